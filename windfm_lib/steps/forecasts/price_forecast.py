"""The forecast of the prices that are still unpublished at the gate."""

from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from windfm_lib.arrays import instants, microseconds
from windfm_lib.clock import ONE_DAY, days_between
from windfm_lib.engine import FarmDay, Need, Result, Step, gate
from windfm_lib.markets.price_book import ENERGY, Series, table_of
from windfm_lib.markets.price_forecast import HISTORY_DAYS, forecast_prices
from windfm_lib.steps.cleaning import SCADA_CLEAN
from windfm_lib.steps.columns import AVAILABLE, FORECAST, TIME
from windfm_lib.steps.forecasts.day_ahead import DAY_AHEAD_FORECAST
from windfm_lib.steps.forecasts.forecaster import DAY_AHEAD_FORECASTER, quantiles_of
from windfm_lib.steps.forecasts.track_record import MEDIAN
from windfm_lib.steps.inputs.market_files import END, ENERGY_PRICES, RESERVE_PRICES
from windfm_lib.steps.inputs.published_prices import has_price_files, published_needs, read_published
from windfm_lib.steps.stages import Stage
from windfm_lib.warehouse.reader import AsOfReader
from windfm_lib.warehouse.table import Column

# Prices that end longer than this before the gate mean that the files have stopped coming.
STALE_AFTER = timedelta(days=1)


def _needs(today: FarmDay) -> list[Need]:
    # Prices may go back further than the readings do.
    days = tuple(days_between(today.day - timedelta(HISTORY_DAYS + 1), today.day + ONE_DAY))
    # Yesterday's forecast counts only if it is of the same fit, so that no day depends on an older one.
    (fit_day,) = DAY_AHEAD_FORECASTER.in_force(today).days
    return [
        *published_needs(today.farm, days),
        Need(SCADA_CLEAN, today.days(-HISTORY_DAYS, -1)),
        Need(DAY_AHEAD_FORECAST, tuple(day for day in today.days(-1, 0) if day >= fit_day)),
    ]


def _read_wind_pu(today: FarmDay, reader: AsOfReader) -> pd.Series:
    """Available power as measured, and as forecast from there on."""
    clean, rows = reader.arrays(SCADA_CLEAN), reader.arrays(DAY_AHEAD_FORECAST, only="is_primary")
    measured_us, forecast_us = microseconds(clean["time"]), microseconds(rows["time"])
    times_us, measured_mw = np.union1d(measured_us, forecast_us), clean["available_mw"]
    wind_mw, is_measured = np.full(len(times_us), np.nan), np.isfinite(measured_mw)
    wind_mw[times_us.searchsorted(forecast_us)] = quantiles_of(rows)[:, MEDIAN]
    wind_mw[times_us.searchsorted(measured_us[is_measured])] = measured_mw[is_measured]
    return pd.Series(wind_mw / today.farm.capacity_mw, instants(times_us))


def _staleness(today: FarmDay, name: str, series: Series) -> str | None:
    if not len(series.spans):
        return (
            f"The files of {table_of(name)} have no price known in the {HISTORY_DAYS} days before the gate, "
            "so the flat price stands in for a forecast. Add the prices of those days."
        )
    if series.spans.ends[-1] < gate(today) - STALE_AFTER:
        return (
            f"The prices of {table_of(name)} that were known at the gate end on "
            f"{today.clock.day_of(series.spans.starts[-1])}, so the forecast is poor. Add the later ones."
        )
    return None


def _forecast(today: FarmDay, reader: AsOfReader) -> Result:
    products = {product.name: product for product in today.farm.reserves}
    wind_pu = _read_wind_pu(today, reader)
    parts, faults = [], []
    for name, series in read_published(today.farm, reader).items():
        if columns := forecast_prices(series, products.get(name), today.day, today.clock, wind_pu):
            parts.append(columns | {"product": None if name == ENERGY else name})
        if fault := _staleness(today, name, series):
            faults.append(fault)
    warnings = {"prices_are_recent": " ".join(faults)} if faults else {}
    return Result(parts, warnings)


def _settings(today: FarmDay) -> list[Any]:
    farm = today.farm
    grids = [(product.name, product.start_minutes) for product in farm.reserves if product.prices]
    return [farm.market.energy_prices is not None, grids]


PRICE_FORECAST = Step(
    "price_forecast",
    "The prices that were unpublished at the gate, from the day of the gate to the day after delivery.",
    (
        Column("product", "Name of the reserve product, or empty for energy", "VARCHAR"),
        TIME,
        END,
        Column("days_ahead", "0 on the day of the gate, 1 on the day of delivery, 2 on the next", "INTEGER"),
        Column("price", "The median forecast, in the unit of the published prices"),
        Column("last_week_mean", "For comparison: the mean of the last seven prices at that time of day"),
        Column("lower", "A tenth of the paths lie below it"),
        Column("upper", "A tenth of the paths lie above it"),
        Column("paths", "Equally likely prices. The same position is the same path in every row", "DOUBLE[]"),
    ),
    stage=Stage.DAY_AHEAD,
    is_enabled=has_price_files,
    upstream=(ENERGY_PRICES, RESERVE_PRICES, SCADA_CLEAN, DAY_AHEAD_FORECAST),
    compute=_forecast,
    needs=_needs,
    cutoff=gate,
    settings=_settings,
    checks={"prices_are_recent": "Each price series was known up to a day before the gate."},
    made_from={"price": ("energy_prices.price", "reserve_prices.price", AVAILABLE, FORECAST)},
    picture="windfm_lib.report.pictures:price_fans",
)

ASSETS = (PRICE_FORECAST,)
