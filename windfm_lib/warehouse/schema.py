"""The stored format: its version, its bookkeeping tables, and the migrations between versions."""

import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

import duckdb

from windfm_lib.errors import WarehouseError
from windfm_lib.warehouse import catalog, migration
from windfm_lib.warehouse.artifacts import replacing
from windfm_lib.warehouse.database import Connection, attached, borrowed_engine, transaction
from windfm_lib.warehouse.table import Table
from windfm_lib.warehouse.views import create_views

# It changes with the bookkeeping. An asset's new table or optional column does not change it.
FORMAT_VERSION = 2

_FORMAT_1 = """
CREATE SCHEMA store;
CREATE TABLE store.format (version INTEGER NOT NULL);
CREATE TABLE store.revisions (
    id BIGINT NOT NULL, asset VARCHAR NOT NULL, day DATE NOT NULL, number INTEGER NOT NULL,
    content VARCHAR NOT NULL, content_hash VARCHAR NOT NULL, row_count BIGINT NOT NULL,
    cutoff TIMESTAMPTZ, complete_at TIMESTAMPTZ, input_ids BIGINT[] NOT NULL, files VARCHAR NOT NULL,
    context_hash VARCHAR NOT NULL, created_at TIMESTAMPTZ NOT NULL, run_id VARCHAR
);
-- The settings, timeline and code that revisions were made with.
CREATE TABLE store.contexts (hash VARCHAR NOT NULL, context VARCHAR NOT NULL);
-- The last attempt at each day: the inputs that its revision is known to fit, or why it failed.
CREATE TABLE store.attempts (
    asset VARCHAR NOT NULL, day DATE NOT NULL, fingerprint VARCHAR, failure VARCHAR
);
CREATE TABLE store.submissions (
    asset VARCHAR NOT NULL, day DATE NOT NULL, revision_id BIGINT NOT NULL, submitted_at TIMESTAMPTZ NOT NULL
);
CREATE TABLE store.memos (key VARCHAR NOT NULL, value VARCHAR NOT NULL);
"""

# What format 2 added. A new warehouse is built in the same two steps as an upgraded one, so they are alike.
_FORMAT_2 = """
CREATE TABLE store.tables (position INTEGER NOT NULL, declaration VARCHAR NOT NULL);
-- When each version of each file was first read.
CREATE TABLE store.arrivals (
    path VARCHAR NOT NULL, sha256 VARCHAR NOT NULL, arrived_at TIMESTAMPTZ NOT NULL
);
ALTER TABLE store.revisions ADD COLUMN step_version INTEGER DEFAULT 1;
ALTER TABLE store.revisions ADD COLUMN due_at TIMESTAMPTZ;
ALTER TABLE store.revisions ADD COLUMN seal VARCHAR;
-- Made while its day's readings were still coming in, so that it may be dropped once it is superseded.
ALTER TABLE store.revisions ADD COLUMN is_interim BOOLEAN DEFAULT false;
ALTER TABLE store.attempts ADD COLUMN newest_input_id BIGINT;
ALTER TABLE store.submissions ADD COLUMN seal VARCHAR;
"""


def _to_format_2(connection: Connection) -> None:
    connection.execute(_FORMAT_2)
    migration.describe_tables(connection)
    migration.record_gates_and_arrivals(connection)
    migration.seal_records(connection)


# MIGRATIONS[n] turns format n into format n + 1. Views are made anew afterwards.
MIGRATIONS: dict[int, Callable[[Connection], None]] = {1: _to_format_2}


def create(path: Path, tables: Iterable[Table] = ()) -> None:
    """Write an empty warehouse. A kill leaves no half-made file behind."""
    with (
        replacing(path) as scratch,
        borrowed_engine() as engine,
        attached(engine, scratch) as connection,
        transaction(connection),
    ):
        connection.execute(_FORMAT_1 + _FORMAT_2)
        connection.execute(f"INSERT INTO store.format VALUES ({FORMAT_VERSION})")
        catalog.declare(connection, tables)


def is_current(connection: Connection, path: Path) -> bool:
    return _stored_version(connection, path) == FORMAT_VERSION


def upgrade(engine: Connection, path: Path) -> None:
    """Bring an older format up to date in one transaction, after copying the file. Refuse a newer one."""
    with attached(engine, path) as connection:
        version = _stored_version(connection, path)
        if version == FORMAT_VERSION:
            return
        if version > FORMAT_VERSION:
            raise WarehouseError(
                f"{path} has format {version}, and this windfm reads formats up to {FORMAT_VERSION}. "
                "Upgrade windfm. The file was not changed."
            )
        connection.execute("CHECKPOINT")
    with replacing(path.with_suffix(f".format-{version}.backup")) as scratch:
        shutil.copyfile(path, scratch)
    with attached(engine, path) as connection, transaction(connection):
        for source_version in range(version, FORMAT_VERSION):
            MIGRATIONS[source_version](connection)
        connection.execute(f"UPDATE store.format SET version = {FORMAT_VERSION}")
        create_views(connection, catalog.stored_tables(connection))


def _stored_version(connection: Connection, path: Path) -> int:
    try:
        return int(connection.execute("SELECT version FROM store.format").fetchall()[0][0])
    except duckdb.CatalogException:
        raise WarehouseError(
            f"{path} is not a windfm warehouse. Move it away, or set another state_dir."
        ) from None
