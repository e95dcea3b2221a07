"""The models' inputs. Most are differences from the last reading, so that zero means "no news"."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windfm_lib.arrays import Floats
from windfm_lib.forecasting.gaps import known_mean
from windfm_lib.forecasting.intraday.signals import Layout, Signals, lagged
from windfm_lib.forecasting.source_strength import are_useful, strength_of

REACH_STEPS = 48
_CURVE_POINTS = 16
_READINGS_PER_POINT = 20


def trailing(values: Floats, steps: int) -> Floats:
    """(rows, steps): each row's own value last, and those before it."""
    return sliding_window_view(np.concatenate([np.full(steps - 1, np.nan), values]), steps)


@dataclass(frozen=True)
class Curve:
    """Mean per-unit power against a wind speed, never falling. Empty without enough readings."""

    wind_ms: tuple[float, ...] = ()
    power: tuple[float, ...] = ()

    @classmethod
    def fit(cls, wind_ms: Floats, power: Floats) -> Self:
        known = np.flatnonzero(np.isfinite(wind_ms + power))
        points = min(_CURVE_POINTS, len(known) // _READINGS_PER_POINT)
        if points < 2:
            return cls()
        ranks = known[np.argsort(wind_ms[known], kind="stable")]
        # The top group is split again, because the rare strong winds span much of the curve.
        *groups, top = np.array_split(ranks, points)
        groups += np.array_split(top, 2)
        rising = np.maximum.accumulate([power[group].mean() for group in groups])
        return cls(tuple(float(np.median(wind_ms[group])) for group in groups), tuple(rising.tolist()))

    def __call__(self, wind_ms: Floats) -> Floats:
        return np.interp(wind_ms, self.wind_ms, self.power) if self.power else np.full(wind_ms.shape, np.nan)


@dataclass(frozen=True)
class Curves:
    """Turn the measured wind, and each source's forecast wind, into power."""

    measured: Curve
    forecast: tuple[Curve, ...]

    @classmethod
    def fit(cls, signals: Signals, layout: Layout) -> Self:
        forecast_ms = signals.weather[:, :, layout.weather_margin, 0].T
        useful = are_useful([strength_of(wind_ms, signals.actual) for wind_ms in forecast_ms])
        forecast = tuple(
            Curve.fit(wind_ms, signals.actual) if is_useful else Curve()
            for wind_ms, is_useful in zip(forecast_ms, useful, strict=True)
        )
        return cls(Curve.fit(signals.wind_ms, signals.actual), forecast)


class Features:
    """The inputs at each origin of `signals`, as tables with a row per origin."""

    def __init__(self, signals: Signals, curves: Curves, layout: Layout) -> None:
        self.power = signals.power
        self._layout = layout
        self._components, self._weather = signals.components, signals.weather
        by_source = np.empty(signals.weather.shape[:3])
        for source, curve in enumerate(curves.forecast):
            by_source[:, source] = curve(signals.weather[:, source, :, 0])
        self._expected = known_mean(by_source, axis=1)
        self._means: dict[tuple[int, int], Floats] = {}
        angle = 2 * np.pi * signals.hour / 24
        self._recent = np.column_stack(
            [
                *self._power_history(),
                *self._wind_history(signals.wind_ms, curves),
                np.sin(angle),
                np.cos(angle),
            ]
        )

    def for_trees(self, horizon: int) -> Floats:
        weather = self._weather_at(horizon)
        return np.column_stack(
            [
                self._recent,
                *self._forecast_history,
                *self._outlook(horizon),
                weather[:, :-1],
                weather - self._weather_now,
            ]
        )

    def for_network(self, with_vmd: bool) -> Floats:
        """One table for all horizons."""
        columns = [self._recent]
        if self._layout.sources:
            columns += self._forecast_history
            for horizon in sorted({self._layout.horizons[-1], *self._layout.horizons[::2]}):
                columns += self._outlook(horizon)
        if with_vmd:
            columns += [self._components[:, 0] - self.power, self._components[:, 1:]]
        return np.column_stack(columns)

    @cached_property
    def _weather_now(self) -> Floats:
        return self._weather_at(0)

    def _weather_at(self, horizon: int) -> Floats:
        """The sources' mean wind speed, sine and cosine of its direction, and temperature."""
        speed_ms, direction_deg, temperature_c = self._weather[:, :, self._layout.weather_margin + horizon].T
        direction = np.deg2rad(direction_deg)
        return known_mean(np.stack([speed_ms, np.sin(direction), np.cos(direction), temperature_c]), axis=1).T

    def _power_history(self) -> list[Floats]:
        changes = [self.power - lagged(self.power, steps) for steps in (1, 2, 3, 4, 8)]
        means = [known_mean(trailing(self.power, steps)) - self.power for steps in (4, 12, 24, REACH_STEPS)]
        return [self.power, *changes, *means, known_mean(trailing(np.abs(changes[0]), 12))]

    def _wind_history(self, wind_ms: Floats, curves: Curves) -> list[Floats]:
        by_wind = curves.measured(wind_ms)
        shortfall = by_wind - self.power
        changes = [by_wind - lagged(by_wind, steps) for steps in (1, 2, 4)]
        return [wind_ms, shortfall, shortfall - known_mean(trailing(shortfall, 12)), *changes]

    @cached_property
    def _forecast_history(self) -> list[Floats]:
        """How far the weather forecast has been above the readings."""
        now = self._layout.weather_margin
        excess = self._expected[:, now] - self.power
        means = [known_mean(trailing(excess, steps)) for steps in (12, REACH_STEPS)]
        return [excess, *means, self._expected_between(0, now - 1) - self.power]

    def _outlook(self, horizon: int) -> list[Floats]:
        """The power that the weather promises at, around and after the target, as levels and as changes."""
        margin = now = self._layout.weather_margin
        target, near = now + horizon, max(1, margin // 3)
        columns = []
        for before, after in ((0, 0), (near, near), (0, margin)):
            level = self._expected_between(target - before, target + after)
            columns += [level - self.power, level - self._expected_between(now - after, now + before)]
        return [*columns, self._expected_between(target - margin, target + margin) - self.power]

    def _expected_between(self, first: int, last: int) -> Floats:
        # Horizons and models ask for many of the same spans.
        if (first, last) not in self._means:
            self._means[first, last] = known_mean(self._expected[:, first : last + 1])
        return self._means[first, last]
