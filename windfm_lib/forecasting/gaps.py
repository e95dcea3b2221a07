"""Arithmetic on arrays in which NaN marks a missing value."""

import numpy as np

from windfm_lib.arrays import Floats


def known_mean(values: Floats, axis: int = -1) -> Floats:
    """The mean of the finite values along `axis`, and NaN where there are none.

    `np.nanmean` would warn of each empty slice, and gaps are routine here.
    """
    is_known = np.isfinite(values)
    count = is_known.sum(axis=axis)
    return np.where(is_known, values, 0).sum(axis=axis) / np.where(count > 0, count, np.nan)
