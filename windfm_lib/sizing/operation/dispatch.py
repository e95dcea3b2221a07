"""Runs one step: what the battery does, and what that leaves held of the offers."""

from windfm_lib.arrays import Floats
from windfm_lib.compiling import inner
from windfm_lib.sizing.operation.guides import marginal_value
from windfm_lib.sizing.operation.moves import best_export_mw, best_moves, charge_gain_mwh, within_store
from windfm_lib.sizing.operation.terms import (
    CALLED_DOWN,
    CALLED_UP,
    EXPORT_DOWN,
    EXPORT_UP,
    N_LIMITS,
    STORE_FREE,
    STORED,
    TINY,
    Actuals,
    Plan,
    Plant,
    Products,
    Run,
)

BISECTIONS = 10


@inner
def choose_power_mw(
    plan: Plan,
    plant: Plant,
    actuals: Actuals,
    step: int,
    period: int,
    progress: float,
    state_mwh: float,
    hours: float,
) -> float:
    """The battery's power in a step: it keeps each MWh that is worth more than it would fetch or cost."""
    needs, wind_mw, limit_mw = plan.needs, actuals.available_mw[step], actuals.limit_mw[step]
    powers_mw, thresholds, _ = best_moves(plant, needs, period, wind_mw, limit_mw, actuals.price[step])
    called_mwh = (plant.efficiency * needs[period, CALLED_DOWN] - needs[period, CALLED_UP]) * hours
    after_calls_mwh, battery_mw = state_mwh + called_mwh, powers_mw[0]
    for move in range(3):
        low_mw = powers_mw[move + 1]
        if battery_mw - low_mw < TINY:
            continue
        # At a tie, free energy is kept and the rest is sold.
        threshold = thresholds[move] + (-TINY if thresholds[move] == 0 else 1e3 * TINY)
        last_mwh = after_calls_mwh + charge_gain_mwh(plant, low_mw, hours) - TINY
        if marginal_value(plan, period, progress, last_mwh) > threshold:
            battery_mw = low_mw
            continue
        first_mwh = after_calls_mwh + charge_gain_mwh(plant, battery_mw, hours) + TINY
        if marginal_value(plan, period, progress, first_mwh) > threshold:
            for _ in range(BISECTIONS):
                middle_mw = (low_mw + battery_mw) / 2
                middle_mwh = after_calls_mwh + charge_gain_mwh(plant, middle_mw, hours)
                if marginal_value(plan, period, progress, middle_mwh) > threshold:
                    battery_mw = middle_mw
                else:
                    low_mw = middle_mw
        break

    # Accepted offers come first, those of the next period and then those of this one. Physics comes last.
    for row in (period + (progress == 1), period):
        highest_mwh = plant.energy_mwh - needs[row, STORE_FREE]
        battery_mw = within_store(plant, battery_mw, after_calls_mwh, needs[row, STORED], highest_mwh, hours)
    battery_mw = min(max(battery_mw, powers_mw[3]), powers_mw[0])
    battery_mw = min(max(battery_mw, -plant.power_mw, -wind_mw - plant.import_mw), plant.power_mw, limit_mw)
    return within_store(plant, battery_mw, state_mwh, 0.0, plant.energy_mwh, hours)


@inner
def deliver(
    plant: Plant,
    products: Products,
    actuals: Actuals,
    needs: Floats,
    step: int,
    battery_mw: float,
    state_mwh: float,
    hours: float,
    run: Run,
) -> float:
    """Record a step: what was held of each offer, and what was called of that. Returns the new charge."""
    wind_mw, limit_mw = actuals.available_mw[step], actuals.limit_mw[step]
    export_mw = best_export_mw(
        plant, needs[EXPORT_UP], needs[EXPORT_DOWN], wind_mw, limit_mw, actuals.price[step], battery_mw
    )
    scheduled_mwh = state_mwh + charge_gain_mwh(plant, battery_mw, hours)
    expected_mwh = scheduled_mwh + (plant.efficiency * needs[CALLED_DOWN] - needs[CALLED_UP]) * hours
    rooms = (
        limit_mw - export_mw,
        export_mw + plant.import_mw,
        plant.power_mw - battery_mw,
        plant.power_mw + battery_mw,
        min(state_mwh, expected_mwh),
        plant.energy_mwh - max(state_mwh, expected_mwh),
    )
    up_mw = down_mw = 0.0
    for product in range(len(products.needs)):
        share = 1.0
        for need in range(N_LIMITS):
            if products.needs[product, need] > 0 and needs[need] > max(rooms[need], 0.0) + TINY:
                share = min(share, max(rooms[need], 0.0) / needs[need])
        held_mw = run.held_mw[product, step] = share * run.accepted_mw[product, step]
        up_mw += held_mw * actuals.called_up[product, step]
        down_mw += held_mw * actuals.called_down[product, step]
    down_mw = min(
        down_mw, max(plant.energy_mwh - scheduled_mwh + up_mw * hours, 0.0) / plant.efficiency / hours
    )
    up_mw = min(up_mw, max(scheduled_mwh / hours + plant.efficiency * down_mw, 0.0))
    state_mwh = min(max(scheduled_mwh + (plant.efficiency * down_mw - up_mw) * hours, 0.0), plant.energy_mwh)
    run.wind_mw[step], run.battery_mw[step], run.state_mwh[step] = (
        export_mw - battery_mw,
        battery_mw,
        state_mwh,
    )
    run.called_up_mw[step], run.called_down_mw[step] = up_mw, down_mw
    return state_mwh
