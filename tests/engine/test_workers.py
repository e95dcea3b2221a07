import multiprocessing
import os
import signal
from concurrent.futures import Future

import pytest
from distributed import Client, LocalCluster

from tests.farms import BID_DAYS, contents, copy_farm, edit_settings, materialize
from windfm_lib.engine import pipeline as engine_pipeline
from windfm_lib.engine import workers
from windfm_lib.engine.task import Task
from windfm_lib.errors import SettingsError, WindfmError
from windfm_lib.steps import Pipeline
from windfm_lib.steps.graph import GRAPH
from windfm_lib.steps.planning import asset_graph
from windfm_lib.warehouse import Warehouse

ASSETS = ["vmd_components", "intraday_forecaster", "storage_config", "fm_capacity"]


def test_a_dask_cluster_gives_the_same_bids_and_survives_losing_a_worker(bid_farm, tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        farm = copy_farm(bid_farm, tmp_path / "farm", with_state=False)
        farm = edit_settings(
            farm, "[operations]", f'[operations]\ndask_scheduler = "{cluster.scheduler_address}"'
        )
        worker_ids = list(client.run(os.getpid).values())

        def kill_a_worker_midway(asset, done, total):
            if asset == "vmd_components" and done == 1 and len(worker_ids) == 2:
                os.kill(worker_ids.pop(), signal.SIGKILL)

        with Pipeline(farm, progress=kill_a_worker_midway) as pipeline:
            pipeline.start_fits(ASSETS, BID_DAYS)
            for asset in ASSETS:
                pipeline.materialize(asset, BID_DAYS)
        finished = sum(group.state_counts["memory"] for group in cluster.scheduler.task_prefixes.values())
    assert len(worker_ids) == 1
    assert finished >= len(contents(farm, ASSETS[:3]))
    assert contents(farm, ASSETS).items() <= contents(bid_farm, ASSETS).items()
    assert contents(farm, ["fm_capacity"]) == contents(bid_farm, ["fm_capacity"])


def test_a_scheduler_without_workers_is_explained(bid_farm, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "SCHEDULER_WAIT_SECONDS", 1)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        farm = copy_farm(bid_farm, tmp_path / "farm", with_state=False)
        farm = edit_settings(
            farm, "[operations]", f'[operations]\ndask_scheduler = "{cluster.scheduler_address}"'
        )
        with pytest.raises(SettingsError, match="no scheduler with workers"):
            materialize(farm, BID_DAYS, ["vmd_components"])


def test_work_started_ahead_and_days_shared_among_workers_change_no_result(bid_farm, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    monkeypatch.setattr(engine_pipeline, "LONG_RUN_DAYS", 2)
    monkeypatch.setattr(workers, "DAYS_PER_BATCH", 2)
    monkeypatch.setattr(workers.Workers, "is_busy_with", lambda *_: False)
    farm = copy_farm(bid_farm, tmp_path / "farm", with_state=False)
    farm, assets = edit_settings(farm, "workers = 1", "workers = 2"), list(asset_graph(farm))
    with Pipeline(farm) as pipeline:
        pipeline.start_fits(assets, BID_DAYS)
        assert pipeline.computed["plant_dispatch"]
        # The awards were ready when the chain was, so workers have them. A task that ran here would fail.
        with monkeypatch.context() as patch:
            patch.setattr(Task, "run", None)
            pipeline.materialize("reserve_awards", BID_DAYS)
        assert pipeline.computed["reserve_awards"] == BID_DAYS
        for asset in assets:
            pipeline.materialize(asset, BID_DAYS)
    assert contents(farm) == contents(bid_farm)


def test_a_task_that_was_started_with_other_inputs_is_made_again(bid_farm, monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    monkeypatch.setattr(workers, "attempt", lambda task: f"made here from {task.fingerprint}")
    step, made_ahead = GRAPH.steps["reserve_awards"], Future()
    made_ahead.set_result([f"made ahead for {day}" for day in BID_DAYS[:3]])
    pool = workers.Workers(bid_farm.operations.model_copy(update={"workers": 2}))
    monkeypatch.setattr(pool, "submit", lambda *_: made_ahead)

    def tasks(*fingerprints):
        todays = map(Pipeline(bid_farm).today, BID_DAYS)
        return [
            Task(GRAPH, step.name, today, {}, one) for one, today in zip(fingerprints, todays, strict=False)
        ]

    pool.start(step, tasks("a", "b", "c"))
    assert list(pool.run(step, tasks("a", "changed", "c", "d"), 4)) == [
        f"made ahead for {BID_DAYS[0]}",
        "made here from changed",
        f"made ahead for {BID_DAYS[2]}",
        "made here from d",
    ]


def test_a_helper_that_loaded_the_libraries_gives_the_same_days(bid_farm, farm, monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    farm, day = edit_settings(farm, "workers = 1", "workers = 2"), BID_DAYS[-1]
    assets = ["model_forecasts", "intraday_forecast"]
    with Warehouse(farm.state_folder).connection() as connection:
        connection.execute("DELETE FROM store.attempts WHERE day = ? AND asset IN ?", [day, assets])
    # A task that ran in this process would fail.
    monkeypatch.setattr(Task, "run", None)
    with Pipeline(farm) as pipeline:
        pipeline.warm_up(assets, [day])
        for asset in assets:
            pipeline.materialize(asset, [day])
    assert pipeline.computed == {asset: [day] for asset in assets}
    assert contents(farm) == contents(bid_farm)


def test_a_helper_that_is_killed_while_it_loads_fails_its_step(farm, monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    farm, day = edit_settings(farm, "workers = 1", "workers = 2"), BID_DAYS[-1]
    assets, others = ["model_forecasts", "intraday_forecast"], set(multiprocessing.active_children())
    with Warehouse(farm.state_folder).connection() as connection:
        connection.execute("DELETE FROM store.attempts WHERE day = ? AND asset IN ?", [day, assets])
    with Pipeline(farm) as pipeline:
        pipeline.warm_up(assets, [day])
        (helper,) = set(multiprocessing.active_children()) - others
        helper.kill()
        with pytest.raises(WindfmError, match="A worker process died"):
            pipeline.materialize(assets[0], [day])


def test_running_workers_get_even_a_single_day_of_a_step_that_must_not_run_here(bid_farm, monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    monkeypatch.setattr(workers, "attempt", lambda task: "made here")
    step, made_there = GRAPH.steps["model_forecasts"], Future()
    made_there.set_result(["made by a worker"])
    pool = workers.Workers(bid_farm.operations.model_copy(update={"workers": 2}))
    monkeypatch.setattr(pool, "submit", lambda *_: made_there)
    tasks = [Task(GRAPH, step.name, Pipeline(bid_farm).today(BID_DAYS[0]), {}, "a")]

    assert list(pool.run(step, tasks, 1, never_here=True)) == ["made here"]
    monkeypatch.setattr(pool, "_has_pool", True)
    assert list(pool.run(step, tasks, 1, never_here=True)) == ["made by a worker"]
