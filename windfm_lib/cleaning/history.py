"""Cleans a long record in one call, as day-by-day runs would have."""

from datetime import date

import pandas as pd

from windfm_lib.cleaning.curve_fitting import fit_power_curves
from windfm_lib.cleaning.day import CleanedDay, clean_day
from windfm_lib.clock import ONE_DAY, MarketClock, days_between
from windfm_lib.errors import InputError
from windfm_lib.settings.cleaning import CleaningSettings

FIRST_FIT_DAYS = (4, 8, 16)
CURVE_HISTORY_DAYS = 180


def clean_history(
    readings: pd.DataFrame,
    limit_mw: pd.Series,
    clock: MarketClock,
    capacity_mw: float,
    settings: CleaningSettings,
) -> CleanedDay:
    """Every day of `readings`, with curves fitted on earlier days: after 4, 8 and 16 days, and each month."""
    if readings.empty:
        raise InputError("There are no readings to clean. Pass at least one row.")
    readings = readings.sort_values("time", kind="stable")
    limit_mw = limit_mw.set_axis(pd.to_datetime(limit_mw.index, utc=True)).sort_index()
    times = pd.DatetimeIndex(readings["time"])

    def between(first: date, last: date) -> tuple[pd.DataFrame, pd.Series]:
        start, end = clock.day_start(first), clock.day_end(last)
        return readings.iloc[times.searchsorted(start) : times.searchsorted(end)], limit_mw.loc[start:end]

    curves, days = None, []
    for age, day in enumerate(days_between(clock.day_of(times[0]), clock.day_of(times[-1]))):
        if age in FIRST_FIT_DAYS or (day.day == 1 and age > FIRST_FIT_DAYS[0]):
            past = between(day - CURVE_HISTORY_DAYS * ONE_DAY, day - ONE_DAY)
            curves = fit_power_curves(*past, clock, capacity_mw, settings)
        around, limit_around_mw = between(day - ONE_DAY, day + ONE_DAY)
        days.append(clean_day(day, around, curves, limit_around_mw, clock, capacity_mw, settings))
    return CleanedDay(
        pd.concat([day.rows for day in days], ignore_index=True),
        tuple(dict.fromkeys(note for day in days for note in day.notes)),
        pd.concat([day.turbine_flags for day in days]).fillna(0).astype("int32"),
    )
