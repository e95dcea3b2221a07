"""The NumPy arrays that the science passes around: their names, and instants as numbers."""

from typing import Any, Protocol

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


def as_instants(times: pd.DatetimeIndex | pd.Series) -> pd.DatetimeIndex:
    """`pd.DatetimeIndex(times)`, without the time that it takes to rebuild an index."""
    return times if isinstance(times, pd.DatetimeIndex) else pd.DatetimeIndex(times)


def microseconds(times: pd.DatetimeIndex | pd.Series) -> Integers:
    """Instants as microseconds since 1970. NaT becomes the lowest integer."""
    times = as_instants(times)
    return (times if times.unit == "us" else times.as_unit("us")).asi8


def instants(times_us: Integers) -> pd.DatetimeIndex:
    """The reverse of `microseconds`, in UTC."""
    return pd.DatetimeIndex(times_us, dtype=_UTC, copy=False)


def matrix(lists: pd.Series | Floats) -> Floats:
    """A column of lists that are equally long, with a row for each."""
    return np.array(lists.tolist() if isinstance(lists, pd.Series) else lists, np.float64)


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
