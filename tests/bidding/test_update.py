from datetime import date

import numpy as np
import pytest

from windfm_lib.bidding import Battery, expected_capacity, fm_capacity, forecast_paths
from windfm_lib.clock import MarketClock
from windfm_lib.settings.market import MarketSettings

CLOCK = MarketClock("UTC", step_minutes=60)
TIMES = CLOCK.intervals(date(2025, 1, 1))
LIMIT = np.array([25.0] * 6 + [50.0] * 18)
BATTERY = Battery(power_mw=10, energy_mwh=60, efficiency=1)
NOTHING = np.full(24, np.nan)


@pytest.fixture(scope="module")
def paths(gaussian_quantiles):
    return forecast_paths(gaussian_quantiles(28, 6), [], CLOCK, MarketSettings(), 0)


def update(hour, paths, measured_mw=NOTHING, intraday_mw=NOTHING, bid_mwh=13, battery=BATTERY):
    return expected_capacity(
        TIMES[hour], TIMES, measured_mw, intraday_mw, paths, LIMIT, battery, bid_mwh, CLOCK
    )


def test_without_news_it_is_the_day_ahead_view(paths):
    capacities = fm_capacity(paths, LIMIT, BATTERY, 1)
    expected = (capacities.mean(), *np.quantile(capacities, [0.1, 0.9]), (capacities < 13).mean())
    assert update(0, paths) == pytest.approx(expected)
    assert update(12, paths) == pytest.approx(expected)


def test_once_the_limit_has_ended_the_capacity_is_certain(paths):
    assert update(6, paths, np.full(24, 27.0)) == (12, 12, 12, 1)
    assert update(6, paths, np.full(24, 27.0), np.full(24, 50.0), bid_mwh=12) == (12, 12, 12, 0)


def test_readings_after_now_are_not_seen(paths):
    known = np.where(np.arange(24) < 3, 30.0, np.nan)
    assert update(3, paths, known) == update(3, paths, np.nan_to_num(known, nan=45))


def test_the_intraday_forecast_moves_the_outlook(paths):
    measured = np.full(24, 27.0)
    lull, gale = (np.where(np.arange(24) < 5, power_mw, np.nan) for power_mw in (10.0, 40.0))
    chances = [update(2, paths, measured, ahead).shortfall_chance for ahead in (lull, NOTHING, gale)]
    assert chances[0] > 0.95 and 0.2 < chances[1] < 0.8 and chances[2] < 0.05


def test_no_battery_expects_nothing(paths):
    assert update(3, paths, battery=Battery(power_mw=0, energy_mwh=0), bid_mwh=0) == (0, 0, 0, 0)


def test_the_interval_stays_honest_while_the_error_shrinks(calibrated_days):
    days = calibrated_days(300, 5, means_mw=(30, 30))
    paths = forecast_paths(days[0].quantiles_mw, days, CLOCK, MarketSettings(), 0)
    actual = np.array([fm_capacity(day.actual_mw, LIMIT, BATTERY, 1) for day in days])
    expected, low, high, _ = np.array([update(2, paths, day.actual_mw) for day in days]).T
    assert ((low <= actual + 1e-9) & (actual <= high + 1e-9)).mean() == pytest.approx(0.82, abs=0.07)
    assert np.abs(expected - actual).mean() < 0.6 * np.abs(update(0, paths).expected_mwh - actual).mean()
