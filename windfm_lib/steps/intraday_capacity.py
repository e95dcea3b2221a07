"""The hourly update of the day's expected capacity against its bid."""

import numpy as np
import pandas as pd

from windfm_lib.bidding import expected_capacity
from windfm_lib.engine import FarmDay, Need, Result, Step, day_end, gate
from windfm_lib.settings.market import Battery
from windfm_lib.steps.bidding import FM_CAPACITY, outlook_needs, read_outlook
from windfm_lib.steps.cleaning import SCADA_CLEAN
from windfm_lib.steps.columns import FORECAST, LIVE
from windfm_lib.steps.intraday import INTRADAY_FORECAST
from windfm_lib.steps.record import RECORD_SOURCES
from windfm_lib.steps.sources import GRID_LIMITS
from windfm_lib.steps.stages import Stage
from windfm_lib.steps.terms import limit_mw, market_rules, read_instructions
from windfm_lib.warehouse.reader import AsOfReader
from windfm_lib.warehouse.table import Column

LIKELY_SHORTFALL = 0.8


def _update_times(today: FarmDay) -> pd.DatetimeIndex:
    """Each hour of the day that the readings have reached."""
    last = min(day_end(today), today.timeline.last_reading_end).astimezone(today.times.tz)
    return pd.date_range(today.times[0], last, freq="h", unit="us")


def _update(today: FarmDay, reader: AsOfReader) -> Result:
    moments = _update_times(today)
    if moments.empty:
        return Result(is_waiting=True)
    battery = Battery.model_validate(reader.latest(FM_CAPACITY).revision.content.details["battery"])
    bid_mwh = reader.rows(FM_CAPACITY, only="is_bid")["capacity_mwh"].item()
    paths_mw = read_outlook(today, reader.earlier(gate(today))).paths_mw
    live_mw = reader.rows(SCADA_CLEAN, today.day)["live_available_mw"].to_numpy()
    forecast = reader.rows(INTRADAY_FORECAST, only="is_primary")
    instructions = read_instructions(today, reader)
    ends, forecasts_mw = today.times + today.clock.step, _forecasts_made_at(moments, today.times, forecast)
    usual_limit_mw, updates = limit_mw(today, None, today.times), []
    for now, forecast_mw in zip(moments, forecasts_mw, strict=True):
        estimate = expected_capacity(
            now,
            today.times,
            np.where(ends <= now, live_mw, np.nan),
            forecast_mw,
            paths_mw,
            usual_limit_mw if instructions is None else limit_mw(today, instructions, today.times, now),
            battery,
            bid_mwh,
            today.clock,
        )
        updates.append({"time": now, "bid_mwh": bid_mwh, **estimate._asdict()})
    last = updates[-1]
    message = f"{last['expected_mwh']:.1f} MWh is expected against a bid of {bid_mwh:.1f} MWh."
    is_short = last["shortfall_chance"] >= LIKELY_SHORTFALL
    return Result(pd.DataFrame(updates), {"no_likely_shortfall": message} if is_short else {})


def _forecasts_made_at(origins: pd.DatetimeIndex, times: pd.DatetimeIndex, rows: pd.DataFrame) -> np.ndarray:
    """Each origin's forecast at `times`: straight between its horizons, and empty beyond."""
    by_origin = rows.pivot(index="time", columns="origin", values="power_mw")
    return by_origin.reindex(index=times, columns=origins).interpolate(limit_area="inside").to_numpy().T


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
    ),
    stage=Stage.INTRADAY,
    upstream=(FM_CAPACITY, INTRADAY_FORECAST, GRID_LIMITS, *RECORD_SOURCES),
    compute=_update,
    needs=lambda today: [
        *outlook_needs(today),
        Need(FM_CAPACITY, (today.day,), is_required=True, is_binding=True),
        Need(SCADA_CLEAN, (today.day,), is_required=True),
        INTRADAY_FORECAST.in_force(today),
    ],
    cutoff=day_end,
    settings=lambda today: [market_rules(today), len(_update_times(today))],
    checks={"no_likely_shortfall": f"The chance of missing the bid is under {LIKELY_SHORTFALL:.0%}."},
    is_enabled=lambda farm: farm.intraday.enabled,
    made_from={
        "bid_mwh": ("fm_capacity.capacity_mwh",),
        "expected_mwh": (LIVE, FORECAST, "intraday_forecast.power_mw"),
    },
    picture="windfm_lib.report.pictures:capacity_outlook",
)

ASSETS = (INTRADAY_CAPACITY,)
