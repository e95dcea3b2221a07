"""Whether a day's audit, and publishing a small append, stay cheap as a farm's history grows.

It works on copies of a farm that has been run. The longer history is that farm's own revisions, repeated on
earlier dates.
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from datetime import date
from pathlib import Path

import psutil

from windfm_lib.audit import audit_trail, find_bid
from windfm_lib.audit.replay import replay_bid
from windfm_lib.settings import load_farm
from windfm_lib.warehouse import Warehouse
from windfm_lib.warehouse.catalog import stored_tables
from windfm_lib.warehouse.published import copy_file, publish
from windfm_lib.warehouse.revision import Draft
from windfm_lib.warehouse.upkeep import back_up

REPEATS = 5
# What a new file of readings revises.
APPENDED = ("scada_readings", "scada_clean", "vmd_components", "intraday_forecast")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("farm", type=Path)
    parser.add_argument("--times", type=int, default=10, help="How many times the history to compare with.")
    arguments = parser.parse_args()
    original = Warehouse(load_farm(arguments.farm).state_folder)
    day = max(original.current("fm_capacity"))
    print("history  size MB  audit s  replay s  publish s  publish MB  copy s")
    for times in (1, arguments.times):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name) / "state"
            back_up(original, folder)
            repeat_history(Warehouse(folder), times)
            print(f"{times:>6}x  {measure(folder, day)}")


def measure(folder: Path, day: date) -> str:
    def audit() -> None:
        warehouse = Warehouse(folder)
        audit_trail(warehouse, find_bid(warehouse, day))

    def replay() -> None:
        warehouse = Warehouse(folder)
        replay_bid(warehouse, find_bid(warehouse, day))

    warehouse = Warehouse(folder)
    audit_seconds, replay_seconds = cost(audit)[0], cost(replay)[0]
    publish(warehouse)
    publish_seconds, publish_mb = cost(lambda: publish(warehouse), lambda: revise_last_day(warehouse))
    copy_seconds, _ = cost(lambda: copy_file(warehouse, folder / "copy.duckdb"))
    return (
        f"{warehouse.path.stat().st_size / 1e6:7.0f}  {audit_seconds:7.2f}  {replay_seconds:8.2f}  "
        f"{publish_seconds:9.2f}  {publish_mb:10.1f}  {copy_seconds:6.2f}"
    )


def cost(work: Callable[[], object], prepare: Callable[[], object] = lambda: None) -> tuple[float, float]:
    """The median CPU seconds and MB written of `work`."""
    process, seconds, written_mb = psutil.Process(), [], []
    for _ in range(REPEATS):
        prepare()
        started, written = time.process_time(), process.io_counters().write_bytes
        work()
        seconds.append(time.process_time() - started)
        written_mb.append((process.io_counters().write_bytes - written) / 1e6)
    return statistics.median(seconds), statistics.median(written_mb)


def revise_last_day(warehouse: Warehouse) -> None:
    with warehouse.connection():
        for asset in APPENDED:
            for last in list(warehouse.current(asset).values())[-1:]:
                draft = Draft(last.day, warehouse.rows([last])[last.id], notes=(f"after {last.number}",))
                warehouse.commit(warehouse.table(asset), [draft], {})


def repeat_history(warehouse: Warehouse, times: int) -> None:
    with warehouse.connection() as connection:
        ((last_id, days),) = connection.execute(
            "SELECT max(id), max(day) - min(day) + 1 FROM store.revisions"
        ).fetchall()
        for repeat in range(1, times):
            ids, earlier = repeat * last_id, f"day - {repeat * days} AS day"
            connection.execute(
                f"""INSERT INTO store.revisions SELECT * REPLACE (id + {ids} AS id, {earlier},
                    [one + {ids} FOR one IN input_ids] AS input_ids)
                FROM store.revisions WHERE id <= {last_id};
                INSERT INTO store.attempts SELECT * REPLACE ({earlier}) FROM store.attempts
                WHERE day >= (SELECT min(day) FROM store.revisions WHERE id <= {last_id})"""
            )
            for name in stored_tables(connection):
                connection.execute(
                    f"""INSERT INTO store.{name} SELECT * REPLACE (revision_id + {ids} AS revision_id)
                    FROM store.{name} WHERE revision_id <= {last_id}"""
                )
