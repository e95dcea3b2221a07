"""The day's FM capacity: the energy that the battery stores from power above the export limit."""

import numpy as np
from numpy.typing import ArrayLike

from windfm_lib.arrays import Floats, Mask
from windfm_lib.settings.market import Battery

# In MW or MWh. Rounding must not decide whether a bid or an offer was met.
TOLERANCE = 1e-6


def charging_power(power_mw: ArrayLike, limit_mw: ArrayLike, battery: Battery) -> Floats:
    """The MW of surplus that a battery with room would take. An unknown power gives none."""
    surplus_mw = np.fmax(np.asarray(power_mw, dtype=float) - np.asarray(limit_mw, dtype=float), 0.0)
    if battery.absorption == "reject":
        return np.where(surplus_mw <= battery.power_mw, surplus_mw, 0.0)
    return np.minimum(surplus_mw, battery.power_mw)


def fm_capacity(power_mw: ArrayLike, limit_mw: ArrayLike, battery: Battery, step_hours: float) -> Floats:
    """The MWh that the battery stores in a day from power above the limit, starting empty.

    `power_mw` has shape (intervals,) or (paths, intervals), and NaN stores nothing. `limit_mw` is one number,
    or one for each interval. Each interval lasts `step_hours`. The result has one value for each path.

    >>> battery = Battery(power_mw=10, energy_mwh=13.4, efficiency=1)
    >>> fm_capacity([[24] * 6, [27] * 6, [40] * 6], 25, battery, step_hours=1).tolist()
    [0.0, 12.0, 13.4]
    """
    absorbed_mwh = charging_power(power_mw, limit_mw, battery).sum(axis=-1) * step_hours
    return np.minimum(battery.energy_mwh, battery.efficiency * absorbed_mwh)


def is_met(held: ArrayLike, promised: ArrayLike) -> Mask:
    """Whether what was held covers what was promised."""
    return np.asarray(held) >= np.asarray(promised) - TOLERANCE
