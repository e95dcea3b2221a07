"""Open-Meteo's replies as files, and the series among them that leak."""

import json

import pandas as pd
import pytest
from pytest import approx

from windfm_lib.errors import InputError

TIMES = pd.date_range("2025-03-29", periods=72, freq="h")


def place(latitude=53.4, offset_seconds=0, **series):
    return {
        "latitude": latitude,
        "longitude": -1.3,
        "utc_offset_seconds": offset_seconds,
        "hourly_units": {name: "km/h" if "speed" in name else "°" for name in series},
        "hourly": {"time": TIMES.strftime("%Y-%m-%dT%H:%M").tolist()}
        | {name: [v] * 72 for name, v in series.items()},
    }


def test_a_single_run_takes_its_issue_time_from_its_name(weather_from):
    reply = place(wind_speed_10m=18, wind_direction_10m=90, wind_speed_100m=None, wind_speed_120m=36)
    read = weather_from({"run-2025-03-29T00.json": json.dumps(reply)}, issued_from_path=True)
    first = read.rows.iloc[0]
    assert first[["wind_speed_ms", "wind_speed_low_ms", "wind_direction_low_deg"]].tolist() == approx(
        [10, 5, 90]
    )
    assert first["issued"] == first["time"] == TIMES[0].tz_localize("UTC")
    assert not any("leak" in warning for warning in read.warnings)


def test_one_offset_holds_across_a_clock_change_and_a_series_without_runs_is_said_to_leak(weather_from):
    files = {"a.json": json.dumps([place(50, 3600, wind_speed_80m=9), place(53.5, 3600, wind_speed_80m=18)])}
    with pytest.raises(InputError, match=r"no issue times.*leaks"):
        weather_from(files)
    read = weather_from(files, assume_known_at_gate=True, latitude=53.4, longitude=-1.3)
    assert read.rows["time"].tolist() == list((TIMES - pd.Timedelta(hours=1)).tz_localize("UTC"))
    assert read.rows["wind_speed_ms"].tolist() == approx([5] * 72)
    assert any("leaks" in warning for warning in read.warnings)


def test_a_series_that_ends_early_is_read_with_a_warning(weather_from):
    reply = place(wind_speed_100m=18)
    del reply["hourly"]["wind_speed_100m"][48:]
    read = weather_from({"a.json": json.dumps(reply)}, assume_known_at_gate=True)
    assert read.rows["time"].tolist() == list(TIMES[:48].tz_localize("UTC"))
    assert any("fewer values" in warning for warning in read.warnings)


PREVIOUS = {"wind_speed_100m": 9, "temperature_2m": 5} | {
    f"wind_speed_100m_previous_day{n}": 18 for n in (1, 2)
}


@pytest.mark.parametrize("name", ["a.json", "a.csv"])
@pytest.mark.parametrize(("days", "hours_known"), [(1, 6), (2, 24)])
def test_previous_runs_are_known_only_once_they_were_delivered(weather_from, name, days, hours_known):
    reply = place(**PREVIOUS)
    content = json.dumps(reply) if name == "a.json" else pd.DataFrame(reply["hourly"]).to_csv(index=False)
    read = weather_from({name: content}, columns={"wind_speed": f"wind_speed_100m_previous_day{days}"})
    # With a delay of 9 h, the gate at 09:00 on the 29th knows the runs up to that day's 00 UTC.
    day = read.rows[read.rows["time"].dt.day == 30]
    assert (day["known_at"] <= pd.Timestamp("2025-03-29 09:00Z")).sum() == hours_known
    assert day["temperature_c"].isna().all()
    assert any("`_previous_day2` is safe" in warning for warning in read.warnings) == (days == 1)


def test_assuming_previous_day_1_is_said_to_leak(weather_from):
    columns = {"wind_speed": "wind_speed_100m_previous_day1"}
    read = weather_from({"a.json": json.dumps(place(**PREVIOUS))}, columns=columns, assume_known_at_gate=True)
    assert any("so it leaks" in warning for warning in read.warnings)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (json.dumps(place(wind_speed_100m=5))[:-9], "broken or cut off"),
        (json.dumps(place(wind_speed_100m="calm")), "not one number for each time"),
        (json.dumps(place(wind_speed_100m=None)), "no wind"),
        ('{"error": true, "reason": "No such model"}', "error reply: 'No such model'"),
        ('{"readings": []}', "no `hourly` series"),
    ],
    ids=range(5),
)
def test_what_cannot_be_read_says_why(weather_from, content, cause):
    with pytest.raises(InputError, match=cause):
        weather_from({"a.json": content}, assume_known_at_gate=True)
