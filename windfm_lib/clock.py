"""The market's clock: local days, their intervals and the gate. All instants are in UTC."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from time import time as _system_seconds
from zoneinfo import ZoneInfo, reset_tzpath

import numpy as np
import pandas as pd
import tzdata
from numpy.typing import NDArray

from windfm_lib.arrays import as_instants, microseconds

ONE_DAY = timedelta(days=1)
MINUTES_PER_DAY = 24 * 60
_DAY_US = 86_400_000_000

# Python prefers the system's zone rules, which differ between machines. Without a search path it takes those
# of the `tzdata` package. This holds for the whole process, so that pandas and Dagster agree with the clock.
reset_tzpath(())
ZoneInfo.clear_cache()


def utc_now() -> datetime:
    """The system's time, for all that windfm stamps or plans. No setting moves it, so none can backdate."""
    return datetime.fromtimestamp(_system_seconds(), UTC)


def as_datetime(moment: datetime) -> datetime:
    """Without pandas' subclass, which is many times slower to compare with a plain datetime."""
    return moment.to_pydatetime() if isinstance(moment, pd.Timestamp) else moment


def zone_rules_version() -> str:
    """The release of the IANA time zone database in the `tzdata` package, such as "2025b"."""
    return tzdata.IANA_VERSION


def days_between(first: date, last: date) -> list[date]:
    """The days from `first` to `last`, both included."""
    return [first + offset * ONE_DAY for offset in range((last - first).days + 1)]


def day_runs(days: Iterable[date]) -> list[tuple[date, date]]:
    """The first and last day of each unbroken run of days."""
    runs: list[tuple[date, date]] = []
    for day in sorted(set(days)):
        if runs and runs[-1][1] == day - ONE_DAY:
            runs[-1] = (runs[-1][0], day)
        else:
            runs.append((day, day))
    return runs


@dataclass(frozen=True)
class MarketClock:
    """Maps local days to instants. A day has 23, 24 or 25 hours.

    >>> clock = MarketClock("Europe/Paris", time(9), step_minutes=60)
    >>> len(clock.intervals(date(2015, 10, 25)))
    25
    >>> clock.gate(date(2015, 10, 25)).isoformat()
    '2015-10-24T07:00:00+00:00'
    """

    timezone: str
    gate_closure: time = time(9)
    step_minutes: int = 15

    @property
    def step(self) -> pd.Timedelta:
        return pd.Timedelta(timedelta(minutes=self.step_minutes))

    @property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    def instant(self, day: date, wall_time: time) -> pd.Timestamp:
        """The instant at which the local clock shows `wall_time` on `day`.

        A time that a clock change repeats means its first pass. A skipped one keeps the earlier offset.
        """
        return pd.Timestamp(datetime.combine(day, wall_time, ZoneInfo(self.timezone)).astimezone(UTC))

    def day_start(self, day: date) -> pd.Timestamp:
        """The first instant of a local day."""
        return self.instant(day, time(0))

    def day_end(self, day: date) -> pd.Timestamp:
        """The first instant after a local day."""
        return self.day_start(day + ONE_DAY)

    def length_of(self, day: date) -> timedelta:
        """How long a local day lasts."""
        start = datetime(day.year, day.month, day.day, tzinfo=ZoneInfo(self.timezone))
        return timedelta(seconds=(start + ONE_DAY).timestamp() - start.timestamp())

    def gate(self, day: date) -> pd.Timestamp:
        """The moment by which the bid for `day` is due."""
        return self.instant(day - ONE_DAY, self.gate_closure)

    def intervals(self, first: date, last: date | None = None) -> pd.DatetimeIndex:
        """The start of every interval of the day `first`, or of the days from `first` to `last`."""
        start, end = self.day_start(first), self.day_end(last or first)
        return pd.date_range(start, end, freq=self.step, inclusive="left", unit="us", name="time")

    def day_of(self, moment: datetime) -> date:
        """The local day in which an instant lies."""
        return moment.astimezone(ZoneInfo(self.timezone)).date()

    def local_days(self, times: pd.DatetimeIndex | pd.Series) -> NDArray[np.datetime64]:
        """The local day of each instant, as `datetime64[D]`."""
        return self._wall_times(times).astype("datetime64[D]")

    def minutes_of_day(self, times: pd.DatetimeIndex | pd.Series) -> NDArray[np.int64]:
        """Minutes after midnight on the local wall clock."""
        return self.wall_minutes(times) % MINUTES_PER_DAY

    def wall_minutes(self, times: pd.DatetimeIndex | pd.Series) -> NDArray[np.int64]:
        """What the local wall clock and calendar show, as minutes since 1970."""
        return self._wall_times(times).astype("datetime64[m]").view(np.int64)

    def _wall_times(self, times: pd.DatetimeIndex | pd.Series) -> NDArray[np.datetime64]:
        times, zone = as_instants(times), ZoneInfo(self.timezone)
        utc_us = microseconds(times)
        # A missing instant is the lowest integer, and so lies before 1970.
        first, last = (int(one) // _DAY_US for one in (utc_us.min(), utc_us.max())) if len(times) else (0, 1)
        if last - first > len(utc_us) or first < 0 or times.tz is None:
            return times.tz_convert(zone).tz_localize(None).to_numpy()
        # pandas asks the zone for each instant. No zone changes its offset twice within a day.
        offsets = [datetime.fromtimestamp(day * 86_400, zone).utcoffset() for day in range(first, last + 2)]
        if len(set(offsets)) == 1:
            return utc_us.view("datetime64[us]") + np.timedelta64(offsets[0])
        of_midnights, days = np.array(offsets, "timedelta64[us]"), utc_us // _DAY_US - first
        early, late = of_midnights[days], of_midnights[days + 1]
        wall_times, changes = utc_us.view("datetime64[us]") + early, early != late
        wall_times[changes] = times[changes].tz_convert(zone).tz_localize(None).to_numpy()
        return wall_times
