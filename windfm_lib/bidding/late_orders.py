"""Curtailment that the grid orders after the gate: its chance and depth, and paths of the limit.

The chance is a logistic regression on the hour, the wind, and how much was ordered just before the gate. The
depth comes from past orders at similar hours and in the winds that are now forecast.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from windfm_lib.arrays import Floats, Mask
from windfm_lib.clock import MarketClock
from windfm_lib.quantiles import QUANTILE_LEVELS

# Available power per unit, at which the chance is tabulated.
WIND_KNOTS = np.linspace(0, 1, 11)
# The limit under an order is kept as the middles of ten equally likely slices.
DEPTH_LEVELS = (np.arange(10) + 0.5) / 10
# A limit counts as an order if it is this share of capacity under the one that the gate knew.
ORDER_MARGIN_SHARE = 0.02
HALF_LIFE_DAYS = 45
LOOK_BACK = pd.Timedelta(hours=6)
# Intervals within a few hours of each other are one piece of evidence, not many.
HOURS_PER_EVIDENCE = 4
# How strongly the depth favours past orders at the same time of day: a von Mises concentration.
HOUR_CONCENTRATION = 2.0
MAX_HOURLY_CORRELATION = 0.99


@dataclass(frozen=True, eq=False)
class OrderRisk:
    """The risk of late orders in each interval of a day.

    `chance_by_wind` has a column for each of `WIND_KNOTS`, and `chance` is its mean over the wind forecast.
    `ordered_limit_mw` has a column for each of `DEPTH_LEVELS`: quantiles of the limit, given an order.
    `hourly_correlation` says how much of an hour's surprise carries over to the next.
    """

    chance: Floats
    chance_by_wind: Floats
    ordered_limit_mw: Floats
    hourly_correlation: float

    def limit_paths(
        self, wind_paths_mw: Floats, known_limit_mw: Floats, capacity_mw: float, step_hours: float, seed: int
    ) -> Floats:
        """A path of the limit for each path of the wind, both of shape (paths, intervals).

        None is above `known_limit_mw`, the limit that the gate knows. Windy paths meet more orders, and an
        order is deepest in the middle of its spell.
        """
        limits_mw = np.array(np.broadcast_to(known_limit_mw, wind_paths_mw.shape), float)
        if not self.chance_by_wind.any():
            return limits_mw
        memory = self.hourly_correlation**step_hours
        scores = np.random.default_rng(seed).standard_normal(wind_paths_mw.shape[::-1])
        for interval, wind_mw in enumerate(wind_paths_mw.T):
            if interval:
                scores[interval] = memory * scores[interval - 1] + np.sqrt(1 - memory**2) * scores[interval]
            chance = np.interp(wind_mw / capacity_mw, WIND_KNOTS, self.chance_by_wind[interval])
            rank = ndtr(scores[interval])
            is_ordered = rank < chance
            slices = (len(DEPTH_LEVELS) * rank[is_ordered] / chance[is_ordered]).astype(int)
            ordered_mw = self.ordered_limit_mw[interval].take(slices, mode="clip")
            limits_mw[is_ordered, interval] = np.minimum(limits_mw[is_ordered, interval], ordered_mw)
        return limits_mw


def is_late_order(held_limit_mw: Floats, known_limit_mw: Floats, capacity_mw: float) -> Mask:
    """Where the limit that held was clearly under the one that the gate knew."""
    return held_limit_mw < known_limit_mw - ORDER_MARGIN_SHARE * capacity_mw


def forecast_order_risk(
    past: pd.DataFrame, times: pd.DatetimeIndex, quantiles_mw: Floats, clock: MarketClock, capacity_mw: float
) -> OrderRisk:
    """The risk for the day whose intervals start at `times`, and whose wind forecast is `quantiles_mw`.

    `past` has a row for each interval that the gate knew, in time order: `time`, `available_mw`, the
    `held_limit_mw`, and the `known_limit_mw` as of that interval's own gate. `quantiles_mw` has a column for
    each of `QUANTILE_LEVELS`. If no order was ever late, every chance is zero.
    """
    past = past[past["available_mw"].notna()]
    past_times, held_mw = pd.DatetimeIndex(past["time"]), past["held_limit_mw"].to_numpy(float)
    is_order = is_late_order(held_mw, past["known_limit_mw"].to_numpy(float), capacity_mw)
    if not is_order.any():
        no_chance = np.zeros((len(times), len(WIND_KNOTS)))
        return OrderRisk(
            no_chance[:, 0], no_chance, np.full((len(times), len(DEPTH_LEVELS)), capacity_mw), 0.0
        )

    wind = np.clip(past["available_mw"].to_numpy(float) / capacity_mw, 0, 1)
    age_days = ((times[0] - past_times) / pd.Timedelta(days=1)).to_numpy()
    weights = 0.5 ** (age_days / HALF_LIFE_DAYS) * clock.step_hours / HOURS_PER_EVIDENCE
    past_angle, angle = (2 * np.pi * clock.minutes_of_day(each) / 1440 for each in (past_times, times))
    past_recent, recent = (
        _share_before_gate(each, past_times, is_order, clock) for each in (past_times, times)
    )
    past_features = _features(past_angle, wind, past_recent)
    slopes, intercept = _fit_logistic(past_features, is_order, weights)
    chance_by_wind = np.column_stack(
        [
            expit(_features(angle, np.full(len(times), knot), recent) @ slopes + intercept)
            for knot in WIND_KNOTS
        ]
    )
    wind_odds = _knot_probabilities(quantiles_mw / capacity_mw)

    # Reweight past orders from the winds that the past had to those that are forecast.
    knots = _nearest_knot(wind)
    past_odds = np.bincount(knots, weights, len(WIND_KNOTS)) / weights.sum()
    likeness = (wind_odds[:, knots[is_order]] + 0.01) / (past_odds[knots[is_order]] + 0.01)
    likeness *= weights[is_order] * np.exp(HOUR_CONCENTRATION * np.cos(angle[:, None] - past_angle[is_order]))
    surprise = pd.Series(is_order - expit(past_features @ slopes + intercept), past_times)
    # Rounding hides the last bits, in which solvers differ from one machine to the next.
    return OrderRisk(
        chance=(chance_by_wind * wind_odds).sum(axis=1).round(4),
        chance_by_wind=chance_by_wind.round(4),
        ordered_limit_mw=_weighted_quantiles(held_mw[is_order], likeness),
        hourly_correlation=round(_hourly_correlation(surprise), 3),
    )


def _share_before_gate(
    times: pd.DatetimeIndex, past_times: pd.DatetimeIndex, is_order: Mask, clock: MarketClock
) -> Floats:
    """For each of `times`, the share of the last hours before its gate that was under a late order."""
    days, day_of = np.unique(clock.local_days(times), return_inverse=True)
    gates = pd.DatetimeIndex([clock.gate(day) for day in days.tolist()])
    first, stop = past_times.searchsorted(gates - LOOK_BACK), past_times.searchsorted(gates)
    orders_so_far = np.concatenate([[0], np.cumsum(is_order)])
    return ((orders_so_far[stop] - orders_so_far[first]) / np.maximum(stop - first, 1))[day_of]


def _features(day_angle: Floats, wind: Floats, recent_share: Floats) -> Floats:
    """Scaled so that a slope of one is a plausible effect, since the ridge penalty treats them alike."""
    hour = [wave(cycles * day_angle) for cycles in (1, 2, 3) for wave in (np.sin, np.cos)]
    return np.column_stack([*hour, 3 * wind, 3 * np.maximum(wind - 0.5, 0), 2 * recent_share])


def _fit_logistic(features: Floats, is_order: Mask, weights: Floats) -> tuple[Floats, float]:
    from sklearn.linear_model import LogisticRegression

    # Half a piece of evidence for no order keeps the fit finite for a farm that has always had one.
    model = LogisticRegression(solver="newton-cholesky", tol=1e-8).fit(
        np.vstack([features, features.mean(axis=0)]), np.append(is_order, False), np.append(weights, 0.5)
    )
    return model.coef_[0], float(model.intercept_[0])


def _nearest_knot(wind: Floats) -> np.ndarray:
    return np.rint(np.clip(wind, 0, 1) * (len(WIND_KNOTS) - 1)).astype(int)


def _knot_probabilities(quantiles: Floats) -> Floats:
    """By interval and knot: the forecast's probability that the wind is nearest to that knot."""
    levels = np.array(QUANTILE_LEVELS)
    masses = np.diff(np.concatenate([[0], (levels[1:] + levels[:-1]) / 2, [1]]))
    return np.array([np.bincount(knots, masses, len(WIND_KNOTS)) for knots in _nearest_knot(quantiles)])


def _weighted_quantiles(values: Floats, weights: Floats) -> Floats:
    """The quantiles of `values` at `DEPTH_LEVELS`, under each row of `weights`."""
    order = np.argsort(values, kind="stable")
    cumulative = np.cumsum(weights[:, order], axis=1)
    return np.array([values[order][np.searchsorted(row, DEPTH_LEVELS * row[-1])] for row in cumulative])


def _hourly_correlation(surprise: pd.Series) -> float:
    """The correlation of the normal scores behind the yes-or-no surprises, by Sheppard's arcsine law."""
    before = surprise.shift(freq="h").reindex(surprise.index)
    agreement = (surprise * before).sum() / (surprise**2).sum()
    return float(np.clip(np.sin(np.pi / 2 * agreement), 0, MAX_HOURLY_CORRELATION))
