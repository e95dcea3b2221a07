"""The plant's rules as a linear programme: offers are chosen once, and the plant then runs on each path.

Each constraint is a method, with its equation. In them t is an interval of h hours and b a block. The battery
has the power P in service, the energy E and the round-trip efficiency η. Only `offer` is the same on all
paths.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from windfm_lib.arrays import Floats
from windfm_lib.plant.horizon import Horizon
from windfm_lib.plant.portfolio import Portfolio
from windfm_lib.plant.programme.solver import Indices, LinearProgramme
from windfm_lib.plant.rules import Headroom


@dataclass(frozen=True)
class Choices:
    """For each block: the bounds of its offer, and a MW's pay and cost of shortfall per hour."""

    least_mw: Floats
    most_mw: Floats
    pay: Floats
    loss: Floats


class Plan(NamedTuple):
    """An offer for each block, and the plant's baseline on each path, of shape (paths, intervals)."""

    offer_mw: Floats
    charge_mw: Floats
    discharge_mw: Floats
    export_mw: Floats
    state_mwh: Floats


class PlantProgramme:
    """Finds the offers with the highest expected revenue, if each path were known once they are made.

    `chances` weigh the horizon's paths, which are otherwise equally likely. Energy prices have one path, or
    one for each. With `closing_mwh` the battery ends with at least that, and what it holds is worth nothing.
    """

    def __init__(
        self,
        horizon: Horizon,
        portfolio: Portfolio,
        choices: Choices,
        opening_mwh: float,
        chances: Floats | None = None,
        closing_mwh: float | None = None,
    ) -> None:
        self.lp, self._horizon, self._portfolio, self._choices = (
            LinearProgramme(),
            horizon,
            portfolio,
            choices,
        )
        self._battery, self._shape = portfolio.battery, horizon.wind_mw.shape
        self._weights = (np.full(self._shape[0], 1 / self._shape[0]) if chances is None else chances)[:, None]
        has_slots = np.bincount(portfolio.slot_block, minlength=len(portfolio)) > 0
        self._most_mw = np.where(has_slots, choices.most_mw, 0)
        self._needs = Headroom(*(portfolio.needs * (self._most_mw > 0)[:, None]).T)
        self._add_variables(opening_mwh, closing_mwh)
        self._wind_is_available()
        self._charge_is_conserved()
        self._held_is_within_the_offer()
        self._connection_has_headroom()
        self._power_has_headroom()
        self._charge_has_headroom()
        self._offers_are_within_the_rating()
        self._deviations_have_a_cost()
        self._cycles_are_capped()

    def solve(self) -> Plan:
        """Raises SolverError if there is no optimum."""
        best = self.lp.solve()
        return Plan(
            *(best[one] for one in (self.offer, self.charge, self.discharge, self.export, self.state[:, 1:]))
        )

    def _add_variables(self, opening_mwh: float, closing_mwh: float | None) -> None:
        """Maximise Σ_t h (price (export + calls) − wear discharge) + Σ_b hours (pay offer − loss short).

        Here short = offer − held, and the last charge has the horizon's closing value. The bounds are
        0 ≤ charge, discharge ≤ P;  −import ≤ export ≤ limit;  0 ≤ state ≤ E.
        """
        lp, horizon, portfolio, choices = self.lp, self._horizon, self._portfolio, self._choices
        battery, shape, weights = self._battery, self._shape, self._weights
        price = weights * horizon.energy_prices * horizon.hours
        wear = weights * battery.wear_cost_per_mwh * horizon.hours
        self.charge = lp.variables(shape, 0, horizon.power_mw)
        self.discharge = lp.variables(shape, 0, horizon.power_mw, -wear)
        self.export = lp.variables(shape, -battery.import_mw, horizon.limit_mw, price)

        low, high, gain = np.zeros((3, shape[0], shape[1] + 1))
        low[:, 0], high[:, 0], high[:, 1:] = opening_mwh, opening_mwh, battery.energy_mwh
        if closing_mwh is None:
            gain[:, -1:] = weights * horizon.closing_value(horizon.energy_prices)
        else:
            low[:, -1] = closing_mwh
        self.state = lp.variables(low.shape, low, high, gain)

        least_mw = np.minimum(choices.least_mw, self._most_mw)
        offer_gain = (choices.pay - choices.loss) * portfolio.block_hours
        self.offer = lp.variables((len(portfolio),), least_mw, self._most_mw, offer_gain)
        held_gain, slots = weights * choices.loss * portfolio.block_hours, portfolio.slot_interval
        up, down = portfolio.up_share, portfolio.down_share
        np.add.at(held_gain.T, portfolio.slot_block, (price[:, slots] * (up - down) - wear[:, slots] * up).T)
        self.held = lp.variables(held_gain.shape, 0, self._most_mw, held_gain)

    def _wind_is_available(self) -> None:
        """0 ≤ export_t − discharge_t + charge_t ≤ available_t"""
        rows = self.lp.constraint("wind", self._shape, 0, self._horizon.wind_mw)
        for variable, sign in ((self.export, 1), (self.discharge, -1), (self.charge, 1)):
            self.lp.add(rows, variable, sign)

    def _charge_is_conserved(self) -> None:
        """state_t = state_t−1 + h (η charge_t − discharge_t + Σ_b (η down share_b − up share_b) held_b)"""
        lp, portfolio, hours, efficiency = (
            self.lp,
            self._portfolio,
            self._horizon.hours,
            self._battery.efficiency,
        )
        rows, slots = lp.constraint("energy balance", self._shape, 0, 0), portfolio.slot_interval
        lp.add(rows, self.state[:, 1:], -1)
        lp.add(rows, self.state[:, :-1])
        lp.add(rows, self.charge, efficiency * hours)
        lp.add(rows, self.discharge, -hours)
        stored_share = efficiency * portfolio.down_share - portfolio.up_share
        lp.add(rows[:, slots], self.held[:, portfolio.slot_block], stored_share * hours[slots])

    def _held_is_within_the_offer(self) -> None:
        """held_b ≤ offer_b"""
        rows = self.lp.constraint("held within the offer", self.held.shape, 0, np.inf)
        self.lp.add(rows, self.offer)
        self.lp.add(rows, self.held, -1)

    def _connection_has_headroom(self) -> None:
        """export_t + up_t ≤ limit_t;  export_t − down_t ≥ −import.  up and down are the sums of `held`."""
        self._keep_room("export up", self._needs.export_up_mw, self._horizon.limit_mw, (self.export, 1))
        self._keep_room("export down", self._needs.export_down_mw, self._battery.import_mw, (self.export, -1))

    def _power_has_headroom(self) -> None:
        """discharge_t − charge_t + power share × up_t + opposite share × down_t ≤ P, and its mirror image"""
        needs, power_mw = self._needs, self._horizon.power_mw
        self._keep_room("power up", needs.power_up_mw, power_mw, (self.discharge, 1), (self.charge, -1))
        self._keep_room("power down", needs.power_down_mw, power_mw, (self.discharge, -1), (self.charge, 1))

    def _charge_has_headroom(self) -> None:
        """endurance × up_t ≤ state ≤ E − η × endurance × down_t, at both ends of t"""
        for name, end in (("opening", self.state[:, :-1]), ("closing", self.state[:, 1:])):
            self._keep_room(f"{name} charge up", self._needs.energy_up_mwh, 0, (end, -1))
            self._keep_room(
                f"{name} charge down", self._needs.energy_down_mwh, self._battery.energy_mwh, (end, 1)
            )

    def _offers_are_within_the_rating(self) -> None:
        """Σ_b power share_b × offer_b ≤ P, in each direction

        A battery that is charging could swing further than its rating, but no market buys more than that.
        """
        portfolio, blocks = self._portfolio, self._portfolio.slot_block
        for side, need in (("up", self._needs.power_up_mw), ("down", self._needs.power_down_mw)):
            sold_mw = portfolio.total((need * self._choices.least_mw)[blocks])
            rating_mw = np.maximum(self._battery.power_mw, sold_mw)
            rows = self.lp.constraint(f"rating {side}", (len(self._horizon),), -np.inf, rating_mw)
            self.lp.add(rows[portfolio.slot_interval], self.offer[blocks], need[blocks])

    def _deviations_have_a_cost(self) -> None:
        """export_t − surplus_t + deficit_t = sold_t, where both lower the objective by their cost"""
        horizon, lp = self._horizon, self.lp
        sold_mw, *costs = horizon.position[:, is_sold := horizon.position[1:].any(axis=0)]
        rows = lp.constraint("position", (self._shape[0], len(sold_mw)), sold_mw, sold_mw)
        lp.add(rows, self.export[:, is_sold])
        for cost, sign in zip(costs, (-1, 1), strict=True):
            lp.add(
                rows,
                lp.variables(rows.shape, 0, np.inf, -self._weights * cost * horizon.hours[is_sold]),
                sign,
            )

    def _cycles_are_capped(self) -> None:
        """Σ_t h (discharge_t + Σ_b up share_b × held_b) ≤ cycles × E, over each day"""
        battery, horizon, portfolio = self._battery, self._horizon, self._portfolio
        if battery.max_cycles_per_day is None:
            return
        day, most_mwh = horizon.day - horizon.day[0], battery.max_cycles_per_day * battery.energy_mwh
        rows = self.lp.constraint("cycles", (self._shape[0], day[-1] + 1), -np.inf, most_mwh)
        self.lp.add(rows[:, day], self.discharge, horizon.hours)
        cells, cell_of_slot = np.unique(
            np.array([day[portfolio.slot_interval], portfolio.slot_block]), axis=1, return_inverse=True
        )
        called_mwh = np.bincount(cell_of_slot, portfolio.up_share * horizon.hours[portfolio.slot_interval])
        self.lp.add(rows[:, cells[0]], self.held[:, cells[1]], called_mwh)

    def _keep_room(self, name: str, need: Floats, size: Floats | float, *uses: tuple[Indices, int]) -> None:
        """Keep the `uses` of something, plus what the held blocks `need` of it, within its `size`."""
        slots = np.flatnonzero(need[self._portfolio.slot_block])
        blocks = self._portfolio.slot_block[slots]
        of_slots = self._portfolio.slot_interval[slots]
        intervals = np.bincount(of_slots).nonzero()[0]
        size, row_of_slot = np.full(self._shape, size)[:, intervals], intervals.searchsorted(of_slots)
        rows = self.lp.constraint(name, size.shape, -np.inf, size)
        self.lp.add(rows[:, row_of_slot], self.held[:, blocks], need[blocks])
        for variable, sign in uses:
            self.lp.add(rows, variable[:, intervals], sign)
