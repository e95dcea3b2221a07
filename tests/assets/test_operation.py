"""Kills and concurrent runs, with real processes."""

import json
import subprocess

import duckdb

from tests.drills import kill_drill, whole_revisions
from tests.farms import BID_DAYS, command, contents, copy_farm, materialize, windfm
from windfm_lib.warehouse import query


def test_kills_lose_nothing_and_the_last_run_equals_an_uninterrupted_one(bid_farm, tmp_path):
    farm = copy_farm(bid_farm, tmp_path / "farm", with_state=False)
    counts = kill_drill(farm, bid_farm, BID_DAYS, kills=3, lines_per_life=7)
    assert 0 < counts[0] < counts[-1]


def test_four_runs_at_once_while_an_analyst_holds_the_published_copy(bid_farm, tmp_path):
    farm = copy_farm(bid_farm, tmp_path / "farm", with_state=False)
    warehouse = materialize(farm, BID_DAYS[:1]).warehouse
    with duckdb.connect(farm.state_folder / "published.duckdb", read_only=True) as analyst:
        runs = [
            subprocess.Popen(
                command(
                    "run",
                    farm.path,
                    "--from",
                    BID_DAYS[first],
                    "--to",
                    BID_DAYS[last],
                    "--select",
                    "fm_settlement",
                ),
                stdout=subprocess.DEVNULL,
            )
            for first, last in ((1, 5), (1, 5), (2, 3), (5, 5))
        ]
        try:
            answers = []
            for name in ("bid", "audit"):
                answers.append(json.loads(windfm(name, farm.path, "--day", BID_DAYS[0], "--json").stdout))
        finally:
            statuses = [run.wait(timeout=300) for run in runs]
        assert analyst.sql("SELECT count(DISTINCT day) FROM fm_capacity").fetchall() == [(1,)]

    assert statuses == [0] * 4
    assert len({answer["capacity_mwh"] for answer in answers}) == 1
    assets = ["scada_clean", "day_ahead_forecast", "fm_capacity", "fm_settlement"]
    assert contents(farm, assets, BID_DAYS) == contents(bid_farm, assets, BID_DAYS)
    assert {revision.number for revision in whole_revisions(farm)} == {1}
    assert query(warehouse, "SELECT DISTINCT day FROM fm_settlement ORDER BY 1")["day"].tolist() == BID_DAYS
