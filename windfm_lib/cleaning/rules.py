"""Applies every rule to every turbine's readings. Doubt earns a flag; only what cannot be real is removed."""

from dataclasses import dataclass

import numpy as np

from windfm_lib.cleaning.curtailment import BAND_BELOW, against_limit, find_held_at_limit, is_at_setpoint
from windfm_lib.cleaning.curves import PowerCurves, read_off
from windfm_lib.cleaning.fleet import IDLE_SHARE, Fleet
from windfm_lib.cleaning.grid import MAX_WIND_MS, Grid
from windfm_lib.cleaning.sensors import (
    CALM_MS,
    MID_RANGE,
    PRODUCING_SHARE,
    Spans,
    find_frozen,
    find_jumps,
    is_mid_range,
)
from windfm_lib.cleaning.series import Floats, Mask, earlier, fleet_mean, run_so_far
from windfm_lib.flags import Flag
from windfm_lib.settings.cleaning import CleaningSettings

SMALLEST_JUMP_SHARE = 0.15
SMALLEST_WIND_JUMP_MS = 4.0
# With no wind to contradict it, only a lone rise this large, at a step this short, cannot be a gust.
IMPOSSIBLE_JUMP_SHARE, IMPOSSIBLE_JUMP_MINUTES = 0.5, 15
# Multiples of rated power that no farm reaches, and no turbine even in a mixed fleet.
IMPOSSIBLE_FARM_OUTPUT, IMPOSSIBLE_TURBINE_OUTPUT = 1.25, 2.0
STOPPED_WITH_SHARE = 0.04


@dataclass(frozen=True)
class Verdict:
    """Each turbine's values, NaN where not to be trusted, and the reasons for doubt."""

    power_mw: Floats
    withheld_mw: Floats
    wind_ms: Floats
    sigmas_off_curve: Floats
    reasons: dict[Flag, Mask]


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
        self._fleet, self._settings, self._spans = fleet, settings, spans
        self._reading_mw, self._limit_mw = reading_mw, limit_mw
        self._setpoint_mw = grid.values("setpoint_mw")
        self._step_minutes = (grid.times[1] - grid.times[0]).total_seconds() / 60
        most_mw = fleet.rated_mw * np.where(
            fleet.count > 1, IMPOSSIBLE_TURBINE_OUTPUT, IMPOSSIBLE_FARM_OUTPUT
        )
        is_possible = (reading_mw >= -fleet.rated_mw) & (reading_mw <= most_mw)
        self._power_mw = np.where(is_possible, np.maximum(reading_mw, 0), np.nan)
        channel_mw = grid.values("available_mw")
        self._channel_mw = np.where((channel_mw >= 0) & (channel_mw <= most_mw), channel_mw, np.nan)
        self._is_at_setpoint = is_at_setpoint(self._power_mw, self._setpoint_mw, fleet.rated_mw)
        self._inspect_wind(grid.values("wind_speed_ms"), curves)
        self._inspect_power(curves)

    @property
    def is_open(self) -> Mask:
        """The intervals whose verdict later readings can still change."""
        findings = (self._frozen_wind, self._wind_jumps, self._frozen_power, self._jumps)
        return np.any([finding.open.any(axis=0) for finding in findings], axis=0) | self._held.open

    def _inspect_wind(self, reading_ms: Floats, curves: PowerCurves) -> None:
        spans, fleet = self._spans, self._fleet
        is_repeat = reading_ms == earlier(reading_ms)
        self._is_dead_wind = run_so_far(is_repeat) >= spans.surely_frozen
        self._is_bad_wind = (reading_ms < 0) | (reading_ms > MAX_WIND_MS) | self._is_dead_wind
        self._is_bad_wind |= (reading_ms < CALM_MS) & (self._power_mw > PRODUCING_SHARE * fleet.rated_mw)
        self._wind_ms = np.where(self._is_bad_wind, np.nan, reading_ms)
        self._is_wind_repeat = is_repeat & (reading_ms >= CALM_MS)
        self._frozen_wind = find_frozen(self._is_wind_repeat, curves.wind_repeat_share, spans)
        jumps = find_jumps(self._wind_ms, SMALLEST_WIND_JUMP_MS, self._settings.jump_sigmas, spans)
        followed = (self._power_mw - earlier(self._power_mw)) * np.sign(
            self._wind_ms - earlier(self._wind_ms)
        )
        self._wind_jumps = jumps.where(~(followed > SMALLEST_JUMP_SHARE * fleet.rated_mw))

    def _inspect_power(self, curves: PowerCurves) -> None:
        spans, fleet, settings = self._spans, self._fleet, self._settings
        power_mw, rated_mw = self._power_mw, fleet.rated_mw
        wind_ms = np.where(self._frozen_wind.live, np.nan, self._wind_ms)
        expected_mw, sigma_mw = read_off(fleet.curve_mw, wind_ms), read_off(fleet.sigma_mw, wind_ms)
        sigmas = (power_mw - expected_mw) / sigma_mw

        # A leap that the wind explains is weather.
        jumps = find_jumps(power_mw, SMALLEST_JUMP_SHARE * rated_mw, settings.jump_sigmas, spans)
        leap_mw = power_mw - earlier(power_mw)
        self._jumps = jumps.where(
            ~((expected_mw - earlier(expected_mw)) * np.sign(leap_mw) > np.abs(leap_mw) / 2)
        )
        self._is_above = self._reading_mw > (1 + settings.overload_share) * rated_mw
        self._is_impossible = self._is_above & jumps.open
        is_sudden = (leap_mw > IMPOSSIBLE_JUMP_SHARE * rated_mw) & (
            self._step_minutes <= IMPOSSIBLE_JUMP_MINUTES
        )
        # A lone dip may be a short trip, so only a rise is ever removed.
        is_unfounded = np.where(np.isnan(sigmas), is_sudden, sigmas > 2 * settings.off_curve_sigmas)
        self._is_false_jump = self._jumps.final & (leap_mw > 0) & is_unfounded

        steady_mw = np.where(self._jumps.open, np.nan, power_mw)
        total_mw = np.where(fleet.count > 1, fleet.total(steady_mw), fleet.total(power_mw))
        is_at_limit = against_limit(total_mw, self._limit_mw, fleet.capacity_mw)[0]
        is_repeat = (power_mw == earlier(power_mw)) & (power_mw > MID_RANGE[0] * rated_mw)
        is_full = ~is_mid_range(power_mw, rated_mw) | (power_mw >= 0.97 * fleet.curve_mw[:, -1:])
        # Output that a controller holds is level by design, unless the wind is too weak to give it.
        could_be_capped = run_so_far(~(sigmas > 1)) >= run_so_far(is_repeat)
        is_capped = could_be_capped & (is_full | is_at_limit | self._is_at_setpoint)
        is_capped |= is_full & ~(sigmas > settings.off_curve_sigmas)
        frozen_logger = find_frozen(is_repeat & self._is_wind_repeat, curves.wind_repeat_share, spans)
        self._frozen_power = find_frozen(is_repeat, curves.power_repeat_share, spans).where(~is_capped)
        self._frozen_power |= frozen_logger
        self._may_be_derated = could_be_capped & (sigmas < -1) & ~self._is_wind_repeat

        is_doubted = self._is_impossible | (self._frozen_power.live & ~self._may_be_derated)
        total_mw = np.where(fleet.count > 1, fleet.total(np.where(is_doubted, np.nan, steady_mw)), total_mw)
        # Without a curve there is no telling what the wind offered, so a plateau alone must do.
        is_short = ~(fleet_mean(sigmas) > -2)
        limit_mw = self._limit_mw if settings.detect_curtailment else np.full_like(total_mw, np.inf)
        self._held = find_held_at_limit(
            total_mw, limit_mw, is_short, fleet.capacity_mw, curves.limit_kept_share, spans
        )

    def verdict(self, *, is_final: bool) -> Verdict:
        fleet, rated_mw = self._fleet, self._fleet.rated_mw
        is_frozen_wind, is_wind_jump, is_frozen_power, is_jump, is_held = (
            finding.final if is_final else finding.live
            for finding in (self._frozen_wind, self._wind_jumps, self._frozen_power, self._jumps, self._held)
        )
        is_unreal = self._is_impossible | (is_frozen_power & ~self._may_be_derated)
        power_mw = np.where(is_unreal | (is_jump & self._is_false_jump), np.nan, self._power_mw)
        wind_ms = np.where(is_frozen_wind | is_wind_jump, np.nan, self._wind_ms)
        # Neighbours stand in for a broken anemometer, but too roughly to call a reading off the curve.
        nearby_ms = np.where(np.isnan(wind_ms), fleet_mean(wind_ms), wind_ms)
        expected_mw, sigma_mw = read_off(fleet.curve_mw, nearby_ms), read_off(fleet.sigma_mw, nearby_ms)
        sigmas = np.where(np.isnan(wind_ms), np.nan, (power_mw - expected_mw) / sigma_mw)

        has_channel = np.isfinite(self._channel_mw)
        offered_mw = np.where(has_channel, self._channel_mw, expected_mw)
        is_idle = power_mw <= IDLE_SHARE * rated_mw
        is_told_to_stop = (is_held & (self._limit_mw <= BAND_BELOW * fleet.capacity_mw)) | (
            self._is_at_setpoint & (is_held | (fleet.count == 1))
        )
        is_down = is_idle & ~is_told_to_stop
        is_clearly_windy = has_channel | (expected_mw > 2 * sigma_mw)
        is_stopped = is_down & (offered_mw > STOPPED_WITH_SHARE * rated_mw) & is_clearly_windy
        # Some controllers report a set-point that merely follows the output.
        is_set_low = self._is_at_setpoint & (
            (self._setpoint_mw == earlier(self._setpoint_mw)) | (sigmas < -2)
        )
        is_curbed = is_held | is_set_low | (self._channel_mw - power_mw > BAND_BELOW * rated_mw)
        is_curbed &= np.isfinite(power_mw) & ~is_down
        withheld_mw = np.where(is_curbed, offered_mw - power_mw, power_mw * 0)
        is_curtailed = is_curbed & ~(withheld_mw <= 0) & ~(is_idle & np.isnan(withheld_mw))
        sigmas = np.where(is_stopped | (is_curbed & (sigmas < 0)), np.nan, sigmas)
        reasons = {
            Flag.MISSING: np.isnan(self._reading_mw) & fleet.is_known,
            Flag.NEGATIVE: self._reading_mw < 0,
            Flag.ABOVE_CAPACITY: self._is_above,
            Flag.STOPPAGE: is_stopped,
            Flag.CURTAILED: is_curtailed,
            Flag.OFF_CURVE: np.abs(sigmas) > self._settings.off_curve_sigmas,
            Flag.JUMP: is_jump | is_wind_jump,
            Flag.FROZEN: is_frozen_power | is_frozen_wind | self._is_dead_wind,
            Flag.BAD_WIND: self._is_bad_wind | is_frozen_wind | is_wind_jump,
        }
        return Verdict(power_mw, withheld_mw, wind_ms, sigmas, reasons)
