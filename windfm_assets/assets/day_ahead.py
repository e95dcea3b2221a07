"""Stage 3: tomorrow's available power, as the gate can know it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from windfm_assets.metadata import Figures, marked_row, page_of
from windfm_lib.arrays import as_instants, floats, values_at
from windfm_lib.forecasting.gaps import known_mean
from windfm_lib.steps.cleaning.scada import SCADA_CLEAN
from windfm_lib.steps.forecasts.day_ahead import DAY_AHEAD_FORECAST
from windfm_lib.steps.forecasts.forecaster import DAY_AHEAD_FORECASTER
from windfm_lib.steps.forecasts.schedule import SCHEDULE_FORECAST
from windfm_lib.steps.forecasts.track_record import MEDIAN


@page_of(DAY_AHEAD_FORECASTER, is_in_main_chain=True)
def day_ahead_forecaster(rows: pd.DataFrame) -> Figures:
    return marked_row(rows, "is_primary", "pinball_pu", "mae_pu")


@page_of(DAY_AHEAD_FORECAST, judged_by=SCADA_CLEAN, is_in_main_chain=True)
def day_ahead_forecast(rows: pd.DataFrame, cleaned: pd.DataFrame) -> Figures:
    """The primary model's median, and its error: the forecast less the available power."""
    is_primary = rows["is_primary"].to_numpy()
    median_mw = np.array([row[MEDIAN] for row in rows["quantiles_mw"].to_numpy()[is_primary]])
    actual_mw = pd.Series(floats(cleaned, "available_mw"), as_instants(cleaned["time"]))
    error_mw = median_mw - values_at(actual_mw, as_instants(rows["time"]))[is_primary]
    return {
        "mean_median_mw": known_mean(median_mw),
        "mae_mw": known_mean(np.abs(error_mw)),
        "bias_mw": known_mean(error_mw),
    }


schedule_forecast = replace(day_ahead_forecast, assets=(SCHEDULE_FORECAST,), is_in_main_chain=False)
