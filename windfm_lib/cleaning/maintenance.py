"""Allows for turbines that are out for planned maintenance."""

import numpy as np

from windfm_lib.arrays import Floats
from windfm_lib.cleaning.fleet import IDLE_SHARE, Fleet


def with_silent_turbines_out(reading_mw: Floats, fleet: Fleet) -> Floats:
    """The readings, by turbine and interval, with zero for silent turbines that a planned outage explains.

    A turbine under maintenance often stops reporting, and would otherwise be taken to run like the others.
    """
    planned_out = np.rint((1 - fleet.in_service_share) * fleet.count)
    if not planned_out.any():
        return reading_mw
    is_silent = np.isnan(reading_mw) & fleet.is_known
    unexplained = planned_out - (reading_mw <= IDLE_SHARE * fleet.rated_mw).sum(axis=0)
    # In a calm all are idle, so the idle ones explain nothing.
    is_calm = ~(reading_mw > IDLE_SHARE * fleet.rated_mw).any(axis=0)
    is_out = is_silent & (is_silent.cumsum(axis=0) <= np.where(is_calm, planned_out, unexplained))
    return np.where(is_out, 0.0, reading_mw)
