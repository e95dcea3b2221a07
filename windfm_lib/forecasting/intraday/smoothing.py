"""Adaptive moving smoothing (AMS) of a forecaster's past errors, over windows that only trail."""

import numpy as np

from windfm_lib.arrays import Floats
from windfm_lib.forecasting.gaps import known_mean
from windfm_lib.forecasting.intraday.features import trailing

_OUTLIER_SIGMAS = 3
_SHIFT_STANDARD_ERRORS = 2


def adaptive_smoothing(errors: Floats, longest_steps: int) -> Floats:
    """The mean of each trailing window's points that lie within 3σ. Gaps are left out.

    The window starts at two steps and doubles up to `longest_steps`. It stops before its mean would move
    by more than two standard errors, so it is long in steady noise and short after a shift.

    >>> adaptive_smoothing(np.array([0.0] * 30 + [1.0] * 2), longest_steps=32)[-1].item()
    1.0
    """
    # For normal noise, σ is √π ÷ 2 times the mean absolute difference of neighbours. Unlike the standard
    # deviation, this estimate is hardly raised by a shift in level.
    noise = known_mean(np.abs(np.diff(trailing(errors, longest_steps)))) * np.sqrt(np.pi) / 2
    smoothed, steps = _trimmed_mean(errors, 2), 2
    is_growing = np.ones(len(errors), dtype=bool)
    while steps < longest_steps:
        allowed = _SHIFT_STANDARD_ERRORS * noise / np.sqrt(steps)
        steps = min(2 * steps, longest_steps)
        longer = _trimmed_mean(errors, steps)
        is_growing &= ~(np.abs(longer - smoothed) > allowed)
        smoothed = np.where(is_growing, longer, smoothed)
    return smoothed


def _trimmed_mean(errors: Floats, steps: int) -> Floats:
    windows = trailing(errors, steps)
    squares = (windows - known_mean(windows)[:, None]) ** 2
    is_inside = squares <= _OUTLIER_SIGMAS**2 * known_mean(squares)[:, None]
    return known_mean(np.where(is_inside, windows, np.nan))
