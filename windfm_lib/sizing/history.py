"""The farm's past as whole days on one wall-clock grid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from windfm_lib.arrays import Floats
from windfm_lib.bidding.capacity import TOLERANCE
from windfm_lib.bidding.limits import MINUTES_PER_DAY
from windfm_lib.clock import MarketClock
from windfm_lib.errors import TooLittleHistoryError

DAYS_PER_YEAR = 365
MIN_RECORDED_SHARE = 0.5


@dataclass(frozen=True)
class DailyHistory:
    """Arrays have a row for each usable day, in order, and a column for each step from midnight."""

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

    A gap left as zero would cut one event in two. A missing limit means none. On the day of a clock
    change the skipped hour is such a gap, and the repeated hour is averaged.
    """
    rows = history[history["available_mw"].notna()]
    steps_per_day = -(-MINUTES_PER_DAY // clock.step_minutes)
    grid = pd.DataFrame()
    if len(rows):
        values = rows[["available_mw", "limit_mw"]].astype(float).fillna(capacity_mw).clip(0, capacity_mw)
        keys = [clock.local_days(rows["time"]), clock.minutes_of_day(rows["time"]) // clock.step_minutes]
        grid = values.groupby(keys).mean().unstack()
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
    return DailyHistory(available_mw, limit_mw, capacity_mw, clock.step_hours)
