"""Steps of the day-ahead forecast: the fit, each model's quantiles, and their calibration."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfm_lib.forecasting import (
    HISTORY_DAYS,
    DayAheadFit,
    History,
    Samples,
    Standstills,
    build_samples,
    calibrate,
    calibration_window,
    fit_day_ahead,
)
from windfm_lib.settings.forecast import BASELINES
from windfm_lib.steps.fits import fit_result, load_fit, read_weather, weather_needs
from windfm_lib.steps.record import quantiles_of, read_forecasts, record_needs
from windfm_lib.steps.step import FarmDay, Need, Result, Step, fit_cutoff, gate
from windfm_lib.steps.terms import outage_needs, read_capacity_left_mw
from windfm_lib.warehouse.catalog import forecasts, inputs
from windfm_lib.warehouse.reader import AsOfReader

FORECAST_CHECKS = {
    "no_fallback": "The usual weather run, SCADA and primary model were there at the gate.",
    "no_standstill": "The farm was not at an unplanned standstill at the gate.",
}


def _sample_needs(today: FarmDay, first_offset: int, last_offset: int) -> list[Need]:
    """What the samples of the days at these offsets are built from."""
    history = today.days(first_offset - HISTORY_DAYS, min(last_offset, -1))
    vmd = [Need(forecasts.VMD_COMPONENTS, history)] if today.farm.forecast.use_vmd else []
    weather = weather_needs(today, today.days(first_offset - 1, last_offset + 1))
    return [Need(inputs.SCADA_CLEAN, history), *weather, *vmd]


def _read_samples(today: FarmDay, reader: AsOfReader, days: Sequence[date]) -> Samples:
    farm = today.farm
    vmd = reader.rows(forecasts.VMD_COMPONENTS) if farm.forecast.use_vmd else None
    weather, clean = read_weather(today, reader), reader.rows(inputs.SCADA_CLEAN)
    return build_samples(list(days), today.clock, farm.capacity_mw, weather, clean, farm.forecast, vmd)


def _fit(today: FarmDay, reader: AsOfReader) -> Result:
    settings = today.farm.forecast
    samples = _read_samples(today, reader, today.days(-settings.training_days - 1, -2))
    fit = fit_day_ahead(samples, settings, today.farm.seed)
    return fit_result(fit.summary, fit.to_artifacts(), {"primary": fit.primary, "importance": fit.importance})


FORECASTER = Step(
    forecasts.DAY_AHEAD_FORECASTER,
    _fit,
    needs=lambda today: _sample_needs(today, -today.farm.forecast.training_days - 1, -2),
    cutoff=fit_cutoff,
    settings=lambda today: today.farm.forecast.model_dump(mode="json", exclude={"calibrate"}),
    fit_day=lambda today: today.timeline.fit_day(
        today.day, today.farm.forecast.refit_months, today.farm.forecast.min_training_days
    ),
    parallel="anywhere",
)


def _quantile_rows(today: FarmDay, by_model: dict[str, NDArray[np.floating]], primary: str) -> pd.DataFrame:
    models = np.repeat(list(by_model), len(today.times))
    return pd.DataFrame(
        {
            "time": today.times[np.tile(np.arange(len(today.times)), len(by_model))],
            "model": models,
            "is_primary": models == primary,
            "quantiles_mw": list(np.concatenate(list(by_model.values()))),
        }
    )


def _predict(today: FarmDay, reader: AsOfReader) -> Result:
    stored = reader.latest(forecasts.DAY_AHEAD_FORECASTER)
    forecast = load_fit(stored, DayAheadFit.from_artifacts).predict(_read_samples(today, reader, [today.day]))
    return Result(
        _quantile_rows(today, dict(sorted(forecast.quantiles_mw.items())), forecast.primary),
        warnings={"no_fallback": forecast.fallback} if forecast.fallback else {},
        details={"model": forecast.primary, "fit_day": stored.revision.day},
    )


MODEL_FORECASTS = Step(
    forecasts.MODEL_FORECASTS,
    _predict,
    needs=lambda today: [FORECASTER.in_force(today), *_sample_needs(today, 0, 0)],
    cutoff=gate,
    settings=FORECASTER.settings,
)


def _calibrate(today: FarmDay, reader: AsOfReader) -> Result:
    farm = today.farm
    raw = reader.latest(forecasts.MODEL_FORECASTS).revision.content
    primary = raw.details["model"]
    rows = reader.rows(forecasts.MODEL_FORECASTS, today.day)
    by_model = {str(model): quantiles_of(of_model) for model, of_model in rows.groupby("model")}
    # The record is of the usual primary model, and says nothing about a stand-in.
    is_usual = primary == reader.latest(forecasts.DAY_AHEAD_FORECASTER).revision.content.details["primary"]
    is_calibrated = farm.forecast.calibrate and is_usual
    past = History.join(read_forecasts(today, reader, forecasts.MODEL_FORECASTS))
    actual_mw = reader.rows(inputs.SCADA_CLEAN).set_index("time")["available_mw"]
    standstills = Standstills.find(past, actual_mw, today.clock, farm.capacity_mw, farm.forecast)
    if is_calibrated:
        window = calibration_window(past, standstills.running_mw, farm.forecast)
        by_model[primary] = calibrate(by_model[primary], *window, farm.capacity_mw, farm.forecast)
    warnings = dict(raw.warnings)
    if standstills.ongoing and not _is_planned(today, reader, standstills.ongoing[1]):
        for model in (by_model.keys() - BASELINES) | {primary}:
            by_model[model] = standstills.allow_for(today.times, by_model[model])
        since = standstills.ongoing[0].tz_convert(farm.timezone)
        warnings["no_standstill"] = (
            f"The farm has made nothing since {since:%Y-%m-%d %H:%M} in spite of the wind, so the forecast "
            "allows for that to go on. If its end is known, enter it as a planned outage."
        )
    left_mw = read_capacity_left_mw(today, reader, today.times)
    capped = {model: np.minimum(quantiles_mw, left_mw[:, None]) for model, quantiles_mw in by_model.items()}
    notes = [f"A planned outage caps the forecast at {left_mw.min():g} MW."] * bool(
        left_mw.min() < farm.capacity_mw
    )
    details = {**raw.details, "is_calibrated": is_calibrated}
    return Result(_quantile_rows(today, capped, primary), warnings, tuple(notes), details)


def _is_planned(today: FarmDay, reader: AsOfReader, seen_until: pd.Timestamp) -> bool:
    last_interval = pd.DatetimeIndex([seen_until - today.clock.step])
    return not read_capacity_left_mw(today, reader, last_interval).any()


FORECAST = Step(
    forecasts.DAY_AHEAD_FORECAST,
    _calibrate,
    needs=lambda today: [
        MODEL_FORECASTS.in_force(today),
        *record_needs(
            today, FORECASTER.in_force(today), forecasts.MODEL_FORECASTS, today.farm.forecast.calibration_days
        ),
        *outage_needs(today),
    ],
    cutoff=gate,
    settings=lambda today: today.farm.forecast,
    checks=FORECAST_CHECKS,
)


def forecast_needs(today: FarmDay, history_days: int) -> list[Need]:
    """The day's forecast and its track record, for `read_primary` and `read_record`."""
    record = record_needs(today, FORECASTER.in_force(today), forecasts.DAY_AHEAD_FORECAST, history_days)
    return [FORECAST.in_force(today), *record]
