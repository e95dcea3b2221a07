"""Rules for the anemometers. Each returns a mask or a `Finding`, by turbine and interval."""

import numpy as np

from windfm_lib.arrays import Floats, Mask
from windfm_lib.cleaning.channels import Channels
from windfm_lib.cleaning.sensors import (
    CALM_MS,
    MAX_WIND_MS,
    PRODUCING_SHARE,
    SMALLEST_JUMP_SHARE,
    Finding,
    find_frozen,
    find_jumps,
)
from windfm_lib.cleaning.series import change, is_repeat, run_so_far

SMALLEST_WIND_JUMP_MS = 4.0


def dead_wind(channels: Channels) -> Mask:
    """The anemometer has not moved for half a day, which not even a calm explains."""
    return run_so_far(is_repeat(channels.wind_reading_ms)) >= channels.spans.memory


def impossible_wind(channels: Channels) -> Mask:
    """The wind is out of range, or calm while the turbine produces."""
    wind_ms = channels.wind_reading_ms
    is_producing = channels.power_mw > PRODUCING_SHARE * channels.fleet.rated_mw
    return (wind_ms < 0) | (wind_ms > MAX_WIND_MS) | ((wind_ms < CALM_MS) & is_producing)


def repeated_wind(channels: Channels) -> Mask:
    """The wind equals the reading before it. A calm may do so, and does not count."""
    return is_repeat(channels.wind_reading_ms) & (channels.wind_reading_ms >= CALM_MS)


def frozen_wind(channels: Channels) -> Finding:
    """The wind repeats for longer than this farm's anemometers do by chance."""
    return find_frozen(repeated_wind(channels), channels.curves.wind_repeat_share, channels.spans)


def wind_jumps(channels: Channels, wind_ms: Floats) -> Finding:
    """Spikes in `wind_ms` that the power did not follow."""
    change_ms = change(wind_ms)
    jumps = find_jumps(change_ms, SMALLEST_WIND_JUMP_MS, channels.settings.jump_sigmas, channels.spans)
    followed_mw = channels.power_change_mw * np.sign(change_ms)
    return jumps.where(~(followed_mw > SMALLEST_JUMP_SHARE * channels.fleet.rated_mw))
