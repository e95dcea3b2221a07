"""Makes steps that read each other's earlier days: day by day in memory, and stored a batch at a time."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from datetime import date, timedelta
from itertools import count

from windfm_lib.engine.asset import Step
from windfm_lib.engine.snapshot import DAYS_PER_READ, Snapshot
from windfm_lib.warehouse import Warehouse
from windfm_lib.warehouse.revision import Draft, Revision

# A step's draft for a day, or why it failed.
Made = tuple[Step, date, Draft | str]


class Chain:
    """The steps of one loop, with a snapshot each. Every result is shown to later days before it is stored.

    `make` gives a step's draft for a day, why it failed, or None if the stored day is up to date.
    `write` stores a batch in one transaction, and returns the revision of each draft.
    """

    def __init__(
        self,
        warehouse: Warehouse,
        snapshots: Mapping[Step, Snapshot],
        make: Callable[[Step, date], Draft | str | None],
        write: Callable[[list[Made]], list[Revision]],
    ) -> None:
        self._warehouse, self._snapshots, self._make, self._write = warehouse, snapshots, make, write
        self._unwritten: list[Made] = []
        self._provisional_ids = count(-1, -1)

    def days_from(self, first_stale: date) -> list[date]:
        """The days that a change on this one can bear on. A step that reads ahead makes that earlier."""
        first = first_stale - max(self._lags().values())
        return sorted(
            {day for snapshot in self._snapshots.values() for day in snapshot.needs if day >= first}
        )

    def run(self, days: list[date], seconds_per_write: float) -> Iterator[date]:
        """Work through the days in order, and yield each when it is done.

        A step that reads a later day of a step above it, as dispatch reads tomorrow's offers, runs so many
        days behind.
        """
        written_at, lags = time.monotonic(), self._lags()
        rounds = sorted({day + lag for day in days for lag in lags.values()})
        wanted, last_lag = set(days), max(lags.values())
        for index, front in enumerate(rounds):
            for step, snapshot in self._snapshots.items():
                if index % DAYS_PER_READ == 0:
                    snapshot.preload(one - lags[step] for one in rounds[index : index + DAYS_PER_READ])
                day = front - lags[step]
                if day in snapshot.needs and (outcome := self._make(step, day)) is not None:
                    self._hold(step, day, outcome)
            if front == rounds[-1] or time.monotonic() - written_at > seconds_per_write:
                self._flush()
                written_at = time.monotonic()
            if front - last_lag in wanted:
                yield front - last_lag

    def _lags(self) -> dict[Step, timedelta]:
        lags: dict[str, timedelta] = {}
        for step, snapshot in self._snapshots.items():
            ahead = (
                lags[need.table.name] + (max(need.days) - day)
                for day, needs in snapshot.needs.items()
                for need in needs
                if need.days and need.table.name in lags
            )
            lags[step.name] = max([timedelta(0), *ahead])
        return {step: lags[step.name] for step in self._snapshots}

    def _hold(self, step: Step, day: date, outcome: Draft | str) -> None:
        if isinstance(outcome, str):
            for snapshot in self._snapshots.values():
                snapshot.withdraw(step.name, day)
        else:
            provisional_id = next(self._provisional_ids)
            outcome = replace(outcome, provisional_id=provisional_id)
            self._show(self._warehouse.preview(step, outcome, provisional_id), outcome)
        self._unwritten.append((step, day, outcome))

    def _flush(self) -> None:
        batch, self._unwritten = self._unwritten, []
        drafts = [outcome for *_, outcome in batch if isinstance(outcome, Draft)]
        for revision, draft in zip(self._write(batch), drafts, strict=True):
            self._show(revision, draft)

    def _show(self, revision: Revision, draft: Draft) -> None:
        for snapshot in self._snapshots.values():
            snapshot.pin(revision, draft.rows)
