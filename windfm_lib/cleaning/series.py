"""Operations on arrays with a row per turbine and a column per interval.

A row of NaN changes no result here, not even by rounding. So a turbine that is added cannot alter the past.
"""

import numpy as np
from numpy.typing import NDArray

from windfm_lib.arrays import Floats, Mask

Counts = NDArray[np.integer]


def earlier(values: np.ndarray, fill: float = np.nan) -> np.ndarray:
    """Each interval's predecessor."""
    shifted = np.empty_like(values)
    shifted[..., 0], shifted[..., 1:] = fill, values[..., :-1]
    return shifted


def later(values: np.ndarray, fill: float = np.nan) -> np.ndarray:
    """Each interval's successor."""
    return earlier(values[..., ::-1], fill)[..., ::-1]


def change(values: Floats) -> Floats:
    """Each value less the one before it. The first is NaN."""
    return values - earlier(values)


def is_repeat(values: Floats) -> Mask:
    """Where a value equals the one before it."""
    return values == earlier(values)


def run_so_far(holds: Mask) -> Counts:
    """For how many intervals in a row, up to and with this one, something has held.

    >>> run_so_far(np.array([True, True, False, True])).tolist()
    [1, 2, 0, 1]
    """
    positions = np.arange(1, holds.shape[-1] + 1, dtype=np.int32)
    return positions - np.maximum.accumulate(positions * ~holds, axis=-1)


def run_to_come(holds: Mask) -> Counts:
    """For how many intervals in a row, from this one on, something holds."""
    return run_so_far(holds[..., ::-1])[..., ::-1]


def confirmed_soon(is_in_run: Mask, is_confirmed: Mask, steps: int) -> Mask:
    """`is_confirmed`, extended backwards through its run by at most `steps` intervals."""
    for _ in range(steps if is_confirmed.any() else 0):
        is_confirmed = is_confirmed | (is_in_run & later(is_confirmed, False))
    return is_confirmed


def trailing_sum(values: np.ndarray, steps: int) -> np.ndarray:
    """The sum over this interval and the `steps` − 1 before it."""
    running = np.cumsum(values, axis=-1)
    running[..., steps:] = running[..., steps:] - running[..., :-steps]
    return running


def ratio(top: np.ndarray, bottom: np.ndarray) -> Floats:
    """`top` over `bottom`, and NaN where `bottom` is not positive."""
    return top / np.where(bottom > 0, bottom, np.nan)


def for_any_turbine(holds: Mask) -> Mask:
    return np.logical_or.reduce(holds, axis=0)


def fleet_sum(values: Floats) -> Floats:
    """The sum of the turbines with a value. Rows are added one by one, so absent ones cost no rounding."""
    return np.ascontiguousarray(np.where(np.isnan(values), 0.0, values)).sum(axis=0)


def fleet_mean(values: Floats) -> Floats:
    return ratio(fleet_sum(values), np.isfinite(values).sum(axis=0))


def fleet_median(values: Floats) -> Floats:
    """The median of the turbines with a value. Unlike `np.nanmedian`, it does not warn where none has one."""
    ordered, count = np.sort(values, axis=0), np.isfinite(values).sum(axis=0)
    columns = np.arange(values.shape[1])
    return (ordered[(count - 1) // 2, columns] + ordered[count // 2, columns]) / 2


def fill_short_gaps(values: Floats, max_steps: int, is_gap: Mask | None = None) -> Floats:
    """Interpolates linearly across gaps of at most `max_steps`. By default a gap is a run of NaN.

    >>> fill_short_gaps(np.array([[1, np.nan, 3, np.nan, np.nan, 9]]), 1).tolist()
    [[1.0, 2.0, 3.0, nan, nan, 9.0]]
    """
    is_gap = np.isnan(values) if is_gap is None else is_gap
    if not is_gap.any():
        return values
    rows, columns = np.nonzero(is_gap)
    back, ahead = run_so_far(is_gap)[rows, columns], run_to_come(is_gap)[rows, columns]
    is_short = (back + ahead - 1 <= max_steps) & (back <= columns) & (columns + ahead < values.shape[1])
    rows, columns, back, ahead = (index[is_short] for index in (rows, columns, back, ahead))
    before, after = values[rows, columns - back], values[rows, columns + ahead]
    filled = values.copy()
    filled[rows, columns] = before + (after - before) * back / (back + ahead)
    return filled
