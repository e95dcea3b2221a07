"""What each gate knows of the three days from its midnight: its own, that of the offers, and one more.

Nothing is known of the third, so it repeats the second. It only gives a value to the charge that is left.
Plans go by the *period*, a whole number of steps. A gate on the day before the first day comes first.
"""

from itertools import pairwise
from math import gcd

import numpy as np

from windfm_lib.arrays import Floats
from windfm_lib.clock import MINUTES_PER_DAY
from windfm_lib.plant.dispatch.policy import CAUTION, SHORTFALL_HOURS
from windfm_lib.plant.estimate.days import PlantDays
from windfm_lib.plant.estimate.layout import (
    COST_LADDER,
    HORIZON_DAYS,
    N_LEVELS,
    Auctions,
    DayBlocks,
    Horizons,
)
from windfm_lib.settings.energy import with_support
from windfm_lib.settings.reserve import ReserveSettings

LONGEST_PERIOD_MINUTES = 60
MIN_LEVEL_WIDTH = 1e-6
# How long the wind stays on one scenario, on average.
SCENARIO_HOURS = 5.0
# An hour's shortfall on an outer scenario costs an offer this multiple of its block's pay.
FIRMNESS = 3.0


def period_minutes(days: PlantDays) -> int:
    """The longest period, up to an hour, on whose edges all blocks start."""
    minutes = gcd(
        LONGEST_PERIOD_MINUTES, *(start for product in days.products for start in product.start_minutes)
    )
    return days.step_minutes if minutes % days.step_minutes else minutes


def padded(grid: Floats) -> Floats:
    """(…, days, steps) as (…, all steps), with a day before and two after for the outer horizons."""
    n_days, n_steps = grid.shape[-2:]
    days = np.arange(-1, n_days + HORIZON_DAYS - 1).clip(0, n_days - 1)
    return np.ascontiguousarray(grid[..., days, :].reshape(*grid.shape[:-2], len(days) * n_steps))


def day_blocks(days: PlantDays) -> tuple[DayBlocks, list[list[int]]]:
    """The distinct blocks, and the number among them of each product's blocks.

    A block that starts before its gate cannot be offered.
    """
    spans = [_spans(product) for product in days.products]
    distinct = sorted({span for of_product in spans for span in of_product})
    starts, ends = np.array(distinct, np.int64).reshape(-1, 2).T
    is_sold = np.array([[span in of_product for of_product in spans] for span in distinct], bool)
    is_open = starts >= days.gate_step * days.step_minutes - MINUTES_PER_DAY
    minutes = period_minutes(days)
    return (
        DayBlocks(
            starts // minutes, ends // minutes, is_sold.reshape(len(distinct), len(spans)) & is_open[:, None]
        ),
        [[distinct.index(span) for span in of_product] for of_product in spans],
    )


def _spans(product: ReserveSettings) -> list[tuple[int, int]]:
    return list(pairwise([*product.start_minutes, product.start_minutes[0] + MINUTES_PER_DAY]))


def auctions_of(days: PlantDays) -> Auctions:
    """The last gate is for a day beyond the history, and sells nothing."""
    (blocks, numbers), period_hours = day_blocks(days), period_minutes(days) / 60
    shape = (len(days) + 1, *blocks.is_sold.shape)
    auctions = Auctions._make([*np.zeros((4, *shape)), np.zeros((*shape, len(COST_LADDER)))])
    for column, (market, rows) in enumerate(zip(days.markets, numbers, strict=True)):
        product, own = market.product, (slice(-1), rows, column)
        hours = (blocks.ends - blocks.starts)[rows] * period_hours
        per_price = product.pay_per_mw_hour(hours)
        auctions.planned_pay[own] = per_price * market.planned_price
        auctions.median_pay[own] = per_price * market.median_price
        auctions.marginal_pay[own] = per_price * market.marginal_price
        auctions.asks[own] = np.moveaxis(per_price * market.asks, 0, -1)
        is_by_time = product.is_pro_rata and not product.forfeits_block
        spoilt_hours = period_hours * (1 if is_by_time else np.maximum(hours / SHORTFALL_HOURS, 1))
        pay = np.maximum(product.pay_per_mw_hour(market.median_price), 0)
        auctions.loss[own] = CAUTION * spoilt_hours * (pay + product.shortfall_penalty)
    return auctions


def look_ahead(days: PlantDays, efficiency: float) -> Horizons:
    """The horizons of all gates, for a battery of this round-trip efficiency."""
    steps = period_minutes(days) // days.step_minutes
    per_day, gate_period = days.available_mw.shape[1] // steps, days.gate_step // steps

    def horizon(today: Floats, tomorrow: Floats | None = None, beyond: Floats | None = None) -> Floats:
        """(gates, …, periods), from the grid that is known of each of its days."""
        gates, parts = np.arange(len(days) + 1), []
        for grid, ahead in ((today, -1), (tomorrow, 0), (beyond, 0)):
            chosen = (today if grid is None else grid)[..., (gates + ahead).clip(0, len(days) - 1), :]
            parts.append(chosen.reshape(*chosen.shape[:-1], per_day, steps).mean(axis=-1))
        return np.ascontiguousarray(np.moveaxis(np.concatenate(parts, axis=-1), -2, 0))

    expected, actual = (
        with_support(one, days.support) for one in (days.expected_energy_price, days.energy_price)
    )
    published, published_period = expected, gate_period
    if days.published_step is not None:
        published, published_period = actual, max(-(-days.published_step // steps), gate_period)
    is_known_at_gate = days.published_step is not None and days.published_step <= days.gate_step
    at_gate = published if is_known_at_gate else expected
    price = np.array([horizon(published, at_gate, expected), horizon(published, published, expected)])
    wind_mw, limit_mw = (
        horizon(one).swapaxes(1, 2).copy() for one in (days.wind_scenarios_mw, days.limit_scenarios_mw)
    )
    # The day before the first is not run.
    wind_mw[0, :per_day], price[:, 0, :per_day] = 0, horizon(expected)[0, :per_day]

    weights, hours = np.array(days.scenario_weights), steps * days.step_hours
    stays = np.exp(-hours / SCENARIO_HOURS)
    transitions = stays * np.eye(len(weights)) + (1 - stays) * weights
    shortfall_cost = _shortfall_cost(days)
    edges = _level_edges(price[0, :, gate_period:], efficiency, shortfall_cost)
    # The fuller the battery is at the horizon, the lower the prices at which it must be sold.
    closing_share = (price[0, :, None, -per_day:] > edges[:, :-1, None]).mean(axis=-1)
    return Horizons(
        wind_mw,
        limit_mw,
        weights,
        np.tile(transitions, (HORIZON_DAYS * per_day, 1, 1)),
        price,
        np.pad(days.deviation_cost[..., 0].T, ((0, 1), (0, 0)), "edge").copy(),
        shortfall_cost,
        edges,
        1 / np.diff(edges),
        closing_share,
        hours,
        steps,
        gate_period,
        published_period,
        days.schedule is not None,
    )


def _shortfall_cost(days: PlantDays) -> Floats:
    """For each gate, so high a cost of a missing MW that an offer must hold on all scenarios to pay."""
    cost = np.zeros(len(days))
    for market in days.markets:
        product = market.product
        longest_hours = max(end - start for start, end in _spans(product)) / 60
        block_pay = longest_hours * product.pay_per_mw_hour(market.planned_price.max(axis=1))
        cost = np.maximum(cost, FIRMNESS * block_pay / days.scenario_weights[0] + product.shortfall_penalty)
    return np.pad(cost, (0, 1), "edge")


def _level_edges(price: Floats, efficiency: float, shortfall_cost: Floats) -> Floats:
    """Zero, and quantiles of the values at which moves change. The outer levels stand for a broken offer."""
    thresholds = np.sort(np.concatenate([price, price / efficiency], axis=-1))
    ranks = np.linspace(0, thresholds.shape[-1] - 1, N_LEVELS - 2).round().astype(int)
    inner = np.sort(np.concatenate([thresholds[..., ranks], np.zeros((*price.shape[:-1], 1))], axis=-1))
    margin = shortfall_cost[:, None] + 1
    edges = np.concatenate([inner[..., :1] - margin, inner, inner[..., -1:] + margin], axis=-1)
    for level in range(N_LEVELS):
        edges[..., level + 1] = np.maximum(edges[..., level + 1], edges[..., level] + MIN_LEVEL_WIDTH)
    return np.ascontiguousarray(edges)
