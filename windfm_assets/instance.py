"""The Dagster instance that keeps a farm's runs, and the closing of runs whose process was killed."""

import os
import re
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import dagster as dg
from filelock import FileLock, Timeout

from windfm_lib.settings import Farm
from windfm_lib.warehouse.artifacts import replacing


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
        # In spite of its name, this opens a lasting instance, and is the public way to pass overrides.
        instance = dg.DagsterInstance.local_temp(str(home), _overrides(home))
        close_dead_runs(instance)
    return instance


def _overrides(home: Path) -> dict[str, Any]:
    """Speed the default event log up. A storage that the user chose, such as PostgreSQL, is left alone."""
    if re.search(r"^(event_log_)?storage\s*:", (home / "dagster.yaml").read_text("utf-8"), re.MULTILINE):
        return {}
    try:
        from windfm_assets.event_log import OpenEventLog
    except ImportError:
        # It builds on a private class. Where Dagster has moved that, runs are slower but the same.
        return {}
    config = {"base_dir": str(home / "history" / "runs")}
    return {
        "event_log_storage": {"module": OpenEventLog.__module__, "class": "OpenEventLog", "config": config}
    }


@contextmanager
def marked_alive(instance: dg.DagsterInstance, run_id: str, farm: Farm) -> Iterator[None]:
    """Leave a locked marker while a run lives. A marker without its lock shows that the process died."""
    # One run may serve several farms, each of which marks it.
    marker = _markers(instance) / f"{run_id}.{farm.slug}.running"
    with FileLock(marker.with_suffix(".lock")):
        marker.touch()
        yield
        marker.unlink()
        marker.with_suffix(".lock").unlink()


def close_dead_runs(instance: dg.DagsterInstance) -> None:
    """Mark runs whose process died as failed, or they would block the farm's pool and sensor for ever."""
    for marker in _markers(instance).glob("*.running"):
        with suppress(Timeout), FileLock(marker.with_suffix(".lock"), blocking=False):
            run = instance.get_run_by_id(marker.name.partition(".")[0])
            if marker.exists() and run and not run.is_finished:
                instance.report_run_failed(run, "The process of this run was ended before it finished.")
            marker.unlink(missing_ok=True)


def _markers(instance: dg.DagsterInstance) -> Path:
    # File locks speak only for their own host.
    return Path(instance.root_directory) / "live_runs" / socket.gethostname()
