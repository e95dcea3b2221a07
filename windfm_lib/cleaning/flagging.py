"""Turns an inspection's final verdict into flags: for each turbine, and for the farm as a whole."""

from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from windfm_lib.arrays import Floats, Mask
from windfm_lib.cleaning.channels import Channels
from windfm_lib.cleaning.fleet import IDLE_SHARE
from windfm_lib.cleaning.inspection import Inspection
from windfm_lib.cleaning.series import earlier, fleet_median, for_any_turbine, ratio, run_so_far
from windfm_lib.flags import Flag

Flags = NDArray[np.int32]

# An idle turbine has stopped if the wind offers it this share of rated power.
STOPPED_WITH_SHARE = 0.04
MIN_PEERS = 3
# A curtailed turbine lags if it is this share of rated power under the median curtailed one.
LAGGING_SHARE = 0.03


def raise_flags(
    read_flags: Flags, channels: Channels, inspection: Inspection, is_filled: Mask, is_lifted: Mask
) -> tuple[Flags, Flags]:
    """The flags by turbine and interval, and the farm's by interval.

    `is_filled` marks interpolated readings, and `is_lifted` the intervals with more available than made.
    """
    fleet, reading_mw, verdict = channels.fleet, channels.reading_mw, inspection.final
    is_windy = np.isfinite(channels.own_available_mw) | (
        verdict.expected.power_mw > 2 * verdict.expected.sigma_mw
    )
    is_stopped = verdict.is_down & is_windy & (verdict.offered_mw > STOPPED_WITH_SHARE * fleet.rated_mw)
    is_unmeasured = np.isnan(verdict.withheld_mw) & (verdict.power_mw > IDLE_SHARE * fleet.rated_mw)
    is_off_curve, is_farm_off_curve = _off_curve(channels, inspection, is_stopped)
    is_frozen_wind, is_wind_jump = inspection.frozen_wind.final, inspection.wind_jumps.final
    flags = read_flags | _pack(
        {
            Flag.MISSING: np.isnan(reading_mw) & fleet.is_known,
            Flag.NEGATIVE: reading_mw < 0,
            Flag.ABOVE_CAPACITY: inspection.is_above_rating,
            Flag.STOPPAGE: is_stopped,
            Flag.CURTAILED: (verdict.is_curtailed & is_lifted) | is_unmeasured,
            Flag.OFF_CURVE: is_off_curve,
            Flag.JUMP: inspection.power_jumps.final | is_wind_jump,
            Flag.FROZEN: inspection.frozen_power.final | is_frozen_wind | inspection.is_dead_wind,
            Flag.INTERPOLATED: is_filled,
            Flag.BAD_WIND: inspection.is_bad_wind | is_frozen_wind | is_wind_jump,
        }
    )
    has_reading, trusted = np.isfinite(reading_mw).any(axis=0), np.isfinite(verdict.power_mw).sum(axis=0)
    of_farm = {
        Flag.MISSING: ~has_reading,
        Flag.TURBINES_MISSING: has_reading & (trusted < fleet.count) & (fleet.count > 1),
        Flag.OFF_CURVE: is_farm_off_curve,
        Flag.CURTAILED: is_lifted | is_unmeasured.any(axis=0),
    }
    return flags, np.bitwise_or.reduce(flags, axis=0) & ~np.int32(sum(of_farm)) | _pack(of_farm)


def _pack(reasons: dict[Flag, Mask]) -> Flags:
    return np.bitwise_or.reduce([is_raised * np.int32(flag) for flag, is_raised in reasons.items()])


def _off_curve(channels: Channels, inspection: Inspection, is_stopped: Mask) -> tuple[Mask, Mask]:
    """Where a turbine is off its curve, and where that is too clear to be chance even among many turbines."""
    fleet, limit, verdict = channels.fleet, channels.settings.off_curve_sigmas, inspection.final
    # Neighbours stand in for a broken anemometer, but too roughly to judge a reading by.
    power_mw = np.where(is_stopped | np.isnan(verdict.expected.wind_ms), np.nan, verdict.power_mw)
    sigmas = (power_mw - verdict.expected.power_mw) / verdict.expected.sigma_mw
    curtailed_sigmas = np.where(sigmas > 0, sigmas, _sigmas_behind_peers(channels, inspection, power_mw))
    sigmas = np.where(verdict.is_curtailed, curtailed_sigmas, sigmas)

    # Some turbine of many is always off by chance, so the farm's threshold rises with their number.
    normal = NormalDist()
    chance = max(normal.cdf(-limit), 1e-300)
    counts, positions = np.unique(np.maximum(fleet.count, 1), return_inverse=True)
    among_many = np.array([-normal.inv_cdf(chance / count**2) for count in counts.tolist()])[positions]
    # A lasting loss, such as icing, stays flagged while it is low at all. Open intervals are no evidence yet.
    was_low = earlier(_is_in_low_run(np.where(inspection.is_open, np.nan, sigmas), limit), False)
    is_lasting = was_low & (sigmas < -limit / 3)
    size = np.abs(sigmas)
    return (size > limit) | is_lasting, for_any_turbine((size > among_many) | is_lasting)


def _is_in_low_run(sigmas: Floats, limit: float) -> Mask:
    """Runs that begin with two clearly low readings, and last until one is back near the curve."""
    before = earlier(sigmas)
    is_clear = (np.maximum(sigmas, before) < -limit / 2) & (sigmas + before < -2 * limit)
    return run_so_far(~is_clear) < run_so_far(~(sigmas > -limit / 3))


def _sigmas_behind_peers(channels: Channels, inspection: Inspection, power_mw: Floats) -> Floats:
    """The residual of a curtailed turbine that lags the others, from its curve scaled down as theirs are."""
    verdict = inspection.final
    power_mw = np.where(verdict.is_curtailed & ~inspection.is_at_setpoint, power_mw, np.nan)
    kept_share = fleet_median(ratio(power_mw, verdict.expected.power_mw))
    is_judged = (np.isfinite(power_mw).sum(axis=0) >= MIN_PEERS) & (kept_share > 0)
    is_judged = is_judged & (power_mw < fleet_median(power_mw) - LAGGING_SHARE * channels.fleet.rated_mw)
    sigmas = ratio(power_mw - kept_share * verdict.expected.power_mw, kept_share * verdict.expected.sigma_mw)
    return np.where(is_judged, np.minimum(sigmas, 0), power_mw * 0)
