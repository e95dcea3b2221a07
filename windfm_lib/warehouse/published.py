"""The copy of the warehouse that analysts open, and read-only queries on it."""

import shutil
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd

from windfm_lib.errors import WarehouseError
from windfm_lib.warehouse.artifacts import remove_partials, replacing
from windfm_lib.warehouse.database import Connection, open_engine
from windfm_lib.warehouse.store import Warehouse

_READING_STATEMENTS = (duckdb.StatementType.SELECT, duckdb.StatementType.EXPLAIN)

_STATE = """
SELECT concat_ws(' ',
    (SELECT version FROM store.format),
    (SELECT bit_xor(hash(declaration)) FROM store.tables),
    (SELECT count(*) || '/' || coalesce(max(created_at)::VARCHAR, '') FROM store.revisions),
    (SELECT count(*) FROM store.submissions),
    (SELECT bit_xor(hash(asset, day, failure)) FROM store.attempts WHERE failure IS NOT NULL))
"""


def publish(warehouse: Warehouse) -> Path:
    """Bring `published.duckdb` up to date. Whoever holds the old copy keeps it, and blocks nobody."""
    target = warehouse.folder / "published.duckdb"
    stamp = target.with_suffix(".state")
    with warehouse.connection() as connection:
        state = connection.execute(_STATE).fetchall()[0][0]
        if not (target.exists() and stamp.exists() and stamp.read_text() == state):
            remove_partials(target)
            copy_file(warehouse, connection, target)
            stamp.write_text(state)
    return target


def copy_file(warehouse: Warehouse, connection: Connection, target: Path) -> None:
    connection.execute("CHECKPOINT")
    with replacing(target) as scratch:
        shutil.copyfile(warehouse.path, scratch)


def query(warehouse: Warehouse, sql: str, *parameters: Any, timezone: str = "UTC") -> pd.DataFrame:
    """Run one SELECT on the published copy. It can write nothing, and read no other file."""
    try:
        with open_engine(publish(warehouse)) as connection:
            statements = connection.extract_statements(sql)
            if len(statements) != 1 or statements[0].type not in _READING_STATEMENTS:
                raise WarehouseError("Queries are read-only: give exactly one SELECT statement.")
            connection.execute("SET TimeZone = ?", [timezone])
            connection.execute("SET enable_external_access = false; SET lock_configuration = true")
            rows = connection.sql(sql, params=parameters).to_arrow_table()
    except duckdb.Error as error:
        raise WarehouseError(f"{error}\nSHOW TABLES lists the views, and DESCRIBE their columns.") from None
    return rows.to_pandas(integer_object_nulls=True)
