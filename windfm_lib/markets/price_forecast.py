"""Forecasts the prices that are not yet published, for the day before delivery to the day after."""

from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfm_lib.arrays import Floats, as_instants
from windfm_lib.clock import ONE_DAY, MarketClock
from windfm_lib.markets.blocks import blocks_of, days_and_slots
from windfm_lib.markets.price_book import Series
from windfm_lib.markets.price_model import extend_prices, last_week_mean
from windfm_lib.markets.spans import intervals_as_spans, mean_over
from windfm_lib.settings.reserve import ReserveSettings

HISTORY_DAYS = 56
N_PATHS = 28
# The rest of the day of the gate, the day of delivery, and the next, which gives the last charge its worth.
FORECAST_DAYS = 3


def forecast_prices(
    published: Series, product: ReserveSettings | None, day: date, clock: MarketClock, wind_pu: pd.Series
) -> dict[str, Any]:
    """The unpublished prices around `day`: time, end, days_ahead, price, last_week_mean, lower, upper, paths.

    `published` holds only what is known, of energy if `product` is None. `wind_pu` is the farm's available
    power per unit by the start of each interval, measured or forecast, and may have gaps. `price` is the
    median, and 80% of the paths lie from `lower` to `upper`. Without a price to learn from there is no
    column.
    """
    grid = product or _energy_grid(published, clock)
    first_day, n_days = day - timedelta(HISTORY_DAYS), HISTORY_DAYS + 2
    blocks = blocks_of(grid, first_day, clock, day + ONE_DAY)
    days, slots = days_and_slots(grid, clock.wall_minutes(blocks.starts))
    rows, shape = days - np.datetime64(first_day).astype(int), (n_days, len(grid.start_minutes))

    known = published.over(blocks, None)[:, 0]
    if np.isnan(known).all():
        return {}
    wind_spans = intervals_as_spans(as_instants(wind_pu.index), clock.step)
    prices = _by_day_and_slot(known, rows, slots, shape)
    wind = _by_day_and_slot(mean_over(blocks, wind_spans, wind_pu.to_numpy(float)), rows, slots, shape)
    weekdays = (first_day.weekday() + np.arange(n_days)) % 7
    median, paths = extend_prices(prices, wind, weekdays, FORECAST_DAYS, N_PATHS)

    ahead = rows - (n_days - FORECAST_DAYS)
    wanted = np.flatnonzero((ahead >= 0) & np.isnan(known))
    ahead, slots, blocks = ahead[wanted], slots[wanted], blocks.take(wanted)
    lower, upper = np.quantile(paths, [0.1, 0.9], axis=0)
    return {
        "time": blocks.starts,
        "end": blocks.ends,
        "days_ahead": ahead,
        "price": median[ahead, slots],
        "last_week_mean": last_week_mean(prices)[slots],
        "lower": lower[ahead, slots],
        "upper": upper[ahead, slots],
        "paths": paths[:, ahead, slots].T,
    }


def _energy_grid(published: Series, clock: MarketClock) -> ReserveSettings:
    """Energy is forecast by the hour, or by the interval once its prices are finer."""
    is_finer = (published.spans.hours < 1).any()
    return ReserveSettings(block_minutes=clock.step_minutes if is_finer else 60)


def _by_day_and_slot(
    values: Floats, rows: NDArray[np.integer], slots: NDArray[np.integer], shape: tuple[int, int]
) -> Floats:
    """A skipped hour is left empty, and a repeated one keeps its second pass."""
    table, is_known = np.full(shape, np.nan), np.isfinite(values)
    table[rows[is_known], slots[is_known]] = values[is_known]
    return table
