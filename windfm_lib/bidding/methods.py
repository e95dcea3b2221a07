"""The ways to turn a forecast into a day's FM capacity, and the table of all of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from windfm_lib.arrays import Floats
from windfm_lib.bidding.capacity import fm_capacity, is_met
from windfm_lib.bidding.past import PastDay
from windfm_lib.clock import MarketClock
from windfm_lib.quantiles import QUANTILE_LEVELS
from windfm_lib.settings.market import Battery, MarketSettings, Prices

FALLBACK_METHOD = "scenario_revenue"
PAPERS_BOUND = "lower_80"
BOUND_LEVELS = {
    "lower_70": 0.15,
    "upper_70": 0.85,
    "lower_80": 0.1,
    "upper_80": 0.9,
    "lower_90": 0.05,
    "upper_90": 0.95,
}


class Estimate(NamedTuple):
    """A method's capacity, and in words what it rests on."""

    capacity_mwh: float
    basis: str


@dataclass(frozen=True)
class BidInputs:
    """All that a method may look at. Everything in it was known at the gate."""

    quantiles_mw: Floats
    paths_mw: Floats
    intervals: pd.DataFrame
    limit_mw: Floats
    past: Sequence[PastDay]
    battery: Battery
    prices: Prices
    clock: MarketClock
    settings: MarketSettings

    def capacity(self, power_mw: Floats) -> Floats:
        """The day's capacity if the farm made `power_mw`."""
        return fm_capacity(power_mw, self.limit_mw, self.battery, self.clock.step_hours)

    @cached_property
    def path_capacities_mwh(self) -> Floats:
        return self.capacity(self.paths_mw)


def _from_quantile(level: float, inputs: BidInputs) -> Estimate:
    power_mw = inputs.quantiles_mw[:, QUANTILE_LEVELS.index(level)]
    return Estimate(
        float(inputs.capacity(power_mw)), f"The forecast's {level:.0%} quantile in every interval."
    )


def _best_bound(inputs: BidInputs) -> Estimate:
    columns = [QUANTILE_LEVELS.index(level) for level in BOUND_LEVELS.values()]
    days = [day for day in inputs.past if day.is_well_recorded]
    errors_mwh = np.zeros(len(columns))
    for day in days:
        power_mw = np.vstack([day.actual_mw, day.quantiles_mw[:, columns].T])
        capacities_mwh = fm_capacity(power_mw, day.limit_mw, inputs.battery, inputs.clock.step_hours)
        errors_mwh += np.abs(capacities_mwh[1:] - capacities_mwh[0]) / len(days)
    error_of = dict(zip(BOUND_LEVELS, errors_mwh, strict=True))
    best = min(error_of, key=lambda name: (error_of[name], name != PAPERS_BOUND))
    if days:
        basis = f"{best}, with the least mean error over {len(days)} settled days: {error_of[best]:.2f} MWh."
    else:
        basis = f"{best}, the paper's choice, as no day was settled at the gate."
    return Estimate(_from_quantile(BOUND_LEVELS[best], inputs).capacity_mwh, basis)


def _from_paths(level: float, inputs: BidInputs) -> Estimate:
    capacity_mwh = np.quantile(inputs.path_capacities_mwh, level, method="inverted_cdf")
    basis = f"The {level:.1%} quantile of the day's capacity over {len(inputs.paths_mw)} forecast paths."
    return Estimate(float(capacity_mwh), basis)


def _best_revenue(inputs: BidInputs) -> Estimate:
    """The newsvendor solution: the quantile of capacity with the highest expected revenue.

    Bidding one MWh too little costs the capacity price and the penalty. One too much costs the penalty.
    """
    cost_of_too_few = inputs.prices.capacity_price + inputs.prices.deviation_penalty
    total = cost_of_too_few + inputs.prices.deviation_penalty
    return _from_paths(cost_of_too_few / total if total else 0.5, inputs)


def _from_error_interval(method: str, inputs: BidInputs) -> Estimate | None:
    if inputs.intervals.empty:
        return None
    rows, side = inputs.intervals, inputs.settings.interval_bound
    is_chosen = rows["method"].to_numpy() == method
    confidences = rows["confidence"].to_numpy(float, na_value=np.nan)
    offered = np.unique(confidences[is_chosen & np.isfinite(confidences)])
    label = ""
    if len(offered):
        confidence = offered[np.abs(offered - inputs.settings.interval_confidence).argmin()]
        is_chosen, label = is_chosen & (confidences == confidence), f"{100 * confidence:g}% "
    power_mw = rows[f"{side}_mw"].to_numpy(float)[is_chosen][rows["time"].array[is_chosen].argsort()]
    if len(power_mw) != len(inputs.limit_mw) or np.isnan(power_mw).any():
        return None
    return Estimate(float(inputs.capacity(power_mw)), f"The {side} bound of the {label}{method} interval.")


# A method returns None on a day for which it lacks its inputs.
METHODS: dict[str, Callable[[BidInputs], Estimate | None]] = {
    "point": partial(_from_quantile, 0.5),
    **{name: partial(_from_quantile, level) for name, level in BOUND_LEVELS.items()},
    "best_bound": _best_bound,
    "scenario_median": partial(_from_paths, 0.5),
    "scenario_revenue": _best_revenue,
    "firm_90": partial(_from_paths, 0.1),
    **{
        name: partial(_from_error_interval, name) for name in ("gmm", "features", "mm_gmm", "mm_gmm_weighted")
    },
}


def bid_table(
    quantiles_mw: Floats,
    paths_mw: Floats,
    intervals: pd.DataFrame,
    limit_mw: Floats,
    past: Sequence[PastDay],
    battery: Battery,
    prices: Prices,
    clock: MarketClock,
    settings: MarketSettings,
) -> pd.DataFrame:
    """The day's FM capacity by every method whose inputs cover the day.

    Args:
        quantiles_mw: The forecast, of shape (intervals, levels), at `QUANTILE_LEVELS`.
        paths_mw: Equally likely paths of power, of shape (paths, intervals), from `forecast_paths`.
        intervals: The day's error intervals: time, method, confidence, lower_mw and upper_mw. It may be
            empty, which leaves out the methods that bid on them.
        limit_mw: The export limit of each interval.
        past: The days settled at the gate, on which `best_bound` chooses its bound.
        battery: The battery that stores the surplus.
        prices: The day's prices, which set the quantile of `scenario_revenue`.
        clock: Gives the length of an interval.
        settings: Names the method that is bid, and the side and confidence of the error intervals.

    Returns:
        A row for each method: method, capacity_mwh, is_bid, delivery_chance (the share of paths that reach
        the capacity) and basis. Exactly one row is the bid: `scenario_revenue` if the chosen one is absent.
    """
    inputs = BidInputs(quantiles_mw, paths_mw, intervals, limit_mw, past, battery, prices, clock, settings)
    estimates = {name: made for name, method in METHODS.items() if (made := method(inputs)) is not None}
    chosen: str = settings.bid_method
    if chosen not in estimates:
        capacity_mwh, basis = estimates[FALLBACK_METHOD]
        excuse = f"Fallback: {chosen} cannot be made, as its inputs do not cover this day."
        chosen, estimates[FALLBACK_METHOD] = FALLBACK_METHOD, Estimate(capacity_mwh, f"{excuse} {basis}")
    capacities_mwh = np.array([estimate.capacity_mwh for estimate in estimates.values()])
    return pd.DataFrame(
        {
            "method": list(estimates),
            "capacity_mwh": capacities_mwh,
            "is_bid": [name == chosen for name in estimates],
            "delivery_chance": is_met(inputs.path_capacities_mwh, capacities_mwh[:, None]).mean(axis=1),
            "basis": [estimate.basis for estimate in estimates.values()],
        }
    )
