"""Lays readings out with a row per turbine and a column per interval."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from windfm_lib.cleaning.series import Counts, Floats

MAX_WIND_MS = 60.0


@dataclass(frozen=True)
class Grid:
    """The readings of `times`, which are evenly spaced. Turbines are in the order of their names."""

    times: pd.DatetimeIndex
    turbines: tuple[str, ...]
    _readings: pd.DataFrame
    _is_used: np.ndarray
    _cells: tuple[Counts, Counts]

    @classmethod
    def of(
        cls, readings: pd.DataFrame, times: pd.DatetimeIndex, step: pd.Timedelta, roster: Sequence[str] = ()
    ) -> "Grid":
        """Readings outside `times` are left out. The turbines of `roster` get a row even without any."""
        columns, is_used = _columns(readings["time"], times, step)
        if "turbine" in readings:
            codes, distinct = pd.factorize(readings["turbine"], use_na_sentinel=False)
            names = [name if isinstance(name, str) else "" for name in distinct.tolist()]
        else:
            codes, names = np.zeros(len(readings), int), [""]
        turbines = tuple(sorted({*names, *roster})) or ("",)
        row_of = {name: row for row, name in enumerate(turbines)}
        rows = np.array([row_of[name] for name in names], int)[codes[is_used]]
        return cls(times, turbines, readings, is_used, (rows, columns))

    def values(self, column: str) -> Floats:
        """NaN where a reading, or the whole column, is absent."""
        values = np.full((len(self.turbines), len(self.times)), np.nan)
        if column in self._readings:
            values[self._cells] = self._readings[column].to_numpy(float, na_value=np.nan)[self._is_used]
            values[np.isinf(values)] = np.nan
        return values


def limit_on(limit_mw: pd.Series, times: pd.DatetimeIndex, step: pd.Timedelta, capacity_mw: float) -> Floats:
    """The limit of each interval: the capacity where none is given."""
    columns, is_used = _columns(limit_mw.index, times, step)
    limits_mw = np.full(len(times), float(capacity_mw))
    limits_mw[columns] = np.fmin(limit_mw.to_numpy(float)[is_used], capacity_mw)
    return limits_mw


def _columns(
    stamps: pd.Series | pd.Index, times: pd.DatetimeIndex, step: pd.Timedelta
) -> tuple[Counts, np.ndarray]:
    if not len(stamps):
        return np.zeros(0, int), np.zeros(0, bool)
    instants = pd.DatetimeIndex(stamps).tz_convert(None).to_numpy()
    columns = (instants - times[0].to_datetime64()) // step.to_timedelta64()
    is_used = (columns >= 0) & (columns < len(times))
    return columns[is_used], is_used
