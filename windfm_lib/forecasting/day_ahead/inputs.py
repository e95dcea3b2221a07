"""From samples to the scaled features that trees and networks read. Every choice comes from training days."""

from dataclasses import dataclass
from itertools import compress
from typing import Self

import numpy as np
from numpy.typing import NDArray

from windfm_lib.arrays import Floats, Mask
from windfm_lib.forecasting.day_ahead.samples import CONTEXT_HOURS, FRESH_HOURS, TOKENS, Samples
from windfm_lib.forecasting.gaps import known_mean
from windfm_lib.forecasting.source_strength import are_useful, strength_of
from windfm_lib.forecasting.weather import WEATHER_VARIABLES
from windfm_lib.settings.forecast import ForecastSettings

DAY_TOKENS = slice(CONTEXT_HOURS, CONTEXT_HOURS + TOKENS)
_CHANNELS = ("speed", "east", "north", "sine", "cosine", "speed_low", "shear", "veer", *WEATHER_VARIABLES[4:])
# Standard deviations. A wild input must not drag a network far outside what it has seen.
_WIDEST_INPUT = 5.0
_LEAST_SPREAD = 1e-6
# A source with under this share of the best covered one's hours started late or dropped out.
_WELL_COVERED_SHARE = 0.8
# This many sources after the leading one also give their difference from it.
_CONTRASTED_NEIGHBOURS = 5
# Dividing the hour of day by its standard deviation, and subtracting this, leaves it centred on zero.
_HOUR_SPREAD, _SCALED_MIDDAY = 7, 1.65
# Derived features are small beside the standardised ones. These bring each to a similar range about zero.
_DIFFERENCE_GAIN = 2
_VARIABILITY_GAIN, _TURN_GAIN, _MAGNITUDE_OFFSET = 6, 4, 2
# Soft steps in wind speed, from cut-in to rated, out of which a model can build a power curve.
_CURVE_STEPS_MS, _CURVE_STEP_WIDTH_MS, _CURVE_STEP_GAIN = (3, 5, 7, 9, 11), 2, 1.5


@dataclass(frozen=True)
class Inputs:
    """What a forecaster reads."""

    samples: Samples
    features: NDArray[np.float32]  # (days, tokens, features), scaled and without gaps
    history_columns: int  # this many last features need SCADA, and are all zero when it is down
    lacks_weather: Mask  # (days, tokens): the fit uses weather, and no source had any


@dataclass(frozen=True)
class InputEncoder:
    """The sources, scalers and optional inputs of one fit. All fields are plain JSON."""

    sources: list[str]  # the leading one first
    channel_means: list[list[float | None]]  # by source; None for a channel that is not used
    channel_scales: list[list[float | None]]
    usual_run_age_hours: list[float | None]
    uses_history: bool
    vmd_components: int
    power_mean_pu: float
    power_scale_pu: float

    @classmethod
    def fit(cls, samples: Samples, settings: ForecastSettings) -> Self:
        """Choose the sources and variables that these training days have enough of, and their scaling."""
        hourly_pu = known_mean(samples.target_pu)
        # A source or variable is used once it covers half of the shortest history that a fit accepts.
        fewest_hours = min(settings.min_training_days * 12, np.isfinite(hourly_pu).sum() // 2)
        sources, partial = _rank_sources(samples, hourly_pu, fewest_hours)
        has_power = np.isfinite(hourly_pu).any(axis=1)
        channels = [_channels(samples.weather[source])[has_power, DAY_TOKENS].T for source in sources]
        scalers = [
            [
                _scaler(channel, fewest_hours, leading if source in partial else None)
                for channel, leading in zip(of_source, channels[0], strict=True)
            ]
            for source, of_source in zip(sources, channels, strict=True)
        ]
        ages = [age[np.isfinite(age)] for age in (samples.run_age_hours[source] for source in sources)]
        uses_history = settings.use_power_history and bool(scada_is_up(samples).any())
        return cls(
            sources=sources,
            channel_means=[[mean for mean, _ in source] for source in scalers],
            channel_scales=[[scale for _, scale in source] for source in scalers],
            usual_run_age_hours=[float(np.quantile(age, 0.75)) if len(age) else None for age in ages],
            uses_history=uses_history,
            vmd_components=samples.vmd_pu.shape[1] if uses_history and settings.use_vmd else 0,
            power_mean_pu=float(np.nanmean(hourly_pu)),
            power_scale_pu=max(float(np.nanstd(hourly_pu)), 0.01),
        )

    def encode(self, samples: Samples) -> Inputs:
        """The features of these days. A source that the fit does not know is ignored."""
        angle = samples.hour_of_day * (np.pi / 12)
        columns = [*_harmonics(angle, (1, 2)), samples.hour_of_day / _HOUR_SPREAD - _SCALED_MIDDAY]
        lacks_weather = np.zeros(angle.shape, dtype=bool)
        if self.sources:
            scaled = np.stack([self._scaled(samples, rank) for rank in range(len(self.sources))], axis=-1)
            lacks_weather |= np.isnan(scaled[:, DAY_TOKENS, 0]).all(axis=-1)
            columns += self._weather_columns(_fill_gaps(scaled))
        history = self._history_columns(samples) if self.uses_history else []
        features = np.stack([np.broadcast_to(column, angle.shape) for column in columns + history], axis=-1)
        features = np.clip(features, -_WIDEST_INPUT, _WIDEST_INPUT).astype(np.float32)
        return Inputs(samples, features, len(history), lacks_weather)

    def _scaled(self, samples: Samples, rank: int) -> Floats:
        values = samples.weather.get(self.sources[rank])
        if values is None:
            return np.full((len(samples), TOKENS + 2 * CONTEXT_HOURS, len(_CHANNELS)), np.nan)
        means, scales = (np.array(by[rank], dtype=float) for by in (self.channel_means, self.channel_scales))
        return (_channels(values) - means) / scales

    def _weather_columns(self, scaled: Floats) -> list[Floats]:
        """Detailed features of the leading source. The others give a few averages, to limit overfitting."""
        columns = []
        for rank, means in enumerate(self.channel_means):
            used = {
                name: scaled[:, :, index, rank]
                for index, name in enumerate(_CHANNELS)
                if means[index] is not None
            }
            for name, hours in _NEIGHBOUR_VIEWS if rank else _LEADING_VIEWS:
                if name in used:
                    columns.append(_mean_over(used[name], *hours))
            columns.append(used["speed"][:, DAY_TOKENS].mean(axis=1, keepdims=True))
            if rank == 0:
                columns += self._leading_columns(used)
            elif rank <= _CONTRASTED_NEIGHBOURS:
                columns.append(_DIFFERENCE_GAIN * _mean_over(used["speed"] - scaled[:, :, 0, 0], -1, 1))
        if len(self.sources) > 1:
            consensus, disagreement = scaled[:, :, 0].mean(axis=-1), scaled[:, :, 0].std(axis=-1)
            columns += [_mean_over(consensus, *hours) for hours in ((-4, -2), (-1, 1), (2, 4))]
            columns.append(_mean_over(disagreement, -1, 1))
        return columns

    def _leading_columns(self, used: dict[str, Floats]) -> list[Floats]:
        """Shapes that models are slow to find: ramps, turns, wake sectors and the bends of a power curve."""
        speed = used["speed"]
        speed_ms = self._unscaled(used, "speed")
        ramp = _mean_over(speed, 1, 2) - _mean_over(speed, -2, -1)
        peak = _mean_over(speed, 0, 0) - _mean_over(speed, -3, 3)
        variability = np.std([_mean_over(speed, hour, hour) for hour in range(-3, 4)], axis=0)
        columns = [
            _DIFFERENCE_GAIN * ramp,
            _DIFFERENCE_GAIN * peak,
            _VARIABILITY_GAIN * variability - _MAGNITUDE_OFFSET,
            *(
                _CURVE_STEP_GAIN * np.tanh((speed_ms - step_ms) / _CURVE_STEP_WIDTH_MS)
                for step_ms in _CURVE_STEPS_MS
            ),
        ]
        if "sine" in used:
            turn = [
                _mean_over(used[name], 1, 3) - _mean_over(used[name], -3, -1) for name in ("east", "north")
            ]
            direction = np.arctan2(self._unscaled(used, "sine"), self._unscaled(used, "cosine"))
            columns += [_TURN_GAIN * np.hypot(*turn) - _MAGNITUDE_OFFSET, *_harmonics(direction, (2, 3, 4))]
        return columns

    def _unscaled(self, used: dict[str, Floats], name: str) -> Floats:
        mean, scale = (by[0][_CHANNELS.index(name)] for by in (self.channel_means, self.channel_scales))
        return used[name][:, DAY_TOKENS] * np.float64(scale) + np.float64(mean)

    def _history_columns(self, samples: Samples) -> list[Floats]:
        history = (samples.power_history_pu - self.power_mean_pu) / self.power_scale_pu
        columns = [known_mean(history[:, -hours:]) for hours in (FRESH_HOURS, 24, history.shape[1])]
        if self.vmd_components:
            columns += list(self._vmd(samples).T / self.power_scale_pu)
        is_up = scada_is_up(samples)
        return [np.where(is_up, np.nan_to_num(column), 0)[:, None] for column in (*columns, is_up)]

    def _vmd(self, samples: Samples) -> Floats:
        if samples.vmd_pu.shape[1] == self.vmd_components:
            return samples.vmd_pu
        return np.full((len(samples), self.vmd_components), np.nan)


def scada_is_up(samples: Samples) -> Mask:
    """Whether each day's gate had a fresh reading."""
    return np.asarray(np.isfinite(samples.power_history_pu[:, -FRESH_HOURS:]).any(axis=1))


# A channel, and the first and last hour around the target over which it is averaged.
_LEADING_VIEWS = (
    *(("speed", (hour, hour)) for hour in range(-4, 5)),
    *(("speed", (-reach, reach)) for reach in (1, 2, 4)),
    *((name, (0, 0)) for name in _CHANNELS[1:]),
    *((name, hours) for name in ("east", "north", "speed_low") for hours in ((-3, -1), (1, 3))),
)
_NEIGHBOUR_VIEWS = (
    *(("speed", hours) for hours in ((-4, -2), (-1, 1), (2, 4))),
    *((name, (-1, 1)) for name in ("east", "north", "shear", *WEATHER_VARIABLES[4:])),
)


def _channels(values: Floats) -> Floats:
    """Weather variables as `_CHANNELS`, in which directions have no seam at north."""
    speed, speed_low = values[..., 0], values[..., 2]
    direction, direction_low = np.radians(values[..., 1]), np.radians(values[..., 3])
    sine, cosine = np.sin(direction), np.cos(direction)
    shear = np.log((np.abs(speed) + 1) / (np.abs(speed_low) + 1))
    wind = [
        speed,
        -speed * sine,
        -speed * cosine,
        sine,
        cosine,
        speed_low,
        shear,
        np.sin(direction - direction_low),
    ]
    return np.concatenate([np.stack(wind, axis=-1), values[..., 4:]], axis=-1)


def _rank_sources(samples: Samples, hourly_pu: Floats, fewest_hours: int) -> tuple[list[str], set[str]]:
    """The sources to use, the leading one first, and those of them that cover only part of the hours.

    Models lean on the leading source, so it is the one that follows power best among the well covered.
    """
    strength, hours = {}, {}
    for source, values in samples.weather.items():
        speed = values[:, DAY_TOKENS, 0]
        both = np.isfinite(speed) & np.isfinite(hourly_pu)
        if both.sum() > fewest_hours:
            strength[source], hours[source] = strength_of(speed, hourly_pu), both.sum()
    useful = list(compress(strength, are_useful(list(strength.values()))))
    most_hours = max((hours[source] for source in useful), default=0)
    partial = {source for source in useful if hours[source] < _WELL_COVERED_SHARE * most_hours}
    return sorted(useful, key=lambda source: (source in partial, -strength[source], source)), partial


def _scaler(values: Floats, fewest: int, leading: Floats | None) -> tuple[float | None, float | None]:
    """A channel's mean and spread, or None for each if it has too few values.

    A partial source has seen only some seasons. So it is scaled to match the `leading` source's channel
    where they overlap, and either can then fill the other's gaps.
    """
    known = values[np.isfinite(values)]
    if len(known) <= fewest:
        return None, None
    mean, spread = float(known.mean()), float(known.std())
    if leading is not None:
        both = np.isfinite(values + leading)
        if both.sum() > fewest and min(values[both].std(), leading[both].std()) > _LEAST_SPREAD:
            ratio = values[both].std() / leading[both].std()
            mean = float(values[both].mean() + ratio * (np.nanmean(leading) - leading[both].mean()))
            spread = float(ratio * np.nanstd(leading))
    return mean, spread if spread > _LEAST_SPREAD else 1.0


def _fill_gaps(scaled: Floats) -> Floats:
    """Fill (days, hours, channels, sources) from the other sources, else the nearest hours, else the mean."""
    filled = np.where(np.isnan(scaled), known_mean(scaled)[..., None], scaled)
    hours = filled.shape[1]
    for hour, neighbour in [
        *((h, h - 1) for h in range(1, hours)),
        *((h, h + 1) for h in range(hours - 2, -1, -1)),
    ]:
        np.copyto(filled[:, hour], filled[:, neighbour], where=np.isnan(filled[:, hour]))
    return np.nan_to_num(filled)


def _mean_over(channel: Floats, first_hour: int, last_hour: int) -> Floats:
    starts = range(CONTEXT_HOURS + first_hour, CONTEXT_HOURS + last_hour + 1)
    return np.mean([channel[:, start : start + TOKENS] for start in starts], axis=0)


def _harmonics(angle: Floats, orders: tuple[int, ...]) -> list[Floats]:
    return [np.sqrt(2) * wave(order * angle) for order in orders for wave in (np.sin, np.cos)]
