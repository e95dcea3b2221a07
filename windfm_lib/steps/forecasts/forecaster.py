"""The day-ahead forecaster, and each of its models' quantiles before calibration."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windfm_lib.arrays import Rows, instants, matrix, microseconds
from windfm_lib.clock import MarketClock
from windfm_lib.engine import Asset, FarmDay, Need, Result, Step, fit_cutoff, gate
from windfm_lib.forecasting import (
    HISTORY_DAYS,
    DayAheadFit,
    History,
    Samples,
    build_samples,
    fit_day_ahead,
)
from windfm_lib.forecasting.day_ahead.fit import stored_out_of_sample
from windfm_lib.forecasting.day_ahead.models.forecaster import modules_of
from windfm_lib.quantiles import QUANTILE_LEVELS
from windfm_lib.settings import Farm
from windfm_lib.steps.cleaning.scada import SCADA_CLEAN, VMD_COMPONENTS
from windfm_lib.steps.columns import AVAILABLE, LIVE, QUANTILES, TRAINED, WIND
from windfm_lib.steps.forecasts.fits import (
    fit_result,
    fit_settings,
    has_networks,
    load_fit,
    read_weather,
    weather_needs,
)
from windfm_lib.steps.inputs.farm_files import PLANNED_OUTAGES, WEATHER_FORECASTS
from windfm_lib.steps.inputs.outages import at_full_fleet, outage_needs, read_at_full_fleet
from windfm_lib.steps.stages import Stage
from windfm_lib.warehouse.reader import AsOfReader
from windfm_lib.warehouse.table import Column, NewRows, Table


def sample_sources(farm: Farm) -> tuple[Asset, ...]:
    return (
        SCADA_CLEAN,
        WEATHER_FORECASTS,
        PLANNED_OUTAGES,
        *([VMD_COMPONENTS] if farm.forecast.use_vmd else []),
    )


def sample_needs(today: FarmDay, first_offset: int, last_offset: int) -> list[Need]:
    """What the samples of the days at these offsets are built from."""
    history = today.days(first_offset - HISTORY_DAYS, min(last_offset, -1))
    vmd = [Need(VMD_COMPONENTS, history)] if today.farm.forecast.use_vmd else []
    weather = weather_needs(today, today.days(first_offset - 1, last_offset + 1))
    return [Need(SCADA_CLEAN, history), *weather, *vmd, *outage_needs(today, history)]


def read_samples(
    today: FarmDay, reader: AsOfReader, days: Sequence[date], clock: MarketClock | None = None
) -> Samples:
    """Each day's sample as of its gate on `clock`, by default the farm's."""
    farm = today.farm
    vmd = at_full_fleet(today, reader, reader.rows(VMD_COMPONENTS)) if farm.forecast.use_vmd else None
    weather, clean = read_weather(today, reader), read_at_full_fleet(today, reader, SCADA_CLEAN)
    return build_samples(
        list(days), clock or today.clock, farm.capacity_mw, weather, clean, farm.forecast, vmd
    )


def _fit(today: FarmDay, reader: AsOfReader) -> Result:
    settings = today.farm.forecast
    samples = read_samples(today, reader, today.days(-settings.training_days - 1, -2))
    fit = fit_day_ahead(samples, settings, today.farm.seed)
    return fit_result(fit.summary, fit.to_artifacts(), {"primary": fit.primary, "importance": fit.importance})


DAY_AHEAD_FORECASTER = Step(
    "day_ahead_forecaster",
    "The day-ahead quantile models, refitted on the calendar from what was known by then.",
    (
        *TRAINED,
        Column("pinball_pu", "Out-of-sample pinball loss, per unit of capacity"),
        Column("blend_weight", "The model's share in the blend"),
    ),
    stage=Stage.DAY_AHEAD,
    upstream=sample_sources,
    compute=_fit,
    needs=lambda today: sample_needs(today, -today.farm.forecast.training_days - 1, -2),
    cutoff=fit_cutoff,
    settings=lambda today: fit_settings(
        today, today.farm.forecast.model_dump(mode="json", exclude={"calibrate"})
    ),
    fit_day=lambda today: today.timeline.fit_day(
        today.day, today.farm.forecast.refit_months, today.farm.forecast.min_training_days
    ),
    parallel="anywhere",
    made_from={"weights_sha256": (AVAILABLE, *WIND, "vmd_components.modes_mw")},
    picture="windfm_lib.report.pictures:day_ahead_fit",
)


def quantile_rows(today: FarmDay, by_model: Mapping[str, NDArray[np.floating]], primary: str) -> NewRows:
    models = np.repeat(list(by_model), len(today.times))
    return {
        "time": instants(np.tile(microseconds(today.times), len(by_model))),
        "model": models,
        "is_primary": models == primary,
        "quantiles_mw": np.concatenate(list(by_model.values())),
    }


def _predict(today: FarmDay, reader: AsOfReader) -> Result:
    stored = reader.latest(DAY_AHEAD_FORECASTER)
    forecast = load_fit(stored, DayAheadFit.from_artifacts).predict(read_samples(today, reader, [today.day]))
    return Result(
        quantile_rows(today, dict(sorted(forecast.quantiles_mw.items())), forecast.primary),
        warnings={"no_fallback": forecast.fallback} if forecast.fallback else {},
        details={"model": forecast.primary, "fit_day": stored.revision.day},
    )


MODEL_FORECASTS = Step(
    "model_forecasts",
    "Each model's quantiles for the day as of the gate, before calibration.",
    QUANTILES,
    stage=Stage.DAY_AHEAD,
    upstream=lambda farm: (DAY_AHEAD_FORECASTER, *sample_sources(farm)),
    compute=_predict,
    needs=lambda today: [DAY_AHEAD_FORECASTER.in_force(today), *sample_needs(today, 0, 0)],
    cutoff=gate,
    settings=DAY_AHEAD_FORECASTER.settings,
    slow_imports=lambda farm: modules_of(farm.forecast.trained_models),
    is_for_workers=lambda farm: has_networks(modules_of(farm.forecast.trained_models)),
    made_from={"power_mw": ("day_ahead_forecaster.weights_sha256", LIVE, *WIND, "vmd_components.modes_mw")},
)


def quantiles_of(rows: Rows) -> NDArray[Any]:
    return matrix(rows["quantiles_mw"]).reshape(-1, len(QUANTILE_LEVELS))


def record_needs(today: FarmDay, fit: Need, table: Table, history_days: int) -> list[Need]:
    """What a record is read from: the fit, its forecasts in `table` before today, and cleaned SCADA."""
    days = today.days(-history_days - 1, -1)
    return [
        fit,
        Need(table, tuple(day for day in days if day >= fit.days[0])),
        Need(SCADA_CLEAN, days),
    ]


def read_forecasts(today: FarmDay, reader: AsOfReader, table: Table) -> tuple[History, History]:
    """The fit's validation forecasts, and its primary forecasts in `table` before today."""
    validation = stored_out_of_sample(reader.latest(DAY_AHEAD_FORECASTER).artifacts)
    since = reader.arrays(table, only="is_primary")
    times = since["time"]
    is_past = times < today.clock.day_start(today.day)
    return validation, History(times[is_past], quantiles_of(since)[is_past])


ASSETS = (DAY_AHEAD_FORECASTER, MODEL_FORECASTS)
