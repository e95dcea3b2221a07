"""Copies of a warehouse: backups, extracts for evidence, and the pruned file."""

import shutil
from collections.abc import Collection
from datetime import date
from pathlib import Path

from windfm_lib.errors import WarehouseError
from windfm_lib.warehouse import records, schema
from windfm_lib.warehouse.artifacts import replacing
from windfm_lib.warehouse.catalog import stored_tables
from windfm_lib.warehouse.database import Connection, quoted, transaction
from windfm_lib.warehouse.published import copy_file
from windfm_lib.warehouse.revision import Revision
from windfm_lib.warehouse.store import Warehouse

_STILL_WANTED = """
QUALIFY number = max(number) OVER (PARTITION BY asset, day)
    OR day >= ? OR id IN (SELECT revision_id FROM store.submissions)
"""


def back_up(warehouse: Warehouse, folder: Path) -> None:
    """Copy the warehouse and its weights, consistently even while runs go on."""
    if folder.exists() and any(folder.iterdir()):
        raise WarehouseError(f"{folder} is not empty. Name a new folder, so that no backup is overwritten.")
    target = Warehouse(folder)
    with warehouse.connection() as connection:
        if warehouse.artifacts.folder.exists():
            shutil.copytree(warehouse.artifacts.folder, target.artifacts.folder)
        copy_file(warehouse, connection, target.path)


def extract(warehouse: Warehouse, revisions: Collection[Revision], folder: Path) -> None:
    """Make a warehouse in `folder` that holds only these revisions and their weights."""
    target = Warehouse(folder)
    with warehouse.connection() as connection:
        _copy_revisions(connection, revisions, target.path)
    for revision in revisions:
        for sha256 in revision.content.artifacts.values():
            target.artifacts.put(warehouse.artifacts.get(sha256, revision.label))


def prune(warehouse: Warehouse, before: date) -> int:
    """Drop superseded revisions of days before `before` that nothing current or submitted was made from."""
    with warehouse.connection() as connection:
        kept = warehouse.lineage(records.select_revisions(connection, _STILL_WANTED, before)).values()
        stored_count = connection.execute("SELECT count(*) FROM store.revisions").fetchall()[0][0]
        if stored_count == len(kept):
            return 0
        # A new file gives the space back, which deleting rows would not.
        connection.execute("CHECKPOINT")
        with replacing(warehouse.path) as scratch:
            _copy_revisions(connection, kept, scratch, whole_tables=("attempts", "memos"))
        weights = {sha256 for revision in kept for sha256 in revision.content.artifacts.values()}
        for path in warehouse.artifacts.folder.glob("[0-9a-f]*"):
            if path.name not in weights:
                path.unlink()
    return stored_count - len(kept)


def _copy_revisions(
    connection: Connection, revisions: Collection[Revision], target: Path, whole_tables: tuple[str, ...] = ()
) -> None:
    ids = [revision.id for revision in revisions]
    tables = stored_tables(connection)
    filters = dict.fromkeys([*tables, "submissions"], records.one_of("revision_id", ids))
    filters["revisions"] = records.one_of("id", ids)
    filters["contexts"] = "hash IN (SELECT context_hash FROM extract.store.revisions)"
    filters |= dict.fromkeys(whole_tables, "true")
    schema.create(target, tables.values())
    connection.execute(f"ATTACH {quoted(target)} AS extract")
    with transaction(connection):
        for name, condition in filters.items():
            connection.execute(
                f"INSERT INTO extract.store.{name} BY NAME FROM warehouse.store.{name} WHERE {condition}"
            )
    connection.execute("CHECKPOINT extract; DETACH extract")
