"""Tries offers under the real dispatch policy, on every path of the wind and with calls in bursts."""

from collections.abc import Sequence
from datetime import date, datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np

from windfm_lib.arrays import Floats
from windfm_lib.clock import days_between
from windfm_lib.plant.dispatch.levels import WindLevels
from windfm_lib.plant.dispatch.policy import Policy, burst_draws
from windfm_lib.plant.horizon import look_ahead
from windfm_lib.plant.knowledge import Knowledge, Offered, Start
from windfm_lib.plant.portfolio import Portfolio
from windfm_lib.plant.programme.solver import SolverError
from windfm_lib.plant.reserve_offers import ReserveOffers
from windfm_lib.plant.rules import Operation
from windfm_lib.settings.battery import Battery


class Outcome(NamedTuple):
    """The least share held of each block, of shape (paths, blocks), and how the plant ran."""

    held_shares: Floats
    operation: Operation

    @property
    def delivery_chance(self) -> Floats:
        return (self.held_shares == 1).mean(axis=0)


class Trial:
    """The time from `start` to the end of `day` as the `gate` sees it.

    The portfolio has the blocks of the `running` offers, then those of the `pending` ones.
    Raises SolverError if there is no forecast to plan on.
    """

    def __init__(
        self,
        day: date,
        battery: Battery,
        earlier: Offered,
        pending: Sequence[ReserveOffers],
        start: Start,
        knowledge: Knowledge,
        gate: datetime,
    ) -> None:
        earlier, days = earlier.made_by(gate), days_between(knowledge.clock.day_of(start.time), day)
        last_end = max((offers.blocks.ends[-1] for offers in pending), default=None)
        horizon = look_ahead(knowledge, battery, earlier.energy, days, start.time, gate, last_end)
        if horizon is None:
            raise SolverError(f"There is no forecast to plan from {start.time}.")
        self.horizon, self.knowledge, self.gate, self.running = horizon, knowledge, gate, earlier.reserve
        self.start = start._replace(state_mwh=min(start.state_mwh, battery.energy_mwh))
        self.portfolio = Portfolio.of([*self.running, *pending], battery, horizon.times)
        self.levels = WindLevels.of(horizon.wind_mw, horizon.limit_mw)
        self._draws = burst_draws(horizon)
        self.is_of_the_day = horizon.day == np.datetime64(day).astype(np.int64)

    def policy(self, mw: Floats, loss: Floats) -> Policy:
        return Policy(self.horizon, self.levels, self.portfolio, mw, loss)

    def run(self, mw: Floats, loss: Floats) -> Outcome:
        """Hold `mw` in each block, where a MW short costs `loss` an hour."""
        policy, horizon, start = self.policy(mw, loss), self.horizon, self.start
        called_mw = policy.calls_in_bursts(self._draws)
        for number, as_called in enumerate(self._as_called_on_past_days):
            called_mw[:, number :: len(self._as_called_on_past_days)] = np.array(as_called.called_mw(mw))[
                :, None
            ]
        operation = policy.run(
            start.state_mwh, horizon.wind_mw, horizon.limit_mw, called_mw, discharged_mwh=start.discharged_mwh
        )
        return Outcome(policy.held_shares(operation, horizon.limit_mw), operation)

    @cached_property
    def _as_called_on_past_days(self) -> list[Portfolio]:
        """Where calls were recorded, each past day's go to an equal part of the paths."""
        portfolio, times = self.portfolio, self.horizon.times
        past = self.knowledge.past_calls(times, self.gate)
        return [Portfolio.of(portfolio.offered, portfolio.battery, times, calls) for calls in past]
