"""Runs tasks here, in local processes or on a Dask cluster. Workers only compute; the caller alone writes."""

import atexit
import multiprocessing
import os
import threading
import time
import warnings
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import ExitStack, suppress
from datetime import date
from functools import cached_property
from importlib import import_module
from itertools import batched, chain, groupby, starmap
from multiprocessing.reduction import ForkingPickler
from typing import Any, NamedTuple

import pyarrow as pa

from windfm_lib.allocation import tune_allocation
from windfm_lib.engine.asset import Step
from windfm_lib.engine.task import Task, attempt
from windfm_lib.errors import SettingsError, WindfmError
from windfm_lib.settings.operations import OperationSettings
from windfm_lib.warehouse.revision import Draft

SCHEDULER_WAIT_SECONDS = 20
# Neighbouring days share most of their inputs, which are then sent to a worker only once.
DAYS_PER_BATCH = 12
# No one waits for days that are started ahead, so they go in batches so many times as large.
BATCHES_AHEAD = 3
# Starting a worker takes seconds of imports, so less work than this is done without one.
WORTH_A_WORKER_SECONDS = 8

Outcomes = list[Draft | str]


class _Started(NamedTuple):
    fingerprint: str
    batch: Future[Outcomes]
    position: int


class Workers:
    def __init__(self, settings: OperationSettings) -> None:
        self._address = settings.dask_scheduler
        self._process_count = min(settings.workers, os.cpu_count() or 1)
        self._resources = ExitStack()
        self._in_pool: list[Future[Any]] = []
        self._has_pool = False
        # Tasks that were started ahead of their turn, by asset and day.
        self._started: dict[str, dict[date, _Started]] = defaultdict(dict)
        # The process that has loaded each step's slow imports.
        self._warm: dict[str, ProcessPoolExecutor] = {}

    @property
    def can_work_ahead(self) -> bool:
        return bool(self._address) or self._process_count > 1

    def close(self) -> None:
        self._resources.close()

    def takes(self, step: Step) -> bool:
        """Whether the step's tasks may go to workers."""
        if self._address:
            return bool(step.parallel)
        return self.can_work_ahead and (step.parallel == "anywhere" or not step.fit_day)

    def start(self, step: Step, tasks: Iterable[Task]) -> None:
        """Have workers begin these tasks now. `run` takes each up later, if its inputs are still the same."""
        # If a worker has died, `run` says so.
        with suppress(BrokenExecutor):
            for batch in batched(tasks, 1 if step.fit_day else BATCHES_AHEAD * DAYS_PER_BATCH, strict=False):
                future = self.submit(_attempt_all, list(batch))
                for index, task in enumerate(batch):
                    self._started[step.name][task.today.day] = _Started(task.fingerprint, future, index)

    def is_busy_with(self, asset: str) -> bool:
        return not all(one.batch.done() for one in self._started[asset].values())

    def finished_days(self, asset: str) -> list[date]:
        """The days that were started, are done, and have not been taken up."""
        return [day for day, one in self._started[asset].items() if one.batch.done()]

    def warm_up(self, imports_by_step: Mapping[str, Sequence[str]]) -> None:
        """Load these modules in a process of its own, which then makes those steps' days if they are few."""
        if self._address or self._process_count < 2 or not imports_by_step:
            return
        helper = _new_pool(1)
        self._resources.callback(helper.shutdown, wait=False, cancel_futures=True)
        self._warm = dict.fromkeys(imports_by_step, helper)
        waiting = deque(imports_by_step.values())

        def load_next(last: Future[None] | None = None) -> None:
            # A pool whose process has died calls this while it holds the lock that `submit` takes.
            if last and (last.cancelled() or last.exception()):
                return
            # One step's at a time, so that a task need not wait for the imports of later steps.
            with suppress(IndexError, RuntimeError):
                helper.submit(_import_all, waiting.popleft()).add_done_callback(load_next)

        load_next()

    def open_pool(self, modules: Sequence[str]) -> None:
        """Start the local workers, and have them load these modules."""
        if self.can_work_ahead and not self._address:
            for _ in range(self._process_count):
                self.submit(_import_all, modules)

    def submit[Result](self, function: Callable[..., Result], *arguments: Any) -> Future[Result]:
        """Call a function on the Dask cluster, or else in a local worker process."""
        if self._address:
            with warnings.catch_warnings():
                # Data that is scattered beforehand, as Dask advises, would be lost with its worker.
                warnings.filterwarnings("ignore", "Sending large graph")
                return self._cluster.submit(function, *arguments, pure=False)
        future = self._pool.submit(function, *arguments)
        self._in_pool.append(future)
        return future

    def map[Result](
        self, function: Callable[..., Result], jobs: Iterable[tuple[Any, ...]]
    ) -> Iterator[Result]:
        """The function's result for each tuple of arguments, in order, from as many workers as there are."""
        if not self.can_work_ahead:
            return starmap(function, jobs)
        return _in_order((self.submit(function, *arguments) for arguments in jobs), self._width)

    def run(
        self, step: Step, tasks: Iterable[Task], count: int, *, never_here: bool = False
    ) -> Iterator[Draft | str]:
        """Each task's outcome, in order. Tasks are drawn only as workers can take them.

        With `never_here`, local workers that are running get them all.
        """
        is_spread = self._address or (step.fit_day and (count > 1 or self._has_pool))
        if self.takes(step) and is_spread:
            batches = _in_order(map(self._start_once, tasks), self._width)
        elif step.name in self._warm and 0 < count <= DAYS_PER_BATCH:
            helper = self._warm[step.name]
            batches = _in_order((helper.submit(_attempt_all, [task]) for task in tasks), count)
        elif step.fit_day or self._address or not self.can_work_ahead:
            return map(attempt, tasks)
        elif never_here and self._has_pool:
            groups = self._batches(iter(tasks))
            batches = _in_order(
                (one or self.submit(_attempt_all, batch) for one, batch in groups), 2 * self._width
            )
        else:
            batches = _in_order(self._share_days(iter(tasks), count), 2 * self._width)
        return chain.from_iterable(batches)

    @property
    def _width(self) -> int:
        """How many jobs to have under way, so that no worker waits for the next."""
        return (
            2 * max(1, sum(self._cluster.nthreads().values())) if self._address else self._process_count + 1
        )

    def _start_once(self, task: Task) -> Future[Outcomes]:
        return self._take_up(task) or self.submit(_attempt_all, [task])

    def _take_up(self, task: Task) -> Future[Outcomes] | None:
        """The outcome of the task, if it was started ahead with the same inputs."""
        started = self._started[task.asset].pop(task.today.day, None)
        if started is None or started.fingerprint != task.fingerprint:
            return None
        own: Future[Outcomes] = Future()

        def pass_on(batch: Future[Outcomes]) -> None:
            try:
                own.set_result([batch.result()[started.position]])
            except Exception as error:
                own.set_exception(error)

        started.batch.add_done_callback(pass_on)
        return own

    def _share_days(self, tasks: Iterator[Task], count: int) -> Iterator[Future[Outcomes]]:
        """Batches go to local workers while these have room, and are otherwise done here."""
        seconds_per_day = 0.0
        for started, batch in self._batches(tasks):
            count -= len(batch)
            if started:
                yield started
                continue
            self._in_pool = [future for future in self._in_pool if not future.done()]
            is_worth_it = self._has_pool or count * seconds_per_day > WORTH_A_WORKER_SECONDS
            if count and is_worth_it and len(self._in_pool) < self._process_count:
                yield self.submit(_attempt_all, batch)
            else:
                began = time.thread_time()
                done: Future[Outcomes] = Future()
                done.set_result(_attempt_all(batch))
                seconds_per_day = (time.thread_time() - began) / len(batch)
                yield done

    def _batches(self, tasks: Iterator[Task]) -> Iterator[tuple[Future[Outcomes] | None, list[Task]]]:
        """Each task that was started ahead, with its outcome, and the others in batches."""
        for started, group in groupby(tasks, key=self._take_up):
            for batch in batched(group, DAYS_PER_BATCH, strict=False):
                yield started, list(batch)

    @cached_property
    def _pool(self) -> ProcessPoolExecutor:
        pool = _new_pool(self._process_count)
        self._resources.callback(pool.shutdown, cancel_futures=True)
        self._has_pool = True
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


def _as_stream(rows: pa.Table) -> tuple[Callable[[bytes], pa.Table], tuple[bytes]]:
    """Arrow's own pickling goes buffer by buffer, and takes eight times as long for a day's rows."""
    stream = pa.BufferOutputStream()
    with pa.ipc.new_stream(stream, rows.schema) as writer:
        writer.write_table(rows)
    return _from_stream, (stream.getvalue().to_pybytes(),)


def _from_stream(stream: bytes) -> pa.Table:
    return pa.ipc.open_stream(stream).read_all()


ForkingPickler.register(pa.Table, _as_stream)


def _new_pool(process_count: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(process_count, multiprocessing.get_context("spawn"), _set_up_worker)


def _import_all(modules: Sequence[str]) -> None:
    for module in modules:
        import_module(module)


def _attempt_all(tasks: list[Task]) -> Outcomes:
    outcomes = [attempt(task) for task in tasks]
    # A draft keeps its hashes, which spares the one writer that work.
    for draft in outcomes:
        if isinstance(draft, Draft):
            draft.content()
    return outcomes


def _in_order[Result](futures: Iterable[Future[Result]], width: int) -> Iterator[Result]:
    running: deque[Future[Result]] = deque()
    try:
        for future in futures:
            running.append(future)
            while running and (len(running) >= width or running[0].done()):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    except BrokenExecutor:
        raise WindfmError(
            "A worker process died, perhaps for lack of memory. Finished days are kept: run again, "
            "with `workers = 1` under [operations] if it recurs."
        ) from None


def _set_up_worker() -> None:
    """Among other things, end this worker when its parent is killed, which a pool does not do by itself."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    tune_allocation()
    # A worker holds nothing to save, and its parent would wait while it unloads the libraries.
    atexit.register(os._exit, 0)
    # The work that the main process does is what all else waits for.
    if hasattr(os, "nice"):
        os.nice(5)
    threading.Thread(target=wait, daemon=True).start()
