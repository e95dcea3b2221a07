"""Whole-day forecast paths: the quantiles of each interval, joined by a Gaussian copula."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.special import ndtri

from windfm_lib.arrays import Floats
from windfm_lib.bidding.correlation import ErrorCorrelation, fit_correlation
from windfm_lib.bidding.past import PastDay
from windfm_lib.clock import MarketClock
from windfm_lib.errors import InputError
from windfm_lib.quantiles import QUANTILE_LEVELS
from windfm_lib.settings.market import MarketSettings


def forecast_paths(
    quantiles_mw: Floats,
    past: Sequence[PastDay],
    clock: MarketClock,
    settings: MarketSettings,
    seed: int,
    levels: Sequence[float] = QUANTILE_LEVELS,
) -> Floats:
    """Equally likely paths of power, with shape (paths, intervals).

    `quantiles_mw` is the day's forecast, of shape (intervals, levels). Each interval keeps its quantiles,
    point masses included, and stays between the outermost two. The errors of the `past` days say how strongly
    neighbouring intervals move together. `settings.paths` is the number of paths, and `seed` fixes the draw.

    Raises InputError if the forecast has another shape, or missing values.
    """
    if np.ndim(quantiles_mw) != 2 or np.shape(quantiles_mw)[1] != len(levels):
        raise InputError(
            f"The forecast has shape {np.shape(quantiles_mw)}, but paths need a row for each interval "
            f"and a column for each of {len(levels)} levels. Pass the forecast's own `levels`."
        )
    if not np.isfinite(quantiles_mw).all():
        raise InputError(
            "The forecast has missing values, so no paths can be drawn. Forecast every interval."
        )
    correlation = fit_correlation(past, clock.step_hours, levels)
    return draw_paths(quantiles_mw, correlation, settings.paths, clock.step_hours, seed, levels)


def draw_paths(
    quantiles_mw: Floats,
    correlation: ErrorCorrelation,
    n_paths: int,
    step_hours: float,
    seed: int,
    levels: Sequence[float] = QUANTILE_LEVELS,
) -> Floats:
    """The paths of `forecast_paths`, for a correlation that is already fitted."""
    scores = _draw_scores(correlation, len(quantiles_mw), n_paths, step_hours, seed)
    level_scores = ndtri(levels)
    ordered_mw = np.sort(quantiles_mw, axis=1)
    return np.array([np.interp(z, level_scores, row) for z, row in zip(scores, ordered_mw, strict=True)]).T


def _draw_scores(
    correlation: ErrorCorrelation, n_intervals: int, n_paths: int, step_hours: float, seed: int
) -> Floats:
    """Correlated standard normal scores, of shape (intervals, paths).

    They come from two AR(1) recursions. A Cholesky factor would need BLAS, whose last bits vary by machine.
    """
    processes = np.random.default_rng(seed).standard_normal((n_intervals, 2, (n_paths + 1) // 2))
    memory = np.exp(-step_hours / np.array([[correlation.slow_hours], [correlation.fast_hours]]))
    processes[1:] *= np.sqrt(1 - memory**2)
    for before, now in pairwise(processes):
        now += memory * before
    share = correlation.slow_share
    scores = np.sqrt(share) * processes[:, 0] + np.sqrt(1 - share) * processes[:, 1]
    # Antithetic pairs take most of the sampling noise out of the median.
    return np.hstack([scores, -scores])[:, :n_paths]
