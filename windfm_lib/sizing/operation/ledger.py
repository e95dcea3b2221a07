"""Settles each day of a simulated run, by the rules of the plant's own settlement."""

from dataclasses import dataclass

import numpy as np

from windfm_lib.arrays import Floats
from windfm_lib.settings.reserve import ReserveSettings
from windfm_lib.sizing.events import Integers
from windfm_lib.sizing.operation.days import PlantDays
from windfm_lib.sizing.operation.terms import Run

MET_TOLERANCE_MW = 1e-6


@dataclass(frozen=True, eq=False)
class Ledger:
    """What a battery added to the farm, with a value for each day.

    `energy_revenue` is beyond what the wind alone would earn, and `reserve_revenue` is net of penalties.
    `sales` is what the discharged energy fetched. `stored_mwh` is all that entered the store, and
    `stored_surplus_mwh` the part that the limit would have curtailed. `state_mwh` is at the day's end.
    """

    energy_revenue: Floats
    reserve_revenue: Floats
    sales: Floats
    discharged_mwh: Floats
    stored_mwh: Floats
    stored_surplus_mwh: Floats
    state_mwh: Floats

    @property
    def revenue(self) -> Floats:
        return self.energy_revenue + self.reserve_revenue


def settle(days: PlantDays, run: Run, efficiency: float) -> Ledger:
    """The ledger of `run`, which has a value for every step of `days`."""
    hours = days.step_hours
    price = days.energy_price.ravel()

    def by_day(power_mw: Floats) -> Floats:
        return power_mw.reshape(len(days), -1).sum(axis=1) * hours

    export_mw = run.wind_mw + run.battery_mw + run.called_up_mw - run.called_down_mw
    alone_mw = np.minimum(days.available_mw, days.limit_mw).ravel() * (price >= 0)
    discharge_mw = np.maximum(run.battery_mw, 0) + run.called_up_mw
    charge_mw = np.maximum(-run.battery_mw, 0)
    surplus_mw = np.clip(run.wind_mw - days.limit_mw.ravel(), 0, charge_mw)
    reserve = np.zeros(len(price))
    for number, product in enumerate(days.products):
        starts = _block_starts(days, product)
        least_mw = np.minimum.reduceat(run.held_mw[number], starts).repeat(np.diff([*starts, len(price)]))
        missing_mw = run.accepted_mw[number] - least_mw
        paid_mw = least_mw * (missing_mw < MET_TOLERANCE_MW) if product.forfeits_block else least_mw
        reserve += paid_mw * days.pay[number].ravel() - missing_mw * product.shortfall_penalty
    return Ledger(
        by_day(price * (export_mw - alone_mw)),
        by_day(reserve),
        by_day(price * discharge_mw),
        by_day(discharge_mw),
        efficiency * by_day(charge_mw + run.called_down_mw),
        efficiency * by_day(surplus_mw),
        run.state_mwh.reshape(len(days), -1)[:, -1].copy(),
    )


def _block_starts(days: PlantDays, product: ReserveSettings) -> Integers:
    """The first step of each block that reaches into the days."""
    n_days, n_steps = days.available_mw.shape
    starts = (
        np.arange(-1, n_days + 1)[:, None] * n_steps + np.array(product.start_minutes) // days.step_minutes
    )
    return np.unique(starts[starts < n_days * n_steps].clip(0))
