"""The day's FM capacity: the energy that the battery stores from power above the export limit."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from windfm_lib.settings.market import Battery

Floats = NDArray[np.float64]

# In MW or MWh. Rounding must not decide whether a bid or an offer was met.
TOLERANCE = 1e-6


def charging_power(power_mw: ArrayLike, limit_mw: ArrayLike, battery: Battery) -> Floats:
    """The MW of surplus that a battery with room would take. An unknown power gives none."""
    surplus_mw = np.fmax(np.asarray(power_mw, dtype=float) - np.asarray(limit_mw, dtype=float), 0.0)
    if battery.absorption == "reject":
        return np.where(surplus_mw <= battery.power_mw, surplus_mw, 0.0)
    return np.minimum(surplus_mw, battery.power_mw)


def fm_capacity(power_mw: ArrayLike, limit_mw: ArrayLike, battery: Battery, step_hours: float) -> Floats:
    """The MWh stored over a day, whose intervals lie along the last axis.

    >>> battery = Battery(power_mw=10, energy_mwh=13.4, efficiency=1)
    >>> fm_capacity([[24] * 6, [27] * 6, [40] * 6], 25, battery, step_hours=1).tolist()
    [0.0, 12.0, 13.4]
    """
    absorbed_mwh = charging_power(power_mw, limit_mw, battery).sum(axis=-1) * step_hours
    return np.minimum(battery.energy_mwh, battery.efficiency * absorbed_mwh)


def is_met(held: ArrayLike, promised: ArrayLike) -> NDArray[np.bool_]:
    """Whether what was held covers what was promised."""
    return np.asarray(held) >= np.asarray(promised) - TOLERANCE
