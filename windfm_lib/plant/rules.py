"""The rules of the plant: what holding reserve takes, and how much of it a way of running leaves room for.

Reserve needs headroom of six kinds. A product takes a fixed amount of each for every MW held, and the
products' needs add up, which is why no MW can be sold twice. Plans, dispatch and settlement all use these.
"""

from typing import NamedTuple

import numpy as np

from windfm_lib.arrays import Floats, Mask
from windfm_lib.settings.battery import Battery
from windfm_lib.settings.reserve import ReserveSettings

# In MW or MWh. Rounding must not decide whether an offer was met.
TOLERANCE = 1e-6


class Headroom(NamedTuple):
    """Room to answer a call in each direction: in the connection, the battery's power and its charge."""

    export_up_mw: Floats
    export_down_mw: Floats
    power_up_mw: Floats
    power_down_mw: Floats
    energy_up_mwh: Floats
    energy_down_mwh: Floats


class Operation(NamedTuple):
    """How the plant runs, with intervals along the last axis.

    `battery_mw` (discharge less charge) and `export_mw` are the baseline, on top of which calls come.
    """

    battery_mw: Floats
    export_mw: Floats
    called_up_mw: Floats
    called_down_mw: Floats
    opening_mwh: Floats
    closing_mwh: Floats

    @property
    def discharge_mw(self) -> Floats:
        """All that leaves the battery, with upward calls."""
        return np.maximum(self.battery_mw, 0) + self.called_up_mw


def needs_per_mw(product: ReserveSettings, battery: Battery) -> Floats:
    """The headroom that one MW of the product takes, in the order of `Headroom`.

    >>> product = ReserveSettings(direction="down", endurance_minutes=30, opposite_share=0.2)
    >>> needs_per_mw(product, Battery(power_mw=10, energy_mwh=10, efficiency=0.9)).tolist()
    [0.0, 1.0, 0.2, 1.0, 0.0, 0.45]
    """
    up, down = float(product.holds_up), float(product.holds_down)
    return np.array(
        [
            up,
            down,
            product.power_share * up + product.opposite_share * down,
            product.power_share * down + product.opposite_share * up,
            up * product.endurance_hours,
            down * product.endurance_hours * battery.efficiency,
        ]
    )


def headroom(operation: Operation, limit_mw: Floats, battery: Battery, power_mw: Floats | float) -> Headroom:
    """The room that the plant has with `power_mw` in service. Its charge counts at the worse of two ends."""
    return Headroom(
        limit_mw - operation.export_mw,
        operation.export_mw + battery.import_mw,
        power_mw - operation.battery_mw,
        power_mw + operation.battery_mw,
        np.minimum(operation.opening_mwh, operation.closing_mwh),
        battery.energy_mwh - np.maximum(operation.opening_mwh, operation.closing_mwh),
    )


def held_shares(room: Headroom, needs: Headroom, has_opposite: Mask) -> tuple[Floats, Floats]:
    """The share of the upward and of the downward reserve that `room` holds, from 0 to 1.

    Products of one direction share a shortfall in proportion. Where `has_opposite`, some product keeps power
    free in its other direction too, so a lack of power on either side counts against both.
    """
    up, down = np.ones((2, *room.export_up_mw.shape))
    _lower(up, room.export_up_mw, needs.export_up_mw)
    _lower(up, room.power_up_mw, needs.power_up_mw)
    _lower(up, room.energy_up_mwh, needs.energy_up_mwh)
    _lower(up, room.power_down_mw, needs.power_down_mw * has_opposite)
    _lower(down, room.export_down_mw, needs.export_down_mw)
    _lower(down, room.power_down_mw, needs.power_down_mw)
    _lower(down, room.energy_down_mwh, needs.energy_down_mwh)
    _lower(down, room.power_up_mw, needs.power_up_mw * has_opposite)
    return up, down


def _lower(share: Floats, has: Floats, wanted: Floats) -> None:
    """Lower `share` in place to the part of what is wanted that there is."""
    # Most reserve is held, so only the shortfalls are divided.
    if wanted.any() and (is_short := ~((wanted <= 0) | (has >= wanted - TOLERANCE))).any():
        wanted = np.maximum(np.broadcast_to(wanted, has.shape)[is_short], TOLERANCE)
        share[is_short] = np.minimum(share[is_short], np.maximum(has[is_short], 0) / wanted)
