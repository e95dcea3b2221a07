"""Turns revisions and their rows into SQL rows and back, on a connection that the caller holds."""

import json
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime
from typing import Any

import numpy as np
import pyarrow as pa

from windfm_lib.warehouse.database import Connection
from windfm_lib.warehouse.hashing import to_json
from windfm_lib.warehouse.revision import Content, Revision
from windfm_lib.warehouse.table import Table


def fetch(connection: Connection, sql: str, *parameters: Any) -> list[dict[str, Any]]:
    return connection.sql(sql, params=parameters).to_arrow_table().to_pylist()


def insert(connection: Connection, table_name: str, rows: pa.Table) -> None:
    connection.register("incoming", rows)
    connection.execute(f"INSERT INTO store.{table_name} BY NAME FROM incoming")
    connection.unregister("incoming")


def one_of(column: str, ids: Iterable[int]) -> str:
    """A filter on ids. Its range lets DuckDB skip the row groups of other periods."""
    numbers = sorted({int(number) for number in ids}) or [-1]
    in_range = f"{column} BETWEEN {numbers[0]} AND {numbers[-1]}"
    if numbers[-1] - numbers[0] < len(numbers):
        return in_range
    # One text is parsed many times faster than a list of literals.
    return f"{in_range} AND {column} IN (SELECT unnest('{numbers}'::BIGINT[]))"


def select_revisions(connection: Connection, clauses: str, *parameters: Any) -> list[Revision]:
    return [
        Revision(
            **{**row, "content": Content(**json.loads(row["content"])), "files": json.loads(row["files"])}
        )
        for row in fetch(
            connection, f"SELECT * EXCLUDE is_interim FROM store.revisions {clauses}", *parameters
        )
    ]


def insert_revisions(
    connection: Connection, table: Table, made: Sequence[tuple[Revision, pa.Table]], open_from: date
) -> None:
    """Store revisions with their rows. Those of days from `open_from` on are marked as interim."""
    headers = [
        {
            **vars(revision),
            "content": revision.content.text,
            "files": to_json(revision.files),
            "is_interim": revision.day >= open_from,
        }
        for revision, _ in made
    ]
    insert(connection, "revisions", pa.Table.from_pylist(headers))
    counts = [rows.num_rows for _, rows in made]
    insert(
        connection,
        table.name,
        pa.concat_tables(rows for _, rows in made)
        .append_column("revision_id", pa.array(np.repeat([revision.id for revision, _ in made], counts)))
        .append_column("row_index", pa.array(np.concatenate([np.arange(count) for count in counts]))),
    )


def select_rows(connection: Connection, table: Table, ids: Sequence[int]) -> dict[int, pa.Table]:
    """The rows of each revision, as tables that share no buffers."""
    found = connection.sql(f"FROM store.{table.name} WHERE {one_of('revision_id', ids)}").to_arrow_table()
    owners = found["revision_id"].to_numpy()
    order = np.lexsort((found["row_index"].to_numpy(), owners))
    rows = found.select(table.schema.names).cast(table.schema).combine_chunks()
    starts, ends = (np.searchsorted(owners[order], ids, side) for side in ("left", "right"))
    return {id_: rows.take(order[start:end]) for id_, start, end in zip(ids, starts, ends, strict=True)}


def complete_at(table: Table, rows: pa.Table) -> datetime | None:
    if not table.is_timed:
        return None
    moments = rows["settled_at" if table.provisional_names else "known_at"].to_numpy()
    moments = moments[~np.isnat(moments)]
    return moments.max().item().replace(tzinfo=UTC) if len(moments) else None
