"""A date and a period's number, checked against the instants of that local day."""

import pandas as pd
import pytest


def day_of(day, zone, minutes):
    start, end = (pd.Timestamp(day) + pd.Timedelta(days=offset) for offset in (0, 1))
    return list(pd.date_range(start, end, freq=f"{minutes}min", tz=zone, inclusive="left"))


def table(header, day, periods):
    return f"{header},power\n" + "".join(f"{day},{period},{500 + i}\n" for i, period in enumerate(periods))


@pytest.mark.parametrize("stamp", ["start", "end"])
@pytest.mark.parametrize(
    ("header", "day", "zone", "minutes"),
    [
        ("Settlement Date,Settlement Period", "2024-03-31", "Europe/London", 30),
        ("settlementDate,settlementPeriod", "2024-07-15", "Europe/London", 30),
        ("Date,SP", "2024-10-27", "Europe/London", 30),
        ("TradingDate,TradingPeriod", "2024-04-07", "Pacific/Auckland", 30),
        ("日期,时段", "2024-07-15", "Asia/Shanghai", 15),
        ("Date,PTU", "2024-10-27", "Europe/Amsterdam", 15),
        ("Date,Quarter", "2024-03-31", "Europe/Amsterdam", 15),
        ("Date,Interval", "2024-07-15", "Australia/Brisbane", 5),
        ("Data,Ora", "2024-10-27", "Europe/Rome", 60),
        ("Fecha,Hora", "2024-07-15", "Europe/Madrid", 60),
        ("Date,Hour", "2024-03-31", "Europe/Madrid", 60),
        ("Date,HE", "2024-03-10", "America/New_York", 60),
    ],
)
def test_periods_count_from_local_midnight(read, header, day, zone, minutes, stamp):
    expected = day_of(day, zone, minutes)
    ingested = read(table(header, day, range(1, len(expected) + 1)), zone=zone, stamp=stamp)
    assert list(ingested.rows["time"]) == expected
    assert ingested.rows["power_mw"].is_monotonic_increasing


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        ("2024-03-10", [1, 2, *range(4, 25)]),
        ("2024-11-03", [1, 2, 2, *range(3, 25)]),
        ("2024-11-03", [1, 2, "02*", *range(3, 25)]),
        ("2024-11-03", [1, 2, 25, *range(3, 25)]),
    ],
)
def test_hours_that_follow_the_wall_clock(read, day, hours):
    rows = read(table("Date,Hour Ending", day, hours), zone="America/Chicago").rows
    assert list(rows["time"]) == day_of(day, "America/Chicago", 60)
    assert rows["power_mw"].is_monotonic_increasing


@pytest.mark.parametrize(
    ("header", "day", "periods"),
    [
        ("Year,Month,Day,Period", "2024,7,15", range(1, 97)),
        ("Date,Point", "20240715", range(96)),
        ("Date,Period", "15/07/2024", [f"Q{number}" for number in range(1, 97)]),
        ("Date,Hour,Interval", "2024-07-15", [f"{h},{q}" for h in range(1, 25) for q in range(1, 5)]),
    ],
)
def test_other_ways_to_write_96_points(read, header, day, periods):
    assert list(read(table(header, day, periods)).rows["time"]) == day_of("2024-07-15", "UTC", 15)


def test_part_of_a_day_does_not_show_the_length(read, refusal):
    content = table("Date,Period", "2024-07-15", range(1, 31))
    assert "Set `period_minutes`" in refusal(content)
    assert list(read(content, period_minutes=15).rows["time"]) == day_of("2024-07-15", "UTC", 15)[:30]


def test_fifty_periods_need_a_zone_whose_clock_changes(read, refusal):
    content = table("Date,Period", "2024-10-27", range(1, 51))
    assert "lasts 24 hours in UTC. Set this source's `timezone`" in refusal(content)
    assert len(read(content, timezone="Europe/London").rows) == 50


def test_a_file_that_is_read_unlike_the_others_is_named(read):
    files = {
        "a.csv": table("Date,Hour", "2024-07-15", range(1, 25)),
        "b.csv": table("Date,Hour", "2024-07-16", range(1, 5)),
    }
    assert any("set `period_minutes`" in warning for warning in read(files).warnings)
    mended = read(files, period_minutes=60)
    assert (mended.rows["time"].iloc[-1], mended.warnings) == (pd.Timestamp("2024-07-16 03:00Z"), ())
