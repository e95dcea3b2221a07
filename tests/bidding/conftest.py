from datetime import date, timedelta

import numpy as np
import pytest
from scipy.special import ndtri

from windfm_lib.bidding import PastDay
from windfm_lib.quantiles import QUANTILE_LEVELS


@pytest.fixture(scope="session")
def gaussian_quantiles():
    """Quantiles of a normal forecast, cut off at zero and at 50 MW."""

    def make(mean_mw, std_mw, n_intervals=24):
        spread = std_mw * ndtri(QUANTILE_LEVELS)
        return np.clip(np.broadcast_to(mean_mw, n_intervals)[:, None] + spread, 0, 50)

    return make


@pytest.fixture(scope="session")
def calibrated_days(gaussian_quantiles):
    """Days whose forecast is the true law, with errors that follow an AR(1) of known memory."""

    def make(n_days, memory_hours, means_mw=(25, 25), step_minutes=60, seed=0):
        rng = np.random.default_rng(seed)
        hours = np.arange(0, 24, step_minutes / 60)
        covariance = np.exp(-np.abs(hours[:, None] - hours) / memory_hours)
        errors = rng.multivariate_normal(np.zeros(len(hours)), covariance, n_days, method="cholesky")
        return [
            PastDay(
                date(2025, 1, 1) + timedelta(index),
                gaussian_quantiles(mean_mw, 6, len(hours)),
                np.clip(mean_mw + 6 * errors[index], 0, 50),
                np.where(hours < 6, 25.0, 50.0),
            )
            for index, mean_mw in enumerate(rng.uniform(*means_mw, n_days))
        ]

    return make
