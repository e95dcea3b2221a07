"""Rules for curtailment: when the output was held down, and what the wind offered meanwhile.

The evidence must come from the readings. A limit alone proves nothing, since it may be a what-if.
"""

import numpy as np

from windfm_lib.arrays import Floats, Mask
from windfm_lib.cleaning.channels import Channels, Expectation
from windfm_lib.cleaning.fleet import IDLE_SHARE
from windfm_lib.cleaning.sensors import Finding
from windfm_lib.cleaning.series import (
    change,
    confirmed_soon,
    earlier,
    fleet_mean,
    fleet_sum,
    run_so_far,
    trailing_sum,
)

# How far from its target a controller holds the output, as shares of capacity.
BAND_BELOW, BAND_ABOVE = 0.02, 0.01
# On a plateau, the distance to the limit changes by at most this share of capacity per interval.
PLATEAU_STEP_SHARE = 0.005
# A farm that stays at this share of the limits that it reaches is taken to obey them.
KEPT_SHARE = 0.7
# It may pass the limit in this many intervals of the last half day, and still be taken to obey.
FORGIVEN_EXCESSES = 3
# Output this many standard deviations under the curve is clearly less than the wind offers.
CLEARLY_LOW_SIGMAS = 2
# Shrinks the curve's drift towards zero while there are few free readings. A share of capacity.
DRIFT_SHRINKAGE_SHARE = 0.15


def against_limit(power_mw: Floats, limit_mw: Floats, capacity_mw: Floats | float) -> tuple[Mask, Mask]:
    """Where the output is at a limit or set-point, and where it is above one."""
    is_limited = limit_mw < (1 - BAND_BELOW) * capacity_mw
    is_over = is_limited & (power_mw > limit_mw + BAND_ABOVE * capacity_mw)
    return is_limited & ~is_over & (power_mw >= limit_mw - BAND_BELOW * capacity_mw), is_over


def at_limit(channels: Channels) -> Mask:
    """The intervals in which the farm's output is at its limit, by control or by chance."""
    return against_limit(channels.total_mw, channels.limit_mw, channels.fleet.capacity_mw)[0]


def held_at_limit(
    channels: Channels, expected: Expectation, offered_mw: Floats, is_at_limit: Mask, is_doubted: Mask
) -> Finding:
    """The intervals in which the farm's controller kept the output at the limit.

    For a farm that is known to obey, being at the limit is enough. Any other must show a plateau there while
    the wind offers clearly more, since its output also passes the limit on its way up and down. Readings that
    are `is_doubted` are left out if they hide that the farm is at its limit.
    """
    fleet, spans = channels.fleet, channels.spans
    trusted_mw = fleet.total(np.where(is_doubted, np.nan, channels.power_mw))
    total_mw = np.where(is_at_limit | np.isnan(trusted_mw), channels.total_mw, trusted_mw)
    limit_mw = channels.limit_mw
    if not channels.settings.detect_curtailment:
        limit_mw = np.full_like(total_mw, fleet.capacity_mw)
    is_at, is_over = against_limit(total_mw, limit_mw, fleet.capacity_mw)
    has_obeyed = channels.curves.limit_kept_share >= KEPT_SHARE
    obeys = has_obeyed & (trailing_sum(is_over, spans.memory) <= FORGIVEN_EXCESSES)
    is_plateau = _on_plateau(channels, expected, limit_mw - total_mw, is_at)
    live = is_plateau | (is_at & obeys)
    held = Finding(live, live | confirmed_soon(is_at, is_plateau, spans.frozen_repeats), is_at & ~live)

    is_running = channels.power_mw > IDLE_SHARE * fleet.rated_mw
    spare_mw = np.where(is_running, offered_mw - channels.power_mw, np.nan)
    could_pass_limit = np.isnan(spare_mw).all(axis=0) | (total_mw + fleet_sum(spare_mw) > limit_mw)
    return held.where(could_pass_limit)


def _on_plateau(channels: Channels, expected: Expectation, headroom_mw: Floats, is_at_limit: Mask) -> Mask:
    is_level = is_at_limit & earlier(is_at_limit, False)
    is_level &= np.abs(change(headroom_mw)) <= PLATEAU_STEP_SHARE * channels.fleet.capacity_mw
    # Without a curve there is no telling what the wind offered, so level output alone must do.
    is_short_of_curve = ~(fleet_mean(expected.residual_sigmas) > -CLEARLY_LOW_SIGMAS)
    is_shown = (run_so_far(is_level) >= channels.spans.frozen_repeats) & is_short_of_curve
    # A plateau, once shown, lasts for as long as the output stays at the limit.
    return run_so_far(~is_shown) < run_so_far(is_at_limit)


def curve_drift_sigmas(channels: Channels, expected: Expectation, is_constrained: Mask) -> Floats:
    """How far the freely running turbines were above their curves in the last half day, in σ, by interval.

    Air density and turbulence shift a power curve for days, and most where it is steep. The scatter is also
    largest there, so the shift is measured in standard deviations.
    """
    sigmas, memory = expected.residual_sigmas, channels.spans.memory
    is_free = ~is_constrained & (np.abs(sigmas) < channels.settings.off_curve_sigmas)
    excess_mw = trailing_sum(fleet_sum(np.where(is_free, sigmas * expected.sigma_mw, np.nan)), memory)
    scatter_mw = trailing_sum(fleet_sum(np.where(is_free, expected.sigma_mw, np.nan)), memory)
    return excess_mw / (scatter_mw + DRIFT_SHRINKAGE_SHARE * channels.fleet.capacity_mw)


def offered_power_mw(channels: Channels, expected: Expectation, drift_sigmas: Floats) -> Floats:
    """What the wind offers each turbine: the farm's own channel if it has one, else the drifted curve."""
    by_curve_mw = np.minimum(expected.power_mw + drift_sigmas * expected.sigma_mw, channels.fleet.top_mw)
    own_mw = channels.own_available_mw
    return np.where(np.isnan(own_mw), np.maximum(by_curve_mw, 0), own_mw)


def below_own_channel(channels: Channels) -> Mask:
    """The farm's own available-power channel is clearly above the output."""
    return channels.own_available_mw - channels.power_mw > BAND_BELOW * channels.fleet.rated_mw


def paused_by_limit(channels: Channels, is_at_setpoint: Mask, is_held_at_limit: Mask) -> Mask:
    """A standstill is the farm's way to keep its limit: the limit is zero, or the set-point says so."""
    return is_held_at_limit & (
        is_at_setpoint | (channels.limit_mw <= BAND_BELOW * channels.fleet.capacity_mw)
    )
