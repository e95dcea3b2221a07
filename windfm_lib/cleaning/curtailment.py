"""Judges from the readings when output was held down. A limit alone proves nothing: it may be a what-if."""

import numpy as np

from windfm_lib.cleaning.fleet import Fleet
from windfm_lib.cleaning.sensors import Finding, Spans
from windfm_lib.cleaning.series import (
    Floats,
    Mask,
    confirmed_soon,
    earlier,
    fleet_sum,
    run_so_far,
    trailing_sum,
)

# How far from its target a controller holds the output, as shares of capacity.
BAND_BELOW, BAND_ABOVE = 0.02, 0.01
PLATEAU_STEP_SHARE = 0.005
# A farm that stays at this share of the limits that it reaches is taken to obey them.
KEPT_SHARE = 0.7
FORGIVEN_EXCESSES = 3
# The drift starts from as much evidence for none as one reading with this scatter per unit would give.
DRIFT_PRIOR_SHARE = 0.15


def against_limit(power_mw: Floats, limit_mw: Floats, capacity_mw: Floats | float) -> tuple[Mask, Mask]:
    """Where the output is at a limit, and where it is above one."""
    is_limited = limit_mw < (1 - BAND_BELOW) * capacity_mw
    is_over = is_limited & (power_mw > limit_mw + BAND_ABOVE * capacity_mw)
    return is_limited & ~is_over & (power_mw >= limit_mw - BAND_BELOW * capacity_mw), is_over


def is_at_setpoint(power_mw: Floats, setpoint_mw: Floats, rated_mw: Floats) -> Mask:
    return against_limit(power_mw, setpoint_mw, rated_mw)[0]


def find_held_at_limit(
    total_mw: Floats,
    limit_mw: Floats,
    is_short_of_curve: Mask,
    capacity_mw: float,
    limit_kept_share: float,
    spans: Spans,
) -> Finding:
    """The intervals in which the farm's controller kept the output at the limit.

    For a farm that is known to obey, being at the limit is enough. Any other must show a plateau there while
    the wind offers clearly more, since its output also passes the limit on its way up and down.
    """
    is_at, is_over = against_limit(total_mw, limit_mw, capacity_mw)
    obeys = (limit_kept_share >= KEPT_SHARE) & (trailing_sum(is_over, spans.memory) <= FORGIVEN_EXCESSES)
    headroom_mw = limit_mw - total_mw
    is_level = is_at & earlier(is_at, False)
    is_level &= np.abs(headroom_mw - earlier(headroom_mw)) <= PLATEAU_STEP_SHARE * capacity_mw
    is_plateau = (run_so_far(is_level) >= spans.frozen_repeats) & is_short_of_curve
    # A plateau, once shown, lasts for as long as the output stays at the limit.
    is_plateau = run_so_far(~is_plateau) < run_so_far(is_at)
    live = is_plateau | (is_at & obeys)
    return Finding(live, live | confirmed_soon(is_at, is_plateau, spans.frozen_repeats), is_at & ~live)


def recent_drift(sigmas: Floats, sigma_mw: Floats, fleet: Fleet, spans: Spans) -> Floats:
    """By how many σ the free-running turbines have lately been above their curves.

    Air density and turbulence shift a curve for days. A shift in σ is largest where the curve is steep, as
    theirs is. `sigmas` is NaN where a turbine was not running freely.
    """
    excess_mw = trailing_sum(fleet_sum(sigmas * sigma_mw), spans.memory)
    scatter_mw = trailing_sum(fleet_sum(sigmas * 0 + sigma_mw), spans.memory)
    return excess_mw / (scatter_mw + DRIFT_PRIOR_SHARE * fleet.capacity_mw)
