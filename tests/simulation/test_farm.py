from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from windfm_lib.errors import SettingsError
from windfm_lib.simulation import simulate_farm
from windfm_lib.simulation.faults import FAULT_NAMES

UNTIL = datetime(2026, 4, 10, 7, 25, tzinfo=UTC)


@pytest.fixture(scope="module")
def year():
    return simulate_farm(UNTIL, history_days=365, turbines=8, step_minutes=30)


def test_a_later_end_extends_the_same_history():
    short, long = (
        simulate_farm(until, turbines=4, first_day=date(2026, 3, 1))
        for until in (UNTIL, UNTIL + timedelta(9.3))
    )
    for name in ("readings", "weather", "truth", "turbine_truth"):
        earlier, later = getattr(short, name), getattr(long, name)
        assert len(later) > len(earlier)
        pd.testing.assert_frame_equal(earlier, later.iloc[: len(earlier)], check_exact=True)


def test_another_seed_gives_another_farm():
    first, second = (simulate_farm(UNTIL, seed, 2, 2).truth["power_mw"] for seed in (0, 1))
    assert not first.equals(second)


def test_nothing_is_known_after_the_end(year):
    assert year.readings["time"].max() == pd.Timestamp("2026-04-10 06:30Z")
    assert year.weather["known_at"].max() == pd.Timestamp("2026-04-10 06:00Z")


def test_output_is_really_curtailed_to_the_scaled_limits(year):
    truth, hours = year.truth, year.clock.minutes_of_day(year.truth["time"]) // 60
    assert (
        truth["limit_mw"].tolist()
        == np.select([hours < 6, (hours >= 8) & (hours < 16)], [8, 9.6], 16).tolist()
    )
    np.testing.assert_allclose(
        truth["power_mw"], np.minimum(truth["available_mw"], truth["limit_mw"]), rtol=0.03
    )


def test_every_season_has_many_days_of_curtailment(year):
    surplus_mw = (year.truth["available_mw"] - year.truth["limit_mw"]).clip(lower=0)
    daily_mwh = surplus_mw.groupby(year.clock.local_days(year.truth["time"])).sum() / 2
    assert (daily_mwh > 1).groupby(daily_mwh.index.quarter).mean().min() > 0.4


def test_every_kind_of_fault_strikes_and_most_points_are_sound(year):
    faults = year.turbine_truth["fault"]
    assert set(faults) == set(FAULT_NAMES)
    assert 0.95 < (faults == "").mean() < 0.995


def test_forecast_errors_grow_with_lead_and_persist(year):
    measured_ms = year.readings.groupby("time")["wind_speed_ms"].median()
    runs = year.weather.assign(error=year.weather["wind_speed_ms"] - year.weather["time"].map(measured_ms))
    by_lead = runs["error"].groupby((runs["time"] - runs["issued"]) // pd.Timedelta(hours=20)).std()
    assert by_lead[:3].is_monotonic_increasing
    assert 1 < by_lead[0] < by_lead[2] < 2.5
    assert runs["error"].corr(runs.groupby("issued")["error"].shift()) > 0.7


def test_the_sun_is_up_by_day_only(year):
    by_hour = year.weather.groupby(year.clock.minutes_of_day(year.weather["time"]) // 60)[
        "irradiance_wm2"
    ].max()
    assert by_hour[0] == 0
    assert 800 < by_hour[12] < 1100


@pytest.mark.parametrize("timezone", ["Asia/Shanghai", "Europe/Paris", "America/Los_Angeles", "Asia/Kolkata"])
def test_a_run_delivered_by_each_gate_covers_the_whole_day(timezone):
    farm = simulate_farm(UNTIL, history_days=35, turbines=1, timezone=timezone, step_minutes=60)
    for day in np.unique(farm.clock.local_days(farm.truth["time"])).tolist():
        known = farm.weather[farm.weather["known_at"] <= farm.clock.gate(day)]
        assert known["time"].max() >= farm.clock.day_end(day)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"turbines": 0}, "one or more"),
        ({"step_minutes": 7}, "usable step"),
        ({"history_days": -3}, "more history"),
        ({"until": UNTIL.replace(tzinfo=None)}, "no time zone"),
    ],
)
def test_an_impossible_farm_is_refused(wrong, message):
    with pytest.raises(SettingsError, match=message):
        simulate_farm(**{"until": UNTIL} | wrong)
