"""A product's gate, and its blocks on the wall clock."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfm_lib.arrays import Floats, Integers, instants, microseconds
from windfm_lib.clock import MINUTES_PER_DAY, ONE_DAY, MarketClock
from windfm_lib.errors import SettingsError
from windfm_lib.settings.reserve import ReserveSettings


@dataclass(frozen=True)
class Blocks:
    """Spans of time in order, in UTC. Each includes its start and not its end."""

    starts: pd.DatetimeIndex
    ends: pd.DatetimeIndex

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def starts_us(self) -> NDArray[np.int64]:
        return microseconds(self.starts)

    @property
    def ends_us(self) -> NDArray[np.int64]:
        return microseconds(self.ends)

    @property
    def hours(self) -> Floats:
        return (self.ends_us - self.starts_us) / 3.6e9

    def take(self, positions: NDArray[np.intp]) -> Blocks:
        return Blocks(instants(self.starts_us[positions]), instants(self.ends_us[positions]))

    def index_of(self, times: pd.DatetimeIndex) -> NDArray[np.intp]:
        """The block in which each instant lies, or -1 for none."""
        times_us = microseconds(times)
        last_begun = self.starts_us.searchsorted(times_us, side="right") - 1
        first_unfinished = self.ends_us.searchsorted(times_us, side="right")
        return np.where(last_begun == first_unfinished, last_begun, -1)


def product_gate(product: ReserveSettings, day: date, clock: MarketClock) -> pd.Timestamp:
    """The moment by which the product's offers for `day` are due."""
    return clock.instant(day - ONE_DAY, product.gate_closure or clock.gate_closure)


def delivery_days(
    product: ReserveSettings, times: pd.DatetimeIndex, clock: MarketClock
) -> NDArray[np.datetime64]:
    """The day in whose auction each instant is sold, as `datetime64[D]`."""
    return days_and_slots(product, clock.wall_minutes(times))[0].view("datetime64[D]")


def slots_of(product: ReserveSettings, times: pd.DatetimeIndex, clock: MarketClock) -> NDArray[np.intp]:
    """Which of the day's blocks the wall clock shows at each instant, counted from 0."""
    return days_and_slots(product, clock.wall_minutes(times))[1]


def days_and_slots(product: ReserveSettings, wall_minutes: Integers) -> tuple[Integers, NDArray[np.intp]]:
    """`delivery_days`, as days since 1970, and `slots_of`."""
    starts = np.array(product.start_minutes)
    days, minutes = np.divmod(wall_minutes - starts[0], MINUTES_PER_DAY)
    return days, (starts - starts[0]).searchsorted(minutes, side="right") - 1


def price_floors(product: ReserveSettings, blocks: Blocks, clock: MarketClock) -> Floats:
    """The lowest price that an offer may ask in each block. Without a stated floor it is zero."""
    if product.block_price_floors:
        return np.array(product.block_price_floors)[slots_of(product, blocks.starts, clock)]
    return np.full(len(blocks), product.price_floor or 0.0)


def blocks_of(product: ReserveSettings, day: date, clock: MarketClock, last: date | None = None) -> Blocks:
    """The blocks sold for `day`, or for the days from `day` to `last`.

    Blocks follow the wall clock. A repeated hour has its own blocks if they fit in it, else it lengthens
    one. Raises SettingsError if a block would start inside one of the clock's intervals.

    >>> from datetime import time
    >>> clock = MarketClock("Europe/London", time(9), step_minutes=30)
    >>> blocks = blocks_of(ReserveSettings(preset="british_dc_up"), date(2024, 10, 27), clock)
    >>> blocks.starts[0].tz_convert(clock.timezone).isoformat(), blocks.hours.tolist()
    ('2024-10-26T23:00:00+01:00', [5.0, 4.0, 4.0, 4.0, 4.0, 4.0])
    """
    _refuse_misfit(product, clock)
    last, starts = last or day, np.array(product.start_minutes)
    times = clock.intervals(day - ONE_DAY, last + ONE_DAY)
    wall_minutes = clock.wall_minutes(times)
    days, slots = days_and_slots(product, wall_minutes)
    numbers = days * len(starts) + slots
    # The running maximum keeps a clock that goes back from returning to a block that has ended.
    is_start = np.diff(np.maximum.accumulate(numbers), prepend=-1) != 0
    if not product.block_starts and product.block_minutes <= 60:
        is_start |= np.isin(wall_minutes % MINUTES_PER_DAY, starts % MINUTES_PER_DAY)
        is_start |= np.diff(numbers, prepend=-1) != 0
    edges_us, days = microseconds(times)[is_start], days[is_start].view("datetime64[D]")
    wanted = np.flatnonzero((days >= np.datetime64(day)) & (days <= np.datetime64(last)))
    return Blocks(instants(edges_us[wanted]), instants(edges_us[wanted + 1]))


def _refuse_misfit(product: ReserveSettings, clock: MarketClock) -> None:
    step = clock.step_minutes
    misfit = next((minute for minute in product.start_minutes if minute % step), None)
    if misfit is None:
        return
    if not product.block_starts and product.block_minutes % step:
        raise SettingsError(
            f"reserve.block_minutes is {product.block_minutes} for {product.name!r}, but the readings come "
            f"every {step} minutes. Make it a multiple of that, or set scada.step_minutes."
        )
    hour, minute = divmod(misfit % MINUTES_PER_DAY, 60)
    raise SettingsError(
        f"A block of {product.name!r} starts at {hour:02d}:{minute:02d}, but the readings come every {step} "
        "minutes. Move its start to the edge of an interval, or give finer readings."
    )
