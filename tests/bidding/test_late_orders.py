"""The risk of late orders, on a grid that cuts about half of all windy evenings to 4 MW."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from windfm_lib.bidding.late_orders import OrderRisk, forecast_order_risk
from windfm_lib.clock import MarketClock
from windfm_lib.quantiles import QUANTILE_LEVELS

CLOCK, DAY, CAPACITY_MW = MarketClock("UTC", step_minutes=60), date(2026, 6, 1), 10.0
TIMES = CLOCK.intervals(DAY)


def past(chance=0.5, known_limit_mw=CAPACITY_MW):
    times = CLOCK.intervals(DAY - timedelta(120), DAY - timedelta(2))
    random = np.random.default_rng(0)
    wind_mw = random.uniform(0, CAPACITY_MW, len(times))
    is_ordered = (times.hour >= 16) & (wind_mw > 5) & (random.random(len(times) // 24).repeat(24) < chance)
    held_mw = np.minimum(np.where(is_ordered, 4, CAPACITY_MW), known_limit_mw)
    return pd.DataFrame(
        {"time": times, "available_mw": wind_mw, "held_limit_mw": held_mw, "known_limit_mw": known_limit_mw}
    )


def risk(past, wind_mw):
    return forecast_order_risk(past, TIMES, np.full((24, len(QUANTILE_LEVELS)), wind_mw), CLOCK, CAPACITY_MW)


def test_the_chance_follows_the_hour_and_the_forecast_wind():
    windy, calm = risk(past(), 8.0), risk(past(), 1.0)
    windy_evenings = past().query("time.dt.hour >= 16 and available_mw > 5")
    assert windy.chance[17:23].mean() == pytest.approx((windy_evenings["held_limit_mw"] == 4).mean(), abs=0.1)
    assert windy.chance[3:13].max() < 0.05
    assert calm.chance.max() < 0.05
    assert (windy.ordered_limit_mw == 4).all()
    assert windy.hourly_correlation > 0.3


@pytest.mark.parametrize("history", [past(chance=0), past(known_limit_mw=4), past().iloc[:0]])
def test_without_a_late_order_the_paths_are_the_known_limit(history):
    known_mw = np.linspace(3, 10, 24)
    paths_mw = risk(history, 8.0).limit_paths(np.full((5, 24), 8.0), known_mw, CAPACITY_MW, 1, seed=0)
    assert (paths_mw == known_mw).all()


def test_a_farm_that_always_has_an_order_expects_one():
    assert risk(past().assign(held_limit_mw=6.0), 8.0).chance.min() > 0.95


def test_paths_keep_the_chance_the_depth_and_the_known_limit():
    chance_by_wind = np.tile(np.linspace(0, 0.6, 11), (24, 1))
    known = OrderRisk(np.zeros(24), chance_by_wind, np.tile(np.arange(10) / 2, (24, 1)), 0.9)
    wind_mw = np.repeat([[0.0], [5.0], [10.0]], 4000, axis=0) * np.ones(24)
    known_mw = np.where(np.arange(24) == 0, 1.0, 9.0)
    paths_mw = known.limit_paths(wind_mw, known_mw, CAPACITY_MW, 1, seed=0)
    assert (paths_mw <= known_mw).all()
    is_ordered = paths_mw[:, 1:] < 9
    np.testing.assert_allclose(is_ordered.reshape(3, -1).mean(axis=1), [0, 0.3, 0.6], atol=0.02)
    assert paths_mw[:, 1:][is_ordered].mean() == pytest.approx(2.25, abs=0.06)
    # Independent hours would repeat an order at most 60% of the time.
    assert is_ordered[:, 1:][is_ordered[:, :-1]].mean() > 0.8
