"""Values, units, turbines, repeats and the grid."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from windfm_lib.flags import Flag
from windfm_lib.ingest import farm_readings


def table(header, *columns, start="2024-01-25", freq="10min", separator=","):
    stamps = pd.date_range(start, periods=len(columns[0]), freq=freq)
    rows = [
        f"time{separator}{header}",
        *(separator.join(map(str, row)) for row in zip(stamps, *columns, strict=True)),
    ]
    return "\n".join(rows) + "\n"


def assert_close(found, expected):
    np.testing.assert_allclose(np.asarray(found, float), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("Power (kW)", 1200),
        ("power_mw", 1.2),
        ("P [W]", 1_200_000),
        ("ActivePowerKW", 1200),
        ("功率（万kW）", 0.12),
        ("有功功率/兆瓦", 1.2),
        ("Power (p.u.)", 0.6),
        ("Energy (kWh)", 200),
        ("发电量(万kWh)", 0.02),
    ],
)
def test_the_unit_comes_from_the_header(read, header, value):
    assert_close(read(table(header, [value] * 2), power_unit=None).rows["power_mw"], [1.2] * 2)


def test_chinese_names_fill_every_column(read):
    header = "风机编号,预测功率,理论功率,可用功率,AGC有功设定值(MW),实际功率,风速(km/h),风向"
    values = ("甲", 900, 1300, 1200, 1.1, 1000, 36, "NE")
    row = read(table(header, *([value] * 2 for value in values))).rows.iloc[0]
    assert row["turbine"] == "甲"
    assert_close(row.iloc[2:], [1.0, 10, 45, 1.2, 1.1, 0.9, 0])


def test_a_recognised_column_can_be_switched_off(read):
    rows = read(table("power,setpoint", [900] * 2, [1] * 2), columns={"setpoint": False}).rows
    assert rows["setpoint_mw"].isna().all()


@pytest.mark.parametrize(
    "cell", ["NaN", "inf", "--", "-9999", "-999", "-5.7e38", "#N/A", "I/O Timeout", "1.2.3"]
)
def test_error_cells_are_missing_flagged_and_counted(read, cell):
    ingested = read(table("power", [500, cell, "", 700]))
    assert_close(ingested.rows["power_mw"], [0.5, np.nan, np.nan, 0.7])
    assert list(ingested.rows["flags"]) == [0, Flag.GARBLED, 0, 0]
    assert "1 cell" in ingested.warnings[0]


def test_a_code_among_readings_of_its_size_is_a_reading(read):
    content = table("power", [-999, -1100, 9999, 30_000])
    assert_close(read(content, capacity_mw=50).rows["power_mw"], [-0.999, -1.1, 9.999, 30])
    assert np.isnan(read(content, capacity_mw=50, missing_values=[9999]).rows["power_mw"][2])


def test_impossible_wind_is_flagged_and_leaves_power_alone(read):
    rows = read(table("power,wind_speed,wind_direction", [500] * 3, [7, -1, 99], [-90, 10, 400])).rows
    assert list(rows["flags"]) == [0, Flag.BAD_WIND, Flag.BAD_WIND]
    assert_close(
        rows[["power_mw", "wind_speed_ms", "wind_direction_deg"]].T,
        [[0.5] * 3, [7, np.nan, np.nan], [270, 10, np.nan]],
    )


@pytest.mark.parametrize(
    ("columns", "settings", "expected_mw"),
    [
        ([["12.899", "9.100"]], {"capacity_mw": 20_000}, 12_899),
        ([["12.899", "9.100"]], {"capacity_mw": 20}, 12.899),
        ([["12,899", "9,100"]], {"capacity_mw": 20}, 12.899),
        ([["12.899", "9.100,5"]], {"capacity_mw": 20_000}, 12_899),
        ([["12.899", "9.100"], ["7,5", "8,1"]], {"capacity_mw": 20_000}, 12_899),
        ([["12.899", "9.100"]], {"capacity_mw": 20_000, "decimal": "."}, 12.899),
    ],
)
def test_three_digits_after_a_mark_are_settled_by_evidence(read, columns, settings, expected_mw):
    content = table(";".join(["power", "other"][: len(columns)]), *columns, separator=";")
    assert read(content, power_unit="MW", **settings).rows["power_mw"][0] == expected_mw


def test_mixed_decimal_marks_are_refused_where_it_matters(refusal):
    assert "`decimal`" in refusal(table("power", ["1,5", "2,5", "3.5", "4.5", "1.234"], separator=";"))


WINDY_KW = np.linspace(100, 1900, 144).round(1)


@pytest.mark.parametrize(
    ("values", "unit", "words"),
    [
        (
            WINDY_KW,
            "MW",
            'far above the capacity of 2 MW. Check `power_unit` and `capacity_mw`. The unit "kW"',
        ),
        (WINDY_KW, "kWh", "far above"),
        (WINDY_KW / 1000, "kW", "far below"),
        (np.tile(WINDY_KW, 15) / 10_000, "MW", '"万kW"'),
        (WINDY_KW.cumsum() / 6, "kWh", "running total"),
    ],
)
def test_a_wrong_unit_is_refused(refusal, values, unit, words):
    assert words in refusal(table("power", values), power_unit=unit)


def test_spikes_and_a_calm_days_file_are_not_a_wrong_unit(read):
    spiky = np.where(np.arange(144) % 30 == 0, WINDY_KW * 500, WINDY_KW)
    calm = table("power", np.tile([0, -3, 12, 20], 36), start="2024-01-26")
    assert not read({"a.csv": table("power", spiky), "b.csv": calm}).warnings
    assert not read(calm).warnings


def test_one_file_in_another_unit_is_named(read, refusal):
    good = table("Power (kW)", np.tile(WINDY_KW, 12), start="2024-01-01")
    assert refusal({"a.csv": good, "b.csv": table("power", WINDY_KW * 1000)}).startswith("b.csv")
    files = {"a.csv": good, "b.csv": table("Power (MW)", WINDY_KW / 1000)}
    assert "leave it out" in refusal(files)
    assert read(files, power_unit=None).rows["power_mw"].iloc[-1] == pytest.approx(1.9)


def test_a_setpoint_in_another_unit_than_power_is_refused(read, refusal):
    content = table("power,setpoint", WINDY_KW, [2] * 144)
    assert "`units.setpoint`" in refusal(content, columns={"setpoint": "setpoint"})
    assert read(content).rows["setpoint_mw"].isna().all()
    assert read(content, units={"setpoint": "MW"}).rows["setpoint_mw"][0] == 2


FIRST, SECOND = ([300, 400, 500], [6, 7, 8]), ([700, 600, ""], [8, 9, 10])
LAYOUTS = {
    "a row each": (
        table("turbine,power,wind_speed", ["WT2"] * 3, *SECOND)
        + table("", ["WT1"] * 3, *FIRST).split("\n", 1)[1]
        + table("", ["合计"], [1000], [7]).split("\n", 1)[1],
        {},
    ),
    "columns by name": (table("WT1 Power,WT1 Wind speed,WT2 Power,WT2 Wind speed", *FIRST, *SECOND), {}),
    "columns in Chinese": (table("1#风机有功功率,1#风机风速,2#风机有功功率,2#风机风速", *FIRST, *SECOND), {}),
    "columns under two header rows": (
        table("WT1,,WT2,\n,Power,Wind speed,Power,Wind speed", *FIRST, *SECOND),
        {},
    ),
    "columns by list": (
        table("a,b,c,d", *FIRST, *SECOND),
        {"columns": {"power": ["a", "c"], "wind_speed": [3, 5]}},
    ),
    "columns by pattern": (
        table("P_a,v_b,P_b,v_a,P_total", FIRST[0], SECOND[1], SECOND[0], FIRST[1], [1000] * 3),
        {"columns": {"power": "P_*", "wind_speed": "v_*"}},
    ),
    "a file each": (
        {f"WT{n}/2024.csv": table("power,wind_speed", *t) for n, t in ((1, FIRST), (2, SECOND))},
        {},
    ),
    "a file each, named in a title": (
        {
            f"{n}.csv": f"# Turbine: Hill {n}\n" + table("power,wind_speed", *t)
            for n, t in ((1, FIRST), (2, SECOND))
        },
        {},
    ),
    "a file each, by pattern": (
        {f"{n}_jan.csv": table("power,wind_speed", *t) for n, t in (("east", FIRST), ("west", SECOND))},
        {"turbine_from_path": "(.*)_"},
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_turbines_sum_unless_one_is_missing(read, layout):
    content, settings = LAYOUTS[layout]
    ingested = read(content, **settings)
    assert_close(ingested.rows["power_mw"], [0.3, 0.7, 0.4, 0.6, 0.5, np.nan])
    assert_close(ingested.rows["wind_speed_ms"], [6, 8, 7, 9, 8, 10])
    assert_close(farm_readings(ingested)[["power_mw", "wind_speed_ms"]].T, [[1, 1, np.nan], [7, 8, 9]])


def test_a_loose_pattern_does_not_add_wind_to_power(read):
    content = table("WT1 Power,WT1 Wind speed,WT2 Power,WT2 Wind speed", *FIRST, *SECOND)
    assert farm_readings(read(content, columns={"power": "WT*"}))["power_mw"][0] == 1


def test_a_turbines_name_does_not_depend_on_the_other_files(read):
    files = {f"{name}.csv": table("power", [500] * 2) for name in ("m", "z")}
    assert set(read(files, turbine_from_path=True).rows["turbine"]) == {"m", "z"}
    files["a.csv"] = files["m.csv"]
    assert set(read(files, turbine_from_path=True).rows["turbine"]) == {"a", "m", "z"}


def test_files_named_like_turbines_that_follow_each_other_are_one_farm(read):
    files = {"T1.csv": table("power", [500] * 2), "T2.csv": table("power", [500] * 2, start="2024-01-26")}
    assert set(read(files).rows["turbine"]) == {""}


def test_unnamed_turbines_are_refused_not_merged(refusal):
    files = {"east.csv": table("power", WINDY_KW), "west.csv": table("power", WINDY_KW / 2)}
    assert "turbine_from_path" in refusal(files)


def test_per_unit_is_of_the_turbines_share_and_a_farms_setpoint_is_shared(read):
    content = table("WT1,WT2,Setpoint (MW)", [0.5] * 2, [1] * 2, [6] * 2)
    rows = read(content, capacity_mw=8, power_unit="pu").rows
    assert_close(rows[["power_mw", "setpoint_mw"]].T, [[2, 4, 2, 4], [3] * 4])


def test_repeats_are_judged_per_column(read):
    header = "power,wind_speed,forecast_power,unread"
    first = table(header, [100, 200, 300, "Bad"], [5, 5, 5, 5], [100] * 4, [1] * 4)
    second = table(header, [100, 250, 300, 400], [5, 5, 6, ""], [300] * 4, [2] * 4)
    ingested = read({"a.csv": first, "b.csv": second})
    rows = ingested.rows
    assert_close(rows[["power_mw", "wind_speed_ms"]].T, [[0.1, np.nan, 0.3, 0.4], [5, 5, np.nan, 5]])
    assert_close(rows["forecast_mw"], [0.2] * 4)
    assert (list(rows["flags"]), ingested.repeats) == ([0, Flag.CONFLICT, Flag.BAD_WIND, 0], 4)
    pd.testing.assert_frame_equal(rows, read({"a.csv": second, "b.csv": first}).rows)


def test_each_local_day_knows_its_files(read):
    files = {
        "a.csv": table("power", [500] * 25, freq="h"),
        "b.csv": table("power", [500] * 2, start="2024-01-26", freq="h"),
    }
    ingested = read(files, zone="Asia/Shanghai")
    assert ingested.files_by_day == {date(2024, 1, 25): (0,), date(2024, 1, 26): (0, 1)}


def test_finer_rows_are_averaged_with_directions_on_the_circle(read):
    ingested = read(
        table(
            "power,wind_direction",
            [100, 200, 300, 400, 500, 600, 600],
            [350, 20, 5, 350, 20, 0, 0],
            freq="min",
        )
    )
    assert ingested.step_minutes == 5
    assert_close(ingested.rows[["power_mw", "wind_direction_deg"]].T, [[0.3, np.nan], [5, np.nan]])


def test_ten_minutes_to_fifteen_keeps_the_energy(read):
    assert_close(read(table("power", [300, 600, 900]), step_minutes=15).rows["power_mw"], [0.4, 0.8])


def test_energy_with_end_stamps_resampled(read):
    rows = read(
        table("energy", [100, 200], start="2024-01-25 00:15", freq="15min"),
        power_unit="kWh",
        stamp="end",
        step_minutes=30,
    ).rows
    assert (str(rows["time"][0]), rows["power_mw"][0]) == ("2024-01-25 00:00:00+00:00", pytest.approx(0.6))


def test_a_later_finer_file_leaves_earlier_intervals_alone(read):
    early = table("energy", [100] * 144)
    late = table("energy", [50] * 576, start="2024-01-26", freq="5min")
    rows = read({"a.csv": early, "b.csv": late}, power_unit="kWh").rows
    assert_close(rows["power_mw"], [0.6] * 432)
    pd.testing.assert_frame_equal(rows[:144], read(early, power_unit="kWh").rows)


@pytest.mark.parametrize(
    ("files", "settings", "words"),
    [
        (table("power", [500] * 3, freq="D"), {}, "60 or finer"),
        (table("power", [500] * 3, freq="h"), {"step_minutes": 15}, "`step_minutes = 60`"),
        (
            {
                "a.csv": table("power", [500] * 144),
                "b.csv": table("power", [500] * 96, start="2024-01-26", freq="15min"),
            },
            {},
            "`step_minutes = 15`",
        ),
    ],
    ids=["daily", "hourly", "coarser later"],
)
def test_coarse_rows_are_never_split(refusal, files, settings, words):
    assert words in refusal(files, **settings)


def test_hours_in_utc_land_on_a_half_hour_zones_grid_without_looking_ahead(farm_with, read):
    content = table("power", [500, 600], freq="h")
    ingested = read(content, zone="Asia/Kolkata", timezone="UTC")
    assert list(ingested.rows["time"]) == list(
        farm_with(content, zone="Asia/Kolkata").clock().intervals(date(2024, 1, 25))[6:8]
    )
    assert "30 minutes off" in ingested.warnings[0]


def test_a_row_between_the_intervals_is_set_aside(read):
    ingested = read(table("power", [500] * 12) + "2024-01-25 00:14:00,5\n")
    assert_close(ingested.rows["power_mw"], [0.5] * 12)
    assert "line 14" in ingested.warnings[0]


def test_files_whose_power_is_recognised_under_other_names_give_a_warning(read):
    files = {
        "a.csv": table("实际功率,功率", [500] * 2, [9] * 2),
        "b.csv": table("功率", [9] * 2, start="2024-01-26"),
    }
    assert "`columns.power`" in read(files).warnings[0]


def test_rows_logged_on_change_are_averaged(read):
    seconds = np.random.default_rng(0).integers(3, 50, 200).cumsum()
    stamps = pd.Timestamp("2024-01-25") + pd.to_timedelta(seconds[seconds < 3600], unit="s")
    assert_close(
        read("time,power\n" + "".join(f"{stamp},500\n" for stamp in stamps)).rows["power_mw"][:12], [0.5] * 12
    )


def test_one_turbines_column_is_never_taken_for_the_farm(read):
    content = table("9号风机有功功率,10号风机有功功率", [300] * 2, [400] * 2)
    assert_close(farm_readings(read(content))["power_mw"], [0.7] * 2)
