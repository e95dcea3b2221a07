from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from windfm_lib.errors import IntegrityError, NotStoredError, WarehouseError
from windfm_lib.steps.graph import GRAPH
from windfm_lib.warehouse import Warehouse, query, records
from windfm_lib.warehouse.hashing import hash_rows
from windfm_lib.warehouse.revision import Draft
from windfm_lib.warehouse.upkeep import back_up, prune

ASSET = "vendor_forecast"


def powers(warehouse):
    return query(warehouse, f"SELECT power_mw FROM {ASSET}")["power_mw"].tolist()


def test_only_new_content_makes_a_revision_and_old_ones_stay(warehouse, commit):
    first, again, changed, back = (commit(1, values) for values in ([1, 2], [1, 2], [1, 3], [1, 2]))
    assert [one.number for one in (first, again, changed, back)] == [1, 1, 2, 3]
    assert warehouse.rows([changed])[changed.id]["power_mw"].to_pylist() == [1, 3]
    assert powers(warehouse) == [1, 2]


def test_a_failed_write_leaves_the_old_revision_whole(warehouse, commit, monkeypatch):
    commit(1, [1, 2], fingerprint="old")
    insert = records.insert

    def fail_after_the_header(connection, name, rows):
        if name == ASSET:
            raise OSError("No space left on device")
        insert(connection, name, rows)

    monkeypatch.setattr(records, "insert", fail_after_the_header)
    with pytest.raises(OSError, match="No space"):
        commit(1, [5, 6], fingerprint="new")
    assert [one.number for one in warehouse.history(ASSET, date(2024, 1, 1))] == [1]
    assert warehouse.attempts(ASSET)[date(2024, 1, 1)].fingerprint == "old"
    assert powers(warehouse) == [1, 2]


def test_rows_of_every_table_come_back_with_the_same_hash(warehouse):
    samples = {
        "BOOLEAN": [True, None, False],
        "DATE": [date(2024, 1, 1), None, date(1999, 1, 1)],
        "DOUBLE": [-0.0, np.nan, 1 / 3],
        "DOUBLE[]": [[], [np.nan, -0.0], [1 / 3]],
        "INTEGER": [0, None, 7],
        "TIMESTAMPTZ": pd.to_datetime(["2024-01-01 00:00+08:00", None, "2024-06-01 00:00+08:00"]),
        "VARCHAR": ["", None, "风机'); DROP TABLE x; --"],
    }
    with warehouse.connection():
        made = []
        for table in GRAPH.values():
            rows = table.conform(pd.DataFrame({one.name: samples[one.sql_type] for one in table.columns}))
            made += warehouse.commit(table, [Draft(date(2024, 1, 1), rows)], {})
    stored = warehouse.rows(made)
    assert [hash_rows(stored[one.id]) for one in made] == [one.content.rows_hash for one in made]


def test_hashes_see_values_and_not_layout():
    def hashed(values):
        return hash_rows(pa.table({"a": values}))

    assert hashed(pa.chunked_array([["x"], ["y", None]])) == hashed(pa.array(["w", "x", "y", None])[1:])
    different = [["ab", "c"], ["a", "bc"], [[1.0], []], [[], [1.0]], [0.0, None], [None, 0.0], [0.0, 0.0]]
    assert len({hashed(values) for values in different}) == len(different)


def test_a_submitted_revision_binds_and_cannot_be_replaced(warehouse, commit):
    first = commit(1, [1])
    warehouse.submit([first])
    warehouse.submit([first])
    second = commit(1, [2])
    with pytest.raises(WarehouseError, match="already submitted"):
        warehouse.submit([second])
    assert warehouse.binding(ASSET)[first.day].id == first.id
    assert warehouse.current(ASSET)[first.day].id == second.id


def test_pruning_keeps_what_submitted_and_current_revisions_need(warehouse, commit):
    needed, unneeded = commit(1, [1], artifacts={"w": b"1"}), commit(1, [2], artifacts={"w": b"2"})
    commit(1, [3])
    submitted = commit(2, [4], input_ids=(needed.id,))
    warehouse.submit([submitted])
    commit(2, [5], fingerprint="kept")
    commit(9, [6])
    commit(9, [7])

    assert prune(warehouse, before=date(2024, 1, 5)) == 1
    numbers = [[one.number for one in warehouse.history(ASSET, date(2024, 1, day))] for day in (1, 2, 9)]
    assert numbers == [[1, 3], [1, 2], [1, 2]]
    assert warehouse.binding(ASSET)[submitted.day].id == submitted.id
    assert warehouse.attempts(ASSET)[submitted.day].fingerprint == "kept"
    assert warehouse.artifacts.get(needed.content.artifacts["w"], "w") == b"1"
    with pytest.raises(IntegrityError, match="missing"):
        warehouse.artifacts.get(unneeded.content.artifacts["w"], "w")
    assert powers(warehouse) == [3, 5, 7]


def test_a_backup_opens_alone_and_is_never_overwritten(warehouse, commit, tmp_path):
    made = commit(1, [1], artifacts={"w": b"weights"})
    back_up(warehouse, tmp_path / "backup")
    commit(1, [2])
    restored = Warehouse(tmp_path / "backup")
    assert powers(restored) == [1]
    assert restored.artifacts.get(made.content.artifacts["w"], "w") == b"weights"
    with pytest.raises(WarehouseError, match="not empty"):
        back_up(warehouse, tmp_path / "backup")


def test_reading_an_absent_warehouse_creates_nothing(tmp_path):
    with pytest.raises(NotStoredError, match="windfm run"):
        Warehouse(tmp_path / "state").current(ASSET)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "statement",
    [
        "DELETE FROM store.vendor_forecast",
        "SELECT 1; DROP VIEW vendor_forecast",
        "EXPLAIN ANALYZE DELETE FROM store.vendor_forecast",
        "COPY vendor_forecast TO '{folder}/out.csv'",
        "EXPLAIN ANALYZE COPY vendor_forecast TO '{folder}/out.csv'",
        "ATTACH '{folder}/out.csv' AS other",
        "FROM read_text('{folder}/private.txt')",
        "SET enable_external_access = true",
    ],
)
def test_queries_cannot_write_or_reach_other_files(warehouse, commit, tmp_path, statement):
    commit(1, [1])
    (tmp_path / "private.txt").write_text("private")
    with pytest.raises(WarehouseError):
        query(warehouse, statement.format(folder=tmp_path))
    assert powers(warehouse) == [1]
    assert not (tmp_path / "out.csv").exists()
