"""A day per row, a day per column, and a row per tagged value give what the plain table gives."""

import io
from datetime import time

import numpy as np
import openpyxl
import pandas as pd
import pytest

DAYS = ("2024-07-01", "2024-07-02")
HOURS = pd.date_range(DAYS[0], periods=6, freq="h", tz="UTC")


def clocks(count, first=0):
    return [f"{minute // 60:02}:{minute % 60:02}" for minute in (np.arange(count) + first) * 1440 // count]


def day_rows(labels, first="Date", separator=","):
    count = len(labels)
    rows = [[day, *range(100 + index * count, 100 + (index + 1) * count)] for index, day in enumerate(DAYS)]
    return "\n".join(separator.join(map(str, row)) for row in [[first, *labels], *rows]) + "\n"


def assert_counts_up(ingested, count):
    expected = pd.date_range(DAYS[0], periods=2 * count, freq=f"{1440 // count}min", tz="UTC")
    assert list(ingested.rows["time"]) == list(expected)
    assert list(ingested.rows["power_mw"] * 1000) == pytest.approx(range(100, 100 + 2 * count))


@pytest.mark.parametrize(
    "labels",
    [
        clocks(96),
        clocks(96, first=1),
        [*clocks(48)[1:], "00:00"],
        [f"{clock}:00" for clock in clocks(24)],
        [f"{start}-{end}" for start, end in zip(clocks(48), clocks(48, first=1), strict=True)],
        [f"V{clock.replace(':', '')}" for clock in clocks(96, first=1)],
        [str(number) for number in range(1, 49)],
        [str(number) for number in range(24)],
        [f"HE{number:02}" for number in range(1, 25)],
        [f"Hour {number} (kW)" for number in range(1, 25)],
        [f"P{number}" for number in range(1, 97)],
        [f"第{number}点" for number in range(1, 97)],
        [f"T{number}" for number in range(1, 145)],
    ],
    ids=lambda labels: labels[-1],
)
def test_a_day_per_row(read, labels):
    ingested = read(day_rows(labels))
    assert_counts_up(ingested, len(labels))
    assert not ingested.warnings


@pytest.mark.parametrize("labels", [clocks(24, first=1), list(range(1, 25))])
def test_saying_that_stamps_end_their_intervals_shifts_nothing_twice(read, labels):
    assert_counts_up(read(day_rows(labels), stamp="end"), 24)


def test_a_report_in_a_workbook_with_a_title_and_totals(read):
    book = openpyxl.Workbook()
    book.active.append(["单位：kW"])
    book.active.append(["序号", "日期", *(time(hour) for hour in range(24)), "合计"])
    for index, day in enumerate(DAYS):
        values = range(100 + index * 24, 124 + index * 24)
        book.active.append([index + 1, pd.Timestamp(day), *values, sum(values)])
    book.active.append(["", "合计", *[999] * 25])
    book.save(content := io.BytesIO())
    assert_counts_up(read(content.getvalue(), power_unit=None), 24)


def test_a_day_per_column(read):
    rows = "".join(f"{clock},{100 + index},{124 + index}\n" for index, clock in enumerate(clocks(24)))
    assert_counts_up(read(f"Time,{','.join(DAYS)}\n{rows}"), 24)


def test_a_25th_hour_is_blank_on_other_days(read):
    header = ",".join(f"H{number}" for number in range(1, 26))
    content = f"Date,{header}\n2024-10-26,{'500,' * 24}\n2024-10-27,{'500,' * 24}600\n"
    rows = read(content, zone="Europe/Madrid").rows
    assert list(rows["time"]) == list(pd.date_range("2024-10-25 22:00Z", periods=49, freq="h"))
    assert rows["power_mw"].iloc[-1] == 0.6


def test_a_day_and_a_quantity_or_a_turbine_per_row(read):
    def table(heading, values):
        rows = [f"{DAYS[0]},{name}{f',{value}' * 24}" for name, value in values.items()]
        return "\n".join([f"日期,{heading},{','.join(clocks(24))}", *rows])

    first = read(table("类型", {"预测功率": 900, "实际功率": 700, "风速": 8})).rows.iloc[0]
    assert (first["power_mw"], first["forecast_mw"], first["wind_speed_ms"]) == (0.7, 0.9, 8)
    assert list(read(table("风机", {"1#": 400, "2#": 500})).rows["power_mw"][:2]) == [0.4, 0.5]


def test_many_numbered_turbines_are_no_day(read):
    header = ",".join(f"T{number}" for number in range(1, 25))
    rows = read(f"time,{header}\n" + "".join(f"{hour}{',50' * 24}\n" for hour in HOURS)).rows
    assert (rows["turbine"].nunique(), rows["time"].nunique()) == (24, 6)


def tagged(tags, header="Timestamp,TagName,Value", by_tag=False):
    rows = [f"{hour},{tag.format(hour.hour)}" for hour in HOURS for tag in tags]
    return "\n".join([header, *(sorted(rows, key=lambda row: row.split(",")[1]) if by_tag else rows)]) + "\n"


@pytest.mark.parametrize("by_tag", [False, True])
def test_tags_become_columns(read, by_tag):
    content = tagged(["ActivePower,50{}", "WindSpeed,7.{}", "GearOilTemp,60"], by_tag=by_tag)
    ingested = read(content)
    assert list(ingested.rows["power_mw"] * 1000) == pytest.approx(range(500, 506))
    assert ingested.rows["wind_speed_ms"].iloc[-1] == 7.5
    assert "columns not used: 'GearOilTemp'" in ingested.forms[0]


@pytest.mark.parametrize(
    ("header", "tags"),
    [
        (
            "time,tag,value",
            ["Hill.WT01.ActivePower,400", "Hill.WT02.ActivePower,500", "Hill.WT02.WindSpeed,8"],
        ),
        ("time,turbine,signal,value", ["WT01,power,400", "WT02,power,500", "WT02,wind_speed,8"]),
        ("时间,风机编号,测点名称,数值", ["WT01,有功功率,400", "WT02,有功功率,500", "WT02,风速,8"]),
        ("time,what,value", ["WT01 Power,400", "WT02 Power,500", "WT02 Wind speed,8"]),
    ],
)
def test_tags_of_several_turbines(read, header, tags):
    rows = read(tagged(tags, header)).rows
    assert list(zip(rows["turbine"], rows["power_mw"], strict=True))[:2] == [("WT01", 0.4), ("WT02", 0.5)]
    assert rows["wind_speed_ms"][1] == 8


def test_each_tag_has_its_own_unit_and_quality(read):
    content = tagged(["Power,1.5,MW,Good", "Wind speed,36,km/h,Good"], "time,tag,value,unit,quality")
    ingested = read(content.replace("MW,Good", "MW,Bad", 1), power_unit=None)
    assert list(ingested.rows["power_mw"].fillna(-1)[:2]) == [-1, 1.5]
    assert ingested.rows["wind_speed_ms"][0] == pytest.approx(10)
    assert "1 value of bad quality" in ingested.warnings[0]


def test_unknown_tags_are_listed_and_can_be_named(read, refusal):
    content = tagged(["K17,50{}", "K18,7"])
    assert "name it with `columns.power`. The header (line 1) has: 'Timestamp', 'K17', 'K18'" in refusal(
        content
    )
    assert read(content, columns={"power": "K17", "wind_speed": "K18"}).rows["wind_speed_ms"][0] == 7
    assert read(content, columns={"power": "Value"}, rows={"TagName": "K17"}).rows["power_mw"][0] == 0.5


def test_unusual_headings_are_named_by_settings(read):
    content = tagged(["K17,50{}", "K18,7"], "time,Objekt,Zahl")
    keys = {"tag_column": "Objekt", "value_column": "Zahl", "columns": {"power": "K17"}}
    assert read(content, **keys).rows["power_mw"][1] == 0.501


def test_tags_keep_both_passes_of_the_repeated_hour(read):
    hours = pd.date_range("2024-10-26 22:00Z", periods=6, freq="h")
    local = hours.tz_convert("Europe/Berlin").tz_localize(None)
    rows = "".join(f"{t},power,{500 + i}\n{t},wind speed,7\n" for i, t in enumerate(local))
    found = read(f"time,tag,value\n{rows}", zone="Europe/Berlin").rows
    assert list(found["time"]) == list(hours)
    assert list(found["power_mw"] * 1000) == pytest.approx(range(500, 506))


def test_weather_by_variable_and_height(read_forecast):
    tags = ["2024-06-30,wind_speed,10,4", "2024-06-30,wind_speed,100,9", "2024-06-30,temperature,2,15"]
    first = read_forecast(tagged(tags, "time,issued,variable,height,value")).rows.iloc[0]
    assert (first["wind_speed_ms"], first["temperature_c"], first["issued"].day) == (9, 15, 30)


def test_a_tag_with_stray_blanks_is_the_same_tag(read):
    content = tagged(["Active power,50{}"]).replace("Active power", " Active\xa0power ", 1)
    assert read(content).rows["power_mw"].count() == 6


def test_columns_in_any_order_and_dates_as_serial_numbers(read):
    frame = pd.read_csv(io.StringIO(day_rows(clocks(24)))).assign(Date=[45474, 45475])
    assert_counts_up(read(frame.iloc[:, ::-1].to_csv(index=False)), 24)


def test_the_header_gives_the_periods_length_while_a_day_is_still_being_filled(read):
    header = ",".join(f"P{number}" for number in range(1, 97))
    assert read(f"Date,{header}\n{DAYS[0]}{',500' * 24}{',' * 72}\n").step_minutes == 15


def test_a_vendors_forecast_with_a_day_per_row(read_forecast):
    rows = read_forecast(day_rows(clocks(96)), units={"power": "kW"}, assume_known_at_gate=True).rows
    assert list(rows["power_mw"] * 1000) == pytest.approx(range(100, 292))
