"""Correcting quantiles by how often recent outcomes fell below them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from windfm_lib.arrays import Floats, instants, microseconds, values_at
from windfm_lib.forecasting.weather import HOUR_US
from windfm_lib.quantiles import QUANTILE_LEVELS
from windfm_lib.settings.forecast import ForecastSettings

# The correction is shrunk towards none: with this many independent past outcomes, half of it is applied.
_PRIOR_OUTCOMES = 100.0
# A lasting bias looks like perfect autocorrelation, and must still be corrected. So the effective sample
# size is never less than this share of the outcomes.
_LEAST_INDEPENDENT_SHARE = 1 / 100


@dataclass(frozen=True)
class History:
    """Past forecasts of one model, in time order. `quantiles_mw` is (times, levels)."""

    times: pd.DatetimeIndex
    quantiles_mw: Floats

    @classmethod
    def join(cls, parts: Iterable[History]) -> Self:
        """One history from one or more. Where they overlap, the later part holds."""
        parts = list(parts)
        times_us = np.concatenate([microseconds(part.times) for part in parts])
        quantiles_mw = np.concatenate([part.quantiles_mw for part in parts])
        if not (times_us[1:] > times_us[:-1]).all():
            times_us, from_the_end = np.unique(times_us[::-1], return_index=True)
            quantiles_mw = quantiles_mw[-1 - from_the_end]
        return cls(instants(times_us).rename("time"), quantiles_mw)


def calibration_window(
    past: History, actual_mw: pd.Series, settings: ForecastSettings
) -> tuple[Floats, Floats]:
    """The past quantiles and outcomes that `calibrate` takes.

    `past` joins a fit's `out_of_sample` and its uncalibrated forecasts since. `actual_mw` is the available
    power known at the gate, indexed by time. The results are (intervals, levels) and (intervals,).
    The window is the `calibration_days` up to the last forecast with an outcome.
    """
    outcomes_mw = values_at(actual_mw, past.times)
    times_us, is_used = microseconds(past.times), np.isfinite(outcomes_mw)
    if is_used.any():
        is_used &= times_us > times_us[is_used][-1] - settings.calibration_days * 24 * HOUR_US
    return past.quantiles_mw[is_used], outcomes_mw[is_used]


def calibrate(
    quantiles_mw: Floats,
    past_quantiles_mw: Floats,
    past_actual_mw: Floats,
    capacity_mw: float,
    settings: ForecastSettings,
    levels: Sequence[float] = QUANTILE_LEVELS,
) -> Floats:
    """Read each quantile at the level that in the past had the wanted share of outcomes below it.

    Moving levels and not megawatts keeps a forecast's shape, its order and its point masses.
    The fewer independent outcomes there are, the less is changed.

    `quantiles_mw` and the result are (intervals, levels). `past_quantiles_mw`, (past intervals, levels), and
    `past_actual_mw`, NaN where unknown, are in time order, as `calibration_window` gives them.
    """
    is_known = np.isfinite(past_actual_mw)
    if not settings.calibrate or not is_known.any():
        return quantiles_mw
    knots = np.array([0.0, *levels, 1.0])
    lowest, highest = _level_range(
        _with_bounds(past_quantiles_mw[is_known], capacity_mw),
        np.clip(past_actual_mw[is_known], 0, capacity_mw),
        knots,
    )
    # An outcome on a point mass counts evenly at all the levels that the mass spans.
    is_tied = highest > lowest
    spread_out = (knots[:, None] - lowest[is_tied]) / (highest - lowest)[is_tied]
    below = np.searchsorted(np.sort(lowest[~is_tied]), knots, "right") + np.clip(spread_out, 0, 1).sum(axis=1)
    outcomes = _independent_outcomes((lowest + highest) / 2)
    trust = outcomes / (outcomes + _PRIOR_OUTCOMES)
    share_below = trust * below / len(lowest) + (1 - trust) * knots
    position = np.interp(levels, share_below, np.arange(len(knots)))
    before = np.minimum(position.astype(np.intp), len(knots) - 2)
    curve_mw = _with_bounds(quantiles_mw, capacity_mw)
    moved_mw = curve_mw[:, before] + (position - before) * (curve_mw[:, before + 1] - curve_mw[:, before])
    return np.clip(np.maximum.accumulate(moved_mw, axis=1), 0, capacity_mw)


def _with_bounds(quantiles_mw: Floats, capacity_mw: float) -> Floats:
    """Quantiles with zero at level 0 and capacity at level 1."""
    curves_mw = np.empty((len(quantiles_mw), quantiles_mw.shape[1] + 2))
    curves_mw[:, 0], curves_mw[:, 1:-1], curves_mw[:, -1] = 0, quantiles_mw, capacity_mw
    return curves_mw


def _level_range(curves_mw: Floats, actual_mw: Floats, knots: Floats) -> tuple[Floats, Floats]:
    """The lowest and the highest level at which each curve equals its outcome."""
    rows = np.arange(len(actual_mw))
    first = (curves_mw < actual_mw[:, None]).sum(axis=1)
    last = (curves_mw <= actual_mw[:, None]).sum(axis=1) - 1
    is_on_knot = first <= last
    gap_mw = np.where(is_on_knot, 1.0, curves_mw[rows, first] - curves_mw[rows, last])
    between = knots[last] + (actual_mw - curves_mw[rows, last]) / gap_mw * (knots[first] - knots[last])
    return np.where(is_on_knot, knots[first], between), np.where(is_on_knot, knots[last], between)


def _independent_outcomes(ranks: Floats) -> float:
    """The effective sample size of a series, taken as autoregressive of order one."""
    centred = ranks - 0.5
    energy = float(np.sum(centred**2))
    correlation = max(0.0, float(np.sum(centred[1:] * centred[:-1])) / energy) if energy else 0.0
    return len(ranks) * max((1 - correlation) / (1 + correlation), _LEAST_INDEPENDENT_SHARE)
