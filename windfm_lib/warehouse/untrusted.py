"""Takes the data out of a database that someone else made, without running anything that it holds.

A DuckDB file can carry views, macros and computed columns. Only plain tables of plain values are copied,
into a new file, by an engine that can reach no other file and no network. Nothing else opens the original.
"""

import re
from pathlib import Path

import duckdb

from windfm_lib.warehouse.database import Connection, attached_beside, open_engine, quoted, transaction
from windfm_lib.warehouse.table import ARROW_TYPES

MAX_TABLES = 200
# DuckDB's compression lets a small file stand for any amount of data.
MAX_ROWS = 100_000_000
MAX_VALUE_BYTES = 4_000_000_000
ENGINE_MEMORY = "2GB"

_NAME = re.compile(r"[a-z][a-z0-9_]*")
_TYPES = {*ARROW_TYPES, "BIGINT", "BIGINT[]", "TIMESTAMP WITH TIME ZONE"}


def copy_plain_tables(source: Path, target: Path) -> None:
    """Copy the tables of the schema `store` to a new database. Each file must be alone in its folder.

    Raises `ValueError` with the reason if `source` is no database, is too large, or has anything but plain
    tables in that schema.
    """
    folders = ", ".join(quoted(path.parent) for path in (source, target))
    try:
        with open_engine() as engine:
            engine.execute(
                f"""SET memory_limit = '{ENGINE_MEMORY}'; SET temp_directory = '';
                SET allowed_directories = [{folders}]; SET enable_external_access = false;
                SET python_enable_replacements = false; SET lock_configuration = true;
                ATTACH {quoted(source)} AS foreign_file (TYPE duckdb, READ_ONLY)"""
            )
            tables = _plain_tables(engine)
            _check_size(engine, tables)
            with attached_beside(engine, target, "copied"), transaction(engine):
                _copy(engine, tables)
                if engine.execute(
                    "SELECT id FROM copied.store.revisions GROUP BY id HAVING count(*) > 1"
                ).fetchall():
                    raise ValueError("two of its revisions have the same id")
    except duckdb.Error as error:
        raise ValueError(f"its database cannot be read: {str(error).splitlines()[0]}") from None


def _copy(engine: Connection, tables: dict[str, list[tuple[str, str]]]) -> None:
    engine.execute("CREATE SCHEMA copied.store")
    for name, columns in tables.items():
        declared = ", ".join(f'"{column}" {sql_type}' for column, sql_type in columns)
        engine.execute(f"CREATE TABLE copied.store.{name} ({declared})")
        engine.execute(f"INSERT INTO copied.store.{name} FROM foreign_file.store.{name}")


def _plain_tables(engine: Connection) -> dict[str, list[tuple[str, str]]]:
    """The name and type of each table's columns."""
    in_store = "WHERE database_name = 'foreign_file' AND schema_name = 'store'"
    if views := engine.execute(f"SELECT view_name FROM duckdb_views() {in_store}").fetchall():
        raise ValueError(f"its database has a view, {views[0][0]!r}, among its tables")
    found = engine.execute(
        f"SELECT table_name, sql FROM duckdb_tables() {in_store} ORDER BY table_oid"
    ).fetchall()
    if len(found) > MAX_TABLES:
        raise ValueError(f"its database has over {MAX_TABLES} tables")
    tables = {}
    for name, definition in found:
        if not _NAME.fullmatch(name) or "GENERATED" in definition:
            raise ValueError(f"its table {name!r} is not a plain one")
        tables[name] = [row[:2] for row in engine.execute(f"DESCRIBE foreign_file.store.{name}").fetchall()]
        if not all(_NAME.fullmatch(column) and sql_type in _TYPES for column, sql_type in tables[name]):
            raise ValueError(f"its table {name!r} has a column that windfm does not write")
    return tables


def _check_size(engine: Connection, tables: dict[str, list[tuple[str, str]]]) -> None:
    row_count = value_bytes = 0
    for name, columns in tables.items():
        rows = f"(FROM foreign_file.store.{name} LIMIT {MAX_ROWS + 1})"
        row_count += engine.execute(f"SELECT count(*) FROM {rows}").fetchall()[0][0]
        if row_count > MAX_ROWS:
            raise ValueError(f"its database has over {MAX_ROWS:,} rows")
        sizes = " + ".join(_size_in_bytes(*column) for column in columns)
        total = f"SELECT coalesce(sum({sizes}), 0) FROM foreign_file.store.{name}"
        value_bytes += engine.execute(total).fetchall()[0][0]
        if value_bytes > MAX_VALUE_BYTES:
            raise ValueError(f"its database holds over {MAX_VALUE_BYTES // 10**9} GB of values")


def _size_in_bytes(column: str, sql_type: str) -> str:
    if sql_type == "VARCHAR":
        return f'4 + coalesce(strlen("{column}"), 0)'
    return f'4 + 8 * coalesce(len("{column}"), 0)' if sql_type.endswith("[]") else "8"
