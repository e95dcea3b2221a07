from dataclasses import replace

import numpy as np
import pytest

from windfm_lib.bidding import forecast_paths
from windfm_lib.bidding.correlation import PRIOR, fit_correlation, normal_scores
from windfm_lib.clock import MarketClock
from windfm_lib.errors import InputError
from windfm_lib.quantiles import QUANTILE_LEVELS
from windfm_lib.settings.market import MarketSettings

HOURLY = MarketClock("UTC", step_minutes=60)
MANY = MarketSettings(paths=8000)


def test_paths_keep_each_intervals_quantiles_and_point_masses(gaussian_quantiles):
    quantiles = gaussian_quantiles(np.linspace(0, 50, 24), 6)
    paths = forecast_paths(quantiles, [], HOURLY, MANY, seed=1)
    assert np.abs(np.quantile(paths, QUANTILE_LEVELS, axis=0).T - quantiles)[:, 2:-2].max() < 0.5
    assert (paths[:, 0] == 0).mean() == pytest.approx(0.5, abs=0.02)
    assert (paths[:, -1] == 50).mean() == pytest.approx(0.5, abs=0.02)
    assert paths.min() == 0 and paths.max() == 50


@pytest.mark.parametrize("step_minutes", [10, 60])
@pytest.mark.parametrize("memory_hours", [1, 10])
def test_paths_take_on_the_correlation_of_past_errors(calibrated_days, step_minutes, memory_hours):
    past = calibrated_days(200, memory_hours, step_minutes=step_minutes)
    paths = forecast_paths(past[0].quantiles_mw, past, MarketClock("UTC", step_minutes=step_minutes), MANY, 1)
    for lag_hours in (1, 3, 6):
        measured = np.corrcoef(paths[:, 0], paths[:, lag_hours * 60 // step_minutes])[0, 1]
        assert measured == pytest.approx(np.exp(-lag_hours / memory_hours), abs=0.08)


def test_calm_days_on_the_point_mass_do_not_distort_the_correlation(calibrated_days):
    fitted = fit_correlation(calibrated_days(300, 4, means_mw=(-6, 15)), 1, QUANTILE_LEVELS)
    assert fitted.at(np.array([1.0, 4.0])) == pytest.approx(np.exp([-0.25, -1]), abs=0.08)


def test_a_short_or_unrecorded_past_stays_near_the_prior(calibrated_days):
    lags = np.array([1.0, 4.0])
    white = calibrated_days(1, 0.01)
    blank = [replace(white[0], actual_mw=np.full(24, np.nan))]
    assert fit_correlation([], 1, QUANTILE_LEVELS) == fit_correlation(blank, 1, QUANTILE_LEVELS) == PRIOR
    assert fit_correlation(white, 1, QUANTILE_LEVELS).at(lags) == pytest.approx(PRIOR.at(lags), abs=0.1)


def test_scores_by_hand(gaussian_quantiles):
    quantiles = np.vstack([gaussian_quantiles(np.array([25, 0, 25]), 6, 3), np.zeros(len(QUANTILE_LEVELS))])
    scores = normal_scores(quantiles, np.array([31, 0, np.nan, 0]), QUANTILE_LEVELS)
    # The mass at zero reaches the 55% level at most, and E[Z | Z < 0.126] is -0.72.
    assert scores == pytest.approx([1, -0.72, np.nan, np.nan], abs=0.005, nan_ok=True)


@pytest.mark.parametrize("n_intervals", [23, 25])
def test_days_of_any_length_in_the_past_and_ahead(calibrated_days, gaussian_quantiles, n_intervals):
    past = calibrated_days(3, 3)
    past[1] = replace(past[1], quantiles_mw=past[1].quantiles_mw[:23], actual_mw=past[1].actual_mw[:23])
    arguments = (gaussian_quantiles(20, 6, n_intervals), past, HOURLY, MarketSettings(paths=101))
    paths = forecast_paths(*arguments, seed=3)
    assert paths.shape == (101, n_intervals)
    assert np.array_equal(paths, forecast_paths(*arguments, seed=3))
    assert not np.array_equal(paths, forecast_paths(*arguments, seed=4))


def test_a_forecast_with_holes_or_other_levels_is_refused(gaussian_quantiles):
    with pytest.raises(InputError, match="missing values"):
        forecast_paths(gaussian_quantiles(np.nan, 6), [], HOURLY, MANY, 0)
    with pytest.raises(InputError, match="levels"):
        forecast_paths(np.zeros((24, 9)), [], HOURLY, MANY, 0)
