"""Steps at the gate: the day's FM capacity, and the reserve offers from the same forecast paths."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windfm_lib.bidding import PastDay, bid_table, forecast_paths, reserve_offers
from windfm_lib.engine import Asset, FarmDay, Need, Result, Step, gate
from windfm_lib.settings import Farm
from windfm_lib.settings.market import Battery
from windfm_lib.sizing import battery_of
from windfm_lib.steps.columns import FORECAST
from windfm_lib.steps.day_ahead import DAY_AHEAD_FORECAST, FORECAST_CHECKS
from windfm_lib.steps.record import RECORD_SOURCES, forecast_needs, read_primary, read_record
from windfm_lib.steps.sizing import STORAGE_CONFIG
from windfm_lib.steps.sources import GRID_LIMITS
from windfm_lib.steps.stages import Stage
from windfm_lib.steps.terms import limit_mw, limit_needs, market_rules, read_instructions
from windfm_lib.steps.uncertainty import ERROR_INTERVALS
from windfm_lib.warehouse.reader import AsOfReader
from windfm_lib.warehouse.table import Column

METHOD = Column("method", "The bidding method", "VARCHAR")
IS_BID = Column("is_bid", "Whether this method makes the farm's bid", "BOOLEAN")
_CHANCE = Column("delivery_chance", "Share of forecast paths on which it is delivered")
OFFER = (
    Column("block_start", "Start of the block", "TIMESTAMPTZ"),
    Column("block_end", "End of the block", "TIMESTAMPTZ"),
    Column("offer_mw", "Reserve offered over the whole block"),
)

_AT_THE_GATE = (FORECAST, "grid_limits.limit_mw", "storage_config.power_mw", "storage_config.energy_mwh")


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


def _bid_sources(farm: Farm) -> tuple[Asset, ...]:
    return (*RECORD_SOURCES, GRID_LIMITS, *([] if farm.battery else [STORAGE_CONFIG]))


def _bid_needs(today: FarmDay) -> list[Need]:
    return [*outlook_needs(today), *([] if today.farm.battery else [STORAGE_CONFIG.in_force(today)])]


def _bid_settings(today: FarmDay) -> list[Any]:
    return [market_rules(today), today.farm.battery or today.farm.sizing]


def _read_battery(today: FarmDay, reader: AsOfReader) -> Battery:
    return today.farm.battery or battery_of(reader.rows(STORAGE_CONFIG), today.farm.sizing)


def _bid(today: FarmDay, reader: AsOfReader) -> Result:
    farm = today.farm
    outlook, battery = read_outlook(today, reader), _read_battery(today, reader)
    limits_mw = limit_mw(today, read_instructions(today, reader), today.times)
    prices = farm.market.prices_on(today.day)
    intervals = reader.rows(ERROR_INTERVALS)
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
    forecast = reader.latest(DAY_AHEAD_FORECAST).revision.content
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
    "fm_capacity",
    "The day's frequency-modulation capacity by every method, as of the gate. One row is the bid.",
    (
        METHOD,
        Column("capacity_mwh", "Stored curtailed energy that can be declared"),
        IS_BID,
        _CHANCE,
        Column("basis", "What the figure rests on", "VARCHAR"),
    ),
    stage=Stage.BIDDING,
    upstream=lambda farm: (*_bid_sources(farm), ERROR_INTERVALS),
    compute=_bid,
    needs=lambda today: [*_bid_needs(today), Need(ERROR_INTERVALS, (today.day,))],
    cutoff=gate,
    settings=_bid_settings,
    checks={
        **FORECAST_CHECKS,
        "can_store": "The farm has a limit and a battery, so a bid can be above zero.",
    },
    made_from={"capacity_mwh": (*_AT_THE_GATE, "error_intervals.lower_mw", "error_intervals.upper_mw")},
    picture="windfm_lib.report.pictures:bid_methods",
)


def _offer(today: FarmDay, reader: AsOfReader) -> Result:
    battery, reserve = _read_battery(today, reader), today.farm.reserve
    limits_mw = limit_mw(today, read_instructions(today, reader), today.times)
    rows = reserve_offers(
        today.day, read_outlook(today, reader).paths_mw, limits_mw, battery, today.clock, reserve
    )
    return Result(rows, details={"battery": battery, "reserve": reserve})


RESERVE_OFFERS = Step(
    "reserve_offers",
    "The reserve that the battery can hold in each market block at the required reliability.",
    (*OFFER, _CHANCE),
    stage=Stage.BIDDING,
    upstream=_bid_sources,
    compute=_offer,
    needs=_bid_needs,
    cutoff=gate,
    settings=lambda today: [_bid_settings(today), today.farm.reserve],
    made_from={"offer_mw": _AT_THE_GATE},
    picture="windfm_lib.report.pictures:block_offers",
)

ASSETS = (FM_CAPACITY, RESERVE_OFFERS)
