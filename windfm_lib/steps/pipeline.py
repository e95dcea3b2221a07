"""Brings assets up to date for a farm: upstream history first, then only the days whose inputs changed."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from types import TracebackType

from filelock import FileLock

from windfm_lib.errors import TooLittleHistoryError
from windfm_lib.settings import Farm
from windfm_lib.steps.graph import STEPS
from windfm_lib.steps.intake import Intake
from windfm_lib.steps.provenance import make_context
from windfm_lib.steps.snapshot import RowCache, Snapshot, days_needed
from windfm_lib.steps.sources import SOURCES
from windfm_lib.steps.step import FarmDay, Need, Step
from windfm_lib.steps.task import Task
from windfm_lib.steps.workers import Workers
from windfm_lib.warehouse import Warehouse
from windfm_lib.warehouse.published import publish
from windfm_lib.warehouse.revision import Draft, Revision

# The most work that a kill can lose, besides the task in hand. A fit is stored as soon as it is done.
SECONDS_PER_WRITE = 5
DAYS_PER_READ = 64

# Told the asset, the days done and the days to do.
Progress = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Outcome:
    """An asset's state on one day: its revision, its failure, or why the day is too early to have either."""

    revision: Revision | None = None
    failure: str | None = None
    too_early: str | None = None


class Pipeline:
    """One run for one farm. Use it in a `with` block, which publishes the warehouse at the end.

    With `tolerant`, a file that cannot be read does not stop the run: its source's stored days are used.
    """

    def __init__(self, farm: Farm, *, progress: Progress | None = None, tolerant: bool = False) -> None:
        self.farm = farm
        self.warehouse = Warehouse(farm.state_folder)
        self.intake = Intake(farm, self.warehouse, tolerant=tolerant)
        self.run_id: str | None = None
        self.computed: dict[str, list[date]] = defaultdict(list)
        self.failures: dict[str, dict[date, str]] = defaultdict(dict)
        self._progress = progress or (lambda *_: None)
        self._cache = RowCache(self.warehouse)
        self._workers = Workers(farm.operations)
        self._visited: dict[str, set[date]] = defaultdict(set)

    def __enter__(self) -> "Pipeline":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._workers.close()
        if self._visited and self.warehouse.exists:
            publish(self.warehouse)

    def today(self, day: date) -> FarmDay:
        return FarmDay(self.farm, self.intake.timeline, day)

    def materialize(self, asset: str, days: Iterable[date]) -> dict[date, Outcome]:
        """Make `asset` current on these days. For a fit, a day's outcome is the fit in force."""
        days = list(days)
        own_days, too_early = self.own_days(asset, days)
        self.update(asset, own_days.values())
        outcomes = {day: Outcome(too_early=reason) for day, reason in too_early.items()}
        if own_days:
            current = self.warehouse.current(asset, min(own_days.values()), max(own_days.values()))
            for day, own_day in own_days.items():
                failure = self.failures[asset].get(own_day)
                outcomes[day] = Outcome(failure=failure) if failure else Outcome(current.get(own_day))
        return {day: outcomes[day] for day in days}

    def own_days(self, asset: str, days: Iterable[date]) -> tuple[dict[date, date], dict[date, str]]:
        """The day under which each day's result is stored, and why the other days are too early for one."""
        own_days, too_early = {}, {}
        for day in days:
            try:
                own_days[day] = self._own_day(STEPS[asset], day) if asset in STEPS else day
            except TooLittleHistoryError as error:
                too_early[day] = str(error)
        return own_days, too_early

    def update(self, asset: str, own_days: Iterable[date]) -> None:
        days = sorted(set(own_days) - self._visited[asset])
        if not days:
            return
        if asset in SOURCES:
            self._take_in(asset)
        else:
            step = STEPS[asset]
            needs = {day: step.needs(self.today(day)) for day in days}
            for (upstream, _), upstream_days in days_needed(needs.values()).items():
                self.update(upstream, upstream_days)
            if self.stale_days(step, needs)[1]:
                # Another run may be at the same work: wait for it, then see what is left.
                with self._lock(asset):
                    self._compute(step, needs)
        self._visited[asset].update(days)

    def stale_days(self, step: Step, needs: dict[date, list[Need]]) -> tuple[Snapshot, dict[date, str]]:
        """The days whose stored revision was not made from their present inputs, with their fingerprints."""
        todays = [self.today(day) for day in needs]
        with self.warehouse.connection():
            snapshot = Snapshot(self.warehouse, self._cache, step, needs, self.failures)
            attempts = self.warehouse.attempts(step.name, min(needs), max(needs))
            fingerprints = snapshot.fingerprints(todays)
        return snapshot, {
            day: fingerprint
            for day, fingerprint in fingerprints.items()
            if day not in attempts or attempts[day].fingerprint != fingerprint
        }

    def _own_day(self, step: Step, day: date) -> date:
        today = self.today(day)
        if day < today.timeline.first_day:
            raise TooLittleHistoryError(
                f"{day} is before the first reading, on {today.timeline.first_day}. Start there or later."
            )
        (own_day,) = step.in_force(today).days
        for need in step.needs(today.on(own_day)):
            if need.is_required and need.table.name in STEPS:
                self._own_day(STEPS[need.table.name], need.days[-1])
        return own_day

    def _lock(self, asset: str) -> FileLock:
        return FileLock(self.warehouse.folder / "locks" / asset)

    def _take_in(self, asset: str) -> None:
        if self.intake.scans[asset].reads is not None:
            with self._lock(asset):
                self.intake.store(SOURCES[asset], self.run_id)

    def _compute(self, step: Step, needs: dict[date, list[Need]]) -> None:
        snapshot, stale = self.stale_days(step, needs)
        blocked = {day: reason for day in stale if (reason := self._blocker(snapshot, needs[day]))}
        days = [day for day in stale if day not in blocked]

        def tasks() -> Iterator[Task]:
            for index, day in enumerate(days):
                if not step.fit_day and index % DAYS_PER_READ == 0:
                    snapshot.preload(days[index : index + DAYS_PER_READ])
                yield Task(step.name, self.today(day), snapshot.inputs(day), stale[day])

        unwritten: dict[date, Draft | str] = dict(blocked)
        written_at = time.monotonic()
        self._progress(step.name, 0, len(days))
        for done, outcome in enumerate(self._workers.run(step, tasks(), len(days)), start=1):
            unwritten[days[done - 1]] = outcome
            if step.fit_day or time.monotonic() - written_at > SECONDS_PER_WRITE:
                self._write(step, unwritten)
                unwritten, written_at = {}, time.monotonic()
            self._progress(step.name, done, len(days))
        self._write(step, unwritten)

    def _blocker(self, snapshot: Snapshot, needs: list[Need]) -> str | None:
        for need in needs:
            if need.is_required and len(snapshot.revisions(need)) < len(need.days):
                day = need.days[-1]
                reason = self.failures[need.table.name].get(day, "it is not stored")
                return (
                    reason if reason.startswith("Needs ") else f"Needs {need.table.name} of {day}: {reason}"
                )
        return None

    def _write(self, step: Step, outcomes: dict[date, Draft | str]) -> None:
        if not outcomes:
            return
        drafts = [outcome for outcome in outcomes.values() if isinstance(outcome, Draft)]
        failures = {day: outcome for day, outcome in outcomes.items() if isinstance(outcome, str)}
        context = make_context(self.farm, self.intake.timeline)
        self.warehouse.commit(step.table, drafts, context, run_id=self.run_id, failures=failures)
        self.computed[step.name] += [draft.day for draft in drafts]
        self.failures[step.name] |= failures
