"""Merges rows that share a key: repeats of one reading, or finer readings of one interval."""

import numpy as np
from numpy.typing import NDArray

from windfm_lib.ingest.cells.numbers import Numbers

# Two exports of one reading may round it differently.
_RELATIVE_TOLERANCE = 1e-5


class Groups:
    """Rows in the order of their keys. `first` is the position of each group's first row."""

    def __init__(self, keys: NDArray[np.int64]) -> None:
        is_sorted = bool((keys[1:] >= keys[:-1]).all())
        self._order = None if is_sorted else np.argsort(keys, kind="stable").astype(np.int32)
        keys = self._sorted(keys)
        is_first = np.concatenate([[True], keys[1:] != keys[:-1]])
        self.repeats = len(keys) - int(is_first.sum())
        self._starts = np.flatnonzero(is_first) if self.repeats else None

    def _sorted(self, values: NDArray[np.generic]) -> np.ndarray:
        return values if self._order is None else values[self._order]

    def first(self, values: NDArray[np.generic]) -> np.ndarray:
        return self._sorted(values) if self._starts is None else self._sorted(values)[self._starts]

    def reduce(self, operation: np.ufunc, values: NDArray[np.generic]) -> np.ndarray:
        return (
            self._sorted(values)
            if self._starts is None
            else operation.reduceat(self._sorted(values), self._starts)
        )

    def last(self, values: Numbers, times: NDArray[np.int64]) -> Numbers:
        """Each group's latest value that is not NaN."""
        known_at = np.where(np.isnan(values), -1, times)
        sizes = self.reduce(np.add, np.ones(len(values), np.int64))
        is_latest = self._sorted(known_at) == np.repeat(self.reduce(np.maximum, known_at), sizes)
        latest = np.where(is_latest, self._sorted(values), np.nan)
        return latest if self._starts is None else np.fmax.reduceat(latest, self._starts)

    def agreed(self, values: Numbers) -> tuple[Numbers, NDArray[np.bool_]]:
        """Each group's value, whatever the order of its rows, and where they conflict: there it is midway."""
        if not self.repeats:
            return self._sorted(values), np.zeros(len(values), bool)
        lowest, highest = self.reduce(np.fmin, values), self.reduce(np.fmax, values)
        is_conflict = highest - lowest > _RELATIVE_TOLERANCE * np.abs(highest) + 1e-9
        return np.where(is_conflict, (lowest + highest) / 2, lowest), is_conflict

    def mean(self, values: Numbers, weights: Numbers, least_weight: float, is_angle: bool) -> Numbers:
        """The weighted mean, or NaN where less than `least_weight` has a value. Angles are in degrees."""
        weights = np.where(np.isnan(values), 0, weights)
        total = self.reduce(np.add, weights)
        values = np.nan_to_num(values)
        if is_angle:
            radians = np.radians(values)
            mean = degrees_of(*(self.reduce(np.add, weights * axis(radians)) for axis in (np.sin, np.cos)))
        else:
            mean = self.reduce(np.add, weights * values) / np.maximum(total, 1e-9)
        # A lone value stays exactly what it was.
        is_lone = self.reduce(np.add, (weights > 0).astype(np.int32)) == 1
        mean = np.where(is_lone, self.reduce(np.add, values), mean)
        return np.where((total >= least_weight) & (total > 0), mean, np.nan)


def degrees_of(east: Numbers, north: Numbers) -> Numbers:
    """The bearing of a vector, from 0 up to 360."""
    return np.mod(np.degrees(np.arctan2(east, north)).round(9), 360, dtype=np.float64)


def speed_and_direction(east: Numbers, north: Numbers) -> tuple[Numbers, Numbers]:
    """A wind's speed, and the bearing that it blows from, from its `u` and `v`."""
    return np.hypot(east, north), degrees_of(-east, -north)


def within(values: Numbers, lowest: float, highest: float) -> NDArray[np.bool_]:
    """Blank the values outside a range, in place, and say where they were."""
    is_outside = (values < lowest) | (values > highest)
    values[is_outside] = np.nan
    return is_outside
