"""The dispatch policy: for any charge and any wind, the baseline that earns most in expectation."""

from copy import copy
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from windfm_lib.arrays import Floats, Mask
from windfm_lib.plant.dispatch.levels import N_LEVELS, WindLevels
from windfm_lib.plant.horizon import Horizon
from windfm_lib.plant.portfolio import Portfolio, burst_chances
from windfm_lib.plant.rules import TOLERANCE, Headroom, Operation, headroom, held_shares

# Evenly spaced charges at which values are kept, besides those at which a block's needs begin to bind.
GRID_POINTS = 13
# Where there are more of those than this, they are rounded to so many.
MOST_BINDING_POINTS = 24
# A block that is settled at its worst is lost once however long its shortfall lasts, so each interval bears
# its part of a spell this long.
SHORTFALL_HOURS = 1.5
# An offer is a promise, so the plant prepares for it as if a shortfall cost this many times its price.
CAUTION = 2
# How long before a block its cost counts the plant's preparing for it.
PREPARING_INTERVALS = 16
# The search for the wear cost that keeps to a cap on cycles: its halvings, and the paths that it runs.
CYCLE_SEARCH_STEPS, CYCLE_SEARCH_PATHS = 5, 16


def burst_draws(horizon: Horizon) -> Floats:
    """Uniform numbers of shape (2, paths, intervals), by which each hour has one burst of calls or none."""
    n_paths, hour = len(horizon.wind_mw), (horizon.hours.cumsum() - TOLERANCE).astype(int)
    # Every hour has the same even spread of draws, so that few paths give the right share of bursts.
    even = np.tile((np.arange(n_paths)[:, None] + 0.5) / n_paths, hour[-1] + 1)
    draws = np.random.default_rng(0).permuted(even, axis=0)[:, hour]
    return np.array([draws, 1 - draws])


class Policy:
    """The best way through a horizon while holding `mw` in the portfolio's blocks.

    An offer is always held where the interval allows it. `loss` is what a MW short costs in each block, per
    hour, and decides how much is given up beforehand to be able to. `levels` are those of the horizon.
    Unless the policy `is_cautious`, its values are plain money.
    """

    def __init__(
        self,
        horizon: Horizon,
        levels: WindLevels,
        portfolio: Portfolio,
        mw: Floats,
        loss: Floats,
        is_cautious: bool = True,
    ) -> None:
        # Numba takes half a second to import, which commands that only read results should not pay.
        from windfm_lib.plant.dispatch import kernel

        self._kernel, self.horizon, self._levels, self.portfolio = kernel, horizon, levels, portfolio
        self.mw, self._loss, battery = mw, loss * (CAUTION if is_cautious else 1), portfolio.battery
        self._hardware = kernel.Hardware(*(float(getattr(battery, name)) for name in kernel.Hardware._fields))
        self._terms = self._terms_of(mw)
        self._grid = self._charges_to_value()
        self._solve()
        if battery.max_cycles_per_day:
            self._price_the_cycles()

    def at_prices(self, energy_prices: Floats) -> Policy:
        """The policy for a price in each interval that is certain."""
        other = copy(self)
        other._terms = self._terms.copy()
        other._terms[:, self._kernel.PRICE] = energy_prices
        other._solve()
        return other

    def run(
        self,
        state_mwh: float,
        wind_mw: Floats,
        limit_mw: Floats,
        called_mw: Floats | None = None,
        *,
        first: int = 0,
        discharged_mwh: float = 0.0,
        power_mw: Floats | None = None,
    ) -> Operation:
        """Follow the policy on paths, of shape (paths, intervals), from the horizon's interval `first` on.

        Each baseline sees only its interval's wind, limit and battery `power_mw`. Then `called_mw` comes on
        top, of shape (2, paths, intervals) and by default the mean call. Where the wind is NaN the plant
        rests. `discharged_mwh` is what the day has used of a cap on cycles.
        """
        kernel, shape = self._kernel, wind_mw.shape
        terms = self._terms[first:].copy()
        terms[0, kernel.ALLOWANCE] = self._daily_mwh - discharged_mwh
        if power_mw is not None:
            terms[: shape[1], kernel.POWER] = power_mw
        if called_mw is None:
            called_mw = terms[: shape[1], [kernel.CALLED_UP, kernel.CALLED_DOWN]].T[:, None]
        is_horizon = wind_mw is self.horizon.wind_mw and limit_mw is self.horizon.limit_mw
        levels = self._levels.of_paths if is_horizon else self._levels.level_of(wind_mw, limit_mw, first)
        wind_mw, limit_mw = np.array(wind_mw, float, order="C"), np.array(limit_mw, float, order="C")
        called_mw, out = np.full((2, *shape), called_mw, float), np.empty((len(Operation._fields), *shape))
        plan = self._hardware, self._grid, terms, self._later[first:]
        kernel.run_paths(out, float(state_mwh), *plan, wind_mw, limit_mw, levels, called_mw)
        return Operation(*out)

    def calls_in_bursts(self, draws: Floats) -> Floats:
        """Calls for `run`, with the mean of `called_share`. `draws` are the horizon's `burst_draws`."""
        kernel = self._kernel
        mean_mw, burst_mw = (
            self._terms[:, first : first + 2].T[:, None] for first in (kernel.CALLED_UP, kernel.BURST_UP)
        )
        called_mw = np.full(draws.shape, mean_mw)
        for side in np.flatnonzero(burst_mw.any(axis=(1, 2))):
            is_called = draws[side] < burst_chances(mean_mw[side], burst_mw[side])
            np.copyto(called_mw[side], burst_mw[side] * is_called, where=burst_mw[side] > 0)
        return called_mw

    def held_shares(self, operation: Operation, limit_mw: Floats, first: int = 0) -> Floats:
        """The least share of each block that is held in what `run` gave, of shape (paths, blocks)."""
        run = slice(first, first + limit_mw.shape[1])
        needs, has_opposite = Headroom(*self._terms[run, :6].T), self._has_opposite[run]
        room = headroom(operation, limit_mw, self.portfolio.battery, self.horizon.power_mw[run])
        shares = np.ones((2, len(limit_mw), len(self.horizon)))
        shares[..., run] = held_shares(room, needs, has_opposite)
        return self.portfolio.least_share(*shares)

    def gains_at(self, state_mwh: float, blocks: NDArray[np.intp], other_mw: Floats) -> Floats:
        """How much more the plant expects if one block holds another quantity, and all else stays.

        That is the change in energy revenue and in the cost of shortfalls. `other_mw` and the result have
        shape (quantities, blocks).
        """
        portfolio, horizon, gains = self.portfolio, self.horizon, np.zeros(other_mw.shape)
        opening_mwh = self.run(state_mwh, horizon.wind_mw, horizon.limit_mw).opening_mwh
        for number, block in enumerate(blocks):
            # Values after the block stay as they are, and those long before it hardly depend on the charge.
            intervals = portfolio.slot_interval[portfolio.slot_block == block]
            first, stop = max(intervals[0] - PREPARING_INTERVALS, 0), intervals[-1] + 1
            weights = self._spread_over_the_grid(self._levels.of_paths[:, first], opening_mwh[:, first])
            for row in np.flatnonzero(other_mw[:, number] != self.mw[block]):
                mw, terms = self.mw.copy(), self._terms.copy()
                mw[block] = other_mw[row, number]
                terms[:, : self._kernel.PRICE] = self._reserve_terms(mw)
                values = self._values[first : stop + 1].copy()
                self._fill(values, np.empty_like(values), terms, first)
                gains[row, number] = ((values[0] - self._values[first]) * weights).sum()
        return gains

    def _spread_over_the_grid(self, levels: NDArray[np.intp], state_mwh: Floats) -> Floats:
        """The share of the paths at each level and charge."""
        n_points = len(self._grid)
        place = np.minimum(np.interp(state_mwh, self._grid, np.arange(n_points)), n_points - 1 - TOLERANCE)
        cells, above = levels * n_points + place.astype(int), place % 1
        weights = np.bincount(np.append(cells, cells + 1), np.append(1 - above, above), N_LEVELS * n_points)
        return weights.reshape(N_LEVELS, n_points) / len(levels)

    @cached_property
    def _daily_mwh(self) -> float:
        battery = self.portfolio.battery
        return battery.max_cycles_per_day * battery.energy_mwh if battery.max_cycles_per_day else np.inf

    @cached_property
    def _has_opposite(self) -> Mask:
        return self.portfolio.has_opposite(self.mw)

    @cached_property
    def _slot_loss(self) -> Floats:
        """What each slot is charged for a MW that is missing upward and downward, of shape (2, slots)."""
        portfolio, blocks = self.portfolio, self.portfolio.slot_block
        hours, block_hours = self.horizon.hours[portfolio.slot_interval], portfolio.block_hours[blocks]
        at_worst_hours = block_hours * np.minimum(hours / np.minimum(SHORTFALL_HOURS, block_hours), 1)
        is_pro_rata = (
            portfolio.of_products("is_pro_rata")[blocks] > portfolio.of_products("forfeits_block")[blocks]
        )
        return (
            portfolio.needs[blocks, :2].T * self._loss[blocks] * np.where(is_pro_rata, hours, at_worst_hours)
        )

    def _reserve_terms(self, mw: Floats) -> Floats:
        portfolio = self.portfolio
        losses = portfolio.total(self._slot_loss * mw[portfolio.slot_block])
        return np.concatenate(
            [portfolio.needed(mw), portfolio.called_mw(mw), portfolio.burst_mw(mw), losses]
        ).T

    def _terms_of(self, mw: Floats) -> Floats:
        horizon = self.horizon
        allowance_mwh = np.full(len(horizon), np.nan)
        allowance_mwh[1:][horizon.day[1:] > horizon.day[:-1]] = self._daily_mwh
        others = horizon.energy_prices.mean(axis=0), *horizon.position, horizon.hours, horizon.power_mw
        return np.concatenate([self._reserve_terms(mw).T, [*others, allowance_mwh]]).T.copy()

    def _charges_to_value(self) -> Floats:
        kernel, battery = self._kernel, self.portfolio.battery
        terms, energy_mwh = self._terms.T, max(battery.energy_mwh, TOLERANCE)
        least_mwh, most_mwh = terms[kernel.ENERGY_UP], energy_mwh - terms[kernel.ENERGY_DOWN]
        # Also the charges from which a burst of calls just keeps the reserve.
        mean_mwh = (battery.efficiency * terms[kernel.CALLED_DOWN] - terms[kernel.CALLED_UP]) * terms[
            kernel.HOURS
        ]
        up_mwh, down_mwh = terms[[kernel.BURST_UP, kernel.BURST_DOWN]] * terms[kernel.HOURS]
        safe_mwh = least_mwh + mean_mwh + up_mwh, most_mwh + mean_mwh - battery.efficiency * down_mwh
        binding_mwh = set(
            np.concatenate([least_mwh, most_mwh, *safe_mwh]).clip(0, energy_mwh).round(9).tolist()
        )
        if len(binding_mwh) > MOST_BINDING_POINTS:
            binding_mwh = set(np.linspace(0, energy_mwh, MOST_BINDING_POINTS + 1).round(9).tolist())
        return np.array(sorted(binding_mwh.union(np.linspace(0, energy_mwh, GRID_POINTS).round(9).tolist())))

    def _solve(self) -> None:
        self._values = np.empty((len(self.horizon) + 1, N_LEVELS, len(self._grid)))
        self._values[-1] = self.horizon.closing_value(self._terms[:, self._kernel.PRICE]) * self._grid
        self._later = np.empty_like(self._values)
        self._fill(self._values, self._later, self._terms)

    def _price_the_cycles(self) -> None:
        """Raise the wear cost until the mean day keeps to the cap, so that the best hours get the cycles."""
        horizon, wear = self.horizon, self._hardware.wear_cost_per_mwh
        paths = horizon.wind_mw[:CYCLE_SEARCH_PATHS], horizon.limit_mw[:CYCLE_SEARCH_PATHS]
        uncapped = np.full(len(horizon), np.nan)
        capped, allowed_mwh = (
            self._terms[:, self._kernel.ALLOWANCE].copy(),
            self._daily_mwh * horizon.hours.sum() / 24,
        )

        def is_within_the_cap(extra_cost: float) -> bool:
            self._hardware = self._hardware._replace(wear_cost_per_mwh=wear + extra_cost)
            self._solve()
            ran = self.run(self._grid[-1] / 2, *paths, discharged_mwh=-np.inf)
            return bool((ran.discharge_mw @ horizon.hours).mean() <= allowed_mwh)

        self._terms[:, self._kernel.ALLOWANCE] = uncapped
        too_low, enough = 0.0, float(np.ptp(np.append(self._terms[:, self._kernel.PRICE], 0)))
        if not is_within_the_cap(too_low):
            for _ in range(CYCLE_SEARCH_STEPS):
                middle = (too_low + enough) / 2
                too_low, enough = (too_low, middle) if is_within_the_cap(middle) else (middle, enough)
            # The lower cost uses all of the cap, which `run` then enforces.
            is_within_the_cap(too_low)
        self._terms[:, self._kernel.ALLOWANCE] = capped

    def _fill(self, values: Floats, later: Floats, terms: Floats, first: int = 0) -> None:
        """Work back from the last of `values`, which begin with the interval `first`."""
        levels = self._levels
        chain = (part[first:] for part in (levels.wind_mw, levels.limit_mw, levels.transitions))
        self._kernel.fill_values(values, later, self._hardware, self._grid, terms[first:], *chain)
