"""Pearson's correlation, safe on short and constant series."""

import numpy as np

from windfm_lib.arrays import Floats

MIN_PAIRS = 3
# A series whose range is smaller than this counts as constant.
MIN_RANGE = 1e-9


def pearson(first: Floats, second: Floats) -> float:
    """The correlation of two (n,) arrays. NaN with under three pairs, or if either is constant.

    SciPy's `pearsonr` raises or warns in those cases, which are ordinary on a calm day.
    """
    if len(first) < MIN_PAIRS or min(np.ptp(first), np.ptp(second)) < MIN_RANGE:
        return np.nan
    return float(np.corrcoef(first, second)[0, 1])
