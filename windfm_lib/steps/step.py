"""What a step is: the table it fills, what it may read, as of when, and the function that does the work."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import Any

import pandas as pd

from windfm_lib.clock import ONE_DAY, MarketClock, days_between
from windfm_lib.settings import Farm
from windfm_lib.steps.timeline import Timeline
from windfm_lib.warehouse.reader import AsOfReader
from windfm_lib.warehouse.table import Table


@dataclass(frozen=True)
class FarmDay:
    """One day of one farm: all that a step knows besides what it reads."""

    farm: Farm
    timeline: Timeline
    day: date

    @cached_property
    def clock(self) -> MarketClock:
        return self.farm.clock(self.timeline.step_minutes)

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        return self.clock.intervals(self.day)

    @property
    def is_over(self) -> bool:
        """Whether the readings reach the end of the day."""
        return self.timeline.last_reading_end >= self.clock.day_end(self.day)

    @property
    def has_begun(self) -> bool:
        """Whether the readings reach into the day."""
        return self.timeline.last_day >= self.day

    def on(self, day: date) -> "FarmDay":
        return FarmDay(self.farm, self.timeline, day)

    def days(self, first_offset: int, last_offset: int) -> tuple[date, ...]:
        """The days at these offsets from this one, from the start of the farm's history on."""
        first = max(self.day + timedelta(first_offset), self.timeline.first_day)
        return tuple(days_between(first, self.day + timedelta(last_offset)))

    def seed(self, purpose: str) -> int:
        """A seed that depends on the farm's seed, the day and the purpose alone."""
        digest = hashlib.sha256(f"{self.farm.seed} {self.day} {purpose}".encode()).digest()
        return int.from_bytes(digest[:4], "big") >> 1


def gate(today: FarmDay) -> datetime:
    return today.clock.gate(today.day)


def fit_cutoff(today: FarmDay) -> datetime:
    """The last midnight before the gate, so that the readings of the gate's morning never force a refit."""
    return today.clock.day_start(today.day - ONE_DAY)


def day_end(today: FarmDay) -> datetime:
    return today.clock.day_end(today.day)


def next_day_end(today: FarmDay) -> datetime:
    """Late enough for every cleaned value of the day to have settled."""
    return today.clock.day_end(today.day + ONE_DAY)


@dataclass(frozen=True)
class Need:
    """Days of an upstream asset that a step may read."""

    table: Table
    days: tuple[date, ...]
    # A required day that failed fails this step too. Any other is left out.
    is_required: bool = False
    # Read the revision that went to the market, where there is one, instead of the newest.
    is_binding: bool = False


@dataclass(frozen=True)
class Result:
    """What a step returns. `warnings` maps the name of a failed check to its message."""

    rows: pd.DataFrame | None = None
    warnings: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    artifacts: dict[str, bytes] = field(default_factory=dict)
    # The day's readings have not arrived yet.
    is_waiting: bool = False


@dataclass(frozen=True)
class Step:
    table: Table
    compute: Callable[[FarmDay, AsOfReader], Result]
    needs: Callable[[FarmDay], list[Need]]
    cutoff: Callable[[FarmDay], datetime]
    # Whatever shapes the result besides the inputs. A change in it makes the day stale.
    settings: Callable[[FarmDay], Any]
    # For a fit: the calendar day whose revision is in force on a given day.
    fit_day: Callable[[FarmDay], date] | None = None
    # The checks that the step may fail, with what each asserts.
    checks: Mapping[str, str] = field(default_factory=dict)
    # Where its days may run in parallel: "cluster" on Dask only, "anywhere" in local processes too.
    parallel: str | None = None
    # Raise it when a code change alters results, so that stored days are recomputed.
    version: int = 1

    @property
    def name(self) -> str:
        return self.table.name

    def in_force(self, today: FarmDay) -> Need:
        """The need for this step's result that applies today: the day's own, or the fit in force."""
        return Need(self.table, (self.fit_day(today) if self.fit_day else today.day,), is_required=True)
