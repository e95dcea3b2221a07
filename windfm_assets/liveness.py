"""Tells live runs from those whose process was killed, which would block a pool and a sensor for ever."""

import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import dagster as dg
from filelock import FileLock, Timeout

from windfm_assets.jobs import FARM_TAG
from windfm_lib.clock import utc_now
from windfm_lib.settings import Farm

BEAT_SECONDS = 5
# Another host's lock may not be seen from here, so its run must also have been silent for this long.
SILENT_SECONDS = 60
# A run lacks its marker only for moments, before its first step and after its last.
UNMARKED_SECONDS = 180
_KILLED = "The process of this run was ended before it finished."


@contextmanager
def marked_alive(instance: dg.DagsterInstance, run_id: str, farm: Farm) -> Iterator[None]:
    """Leave a locked marker while a run lives, and keep touching it. The lock dies with the process."""
    # One run may serve several farms, each of which marks it.
    marker = _markers(instance) / socket.gethostname() / f"{run_id}.{farm.slug}.running"
    is_over = threading.Event()

    def beat() -> None:
        while not is_over.wait(BEAT_SECONDS):
            with suppress(OSError):
                _touch(marker)

    with FileLock(marker.with_suffix(".lock")):
        marker.touch()
        _touch(marker)
        threading.Thread(target=beat, daemon=True).start()
        try:
            yield
        finally:
            is_over.set()
        marker.unlink(missing_ok=True)
    _remove_lock(marker)


def close_dead_runs(instance: dg.DagsterInstance) -> None:
    """Mark the runs whose process died as failed."""
    now, marked = utc_now().timestamp(), set()
    for marker in _markers(instance).glob("*/*.running"):
        marked.add(run_id := marker.name.partition(".")[0])
        # A held lock raises Timeout. A marker that is gone belongs to a run that has just ended.
        with suppress(Timeout, FileNotFoundError):
            if marker.parent.name == socket.gethostname() or now - marker.stat().st_mtime > SILENT_SECONDS:
                with FileLock(marker.with_suffix(".lock"), blocking=False):
                    if marker.exists():
                        _close(instance, run_id)
                        marker.unlink()
                _remove_lock(marker)
    for record in instance.get_run_records(dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTED])):
        run = record.dagster_run
        if FARM_TAG in run.tags and run.run_id not in marked:
            step_ends = [step.end_time or now for step in instance.get_run_step_stats(run.run_id)]
            if now - max([record.start_time or now, *step_ends]) > UNMARKED_SECONDS:
                _close(instance, run.run_id)


def _close(instance: dg.DagsterInstance, run_id: str) -> None:
    run = instance.get_run_by_id(run_id)
    if run and not run.is_finished:
        instance.report_run_failed(run, _KILLED)


def _touch(marker: Path) -> None:
    now = utc_now().timestamp()
    os.utime(marker, (now, now))


def _remove_lock(marker: Path) -> None:
    """Only after its release, and only if no one else has it open: Windows removes no open file."""
    with suppress(OSError):
        marker.with_suffix(".lock").unlink()


def _markers(instance: dg.DagsterInstance) -> Path:
    return Path(instance.root_directory) / "live_runs"
