"""The exact optimum of the paper's objective, and the cost at which a battery begins to pay."""

import heapq
from dataclasses import replace

import numpy as np

from windfm_lib.sizing.design import NO_BATTERY, Design
from windfm_lib.sizing.objective import Objective

PRECISION = 1e-9


def exact_optimum(objective: Objective, bounds: Design) -> Design:
    """The best design within `bounds`, or `NO_BATTERY` if none pays."""
    if not objective.days.days_per_year:
        return NO_BATTERY
    search = _concave_search if objective.absorption == "clip" else _branch_and_bound
    design = search(objective, bounds)
    return design if objective.net_revenue(design) > 0 else NO_BATTERY


def best_energy(objective: Objective, power_mw: float, max_energy_mwh: float) -> Design:
    """At a given power, the energy at which one more MWh fills on too few days to pay for itself."""
    descending_mwh = np.sort(objective.storable_mwh(power_mw))[::-1]
    gain_per_full_day = objective.price_per_mwh / objective.days.years
    is_paying = (
        gain_per_full_day * np.arange(1, len(descending_mwh) + 1) > objective.lifecycle.yearly_cost_per_mwh
    )
    energy_mwh = float(descending_mwh[is_paying.argmax()]) if is_paying.any() else 0.0
    return Design(power_mw, min(energy_mwh, max_energy_mwh))


def _concave_search(objective: Objective, bounds: Design) -> Design:
    """Under `clip` the objective is concave, and so is its best over energy as a function of power."""
    from scipy.optimize import minimize_scalar

    def loss(power_mw: float) -> float:
        return -objective.net_revenue(best_energy(objective, power_mw, bounds.energy_mwh))

    top_mw = min(bounds.power_mw, float(objective.days.levels_mw[-1]))
    found = minimize_scalar(loss, bounds=(0, top_mw), method="bounded", options={"xatol": PRECISION * top_mw})
    return best_energy(objective, top_mw if loss(top_mw) < found.fun else float(found.x), bounds.energy_mwh)


def _branch_and_bound(objective: Objective, bounds: Design) -> Design:
    """Under `reject` revenue is a rising staircase in power, so the optimum is at one of its steps.

    A range of powers is pruned by an upper bound: the revenue at its top less the power cost at its bottom.
    """
    powers_mw = objective.days.levels_mw[objective.days.levels_mw <= bounds.power_mw].tolist()
    best, best_value = NO_BATTERY, 0.0
    ranges: list[tuple[float, int, int, float]] = []

    def value_at(index: int) -> float:
        nonlocal best, best_value
        design = best_energy(objective, powers_mw[index], bounds.energy_mwh)
        value = objective.net_revenue(design)
        if value > best_value:
            best, best_value = design, value
        return value

    def keep(first: int, last: int, last_value: float) -> None:
        if first < last:
            saving = objective.lifecycle.yearly_cost_per_mw * (powers_mw[last] - powers_mw[first])
            heapq.heappush(ranges, (-(last_value + saving), first, last, last_value))

    if powers_mw:
        keep(0, len(powers_mw) - 1, value_at(len(powers_mw) - 1))
    while ranges and -ranges[0][0] > best_value:
        _, first, last, last_value = heapq.heappop(ranges)
        middle = (first + last) // 2
        keep(first, middle, value_at(middle))
        keep(middle + 1, last, last_value)
    return best


def break_even_factor(objective: Objective, design: Design, bounds: Design) -> float:
    """The multiple of all costs at which `design` just pays; for no battery, at which the first one would."""
    if design != NO_BATTERY:
        return 1 + objective.net_revenue(design) / objective.cost(design)
    levels_mw = objective.days.levels_mw
    if not len(levels_mw) or not objective.price_per_mwh:
        return 0.0
    # Dinkelbach's iteration: cut costs to the best ratio of revenue to cost so far, and optimise again.
    # Under `clip` the smallest battery has the best ratio, so only its energy is sought.
    trial = Design(min(bounds.power_mw, float(levels_mw[0])), bounds.energy_mwh)
    factor = 0.0
    while trial.energy_mwh and (ratio := break_even_factor(objective, trial, bounds)) > factor + PRECISION:
        factor = ratio
        cheaper = replace(objective, price_per_mwh=objective.price_per_mwh / factor)
        if objective.absorption == "clip":
            trial = best_energy(cheaper, trial.power_mw, bounds.energy_mwh)
        else:
            trial = exact_optimum(cheaper, bounds)
    return factor
