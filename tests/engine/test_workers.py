import os
import signal

import pytest
from distributed import Client, LocalCluster

from tests.farms import BID_DAYS, contents, copy_farm, edit_settings, materialize
from windfm_lib.engine import workers
from windfm_lib.errors import SettingsError
from windfm_lib.steps import Pipeline

ASSETS = ["vmd_components", "intraday_forecaster", "storage_config", "fm_capacity"]


def test_local_processes_give_the_same_fits_as_one(bid_farm, tmp_path):
    farm = edit_settings(
        copy_farm(bid_farm, tmp_path / "farm", with_state=False), "workers = 1", "workers = 2"
    )
    materialize(farm, BID_DAYS, ["day_ahead_forecaster"])
    assert len(contents(farm, ["day_ahead_forecaster"])) == 2
    assert contents(farm, ["day_ahead_forecaster"]) == contents(bid_farm, ["day_ahead_forecaster"])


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
            for asset in ASSETS:
                pipeline.materialize(asset, BID_DAYS)
        finished = sum(group.state_counts["memory"] for group in cluster.scheduler.task_prefixes.values())
    assert len(worker_ids) == 1
    assert finished >= len(contents(farm, ASSETS[:3]))
    assert contents(farm, ASSETS) == contents(bid_farm, ASSETS)


def test_a_scheduler_without_workers_is_explained(bid_farm, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "SCHEDULER_WAIT_SECONDS", 1)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        farm = copy_farm(bid_farm, tmp_path / "farm", with_state=False)
        farm = edit_settings(
            farm, "[operations]", f'[operations]\ndask_scheduler = "{cluster.scheduler_address}"'
        )
        with pytest.raises(SettingsError, match="no scheduler with workers"):
            materialize(farm, BID_DAYS, ["vmd_components"])
