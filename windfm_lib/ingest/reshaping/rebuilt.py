"""A table that is made from another's cells."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from windfm_lib.ingest.tables.layout import HEAD_ROWS, Body, Row, Table

# A column: some cells, and the positions among them of its rows. A negative position is a blank.
Picks = tuple[pa.ChunkedArray, NDArray[np.integer]]


def rebuilt(
    table: Table, how: str, headings: list[tuple[str, str | None]], picks: Callable[[int], Picks], body: Body
) -> Table:
    """`headings` are the new columns' names and units, and `body` has the new rows' lines and notes."""

    def cells(column: int, count: int | None = None) -> pa.ChunkedArray:
        source, positions = picks(column)
        return source.take(pa.array(positions[:count], mask=positions[:count] < 0))

    def read(columns: Sequence[int]) -> Body:
        return Body({column: cells(column) for column in columns}, body.lines, body.notes)

    first = [pc.cast(cells(column, HEAD_ROWS), pa.string()).to_pylist() for column in range(len(headings))]
    sample = [
        Row(int(line), [(cell or "").strip() for cell in row])
        for line, *row in zip(body.lines, *first, strict=False)
    ]
    names, units = [name for name, _ in headings], [unit for _, unit in headings]
    layout = replace(table.layout, names=names, units=units, sample=sample, subtitles=[])
    return Table(f"{table.form}, {how}", layout, read, table.separator)
