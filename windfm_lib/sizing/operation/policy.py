"""The compiled policy: offers at each gate, and dispatch step by step, from what was known by then.

Plans are made of *guide curves*, as for a reservoir. Give stored energy a value per MWh, a *level*. At that
value an hour's best move is plain: sell if the price is higher, and charge if the price over the efficiency
is lower. A guide curve holds, for each level, the charge that results. Stepping it through an hour is one
addition and one clip for each level, and what the clips cut off, summed over the levels, is exactly the
revenue that the battery's bounds cost. That solves the linear program of one scenario without a solver.

- A curve stepped backward from the horizon says what one more MWh is worth at each charge. Dispatch follows
  the mean of those values over the scenarios.
- A curve stepped forward through a block, and closed with the backward one, values any offers for that
  block. A pattern search moves each block's offers in turn, and the same values give the price to ask.

Numba's cache watches only this file, so all compiled code stays here.
"""

from typing import NamedTuple

import numpy as np

from windfm_lib.arrays import Floats, Mask
from windfm_lib.compiling import compiled, inner
from windfm_lib.sizing.events import Integers

# What offers tie up, in the order of the plant's `Headroom`, and then their expected calls.
EXPORT_UP, EXPORT_DOWN, POWER_UP, POWER_DOWN, STORED, STORE_FREE, CALLED_UP, CALLED_DOWN = range(8)
N_LIMITS, N_NEEDS = 6, 8
N_LEVELS = 16
WINDOW_DAYS = 3
# Rounds of moves at one stride in one block. The next pass goes on from there.
MAX_ROUNDS = 8
BISECTIONS = 10
TINY = 1e-7


class Plant(NamedTuple):
    """`energy_mwh` is usable. The whole loss falls on charging."""

    power_mw: float
    energy_mwh: float
    efficiency: float
    import_mw: float


class Products(NamedTuple):
    """`needs` is (products, N_NEEDS) for one MW, and the limits of an offer are (products,).

    The search of offers passes through the day once for each of `strides_mw`.
    """

    needs: Floats
    smallest_mw: Floats
    step_mw: Floats
    largest_mw: Floats
    strides_mw: Floats


class Slots(NamedTuple):
    """A day's distinct blocks by start, in periods from midnight. `is_sold` is (slots, products)."""

    starts: Integers
    ends: Integers
    is_sold: Mask


class Windows(NamedTuple):
    """Each window is planned twice: at the gate, and once the next day's energy prices are published."""

    wind_mw: Floats  # (gates, scenarios, periods)
    limit_mw: Floats  # (gates, scenarios, periods)
    weights: Floats  # (scenarios,)
    pay: Floats  # (gates, products, periods), as expected, per MW and hour
    cleared_pay: Floats  # the same as it turned out, which only the auction sees
    shortfall_cost: Floats  # (gates,), per MW and hour
    price: Floats  # (2, gates, periods)
    edges: Floats  # (2, gates, levels + 1): the values per MWh that part the levels
    inverse_widths: Floats  # (2, gates, levels)
    closing_share: Floats  # (2, gates, levels): the guide curve at the horizon, over the battery's energy
    period_hours: float
    steps_per_period: int
    gate_period: int
    published_period: int


class Actuals(NamedTuple):
    """What dispatch sees as each step comes. Calls are (products, steps), and the rest (steps,)."""

    available_mw: Floats
    limit_mw: Floats
    price: Floats
    called_up: Floats
    called_down: Floats


class Run(NamedTuple):
    """What the plant did in each step. Calls come on top of `battery_mw`, which is positive in discharge.

    `accepted_mw` and `held_mw` are (products, steps), and `state_mwh` is at the step's end.
    """

    wind_mw: Floats
    battery_mw: Floats
    called_up_mw: Floats
    called_down_mw: Floats
    state_mwh: Floats
    accepted_mw: Floats
    held_mw: Floats


class _Plan(NamedTuple):
    """One of the `Windows`, with what offers tie up in it, (periods, N_NEEDS), and its guide curves."""

    wind_mw: Floats
    limit_mw: Floats
    weights: Floats
    price: Floats
    edges: Floats
    inverse_widths: Floats
    closing_share: Floats
    shortfall_cost: float
    hours: float
    needs: Floats
    guides: Floats  # (scenarios, periods + 1, levels)


class _Work(NamedTuple):
    """Room for the search: each scenario's forward curve so far, one trial curve, and its cuts by level."""

    reached: Floats
    trial: Floats
    cut_mwh: Floats
    pay: Floats


@compiled()
def store_surplus(plant: Plant, actuals: Actuals, step_hours: float, run: Run) -> None:
    """Charge from every surplus, and discharge as soon as the connection has room. Fills `run`."""
    state_mwh = 0.0
    for step in range(len(actuals.available_mw)):
        available_mw, limit_mw = actuals.available_mw[step], actuals.limit_mw[step]
        battery_mw = min(max(limit_mw - available_mw, -plant.power_mw), plant.power_mw)
        battery_mw = _within_store(plant, battery_mw, state_mwh, 0.0, plant.energy_mwh, step_hours)
        state_mwh = min(max(state_mwh + _gain_mwh(plant, battery_mw, step_hours), 0.0), plant.energy_mwh)
        run.wind_mw[step] = min(available_mw, limit_mw - battery_mw)
        run.battery_mw[step], run.state_mwh[step] = battery_mw, state_mwh


@compiled()
def operate(
    plant: Plant, products: Products, slots: Slots, windows: Windows, actuals: Actuals, run: Run
) -> None:
    """Offer and dispatch day after day, starting empty. Fills `run`. The first day has only its gate."""
    n_gates, n_scenarios, n_periods = windows.wind_mw.shape
    per_day, steps = n_periods // WINDOW_DAYS, windows.steps_per_period
    needs, guides = np.zeros((n_periods, N_NEEDS)), np.zeros((n_scenarios, n_periods + 1, N_LEVELS))
    offers_mw, pay = np.zeros((len(slots.starts), len(products.needs))), np.zeros(len(products.needs))
    accepted_mw = np.zeros((len(slots.starts), len(products.needs)))
    work = _Work(np.zeros((n_scenarios, N_LEVELS)), np.zeros(N_LEVELS), np.zeros(N_LEVELS), pay)
    moments = (windows.gate_period, windows.published_period, windows.gate_period + per_day)
    state_mwh = 0.0
    for gate in range(n_gates):
        midnight = gate * per_day * steps
        _move_on_a_day(needs)
        for stage in range(2):
            plan = _Plan(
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
                _choose_offers(
                    plan, plant, products, slots, windows.pay[gate], first, state_mwh, offers_mw, work
                )
                cleared_pay = windows.cleared_pay[gate]
                _hold_auction(
                    plan, plant, products, slots, cleared_pay, first, state_mwh, offers_mw, accepted_mw, work
                )
                _record_offers(slots, accepted_mw, midnight + per_day * steps, steps, run)
            _step_back(plan, plant, first, work)
            for step in range((first if gate else max(first, per_day)) * steps, stop * steps):
                period, progress, hours = step // steps, (step % steps + 1) / steps, plan.hours / steps
                now = midnight + step
                battery_mw = _dispatch(plan, plant, actuals, now, period, progress, state_mwh, hours)
                state_mwh = _deliver(
                    plant, products, actuals, needs[period], now, battery_mw, state_mwh, hours, run
                )


@inner
def _move_on_a_day(needs: Floats) -> None:
    """Shift what the accepted offers tie up into the next gate's window."""
    per_day = len(needs) // WINDOW_DAYS
    for period in range(len(needs)):
        for need in range(N_NEEDS):
            needs[period, need] = needs[period + per_day, need] if period + per_day < len(needs) else 0.0


@inner
def _gain_mwh(plant: Plant, battery_mw: float, hours: float) -> float:
    """The rise of the charge."""
    return -battery_mw * hours * (plant.efficiency if battery_mw < 0 else 1.0)


@inner
def _within_store(
    plant: Plant, battery_mw: float, state_mwh: float, lowest_mwh: float, highest_mwh: float, hours: float
) -> float:
    """The power nearest to `battery_mw` that leaves the charge between these bounds."""
    after_mwh = state_mwh + _gain_mwh(plant, battery_mw, hours)
    if lowest_mwh <= after_mwh <= highest_mwh:
        return battery_mw
    gain_mwh = min(max(after_mwh, lowest_mwh), highest_mwh) - state_mwh
    return -gain_mwh / hours / (plant.efficiency if gain_mwh > 0 else 1.0)


class _Moves(NamedTuple):
    """The best battery power falls from `powers_mw[0]` to the next as the level passes each threshold."""

    powers_mw: tuple[float, float, float, float]
    thresholds: tuple[float, float, float]
    shortfall_mw: float


@inner
def _moves(plant: Plant, needs: Floats, row: int, wind_mw: float, limit_mw: float, price: float) -> _Moves:
    most_export_mw = limit_mw - needs[row, EXPORT_UP]
    least_export_mw = needs[row, EXPORT_DOWN] - plant.import_mw
    most_mw = min(plant.power_mw - needs[row, POWER_UP], most_export_mw)
    least_mw = max(needs[row, POWER_DOWN] - plant.power_mw, least_export_mw - wind_mw)
    shortfall_mw = max(least_mw - most_mw, least_export_mw - most_export_mw, 0.0)
    least_mw = min(least_mw, most_mw)
    if price >= 0:
        # Discharge beyond the knee only displaces wind, and charging down to it is free.
        knee_mw, thresholds = most_export_mw - wind_mw, (0.0, price, price / plant.efficiency)
    else:
        knee_mw, thresholds = least_export_mw, (price, 0.0, 0.0)
    selling_mw = min(max(knee_mw, least_mw), most_mw)
    resting_mw = min(max(min(knee_mw, 0.0), least_mw), most_mw)
    return _Moves((most_mw, selling_mw, resting_mw, least_mw), thresholds, shortfall_mw)


@inner
def _export_mw(
    plant: Plant,
    up_mw: float,
    down_mw: float,
    wind_mw: float,
    limit_mw: float,
    price: float,
    battery_mw: float,
) -> float:
    """As much as the offers allow or, at a negative price, as little."""
    wanted_mw = limit_mw - up_mw if price >= 0 else down_mw - plant.import_mw
    return min(max(wanted_mw, battery_mw, -plant.import_mw), wind_mw + battery_mw, limit_mw)


@inner
def _step(
    plan: _Plan,
    plant: Plant,
    scenario: int,
    period: int,
    direction: float,
    curve: Floats,
    cut_mwh: Floats,
) -> float:
    """Step a curve through a period, in the `direction` 1 for forward or −1 for backward.

    Adds to `cut_mwh` what the lower bound cuts off each level, and returns the earnings at the lowest level.
    """
    needs, hours, price = plan.needs, plan.hours, plan.price[period]
    wind_mw, limit_mw = plan.wind_mw[scenario, period], plan.limit_mw[scenario, period]
    (most_mw, selling_mw, resting_mw, least_mw), thresholds, shortfall_mw = _moves(
        plant, needs, period, wind_mw, limit_mw, price
    )
    called_up_mw, called_down_mw = needs[period, CALLED_UP], needs[period, CALLED_DOWN]
    first_gain_mwh = (
        _gain_mwh(plant, most_mw, hours) + (plant.efficiency * called_down_mw - called_up_mw) * hours
    )
    to_selling = _gain_mwh(plant, selling_mw, hours) - _gain_mwh(plant, most_mw, hours)
    to_resting = _gain_mwh(plant, resting_mw, hours) - _gain_mwh(plant, selling_mw, hours)
    to_charging = _gain_mwh(plant, least_mw, hours) - _gain_mwh(plant, resting_mw, hours)
    lowest_mwh, highest_mwh = needs[period, STORED], plant.energy_mwh - needs[period, STORE_FREE]
    weight = plan.weights[scenario]
    edges, inverse_widths = plan.edges, plan.inverse_widths
    for level in range(len(curve)):
        # A threshold inside a level counts by the share of the level that lies above it.
        top, inverse_width = edges[level + 1], inverse_widths[level]
        gain_mwh = (
            first_gain_mwh
            + to_selling * min(max((top - thresholds[0]) * inverse_width, 0.0), 1.0)
            + to_resting * min(max((top - thresholds[1]) * inverse_width, 0.0), 1.0)
            + to_charging * min(max((top - thresholds[2]) * inverse_width, 0.0), 1.0)
        )
        before_mwh = curve[level]
        after_mwh = min(max(before_mwh, lowest_mwh), highest_mwh) + direction * gain_mwh
        cut_mwh[level] += weight * (max(lowest_mwh - before_mwh, 0.0) + max(lowest_mwh - after_mwh, 0.0))
        curve[level] = min(max(after_mwh, lowest_mwh), highest_mwh)
    up_mw, down_mw = needs[period, EXPORT_UP], needs[period, EXPORT_DOWN]
    export_mw = _export_mw(plant, up_mw, down_mw, wind_mw, limit_mw, price, most_mw)
    earnings = price * (export_mw + called_up_mw - called_down_mw) - plan.shortfall_cost * shortfall_mw
    return earnings * hours + edges[0] * first_gain_mwh


@inner
def _step_back(plan: _Plan, plant: Plant, first: int, work: _Work) -> None:
    """Work out the guide curves from the horizon back to the period `first`."""
    n_periods = len(plan.price)
    for scenario in range(len(plan.weights)):
        guides = plan.guides[scenario]
        for level in range(N_LEVELS):
            guides[n_periods, level] = plant.energy_mwh * plan.closing_share[level]
        for period in range(n_periods - 1, first - 1, -1):
            _copy(guides[period + 1], guides[period])
            _step(plan, plant, scenario, period, -1.0, guides[period], work.cut_mwh)


@inner
def _value(plan: _Plan, plant: Plant, start: int, end: int, work: _Work) -> float:
    """The expected earnings up to the horizon, less a sum that no offer from `start` to `end` changes."""
    curve, cut_mwh, value = work.trial, work.cut_mwh, 0.0
    for level in range(N_LEVELS):
        cut_mwh[level] = 0.0
    for scenario in range(len(plan.weights)):
        weight = plan.weights[scenario]
        _copy(work.reached[scenario], curve)
        for period in range(start, end):
            value += weight * _step(plan, plant, scenario, period, 1.0, curve, cut_mwh)
        for level in range(N_LEVELS):
            cut_mwh[level] += weight * max(plan.guides[scenario, end, level] - curve[level], 0.0)
    for level in range(N_LEVELS):
        value -= cut_mwh[level] * (plan.edges[level + 1] - plan.edges[level])
    return value


@inner
def _copy(curve: Floats, to: Floats) -> None:
    for level in range(N_LEVELS):
        to[level] = curve[level]


@inner
def _add_needs(needs: Floats, products: Products, product: int, start: int, end: int, mw: float) -> None:
    for period in range(start, end):
        for need in range(N_NEEDS):
            needs[period, need] += mw * products.needs[product, need]


@inner
def _choose_offers(
    plan: _Plan,
    plant: Plant,
    products: Products,
    slots: Slots,
    pay: Floats,
    gate: int,
    state_mwh: float,
    offers_mw: Floats,
    work: _Work,
) -> None:
    """Improve `offers_mw`, (slots, products), which arrive as yesterday's. `pay` is (products, periods)."""
    per_day, (n_slots, n_products) = len(plan.price) // WINDOW_DAYS, offers_mw.shape
    for slot in range(n_slots):
        for product in range(n_products):
            start, end = per_day + slots.starts[slot], per_day + slots.ends[slot]
            _add_needs(plan.needs, products, product, start, end, offers_mw[slot, product])
    for stride_mw in products.strides_mw:
        _start_pass(plan, plant, gate, state_mwh, work)
        for slot in range(n_slots):
            start, end = _enter_slot(plan, plant, slots, slot, gate, pay, work)
            _search_slot(
                plan, plant, products, start, end, slots.is_sold[slot], stride_mw, offers_mw[slot], work
            )


@inner
def _hold_auction(
    plan: _Plan,
    plant: Plant,
    products: Products,
    slots: Slots,
    cleared_pay: Floats,
    gate: int,
    state_mwh: float,
    offers_mw: Floats,
    accepted_mw: Floats,
    work: _Work,
) -> None:
    """Each offer asks what it costs to hold beside all the others, and is accepted if its block pays that."""
    per_day, (n_slots, n_products) = len(plan.price) // WINDOW_DAYS, offers_mw.shape
    _start_pass(plan, plant, gate, state_mwh, work)
    for slot in range(n_slots):
        start, end = _enter_slot(plan, plant, slots, slot, gate, cleared_pay, work)
        with_all = _value(plan, plant, start, end, work)
        for product in range(n_products):
            offer_mw, pay = offers_mw[slot, product], work.pay[product]
            accepted_mw[slot, product] = 0.0
            if offer_mw > TINY and pay > 0:
                _add_needs(plan.needs, products, product, start, end, -offer_mw)
                if offer_mw * pay >= _value(plan, plant, start, end, work) - with_all:
                    accepted_mw[slot, product] = offer_mw
                _add_needs(plan.needs, products, product, start, end, offer_mw)
    for slot in range(n_slots):
        for product in range(n_products):
            start, end = per_day + slots.starts[slot], per_day + slots.ends[slot]
            refused_mw = offers_mw[slot, product] - accepted_mw[slot, product]
            _add_needs(plan.needs, products, product, start, end, -refused_mw)


@inner
def _start_pass(plan: _Plan, plant: Plant, gate: int, state_mwh: float, work: _Work) -> None:
    """Renew the guide curves, and start the forward curves from the charge at the gate."""
    _step_back(plan, plant, gate, work)
    for scenario in range(len(plan.weights)):
        for level in range(N_LEVELS):
            work.reached[scenario, level] = state_mwh


@inner
def _enter_slot(
    plan: _Plan, plant: Plant, slots: Slots, slot: int, gate: int, pay: Floats, work: _Work
) -> tuple[int, int]:
    """Step the forward curves up to the slot, and add up its pay per MW. Returns its start and end."""
    per_day = len(plan.price) // WINDOW_DAYS
    start, end = per_day + slots.starts[slot], per_day + slots.ends[slot]
    for scenario in range(len(plan.weights)):
        for period in range(per_day + slots.starts[slot - 1] if slot else gate, start):
            _step(plan, plant, scenario, period, 1.0, work.reached[scenario], work.cut_mwh)
    for product in range(len(pay)):
        work.pay[product] = 0.0
        for period in range(start, end):
            work.pay[product] += pay[product, period] * plan.hours
    return start, end


@inner
def _search_slot(
    plan: _Plan,
    plant: Plant,
    products: Products,
    start: int,
    end: int,
    is_sold: Mask,
    stride_mw: float,
    offers_mw: Floats,
    work: _Work,
) -> None:
    """Raise one product, lower one, or both at once, for as long as that pays."""
    best, pay = _value(plan, plant, start, end, work), work.pay
    n_products = len(offers_mw)
    for _ in range(MAX_ROUNDS):
        is_better = False
        for raised in range(-1, n_products):
            for lowered in range(-1, n_products):
                rise_mw = _change_mw(products, is_sold, offers_mw, raised, stride_mw)
                fall_mw = _change_mw(products, is_sold, offers_mw, lowered, -stride_mw)
                if raised == lowered or (raised >= 0 and not rise_mw) or (lowered >= 0 and not fall_mw):
                    continue
                _add_needs(plan.needs, products, raised, start, end, rise_mw)
                _add_needs(plan.needs, products, lowered, start, end, fall_mw)
                value = -np.inf
                if _fits_store(plan, plant, start, end):
                    value = _value(plan, plant, start, end, work)
                if value + rise_mw * pay[raised] + fall_mw * pay[lowered] > best + TINY:
                    best, is_better = value, True
                    offers_mw[raised] += rise_mw
                    offers_mw[lowered] += fall_mw
                else:
                    _add_needs(plan.needs, products, raised, start, end, -rise_mw)
                    _add_needs(plan.needs, products, lowered, start, end, -fall_mw)
        if not is_better:
            break


@inner
def _change_mw(products: Products, is_sold: Mask, offers_mw: Floats, product: int, stride_mw: float) -> float:
    """The change near `stride_mw` that leaves an offer which the market takes. Product −1 is none."""
    if product < 0 or not is_sold[product]:
        return 0.0
    step_mw = products.step_mw[product]
    offer_mw = offers_mw[product] + np.sign(stride_mw) * max(round(abs(stride_mw) / step_mw), 1) * step_mw
    if offer_mw < products.smallest_mw[product] - TINY:
        offer_mw = products.smallest_mw[product] if stride_mw > 0 else 0.0
    change_mw = min(offer_mw, products.largest_mw[product]) - offers_mw[product]
    return change_mw if abs(change_mw) > TINY else 0.0


@inner
def _fits_store(plan: _Plan, plant: Plant, start: int, end: int) -> bool:
    for period in range(start, end):
        if plan.needs[period, STORED] + plan.needs[period, STORE_FREE] > plant.energy_mwh + TINY:
            return False
    return True


@inner
def _record_offers(slots: Slots, offers_mw: Floats, midnight: int, steps_per_period: int, run: Run) -> None:
    for slot in range(len(slots.starts)):
        for product in range(offers_mw.shape[1]):
            if slots.is_sold[slot, product]:
                for step in range(slots.starts[slot] * steps_per_period, slots.ends[slot] * steps_per_period):
                    run.accepted_mw[product, midnight + step] = offers_mw[slot, product]


@inner
def _worth(plan: _Plan, period: int, progress: float, state_mwh: float) -> float:
    """What one more MWh is worth at this charge, `progress` of the way through a period."""
    worth, guides = 0.0, plan.guides
    for scenario in range(len(plan.weights)):
        above = 0
        for level in range(N_LEVELS):
            start_mwh, end_mwh = guides[scenario, period, level], guides[scenario, period + 1, level]
            above += end_mwh + (1 - progress) * (start_mwh - end_mwh) > state_mwh
        worth += plan.weights[scenario] * plan.edges[above]
    return worth


@inner
def _dispatch(
    plan: _Plan,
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
    powers_mw, thresholds, _ = _moves(plant, needs, period, wind_mw, limit_mw, actuals.price[step])
    called_mwh = (plant.efficiency * needs[period, CALLED_DOWN] - needs[period, CALLED_UP]) * hours
    after_calls_mwh, battery_mw = state_mwh + called_mwh, powers_mw[0]
    for move in range(3):
        low_mw = powers_mw[move + 1]
        if battery_mw - low_mw < TINY:
            continue
        # At a tie, free energy is kept and the rest is sold.
        threshold = thresholds[move] + (-TINY if thresholds[move] == 0 else 1e3 * TINY)
        last_mwh = after_calls_mwh + _gain_mwh(plant, low_mw, hours) - TINY
        if _worth(plan, period, progress, last_mwh) > threshold:
            battery_mw = low_mw
            continue
        first_mwh = after_calls_mwh + _gain_mwh(plant, battery_mw, hours) + TINY
        if _worth(plan, period, progress, first_mwh) > threshold:
            for _ in range(BISECTIONS):
                middle_mw = (low_mw + battery_mw) / 2
                middle_mwh = after_calls_mwh + _gain_mwh(plant, middle_mw, hours)
                if _worth(plan, period, progress, middle_mwh) > threshold:
                    battery_mw = middle_mw
                else:
                    low_mw = middle_mw
        break

    # Accepted offers come first, those of the next period and then those of this one. Physics comes last.
    for row in (period + (progress == 1), period):
        highest_mwh = plant.energy_mwh - needs[row, STORE_FREE]
        battery_mw = _within_store(plant, battery_mw, after_calls_mwh, needs[row, STORED], highest_mwh, hours)
    battery_mw = min(max(battery_mw, powers_mw[3]), powers_mw[0])
    battery_mw = min(max(battery_mw, -plant.power_mw, -wind_mw - plant.import_mw), plant.power_mw, limit_mw)
    return _within_store(plant, battery_mw, state_mwh, 0.0, plant.energy_mwh, hours)


@inner
def _deliver(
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
    export_mw = _export_mw(
        plant, needs[EXPORT_UP], needs[EXPORT_DOWN], wind_mw, limit_mw, actuals.price[step], battery_mw
    )
    scheduled_mwh = state_mwh + _gain_mwh(plant, battery_mw, hours)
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
