"""Forecasts of available power: `day_ahead` quantiles for the bid, and `intraday` values for the next hours.

Both read `weather` as it was known at a moment, build networks from `layers`, and are judged by `scores`.
The names exported here are the day-ahead path: build samples, fit, predict, calibrate and score.
"""

from windfm_lib.forecasting.day_ahead.calibration import History, calibrate, calibration_window
from windfm_lib.forecasting.day_ahead.fit import DayAheadFit, DayForecast
from windfm_lib.forecasting.day_ahead.fitting import fit_day_ahead
from windfm_lib.forecasting.day_ahead.samples import HISTORY_DAYS, Samples, build_samples
from windfm_lib.forecasting.day_ahead.standstills import Standstills
from windfm_lib.forecasting.scores import score_forecasts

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
