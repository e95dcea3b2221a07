"""The farm's past as whole days on one wall-clock grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from windfm_lib.arrays import Floats, Integers
from windfm_lib.bidding.capacity import TOLERANCE
from windfm_lib.bidding.limits import held_limit_mw
from windfm_lib.clock import MINUTES_PER_DAY, MarketClock
from windfm_lib.errors import TooLittleHistoryError

DAYS_PER_YEAR = 365
MIN_RECORDED_SHARE = 0.5
# Windy spells last for days, so history is resampled by the week, unless that leaves too few blocks.
BLOCK_DAYS, MIN_BLOCKS = 7, 4


@dataclass(frozen=True)
class DailyHistory:
    """Arrays have a row for each of the usable `days`, in order, and a column for each step from midnight."""

    days: tuple[date, ...]
    available_mw: Floats
    limit_mw: Floats
    capacity_mw: float
    step_hours: float

    @cached_property
    def curtailed_mw(self) -> Floats:
        surplus_mw = self.available_mw - self.limit_mw
        return np.where(surplus_mw > TOLERANCE, surplus_mw, 0.0)

    @property
    def headroom_mw(self) -> Floats:
        """The most that could be curtailed: above zero only inside a limit."""
        return self.capacity_mw - self.limit_mw

    @property
    def curtailment_rate(self) -> float:
        return float(self.curtailed_mw.sum() / max(self.available_mw.sum(), TOLERANCE))

    @property
    def available_mwh_per_year(self) -> float:
        return float(self.available_mw.sum(axis=1).mean() * self.step_hours * DAYS_PER_YEAR)


def daily_history(
    history: pd.DataFrame, clock: MarketClock, capacity_mw: float, min_days: int
) -> DailyHistory:
    """Keep the days that are at least half recorded, and bridge their gaps linearly.

    `history` has time, available_mw and limit_mw, and may have ordered_limit_mw: the lower of the two limits
    counts, and a missing one means none. A gap left as zero would cut one event in two. On the day of a
    clock change the skipped hour is such a gap, and the repeated hour is averaged.

    Raises TooLittleHistoryError with fewer than `min_days` such days.
    """
    rows = history.assign(limit_mw=held_limit_mw(history))[history["available_mw"].notna()]
    steps_per_day = _steps_per_day(clock)
    grid = pd.DataFrame()
    if len(rows):
        values = rows[["available_mw", "limit_mw"]].astype(float).fillna(capacity_mw).clip(0, capacity_mw)
        grid = values.groupby(_day_and_step(rows["time"], clock)).mean().unstack()
        grid = grid[grid["available_mw"].count(axis=1) >= MIN_RECORDED_SHARE * steps_per_day]
    if len(grid) < min_days:
        raise TooLittleHistoryError(
            f"Storage sizing needs {min_days} days that are at least half recorded, but {len(grid)} were "
            "known. Start later, add history, or give the installed battery under [battery]."
        )
    available, limit = (grid[name].reindex(columns=range(steps_per_day)).T for name in values.columns)
    # Inside a gap only a limit that holds on both sides is kept.
    limit_mw = np.fmax(limit.ffill().to_numpy(), limit.bfill().to_numpy()).T
    limit_mw[limit_mw > capacity_mw - TOLERANCE] = capacity_mw
    available_mw = available.interpolate(limit_direction="both").to_numpy().T
    return DailyHistory(tuple(grid.index.date), available_mw, limit_mw, capacity_mw, clock.step_hours)


def by_day_and_step(
    values: ArrayLike, times: pd.DatetimeIndex | pd.Series, days: Sequence[date], clock: MarketClock
) -> Floats:
    """A value for each of `times`, laid out as (days, steps) like a `DailyHistory`. Gaps are NaN."""
    grid = pd.Series(np.asarray(values, float)).groupby(_day_and_step(times, clock)).mean().unstack()
    return grid.reindex(index=pd.DatetimeIndex(days), columns=range(_steps_per_day(clock))).to_numpy(float)


def bridge_gaps(grid: Floats) -> Floats:
    """Fill the gaps of each day in a (days, steps) array linearly. A day less than half known is all NaN."""
    is_usable = np.isfinite(grid).mean(axis=1, keepdims=True) >= MIN_RECORDED_SHARE
    return np.where(is_usable, pd.DataFrame(grid.T).interpolate(limit_direction="both").to_numpy().T, np.nan)


def resampled_days(n_days: int, rng: np.random.Generator, n_drawn: int | None = None) -> Integers:
    """A block bootstrap of the day numbers below `n_days`. It draws as many, or `n_drawn`, up to a year."""
    n_drawn = min(n_drawn or n_days, DAYS_PER_YEAR)
    block_days = max(1, min(BLOCK_DAYS, n_drawn // MIN_BLOCKS))
    firsts = rng.integers(n_days, size=-(-n_drawn // block_days))
    return (firsts[:, None] + np.arange(block_days)).ravel()[:n_drawn] % n_days


def calendar_of_year(n_days: int) -> Integers:
    """For each day of a synthetic year, the day of history that it follows: the latest days, in order."""
    return np.resize(np.arange(n_days)[-DAYS_PER_YEAR:], DAYS_PER_YEAR)


def _steps_per_day(clock: MarketClock) -> int:
    return -(-MINUTES_PER_DAY // clock.step_minutes)


def _day_and_step(times: pd.DatetimeIndex | pd.Series, clock: MarketClock) -> list[np.ndarray]:
    return [clock.local_days(times), clock.minutes_of_day(times) // clock.step_minutes]
