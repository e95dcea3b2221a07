"""Steps at the gate: the day's FM capacity, and the reserve offers from the same forecast paths."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windfm_lib.bidding import PastDay, bid_table, forecast_paths, reserve_offers
from windfm_lib.settings.market import Battery
from windfm_lib.sizing import battery_of
from windfm_lib.steps.day_ahead import FORECAST_CHECKS, forecast_needs
from windfm_lib.steps.record import read_primary, read_record
from windfm_lib.steps.sizing import STORAGE_CONFIG
from windfm_lib.steps.step import FarmDay, Need, Result, Step, gate
from windfm_lib.steps.terms import limit_mw, limit_needs, market_rules, read_instructions
from windfm_lib.warehouse.catalog import bids, forecasts, storage
from windfm_lib.warehouse.reader import AsOfReader


@dataclass(frozen=True)
class Outlook:
    """What the gate expects of the day."""

    quantiles_mw: NDArray[np.float64]
    paths_mw: NDArray[np.float64]
    past: list[PastDay]


def outlook_needs(today: FarmDay) -> list[Need]:
    return [*forecast_needs(today, today.farm.market.history_days), *limit_needs(today, (today.day,))]


def read_outlook(today: FarmDay, reader: AsOfReader) -> Outlook:
    quantiles_mw = read_primary(today, reader)
    past = read_record(today, reader).settled_days(today)
    paths_mw = forecast_paths(quantiles_mw, past, today.clock, today.farm.market, today.seed("paths"))
    return Outlook(quantiles_mw, paths_mw, past)


def _bid_needs(today: FarmDay) -> list[Need]:
    return [*outlook_needs(today), *([] if today.farm.battery else [STORAGE_CONFIG.in_force(today)])]


def _bid_settings(today: FarmDay) -> list[Any]:
    return [market_rules(today), today.farm.battery or today.farm.sizing]


def _read_battery(today: FarmDay, reader: AsOfReader) -> Battery:
    return today.farm.battery or battery_of(reader.rows(storage.STORAGE_CONFIG), today.farm.sizing)


def _bid(today: FarmDay, reader: AsOfReader) -> Result:
    farm = today.farm
    outlook, battery = read_outlook(today, reader), _read_battery(today, reader)
    limits_mw = limit_mw(today, read_instructions(today, reader), today.times)
    prices = farm.market.prices_on(today.day)
    intervals = reader.rows(forecasts.ERROR_INTERVALS)
    rows = bid_table(
        outlook.quantiles_mw,
        outlook.paths_mw,
        intervals,
        limits_mw,
        outlook.past,
        battery,
        prices,
        today.clock,
        farm.market,
    )
    forecast = reader.latest(forecasts.DAY_AHEAD_FORECAST).revision.content
    warnings = dict(forecast.warnings)
    if battery.energy_mwh == 0 or battery.power_mw == 0:
        warnings["can_store"] = (
            "The best battery is none, so the bid is zero. Set [battery] to bid with your own."
        )
    elif limits_mw.min() >= farm.capacity_mw and not (farm.limit.file or farm.limit.windows):
        warnings["can_store"] = (
            "The farm has no limit, so nothing is curtailed and the bid is zero. Set [limit]."
        )
    details = {
        "battery": battery,
        "prices": prices,
        "limits": _limit_runs(today, limits_mw),
        **forecast.details,
    }
    return Result(rows, warnings, tuple(forecast.notes), details)


def _limit_runs(today: FarmDay, limits_mw: NDArray[np.float64]) -> list[dict[str, Any]]:
    """The day's limited periods, in local time."""
    edges = today.times.append(today.times[-1:] + today.clock.step).tz_convert(today.farm.timezone)
    starts = np.flatnonzero(np.diff(limits_mw, prepend=np.nan) != 0)
    return [
        {"start": edges[start], "end": edges[end], "mw": limits_mw[start]}
        for start, end in zip(starts, [*starts[1:], len(limits_mw)], strict=True)
        if limits_mw[start] < today.farm.capacity_mw
    ]


FM_CAPACITY = Step(
    bids.FM_CAPACITY,
    _bid,
    needs=lambda today: [*_bid_needs(today), Need(forecasts.ERROR_INTERVALS, (today.day,))],
    cutoff=gate,
    settings=_bid_settings,
    checks={
        **FORECAST_CHECKS,
        "can_store": "The farm has a limit and a battery, so a bid can be above zero.",
    },
)


def _offer(today: FarmDay, reader: AsOfReader) -> Result:
    battery, reserve = _read_battery(today, reader), today.farm.reserve
    limits_mw = limit_mw(today, read_instructions(today, reader), today.times)
    rows = reserve_offers(
        today.day, read_outlook(today, reader).paths_mw, limits_mw, battery, today.clock, reserve
    )
    return Result(rows, details={"battery": battery, "reserve": reserve})


RESERVE_OFFERS = Step(
    bids.RESERVE_OFFERS,
    _offer,
    _bid_needs,
    cutoff=gate,
    settings=lambda today: [_bid_settings(today), today.farm.reserve],
)
