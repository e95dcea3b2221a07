"""The paper's objective: each day starts empty, and all that it stores is sold at one price."""

from dataclasses import dataclass

import numpy as np

from windfm_lib.arrays import Floats
from windfm_lib.settings.market import Absorption
from windfm_lib.sizing.design import Design
from windfm_lib.sizing.history import DAYS_PER_YEAR
from windfm_lib.sizing.lifecycle import Lifecycle


class CurtailedDays:
    """Days of curtailed power, sorted once so that a day's absorbed energy is one look-up at any power."""

    def __init__(self, curtailed_mw: Floats, step_hours: float) -> None:
        ordered_mw = np.sort(curtailed_mw[curtailed_mw.any(axis=1)], axis=1)
        day, _ = np.nonzero(ordered_mw)
        values_mw = ordered_mw[ordered_mw > 0]
        self.step_hours = step_hours
        self.years = len(curtailed_mw) / DAYS_PER_YEAR
        self.days_per_year = len(ordered_mw) / self.years
        self.mwh_per_year = float(values_mw.sum() * step_hours / self.years)
        self.levels_mw, ranks = np.unique(values_mw, return_inverse=True)
        # Day and rank in one ascending integer key let a single search serve all days.
        self._day_keys = np.arange(len(ordered_mw))[:, None] * len(self.levels_mw)
        self._keys = day * len(self.levels_mw) + ranks
        self._running_mw = np.r_[0, values_mw.cumsum()]
        self._firsts = self._keys.searchsorted(self._day_keys)
        self._stops = self._keys.searchsorted(self._day_keys + len(self.levels_mw))

    def absorbed_mwh(self, power_mw: Floats, absorption: Absorption) -> Floats:
        """What a battery without an energy limit takes, (curtailed days, powers). Fastest if they ascend."""
        cuts = self._keys.searchsorted(self._day_keys + self.levels_mw.searchsorted(power_mw, side="right"))
        total_mw = self._running_mw[cuts] - self._running_mw[self._firsts]
        if absorption == "clip":
            total_mw += (self._stops - cuts) * power_mw
        return total_mw * self.step_hours


@dataclass(frozen=True)
class Objective:
    """Each day earns `price_per_mwh` on its FM capacity. Costs are annualised, and nothing fades."""

    days: CurtailedDays
    lifecycle: Lifecycle
    efficiency: float
    price_per_mwh: float
    absorption: Absorption

    def storable_mwh(self, power_mw: float) -> Floats:
        """Each curtailed day's FM capacity, were there no energy limit."""
        return self.efficiency * self.days.absorbed_mwh(np.array([power_mw]), self.absorption)[:, 0]

    def stored_mwh_per_year(self, design: Design) -> float:
        return float(
            np.minimum(design.energy_mwh, self.storable_mwh(design.power_mw)).sum() / self.days.years
        )

    def cost(self, design: Design) -> float:
        """The annualised cost."""
        life = self.lifecycle
        return life.yearly_cost_per_mw * design.power_mw + life.yearly_cost_per_mwh * design.energy_mwh

    def net_revenue(self, design: Design) -> float:
        return float(self.net_revenues(np.array([design]))[0])

    def net_revenues(self, designs: Floats) -> Floats:
        """The yearly net revenue of each row of power and energy."""
        order = designs[:, 0].argsort(kind="stable")
        power_mw, energy_mwh = designs[order].T
        stored_mwh = np.minimum(
            self.efficiency * self.days.absorbed_mwh(power_mw, self.absorption), energy_mwh
        )
        net_revenues = np.empty(len(designs))
        net_revenues[order] = (
            stored_mwh.sum(axis=0) * self.price_per_mwh / self.days.years
            - energy_mwh * self.lifecycle.yearly_cost_per_mwh
            - power_mw * self.lifecycle.yearly_cost_per_mw
        )
        return net_revenues
