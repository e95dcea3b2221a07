"""The hourly update of the day's expected capacity against its bid, and of the risk to its offers."""

from collections.abc import Callable, Mapping
from datetime import date

import numpy as np
import pandas as pd

from windfm_lib.arrays import Floats, Rows, floats, microseconds
from windfm_lib.bidding.correlation import PRIOR
from windfm_lib.bidding.limits import held_limit_mw
from windfm_lib.bidding.paths import draw_paths
from windfm_lib.bidding.update import capacity_over, updated_paths
from windfm_lib.engine import FarmDay, Need, Result, Step, day_end
from windfm_lib.plant.dispatch.day import plan_at
from windfm_lib.plant.dispatch.shortfall_risk import shortfall_chance
from windfm_lib.settings.battery import Battery
from windfm_lib.steps.capacity.bid import FM_CAPACITY
from windfm_lib.steps.cleaning import SCADA_CLEAN
from windfm_lib.steps.columns import FORECAST, LIVE
from windfm_lib.steps.forecasts.intraday import INTRADAY_FORECAST
from windfm_lib.steps.forecasts.track_record import read_primary
from windfm_lib.steps.gate_inputs import read_limits
from windfm_lib.steps.inputs.limits import limit_mw, market_rules, read_instructions
from windfm_lib.steps.plant.calendar import days_before, runs_past_midnight
from windfm_lib.steps.plant.dispatch import PLANT_DISPATCH
from windfm_lib.steps.plant.knowledge import KNOWLEDGE_SOURCES, StoredKnowledge, knowledge_needs
from windfm_lib.steps.plant.offers import OFFER_STEPS
from windfm_lib.steps.plant.stored_offers import (
    StoredOffers,
    correlations_of,
    offer_needs,
    offers_of,
    read_offers,
)
from windfm_lib.steps.stages import Stage
from windfm_lib.warehouse.reader import AsOfReader
from windfm_lib.warehouse.table import Column

LIKELY_SHORTFALL = 0.8
# Offers were made to fail rarely, and a trader may still hand one over, so they warn sooner.
LIKELY_OFFER_SHORTFALL = 0.5
OFFER_WARNING_HOURS = 4
OFFER_WARNING_PATHS = 50


def _update_times(today: FarmDay) -> pd.DatetimeIndex:
    """Each hour of the day that the readings have reached."""
    last = min(
        today.clock.day_end(today.day), today.timeline.last_reading_end + today.scada_delay
    ).astimezone(today.times.tz)
    return pd.date_range(today.times[0], last, freq="h", unit="us")


def _update(today: FarmDay, reader: AsOfReader) -> Result:
    moments = _update_times(today)
    if moments.empty:
        return Result(is_waiting=True)
    battery = Battery.model_validate(reader.latest(FM_CAPACITY).revision.content.details["battery"])
    bid_mwh = reader.arrays(FM_CAPACITY, only="is_bid")["capacity_mwh"].item()
    offers, clock, times = read_offers(today, reader), today.clock, today.times
    correlation = correlations_of(offers).get(today.day, PRIOR)
    paths_mw = draw_paths(
        read_primary(today, reader),
        correlation,
        today.farm.market.paths,
        clock.step_hours,
        today.seed("paths"),
    )
    clean, instructions = reader.arrays(SCADA_CLEAN, today.day), read_instructions(today, reader)
    live_mw, held_mw = clean["live_available_mw"], held_limit_mw(clean)
    known_mw = limit_mw(today, instructions, times, times[0])
    ordered_mw = read_limits(today, reader, paths_mw, known_mw)
    may_be_ordered = (ordered_mw < known_mw).any()
    counts = today.known_at(times).searchsorted(moments, side="right")
    origins = times[0] + counts * clock.step
    forecasts_mw = _forecasts_made_at(origins, times, reader.arrays(INTRADAY_FORECAST, only="is_primary"))
    offer_risk, updates = _offer_risk(today, reader, offers), []
    for now, n_ended, forecast_mw in zip(moments, counts, forecasts_mw, strict=True):
        limits_mw = known_mw if instructions is None else limit_mw(today, instructions, times, now)
        limits_mw = np.minimum(limits_mw, ordered_mw) if may_be_ordered else limits_mw.copy()
        limits_mw[..., :n_ended] = held_mw[:n_ended]
        wind_mw = updated_paths(n_ended, live_mw, forecast_mw, paths_mw)
        estimate = capacity_over(wind_mw, limits_mw, battery, bid_mwh, clock)._asdict()
        risk = (
            offer_risk(n_ended, wind_mw, np.broadcast_to(limits_mw, wind_mw.shape)) if offer_risk else np.nan
        )
        updates.append({"time": now, "bid_mwh": bid_mwh, **estimate, "offer_shortfall_chance": risk})
    last, warnings = updates[-1], {}
    if last["shortfall_chance"] >= LIKELY_SHORTFALL:
        warnings["no_likely_shortfall"] = (
            f"{last['expected_mwh']:.1f} MWh is expected against a bid of {bid_mwh:.1f} MWh."
        )
    if last["offer_shortfall_chance"] >= LIKELY_OFFER_SHORTFALL:
        warnings["offers_can_be_held"] = (
            f"A reserve offer of the next {OFFER_WARNING_HOURS} hours will fall short with a chance of "
            f"{last['offer_shortfall_chance']:.0%}."
        )
    return Result({name: [one[name] for one in updates] for name in last} | {"time": moments}, warnings)


def _offer_risk(
    today: FarmDay, reader: AsOfReader, offers: Mapping[date, StoredOffers]
) -> Callable[[int, Floats, Floats], float] | None:
    """The chance of a shortfall, given the intervals that are over and the day's paths of wind and limit."""
    offered = offers_of(offers).made_by(today.times[0])
    dispatch = reader.arrays(PLANT_DISPATCH)
    if not offered.reserve or not len(dispatch) or today.day not in offers:
        return None
    knowledge = StoredKnowledge(today, reader, (today.day,), correlations_of(offers))
    battery, first_limit_mw = offers[today.day].battery, dispatch["limit_mw"][0]
    policy = plan_at(today.day, today.times[0], battery, first_limit_mw, offered, knowledge)
    states_mwh = np.append(dispatch["opening_mwh"][0], dispatch["state_mwh"])
    held_mw, sold_mw = (
        np.array([dispatch[f"{name}_{side}_mw"] for side in ("up", "down")]) for name in ("held", "reserve")
    )
    up, down = np.divide(
        held_mw, sold_mw, out=np.ones_like(held_mw), where=np.isfinite(held_mw) & (sold_mw > 0)
    )
    n_ahead = round(OFFER_WARNING_HOURS / today.clock.step_hours)

    def risk(n_ended: int, wind_mw: Floats, limits_mw: Floats) -> float:
        ahead = np.s_[:OFFER_WARNING_PATHS, n_ended : n_ended + n_ahead]
        so_far = up[:n_ended], down[:n_ended]
        return shortfall_chance(
            policy, so_far, states_mwh[n_ended], np.maximum(wind_mw[ahead], 0), limits_mw[ahead]
        )

    return risk


def _forecasts_made_at(origins: pd.DatetimeIndex, times: pd.DatetimeIndex, rows: Rows) -> Floats:
    """Each origin's forecast at `times`: straight between its horizons, and empty beyond."""
    made_at_us, positions = microseconds(rows["origin"]), times.get_indexer(rows["time"])
    power_mw, forecasts_mw = floats(rows, "power_mw"), np.full((len(origins), len(times)), np.nan)
    order = positions.argsort(kind="stable")
    order = order[(positions[order] >= 0) & np.isfinite(power_mw[order])]
    for forecast_mw, origin_us in zip(forecasts_mw, microseconds(origins), strict=True):
        if len(own := order[made_at_us[order] == origin_us]):
            forecast_mw[:] = np.interp(np.arange(len(times)), positions[own], power_mw[own], np.nan, np.nan)
    return forecasts_mw


INTRADAY_CAPACITY = Step(
    "intraday_capacity",
    "The day's expected capacity against the bid, updated each hour from readings and intraday forecasts.",
    (
        Column("time", "The moment of the update", "TIMESTAMPTZ"),
        Column("bid_mwh", "The binding bid"),
        Column("expected_mwh", "Capacity expected by the end of the day"),
        Column("low_mwh", "Its 10% quantile"),
        Column("high_mwh", "Its 90% quantile"),
        Column("shortfall_chance", "Chance of delivering less than the bid"),
        Column(
            "offer_shortfall_chance",
            f"The highest chance that an offer of the next {OFFER_WARNING_HOURS} hours falls short",
            is_optional=True,
        ),
    ),
    stage=Stage.INTRADAY,
    upstream=(
        FM_CAPACITY,
        INTRADAY_FORECAST,
        *OFFER_STEPS,
        PLANT_DISPATCH,
        SCADA_CLEAN,
        *KNOWLEDGE_SOURCES,
    ),
    compute=_update,
    needs=lambda today: [
        *knowledge_needs(today, (today.day,), day_end(today)),
        *offer_needs(today, (*days_before(today, runs_past_midnight(today)), today.day)),
        Need(PLANT_DISPATCH, (today.day,)),
        Need(FM_CAPACITY, (today.day,), is_required=True, is_binding=True),
        Need(SCADA_CLEAN, (today.day,), is_required=True),
        INTRADAY_FORECAST.in_force(today),
    ],
    cutoff=day_end,
    settings=lambda today: [market_rules(today), len(_update_times(today))],
    checks={
        "no_likely_shortfall": f"The chance of missing the bid is under {LIKELY_SHORTFALL:.0%}.",
        "offers_can_be_held": f"The chance of missing an offer soon is under {LIKELY_OFFER_SHORTFALL:.0%}.",
    },
    is_enabled=lambda farm: farm.intraday.enabled,
    made_from={
        "bid_mwh": ("fm_capacity.capacity_mwh",),
        "expected_mwh": (LIVE, FORECAST, "intraday_forecast.power_mw"),
    },
    picture="windfm_lib.report.pictures:capacity_outlook",
    version=3,
)

ASSETS = (INTRADAY_CAPACITY,)
