"""The yearly net revenue of a battery of any power and energy, on given days of curtailment."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from windfm_lib.arrays import Floats
from windfm_lib.settings.market import Absorption, Prices
from windfm_lib.settings.sizing import Chemistry, SizingSettings
from windfm_lib.sizing.history import DAYS_PER_YEAR
from windfm_lib.sizing.lifecycle import Lifecycle


class Design(NamedTuple):
    """A battery's power and nameplate energy."""

    power_mw: float
    energy_mwh: float


NO_BATTERY = Design(0.0, 0.0)


def size_bounds(capacity_mw: float, settings: SizingSettings) -> Design:
    """The largest battery to consider. By default the paper's 10 MW and 50 MWh, scaled from its 50 MW."""
    return Design(settings.max_power_mw or capacity_mw / 5, settings.max_energy_mwh or float(capacity_mw))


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
    """Each day earns the energy and capacity prices on its FM capacity; costs are annualised."""

    days: CurtailedDays
    lifecycle: Lifecycle
    efficiency: float
    price_per_mwh: float
    absorption: Absorption

    @classmethod
    def of(
        cls, days: CurtailedDays, chemistry: Chemistry, prices: Prices, settings: SizingSettings
    ) -> "Objective":
        """Wear is that of one full cycle on each day with curtailment."""
        lifecycle = Lifecycle.of(chemistry, days.days_per_year, settings)
        price_per_mwh = prices.energy_price + prices.capacity_price
        return cls(days, lifecycle, chemistry.efficiency, price_per_mwh, settings.absorption)

    def storable_mwh(self, power_mw: float) -> Floats:
        """Each curtailed day's FM capacity, were there no energy limit."""
        return self.efficiency * self.days.absorbed_mwh(np.array([power_mw]), self.absorption)[:, 0]

    def stored_mwh_by_year(self, design: Design) -> Floats:
        """The energy stored in each year of the battery's life."""
        usable_mwh = self.lifecycle.usable_share[:, None] * design.energy_mwh
        return np.minimum(usable_mwh, self.storable_mwh(design.power_mw)).sum(axis=1) / self.days.years

    def cash_flows(self, design: Design) -> Floats:
        """Revenue less cost, in years 0 to N."""
        costs = (
            self.lifecycle.costs_per_mw * design.power_mw + self.lifecycle.costs_per_mwh * design.energy_mwh
        )
        return np.r_[0, self.price_per_mwh * self.stored_mwh_by_year(design)] - costs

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
        absorbed_mwh = self.days.absorbed_mwh(power_mw, self.absorption)
        fill = np.interp(absorbed_mwh * (self.efficiency / np.maximum(energy_mwh, 1e-30)), *self._mean_fill)
        revenue_per_mwh = fill.sum(axis=0) * self.price_per_mwh / self.days.years
        net_revenues = np.empty(len(designs))
        net_revenues[order] = (
            energy_mwh * (revenue_per_mwh - self.lifecycle.yearly_cost_per_mwh)
            - power_mw * self.lifecycle.yearly_cost_per_mw
        )
        return net_revenues

    @cached_property
    def _mean_fill(self) -> tuple[Floats, Floats]:
        """A day's stored energy, averaged over the life, against its storable energy; both over nameplate."""
        knots = np.r_[0, np.unique(self.lifecycle.usable_share)]
        stored = np.minimum(knots[:, None], self.lifecycle.usable_share)
        return knots, (stored * self.lifecycle.year_weights[1:]).sum(axis=1)
