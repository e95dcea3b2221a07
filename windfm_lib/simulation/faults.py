"""The faults that are injected: how often and how long each strikes, and what it does."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from windfm_lib.arrays import Floats
from windfm_lib.clock import MarketClock
from windfm_lib.simulation.draws import Draws
from windfm_lib.simulation.turbines import RATED_MW

IDLE_DRAW_MW = 0.012
WILD_WIND_MS = 99.9
DURATION_LOG_SIGMA = 0.8


@dataclass(frozen=True)
class FaultKind:
    """A fault that strikes each turbine, or the whole farm, `days_apart` on average.

    Its duration is log-normal around `median_hours`. Zero hours means a single reading.
    """

    name: str
    days_apart: float
    median_hours: float = 0
    strikes_whole_farm: bool = False


MACHINE_FAULTS = (
    FaultKind("derating", 120, 5),
    FaultKind("fouling", 240, 5),
    FaultKind("stoppage", 30, 2.5),
    FaultKind("farm_trip", 150, 1.5, strikes_whole_farm=True),
)
SENSOR_FAULTS = (
    FaultKind("frozen_power", 200, 3),
    FaultKind("frozen_wind", 150, 3),
    FaultKind("frozen_logger", 150, 3),
    FaultKind("spike", 30),
    FaultKind("wind_spike", 90),
    FaultKind("above_capacity", 90),
    FaultKind("negative", 60),
    FaultKind("wild_wind", 200, 0.3),
    FaultKind("garbled", 90),
    FaultKind("conflict", 300),
    FaultKind("gap", 40, 0.7),
    FaultKind("farm_gap", 25, 0.5, strikes_whole_farm=True),
)
FAULT_NAMES = ("", *(kind.name for kind in MACHINE_FAULTS + SENSOR_FAULTS))
Cells = tuple[slice, slice]


class Faults:
    """Injects faults into arrays of intervals by turbines. `codes` holds the last to strike each cell."""

    def __init__(self, shape: tuple[int, int], clock: MarketClock, draws: Draws) -> None:
        self.codes: NDArray[np.int8] = np.zeros(shape, np.int8)
        self._clock = clock
        self._draws = draws

    def where(self, *names: str) -> NDArray[np.bool_]:
        return np.isin(self.codes, [FAULT_NAMES.index(name) for name in names])

    def break_machines(self, potential_mw: Floats) -> Floats:
        """The power that is still available after deratings, fouling and stops."""
        available_mw = potential_mw.copy()
        for name, cells, size in self._strikes(MACHINE_FAULTS):
            if name == "derating":
                available_mw[cells] = np.minimum(available_mw[cells], RATED_MW * (0.3 + 0.45 * size))
            elif name == "fouling":
                available_mw[cells] *= 0.4 + 0.35 * size
            else:
                available_mw[cells] = 0
        return available_mw

    def break_sensors(self, power_mw: Floats, wind_ms: Floats) -> tuple[Floats, Floats]:
        """The power and the wind as they are recorded. NaN is a reading that is lost."""
        power_mw = np.where(self.where("stoppage", "farm_trip"), -IDLE_DRAW_MW, power_mw)
        wind_ms = wind_ms.copy()
        for name, cells, size in self._strikes(SENSOR_FAULTS):
            before = (max(cells[0].start - 1, 0), cells[1])
            power_now, wind_now = power_mw[cells], wind_ms[cells]
            swing_mw = RATED_MW * (0.15 + 0.6 * size)
            recorded: dict[str, tuple[ArrayLike, ArrayLike]] = {
                "frozen_power": (power_mw[before], wind_now),
                "frozen_wind": (power_now, wind_ms[before]),
                "frozen_logger": (power_mw[before], wind_ms[before]),
                "spike": (
                    power_now + np.where(power_now + swing_mw < RATED_MW, swing_mw, -swing_mw),
                    wind_now,
                ),
                "wind_spike": (power_now, wind_now + 4 + 12 * size),
                "above_capacity": (RATED_MW * 1.1 * 3**size, wind_now),
                "negative": (-0.02 - 0.3 * size, wind_now),
                "wild_wind": (power_now, WILD_WIND_MS),
                "garbled": (np.nan, wind_now),
                "conflict": (np.nan, wind_now),
            }
            power_mw[cells], wind_ms[cells] = recorded.get(name, (np.nan, np.nan))
        return power_mw, wind_ms

    def _strikes(self, kinds: tuple[FaultKind, ...]) -> Iterator[tuple[str, Cells, float]]:
        """Each strike's cells and its size from 0 to 1, drawn in time order."""
        intervals, turbines = self.codes.shape
        step_hours = self._clock.step_hours
        for kind in kinds:
            stream = self._draws.stream(kind.name)
            steps_apart = kind.days_apart * 24 / step_hours / (1 if kind.strikes_whole_farm else turbines)
            position = stream.exponential(steps_apart)
            while position < intervals:
                steps = max(
                    1, round(kind.median_hours * stream.lognormal(0, DURATION_LOG_SIGMA) / step_hours)
                )
                turbine = int(stream.integers(turbines))
                struck = slice(None) if kind.strikes_whole_farm else slice(turbine, turbine + 1)
                cells = (slice(int(position), int(position) + steps), struck)
                self.codes[cells] = FAULT_NAMES.index(kind.name)
                yield kind.name, cells, stream.random()
                position += stream.exponential(steps_apart)
