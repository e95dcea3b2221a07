"""Keeps the workers busy during a run. Only the order of the work changes, and no result."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from datetime import date
from itertools import groupby
from typing import Protocol

from windfm_lib.engine.asset import Step
from windfm_lib.engine.graph import Graph
from windfm_lib.engine.planner import Planner
from windfm_lib.engine.task import Task
from windfm_lib.engine.workers import Workers
from windfm_lib.settings import Farm


class Run(Protocol):
    """What is needed of the pipeline."""

    graph: Graph
    farm: Farm

    def update(self, asset: str, own_days: Iterable[date]) -> None: ...

    def is_updated(self, asset: str, own_days: Iterable[date]) -> bool: ...

    def stale_tasks(self, step: Step, own_days: list[date]) -> Iterator[Task]: ...


class WorkAhead:
    """Gives workers the tasks of `assets` on `days` before their turn. `Run.update` takes the results up."""

    def __init__(
        self, run: Run, planner: Planner, workers: Workers, assets: Collection[str], days: list[date]
    ) -> None:
        self._run, self._planner, self._workers, self._assets = run, planner, workers, assets
        self._days, self._fits = days, planner.independent_fits(assets)
        self._offered: dict[str, set[date]] = defaultdict(set)

    def start_fits(self, first_for: str | None = None) -> None:
        """Start the fits that need no other fit, beginning with those that the asset `first_for` needs."""
        needed = self._planner.above(first_for) if first_for else set()
        for step in sorted(self._fits, key=lambda fit: fit.name not in needed):
            self._start(step, self._waiting_days(step))

    def make_chain(self, asset: str, progress: Callable[[int, int], None]) -> None:
        """A chain keeps only this process busy. So it is made month by month, while workers do the rest."""
        days, done, steps = self._own_days(asset), 0, self._run.graph.steps
        above = (
            self._planner.above_chain(asset).intersection(steps, self._assets) - self._planner.chains.keys()
        )
        if any(steps[name].is_for_workers(self._run.farm) for name in above):
            # Its first month waits behind all the fits anyway, so the chain runs beside the steps below it.
            progress(done, len(days))
            for name in filter(above.__contains__, self._planner.upstream):
                self._run.update(name, self._own_days(name))
            self.start_what_is_ready()
        for _, group in groupby(days, key=lambda day: day.replace(day=1)):
            progress(done, len(days))
            self._run.update(asset, month := list(group))
            done += len(month)
            # Days would wait behind the fits, and the chain with them.
            if not any(self._workers.is_busy_with(fit.name) for fit in self._fits):
                self.start_what_is_ready()
        progress(done, len(days))

    def start_what_is_ready(self) -> None:
        """Store the days that workers have finished, and give them those whose inputs are now all stored."""
        steps, planner = self._run.graph.steps, self._planner
        for step in (steps[name] for name in planner.upstream if name in steps and name in self._assets):
            if step.name not in planner.chains and self._workers.takes(step):
                self._run.update(step.name, self._workers.finished_days(step.name))
                self._start(step, [day for day in self._waiting_days(step) if self._is_ready(step, day)])

    def _is_ready(self, step: Step, day: date) -> bool:
        needs = (need for need in self._planner.needs(step, day) if isinstance(need.table, Step))
        return all(self._run.is_updated(need.table.name, need.days) for need in needs)

    def _start(self, step: Step, days: list[date]) -> None:
        if days:
            self._offered[step.name].update(days)
            self._workers.start(step, self._run.stale_tasks(step, days))

    def _waiting_days(self, step: Step) -> list[date]:
        offered, days = self._offered[step.name], self._own_days(step.name)
        return [day for day in days if day not in offered and not self._run.is_updated(step.name, [day])]

    def _own_days(self, asset: str) -> list[date]:
        return sorted(set(self._planner.own_days(asset, self._days)[0].values()))
