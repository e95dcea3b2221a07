"""Day-ahead quantile forecasts of available power: build samples, fit, predict, calibrate and score."""

from windfm_lib.forecasting.calibration import History, calibrate, calibration_window
from windfm_lib.forecasting.day_ahead import DayAheadFit, DayForecast
from windfm_lib.forecasting.fitting import fit_day_ahead
from windfm_lib.forecasting.samples import HISTORY_DAYS, Samples, build_samples
from windfm_lib.forecasting.scores import score_forecasts
from windfm_lib.forecasting.standstills import Standstills

__all__ = [
    "HISTORY_DAYS",
    "DayAheadFit",
    "DayForecast",
    "History",
    "Samples",
    "Standstills",
    "build_samples",
    "calibrate",
    "calibration_window",
    "fit_day_ahead",
    "score_forecasts",
]
