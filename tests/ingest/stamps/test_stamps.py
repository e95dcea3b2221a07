"""Dates, zones and clock changes."""

import pandas as pd
import pytest


def table(stamps, header="time,power"):
    return header + "\n" + "".join(f"{stamp},{100 + row}\n" for row, stamp in enumerate(stamps))


def times(ingested, pattern="%Y-%m-%d %H:%M"):
    return list(ingested.rows["time"].dt.strftime(pattern))


def local(start, periods, freq="30min", zone="Europe/Berlin"):
    return pd.date_range(start, periods=periods, freq=freq, tz="UTC").tz_convert(zone)


@pytest.mark.parametrize(
    "stamps",
    [
        "2024-01-25T23:00:00.000|2024-01-26",
        "2024/1/25 23:00|2024/1/25 24:00",
        "25/01/2024 23:00|26/01/2024 0:00",
        "1/25/24 11:00 PM|1/26/24 12:00 AM",
        "25.01.2024 23.00|26.01.2024 00.00",
        "25 01 2024 23:00|26 01 2024 00:00",
        "24/01/25 23:00|24/01/26 00:00",
        "2024年1月25日 23时00分|2024年1月26日0时",
        "2024/1/25 下午 11:00:00|2024/1/26 上午 12:00:00",
        '"Jan 25, 2024 23:00"|"January 26th, 2024 00:00"',
        "25-Jan-24 23:00|26JAN2024:00:00:00",
        "Thu Jan 25 23:00:00 2024|Fri Jan 26 00:00:00 2024",
        "23:00 25/01/2024|00:00 26/01/2024",
        "2024012523|2024012524",
        "202401252300|202401260000",
        "20240125T230000Z|20240126T000000Z",
        "20240125 23:00|20240126 0:00",
        "45316.958333|45317",
        "1706223600|1706227200",
        "1706223600000|1.7062272e12",
        "2024-01-26T07:00+08:00|2024-01-25 18:30:00-0530",
        "2024-01-25 23:00 UTC|2024-01-26 01:00 GMT+1",
        "25.01.2024 23:00 - 26.01.2024 00:00|26.01.2024 00:00 - 26.01.2024 01:00",
        "26.01.2024 00:00 - 26.01.2024 01:00 (UTC+1)|26.01.2024 01:00 (UTC+1)",
        "2024-01-25 23:00:04|2024-01-25 23:59:57",
    ],
)
def test_ways_to_write_a_stamp(read, stamps):
    assert times(read(table(stamps.split("|")))) == ["2024-01-25 23:00", "2024-01-26 00:00"]


@pytest.mark.parametrize(
    ("header", "stamps"),
    [
        ("Date,Time", "25/01/2024,23:00|25/01/2024,24:00"),
        ("Time,Date", "23:00,2024-01-25|00:00,2024-01-26"),
        ("Date,Time", "2024-01-25,2024-01-25 23:00|2024-01-26,2024-01-26 00:00"),
        ("Date,Hour", "2024-01-25,23|2024-01-26,0"),
        ("Date,Time", "20240125,2300|20240126,0"),
        ("Date,Time", "45316,0.958333|45317,0"),
        ("Date,Time", "2024-01-25 00:00:00,1899-12-30 23:00:00|2024-01-26 00:00:00,1899-12-30 00:00:00"),
        ("Date,Hour,Minute", "2024-01-25,23,0|2024-01-26,0,0"),
        ("Year,Month,Day,Hour", "2024,1,25,23|2024,1,26,0"),
    ],
)
def test_a_stamp_in_several_columns(read, header, stamps):
    assert times(read(table(stamps.split("|"), f"{header},power"))) == [
        "2024-01-25 23:00",
        "2024-01-26 00:00",
    ]


def test_a_range_is_not_an_offset(read):
    stamps = [f"2024-01-25 0{hour}:00-0{hour + 1}:00" for hour in range(6)]
    assert times(read(table(stamps)), "%H") == ["00", "01", "02", "03", "04", "05"]


def test_one_late_date_decides_the_order_of_the_whole_file(read):
    stamps = pd.date_range("2024-03-01", "2024-03-13", freq="h").strftime("%m/%d/%Y %H:%M")
    ingested = read(table(stamps))
    assert times(ingested)[0] == "2024-03-01 00:00"
    assert not any("order" in warning for warning in ingested.warnings)


def test_days_that_run_on_decide_the_order_with_a_warning(read):
    ingested = read(table(["03/02/2024 23:00", "04/02/2024 00:00"]))
    assert times(ingested)[0] == "2024-02-03 23:00"
    assert "`date_order`" in ingested.warnings[0]


def test_an_ambiguous_day_needs_a_setting(read, refusal):
    content = table(["03/02/2024 00:00", "03/02/2024 01:00"])
    assert "`date_order`" in refusal(content)
    assert times(read(content, date_order="mdy"))[0] == "2024-03-02 00:00"
    assert times(read(content, date_format="%d/%m/%Y %H:%M"))[0] == "2024-02-03 00:00"


@pytest.mark.parametrize("days", [("02/03", "02/13"), ("02/03", "02/04"), ("02/03", "02/02")])
def test_daily_files_share_their_date_order(read, days):
    files = {f"{i}.csv": table([f"{day}/2024 00:00", f"{day}/2024 01:00"]) for i, day in enumerate(days)}
    assert set(times(read(files), "%m/%d")) == set(days)


def test_mixed_orders_are_refused(refusal):
    assert "more than one order" in refusal(table(["13/01/2024 00:00", "01/14/2024 00:00"]))


def test_dates_half_swapped_by_a_spreadsheet_are_refused(refusal):
    stamps = [f"2024-{day:02}-01 00:00" for day in (10, 11, 12)] + ["13/01/2024 00:00"]
    assert "swapped day and month" in refusal(table(stamps))


def test_an_impossible_year_names_column_row_and_year(refusal):
    message = refusal(table(["3912-01-01 00:00", "3912-01-01 00:15"], "时间,other"))
    assert all(words in message for words in ("时间", "line 2", "impossible year 3912"))


@pytest.mark.parametrize(
    "stray", ["1970-01-01 00:00", "2099-12-31 00:00", "2000-01-01 00:00", "2025-01-25 00:00"]
)
def test_a_stray_stamp_is_set_aside(read, stray):
    ingested = read(table([stray, *(f"2024-01-25 0{hour}:00" for hour in range(5))]))
    assert set(times(ingested, "%Y")) == {"2024"}
    assert "line 2" in ingested.warnings[0]


def test_the_span_has_a_limit(refusal):
    stamps = [f"{year}-01-25 0{hour}:00" for year in (1985, 2030) for hour in range(5)]
    assert "limit of 40 years" in refusal(table(stamps))


@pytest.mark.parametrize("start", ["2023-10-28 21:00", "2023-03-25 22:00"])
@pytest.mark.parametrize("freq", ["30min", "60min"])
@pytest.mark.parametrize("order", ["as logged", "newest first", "sorted", "doubled", "pasted twice"])
def test_local_time_through_a_clock_change(read, start, freq, order):
    truth = local(start, 16, freq)
    rows = [f"{moment:%Y-%m-%d %H:%M},{100 + row}\n" for row, moment in enumerate(truth)]
    rows = {
        "newest first": rows[::-1],
        "sorted": sorted(rows),
        "doubled": [row for row in rows for _ in range(2)],
        "pasted twice": rows * 2,
    }.get(order, rows)
    found = read("time,power\n" + "".join(rows), zone="Europe/Berlin").rows
    assert list(found["time"]) == list(truth)
    assert list(found["power_mw"] * 1000) == pytest.approx(range(100, 116))


@pytest.mark.parametrize("start", ["2023-10-28 21:00", "2023-03-25 22:00"])
@pytest.mark.parametrize("by_old_clock", [False, True])
def test_end_stamps_through_a_clock_change(read, start, by_old_clock):
    truth, step = local(start, 16), pd.Timedelta("30min")
    ends = truth.tz_localize(None) + step if by_old_clock else truth + step
    found = read(table(ends.strftime("%Y-%m-%d %H:%M")), zone="Europe/Berlin", stamp="end").rows
    assert list(found["time"]) == list(truth)


@pytest.mark.parametrize("marks", [("-A", "-B"), (" CEST", " CET")])
def test_marks_tell_the_two_passes_apart(read, marks):
    stamps = [f"29.10.2023 02:00{marks[1]}", f"29.10.2023 02:00{marks[0]}"]
    for date_format in (None, "%d.%m.%Y %H:%M"):
        rows = read(table(stamps), zone="Europe/Berlin", date_format=date_format).rows
        assert list(rows["power_mw"]) == [0.101, 0.1]


def test_a_logger_that_ignores_daylight_saving_is_told_its_zone(read, refusal):
    content = table(pd.date_range("2023-03-26", periods=10, freq="30min"))
    assert '"Etc/GMT-1"' in refusal(content, zone="Europe/Berlin")
    assert times(read(content, zone="Europe/Berlin", timezone="Etc/GMT-1"))[-1] == "2023-03-26 03:30"
    assert len(read(content, zone="Europe/Berlin", timezone="Europe/Berlin").rows) == 8


@pytest.mark.parametrize(
    "header",
    [
        "Time (UTC),power",
        "timestamp_utc,power",
        "# Time zone: UTC\ntime,power",
        "Timezone,Europe/London\ntime,power",
        "latitude,timezone,elevation\n52.5,GMT,38\n\ntime,power",
    ],
)
def test_a_zone_in_the_header_beats_the_farms(read, header):
    content = table(["2024-01-25 00:00", "2024-01-25 01:00"], header)
    assert times(read(content, zone="Asia/Shanghai"))[0] == "2024-01-25 00:00"


def test_a_foreign_zone_name_is_refused(refusal):
    assert "`timezone`" in refusal(
        table(["2024-01-25 00:00 CST", "2024-01-25 01:00 CST"]), zone="Europe/Berlin"
    )


def test_signs_of_end_stamps_give_a_warning(read):
    assert 'stamp = "end"' in read(table(["2024-01-25 23:00", "2024-01-25 24:00"])).warnings[0]


def test_a_date_given_once_a_day_holds_for_its_rows(read):
    stamps = [
        f"{f'2024-01-{25 + hour // 24}' if hour % 24 == 0 else ''},{hour % 24}:00" for hour in range(48)
    ]
    found = read(table(stamps, "日期,时间,功率")).rows["time"]
    assert list(found) == list(pd.date_range("2024-01-25", periods=48, freq="h", tz="UTC"))
