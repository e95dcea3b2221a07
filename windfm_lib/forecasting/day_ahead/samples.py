"""What was known at each day's gate, as arrays with one token for each hour of the day."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from datetime import date, timedelta
from math import ceil
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfm_lib.arrays import Floats, Mask, Rows, floats, instants, microseconds
from windfm_lib.clock import MarketClock
from windfm_lib.forecasting.vendor_power import power_as_wind
from windfm_lib.forecasting.weather import HOUR_US, WEATHER_VARIABLES, runs_by_source
from windfm_lib.settings.forecast import ForecastSettings

# A token is one hour of the day. The day on which clocks go back has 25.
TOKENS = 25
# Weather is also read this long before and after the day, because its timing is often off.
CONTEXT_HOURS = 4
HISTORY_HOURS = 144
# The history ends at the gate, up to a day before the day starts, and a clock change adds an hour.
HISTORY_DAYS = HISTORY_HOURS // 24 + 2
# Older readings count as SCADA being down.
FRESH_HOURS = 3


@dataclass(frozen=True)
class Samples:
    """The first axis of every array is the day. Power is per unit of capacity. Unknown values are NaN."""

    days: tuple[date, ...]
    clock: MarketClock
    capacity_mw: float
    weather: dict[str, Floats]  # by source: (days, context + tokens + context, WEATHER_VARIABLES)
    run_age_hours: dict[str, Floats]
    power_history_pu: Floats  # (days, HISTORY_HOURS): hourly means, the last ending at the gate
    vmd_pu: Floats  # (days, components), at the gate
    hour_of_day: Floats  # (days, tokens)
    lead_hours: Floats  # (days, tokens): from the gate to the token's start
    is_in_day: Mask  # (days, tokens)
    target_pu: Floats  # (days, tokens, intervals in an hour)
    power_sources: tuple[str, ...] = ()  # those of `weather` that restate a vendor's power forecast

    def __len__(self) -> int:
        return len(self.days)

    def take(self, positions: Sequence[int] | NDArray[np.intp]) -> Self:
        """The samples at these positions."""
        rows = np.asarray(positions, dtype=np.intp)
        taken: dict[str, Any] = {"days": tuple(self.days[row] for row in rows)}
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray):
                taken[field.name] = value[rows]
            elif isinstance(value, dict):
                taken[field.name] = {source: values[rows] for source, values in value.items()}
        return replace(self, **taken)

    def on_day(self, day: date) -> Self:
        """The sample of one day, as `DayAheadFit.predict` takes it. Raises ValueError if it is absent."""
        return self.take([self.days.index(day)])


def tokens_to_intervals(by_token: Floats, day: date, clock: MarketClock) -> Floats:
    """Spread (tokens, levels) over a day's intervals, linearly between the middles of the hours."""
    n_intervals = ceil(clock.length_of(day) / timedelta(minutes=clock.step_minutes))
    middles_hours = (np.arange(n_intervals) + 0.5) * clock.step_hours
    last = min(int(middles_hours[-1]), TOKENS - 1)
    position = np.clip(middles_hours - 0.5, 0, last)
    before = position.astype(np.intp)
    share = (position - before)[:, None]
    # Unlike a + share * (b - a), a weighted sum cannot make quantiles cross by rounding.
    return by_token[before] * (1 - share) + by_token[np.minimum(before + 1, last)] * share


def build_samples(
    days: Sequence[date],
    clock: MarketClock,
    capacity_mw: float,
    weather: Rows | None,
    clean: Rows,
    settings: ForecastSettings,
    vmd: pd.DataFrame | None = None,
) -> Samples:
    """For each day, the inputs known at its own gate, and its available power where `clean` has it.

    `weather` has a row per source, run and valid time: source, time, known_at, wind_speed_ms, and optionally
    issued, the other `WEATHER_VARIABLES` and a vendor's power_mw, which may take the place of the wind.
    It should reach one day to either side of `days`.
    `clean` has a row per interval: time, available_mw, live_available_mw (the value as first known) and
    settled_at (when available_mw became known). `vmd` has time, modes_mw and remainder_mw. Both should reach
    `HISTORY_DAYS` before the first day. Where their rows come late, a known_at column says when.
    Times are aware, and frames may be empty.
    """
    gates = [clock.gate(day) for day in days]
    gates_us = np.array([gate.value // 1000 for gate in gates], dtype=np.int64)
    starts_us = np.array([clock.day_start(day).value // 1000 for day in days], dtype=np.int64)
    ends_us = np.array([clock.day_end(day).value // 1000 for day in days], dtype=np.int64)
    step_us = clock.step_minutes * HOUR_US // 60
    tokens_us = starts_us[:, None] + np.arange(TOKENS) * HOUR_US

    # Weather is read at the mean of the times at which the hour's intervals start.
    offsets_us = np.arange(-CONTEXT_HOURS, TOKENS + CONTEXT_HOURS) * HOUR_US + (HOUR_US - step_us) // 2
    shape = (len(days), len(offsets_us), len(WEATHER_VARIABLES))
    weather, power_sources = power_as_wind(weather, capacity_mw)
    values, run_age_hours = {}, {}
    for source, runs in runs_by_source(weather).items():
        known = [
            runs.known_at(gate, start + offsets_us) for gate, start in zip(gates, starts_us, strict=True)
        ]
        values[source] = np.array([day.values for day in known]).reshape(shape)
        run_age_hours[source] = np.array([day.run_age_hours for day in known])

    power = _Power(clean, capacity_mw, step_us)
    minutes = clock.minutes_of_day(instants(tokens_us.ravel()))
    return Samples(
        days=tuple(days),
        clock=clock,
        capacity_mw=capacity_mw,
        weather=values,
        run_age_hours=run_age_hours,
        power_history_pu=np.array([power.history(gate) for gate in gates_us]).reshape(-1, HISTORY_HOURS),
        vmd_pu=_vmd_at(gates_us, vmd if settings.use_vmd else None, step_us) / capacity_mw,
        hour_of_day=minutes.reshape(tokens_us.shape) / 60,
        lead_hours=(tokens_us - gates_us[:, None]) / HOUR_US,
        is_in_day=tokens_us < ends_us[:, None],
        target_pu=power.targets(starts_us, ends_us),
        power_sources=power_sources,
    )


class _Power:
    """Cleaned power in time order, in its final and its live form."""

    def __init__(self, clean: Rows, capacity_mw: float, step_us: int) -> None:
        def stamps_us(name: str) -> NDArray[np.int64]:
            return microseconds(clean[name] if name in clean else pd.DatetimeIndex([pd.NaT] * len(clean)))

        order = stamps_us("time").argsort(kind="stable")
        self.step_us, self.times_us = step_us, stamps_us("time")[order]
        self.ends_us = self.times_us + step_us
        self.known_us = np.maximum(self.ends_us, stamps_us("known_at")[order])
        settled_us = stamps_us("settled_at")[order]
        self.settled_us = np.where(settled_us == pd.NaT.value, np.inf, settled_us)
        self.final_pu, self.live_pu = (
            np.clip(floats(clean, name)[order] / capacity_mw, 0, 1)
            for name in ("available_mw", "live_available_mw")
        )

    def history(self, gate_us: int) -> Floats:
        rows = slice(*np.searchsorted(self.ends_us, [gate_us - HISTORY_HOURS * HOUR_US, gate_us], "right"))
        power_pu = np.where(self.settled_us[rows] <= gate_us, self.final_pu[rows], self.live_pu[rows])
        is_known = np.isfinite(power_pu) & (self.known_us[rows] <= gate_us)
        hour = HISTORY_HOURS - 1 - (gate_us - self.ends_us[rows][is_known]) // HOUR_US
        count = np.bincount(hour, minlength=HISTORY_HOURS)
        return np.bincount(hour, power_pu[is_known], HISTORY_HOURS) / np.where(count > 0, count, np.nan)

    def targets(self, starts_us: NDArray[np.int64], ends_us: NDArray[np.int64]) -> Floats:
        targets = np.full((len(starts_us), TOKENS, ceil(HOUR_US / self.step_us)), np.nan)
        for day, (start_us, end_us) in enumerate(zip(starts_us, ends_us, strict=True)):
            rows = slice(
                *np.searchsorted(self.times_us, [start_us, min(end_us, start_us + TOKENS * HOUR_US)])
            )
            token, into_hour_us = np.divmod(self.times_us[rows] - start_us, HOUR_US)
            targets[day, token, into_hour_us // self.step_us] = self.final_pu[rows]
        return targets


def _known_us(rows: pd.DataFrame, step_us: int) -> NDArray[np.int64]:
    """When each interval's row could first be read: at its known_at, and never before its end."""
    ends_us = microseconds(rows["time"]) + step_us
    has_stamps = "known_at" in rows and rows["known_at"].notna().any()
    return np.maximum(ends_us, microseconds(rows["known_at"])) if has_stamps else ends_us


def _vmd_at(gates_us: NDArray[np.int64], vmd: pd.DataFrame | None, step_us: int) -> Floats:
    """The components of the latest decomposed interval that each gate knew, if it is fresh."""
    rows = None if vmd is None or vmd.empty else vmd[vmd["remainder_mw"].notna()].sort_values("time")
    if rows is None or rows.empty:
        return np.empty((len(gates_us), 0))
    ends_us = microseconds(rows["time"]) + step_us
    known_us = np.maximum.accumulate(_known_us(rows, step_us))
    modes_mw, remainder_mw = rows["modes_mw"].to_numpy(), rows["remainder_mw"].to_numpy()
    components = np.full((len(gates_us), len(modes_mw[-1]) + 1), np.nan)
    for day, row in enumerate(np.searchsorted(known_us, gates_us, side="right") - 1):
        is_fresh = row >= 0 and gates_us[day] - ends_us[row] < FRESH_HOURS * HOUR_US
        if is_fresh and len(modes_mw[row]) == len(modes_mw[-1]):
            components[day] = [*modes_mw[row], remainder_mw[row]]
    return components
