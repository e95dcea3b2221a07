"""Forecasts, and the moment from which each was known."""

import numpy as np
import pandas as pd
import pytest

from windfm_lib.errors import InputError
from windfm_lib.ingest import read_weather

ASSUMED = {"assume_known_at_gate": True}


@pytest.fixture
def weather(farm_with):
    def read(content, zone="UTC", **source):
        farm = farm_with(content, zone=zone, tables={"weather": [{"files": "data.csv", **source}]})
        return read_weather(farm, farm.weather[0])

    return read


def hourly(header, cells):
    return f"time,{header}\n2024-01-25 00:00,{cells}\n2024-01-25 01:00,{cells}\n"


def shown(column):
    return list(column.dt.strftime("%d %H:%M"))


def test_runs_stay_apart_and_are_known_after_their_delay(weather):
    content = "issued,lead_hours,ws\n" + "".join(
        f"2024-01-24 {run}:00,{lead},{speed}\n"
        for run, lead, speed in [(12, 12, 7), (12, 13, 8), (0, 24, 5), (0, 25, 6)]
    )
    ingested = weather(content, delay_hours=5.5)
    assert shown(ingested.rows["time"]) == ["25 00:00", "25 00:00", "25 01:00", "25 01:00"]
    assert shown(ingested.rows["known_at"]) == ["24 05:30", "24 17:30"] * 2
    assert (list(ingested.rows["wind_speed_ms"]), ingested.step_minutes) == ([5, 7, 6, 8], 60)


def test_without_issue_times_the_assumption_must_be_stated(weather):
    with pytest.raises(InputError, match="assume_known_at_gate"):
        weather(hourly("ws", 5))
    rows = weather(hourly("ws", 5), zone="Asia/Shanghai", stamp="end", **ASSUMED).rows
    # The hour that ends at midnight belongs to the 24th, whose gate is 09:00 on the 23rd in Shanghai.
    assert shown(rows["known_at"]) == ["23 01:00", "24 01:00"]
    assert rows["issued"].isna().all()


def test_issue_times_in_the_file_beat_the_assumption(weather):
    rows = weather(hourly("issued,ws", "2024-01-24 20:00,5"), **ASSUMED).rows
    assert shown(rows["known_at"]) == ["24 20:00"] * 2


def test_an_issue_in_the_repeated_hour_counts_as_the_later(weather):
    rows = weather(hourly("issued,ws", "2023-10-29 02:30,5"), zone="Europe/Berlin").rows
    assert rows["issued"][0] == pd.Timestamp("2023-10-29 01:30Z")


def test_components_give_where_the_wind_comes_from(weather):
    row = weather(hourly("U10,V10,U100,V100", "0,-2,3,4"), **ASSUMED).rows.iloc[0]
    np.testing.assert_allclose(row.iloc[4:8].astype(float), [5, 180 + np.degrees(np.arctan(3 / 4)), 2, 0])


@pytest.mark.parametrize(
    ("header", "cells", "units"),
    [
        (
            "wind_speed_10m (km/h),wind_speed_100m (km/h),Temp (°F),pressure (kPa),cloud_cover (%)",
            "9,36,50,99,50",
            {},
        ),
        ("ws,t2m,sp,tcc", "10,283.15,99000,0.5", {}),
        ("实测风速,预测风速,温度,气压,云量", "3,10,10,990,50", {}),
        ("ws,temp,pressure,cloud", "36,50,990,50", {"wind_speed": "km/h", "temperature": "F"}),
    ],
)
def test_units_come_from_settings_headers_or_size(weather, header, cells, units):
    rows = weather(hourly(header, cells), units=units, **ASSUMED).rows
    found = rows[["wind_speed_ms", "temperature_c", "pressure_hpa", "cloud_cover_pct"]]
    np.testing.assert_allclose(found.iloc[0], [10, 10, 990, 50])


def test_impossible_values_are_missing_with_a_warning(weather):
    ingested = weather(hourly("ws,temperature", "5,-273.2"), **ASSUMED)
    assert ingested.rows["temperature_c"].isna().all()
    assert "2 impossible temperature_c values" in ingested.warnings[0]


def test_finer_forecasts_are_averaged_on_the_circle(weather):
    content = "time,ws,wd\n2024-01-25 00:00,4,350\n2024-01-25 00:30,6,30\n"
    row = weather(content, step_minutes=60, **ASSUMED).rows.iloc[0]
    assert (row["wind_speed_ms"], row["wind_direction_deg"]) == (5, pytest.approx(10))


def test_runs_without_their_issue_times_are_refused_not_mixed(weather):
    rows = "".join(f"2024-01-25 {hour}:00,{speed}\n" for speed in (5, 6) for hour in range(24))
    with pytest.raises(InputError, match=r"columns\.issued"):
        weather(f"time,ws\n{rows}", **ASSUMED)
