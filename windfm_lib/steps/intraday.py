"""Steps within the day: the intraday fit, its forecasts, and the hourly update of the expected capacity."""

from datetime import date

import numpy as np
import pandas as pd

from windfm_lib.bidding import expected_capacity
from windfm_lib.forecasting.intraday import IntradayFit, fit_intraday
from windfm_lib.settings.market import Battery
from windfm_lib.steps.bidding import outlook_needs, read_outlook
from windfm_lib.steps.fits import fit_result, load_fit, read_weather, weather_needs
from windfm_lib.steps.step import FarmDay, Need, Result, Step, day_end, fit_cutoff, gate
from windfm_lib.steps.terms import limit_mw, market_rules, read_instructions
from windfm_lib.warehouse.catalog import bids, forecasts, inputs
from windfm_lib.warehouse.reader import AsOfReader

LIKELY_SHORTFALL = 0.8


def _signal_needs(today: FarmDay, days: tuple[date, ...], weather_days: tuple[date, ...]) -> list[Need]:
    return [
        Need(inputs.SCADA_CLEAN, days),
        Need(forecasts.VMD_COMPONENTS, days),
        *weather_needs(today, weather_days),
    ]


def _read_signals(today: FarmDay, reader: AsOfReader) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    return reader.rows(inputs.SCADA_CLEAN), reader.rows(forecasts.VMD_COMPONENTS), read_weather(today, reader)


def _fit(today: FarmDay, reader: AsOfReader) -> Result:
    farm = today.farm
    fit = fit_intraday(*_read_signals(today, reader), today.clock, farm.capacity_mw, farm.intraday, farm.seed)
    return fit_result(fit.summary, fit.to_artifacts(), {})


def _fit_needs(today: FarmDay) -> list[Need]:
    days = today.days(-today.farm.intraday.training_days - 1, -2)
    return _signal_needs(today, days, days)


FORECASTER = Step(
    forecasts.INTRADAY_FORECASTER,
    _fit,
    _fit_needs,
    cutoff=fit_cutoff,
    settings=lambda today: today.farm.intraday,
    fit_day=lambda today: today.timeline.fit_day(
        today.day, today.farm.intraday.refit_months, today.farm.intraday.min_training_days
    ),
    parallel="anywhere",
)


def _predict(today: FarmDay, reader: AsOfReader) -> Result:
    fit = load_fit(reader.latest(forecasts.INTRADAY_FORECASTER), IntradayFit.from_artifacts)
    rows = fit.predict(today.day, *_read_signals(today, reader), today.clock)
    return Result(rows, is_waiting=rows.empty and not today.has_begun)


def _forecast_needs(today: FarmDay) -> list[Need]:
    first_offset = -today.farm.intraday.lookback_days(today.clock.step_minutes)
    signals = _signal_needs(today, today.days(first_offset, 0), today.days(first_offset, 1))
    return [FORECASTER.in_force(today), *signals]


FORECAST = Step(
    forecasts.INTRADAY_FORECAST,
    _predict,
    _forecast_needs,
    cutoff=day_end,
    settings=lambda today: today.has_begun,
)


def _update_times(today: FarmDay) -> pd.DatetimeIndex:
    """Each hour of the day that the readings have reached."""
    last = min(day_end(today), today.timeline.last_reading_end).astimezone(today.times.tz)
    return pd.date_range(today.times[0], last, freq="h", unit="us")


def _update(today: FarmDay, reader: AsOfReader) -> Result:
    moments = _update_times(today)
    if moments.empty:
        return Result(is_waiting=True)
    battery = Battery.model_validate(reader.latest(bids.FM_CAPACITY).revision.content.details["battery"])
    bid_mwh = reader.rows(bids.FM_CAPACITY, only="is_bid")["capacity_mwh"].item()
    paths_mw = read_outlook(today, reader.earlier(gate(today))).paths_mw
    live_mw = reader.rows(inputs.SCADA_CLEAN, today.day)["live_available_mw"].to_numpy()
    forecast = reader.rows(forecasts.INTRADAY_FORECAST, only="is_primary")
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


CAPACITY = Step(
    bids.INTRADAY_CAPACITY,
    _update,
    needs=lambda today: [
        *outlook_needs(today),
        Need(bids.FM_CAPACITY, (today.day,), is_required=True, is_binding=True),
        Need(inputs.SCADA_CLEAN, (today.day,), is_required=True),
        FORECAST.in_force(today),
    ],
    cutoff=day_end,
    settings=lambda today: [market_rules(today), len(_update_times(today))],
    checks={"no_likely_shortfall": f"The chance of missing the bid is under {LIKELY_SHORTFALL:.0%}."},
)
