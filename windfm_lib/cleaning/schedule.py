"""When power curves are fitted, and which days' readings a fit and a cleaned day are made from."""

from collections.abc import Sequence
from datetime import date

from windfm_lib.clock import ONE_DAY, days_between

# A young farm's curves are fitted as soon as it has this many days of readings.
FIRST_FIT_DAYS = (4, 8, 16)
CURVE_HISTORY_DAYS = 180


def curve_fit_day(day: date, days_with_readings: Sequence[date]) -> date | None:
    """The day of the fit in force on `day`, or None before the first. `days_with_readings` ascend.

    Fits fall after 4, 8 and 16 days of readings, and then on the first of each month.

    >>> days = days_between(date(2026, 1, 20), date(2026, 3, 31))
    >>> [str(curve_fit_day(date(2026, *day), days)) for day in ((1, 23), (1, 30), (2, 3), (3, 9))]
    ['None', '2026-01-28', '2026-02-01', '2026-03-01']
    """
    early = [days_with_readings[n - 1] + ONE_DAY for n in FIRST_FIT_DAYS if n <= len(days_with_readings)]
    past = [fit_day for fit_day in early if fit_day <= day]
    return max(*past, day.replace(day=1)) if past else None


def days_to_fit_on(fit_day: date) -> tuple[date, ...]:
    """The days whose readings the curves of `fit_day` are fitted on."""
    return tuple(days_between(fit_day - CURVE_HISTORY_DAYS * ONE_DAY, fit_day - ONE_DAY))


def days_to_clean_from(day: date) -> tuple[date, ...]:
    """The days whose readings the cleaning of `day` looks at."""
    return (day - ONE_DAY, day, day + ONE_DAY)
