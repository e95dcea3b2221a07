from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from windfm_lib.clock import MarketClock
from windfm_lib.forecasting import HISTORY_DAYS
from windfm_lib.forecasting.day_ahead.samples import CONTEXT_HOURS, tokens_to_intervals
from windfm_lib.settings.forecast import ForecastSettings

SETTINGS = ForecastSettings(use_vmd=True)


def assert_same_inputs(first, second):
    assert_array_equal(first.power_history_pu, second.power_history_pu)
    assert_array_equal(first.vmd_pu, second.vmd_pu)
    for source in ("near", "far"):
        assert_array_equal(first.weather[source], second.weather[source])


def components(clean):
    modes_mw = [np.array([power, 0.0]) for power in clean["live_available_mw"]]
    return pd.DataFrame({"time": clean["time"], "modes_mw": modes_mw, "remainder_mw": 4.0})


def test_a_training_sample_equals_the_one_built_at_its_gate(toy_farm):
    farm = toy_farm()
    day = farm.days[20]
    gate, earliest = farm.clock.gate(day), farm.clock.day_start(day - timedelta(HISTORY_DAYS))
    clean = farm.clean.assign(
        available_mw=farm.clean["available_mw"] / 2,
        settled_at=farm.clean["settled_at"] + pd.Timedelta(hours=2),
    )
    weather = farm.weather.assign(wind_speed_ms=np.arange(len(farm.weather), dtype=float))
    in_hindsight = farm.samples(farm.days, SETTINGS, weather, clean, components(clean)).on_day(day)

    known = clean[clean["time"].between(earliest, gate - farm.clock.step)].copy()
    known.loc[known["settled_at"] > gate, ["available_mw", "settled_at"]] = [np.nan, pd.NaT]
    at_gate = farm.samples([day], SETTINGS, weather[weather["known_at"] <= gate], known, components(known))
    assert_same_inputs(in_hindsight, at_gate)
    assert np.isnan(at_gate.target_pu).all()
    live_pu = known["live_available_mw"].to_numpy() / 40
    assert_allclose(at_gate.power_history_pu[0, [-3, -1]], [live_pu[-6:-4].mean() / 2, live_pu[-2:].mean()])
    assert_allclose(at_gate.vmd_pu, [[live_pu[-1], 0, 0.1]])


def test_weather_assumed_known_at_the_gate_is_known_for_its_own_day_only(toy_farm):
    farm = toy_farm(step_minutes=60)
    weather = farm.weather.drop_duplicates(["source", "time"]).drop(columns="issued")
    weather["known_at"] = [farm.clock.gate(farm.clock.day_of(moment)) for moment in weather["time"]]
    speeds = farm.samples(farm.days, SETTINGS, weather).weather["near"][5, :, 0]
    assert_allclose(
        speeds[CONTEXT_HOURS : CONTEXT_HOURS + 24], farm.wind_ms[farm.clock.intervals(farm.days[5])]
    )
    assert np.isnan(speeds[CONTEXT_HOURS + 24 :]).all()


@pytest.mark.parametrize("step_minutes", [5, 10, 20, 45, 60])
@pytest.mark.parametrize(("day", "hours"), [(date(2023, 3, 26), 23), (date(2023, 10, 29), 25)])
def test_every_interval_of_a_clock_change_day_is_a_target_once(toy_farm, step_minutes, day, hours):
    farm = toy_farm(days=3, step_minutes=step_minutes, first=day - timedelta(1))
    sample = farm.samples([day], SETTINGS)
    assert sample.is_in_day.sum() == hours
    assert sample.hour_of_day[0, hours - 1] == 23
    assert_allclose(
        sample.target_pu[np.isfinite(sample.target_pu)] * 40, farm.actual_mw(farm.clock.intervals(day))
    )


def test_hourly_values_are_spread_between_the_middles_of_their_hours():
    spread = tokens_to_intervals(
        np.arange(25.0)[:, None], date(2023, 1, 1), MarketClock("UTC", step_minutes=30)
    )
    assert_allclose(spread[[0, 1, 2, -2, -1], 0], [0, 0.25, 0.75, 22.75, 23])


def test_a_past_gate_does_not_see_readings_that_reached_it_late(toy_farm):
    farm, settings = toy_farm(days=10), ForecastSettings()
    day, delay = farm.days[8], pd.Timedelta(hours=1)
    late = farm.clean.assign(known_at=farm.clean["settled_at"] + delay)
    prompt, delayed = (farm.samples([day], settings, clean=rows) for rows in (farm.clean, late))
    assert np.isnan(delayed.power_history_pu[0, -1])
    np.testing.assert_array_equal(delayed.power_history_pu[0, :-1], prompt.power_history_pu[0, :-1])
    np.testing.assert_array_equal(delayed.target_pu, prompt.target_pu)
