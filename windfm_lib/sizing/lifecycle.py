"""What a chemistry costs, and how much of its energy it can use, in each year of its life."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windfm_lib.arrays import Floats
from windfm_lib.settings.sizing import Chemistry, SizingSettings

KW_PER_MW = 1000
# Keeps the usable energy above zero under extreme fade.
MIN_HEALTH = 1e-3


@dataclass(frozen=True)
class Lifecycle:
    """`usable_share` runs over years 1 to N. Costs run over years 0 to N, and fall at each year's end."""

    usable_depth: float
    usable_share: Floats
    costs_per_mw: Floats
    costs_per_mwh: Floats
    replacement_years: tuple[int, ...]
    discount_rate: float

    @classmethod
    def of(cls, chemistry: Chemistry, cycles_per_year: float, settings: SizingSettings) -> "Lifecycle":
        """The life of a battery that goes through this many full cycles of its usable energy a year."""
        life, worn_out = chemistry.life_years, chemistry.replace_at_health
        fade = chemistry.calendar_fade + chemistry.cycle_fade * cycles_per_year
        upkeep = np.r_[1.0, np.full(life, chemistry.operating_cost_share)]

        health, mean_health, replacement_years = 1.0, [], []
        for year in range(1, life + 1):
            mean_health.append(max(health - fade / 2, MIN_HEALTH))
            health -= fade
            if health <= worn_out + 1e-12 and year < life:
                replacement_years.append(year)
                health = 1.0
        new_cells = np.zeros(life + 1)
        new_cells[replacement_years] = chemistry.replacement_cost_share
        if replacement_years:  # the last cells are charged only for the share of their life that was used
            new_cells[life] = -chemistry.replacement_cost_share * max(health - worn_out, 0) / (1 - worn_out)
        return cls(
            chemistry.usable_depth,
            chemistry.usable_depth * np.array(mean_health),
            KW_PER_MW * chemistry.power_cost_per_kw * upkeep,
            KW_PER_MW * chemistry.energy_cost_per_kwh * (upkeep + new_cells),
            tuple(replacement_years),
            settings.discount_rate,
        )

    @cached_property
    def year_weights(self) -> Floats:
        """Weights on years 0 to N that turn cash flows into a level yearly sum of equal present value."""
        discounts = (1 + self.discount_rate) ** -np.arange(len(self.costs_per_mw), dtype=float)
        return discounts / discounts[1:].sum()

    @cached_property
    def yearly_cost_per_mw(self) -> float:
        return float((self.year_weights * self.costs_per_mw).sum())

    @cached_property
    def yearly_cost_per_mwh(self) -> float:
        return float((self.year_weights * self.costs_per_mwh).sum())


def internal_rate(cash_flows: Floats) -> float:
    """The rate at which the present value is zero, or NaN if there is none from −90% to 10,000%.

    >>> round(internal_rate(np.array([-100.0, 60, 60])), 4)
    0.1307
    """
    from scipy.optimize import brentq

    def present_value(rate: float) -> float:
        return float(np.polynomial.polynomial.polyval(1 / (1 + rate), cash_flows))

    for low, high in ((0.0, 100.0), (-0.9, 0.0)):
        if present_value(low) >= 0 > present_value(high):
            return float(brentq(present_value, low, high))
    return np.nan


def payback_years(cash_flows: Floats) -> float:
    """Years until the undiscounted balance turns positive for good, or NaN if it never does.

    >>> payback_years(np.array([-100.0, 40, 40, 40]))
    2.5
    """
    balance = cash_flows.cumsum()
    in_debt = np.flatnonzero(balance < 0)
    if not len(in_debt) or balance[-1] < 0:
        return np.nan
    return float(in_debt[-1] - balance[in_debt[-1]] / cash_flows[in_debt[-1] + 1])
