"""Stored data keeps opening. `format-1.zip` is a simulated farm's backup, and must never be made again."""

import zipfile
from datetime import date
from pathlib import Path

import pytest

from windfm_lib.audit import audit_trail, find_bid
from windfm_lib.audit.integrity import verify
from windfm_lib.audit.replay import replay_bid
from windfm_lib.errors import WarehouseError
from windfm_lib.settings import Farm
from windfm_lib.steps.graph import GRAPH
from windfm_lib.warehouse import Warehouse, query, schema
from windfm_lib.warehouse.database import open_engine
from windfm_lib.warehouse.records import select_revisions

DAY = date(2024, 10, 27)
COLUMNS = """
SELECT schema_name, table_name, column_name, data_type FROM duckdb_columns() WHERE NOT internal ORDER BY ALL
"""


@pytest.fixture
def format_1(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("format-1.zip")) as archive:
        archive.extractall(tmp_path / "old")
    return Warehouse(tmp_path / "old")


def stored_version(path):
    with open_engine(path) as connection:
        return connection.sql("SELECT version FROM store.format").fetchall()[0][0]


def test_format_1_opens_whole(format_1):
    bid = find_bid(format_1, DAY)
    with format_1.connection() as connection:
        revisions = select_revisions(connection, "ORDER BY id")
    verify(format_1, revisions)
    assert (len(revisions), sum(revision.row_count for revision in revisions)) == (195, 37_517)
    trail = audit_trail(format_1, bid)
    assert trail["submitted"]
    assert trail["capacity_mwh"] == query(format_1, "FROM submitted_bids")["capacity_mwh"].item()
    assert trail["capacity_mwh"] == pytest.approx(5.7)
    assert Farm.model_validate(trail["settings"]).simulated


def test_a_bid_of_format_1_replays_from_its_stored_weights(format_1):
    assert replay_bid(format_1, find_bid(format_1, DAY)).recomputed


def test_an_opened_old_warehouse_has_the_tables_and_views_of_a_new_one(format_1, warehouse):
    for opened in (format_1, warehouse):
        opened.declare(GRAPH.values())
    assert query(format_1, COLUMNS).equals(query(warehouse, COLUMNS))


def test_files_are_written_for_older_duckdb_releases(warehouse):
    tags = query(warehouse, "SELECT tags['storage_version'] FROM duckdb_databases() WHERE NOT internal")
    assert tags.iat[0, 0].startswith("v1.4")


def test_a_migration_backs_up_first_and_is_all_or_nothing(warehouse, commit, monkeypatch):
    commit(1, [1, 2])
    version = schema.FORMAT_VERSION

    def double(connection):
        connection.execute("UPDATE store.vendor_forecast SET power_mw = 2 * power_mw")

    def fail_midway(connection):
        double(connection)
        raise RuntimeError("interrupted")

    monkeypatch.setattr(schema, "FORMAT_VERSION", version + 1)
    monkeypatch.setitem(schema.MIGRATIONS, version, fail_midway)
    with pytest.raises(RuntimeError, match="interrupted"):
        Warehouse(warehouse.folder).current("vendor_forecast")
    assert stored_version(warehouse.path) == version

    monkeypatch.setitem(schema.MIGRATIONS, version, double)
    assert query(Warehouse(warehouse.folder), "FROM vendor_forecast")["power_mw"].tolist() == [2, 4]
    assert stored_version(warehouse.path) == version + 1
    assert stored_version(warehouse.folder / f"warehouse.format-{version}.backup") == version


def test_a_newer_format_or_a_damaged_file_is_refused_and_left_alone(warehouse):
    with warehouse.connection() as connection:
        connection.execute("UPDATE store.format SET version = 99")
    for told in ("format 99.*Upgrade windfm", "restore a backup"):
        before = warehouse.path.read_bytes()
        with pytest.raises(WarehouseError, match=told):
            Warehouse(warehouse.folder).current("fm_capacity")
        assert warehouse.path.read_bytes() == before
        warehouse.path.write_bytes(b"damaged" * 9999)
