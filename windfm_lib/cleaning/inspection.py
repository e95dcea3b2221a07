"""Applies the rules to every turbine's readings, in order.

Doubt earns a flag, and only what cannot be real is removed.
"""

from dataclasses import dataclass

import numpy as np

from windfm_lib.arrays import Floats, Mask
from windfm_lib.cleaning import curtailment, power_rules, setpoints, wind_rules
from windfm_lib.cleaning.channels import Channels, Expectation
from windfm_lib.cleaning.fleet import IDLE_SHARE
from windfm_lib.cleaning.sensors import Finding


@dataclass(frozen=True)
class Verdict:
    """Each turbine's values, with a row per turbine and a column per interval. NaN cannot be real.

    `offered_mw` is what the wind offered. `withheld_mw` is what a curtailed turbine could have added: zero
    for one that runs freely, and NaN if there is no telling.
    """

    power_mw: Floats
    expected: Expectation
    offered_mw: Floats
    withheld_mw: Floats
    is_down: Mask
    is_curtailed: Mask


@dataclass(frozen=True)
class Inspection:
    """What the rules found, and two verdicts: `live` as of each interval's end, and `final`."""

    live: Verdict
    final: Verdict
    is_dead_wind: Mask
    is_bad_wind: Mask
    frozen_wind: Finding
    wind_jumps: Finding
    is_above_rating: Mask
    power_jumps: Finding
    frozen_power: Finding
    is_at_setpoint: Mask
    is_held_by_setpoint: Mask
    held_at_limit: Finding

    @property
    def is_open(self) -> Mask:
        """The intervals that later readings can still change. Only there may the two verdicts differ."""
        of_turbines = self.frozen_wind | self.wind_jumps | self.frozen_power | self.power_jumps
        return of_turbines.open.any(axis=0) | self.held_at_limit.open


def inspect(channels: Channels) -> Inspection:
    """Judge the wind, then the power against that wind, then curtailment from the power that is left."""
    is_dead_wind = wind_rules.dead_wind(channels)
    is_bad_wind = wind_rules.impossible_wind(channels) | is_dead_wind
    wind_ms = _without(channels.wind_reading_ms, is_bad_wind)
    frozen_wind = wind_rules.frozen_wind(channels)
    wind_jumps = wind_rules.wind_jumps(channels, wind_ms)
    expected = Expectation.of(channels, _without(wind_ms, frozen_wind.live))

    is_at_limit = curtailment.at_limit(channels)
    is_at_setpoint = setpoints.at_setpoint(channels)
    is_above_rating = power_rules.above_rating(channels)
    power_jumps = power_rules.power_jumps(channels, expected, is_at_setpoint)
    is_overload_spike = is_above_rating & power_jumps.open
    is_false_spike = power_jumps.final & power_rules.impossible_rise(channels, expected)
    is_level_by_design = power_rules.level_by_design(channels, expected, is_at_limit, is_at_setpoint)
    frozen_power = power_rules.frozen_power(channels, is_level_by_design)
    stuck_meter = frozen_power.where(~power_rules.possible_derating(channels, expected, wind_ms))

    is_held_by_setpoint = setpoints.held_by_setpoint(channels, expected, is_at_setpoint)
    drift_sigmas = curtailment.curve_drift_sigmas(channels, expected, is_at_limit | is_held_by_setpoint)
    offered_mw = curtailment.offered_power_mw(channels, expected, drift_sigmas)
    is_doubted = power_jumps.open | stuck_meter.live
    held_at_limit = curtailment.held_at_limit(channels, expected, offered_mw, is_at_limit, is_doubted)
    is_held_alone = is_held_by_setpoint | curtailment.below_own_channel(channels)

    def verdict(expected: Expectation, is_unreal: Mask, is_held_at_limit: Mask) -> Verdict:
        power_mw = _without(channels.power_mw, is_unreal | is_overload_spike)
        offered_mw = curtailment.offered_power_mw(channels, expected, drift_sigmas)
        is_idle = power_mw <= IDLE_SHARE * channels.fleet.rated_mw
        is_paused = setpoints.paused_by_setpoint(channels, is_held_by_setpoint, is_held_at_limit)
        is_paused |= curtailment.paused_by_limit(channels, is_at_setpoint, is_held_at_limit)
        is_down = is_idle & ~is_paused
        is_curtailed = (is_held_at_limit | is_held_alone) & np.isfinite(power_mw) & ~is_down
        withheld_mw = np.where(is_curtailed, offered_mw - power_mw, power_mw * 0)
        return Verdict(power_mw, expected, offered_mw, withheld_mw, is_down, is_curtailed)

    finally_expected = Expectation.of(channels, _without(wind_ms, frozen_wind.final | wind_jumps.final))
    return Inspection(
        live=verdict(expected, stuck_meter.live, held_at_limit.live),
        final=verdict(finally_expected, stuck_meter.final | is_false_spike, held_at_limit.final),
        is_dead_wind=is_dead_wind,
        is_bad_wind=is_bad_wind,
        frozen_wind=frozen_wind,
        wind_jumps=wind_jumps,
        is_above_rating=is_above_rating,
        power_jumps=power_jumps,
        frozen_power=frozen_power,
        is_at_setpoint=is_at_setpoint,
        is_held_by_setpoint=is_held_by_setpoint,
        held_at_limit=held_at_limit,
    )


def _without(values: Floats, is_removed: Mask) -> Floats:
    return np.where(is_removed, np.nan, values)
