"""Chooses the primary model of a horizon from its rivals' errors in validation."""

import numpy as np

from windfm_lib.arrays import Floats
from windfm_lib.forecasting.intraday.models import PERSISTENCE

# Errors hours apart are correlated, so the evidence is counted in blocks.
_BLOCK_MINUTES = 12 * 60
_FEWEST_BLOCKS = 4
# A win must also be worth having: a model close to persistence can be significantly, but barely, better.
_LEAST_GAIN_SHARE = 0.005


def choose_primary(absolute_errors: dict[str, Floats], step_minutes: int, standard_errors: float) -> str:
    """The least mean error among the models that clearly beat persistence, else persistence.

    The errors are of consecutive origins, and NaN at the same ones for every model.
    """
    baseline = absolute_errors[PERSISTENCE]
    rows = np.flatnonzero(np.isfinite(baseline))
    blocks, block_of_row = np.unique(rows * step_minutes // _BLOCK_MINUTES, return_inverse=True)
    if len(blocks) < _FEWEST_BLOCKS:
        return PERSISTENCE
    best, best_gain = PERSISTENCE, _LEAST_GAIN_SHARE * baseline[rows].sum() / len(blocks)
    for name, errors in absolute_errors.items():
        gains = np.bincount(block_of_row, weights=(baseline - errors)[rows])
        if gains.mean() > max(best_gain, standard_errors * gains.std(ddof=1) / np.sqrt(len(gains))):
            best, best_gain = name, gains.mean()
    return best
