"""The track record that a gate knows: past out-of-sample forecasts beside what then happened.

It is the validation forecasts of the fit in force, followed by that fit's own forecasts since the refit.
So no day depends on an older fit, and a bid is the same wherever a backfill began.
"""

from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfm_lib.arrays import instants, microseconds
from windfm_lib.bidding import PastDay
from windfm_lib.bidding.limits import held_limit_mw
from windfm_lib.clock import ONE_DAY
from windfm_lib.engine import FarmDay, Need
from windfm_lib.forecasting import History
from windfm_lib.quantiles import QUANTILE_LEVELS
from windfm_lib.steps.cleaning import SCADA_CLEAN
from windfm_lib.steps.forecasts.day_ahead import DAY_AHEAD_FORECAST
from windfm_lib.steps.forecasts.forecaster import (
    DAY_AHEAD_FORECASTER,
    quantiles_of,
    read_forecasts,
    record_needs,
)
from windfm_lib.steps.inputs.farm_files import PLANNED_OUTAGES
from windfm_lib.steps.inputs.outages import outage_needs, read_in_service_share
from windfm_lib.warehouse.reader import AsOfReader

MEDIAN = QUANTILE_LEVELS.index(0.5)
# The assets that the day's forecast and its track record are read from.
RECORD_SOURCES = (DAY_AHEAD_FORECAST, DAY_AHEAD_FORECASTER, SCADA_CLEAN, PLANNED_OUTAGES)


def forecast_needs(today: FarmDay, history_days: int) -> list[Need]:
    """The day's forecast and its track record, for `read_primary` and `read_record`."""
    record = record_needs(today, DAY_AHEAD_FORECASTER.in_force(today), DAY_AHEAD_FORECAST, history_days)
    return [
        DAY_AHEAD_FORECAST.in_force(today),
        *record,
        *outage_needs(today, today.days(-history_days - 1, 0)),
    ]


def read_primary(today: FarmDay, reader: AsOfReader) -> NDArray[np.float64]:
    """The day's calibrated quantiles from the primary model."""
    return quantiles_of(reader.arrays(DAY_AHEAD_FORECAST, today.day, only="is_primary"))


@dataclass(frozen=True)
class TrackRecord:
    times: pd.DatetimeIndex
    quantiles_mw: NDArray[np.float64]
    actual_mw: NDArray[np.float64]
    limit_mw: NDArray[np.float64]

    def settled_days(self, today: FarmDay) -> list[PastDay]:
        """The days that were forecast in full and were over at the gate."""
        clock, past = today.clock, []
        days, firsts = np.unique(clock.local_days(self.times), return_index=True)
        if not len(days):
            return []
        has_readings = np.logical_or.reduceat(np.isfinite(self.actual_mw), firsts).tolist()
        edges, step = pairwise([*firsts.tolist(), len(self.times)]), timedelta(minutes=clock.step_minutes)
        for day, (first, stop), is_read in zip(days.tolist(), edges, has_readings, strict=True):
            if is_read and day < today.day - ONE_DAY and (stop - first) * step >= clock.length_of(day):
                own = slice(first, stop)
                past.append(PastDay(day, self.quantiles_mw[own], self.actual_mw[own], self.limit_mw[own]))
        return past


def read_record(today: FarmDay, reader: AsOfReader) -> TrackRecord:
    validation, since = read_forecasts(today, reader, DAY_AHEAD_FORECAST)
    # Validation forecasts are of the full fleet, and later ones of the turbines that were in service.
    if today.farm.outages:
        in_service = read_in_service_share(today, reader, validation.times)[:, None]
        validation = History(validation.times, validation.quantiles_mw * in_service)
    past = History.join([validation, since])
    clean = reader.arrays(SCADA_CLEAN)
    times_us, own, known = np.intersect1d(
        microseconds(past.times), microseconds(clean["time"]), assume_unique=True, return_indices=True
    )
    return TrackRecord(
        instants(times_us),
        past.quantiles_mw[own],
        clean["available_mw"][known],
        held_limit_mw(clean)[known],
    )
