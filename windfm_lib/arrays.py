"""The NumPy arrays that the science passes around: their names, and instants as numbers."""

from typing import Any, Protocol, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

_UTC = pd.DatetimeTZDtype("us", "UTC")


class Rows(Protocol):
    """A frame, or stored rows as arrays. A name gives a column, and a mask gives those rows."""

    def __getitem__(self, key: Any, /) -> Any: ...

    def __contains__(self, name: str, /) -> bool: ...

    def __len__(self) -> int: ...


def as_instants(times: pd.Index | pd.Series) -> pd.DatetimeIndex:
    """`pd.DatetimeIndex(times)`, without the time that it takes to rebuild an index."""
    return times if isinstance(times, pd.DatetimeIndex) else pd.DatetimeIndex(times)


def microseconds(times: pd.DatetimeIndex | pd.Series) -> Integers:
    """Instants as microseconds since 1970. NaT becomes the lowest integer."""
    times = as_instants(times)
    return (times if times.unit == "us" else times.as_unit("us")).asi8


def instants(times_us: Integers) -> pd.DatetimeIndex:
    """The reverse of `microseconds`, in UTC."""
    if _HAS_PLAIN_CONSTRUCTORS:
        return _wrapped(times_us)
    return pd.DatetimeIndex(times_us, dtype=_UTC, copy=False)


def _wrapped(times_us: Integers) -> pd.DatetimeIndex:
    """Through pandas' private constructors, which skip its inference and so take a tenth of the time."""
    array, index = cast(Any, (pd.arrays.DatetimeArray, pd.DatetimeIndex))
    return index._simple_new(array._simple_new(np.asarray(times_us, np.int64).view("M8[us]"), dtype=_UTC))


def _can_wrap() -> bool:
    """False with a pandas that has changed them. Runs are then slower, and give the same."""
    probe_us = np.arange(2)
    try:
        return _wrapped(probe_us).identical(pd.DatetimeIndex(probe_us, dtype=_UTC))
    except AttributeError, TypeError, AssertionError:
        return False


_HAS_PLAIN_CONSTRUCTORS = _can_wrap()


def values_at(series: pd.Series, times: pd.DatetimeIndex) -> Floats:
    """The values of a series with a unique index of instants at `times`, and NaN where it has none."""
    given_us, wanted_us = microseconds(as_instants(series.index)), microseconds(times)
    if not len(given_us):
        return np.full(len(times), np.nan)
    order = given_us.argsort(kind="stable")
    rows = order[np.minimum(given_us[order].searchsorted(wanted_us), len(order) - 1)]
    return np.where(given_us[rows] == wanted_us, series.to_numpy(np.float64, na_value=np.nan)[rows], np.nan)


def matrix(lists: pd.Series | Floats) -> Floats:
    """A column of lists that are equally long, with a row for each."""
    return np.asarray(lists.tolist() if isinstance(lists, pd.Series) else lists, np.float64)


def floats(rows: Rows, name: str) -> Floats:
    """A column of numbers, with NaN where it is empty or absent."""
    if name not in rows:
        return np.full(len(rows), np.nan)
    values = rows[name]
    return (
        values.to_numpy(float, na_value=np.nan)
        if isinstance(values, pd.Series)
        else np.asarray(values, float)
    )
