"""Between stored Arrow rows and NumPy arrays. A day has few rows, and a frame costs more than its science."""

from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from windfm_lib.arrays import instants, microseconds


class Arrays:
    """Rows whose columns become arrays when they are asked for. A mask or positions choose rows.

    Instants are a DatetimeIndex in UTC, and lists of one length a matrix. An empty number is NaN, and
    an empty text None.

    >>> rows = Arrays(pa.table({"product": ["up", None, "up"], "mw": [1.0, 2.0, None]}))
    >>> rows[rows["product"] == "up"]["mw"].tolist()
    [1.0, nan]
    """

    def __init__(self, rows: pa.Table, positions: np.ndarray | None = None) -> None:
        self._rows, self._positions = rows, positions

    def __len__(self) -> int:
        return self._rows.num_rows if self._positions is None else len(self._positions)

    def __contains__(self, name: str) -> bool:
        return self._rows.schema.get_field_index(name) >= 0

    def __getitem__(self, key: str | np.ndarray) -> Any:
        if not isinstance(key, str):
            positions = np.arange(len(self)) if self._positions is None else self._positions
            return Arrays(self._rows, positions[key])
        column = self._rows.column(key)
        if pa.types.is_list(column.type):
            lists = column.combine_chunks()
            return _as_matrix(lists if self._positions is None else lists.take(self._positions))
        values = column.to_numpy()
        values = values if self._positions is None else values[self._positions]
        return instants(values.view(np.int64)) if pa.types.is_timestamp(column.type) else values


def _as_matrix(lists: pa.ListArray) -> np.ndarray:
    lengths = np.unique(np.diff(lists.offsets.to_numpy()))
    if len(lengths) > 1:
        raise ValueError(f"Lists of {lengths[0]} and {lengths[-1]} values do not make one matrix.")
    return lists.flatten().to_numpy(zero_copy_only=False).reshape(len(lists), lengths.sum())


def to_arrow(values: Any, arrow_type: pa.DataType, n_rows: int) -> pa.Array:
    """A column as it will come back from storage. A single value stands for every row."""
    if values is None or isinstance(values, str | datetime):
        return pa.repeat(pa.scalar(values, arrow_type, from_pandas=True), n_rows)
    if np.isscalar(values):
        values = np.full(n_rows, values)
    # Adding zero turns -0.0 into 0.0, a distinction that DuckDB's compression need not keep.
    if pa.types.is_floating(arrow_type):
        numbers = values.to_numpy(np.float64, na_value=np.nan) if isinstance(values, pd.Series) else values
        return pa.array(np.asarray(numbers, np.float64) + 0.0, from_pandas=True)
    if pa.types.is_list(arrow_type):
        if getattr(values, "ndim", 1) == 2:
            offsets = np.arange(n_rows + 1, dtype=np.int32) * values.shape[1]
            return pa.ListArray.from_arrays(offsets, np.asarray(values, np.float64).ravel() + 0.0, arrow_type)
        return pa.array([np.asarray(cell, np.float64) + 0.0 for cell in values], arrow_type)
    if isinstance(values, pd.DatetimeIndex) and values.tz and values.unit == "us":
        return pa.array(microseconds(values).view("datetime64[us]"), arrow_type, from_pandas=True)
    return pa.array(values, from_pandas=True).cast(arrow_type)
