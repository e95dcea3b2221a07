"""A zone that a file states is used, or named as seen. The farm's own zone is Tokyo, so it fits none."""

import pandas as pd
import pytest

FARM = {"zone": "Asia/Tokyo"}


def table(heading="time", suffix="", above="", below="", day="2024-01-25"):
    rows = "".join(f"{day} {clock}{suffix},500\n" for clock in ("12:00", "12:30", "13:00"))
    return f"{above}{heading},power\n{below}{rows}"


def offset_hours(ingested):
    first = ingested.rows["time"][0]
    return (first.floor("D") + pd.Timedelta(hours=12) - first) / pd.Timedelta(hours=1)


@pytest.mark.parametrize(
    ("heading", "hours"),
    [
        ("TimestampUTC", 0),
        ("DATETIMEUTC", 0),
        ("utc_timestamp", 0),
        ("HourUTC", 0),
        ("time_gmt", 0),
        ("Time (CET)", 1),
        ("datetime_eet", 2),
        ("MTU (CET/CEST)", 1),
        ("Zeit (MEZ)", 1),
        ("Time [Europe/Helsinki]", 2),
        ("Date/Time (UTC+05:30)", 5.5),
        ("Time (UTC−3)", -3),
        ("Time (+01:00)", 1),
        ("Time (EST)", -5),
        ("Time (Pacific Time)", -8),
        ("Timestamp AWST", 8),
        ("时间（北京时间）", 8),
        ("Local time", 9),
        ("Date et heure", 9),
    ],
)
def test_in_the_heading(read, heading, hours):
    ingested = read(table(heading), **FARM)
    assert (offset_hours(ingested), ingested.warnings) == (hours, ())


@pytest.mark.parametrize(
    ("above", "hours"),
    [
        ("# Time zone: CET", 1),
        ("# timezone = America/Denver", -7),
        ("Time zone,UTC+02:00", 2),
        ("TZ: GMT", 0),
        ("Zeitzone: MEZ", 1),
        ("时区：UTC+8", 8),
        ("UTC offset: -6", -6),
        ("UTC offset (minutes),330", 5.5),
        ("# All times are in EET", 2),
        ("# Timestamps are UTC", 0),
        ("Time zone: Central European Time", 1),
        ("Site,7,Site Timezone,-6,Data Timezone,0", 0),
        ("Source,Time Zone,Elevation,Local Time Zone\nmodel,0,310,-7", 0),
        ("latitude,utc_offset_seconds,timezone\n53.1,7200,Europe/Berlin\n", 2),
        ("WEST HILL TIME SERIES", 9),
        ("Time zone: local", 9),
    ],
)
def test_in_the_titles(read, above, hours):
    ingested = read(table(above=f"{above}\n"), **FARM)
    assert (offset_hours(ingested), ingested.warnings) == (hours, ())


@pytest.mark.parametrize(
    ("suffix", "hours"),
    [
        (" CEST", 2),
        (" MESZ", 2),
        (" (CET/CEST)", 2),
        (" EDT", -4),
        (" ET", -4),
        (" BST", 1),
        (" AEST", 10),
        (" Europe/Lisbon", 1),
        ("+03:00[Europe/Helsinki]", 3),
        (" +0200 CEST", 2),
        (" (UTC+01:00)", 1),
        (" - 23:00 +02:00", 2),
        (" (CEST) - 2024-07-25 23:00 (CEST)", 2),
        ("Z/2024-07-25T23:00Z", 0),
    ],
)
def test_after_each_stamp(read, suffix, hours):
    assert offset_hours(read(table(suffix=suffix, day="2024-07-25"), **FARM)) == hours


def test_in_the_unit_row_or_a_column_of_its_own(read):
    assert offset_hours(read(table(below="UTC,kW\n"), **FARM)) == 0
    assert offset_hours(read(table("time,timezone", suffix=",CET"), **FARM)) == 1
    assert offset_hours(read(table("time,utc_offset", suffix=",-5"), **FARM)) == -5


@pytest.mark.parametrize(
    "keys",
    [
        {"heading": "Time (IST)"},
        {"heading": "Time (LST)"},
        {"above": "Time zone: W. Europe Standard Time\n"},
        {"above": "Time zone: (UTC+01:00) Amsterdam\n"},
        {"above": "Time zone: UTC+1/+2\n"},
        {"above": "Exported 2024-02-01 09:30 CET\n"},
    ],
)
def test_what_is_not_used_is_named_until_the_zone_is_set(read, keys):
    ingested = read(table(**keys), **FARM)
    assert offset_hours(ingested) == 9
    assert "does not settle the zone" in ingested.warnings[0]
    mended = read(table(**keys), timezone="Asia/Kolkata", **FARM)
    assert (offset_hours(mended), mended.warnings) == (5.5, ())


def test_utc_in_the_name_of_a_file_is_named(read):
    assert "`timezone`" in read({"scada_UTC.csv": table()}, **FARM).warnings[0]
    assert not read({"scada_UTC.csv": table()}, timezone="UTC", **FARM).warnings


def test_the_farms_zone_says_what_an_ambiguous_name_means(read):
    assert offset_hours(read(table("Time (CST)"), zone="Asia/Shanghai")) == 8
    assert offset_hours(read(table("Time (CST)"), zone="America/Chicago")) == -6


def test_a_setting_that_contradicts_the_file_is_used_and_named(read):
    ingested = read(table("Time (UTC)"), timezone="Europe/Berlin")
    assert offset_hours(ingested) == 1
    assert "but `timezone` is Europe/Berlin" in ingested.warnings[0]


@pytest.mark.parametrize(("zone", "hours"), [("Europe/Berlin", 2), ("Etc/GMT-1", 1)])
def test_a_winter_name_in_summer_offers_both_meanings(read, zone, hours):
    content = table("Time (CET)", day="2024-07-25")
    assert f'"{zone}"' in read(content, **FARM).warnings[0]
    mended = read(content, timezone=zone, **FARM)
    assert (offset_hours(mended), mended.warnings) == (hours, ())


@pytest.mark.parametrize(
    ("name", "zone", "start"),
    [
        ("CET", "Europe/Berlin", "2024-03-30"),
        ("CET", "Etc/GMT-1", "2024-03-30"),
        ("EST", "America/New_York", "2024-11-02"),
    ],
)
def test_a_clock_change_shows_whether_a_winter_name_moves(read, name, zone, start):
    hours = pd.date_range(start, periods=60, freq="h", tz="UTC")
    rows = "".join(f"{hour},{500 + hour.hour}\n" for hour in hours.tz_convert(zone).tz_localize(None))
    ingested = read(f"Time ({name}),power\n{rows}", **FARM)
    assert (list(ingested.rows["time"]), ingested.warnings) == (list(hours), ())
