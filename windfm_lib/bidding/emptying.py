"""Whether stored surplus can leave again. Paper A's daily capacity takes for granted that it does."""

from typing import NamedTuple

import numpy as np

from windfm_lib.arrays import Floats
from windfm_lib.bidding.capacity import charging_power
from windfm_lib.settings.battery import Battery

# A battery that keeps less than this share of its energy counts as emptied.
EMPTY_SHARE = 0.1


class Emptying(NamedTuple):
    """The energy that left the battery, and what is still in it."""

    discharged_mwh: float
    left_mwh: float


def empty_early(available_mw: Floats, limit_mw: Floats, battery: Battery, step_hours: float) -> Emptying:
    """Run a battery that starts empty, stores what surplus it can, and discharges as soon as there is room.

    Both arrays have a value for each interval. Nothing moves where `available_mw` is NaN.

    >>> battery = Battery(power_mw=10, energy_mwh=15, efficiency=1)
    >>> empty_early(np.array([10.0, 40, 40, 21]), np.full(4, 25.0), battery, step_hours=1)
    Emptying(discharged_mwh=4.0, left_mwh=11.0)
    """
    stored_mwh = battery.efficiency * charging_power(available_mw, limit_mw, battery) * step_hours
    room_mwh = (
        np.nan_to_num(np.clip(limit_mw - np.maximum(available_mw, 0), 0, battery.power_mw)) * step_hours
    )
    state_mwh = discharged_mwh = 0.0
    for stored, room in zip(stored_mwh.tolist(), room_mwh.tolist(), strict=True):
        out_mwh = min(state_mwh, room)
        state_mwh = min(state_mwh + stored - out_mwh, battery.energy_mwh)
        discharged_mwh += out_mwh
    return Emptying(discharged_mwh, state_mwh)
