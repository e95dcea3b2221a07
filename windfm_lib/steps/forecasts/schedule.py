"""The day-ahead forecast again, on the newest weather runs at the gate of the schedule."""

from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

from windfm_lib.engine import FarmDay, Result, Step, gate
from windfm_lib.forecasting import DayAheadFit
from windfm_lib.markets.gates import trading_gates
from windfm_lib.settings import Farm
from windfm_lib.steps.columns import QUANTILES, WIND
from windfm_lib.steps.forecasts.day_ahead import DAY_AHEAD_FORECAST, FORECAST_CHECKS, finished_forecast
from windfm_lib.steps.forecasts.fits import load_fit
from windfm_lib.steps.forecasts.forecaster import (
    DAY_AHEAD_FORECASTER,
    MODEL_FORECASTS,
    read_samples,
    sample_sources,
)
from windfm_lib.steps.stages import Stage
from windfm_lib.warehouse.reader import AsOfReader


def _cutoff(today: FarmDay) -> datetime:
    return next(one for one in trading_gates(today.farm) if one.is_energy).decided(today.day, today.clock)


def _can_have_a_newer_run(farm: Farm) -> bool:
    return farm.market.schedule is not None and not all(
        source.assume_known_at_gate for source in farm.weather
    )


def _forecast(today: FarmDay, reader: AsOfReader) -> Result:
    """The models learnt from the readings up to the first gate, so only their weather is renewed."""
    samples = read_samples(today, reader.earlier(gate(today)), [today.day])
    later_clock = replace(
        today.clock, gate_closure=reader.cutoff.astimezone(ZoneInfo(today.farm.timezone)).time()
    )
    later = read_samples(today, reader, [today.day], later_clock)
    samples = replace(
        samples, weather=later.weather, run_age_hours=later.run_age_hours, power_sources=later.power_sources
    )
    forecast = load_fit(reader.latest(DAY_AHEAD_FORECASTER), DayAheadFit.from_artifacts).predict(samples)
    result = finished_forecast(
        today, reader, {forecast.primary: forecast.quantiles_mw[forecast.primary]}, forecast.primary
    )
    fallback = {"no_fallback": forecast.fallback} if forecast.fallback else {}
    return replace(
        result, warnings=fallback | result.warnings, details={"model": forecast.primary, **result.details}
    )


SCHEDULE_FORECAST = Step(
    "schedule_forecast",
    "The primary model's quantiles on the newest weather runs that are known when the schedule is decided.",
    QUANTILES,
    stage=Stage.DAY_AHEAD,
    is_enabled=_can_have_a_newer_run,
    upstream=lambda farm: (MODEL_FORECASTS, DAY_AHEAD_FORECASTER, *sample_sources(farm)),
    compute=_forecast,
    needs=lambda today: [*MODEL_FORECASTS.needs(today), *DAY_AHEAD_FORECAST.needs(today)],
    cutoff=_cutoff,
    settings=lambda today: [MODEL_FORECASTS.settings(today), today.farm.forecast, _cutoff(today)],
    checks=FORECAST_CHECKS,
    slow_imports=MODEL_FORECASTS.slow_imports,
    is_for_workers=MODEL_FORECASTS.is_for_workers,
    made_from={"power_mw": ("day_ahead_forecaster.weights_sha256", *WIND)},
    picture="windfm_lib.report.pictures:forecast_fan",
)

ASSETS = (SCHEDULE_FORECAST,)
