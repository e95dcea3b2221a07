"""The compiled policy: offers at each gate, and dispatch step by step, from what was known by then."""

import numpy as np

from windfm_lib.arrays import Floats
from windfm_lib.compiling import compiled, inner
from windfm_lib.sizing.operation.dispatch import choose_power_mw, deliver
from windfm_lib.sizing.operation.guides import step_back
from windfm_lib.sizing.operation.moves import charge_gain_mwh, within_store
from windfm_lib.sizing.operation.offers import choose_offers, hold_auction, record_offers
from windfm_lib.sizing.operation.terms import (
    N_LEVELS,
    N_NEEDS,
    WINDOW_DAYS,
    Actuals,
    Plan,
    Plant,
    Products,
    Run,
    Slots,
    Windows,
    Work,
)

_PARTS = ("terms", "moves", "guides", "offers", "dispatch")


@compiled(watching=_PARTS)
def store_surplus(plant: Plant, actuals: Actuals, step_hours: float, run: Run) -> None:
    """Charge from every surplus, and discharge as soon as the connection has room. Fills `run`."""
    state_mwh = 0.0
    for step in range(len(actuals.available_mw)):
        available_mw, limit_mw = actuals.available_mw[step], actuals.limit_mw[step]
        battery_mw = min(max(limit_mw - available_mw, -plant.power_mw), plant.power_mw)
        battery_mw = within_store(plant, battery_mw, state_mwh, 0.0, plant.energy_mwh, step_hours)
        state_mwh = min(
            max(state_mwh + charge_gain_mwh(plant, battery_mw, step_hours), 0.0), plant.energy_mwh
        )
        run.wind_mw[step] = min(available_mw, limit_mw - battery_mw)
        run.battery_mw[step], run.state_mwh[step] = battery_mw, state_mwh


@compiled(watching=_PARTS)
def operate(
    plant: Plant, products: Products, slots: Slots, windows: Windows, actuals: Actuals, run: Run
) -> None:
    """Offer and dispatch day after day, starting empty. Fills `run`. The first day has only its gate."""
    n_gates, n_scenarios, n_periods = windows.wind_mw.shape
    per_day, steps = n_periods // WINDOW_DAYS, windows.steps_per_period
    needs, guides = np.zeros((n_periods, N_NEEDS)), np.zeros((n_scenarios, n_periods + 1, N_LEVELS))
    offers_mw, pay = np.zeros((len(slots.starts), len(products.needs))), np.zeros(len(products.needs))
    accepted_mw = np.zeros((len(slots.starts), len(products.needs)))
    work = Work(np.zeros((n_scenarios, N_LEVELS)), np.zeros(N_LEVELS), np.zeros(N_LEVELS), pay)
    moments = (windows.gate_period, windows.published_period, windows.gate_period + per_day)
    state_mwh = 0.0
    for gate in range(n_gates):
        midnight = gate * per_day * steps
        _move_on_a_day(needs)
        for stage in range(2):
            plan = Plan(
                windows.wind_mw[gate],
                windows.limit_mw[gate],
                windows.weights,
                windows.price[stage, gate],
                windows.edges[stage, gate],
                windows.inverse_widths[stage, gate],
                windows.closing_share[stage, gate],
                windows.shortfall_cost[gate],
                windows.period_hours,
                needs,
                guides,
            )
            first, stop = moments[stage], moments[stage + 1]
            if stage == 0 and len(products.strides_mw):
                choose_offers(
                    plan, plant, products, slots, windows.pay[gate], first, state_mwh, offers_mw, work
                )
                cleared_pay = windows.cleared_pay[gate]
                hold_auction(
                    plan, plant, products, slots, cleared_pay, first, state_mwh, offers_mw, accepted_mw, work
                )
                record_offers(slots, accepted_mw, midnight + per_day * steps, steps, run)
            step_back(plan, plant, first, work)
            for step in range((first if gate else max(first, per_day)) * steps, stop * steps):
                period, progress, hours = step // steps, (step % steps + 1) / steps, plan.hours / steps
                now = midnight + step
                battery_mw = choose_power_mw(plan, plant, actuals, now, period, progress, state_mwh, hours)
                state_mwh = deliver(
                    plant, products, actuals, needs[period], now, battery_mw, state_mwh, hours, run
                )


@inner
def _move_on_a_day(needs: Floats) -> None:
    """Shift what the accepted offers tie up into the next gate's window."""
    per_day = len(needs) // WINDOW_DAYS
    for period in range(len(needs)):
        for need in range(N_NEEDS):
            needs[period, need] = needs[period + per_day, need] if period + per_day < len(needs) else 0.0
