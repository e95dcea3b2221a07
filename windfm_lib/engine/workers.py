"""Runs tasks here, in local processes or on a Dask cluster. Workers only compute; the caller alone writes."""

import multiprocessing
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import ExitStack
from functools import cached_property
from typing import Any

from windfm_lib.engine.asset import Step
from windfm_lib.engine.task import Task, attempt
from windfm_lib.errors import SettingsError, WindfmError
from windfm_lib.settings.operations import OperationSettings
from windfm_lib.warehouse.revision import Draft

SCHEDULER_WAIT_SECONDS = 20


class Workers:
    def __init__(self, settings: OperationSettings) -> None:
        self._address = settings.dask_scheduler
        self._process_count = min(settings.workers, os.cpu_count() or 1)
        self._resources = ExitStack()

    def close(self) -> None:
        self._resources.close()

    def run(self, step: Step, tasks: Iterable[Task], count: int) -> Iterator[Draft | str]:
        """Each task's outcome, in order. Tasks are drawn only as workers can take them."""
        if step.parallel and self._address:
            width = 2 * max(1, sum(self._cluster.nthreads().values()))
            return _in_order(lambda task: self._cluster.submit(attempt, task, pure=False), tasks, width)
        if step.parallel == "anywhere" and min(count, self._process_count) > 1:
            return _in_order(lambda task: self._pool.submit(attempt, task), tasks, self._process_count + 1)
        return map(attempt, tasks)

    @cached_property
    def _pool(self) -> ProcessPoolExecutor:
        pool = ProcessPoolExecutor(self._process_count, multiprocessing.get_context("spawn"), _follow_parent)
        self._resources.callback(pool.shutdown, cancel_futures=True)
        return pool

    @cached_property
    def _cluster(self) -> Any:
        try:
            from distributed import Client
        except ImportError:
            raise SettingsError(
                "operations.dask_scheduler is set, but Dask is not installed. Install windfm's `dask` extra."
            ) from None
        try:
            client = Client(self._address, timeout=SCHEDULER_WAIT_SECONDS, set_as_default=False)
            self._resources.callback(client.close)
            client.wait_for_workers(1, timeout=SCHEDULER_WAIT_SECONDS)
        except (OSError, ValueError) as error:
            raise SettingsError(
                f"operations.dask_scheduler: no scheduler with workers at {self._address} ({error}). "
                "Start them, or remove the setting to run locally."
            ) from None
        return client


def _in_order(submit: Callable[[Task], Any], tasks: Iterable[Task], width: int) -> Iterator[Draft | str]:
    running: deque[Any] = deque()
    try:
        for task in tasks:
            running.append(submit(task))
            while running and (len(running) >= width or running[0].done()):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    except BrokenExecutor:
        raise WindfmError(
            "A worker process died, perhaps for lack of memory. Finished days are kept: run again, "
            "with `workers = 1` under [operations] if it recurs."
        ) from None


def _follow_parent() -> None:
    """End this worker when its parent is killed, which a process pool does not do by itself."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
