"""How an asset's table is declared, and how a frame is made to fit it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, asdict, dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from windfm_lib.warehouse.conversion import Arrays, to_arrow

ARROW_TYPES = {
    "BOOLEAN": pa.bool_(),
    "DATE": pa.date32(),
    "DOUBLE": pa.float64(),
    "DOUBLE[]": pa.list_(pa.float64()),
    "INTEGER": pa.int32(),
    "TIMESTAMPTZ": pa.timestamp("us", "UTC"),
    "VARCHAR": pa.string(),
}

# Marks the Arrow field of an optional column.
OPTIONAL = {b"optional": b"true"}

# A frame, columns by name, or several such parts. A column may be one value for all rows.
type NewRows = pd.DataFrame | Mapping[str, Any] | Sequence[Mapping[str, Any]] | None


@dataclass(frozen=True)
class Column:
    name: str
    description: str
    sql_type: str = "DOUBLE"
    # Blanked for a reader whose cut-off comes before the row's `settled_at`.
    is_provisional: bool = False
    # A frame may lack it, and hashes pass over it while it is empty. So it can be added to a stored table.
    is_optional: bool = False

    def __post_init__(self) -> None:
        _check_name(self.name)
        if self.sql_type not in ARROW_TYPES:
            raise ValueError(f"Column {self.name} has the unknown type {self.sql_type!r}.")


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """The rows of one asset. With a `known_at` column they become known one by one, else all at once."""

    name: str
    description: str
    columns: tuple[Column, ...]
    # For a fit: its view shows the newest fit alone, and <name>_history shows them all.
    shows_newest_only: bool = False
    _: KW_ONLY
    # For what goes to a market: its view shows the newest revisions, and <name>_binding those that bind.
    is_decision: bool = False

    def __post_init__(self) -> None:
        _check_name(self.name)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r})"

    @cached_property
    def declaration(self) -> dict[str, Any]:
        """The table as JSON values, which the warehouse keeps beside its rows."""
        return {
            "name": self.name,
            "description": self.description,
            "columns": [asdict(column) for column in self.columns],
            "shows_newest_only": self.shows_newest_only,
        }

    @staticmethod
    def from_declaration(declaration: dict[str, Any], is_decision: bool = False) -> Table:
        columns = tuple(Column(**one) for one in declaration["columns"])
        return Table(**{**declaration, "columns": columns, "is_decision": is_decision})

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema(
            pa.field(one.name, ARROW_TYPES[one.sql_type], metadata=OPTIONAL if one.is_optional else None)
            for one in self.columns
        )

    @cached_property
    def is_timed(self) -> bool:
        return "known_at" in self.schema.names

    @cached_property
    def provisional_names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns if column.is_provisional)

    def conform(self, frame: NewRows) -> pa.Table:
        """The rows exactly as they will come back from storage. Other columns are left out."""
        parts = [] if frame is None else frame if isinstance(frame, Sequence) else [frame]
        tables = []
        for part in parts:
            lengths = (len(part[name]) for name in part if not _is_single(part[name]))
            if n_rows := len(part) if isinstance(part, pd.DataFrame) else next(lengths, 1):
                arrays = [
                    pa.nulls(n_rows, ARROW_TYPES[one.sql_type])
                    if one.is_optional and one.name not in part
                    else to_arrow(part[one.name], ARROW_TYPES[one.sql_type], n_rows)
                    for one in self.columns
                ]
                tables.append(pa.Table.from_arrays(arrays, schema=self.schema))
        if len(tables) == 1:
            return tables[0]
        return pa.concat_tables(tables).combine_chunks() if tables else self.schema.empty_table()

    def to_frame(self, rows_by_day: Sequence[tuple[date, pa.Table]], only: str | None = None) -> pd.DataFrame:
        """Stored rows as one frame, each with its `day`. `only` names a column that must be true."""
        days = pa.array([day for day, _ in rows_by_day], pa.date32())
        owners = np.arange(len(days)).repeat([rows.num_rows for _, rows in rows_by_day])
        joined = self._joined([rows for _, rows in rows_by_day]).append_column("day", days.take(owners))
        return (joined.filter(joined[only]) if only else joined).to_pandas(use_threads=False)

    def to_arrays(self, parts: Sequence[pa.Table], only: str | None = None) -> Arrays:
        """As `to_frame`, without the `day`."""
        rows = Arrays(self._joined(parts))
        return rows[rows[only]] if only else rows

    def _joined(self, parts: Sequence[pa.Table]) -> pa.Table:
        joined = parts[0] if len(parts) == 1 else pa.concat_tables(parts or [self.schema.empty_table()])
        # Rows from a warehouse that no run has opened since an optional column was added.
        for field in self.schema if joined.num_columns < len(self.columns) else ():
            if field.name not in joined.schema.names:
                joined = joined.append_column(field, pa.nulls(joined.num_rows, field.type))
        return joined


def _is_single(value: Any) -> bool:
    return isinstance(value, str) or not hasattr(value, "__len__") or getattr(value, "ndim", 1) == 0


def _check_name(name: str) -> None:
    """Names go into SQL as they are, and a stored declaration may come from anywhere."""
    if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
        raise ValueError(f"{name!r} cannot name a table or column. Use lower-case letters, digits and _.")
