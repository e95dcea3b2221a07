"""Which revision of a decision stands, and which revisions a warehouse may let go."""

from datetime import UTC, date, datetime, timedelta

import pandas as pd
import pytest

from tests.clocks import at
from windfm_lib.errors import IntegrityError, WarehouseError
from windfm_lib.steps.graph import GRAPH
from windfm_lib.warehouse import Warehouse, query, upkeep
from windfm_lib.warehouse.revision import Draft

DAY = date(2024, 1, 10)
GATE = datetime(2024, 1, 9, 9, tzinfo=UTC)
BID, READINGS = GRAPH["fm_capacity"], GRAPH["vendor_forecast"]


def store(warehouse, table, day, value, **fields):
    """One row that holds `value`, stored while the readings end on the day of the gate."""
    samples = {"DOUBLE": value, "BOOLEAN": True, "VARCHAR": "x", "TIMESTAMPTZ": GATE}
    rows = table.conform(pd.DataFrame([{one.name: samples.get(one.sql_type) for one in table.columns}]))
    return warehouse.commit(table, [Draft(day, rows, **fields)], {"timeline": {"last_day": "2024-01-09"}})[0]


def bid(warehouse, minutes_after_gate, capacity_mwh, **fields):
    with at(GATE + timedelta(minutes=minutes_after_gate)):
        return store(warehouse, BID, DAY, capacity_mwh, due_at=GATE, **fields)


@pytest.mark.parametrize(
    ("minutes_after_gate", "submitted", "binding"),
    [
        ([-60, -30, 5, 90], None, 2),
        ([-60, 0, 1], None, 2),
        ([-60, -30, 5], 1, 1),
        ([-60, -30, 5], 3, 3),
        ([5, 90], None, 2),
    ],
)
def test_the_submitted_revision_binds_else_the_last_in_time_else_the_newest(
    warehouse, minutes_after_gate, submitted, binding
):
    made = [bid(warehouse, minutes, number) for number, minutes in enumerate(minutes_after_gate, 1)]
    if submitted:
        warehouse.submit([made[submitted - 1]])
    assert warehouse.binding(BID.name)[DAY].number == binding
    assert [one.made_after_gate for one in made] == [minutes > 0 for minutes in minutes_after_gate]
    shown = "SELECT capacity_mwh, made_after_gate FROM fm_capacity"
    assert query(warehouse, f"{shown}_binding").to_numpy().tolist() == [
        [binding, made[binding - 1].made_after_gate]
    ]
    assert query(warehouse, shown).to_numpy().tolist() == [[len(made), True]]

    upkeep.prune(warehouse, date.max)
    assert warehouse.binding(BID.name)[DAY].number == binding


def test_nothing_is_frozen_until_the_gate_closes(warehouse):
    made = bid(warehouse, -60, 1)
    with at(GATE - timedelta(minutes=1)):
        assert warehouse.frozen(BID.name) == {}
    with at(GATE + timedelta(minutes=1)):
        assert warehouse.frozen(BID.name) == {DAY: made}


def test_a_copy_for_study_follows_the_newest_revisions(warehouse, tmp_path):
    warehouse.submit([bid(warehouse, -60, 1)])
    bid(warehouse, 60, 2)
    upkeep.copy_for_study(warehouse, tmp_path / "study")
    assert [one.binding(BID.name)[DAY].number for one in (warehouse, Warehouse(tmp_path / "study"))] == [1, 2]


def test_a_backdated_submission_is_noticed(warehouse):
    made = bid(warehouse, -60, 1)
    with at(GATE + timedelta(hours=1)):
        warehouse.submit([made])
    assert warehouse.submitted_at(made) == GATE + timedelta(hours=1)
    with warehouse.connection() as connection:
        connection.execute("UPDATE store.submissions SET submitted_at = submitted_at - INTERVAL 61 MINUTES")
    with pytest.raises(IntegrityError, match=r"submission of fm_capacity .* was altered"):
        warehouse.submitted_at(made)


def test_a_file_keeps_the_time_of_its_first_arrival(warehouse):
    first, corrected = ("it's.csv", "a" * 64), ("it's.csv", "b" * 64)
    with at(GATE):
        warehouse.note_arrivals([first, first])
    with at(later := GATE + timedelta(hours=1)):
        assert warehouse.note_arrivals([first, corrected]) == {first: GATE, corrected: later}
    assert query(warehouse, "FROM file_arrivals")["arrived_at"].tolist() == [GATE, later]


def test_interim_revisions_go_unless_a_kept_result_needs_them(warehouse, monkeypatch):
    monkeypatch.setattr(upkeep, "WORTH_DROPPING_COUNT", 3)
    closed_day, open_day = date(2024, 1, 5), date(2024, 1, 9)
    with warehouse.connection():
        for corrected in (1, 2):
            store(warehouse, READINGS, closed_day, corrected)
        for number, minutes in enumerate([-50, -40, -30, 10, 20], 1):
            bid(warehouse, minutes, number, input_ids=(store(warehouse, READINGS, open_day, number).id,))
        for number in (6, 7):
            store(warehouse, READINGS, open_day, number)

    assert upkeep.drop_interim(warehouse, DAY + timedelta(2)) == 0
    assert upkeep.drop_interim(warehouse, DAY + timedelta(3)) == 5
    reopened = Warehouse(warehouse.folder)
    days = [(READINGS, closed_day), (READINGS, open_day), (BID, DAY)]
    kept = [[one.number for one in reopened.history(table.name, day)] for table, day in days]
    assert kept == [[1, 2], [3, 4, 5, 7], [3, 4, 5]]
    assert len(query(reopened, "FROM store.vendor_forecast")) == 6


def test_a_result_whose_input_was_pruned_meanwhile_is_not_stored(warehouse, commit):
    read = commit(1, [1])
    commit(1, [2])
    upkeep.prune(Warehouse(warehouse.folder), date.max)
    with pytest.raises(WarehouseError, match="Run it again"):
        commit(2, [3], input_ids=(read.id,))
    assert list(warehouse.current(READINGS.name)) == [read.day]
