"""What `windfm inspect` says about prices and signals."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from windfm_lib.ingest.faults import counted, listed, quoted
from windfm_lib.ingest.markets.prices import read_prices
from windfm_lib.ingest.markets.signals import read_calls
from windfm_lib.ingest.sources.result import Ingested
from windfm_lib.settings import Farm
from windfm_lib.settings.prices import PriceSource
from windfm_lib.settings.reserve import ReserveSettings

# A title, the function that reads the source, and the one that gives the lines on what was read.
Described = tuple[str, Callable[[Farm], Ingested], Callable[[Farm, Ingested], list[str]]]


def market_sources(farm: Farm) -> list[Described]:
    sources: list[Described] = []
    if farm.market.energy_prices:
        sources.append(("Energy prices", read_prices, partial(_price_lines, farm.market.energy_prices, None)))
    for product in farm.reserves:
        name = quoted(product.name)
        if product.prices:
            lines = partial(_price_lines, product.prices, product)
            sources.append((f"Prices of {name}", partial(read_prices, product=product), lines))
        if product.signal:
            sources.append((f"Signal of {name}", partial(read_calls, product=product), _call_lines))
    return sources


def _price_lines(
    source: PriceSource, product: ReserveSettings | None, farm: Farm, ingested: Ingested
) -> list[str]:
    prices, hours = ingested.rows["price"], _hours(ingested.rows)
    per = "MWh" if product is None else "MW of mileage" if product.is_paid_by_mileage else "MW/h"
    known = f"from {source.published:%H:%M} on the day before" if source.published else None
    return [
        f"prices: {len(prices):,}, most for {ingested.step_minutes} minutes",
        f"mean: {(prices * hours).sum() / hours.sum():,.2f} {farm.market.currency}/{per}, from "
        f"{prices.min():,.2f} to {prices.max():,.2f}; negative for {hours[prices < 0].sum():,g} hours",
        f"known: {known or 'when each period ends, as `published` is not set'}",
        *_coverage_lines(farm, ingested.rows),
    ]


def _call_lines(farm: Farm, ingested: Ingested) -> list[str]:
    rows, hours = ingested.rows, _hours(ingested.rows)
    up_mwh, down_mwh = ((rows[share] * hours).sum() for share in ("up_share", "down_share"))
    return [
        f"calls per MW held: {up_mwh:,.2f} MWh up, {down_mwh:,.2f} MWh down, {rows['mileage'].sum():,.2f} MW "
        "of mileage",
        f"as settings: called_share = {(up_mwh + down_mwh) / hours.sum():.3g}, "
        f"mileage_per_hour = {rows['mileage'].sum() / hours.sum():.3g}",
        *_coverage_lines(farm, rows),
    ]


def _hours(rows: pd.DataFrame) -> pd.Series:
    return (rows["end"] - rows["time"]) / pd.Timedelta(hours=1)


def _coverage_lines(farm: Farm, rows: pd.DataFrame) -> list[str]:
    def local(moment: pd.Timestamp) -> str:
        return moment.tz_convert(farm.timezone).isoformat(timespec="minutes")

    hours_to_next = (rows["time"].shift(-1) - rows["end"]) / pd.Timedelta(hours=1)
    gaps = [
        f"{hours:g} h from {local(rows['end'][row])}" for row, hours in hours_to_next.items() if hours > 0
    ]
    return [
        f"period: {local(rows['time'].iloc[0])} to {local(rows['end'].iloc[-1])}",
        f"{counted(len(gaps), 'gap')}, for which nothing is paid: {listed(gaps, 5)}" if gaps else "gaps: 0",
    ]
