"""Standstills: spells in which the whole farm made nothing, though the forecast was sure that it would.

A trip or a dead feed says nothing about the weather, so models and calibration do not learn from it.
But one that still lasts at the gate may well last through the day.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from windfm_lib.arrays import Floats, Mask, as_instants, values_at
from windfm_lib.clock import MarketClock
from windfm_lib.forecasting.day_ahead.calibration import History
from windfm_lib.forecasting.day_ahead.inputs import DAY_TOKENS
from windfm_lib.forecasting.day_ahead.models.spread import apply_spread, fit_spread
from windfm_lib.forecasting.day_ahead.samples import Samples
from windfm_lib.forecasting.gaps import known_mean
from windfm_lib.quantiles import QUANTILE_LEVELS
from windfm_lib.settings.forecast import ForecastSettings

_NOTHING_PU = 0.001
_SHORTEST_HOURS = 12
# To tell a standstill from a calm, the forecast's quantile at this level must have promised at least
# this much energy over the spell.
_SURE_LEVEL = 0.2
_LEAST_MISSED_FULL_LOAD_HOURS = 1.0


@dataclass(frozen=True)
class Standstills:
    """`running_mw` is the power outside standstills. `ongoing` spans one that holds at the last reading."""

    running_mw: pd.Series
    ongoing: tuple[pd.Timestamp, pd.Timestamp] | None

    @classmethod
    def find(
        cls,
        past: History,
        actual_mw: pd.Series,
        clock: MarketClock,
        capacity_mw: float,
        settings: ForecastSettings,
        levels: Sequence[float] = QUANTILE_LEVELS,
    ) -> Self:
        """Find the standstills in `actual_mw`, the available power known at the gate, indexed by time.

        `past` holds the uncalibrated forecasts of those times, at `levels`.
        """
        known_mw = actual_mw.dropna().sort_index()
        if not settings.detect_standstills or known_mw.empty:
            return cls(known_mw, None)
        sure_mw = pd.Series(past.quantiles_mw[:, np.abs(np.array(levels) - _SURE_LEVEL).argmin()], past.times)
        sure_pu = values_at(sure_mw, as_instants(known_mw.index)) / capacity_mw
        is_still = _in_standstill(known_mw.to_numpy() / capacity_mw, sure_pu, clock.step_hours)
        if not is_still.any():
            return cls(known_mw, None)
        latest = known_mw.index[np.logical_and.accumulate(is_still[::-1])[::-1]]
        return cls(known_mw[~is_still], (latest[0], latest[-1] + clock.step) if len(latest) else None)

    def allow_for(
        self, times: pd.DatetimeIndex, quantiles_mw: Floats, levels: Sequence[float] = QUANTILE_LEVELS
    ) -> Floats:
        """Give zero the chance that an ongoing standstill lasts until each time, and the forecast the rest.

        `quantiles_mw` and the result are (times, levels). A farm has too few standstills to fit their length,
        so this uses Gott's rule: one that is `age` old lasts another `wait` with chance age ÷ (age + wait).
        """
        if self.ongoing is None:
            return quantiles_mw
        start, seen_until = self.ongoing
        chances = np.minimum(np.asarray((seen_until - start) / (times - start)), 1 - 1e-9)
        return np.array(
            [
                np.interp((np.array(levels) - chance) / (1 - chance), [0, *levels], [0, *row_mw])
                for chance, row_mw in zip(chances, quantiles_mw, strict=True)
            ]
        )


def without_standstills(samples: Samples, source: str) -> Samples:
    """The samples, in time order, with no target in a standstill as judged by this source's wind."""
    wind_ms = samples.weather[source][:, DAY_TOKENS, 0]
    sure_pu = apply_spread(fit_spread(wind_ms, samples.target_pu, np.array([_SURE_LEVEL])), wind_ms)
    power_pu = known_mean(samples.target_pu)
    is_known = np.isfinite(power_pu)
    target_pu, is_still = samples.target_pu.copy(), np.zeros_like(is_known)
    is_still[is_known] = _in_standstill(power_pu[is_known], sure_pu[is_known, 0], step_hours=1)
    target_pu[is_still] = np.nan
    return replace(samples, target_pu=target_pu)


def _in_standstill(power_pu: Floats, sure_pu: Floats, step_hours: float) -> Mask:
    """`power_pu` has no gaps. Where `sure_pu` is missing, nothing was promised."""
    is_idle = power_pu <= _NOTHING_PU
    spell = np.cumsum(~is_idle)
    hours = step_hours * np.bincount(spell, is_idle)
    missed_hours = step_hours * np.bincount(spell, is_idle * np.nan_to_num(sure_pu))
    return is_idle & ((hours >= _SHORTEST_HOURS) & (missed_hours >= _LEAST_MISSED_FULL_LOAD_HOURS))[spell]
