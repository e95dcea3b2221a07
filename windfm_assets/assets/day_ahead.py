"""Stage 3: tomorrow's available power, as the gate can know it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from windfm_assets.metadata import Figures, marked_row, page_of
from windfm_lib.arrays import as_instants, floats, values_at
from windfm_lib.forecasting.gaps import known_mean
from windfm_lib.steps.cleaning.scada import SCADA_CLEAN
from windfm_lib.steps.forecasts.day_ahead import DAY_AHEAD_FORECAST
from windfm_lib.steps.forecasts.forecaster import DAY_AHEAD_FORECASTER, quantiles_of
from windfm_lib.steps.forecasts.schedule import SCHEDULE_FORECAST
from windfm_lib.steps.forecasts.track_record import MEDIAN


@page_of(DAY_AHEAD_FORECASTER, is_in_main_chain=True)
def day_ahead_forecaster(rows: pd.DataFrame) -> Figures:
    return marked_row(rows, "is_primary", "pinball_pu", "mae_pu")


@page_of(DAY_AHEAD_FORECAST, judged_by=SCADA_CLEAN, is_in_main_chain=True)
def day_ahead_forecast(rows: pd.DataFrame, cleaned: pd.DataFrame) -> Figures:
    """The primary model's median, and its error: the forecast less the available power."""
    primary = rows[rows["is_primary"]]
    median_mw = quantiles_of(primary)[:, MEDIAN]
    actual_mw = pd.Series(floats(cleaned, "available_mw"), as_instants(cleaned["time"]))
    error_mw = median_mw - values_at(actual_mw, as_instants(primary["time"]))
    return {
        "mean_median_mw": known_mean(median_mw),
        "mae_mw": known_mean(np.abs(error_mw)),
        "bias_mw": known_mean(error_mw),
    }


schedule_forecast = replace(day_ahead_forecast, assets=(SCHEDULE_FORECAST,), is_in_main_chain=False)
