"""Operational drills with real processes. The tests run them short, and the benchmarks long."""

import random
import subprocess
import time

from tests.farms import command, contents, materialize
from windfm_assets.instance import open_instance
from windfm_lib.audit.integrity import verify
from windfm_lib.steps.graph import GRAPH
from windfm_lib.warehouse import Warehouse
from windfm_lib.warehouse.records import select_revisions

FITS = ("day_ahead_forecaster", "intraday_forecaster")


def whole_revisions(farm):
    """Every stored revision, after checking that each has all its rows and no row lacks a revision."""
    warehouse = Warehouse(farm.state_folder)
    if not warehouse.exists:
        return []
    with warehouse.connection() as connection:
        revisions = select_revisions(connection, "ORDER BY id")
        verify(warehouse, revisions)
        row_count = sum(
            connection.sql(f"SELECT count(*) FROM store.{name}").fetchall()[0][0] for name in GRAPH
        )
    assert row_count == sum(revision.row_count for revision in revisions)
    return revisions


def kill_drill(farm, uninterrupted, days, kills, lines_per_life):
    """Kill a backfill at random moments, each after some progress. Returns the revisions left by each."""
    rng, stored, counts = random.Random(kills), [], []
    for _ in range(kills):
        arguments = command("run", farm.path, "--from", days[0], "--to", days[-1])
        with subprocess.Popen(
            arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        ) as process:
            progress = (line for line in process.stderr if " s  " in line)
            for _ in range(rng.randint(1, lines_per_life)):
                next(progress)
            time.sleep(rng.uniform(0, 0.4))
            process.kill()
        assert process.returncode == -9
        before, stored = stored, whole_revisions(farm)
        assert stored[: len(before)] == before
        counts.append(len(stored))

    trained = contents(farm, FITS)
    computed = materialize(farm, days).computed
    assert trained
    assert not [(asset, day) for asset, day in trained if day in computed[asset]]
    assert contents(farm) == contents(uninterrupted)
    assert {revision.number for revision in whole_revisions(farm)} == {1}
    with open_instance(farm) as instance:
        assert [run.is_failure for run in instance.get_runs()] == [True] * kills
    return counts
