"""Predicts a day's mean absolute error from features of its forecast (the paper's Eq. 4 to 8)."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from windfm_lib.arrays import Floats
from windfm_lib.clock import MarketClock
from windfm_lib.settings.intervals import IntervalSettings
from windfm_lib.uncertainty.correlation import pearson

FEATURES = ("forecast_std_mw", "forecast_mean_mw", "recent_mae_mw")
MIN_DAYS = 8
MIN_SHARE_OF_DAY = 0.75


@dataclass(frozen=True)
class MaeRegression:
    """The predicted error, and all that is reported about the fit."""

    mae_mw: float
    details: dict[str, Any]


def regress_mae(
    day: date, forecast_mw: Floats, past: pd.DataFrame, clock: MarketClock, settings: IntervalSettings
) -> MaeRegression | None:
    """Predict the mean absolute error of `day`, whose forecast is `forecast_mw`, (intervals,).

    `past` has time, forecast_mw and error_mw, in time order and without NaN. Returns None if it is too short.
    """
    times = pd.DatetimeIndex(past["time"])
    past_forecast_mw, misses_mw = past["forecast_mw"].to_numpy(), past["error_mw"].abs().to_numpy()
    ends, window = (times + clock.step).tz_convert(None).to_numpy(), np.timedelta64(settings.recent_days, "D")

    def features_of(of_day: date, day_forecast_mw: Floats) -> list[float]:
        # A past day's recent error is the one known at its own gate, just as today's is.
        gate = clock.gate(of_day).to_datetime64()
        recent_mw = misses_mw[slice(*ends.searchsorted([gate - window, gate], side="right"))]
        return [day_forecast_mw.std(), day_forecast_mw.mean(), recent_mw.mean() if len(recent_mw) else np.nan]

    days, firsts, counts = np.unique(clock.local_days(times), return_index=True, return_counts=True)
    spans = {
        past_day: slice(first, first + count)
        for past_day, first, count in zip(days.tolist(), firsts, counts, strict=True)
        if count * clock.step_hours >= MIN_SHARE_OF_DAY * 24
    }
    if len(spans) < MIN_DAYS:
        return None
    table = np.array([features_of(past_day, past_forecast_mw[span]) for past_day, span in spans.items()])
    maes_mw = np.array([misses_mw[span].mean() for span in spans.values()])
    return _regress(table, maes_mw, np.array(features_of(day, forecast_mw)), settings.min_correlation)


def _regress(table: Floats, maes_mw: Floats, today: Floats, min_correlation: float) -> MaeRegression:
    """Ordinary least squares on the features that correlate with the MAE.

    It is a few lines here, which spares every daily run the slow import of statsmodels.
    """
    from scipy.special import stdtrit

    is_known = np.isfinite(table)
    correlations = [
        pearson(values[known], maes_mw[known]) for values, known in zip(table.T, is_known.T, strict=True)
    ]
    is_kept = (
        (np.abs(correlations) >= min_correlation) & np.isfinite(today) & (is_known.sum(axis=0) >= MIN_DAYS)
    )
    is_complete = is_known[:, is_kept].all(axis=1)
    design = np.column_stack([np.ones(len(table)), table[:, is_kept]])[is_complete]
    inverse, maes_mw = np.linalg.pinv(design), maes_mw[is_complete]
    coefficients, freedom = inverse @ maes_mw, len(design) - design.shape[1]
    variance = ((maes_mw - design @ coefficients) ** 2).sum() / freedom
    margins = stdtrit(freedom, 0.975) * np.sqrt(variance * (inverse**2).sum(axis=1))
    # A linear prediction can be negative, so the lowest past MAE is its floor.
    mae_mw = float(max(coefficients @ [1, *today[is_kept]], maes_mw.min()))
    names = ["intercept_mw", *(name for name, kept in zip(FEATURES, is_kept, strict=True) if kept)]
    details = {
        "days": len(design),
        "correlations": {
            name: None if np.isnan(r) else r for name, r in zip(FEATURES, correlations, strict=True)
        },
        "coefficients": {
            name: {"value": value, "lower_95": value - margin, "upper_95": value + margin}
            for name, value, margin in zip(names, coefficients.tolist(), margins.tolist(), strict=True)
        },
        "predicted_mae_mw": mae_mw,
    }
    return MaeRegression(mae_mw, details)
