"""Screens a forecast against the output that is usual for its time of day."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from windfm_lib.arrays import Floats
from windfm_lib.clock import MarketClock
from windfm_lib.settings.intervals import TimeOfDaySettings
from windfm_lib.uncertainty.correlation import pearson
from windfm_lib.uncertainty.curve_shapes import RIGHT_EDGES


def upper_bound_pu(p0: float, probabilities: Floats, confidence: float) -> float:
    """The output, per unit, that is not exceeded with probability `confidence`.

    `p0` is the probability of zero output, and `probabilities` are those of the ten bins, within which
    output is taken as uniform. If they are NaN, because no curve was fitted, the bound is 1.

    >>> round(upper_bound_pu(0.5, np.full(10, 0.05), confidence=0.825), 3)
    0.65
    """
    reached = np.cumsum([p0, *probabilities])
    if not reached[-1] >= confidence:
        return 1.0
    enough = int(np.searchsorted(reached, confidence)) + 1
    return float(np.interp(confidence, reached[:enough], [0, *RIGHT_EDGES][:enough]))


def screen_forecast(
    distribution: pd.DataFrame,
    times: pd.DatetimeIndex,
    forecast_mw: ArrayLike,
    clock: MarketClock,
    capacity_mw: float,
    settings: TimeOfDaySettings,
) -> pd.DataFrame:
    """Whether each value of `forecast_mw`, one for each of `times`, is usual for its time of day.

    `distribution` comes from `fit_time_of_day`. The result has time, forecast_mw, upper_mw and is_inside.
    """
    ordered, forecast_mw = distribution.sort_values("minute_of_day"), np.asarray(forecast_mw, float)
    bounds_pu = [
        upper_bound_pu(p0, np.ma.filled(np.ma.asarray(probabilities, float), np.nan), settings.confidence)
        for p0, probabilities in zip(ordered["p0"], ordered["fitted_probabilities"], strict=True)
    ]
    slots = np.searchsorted(ordered["minute_of_day"], clock.minutes_of_day(times), side="right")
    upper_mw = capacity_mw * np.maximum([1.0, *bounds_pu], settings.zero_share)[slots]
    return pd.DataFrame(
        {
            "time": times,
            "forecast_mw": forecast_mw,
            "upper_mw": upper_mw,
            "is_inside": forecast_mw <= upper_mw,
        }
    )


def screening_scores(screened: pd.DataFrame, actual_mw: ArrayLike, capacity_mw: float) -> pd.DataFrame:
    """A row each for the forecasts inside and outside: is_inside, intervals, mae_pu and correlation.

    `actual_mw` goes with the rows of `screened`, which come from `screen_forecast`, and may hold NaN.
    """
    pairs = screened.assign(actual_mw=np.asarray(actual_mw, float)).dropna(
        subset=["forecast_mw", "actual_mw"]
    )
    scores = []
    for is_inside in (True, False):
        side = pairs[pairs["is_inside"] == is_inside]
        scores.append(
            {
                "is_inside": is_inside,
                "intervals": len(side),
                "mae_pu": (side["actual_mw"] - side["forecast_mw"]).abs().mean() / capacity_mw,
                "correlation": pearson(side["forecast_mw"].to_numpy(), side["actual_mw"].to_numpy()),
            }
        )
    return pd.DataFrame(scores)
