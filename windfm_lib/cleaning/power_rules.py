"""Rules for the power readings. Each returns a mask or a `Finding`, by turbine and interval.

A comparison with NaN is false, so `~(sigmas > 1)` reads "not known to be above the curve".
"""

import numpy as np

from windfm_lib.arrays import Floats, Mask
from windfm_lib.cleaning.channels import Channels, Expectation
from windfm_lib.cleaning.sensors import (
    MID_RANGE,
    SMALLEST_JUMP_SHARE,
    Finding,
    find_frozen,
    find_jumps,
    is_mid_range,
)
from windfm_lib.cleaning.series import change, run_so_far
from windfm_lib.cleaning.wind_rules import repeated_wind

# With no wind to contradict it, only a lone rise this large, at a step this short, cannot be a gust.
IMPOSSIBLE_JUMP_SHARE, IMPOSSIBLE_JUMP_MINUTES = 0.5, 15
# From this share of the top of its curve, a turbine is at full power.
FULL_POWER_SHARE = 0.97


def above_rating(channels: Channels) -> Mask:
    """The reading exceeds rated power by more than the allowed overload."""
    return channels.reading_mw > (1 + channels.settings.overload_share) * channels.fleet.rated_mw


def power_jumps(channels: Channels, expected: Expectation, is_at_setpoint: Mask) -> Finding:
    """Spikes and dips that neither the wind, a change of the limit nor a set-point explains."""
    change_mw, smallest_mw = channels.power_change_mw, SMALLEST_JUMP_SHARE * channels.fleet.rated_mw
    jumps = find_jumps(change_mw, smallest_mw, channels.settings.jump_sigmas, channels.spans)
    is_weather = change(expected.power_mw) * np.sign(change_mw) > np.abs(change_mw) / 2
    is_ordered = change(channels.limit_mw) * change_mw > 0
    return jumps.where(~(is_weather | is_ordered | is_at_setpoint))


def impossible_rise(channels: Channels, expected: Expectation) -> Mask:
    """The power rose to more than the wind can give. A dip never counts, since it may be a short trip."""
    change_mw, sigmas = channels.power_change_mw, expected.residual_sigmas
    is_sudden = (change_mw > IMPOSSIBLE_JUMP_SHARE * channels.fleet.rated_mw) & (
        channels.spans.minutes <= IMPOSSIBLE_JUMP_MINUTES
    )
    is_far_above_curve = sigmas > 2 * channels.settings.off_curve_sigmas
    return (change_mw > 0) & (is_far_above_curve | (np.isnan(sigmas) & is_sudden))


def repeated_power(channels: Channels) -> Mask:
    """The power equals the reading before it. An idle turbine's may do so, and does not count."""
    return (channels.power_change_mw == 0) & (channels.power_mw > MID_RANGE[0] * channels.fleet.rated_mw)


def level_by_design(
    channels: Channels, expected: Expectation, is_at_limit: Mask, is_at_setpoint: Mask
) -> Mask:
    """A controller holds the power level: at full power, a set-point or the limit, in wind that allows it."""
    power_mw, fleet = channels.power_mw, channels.fleet
    is_full = ~is_mid_range(power_mw, fleet.rated_mw) | (power_mw >= FULL_POWER_SHARE * fleet.top_mw)
    is_farm_level = is_at_limit & (2 * repeated_power(channels).sum(axis=0) >= fleet.count)
    is_above_curve = expected.residual_sigmas > channels.settings.off_curve_sigmas
    return (is_full | is_farm_level | is_at_setpoint) & ~is_above_curve


def frozen_power(channels: Channels, is_level_by_design: Mask) -> Finding:
    """The power repeats for too long and no controller holds it, or the wind has frozen with it."""
    is_repeated, curves, spans = repeated_power(channels), channels.curves, channels.spans
    alone = find_frozen(is_repeated, curves.power_repeat_share, spans).where(~is_level_by_design)
    return alone | find_frozen(is_repeated & repeated_wind(channels), curves.wind_repeat_share, spans)


def possible_derating(channels: Channels, expected: Expectation, wind_ms: Floats) -> Mask:
    """Level power that may be real: it is below the curve now, was never above it, and the wind moves."""
    sigmas = expected.residual_sigmas
    was_never_above_curve = run_so_far(~(sigmas > 1)) >= run_so_far(repeated_power(channels))
    has_no_curve = np.isfinite(wind_ms) & np.isnan(expected.power_mw)
    return was_never_above_curve & ((sigmas < -1) | has_no_curve) & ~repeated_wind(channels)
