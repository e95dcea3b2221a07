"""How forecast errors hang together in time, estimated from past days."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from windfm_lib.arrays import Floats
from windfm_lib.bidding.capacity import TOLERANCE
from windfm_lib.bidding.past import PastDay

LONGEST_LAG_HOURS = 16
PRIOR_WEIGHT_DAYS = 10


@dataclass(frozen=True)
class ErrorCorrelation:
    """The autocorrelation of forecast errors: a weighted sum of a slow and a fast exponential decay.

    It applies to the errors' normal scores, as the sum of two Ornstein-Uhlenbeck processes. `slow_share` is
    the slow one's share of the variance, and the hours are their time constants.
    """

    slow_share: float
    slow_hours: float
    fast_hours: float

    def at(self, lag_hours: Floats) -> Floats:
        """The correlation of two scores that lie `lag_hours` apart."""
        slow, fast = np.exp(-lag_hours / self.slow_hours), np.exp(-lag_hours / self.fast_hours)
        return self.slow_share * slow + (1 - self.slow_share) * fast


# Typical of the ten GEFCom2014 farms in 2012.
PRIOR = ErrorCorrelation(slow_share=0.45, slow_hours=6.0, fast_hours=2.5)

# A fixed grid makes the fit cheap, and the same on every machine.
_SLOW_SHARES = np.linspace(0, 1, 21)
_TIME_SCALES = np.array(list(product((4, 6, 8, 12, 18, 30, 60), (0.05, 0.15, 0.3, 0.6, 1, 1.5, 2, 2.5, 3))))


def fit_correlation(past: Sequence[PastDay], step_hours: float, levels: Sequence[float]) -> ErrorCorrelation:
    """Fit the autocorrelation of the past days' errors, by weighted least squares on a grid.

    A short history is noisy, so it is averaged with `PRIOR`, which counts as `PRIOR_WEIGHT_DAYS` days.
    `levels` are the quantile levels of the past days' forecasts.
    """
    if not past:
        return PRIOR
    lags = np.arange(1, round(LONGEST_LAG_HOURS / step_hours) + 1)
    lag_hours: Floats = lags.astype(float) * step_hours
    measured, days = _autocorrelation(_scores_by_day(past, levels), lags)
    target = (days * measured + PRIOR_WEIGHT_DAYS * PRIOR.at(lag_hours)) / (days + PRIOR_WEIGHT_DAYS)

    slow, fast = np.exp(-lag_hours / _TIME_SCALES.T[:, :, None])
    curves = fast + _SLOW_SHARES[:, None, None] * (slow - fast)
    # Short lags are measured best, and matter most to a sum over a few hours.
    misfit = ((curves - target) ** 2 / (1 + lag_hours)).sum(axis=-1)
    share, scales = np.unravel_index(misfit.argmin(), misfit.shape)
    return ErrorCorrelation(float(_SLOW_SHARES[share]), *_TIME_SCALES[scales].tolist())


def normal_scores(quantiles_mw: Floats, actual_mw: Floats, levels: Sequence[float]) -> Floats:
    """Where each actual fell in its forecast, on the scale of a standard normal.

    An actual on a point mass, such as calm or rated power, or outside all quantiles, only tells a range of
    levels. It gets the mean score of that range. A missing actual, or a forecast of one value, gives NaN.
    """
    actual = actual_mw[:, None]
    n_below = (quantiles_mw < actual - TOLERANCE).sum(axis=1)
    n_reached = (quantiles_mw <= actual + TOLERANCE).sum(axis=1)
    edges = np.array([0, *levels, 1])
    edge_scores = ndtri(edges)
    density = np.exp(-(edge_scores**2) / 2) / np.sqrt(2 * np.pi)
    scores = (density[n_below] - density[n_reached + 1]) / (edges[n_reached + 1] - edges[n_below])

    rows = np.flatnonzero((n_below == n_reached) & (n_below > 0) & (n_below < len(levels)))
    above = n_below[rows]
    low_mw, high_mw = quantiles_mw[rows, above - 1], quantiles_mw[rows, above]
    fraction = (actual_mw[rows] - low_mw) / (high_mw - low_mw)
    scores[rows] = edge_scores[above] + fraction * (edge_scores[above + 1] - edge_scores[above])
    is_informative = np.isfinite(actual_mw) & (quantiles_mw[:, -1] - quantiles_mw[:, 0] > TOLERANCE)
    return np.where(is_informative, scores, np.nan)


def _scores_by_day(past: Sequence[PastDay], levels: Sequence[float]) -> Floats:
    """A row for each day, padded with NaN to the longest."""
    lengths = np.array([len(day.actual_mw) for day in past])
    scores = np.full((len(past), lengths.max()), np.nan)
    scores[np.arange(lengths.max()) < lengths[:, None]] = normal_scores(
        np.concatenate([day.quantiles_mw for day in past]),
        np.concatenate([day.actual_mw for day in past]),
        levels,
    )
    return scores


def _autocorrelation(scores: Floats, lags: NDArray[np.int64]) -> tuple[Floats, Floats]:
    """The correlation at each lag, and the number of whole days that it rests on.

    `scores` has shape (days, intervals). Their mean is not removed, because a forecast's bias is an error
    that all intervals share, and the paths should share it too. Lagged sums are taken by FFT.
    """
    width = scores.shape[1]
    is_known = np.isfinite(scores)
    values = np.where(is_known, scores, 0.0)
    spectrum, square_spectrum, known_spectrum = np.fft.rfft([values, values**2, is_known], n=2 * width)

    def lagged_sums(earlier: NDArray[np.complex128], later: NDArray[np.complex128]) -> Floats:
        return np.fft.irfft((earlier.conj() * later).sum(axis=0))[lags]

    pairs = lagged_sums(known_spectrum, known_spectrum).round()
    energy = lagged_sums(square_spectrum, known_spectrum) * lagged_sums(known_spectrum, square_spectrum)
    correlation = lagged_sums(spectrum, spectrum) / np.sqrt(np.maximum(energy, TOLERANCE))
    return correlation, pairs / np.maximum(width - lags, 1)
