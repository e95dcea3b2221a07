"""Kills, concurrent runs and the daemon, all with real processes."""

import json
import subprocess

import duckdb

from tests.drills import kill_drill, whole_revisions
from tests.farms import BID_DAYS, command, contents, copy_farm, cut_files, edit_settings, materialize, windfm
from windfm_assets.instance import open_instance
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
            while any(run.poll() is None for run in runs):
                for name in ("bid", "audit"):
                    answers.append(json.loads(windfm(name, farm.path, "--day", BID_DAYS[0], "--json").stdout))
        finally:
            statuses = [run.wait(timeout=300) for run in runs]
        assert analyst.sql("SELECT count(DISTINCT day) FROM fm_capacity").fetchall() == [(1,)]

    assert statuses == [0] * 4
    assert len({answer["capacity_mwh"] for answer in answers}) == 1
    assets = ["scada_clean", "day_ahead_forecast", "fm_capacity", "fm_settlement"]
    assert contents(farm, assets) == contents(bid_farm, assets)
    assert {revision.number for revision in whole_revisions(farm)} == {1}
    assert query(warehouse, "SELECT DISTINCT day FROM fm_settlement ORDER BY 1")["day"].tolist() == BID_DAYS


def test_the_daemon_bids_on_a_dropped_file_beside_a_broken_farm(bid_farm, tmp_path, serve, wait_for):
    day = BID_DAYS[-1]
    farm = copy_farm(bid_farm, tmp_path / "farm", with_state=False)
    farm = edit_settings(farm, "[operations]", "[operations]\nsensor_seconds = 1\nfile_quiet_seconds = 1")
    cut_files(farm, farm.clock().gate(day))
    export = farm.folder / "scada" / "2024-10.csv"
    header, *lines = export.read_text().splitlines(keepends=True)
    morning = [line for line in lines if line.startswith(str(BID_DAYS[-2]))]
    export.write_text("".join([header, *lines[: -len(morning)]]))
    warehouse = materialize(farm, BID_DAYS[-2:-1], ["fm_capacity"]).warehouse
    (tmp_path / "broken.toml").write_text("name = ")

    with serve(command("ui", farm.path, tmp_path / "broken.toml")), open_instance(farm) as instance:
        wait_for(lambda: any("handled" in (one.instigator_data.cursor or "") for one in _sensors(instance)))
        assert not instance.get_runs()
        (farm.folder / "scada" / "morning.csv").write_text("".join([header, *morning]))
        (run,) = wait_for(lambda: [run for run in instance.get_runs() if run.is_finished])
    assert run.is_success
    assert warehouse.current("fm_capacity")[day].run_id == run.run_id
    assert contents(farm, ["fm_capacity"], [day]) == contents(bid_farm, ["fm_capacity"], [day])


def _sensors(instance):
    return [state for state in instance.all_instigator_state() if state.name.endswith("new_files")]
