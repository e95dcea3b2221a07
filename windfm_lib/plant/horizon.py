"""The stretch of time ahead that the plant plans for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfm_lib.arrays import Floats
from windfm_lib.plant.energy_offers import EnergyOffers
from windfm_lib.plant.knowledge import Knowledge, WindPaths
from windfm_lib.settings.battery import Battery
from windfm_lib.settings.energy import with_support


@dataclass(frozen=True)
class Horizon:
    """The intervals ahead: when each starts, its length, and paths of shape (paths, intervals) over them."""

    times: pd.DatetimeIndex
    hours: Floats
    wind_mw: Floats
    limit_mw: Floats
    # What a MWh exported earns, with any support.
    energy_prices: Floats
    # For each interval: the battery's power in service, and a number for its local day.
    power_mw: Floats
    day: NDArray[np.int64]
    # Of shape (3, intervals): the MW sold ahead, and the two parts of its `DeviationCost`. Zero without any.
    position: Floats
    ends_empty: bool = False

    def __len__(self) -> int:
        return len(self.times)

    @property
    def end(self) -> pd.Timestamp:
        return self.times[-1] + pd.Timedelta(seconds=round(3600 * self.hours[-1]))

    def closing_value(self, prices: Floats) -> float:
        """What a MWh left in the battery at the end is taken to be worth, at these energy prices."""
        if self.ends_empty:
            # So costly that the battery is emptied even by spilling wind, or at a negative price.
            return -10 * (1 + float(np.abs(prices).max() + self.position[1:].max()))
        # Below the mean price, so that no plan buys energy just to end with it.
        return 0.8 * max(float(prices.mean()), 0.0)

    def merged(self, firsts: NDArray[np.intp]) -> Horizon:
        """The means over longer intervals, which start at these positions."""
        counts = np.diff(firsts, append=len(self))

        def mean(paths: Floats) -> Floats:
            return np.add.reduceat(paths, firsts, axis=-1) / counts

        return replace(
            self,
            times=self.times[firsts],
            hours=np.add.reduceat(self.hours, firsts),
            wind_mw=mean(self.wind_mw),
            limit_mw=mean(self.limit_mw),
            energy_prices=mean(self.energy_prices),
            power_mw=np.minimum.reduceat(self.power_mw, firsts),
            day=self.day[firsts],
            position=mean(self.position),
        )


def horizon_over(
    times: pd.DatetimeIndex,
    paths: WindPaths,
    knowledge: Knowledge,
    battery: Battery,
    sold: Sequence[EnergyOffers],
    moment: datetime,
    ends_empty: bool,
) -> Horizon:
    """These consecutive intervals and paths, with the prices, outages and position known at `moment`."""
    clock, prices = knowledge.clock, knowledge.energy_prices(times, moment)
    position = np.zeros((3, len(times)))
    for offers in sold:
        first = round((offers.times[0] - times[0]) / clock.step)
        ahead = slice(max(first, 0), min(first + len(offers.times), len(times)))
        if ahead.start < ahead.stop:
            own, own_prices = slice(ahead.start - first, ahead.stop - first), np.zeros(len(offers.times))
            # Until the prices are out, the plant expects the position at their median.
            own_prices[own] = np.median(prices[:, ahead], axis=0)
            position[0, ahead] = offers.sold_mw(own_prices)[own]
            position[1:, ahead] = np.array(offers.deviation_cost)[:, None]
    return Horizon(
        times,
        np.full(len(times), clock.step_hours),
        *paths,
        with_support(prices, knowledge.support),
        np.minimum(knowledge.battery_power(times, moment), battery.power_mw),
        clock.local_days(times).astype(np.int64),
        position,
        ends_empty,
    )


def look_ahead(
    knowledge: Knowledge,
    battery: Battery,
    sold: Sequence[EnergyOffers],
    days: Sequence[date],
    start: datetime,
    moment: datetime,
    until: datetime | None = None,
) -> Horizon | None:
    """The horizon from `start` over consecutive `days`, as far as they are forecast at `moment`.

    `until` lengthens it by less than a day, for blocks that end after midnight. None if the first day has
    no forecast.
    """
    clock = knowledge.clock
    forecasts: list[WindPaths] = []
    for day in days:
        if (paths := knowledge.wind(day, moment)) is None:
            break
        forecasts.append(_continued(forecasts[-1], paths) if forecasts else paths)
        if knowledge.ends_empty(day):
            break
    if not forecasts:
        return None
    last = days[len(forecasts) - 1]
    times = clock.intervals(days[0], last)
    wind_mw, limit_mw = (np.concatenate(part, axis=1) for part in zip(*forecasts, strict=True))
    ends_empty = knowledge.ends_empty(last)
    if until is not None and until > clock.day_end(last) and not ends_empty:
        beyond = pd.date_range(clock.day_end(last), until, freq=clock.step, inclusive="left", unit="us")
        # No forecast reaches that far: the wind is taken to persist, and the limit to repeat.
        wind_mw = np.hstack([wind_mw, wind_mw[:, -1:].repeat(len(beyond), axis=1)])
        limit_mw = np.hstack([limit_mw, forecasts[-1].limit_mw[:, : len(beyond)]])
        times = times.append(beyond)
    ahead = slice(times.searchsorted(start), None)
    paths = WindPaths(np.maximum(wind_mw[:, ahead], 0), limit_mw[:, ahead])
    return horizon_over(times[ahead], paths, knowledge, battery, sold, moment, ends_empty)


def _continued(before: WindPaths, after: WindPaths) -> WindPaths:
    """Reorder a day's paths so that a path which ends the day before windy also starts this one windy."""
    rank = before.wind_mw[:, -1].argsort(kind="stable").argsort()
    order = after.wind_mw[:, 0].argsort(kind="stable")[rank]
    return WindPaths(after.wind_mw[order], after.limit_mw[order])
