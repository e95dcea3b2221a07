"""Applies every rule to every turbine's readings. Doubt earns a flag; only what cannot be real is removed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windfm_lib.cleaning.curtailment import (
    BAND_BELOW,
    against_limit,
    find_held_at_limit,
    is_at_setpoint,
    recent_drift,
)
from windfm_lib.cleaning.curves import PowerCurves
from windfm_lib.cleaning.fleet import IDLE_SHARE, Fleet
from windfm_lib.cleaning.grid import MAX_WIND_MS, Grid
from windfm_lib.cleaning.sensors import (
    CALM_MS,
    MID_RANGE,
    PRODUCING_SHARE,
    Finding,
    Spans,
    find_frozen,
    find_jumps,
    is_mid_range,
)
from windfm_lib.cleaning.series import Floats, Mask, earlier, fleet_mean, fleet_sum, run_so_far
from windfm_lib.settings.cleaning import CleaningSettings

SMALLEST_JUMP_SHARE = 0.15
SMALLEST_WIND_JUMP_MS = 4.0
# With no wind to contradict it, only a lone rise this large, at a step this short, cannot be a gust.
IMPOSSIBLE_JUMP_SHARE, IMPOSSIBLE_JUMP_MINUTES = 0.5, 15
# Multiples of rated power that no farm reaches, and no turbine even in a mixed fleet.
IMPOSSIBLE_FARM_OUTPUT, IMPOSSIBLE_TURBINE_OUTPUT = 1.25, 2.0


@dataclass(frozen=True)
class Verdict:
    """Each turbine's values, NaN where they cannot be real.

    `withheld_mw` is what a turbine that is curbed could have added, and NaN if there is no telling.
    """

    power_mw: Floats
    wind_ms: Floats
    expected_mw: Floats
    sigma_mw: Floats
    offered_mw: Floats
    withheld_mw: Floats
    is_down: Mask
    is_curbed: Mask


class Inspection:
    """Gives a verdict as of each interval's end, and a final one. They differ only where `is_open`."""

    def __init__(
        self,
        grid: Grid,
        reading_mw: Floats,
        limit_mw: Floats,
        fleet: Fleet,
        curves: PowerCurves,
        spans: Spans,
        settings: CleaningSettings,
    ) -> None:
        self.reading_mw, self.fleet, self.spans, self.settings = reading_mw, fleet, spans, settings
        self._limit_mw, self._curves = limit_mw, curves
        most_mw = fleet.rated_mw * np.where(
            fleet.count > 1, IMPOSSIBLE_TURBINE_OUTPUT, IMPOSSIBLE_FARM_OUTPUT
        )
        is_possible = (reading_mw >= -fleet.rated_mw) & (reading_mw <= most_mw)
        self._power_mw = np.where(is_possible, np.maximum(reading_mw, 0), np.nan)
        self._leap_mw = self._power_mw - earlier(self._power_mw)
        channel_mw, setpoint_mw = grid.values("available_mw"), grid.values("setpoint_mw")
        self.channel_mw = np.where((channel_mw >= 0) & (channel_mw <= most_mw), channel_mw, np.nan)
        self.is_at_setpoint = is_at_setpoint(self._power_mw, setpoint_mw, fleet.rated_mw)

        self._inspect_wind(grid.values("wind_speed_ms"))
        self._live_wind_ms = np.where(self.frozen_wind.live, np.nan, self._wind_ms)
        self._expected_mw, self._sigma_mw = fleet.expect(self._live_wind_ms)
        sigmas = (self._power_mw - self._expected_mw) / self._sigma_mw
        sigmas[np.isnan(self._live_wind_ms)] = np.nan
        # Some controllers report a set-point that merely follows the output.
        self._is_set_low = self.is_at_setpoint & ((setpoint_mw == earlier(setpoint_mw)) | (sigmas < -2))
        self._inspect_jumps(sigmas)
        total_mw = fleet.total(self._power_mw)
        is_at_limit = against_limit(total_mw, limit_mw, fleet.capacity_mw)[0]
        self._inspect_repeats(sigmas, is_at_limit)
        is_free = ~is_at_limit & ~self._is_set_low & (np.abs(sigmas) < settings.off_curve_sigmas)
        self._drift_sigmas = recent_drift(np.where(is_free, sigmas, np.nan), self._sigma_mw, fleet, spans)
        self.held = self._find_held(total_mw, is_at_limit, sigmas)

    @cached_property
    def is_open(self) -> Mask:
        """The intervals whose verdict later readings can still change."""
        is_open = self.frozen_wind.open | self.wind_jumps.open | self.frozen_power.open | self.jumps.open
        return is_open.any(axis=0) | self.held.open

    def _inspect_wind(self, reading_ms: Floats) -> None:
        spans, rated_mw = self.spans, self.fleet.rated_mw
        is_repeat = reading_ms == earlier(reading_ms)
        self.is_dead_wind = run_so_far(is_repeat) >= spans.memory
        self.is_bad_wind = (reading_ms < 0) | (reading_ms > MAX_WIND_MS) | self.is_dead_wind
        self.is_bad_wind |= (reading_ms < CALM_MS) & (self._power_mw > PRODUCING_SHARE * rated_mw)
        self._wind_ms = np.where(self.is_bad_wind, np.nan, reading_ms)
        self._is_wind_repeat = is_repeat & (reading_ms >= CALM_MS)
        self.frozen_wind = find_frozen(self._is_wind_repeat, self._curves.wind_repeat_share, spans)
        leap_ms = self._wind_ms - earlier(self._wind_ms)
        jumps = find_jumps(leap_ms, SMALLEST_WIND_JUMP_MS, self.settings.jump_sigmas, spans)
        self.wind_jumps = jumps.where(~(self._leap_mw * np.sign(leap_ms) > SMALLEST_JUMP_SHARE * rated_mw))

    def _inspect_jumps(self, sigmas: Floats) -> None:
        leap_mw, rated_mw, settings = self._leap_mw, self.fleet.rated_mw, self.settings
        jumps = find_jumps(leap_mw, SMALLEST_JUMP_SHARE * rated_mw, settings.jump_sigmas, self.spans)
        is_weather = (self._expected_mw - earlier(self._expected_mw)) * np.sign(leap_mw) > np.abs(leap_mw) / 2
        is_ordered = (self._limit_mw - earlier(self._limit_mw)) * leap_mw > 0
        self.jumps = jumps.where(~(is_weather | is_ordered | self.is_at_setpoint))
        self.is_above = self.reading_mw > (1 + settings.overload_share) * rated_mw
        self._is_impossible = self.is_above & self.jumps.open
        # A lone dip may be a short trip, so only a rise is ever removed.
        is_sudden = (leap_mw > IMPOSSIBLE_JUMP_SHARE * rated_mw) & (
            self.spans.minutes <= IMPOSSIBLE_JUMP_MINUTES
        )
        is_unfounded = (sigmas > 2 * settings.off_curve_sigmas) | (np.isnan(sigmas) & is_sudden)
        self._is_false_jump = self.jumps.final & (leap_mw > 0) & is_unfounded

    def _inspect_repeats(self, sigmas: Floats, is_at_limit: Mask) -> None:
        power_mw, fleet, curves = self._power_mw, self.fleet, self._curves
        is_repeat = (self._leap_mw == 0) & (power_mw > MID_RANGE[0] * fleet.rated_mw)
        # Output that a controller holds is level by design, unless the wind was too weak to give it.
        could_be_derated = run_so_far(~(sigmas > 1)) >= run_so_far(is_repeat)
        is_shared = is_at_limit & (2 * is_repeat.sum(axis=0) >= fleet.count)
        is_full = ~is_mid_range(power_mw, fleet.rated_mw) | (power_mw >= 0.97 * fleet.curve_mw[:, -1:])
        is_capped = (is_full | is_shared | self.is_at_setpoint) & ~(sigmas > self.settings.off_curve_sigmas)
        self.frozen_power = find_frozen(is_repeat, curves.power_repeat_share, self.spans).where(~is_capped)
        self.frozen_power |= find_frozen(
            is_repeat & self._is_wind_repeat, curves.wind_repeat_share, self.spans
        )
        has_no_curve = np.isfinite(self._wind_ms) & np.isnan(self._expected_mw)
        self._may_be_derated = could_be_derated & ((sigmas < -1) | has_no_curve) & ~self._is_wind_repeat

    def _find_held(self, total_mw: Floats, is_at_limit: Mask, sigmas: Floats) -> Finding:
        fleet = self.fleet
        # One turbine's bad reading must not hide that the farm is at its limit.
        is_doubted = self.jumps.open | (self.frozen_power.live & ~self._may_be_derated)
        steady_mw = fleet.total(np.where(is_doubted, np.nan, self._power_mw))
        total_mw = np.where(is_at_limit | np.isnan(steady_mw), total_mw, steady_mw)
        limit_mw = (
            self._limit_mw if self.settings.detect_curtailment else np.full_like(total_mw, fleet.capacity_mw)
        )
        # Without a curve there is no telling what the wind offered, so a plateau alone must do.
        is_short = ~(fleet_mean(sigmas) > -2)
        kept_share = self._curves.limit_kept_share
        held = find_held_at_limit(total_mw, limit_mw, is_short, fleet.capacity_mw, kept_share, self.spans)
        is_running = self._power_mw > IDLE_SHARE * fleet.rated_mw
        spare_mw = np.where(
            is_running, self._offered_mw(self._expected_mw, self._sigma_mw) - self._power_mw, np.nan
        )
        return held.where(np.isnan(spare_mw).all(axis=0) | (total_mw + fleet_sum(spare_mw) > limit_mw))

    def _offered_mw(self, expected_mw: Floats, sigma_mw: Floats) -> Floats:
        """The farm's own channel if it has one, else the curve, moved as the last free hours were."""
        by_curve_mw = np.minimum(expected_mw + self._drift_sigmas * sigma_mw, self.fleet.curve_mw[:, -1:])
        return np.where(np.isnan(self.channel_mw), np.maximum(by_curve_mw, 0), self.channel_mw)

    def live_verdict(self) -> Verdict:
        is_unreal = self.frozen_power.live & ~self._may_be_derated
        return self._verdict(is_unreal, self._live_wind_ms, self._expected_mw, self._sigma_mw, self.held.live)

    def final_verdict(self) -> Verdict:
        is_unreal = (self.frozen_power.final & ~self._may_be_derated) | self._is_false_jump
        wind_ms = np.where(self.frozen_wind.final | self.wind_jumps.final, np.nan, self._wind_ms)
        expected_mw, sigma_mw = self.fleet.expect(wind_ms)
        return self._verdict(is_unreal, wind_ms, expected_mw, sigma_mw, self.held.final)

    def _verdict(
        self, is_unreal: Mask, wind_ms: Floats, expected_mw: Floats, sigma_mw: Floats, is_held: Mask
    ) -> Verdict:
        fleet = self.fleet
        power_mw = np.where(is_unreal | self._is_impossible, np.nan, self._power_mw)
        offered_mw = self._offered_mw(expected_mw, sigma_mw)
        is_told_to_stop = self.is_at_setpoint & (is_held | (fleet.count == 1))
        is_told_to_stop |= is_held & (self._limit_mw <= BAND_BELOW * fleet.capacity_mw)
        is_down = (power_mw <= IDLE_SHARE * fleet.rated_mw) & ~is_told_to_stop
        is_curbed = is_held | self._is_set_low | (self.channel_mw - power_mw > BAND_BELOW * fleet.rated_mw)
        is_curbed &= np.isfinite(power_mw) & ~is_down
        withheld_mw = np.where(is_curbed, offered_mw - power_mw, power_mw * 0)
        return Verdict(power_mw, wind_ms, expected_mw, sigma_mw, offered_mw, withheld_mw, is_down, is_curbed)
