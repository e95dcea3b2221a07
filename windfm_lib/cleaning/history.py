"""Cleans a long record in one call, as day-by-day runs would have."""

from collections.abc import Sequence
from datetime import date

import pandas as pd

from windfm_lib.cleaning.curve_fitting import fit_power_curves
from windfm_lib.cleaning.day import CleanedDay, clean_day
from windfm_lib.cleaning.schedule import (
    curve_fit_day,
    days_to_clean_from,
    days_to_fit_on,
)
from windfm_lib.cleaning.site import Site
from windfm_lib.clock import MarketClock, days_between
from windfm_lib.errors import InputError
from windfm_lib.settings.cleaning import CleaningSettings


def clean_history(
    readings: pd.DataFrame,
    limit_mw: pd.Series,
    clock: MarketClock,
    capacity_mw: float,
    settings: CleaningSettings,
    site: Site | None = None,
) -> CleanedDay:
    """Clean every day of `readings`, with curves fitted on earlier days: after 4, 8 and 16, then monthly.

    The arguments are those of `clean_day`. Raises `InputError` if there are no readings.
    """
    if readings.empty:
        raise InputError("There are no readings to clean. Pass at least one row.")
    readings = readings.sort_values("time", kind="stable")
    limit_mw = limit_mw.set_axis(pd.to_datetime(limit_mw.index, utc=True)).sort_index()
    times = pd.DatetimeIndex(readings["time"])

    def inputs_of(days: Sequence[date]) -> tuple[pd.DataFrame, pd.Series]:
        start, end = clock.day_start(days[0]), clock.day_end(days[-1])
        return readings.iloc[times.searchsorted(start) : times.searchsorted(end)], limit_mw.loc[start:end]

    record_days = days_between(clock.day_of(times[0]), clock.day_of(times[-1]))
    curves, days = None, []
    for day in record_days:
        if curve_fit_day(day, record_days) == day:
            curves = fit_power_curves(*inputs_of(days_to_fit_on(day)), clock, capacity_mw, settings, site)
        around, limit_around_mw = inputs_of(days_to_clean_from(day))
        days.append(clean_day(day, around, curves, limit_around_mw, clock, capacity_mw, settings, site))
    return CleanedDay(
        pd.concat([day.rows for day in days], ignore_index=True),
        tuple(dict.fromkeys(note for day in days for note in day.notes)),
        pd.concat([day.turbine_flags for day in days]).fillna(0).astype("int32"),
        tuple(dict.fromkeys(fault for day in days for fault in day.telemetry_faults)),
    )
