"""The Dagster instance that keeps a farm's runs, and the closing of runs whose process was killed."""

import os
import re
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dagster as dg
from dagster._core.instance import InstanceRef
from filelock import FileLock, Timeout

from windfm_assets.event_log import OpenEventLog
from windfm_lib.settings import Farm
from windfm_lib.warehouse.artifacts import replacing

HOST_TAG = "windfm/command_line_host"


def dagster_home(farm: Farm) -> Path:
    """DAGSTER_HOME, or else a folder beside the warehouses. It gets our configuration if it has none."""
    home = Path(os.environ.get("DAGSTER_HOME") or farm.state_root / "dagster.home").expanduser().resolve()
    if not (home / "dagster.yaml").exists():
        with replacing(home / "dagster.yaml") as scratch:
            scratch.write_bytes(Path(__file__).with_name("dagster.yaml").read_bytes())
    return home


def open_instance(farm: Farm) -> dg.DagsterInstance:
    home = dagster_home(farm)
    # Two first runs at once would race to create the instance's tables.
    with FileLock(home / "setup.lock"):
        instance = dg.DagsterInstance.from_ref(InstanceRef.from_dir(str(home), overrides=_overrides(home)))
        close_dead_runs(instance)
    return instance


def _overrides(home: Path) -> dict[str, Any]:
    """Speed the default event log up. A storage that the user chose, such as PostgreSQL, is left alone."""
    if re.search(r"^(event_log_)?storage\s*:", (home / "dagster.yaml").read_text("utf-8"), re.MULTILINE):
        return {}
    config = {"base_dir": str(home / "history" / "runs")}
    return {
        "event_log_storage": {"module": OpenEventLog.__module__, "class": "OpenEventLog", "config": config}
    }


@contextmanager
def marked_alive(instance: dg.DagsterInstance, run_id: str) -> Iterator[dict[str, str]]:
    """Hold a lock while a command-line run lives, and give the tags that it must carry."""
    lock = _life_lock(instance, run_id)
    with lock:
        yield {HOST_TAG: socket.gethostname()}
    Path(lock.lock_file).unlink(missing_ok=True)


def close_dead_runs(instance: dg.DagsterInstance) -> None:
    """Mark killed command-line runs as failed, or they would fill the farm's pool for ever."""
    unfinished = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTED]
    for run in instance.get_runs(dg.RunsFilter(statuses=unfinished, tags={HOST_TAG: socket.gethostname()})):
        try:
            with _life_lock(instance, run.run_id).acquire(blocking=False):
                if (now := instance.get_run_by_id(run.run_id)) and not now.is_finished:
                    instance.report_run_failed(now, "The process of this run was ended before it finished.")
        except Timeout:
            continue


def _life_lock(instance: dg.DagsterInstance, run_id: str) -> FileLock:
    return FileLock(Path(instance.root_directory) / "live_runs" / run_id)
