"""The intraday forecaster and its forecasts."""

from datetime import date

import pandas as pd

from windfm_lib.arrays import Rows
from windfm_lib.engine import FarmDay, Need, Result, Step, day_end, fit_cutoff
from windfm_lib.forecasting.intraday import IntradayFit, fit_intraday
from windfm_lib.forecasting.intraday.models import modules_of
from windfm_lib.steps.cleaning.scada import SCADA_CLEAN, VMD_COMPONENTS
from windfm_lib.steps.columns import AVAILABLE, IS_PRIMARY, LIVE, MODEL, TIME, TRAINED, WIND
from windfm_lib.steps.forecasts.fits import (
    fit_result,
    fit_settings,
    has_networks,
    load_fit,
    read_weather,
    weather_needs,
)
from windfm_lib.steps.inputs.farm_files import WEATHER_FORECASTS
from windfm_lib.steps.stages import Stage
from windfm_lib.warehouse.reader import AsOfReader
from windfm_lib.warehouse.table import Column

_HORIZON = Column("horizon_minutes", "How far ahead of the origin the target ends", "INTEGER")
_SIGNALS = (SCADA_CLEAN, VMD_COMPONENTS, WEATHER_FORECASTS)


def _signal_needs(today: FarmDay, days: tuple[date, ...], weather_days: tuple[date, ...]) -> list[Need]:
    return [
        Need(SCADA_CLEAN, days),
        Need(VMD_COMPONENTS, days),
        *weather_needs(today, weather_days),
    ]


def _read_signals(today: FarmDay, reader: AsOfReader) -> tuple[pd.DataFrame, pd.DataFrame, Rows]:
    return reader.rows(SCADA_CLEAN), reader.rows(VMD_COMPONENTS), read_weather(today, reader)


def _fit(today: FarmDay, reader: AsOfReader) -> Result:
    farm = today.farm
    fit = fit_intraday(*_read_signals(today, reader), today.clock, farm.capacity_mw, farm.intraday, farm.seed)
    return fit_result(fit.summary, fit.to_artifacts(), {})


def _fit_needs(today: FarmDay) -> list[Need]:
    days = today.days(-today.farm.intraday.training_days - 1, -2)
    return _signal_needs(today, days, days)


INTRADAY_FORECASTER = Step(
    "intraday_forecaster",
    "The intraday models, with the one that validates best per horizon.",
    (*TRAINED, _HORIZON),
    stage=Stage.INTRADAY,
    upstream=_SIGNALS,
    compute=_fit,
    needs=_fit_needs,
    cutoff=fit_cutoff,
    settings=lambda today: fit_settings(today, today.farm.intraday),
    fit_day=lambda today: today.timeline.fit_day(
        today.day, today.farm.intraday.refit_months, today.farm.intraday.min_training_days
    ),
    parallel="anywhere",
    is_enabled=lambda farm: farm.intraday.enabled,
    made_from={"weights_sha256": (AVAILABLE, LIVE, "vmd_components.modes_mw", *WIND)},
)


def _predict(today: FarmDay, reader: AsOfReader) -> Result:
    fit = load_fit(reader.latest(INTRADAY_FORECASTER), IntradayFit.from_artifacts)
    rows = fit.predict(today.day, *_read_signals(today, reader), today.clock)
    return Result(rows, is_waiting=rows.empty and not today.has_begun)


def _forecast_needs(today: FarmDay) -> list[Need]:
    first_offset = -today.farm.intraday.lookback_days(today.clock.step_minutes)
    signals = _signal_needs(today, today.days(first_offset, 0), today.days(first_offset, 1))
    return [INTRADAY_FORECASTER.in_force(today), *signals]


INTRADAY_FORECAST = Step(
    "intraday_forecast",
    "Available power minutes to hours ahead, each row from what was known at its origin.",
    (
        TIME,
        Column(
            "origin",
            "End of the last interval read. The forecast exists once that reading does",
            "TIMESTAMPTZ",
        ),
        _HORIZON,
        MODEL,
        IS_PRIMARY,
        Column("power_mw", "Forecast available power"),
    ),
    stage=Stage.INTRADAY,
    upstream=(INTRADAY_FORECASTER, *_SIGNALS),
    compute=_predict,
    needs=_forecast_needs,
    cutoff=day_end,
    settings=lambda today: today.has_begun,
    slow_imports=lambda farm: modules_of(farm.intraday.models),
    is_for_workers=lambda farm: has_networks(modules_of(farm.intraday.models)),
    is_enabled=lambda farm: farm.intraday.enabled,
    made_from={"power_mw": ("intraday_forecaster.weights_sha256", LIVE, "vmd_components.modes_mw", *WIND)},
    picture="windfm_lib.report.pictures:intraday_day",
)

ASSETS = (INTRADAY_FORECASTER, INTRADAY_FORECAST)
