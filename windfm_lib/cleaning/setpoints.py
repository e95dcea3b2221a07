"""Rules for set-points: when one holds a turbine down, and what limit the grid thereby ordered.

Some controllers report a set-point that merely follows the output. Such a one is no evidence of an order.
"""

import numpy as np

from windfm_lib.arrays import Floats, Mask
from windfm_lib.cleaning.channels import Channels, Expectation
from windfm_lib.cleaning.curtailment import BAND_BELOW, CLEARLY_LOW_SIGMAS, against_limit
from windfm_lib.cleaning.fleet import IDLE_SHARE
from windfm_lib.cleaning.series import fleet_sum, is_repeat

# Shares of rated power. Under the first, a turbine pauses rather than turns down. Output within the second
# of a moving set-point tracks it: the one is an interval's mean, and the other often a sample.
NEAR_ZERO_SHARE = 0.1
TRACKING_SHARE = 0.1
# Set-points follow the output if they move with it in more than this share of the running intervals.
FOLLOWING_SHARE = 0.5
MIN_SETPOINTS = 48


def restricts(setpoint_mw: Floats, rated_mw: Floats | float) -> Mask:
    """The set-point is below rated power."""
    return (setpoint_mw >= 0) & (setpoint_mw < (1 - BAND_BELOW) * rated_mw)


def tracks(power_mw: Floats, setpoint_mw: Floats, rated_mw: Floats) -> Mask:
    """The output is near a set-point that restricts it."""
    return restricts(setpoint_mw, rated_mw) & (np.abs(power_mw - setpoint_mw) <= TRACKING_SHARE * rated_mw)


def following_share(power_mw: Floats, setpoint_mw: Floats, rated_mw: Floats) -> float:
    """How often a set-point moves with the output of a turbine at part load. NaN if too few are known."""
    is_telling = np.isfinite(setpoint_mw) & (power_mw > IDLE_SHARE * rated_mw) & restricts(power_mw, rated_mw)
    follows = tracks(power_mw, setpoint_mw, rated_mw) & ~is_repeat(setpoint_mw)
    return float(follows[is_telling].mean()) if is_telling.sum() >= MIN_SETPOINTS else np.nan


def _are_orders(channels: Channels) -> bool:
    return not channels.curves.setpoint_following_share > FOLLOWING_SHARE


def at_setpoint(channels: Channels) -> Mask:
    """The turbine's output is at its set-point."""
    return against_limit(channels.power_mw, channels.setpoint_mw, channels.fleet.rated_mw)[0]


def held_by_setpoint(channels: Channels, expected: Expectation, is_at_setpoint: Mask) -> Mask:
    """The turbine is at a set-point that does not just follow it, or clearly under its curve because of one.

    An order that begins or ends inside an interval leaves the mean output well off the mean set-point. So a
    set-point that has just changed explains any shortfall, and a steady one only if the wind offers more.
    """
    setpoint_mw, rated_mw = channels.setpoint_mw, channels.fleet.rated_mw
    is_steady, is_clearly_low = is_repeat(setpoint_mw), expected.residual_sigmas < -CLEARLY_LOW_SIGMAS
    is_obeyed = restricts(setpoint_mw, rated_mw) & (
        channels.power_mw <= setpoint_mw + TRACKING_SHARE * rated_mw
    )
    can_bind = (expected.power_mw > setpoint_mw) | (~is_steady & _are_orders(channels))
    are_known_orders = channels.curves.setpoint_following_share <= FOLLOWING_SHARE
    return (is_at_setpoint & (is_steady | is_clearly_low | are_known_orders)) | (
        is_obeyed & can_bind & is_clearly_low
    )


def paused_by_setpoint(channels: Channels, is_held_by_setpoint: Mask, is_held_at_limit: Mask) -> Mask:
    """The set-point is near zero, so a standstill is curtailment and no fault.

    A set-point that follows the output also falls to zero when its turbine fails. It then counts only while
    the rest of the farm is held down or paused too.
    """
    rated_mw = channels.fleet.rated_mw
    is_near_zero = (channels.setpoint_mw >= 0) & (channels.setpoint_mw <= NEAR_ZERO_SHARE * rated_mw)
    is_running = channels.power_mw > IDLE_SHARE * rated_mw
    are_others_held = 2 * (is_running & is_held_by_setpoint).sum(axis=0) >= is_running.sum(axis=0)
    return is_near_zero & (_are_orders(channels) | is_held_at_limit | are_others_held)


def ordered_limit_mw(channels: Channels, power_mw: Floats, withheld_mw: Floats, is_held: Mask) -> Floats:
    """The most that the turbines were allowed in each interval, by their readings. NaN if they do not say.

    `power_mw` and `withheld_mw` are by turbine, and `is_held` marks those that a set-point holds down. Where
    power was withheld, the limit was what the farm made. Elsewhere a set-point is a limit that did not bind.
    """
    fleet = channels.fleet
    band_mw, total_mw = BAND_BELOW * fleet.capacity_mw, fleet.total(power_mw)
    is_restricted = restricts(channels.setpoint_mw, fleet.rated_mw)
    allowed_mw = fleet.capacity_mw - fleet_sum(
        np.where(is_restricted, fleet.rated_mw - channels.setpoint_mw, 0)
    )
    allowed_mw = np.maximum(allowed_mw, 0)
    # An order that the farm clearly exceeds did not hold.
    is_order = is_restricted.any(axis=0) & _are_orders(channels) & ~(total_mw > allowed_mw + band_mw)

    lost_mw = fleet.total(withheld_mw)
    is_set_low = (is_restricted & (is_held | (withheld_mw > 0))).any(axis=0) & ~(lost_mw <= 0)
    has_only_channel = np.isnan(channels.setpoint_mw).all(axis=0) & np.isfinite(
        channels.own_available_mw
    ).any(axis=0)
    is_binding = (is_set_low | (has_only_channel & (lost_mw > band_mw))) & np.isfinite(total_mw)
    is_met = np.abs(total_mw - allowed_mw) <= band_mw
    return np.select([is_binding & ~is_met, is_binding | is_order], [total_mw, allowed_mw], np.nan)
