"""Between stored Arrow rows and NumPy arrays. A day has few rows, and a frame costs more than its science."""

from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from windfm_lib.arrays import instants, microseconds

_DOUBLE = pa.float64()
_INSTANTS = np.dtype("datetime64[us]")


class Arrays:
    """Rows whose columns become arrays when they are asked for. A mask or positions choose rows.

    Instants are a DatetimeIndex in UTC, and lists of one length a matrix. An empty number is NaN, and
    an empty text None. Arrays may be read-only.

    >>> rows = Arrays(pa.table({"product": ["up", None, "up"], "mw": [1.0, 2.0, None]}))
    >>> rows[rows["product"] == "up"]["mw"].tolist()
    [1.0, nan]
    """

    def __init__(self, rows: pa.Table) -> None:
        self._rows = rows
        self._positions: np.ndarray | None = None
        # Whole columns, which all choices of these rows share.
        self._converted: dict[str, np.ndarray] = {}

    def __len__(self) -> int:
        return self._rows.num_rows if self._positions is None else len(self._positions)

    def __contains__(self, name: str) -> bool:
        return name in self._converted or self._rows.schema.get_field_index(name) >= 0

    def __getitem__(self, key: str | np.ndarray) -> Any:
        if not isinstance(key, str):
            chosen = Arrays(self._rows)
            chosen._positions = (np.arange(len(self)) if self._positions is None else self._positions)[key]
            chosen._converted = self._converted
            return chosen
        if (values := self._converted.get(key)) is None:
            column = self._rows.column(key)
            if isinstance(column.type, pa.ListType):
                lists = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
                return _as_matrix(lists, self._positions)
            values = self._converted[key] = column.to_numpy()
            values.flags.writeable = False
        values = values if self._positions is None else values[self._positions]
        return instants(values.view(np.int64)) if values.dtype == _INSTANTS else values


def _as_matrix(lists: pa.ListArray, positions: np.ndarray | None) -> np.ndarray:
    offsets, values = lists.offsets.to_numpy(), lists.values.to_numpy(zero_copy_only=False)
    lengths = offsets[1:] - offsets[:-1]
    if not len(lengths) or (positions is not None and not len(positions)):
        return np.empty((0, 0))
    if (lengths == lengths[0]).all():
        whole = values[offsets[0] : offsets[-1]].reshape(len(lengths), lengths[0])
        return whole if positions is None else whole[positions]
    starts, lengths = (one if positions is None else one[positions] for one in (offsets[:-1], lengths))
    if lengths.min() < lengths.max():
        raise ValueError(f"Lists of {lengths.min()} and {lengths.max()} values do not make one matrix.")
    return values[starts[:, None] + np.arange(lengths[0])]


def to_arrow(values: Any, arrow_type: pa.DataType, n_rows: int) -> pa.Array:
    """A column as it will come back from storage. A single value stands for every row."""
    if values is None or isinstance(values, str | datetime):
        return pa.repeat(pa.scalar(values, arrow_type, from_pandas=True), n_rows)
    if not isinstance(values, np.ndarray) and np.isscalar(values):
        values = np.full(n_rows, values)
    # Adding zero turns -0.0 into 0.0, a distinction that DuckDB's compression need not keep.
    if arrow_type == _DOUBLE:
        numbers = values.to_numpy(np.float64, na_value=np.nan) if isinstance(values, pd.Series) else values
        numbers = np.asarray(numbers, np.float64) + 0.0
        return _from_numbers(numbers, np.isnan(numbers), arrow_type)
    if isinstance(arrow_type, pa.ListType):
        if getattr(values, "ndim", 1) == 2:
            offsets = np.arange(n_rows + 1, dtype=np.int32) * values.shape[1]
            return pa.ListArray.from_arrays(offsets, np.asarray(values, np.float64).ravel() + 0.0, arrow_type)
        return pa.array([np.asarray(cell, np.float64) + 0.0 for cell in values], arrow_type)
    if isinstance(values, pd.DatetimeIndex) and values.tz and values.unit == "us":
        times_us = microseconds(values).copy()
        return _from_numbers(times_us, times_us == pd.NaT.value, arrow_type)
    if isinstance(values, np.ndarray) and values.dtype.kind == "U":
        # Arrow is slow to decode NumPy's texts.
        return pa.array(values.tolist(), arrow_type)
    return pa.array(values, from_pandas=True).cast(arrow_type)


def _from_numbers(numbers: np.ndarray, is_empty: np.ndarray, arrow_type: pa.DataType) -> pa.Array:
    if numbers.ndim != 1:
        raise ValueError(f"A column of single values was given an array of shape {numbers.shape}.")
    validity = pa.py_buffer(np.packbits(~is_empty, bitorder="little")) if is_empty.any() else None
    return pa.Array.from_buffers(arrow_type, len(numbers), [validity, pa.py_buffer(numbers)])
