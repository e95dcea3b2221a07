from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from windfm_lib.forecasting import History, calibrate, calibration_window
from windfm_lib.quantiles import QUANTILE_LEVELS
from windfm_lib.settings.forecast import ForecastSettings

NORMAL = np.array([NormalDist().inv_cdf(level) for level in QUANTILE_LEVELS])
SETTINGS = ForecastSettings()


def calibrated(forecast_mw, outcomes_mw, settings=SETTINGS):
    past_mw = np.tile(forecast_mw, (len(outcomes_mw), 1))
    return calibrate(forecast_mw[None], past_mw, np.asarray(outcomes_mw, dtype=float), 100, settings)[0]


@pytest.mark.parametrize(("mean", "deviation"), [(50, 10), (50, 7), (50, 13), (53, 10)])
def test_quantiles_move_to_those_of_the_outcomes(mean, deviation):
    outcomes = np.random.default_rng(0).normal(mean, deviation, 20_000)
    assert_allclose(calibrated(50 + 10 * NORMAL, outcomes)[3:-3], (mean + deviation * NORMAL)[3:-3], atol=0.7)


def test_a_true_forecast_with_point_masses_is_left_as_it_is():
    forecast = np.clip(50 + 70 * NORMAL, 0, 100)
    result = calibrated(forecast, np.clip(np.random.default_rng(0).normal(50, 70, 20_000), 0, 100))
    assert_allclose(result, forecast, atol=2.5)
    assert (result[:5] == 0).all()
    assert (result[-5:] == 100).all()


def test_one_bad_day_moves_less_than_a_bad_season():
    forecast = 50 + 10 * NORMAL
    assert calibrated(forecast, [30] * 96)[11] > 49
    assert calibrated(forecast, [30] * 96 * 90)[11] < 35


def test_nothing_changes_without_outcomes_or_when_turned_off():
    forecast = 50 + 10 * NORMAL
    assert_array_equal(calibrated(forecast, []), forecast)
    assert_array_equal(calibrated(forecast, [np.nan] * 5), forecast)
    assert_array_equal(calibrated(forecast, [0] * 500, ForecastSettings(calibrate=False)), forecast)


def test_results_are_ordered_and_within_capacity_whatever_the_past():
    random = np.random.default_rng(1)
    for rows in random.integers(1, 300, 30):
        quantiles = np.sort(random.choice([0, 100, *random.uniform(0, 100, 3)], (rows + 4, 23)))
        result = calibrate(
            quantiles[:4], quantiles[4:], random.choice([-5, 0, 40, 100, 120], rows), 100, SETTINGS
        )
        assert (np.diff(result, prepend=0, append=100) >= 0).all()


def test_the_window_ends_at_the_last_outcome_and_prefers_real_forecasts():
    times = pd.date_range("2024-01-01", periods=8, freq="D", tz="UTC")
    held_out, forecasts = History(times[:5], np.zeros((5, 1))), History(times[4:], np.ones((4, 1)))
    actual = pd.Series([0, 1, 2, np.nan, 4, 5], times[:6])
    quantiles, outcomes = calibration_window(
        History.join([held_out, forecasts]), actual, ForecastSettings(calibration_days=4)
    )
    assert_array_equal(outcomes, [2, 4, 5])
    assert_array_equal(quantiles[:, 0], [0, 1, 1])
    assert not len(calibration_window(held_out, pd.Series([], dtype=float), SETTINGS)[1])
