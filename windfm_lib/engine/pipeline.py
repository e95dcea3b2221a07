"""Brings assets up to date for a farm: upstream history first, then only the days whose inputs changed."""

import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from functools import partial
from types import TracebackType
from typing import NamedTuple, Self

from windfm_lib.engine.asset import Need, Source, Step
from windfm_lib.engine.cache import RevisionCache
from windfm_lib.engine.chain import Chain, Made
from windfm_lib.engine.concurrency import SECONDS_PER_WRITE, OvertakenError, asset_lock, overtaken_days, turn
from windfm_lib.engine.day import FarmDay
from windfm_lib.engine.graph import Graph
from windfm_lib.engine.intake import Intake
from windfm_lib.engine.planner import NeedsByDay, Planner
from windfm_lib.engine.snapshot import DAYS_PER_READ, Snapshot, days_needed
from windfm_lib.engine.task import Task, attempt
from windfm_lib.engine.watermark import Watermark
from windfm_lib.engine.work_ahead import WorkAhead
from windfm_lib.engine.workers import DAYS_PER_BATCH, Workers
from windfm_lib.settings import Farm
from windfm_lib.warehouse import Warehouse
from windfm_lib.warehouse.published import publish
from windfm_lib.warehouse.revision import Draft, Revision
from windfm_lib.warehouse.upkeep import drop_interim

# From this many days on, a chain takes about as long as a fit, and workers are worth keeping busy.
LONG_RUN_DAYS = 45

# Told the asset, the days done and the days to do.
Progress = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Outcome:
    """An asset's state on one day: its revision, its failure, or why the day is too early to have either."""

    revision: Revision | None = None
    failure: str | None = None
    too_early: str | None = None


class _Survey(NamedTuple):
    """What a step's days would read now, and the fingerprints of those that are stale."""

    snapshot: Snapshot
    stale: dict[date, str]
    # Says from a day and its fingerprint whether the stored revision may stay.
    is_current: Callable[[date, str], bool]


class GraphPipeline:
    """One run of a graph for one farm. A subclass names the graph."""

    graph: Graph

    def __init__(self, farm: Farm, *, progress: Progress | None = None, tolerant: bool = False) -> None:
        self.farm = farm
        self.warehouse = Warehouse(farm.state_folder)
        self.intake = Intake(farm, self.graph.sources_of(farm), self.warehouse, tolerant=tolerant)
        self.run_id: str | None = None
        self.computed: dict[str, list[date]] = defaultdict(list)
        self.failures: dict[str, dict[date, str]] = defaultdict(dict)
        self._progress = progress or (lambda *_: None)
        self._cache = RevisionCache(self.warehouse)
        self._workers = Workers(farm.operations)
        self._ahead: WorkAhead | None = None
        self._is_prepared = False
        self._planner = Planner(self.graph, farm, self.today)
        self._visited: dict[str, set[date]] = defaultdict(set)
        self._overtaken: dict[str, set[date]] = defaultdict(set)
        # The last id when the run began, and when each source had been stored.
        self._first_id = 0
        self._source_ids: dict[str, int] = {}
        self._watermarks: dict[str, Watermark] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()
        if self._visited and self.warehouse.exists:
            drop_interim(self.warehouse, self.intake.timeline.last_day)
            publish(self.warehouse)

    def close(self) -> None:
        """End the workers, without publishing."""
        self._workers.close()

    def today(self, day: date) -> FarmDay:
        return FarmDay(self.farm, self.intake.timeline, day)

    def materialize(self, asset: str, days: Iterable[date]) -> dict[date, Outcome]:
        """Make `asset` current on these days. For a fit, a day's outcome is the fit in force."""
        days = list(days)
        own_days, too_early = self.own_days(asset, days)
        outcomes = {day: Outcome(too_early=reason) for day, reason in too_early.items()}
        if own_days:
            with self.warehouse.kept_open():
                self.update(asset, own_days.values())
                if self._ahead:
                    with self._without_progress():
                        self._ahead.start_what_is_ready()
                with self.warehouse.connection():
                    self._cache.catch_up()
                    current = self._cache.newest(asset, own_days.values())
            for day, own_day in own_days.items():
                failure = self.failures[asset].get(own_day)
                outcomes[day] = Outcome(failure=failure) if failure else Outcome(current.get(own_day))
        return {day: outcomes[day] for day in days}

    def warm_up(self, assets: Iterable[str], days: Sequence[date]) -> None:
        """For a run with new days or files, start loading its libraries on the other cores.

        It changes no result, and pays only if the caller has some seconds of other work first.
        """
        is_short = len(days) <= DAYS_PER_BATCH and self.warehouse.exists
        if not is_short and len(days) < LONG_RUN_DAYS:
            return
        steps = [self.graph.steps[name] for name in assets if name in self.graph.steps]
        imports = {step.name: modules for step in steps if (modules := step.slow_imports(self.farm))}
        with self.warehouse.kept_open():
            has_new_days = not self.warehouse.exists or any(
                len(self.warehouse.attempts(name, days[0], days[-1])) < len(days) for name in imports
            )
        if is_short and (has_new_days or any(scan.reads is not None for scan in self.intake.scans.values())):
            self._workers.warm_up(imports)
        elif has_new_days:
            self._workers.open_pool([self.graph.module, *(one for own in imports.values() for one in own)])

    def start_fits(self, assets: Iterable[str], days: Iterable[date]) -> None:
        """Begin the long work of these assets and days, in an order that keeps all cores busy.

        It changes no result. Workers start on the fits, and a long chain is made now, beside them.
        """
        if not self._workers.can_work_ahead:
            return
        days, assets, progress = list(days), set(assets), self._progress
        ahead = WorkAhead(self, self._planner, self._workers, assets, days)
        chained = [name for name in self._planner.chains if name in assets]
        if len(days) >= LONG_RUN_DAYS:
            self._ahead = ahead
        if len(days) < LONG_RUN_DAYS or not chained:
            ahead.start_fits()
            return
        ahead.start_fits(first_for=chained[-1])
        with self._without_progress():
            ahead.make_chain(chained[-1], partial(progress, chained[-1]))

    @contextmanager
    def _without_progress(self) -> Iterator[None]:
        """Work ahead would otherwise show as many short jobs of each asset."""
        progress, self._progress = self._progress, lambda *_: None
        try:
            yield
        finally:
            self._progress = progress

    def own_days(self, asset: str, days: Iterable[date]) -> tuple[dict[date, date], dict[date, str]]:
        """The day under which each day's result is stored, and why the other days are too early for one."""
        return self._planner.own_days(asset, days)

    def update(self, asset: str, own_days: Iterable[date]) -> None:
        """Make these stored days of `asset` current, after all that they need."""
        days = sorted(set(own_days) - self._visited[asset])
        if not days:
            return
        self._prepare_warehouse()
        declared = self.graph[asset]
        if isinstance(declared, Source):
            self._take_in(declared)
        elif asset in self._planner.chains:
            self._update_chain(asset, days)
        else:
            step = self.graph.steps[asset]
            needs = self._update_upstream(step, days)
            self._in_turn(asset, {step: needs}, lambda surveys: self._compute(step, surveys[step]))
        self._visited[asset].update(days)

    def is_updated(self, asset: str, own_days: Iterable[date]) -> bool:
        """Whether this run has already made these days current."""
        return self._visited[asset].issuperset(own_days)

    def stale_tasks(self, step: Step, own_days: list[date]) -> Iterator[Task]:
        """Make all that these days need, and give a task for each that is stale and can be made."""
        snapshot, stale = self.stale_days(step, needs := self._update_upstream(step, own_days))
        unblocked = {day: one for day, one in stale.items() if not self._blocker(snapshot, needs[day])}
        return self._tasks(step, snapshot, unblocked)

    def snapshot(self, step: Step, needs: NeedsByDay) -> Snapshot:
        """As much of these needs as is stored now. Nothing is made."""
        return Snapshot(self._cache, step, needs, self.failures)

    def stale_days(self, step: Step, needs: NeedsByDay) -> tuple[Snapshot, dict[date, str]]:
        """The days whose stored revision was not made from their present inputs, with their fingerprints."""
        return self._survey(step, needs)[:2]

    def _survey(self, step: Step, needs: NeedsByDay) -> _Survey:
        todays = [self.today(day) for day in needs]
        with self.warehouse.connection():
            snapshot = self.snapshot(step, needs)
            fingerprints = snapshot.fingerprints(todays)
            is_current = self._currency_test(step, needs)
        stale = {day: one for day, one in fingerprints.items() if not is_current(day, one)}
        return _Survey(snapshot, stale, is_current)

    def _currency_test(self, step: Step, days: Collection[date]) -> Callable[[date, str], bool]:
        """Call it after taking a snapshot, and on the same connection."""
        self._overtaken[step.name] |= overtaken_days(self._cache, self.intake, step.name, days)
        attempts = self.warehouse.attempts(step.name, min(days), max(days))
        stored = self._cache.newest(step.name, days)

        def is_current(day: date, fingerprint: str) -> bool:
            if day in self._overtaken[step.name]:
                return True
            if day not in attempts or day not in stored or attempts[day].fingerprint != fingerprint:
                return False
            today, revision = self.today(day), stored[day]
            # A copy for study has no gates.
            has_its_gate = not (step.due and revision.due_at) or revision.due_at == step.due(today)
            return has_its_gate and revision.cutoff == step.cutoff(today)

        return is_current

    def _prepare_warehouse(self) -> None:
        # The files are read first, so that a farm with a bad one is left untouched.
        if not self._is_prepared and self.intake.scans:
            self.warehouse.create_if_missing()
            self.warehouse.declare(self.graph.values())
            self._first_id, self._is_prepared = self.warehouse.last_id(), True

    def _in_turn(
        self, lock_name: str, needs: dict[Step, NeedsByDay], compute: Callable[[dict[Step, _Survey]], None]
    ) -> None:
        """Compute if any of these days is stale. Another run may be at the same work."""
        surveys: dict[Step, _Survey] = {}

        def count_stale() -> int:
            with self.warehouse.connection():
                surveys.update({step: self._survey(step, of_step) for step, of_step in needs.items()})
            return sum(len(one.stale) for one in surveys.values())

        while count := count_stale():
            with (
                turn(asset_lock(self.warehouse.folder, lock_name), count_stale, count),
                suppress(OvertakenError),
            ):
                compute(surveys)
                break

    def _update_upstream(self, step: Step, days: list[date]) -> NeedsByDay:
        """Make all that these days of the step need, and return their needs."""
        needs = {day: self._planner.needs(step, day) for day in days}
        for (upstream, _), upstream_days in days_needed(needs.values()).items():
            self.update(upstream, upstream_days)
        return needs

    def _take_in(self, source: Source) -> None:
        if self.intake.scans[source.name].reads is not None:
            with asset_lock(self.warehouse.folder, source.name):
                self.intake.store(source, self.run_id)
                self._source_ids[source.name] = self.warehouse.last_id()

    def _tasks(self, step: Step, snapshot: Snapshot, fingerprints: dict[date, str]) -> Iterator[Task]:
        days = list(fingerprints)
        for index, day in enumerate(days):
            if not step.fit_day and index % DAYS_PER_READ == 0:
                snapshot.preload(days[index : index + DAYS_PER_READ])
            yield Task(self.graph, step.name, self.today(day), snapshot.inputs(day), fingerprints[day])

    def _compute(self, step: Step, survey: _Survey) -> None:
        snapshot, stale, needs = survey.snapshot, survey.stale, survey.snapshot.needs
        blocked = {day: reason for day in stale if (reason := self._blocker(snapshot, needs[day]))}
        days = [day for day in stale if day not in blocked]
        tasks = self._tasks(step, snapshot, {day: stale[day] for day in days})
        unwritten: list[Made] = [(step, day, reason) for day, reason in blocked.items()]
        written_at = time.monotonic()
        self._progress(step.name, 0, len(days))
        outcomes = self._workers.run(step, tasks, len(days), never_here=step.is_for_workers(self.farm))
        for done, outcome in enumerate(outcomes, start=1):
            unwritten.append((step, days[done - 1], outcome))
            if step.fit_day or time.monotonic() - written_at > SECONDS_PER_WRITE:
                self._write(unwritten)
                unwritten, written_at = [], time.monotonic()
            self._progress(step.name, done, len(days))
        self._write(unwritten)

    def _update_above_chain(self, asset: str, days: Collection[date]) -> dict[Step, NeedsByDay]:
        """Make all that the chain needs from outside it, and return its needs."""
        # A day that was asked for is checked even if it is below the watermark.
        checked = self._watermark(asset).days.difference(days)
        done = {step.name: self._visited[step.name] | checked for step in self._planner.chains[asset]}
        needs = self._planner.chain_needs(asset, days, done)
        of_all_days = (one for of_step in needs.values() for one in of_step.values())
        for (upstream, _), upstream_days in days_needed(of_all_days).items():
            if self.graph[upstream] not in self._planner.chains[asset]:
                self.update(upstream, upstream_days)
        return needs

    def _update_chain(self, asset: str, days: list[date]) -> None:
        needs = self._update_above_chain(asset, days)
        self._in_turn(self._planner.chains[asset][0].name, needs, partial(self._compute_chain, asset))
        for step, of_step in needs.items():
            self._visited[step.name].update(of_step)
        current = set.intersection(*(self._visited[step.name] for step in self._planner.chains[asset]))
        unchecked = (
            day
            for name in self._planner.above_chain(asset)
            for day in (*self.failures.get(name, ()), *self._overtaken[name])
        )
        self._watermark(asset).renew(current, unchecked)

    def _watermark(self, asset: str) -> Watermark:
        name = self._planner.chains[asset][0].name
        if name not in self._watermarks:
            above = self._planner.above_chain(asset)
            for source in self.intake.scans:
                if source in above:
                    self.update(source, [self.intake.timeline.first_day])
            seen_ids = {one: self._source_ids.get(one, self._first_id) for one in sorted(above)}
            self._watermarks[name] = Watermark(
                self.warehouse, self.graph, self.farm, self.intake.timeline, name, seen_ids
            )
        return self._watermarks[name]

    def _compute_chain(self, asset: str, surveys: dict[Step, _Survey]) -> None:
        snapshots = {step: one.snapshot for step, one in surveys.items()}
        first_stale = min((day for one in surveys.values() for day in one.stale), default=None)
        if first_stale is None:
            return

        def make(step: Step, day: date) -> Draft | str | None:
            snapshot, today = snapshots[step], self.today(day)
            fingerprint = snapshot.fingerprints([today])[day]
            if surveys[step].is_current(day, fingerprint):
                return None
            outcome = self._blocker(snapshot, snapshot.needs[day]) or attempt(
                Task(self.graph, step.name, today, snapshot.inputs(day), fingerprint)
            )
            if isinstance(outcome, str):
                self.failures[step.name][day] = outcome
            return outcome

        chain = Chain(self.warehouse, snapshots, make, self._write)
        days = chain.days_from(first_stale)
        self._progress(asset, 0, len(days))
        for done, _ in enumerate(chain.run(days, SECONDS_PER_WRITE), start=1):
            self._progress(asset, done, len(days))

    def _blocker(self, snapshot: Snapshot, needs: list[Need]) -> str | None:
        for need in needs:
            if need.is_required and len(snapshot.revisions(need)) < len(need.days):
                day = need.days[-1]
                reason = self.failures[need.table.name].get(day, "it is not stored")
                return (
                    reason if reason.startswith("Needs ") else f"Needs {need.table.name} of {day}: {reason}"
                )
        return None

    def _write(self, batch: list[Made]) -> list[Revision]:
        if not batch:
            return []
        with self.warehouse.connection():
            self._cache.catch_up()
            for name in {step.name for step, _, _ in batch}:
                days = [day for step, day, _ in batch if step.name == name]
                self._overtaken[name] |= overtaken_days(self._cache, self.intake, name, days)
            own = [
                (step, day, outcome) for step, day, outcome in batch if day not in self._overtaken[step.name]
            ]
            # The later days of a chain were made from what is left out, so the chain must be made again.
            must_restart = len(own) < len(batch) and batch[0][0].name in self._planner.chains
            drafts = [(step, outcome) for step, _, outcome in own if isinstance(outcome, Draft)]
            failures = {(step.name, day): outcome for step, day, outcome in own if isinstance(outcome, str)}
            if not must_restart:
                revisions = self.warehouse.commit_together(
                    drafts, self.intake.context, run_id=self.run_id, failures=failures
                )
                self._cache.note_stored(zip(revisions, (draft.rows for _, draft in drafts), strict=True))
        if must_restart:
            for step, day, _ in batch:
                self.failures[step.name].pop(day, None)
            raise OvertakenError
        for step, draft in drafts:
            self.computed[step.name].append(draft.day)
        for (asset, day), reason in failures.items():
            self.failures[asset][day] = reason
        return revisions
