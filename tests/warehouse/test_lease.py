"""A run keeps the warehouse open between its calls, and gives way to whoever asks for it."""

import subprocess
import sys
import time
from datetime import date

import pytest

from windfm_lib.errors import WarehouseError
from windfm_lib.warehouse import Warehouse, database, lease

COUNT = """
import pathlib, sys
from windfm_lib.warehouse import Warehouse
print(Warehouse(pathlib.Path(sys.argv[1])).last_id())
"""


@pytest.fixture
def attachments(monkeypatch):
    """ "open" and "close", for each time that the file was."""
    events, attach, close = [], database._attach_patiently, lease.Lease._close
    monkeypatch.setattr(database, "_attach_patiently", lambda *given: (attach(*given), events.append("open")))

    def noted_close(self):
        was_open = self._connection is not None
        close(self)
        events.extend(["close"] * was_open)

    monkeypatch.setattr(lease.Lease, "_close", noted_close)
    return events


def test_many_calls_open_the_file_once(warehouse, commit, attachments, monkeypatch):
    monkeypatch.setattr(lease, "IDLE_SECONDS", 60)
    with warehouse.kept_open():
        made = [commit(day, [day]) for day in (1, 2, 3)]
        assert list(warehouse.current("vendor_forecast").values()) == made
    assert attachments == ["open", "close"]


def test_a_file_that_lies_idle_is_let_go(warehouse, attachments, monkeypatch):
    monkeypatch.setattr(lease, "IDLE_SECONDS", 0)
    with warehouse.kept_open():
        warehouse.last_id()
        deadline = time.monotonic() + 30
        while "close" not in attachments and time.monotonic() < deadline:
            time.sleep(0.01)
        assert attachments == ["open", "close"]


def test_another_process_gets_its_turn_while_a_run_never_rests(warehouse, commit, monkeypatch):
    monkeypatch.setattr(lease, "IDLE_SECONDS", 600)
    with warehouse.kept_open():
        commit(1, [1])
        with subprocess.Popen(
            [sys.executable, "-c", COUNT, warehouse.folder], stdout=subprocess.PIPE
        ) as other:
            while other.poll() is None:
                assert warehouse.last_id() == 1
            assert other.stdout.read().split() == [b"1"]


def test_two_users_in_one_process_take_turns(warehouse, commit, monkeypatch):
    monkeypatch.setattr(lease, "IDLE_SECONDS", 600)
    with warehouse.kept_open():
        for day in (1, 2):
            commit(day, [day])
            assert max(Warehouse(warehouse.folder).current("vendor_forecast")) == date(2024, 1, day)


def test_an_error_is_explained_and_leaves_the_file_usable(warehouse, commit):
    with warehouse.kept_open():
        commit(1, [1])
        with (
            pytest.raises(WarehouseError, match="revisions are unchanged"),
            warehouse.connection() as connection,
        ):
            connection.execute("COPY (SELECT 1) TO ?", [str(warehouse.folder / "absent" / "one.csv")])
        assert commit(2, [2]).id == 2
