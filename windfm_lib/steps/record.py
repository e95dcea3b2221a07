"""The track record that a gate knows: past out-of-sample forecasts beside what then happened.

It is the validation forecasts of the fit in force, followed by that fit's own forecasts since the refit.
So no day depends on an older fit, and a bid is the same wherever a backfill began.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfm_lib.bidding import PastDay
from windfm_lib.clock import ONE_DAY
from windfm_lib.forecasting import DayAheadFit, History
from windfm_lib.quantiles import QUANTILE_LEVELS
from windfm_lib.steps.fits import load_fit
from windfm_lib.steps.step import FarmDay, Need
from windfm_lib.warehouse.catalog import forecasts, inputs
from windfm_lib.warehouse.reader import AsOfReader
from windfm_lib.warehouse.table import Table

MEDIAN = QUANTILE_LEVELS.index(0.5)


def quantiles_of(rows: pd.DataFrame) -> NDArray[Any]:
    return np.array(rows["quantiles_mw"].tolist(), dtype=np.float64).reshape(-1, len(QUANTILE_LEVELS))


def read_primary(today: FarmDay, reader: AsOfReader) -> NDArray[np.float64]:
    """The day's calibrated quantiles from the primary model."""
    return quantiles_of(reader.rows(forecasts.DAY_AHEAD_FORECAST, today.day, only="is_primary"))


@dataclass(frozen=True)
class TrackRecord:
    times: pd.DatetimeIndex
    quantiles_mw: NDArray[np.float64]
    actual_mw: NDArray[np.float64]
    limit_mw: NDArray[np.float64]

    def settled_days(self, today: FarmDay) -> list[PastDay]:
        """The days that were forecast in full and were over at the gate."""
        days = today.clock.local_days(self.times)
        past = []
        for day in np.unique(days).tolist():
            chosen = days == np.datetime64(day)
            hours = (today.clock.day_end(day) - today.clock.day_start(day)) / pd.Timedelta(hours=1)
            is_whole = chosen.sum() * today.clock.step_minutes >= 60 * hours
            if is_whole and day < today.day - ONE_DAY and np.isfinite(self.actual_mw[chosen]).any():
                past.append(
                    PastDay(day, self.quantiles_mw[chosen], self.actual_mw[chosen], self.limit_mw[chosen])
                )
        return past


def record_needs(today: FarmDay, fit: Need, table: Table, history_days: int) -> list[Need]:
    """What a record is read from: the fit, its forecasts in `table` before today, and cleaned SCADA."""
    days = today.days(-history_days - 1, -1)
    return [
        fit,
        Need(table, tuple(day for day in days if day >= fit.days[0])),
        Need(inputs.SCADA_CLEAN, days),
    ]


def read_forecasts(today: FarmDay, reader: AsOfReader, table: Table) -> tuple[History, History]:
    """The fit's validation forecasts, and its primary forecasts in `table` before today."""
    fit = load_fit(reader.latest(forecasts.DAY_AHEAD_FORECASTER), DayAheadFit.from_artifacts)
    since = reader.rows(table, only="is_primary")
    times = pd.DatetimeIndex(since["time"])
    is_past = times < today.clock.day_start(today.day)
    return fit.out_of_sample, History(times[is_past], quantiles_of(since)[is_past])


def read_record(today: FarmDay, reader: AsOfReader) -> TrackRecord:
    past = History.join(read_forecasts(today, reader, forecasts.DAY_AHEAD_FORECAST))
    clean = reader.rows(inputs.SCADA_CLEAN)
    positions = pd.DatetimeIndex(clean["time"]).get_indexer(past.times)
    is_known = positions >= 0
    known = positions[is_known]
    return TrackRecord(
        past.times[is_known],
        past.quantiles_mw[is_known],
        clean["available_mw"].to_numpy()[known],
        clean["limit_mw"].to_numpy()[known],
    )
