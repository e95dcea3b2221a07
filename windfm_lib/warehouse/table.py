"""How an asset's table is declared, and how a frame is made to fit it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

ARROW_TYPES = {
    "BOOLEAN": pa.bool_(),
    "DATE": pa.date32(),
    "DOUBLE": pa.float64(),
    "DOUBLE[]": pa.list_(pa.float64()),
    "INTEGER": pa.int32(),
    "TIMESTAMPTZ": pa.timestamp("us", "UTC"),
    "VARCHAR": pa.string(),
}


@dataclass(frozen=True)
class Column:
    name: str
    description: str
    sql_type: str = "DOUBLE"
    # Blanked for a reader whose cut-off comes before the row's `settled_at`.
    is_provisional: bool = False


@dataclass(frozen=True)
class Table:
    """The rows of one asset. With a `known_at` column they become known one by one, else all at once."""

    name: str
    description: str
    columns: tuple[Column, ...]

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema([(column.name, ARROW_TYPES[column.sql_type]) for column in self.columns])

    @cached_property
    def is_timed(self) -> bool:
        return "known_at" in self.schema.names

    @cached_property
    def provisional_names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns if column.is_provisional)

    def conform(self, frame: pd.DataFrame | None) -> pa.Table:
        """The frame exactly as it will come back from storage. Other columns are left out."""
        if frame is None or frame.empty:
            return self.schema.empty_table()
        return pa.table([_to_array(frame[field.name], field.type) for field in self.schema], self.schema)

    def to_frame(self, rows_by_day: Sequence[tuple[date, pa.Table]], only: str | None = None) -> pd.DataFrame:
        """Stored rows as one frame, each with its `day`. `only` names a column that must be true."""
        joined = pa.concat_tables([rows for _, rows in rows_by_day] or [self.schema.empty_table()])
        days = pa.array([day for day, _ in rows_by_day], pa.date32())
        owners = np.arange(len(days)).repeat([rows.num_rows for _, rows in rows_by_day])
        joined = joined.append_column("day", days.take(owners))
        return (joined.filter(joined[only]) if only else joined).to_pandas(use_threads=False)


def _to_array(values: pd.Series, arrow_type: pa.DataType) -> pa.Array:
    # Adding zero turns -0.0 into 0.0, a distinction that DuckDB's compression need not keep.
    if pa.types.is_floating(arrow_type):
        return pa.array(values.to_numpy(np.float64, na_value=np.nan) + 0.0, from_pandas=True)
    if pa.types.is_list(arrow_type):
        return pa.array([np.asarray(cell, np.float64) + 0.0 for cell in values], arrow_type)
    return pa.array(values, from_pandas=True).cast(arrow_type)
