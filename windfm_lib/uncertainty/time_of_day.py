"""The distribution of output at each time of day (doi:10.3969/j.issn.1006-6047.2014.05.006)."""

from typing import Any, get_args

import numpy as np
import pandas as pd

from windfm_lib.arrays import Floats
from windfm_lib.clock import MINUTES_PER_DAY, MarketClock
from windfm_lib.settings.intervals import Curve, TimeOfDaySettings
from windfm_lib.uncertainty.curve_shapes import BIN_WIDTH, RIGHT_EDGES, fit_curve

YEAR_DAYS = 365
MOST_PARAMETERS = 9
MIN_VALIDATION_DAYS = 30
FULL_VALIDATION_DAYS = 300


def fit_time_of_day(
    clean: pd.DataFrame, clock: MarketClock, capacity_mw: float, settings: TimeOfDaySettings
) -> pd.DataFrame:
    """A row per local time of day, from the latest 365 days of `available_mw`, validated on the 365 before.

    `clean` has time and available_mw, and may have gaps.

    `bin_probabilities` and `fitted_probabilities` hold ten bins of 10% of capacity, without `p0`.
    `parameters` is padded to nine with NaN. `note` says what could not be done.
    """
    (days, shares), (other_days, other_shares) = _yearly_shares(clean, clock, capacity_mw, settings)
    densities, has_curve = shares[:, 1:] / BIN_WIDTH, days >= settings.min_days
    parameters, fitted, errors = _fit_curves(densities, has_curve, settings)
    best = np.nan_to_num(errors, nan=np.inf).argmin(axis=0), np.arange(len(days))
    spread = ((densities - densities.mean(axis=1, keepdims=True)) ** 2).sum(axis=1)
    other_shares[(other_days < MIN_VALIDATION_DAYS) | ~has_curve] = np.nan
    misses = fitted[best] - other_shares[:, 1:] / BIN_WIDTH
    names = get_args(Curve)
    columns: dict[str, Any] = {
        "minute_of_day": np.arange(len(days), dtype=np.int32) * clock.step_minutes,
        "days": days.astype(np.int32),
        "p0": shares[:, 0],
        "bin_probabilities": list(shares[:, 1:]),
        "curve": np.where(has_curve, np.take(names, best[0]), "none"),
        "parameters": list(parameters[best]),
        "fitted_probabilities": list(np.maximum(fitted[best], 0) * BIN_WIDTH),
        "sse": errors[best],
        "r_squared": 1 - errors[best] / np.where(spread > 0, spread, np.nan),
        **{f"sse_{name}": of_curve for name, of_curve in zip(names, errors, strict=True)},
        "validation_days": other_days.astype(np.int32),
        "validation_rmse": np.sqrt((misses**2).mean(axis=1)),
        "validation_mae": np.abs(misses).mean(axis=1),
        "validation_p0_error": np.abs(shares[:, 0] - other_shares[:, 0]),
        "note": [_note(own, other, settings) for own, other in zip(days, other_days, strict=True)],
    }
    return pd.DataFrame(columns)


def _yearly_shares(
    clean: pd.DataFrame, clock: MarketClock, capacity_mw: float, settings: TimeOfDaySettings
) -> list[tuple[np.ndarray, Floats]]:
    """For the latest year and the one before: each time of day's count, and its shares of zero and bins."""
    counts = np.zeros((2, MINUTES_PER_DAY // clock.step_minutes, 1 + len(RIGHT_EDGES)), int)
    known = clean[["time", "available_mw"]].dropna()
    if len(known):
        days = clock.local_days(known["time"])
        years = (days.max() - days).astype(int) // YEAR_DAYS
        slots = clock.minutes_of_day(known["time"]) // clock.step_minutes
        output_pu = (known["available_mw"].to_numpy(float) / capacity_mw).round(12)
        bins = np.searchsorted([settings.zero_share, *RIGHT_EDGES[:-1]], output_pu)
        np.add.at(counts, tuple(index[years < 2] for index in (years, slots, bins)), 1)
    totals = counts.sum(axis=2)
    return list(zip(totals, counts / np.where(totals > 0, totals, np.nan)[..., None], strict=True))


def _fit_curves(
    densities: Floats, has_curve: np.ndarray, settings: TimeOfDaySettings
) -> tuple[Floats, Floats, Floats]:
    """Parameters, values and squared error by curve and time of day. NaN for those not fitted."""
    names = get_args(Curve)
    parameters = np.full((len(names), len(densities), MOST_PARAMETERS), np.nan)
    fitted = np.full((len(names), *densities.shape), np.nan)
    for position, name in enumerate(names):
        if name in settings.curves and has_curve.any():
            own, fitted[position, has_curve] = fit_curve(name, densities[has_curve])
            parameters[position, has_curve, : own.shape[1]] = own
    return parameters, fitted, ((fitted - densities) ** 2).sum(axis=-1)


def _note(days: int, other_days: int, settings: TimeOfDaySettings) -> str:
    if days < settings.min_days:
        return f"No curve: {days} days have a value at this time, of {settings.min_days} needed."
    if other_days < MIN_VALIDATION_DAYS:
        return "There is no other year to validate on."
    if other_days < FULL_VALIDATION_DAYS:
        return f"Validated on only {other_days} days of the year before."
    return ""
