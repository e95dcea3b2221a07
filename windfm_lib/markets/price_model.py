"""A small regression that carries a price series on, refitted at every gate.

Arrays have a row for each day and a column for each slot of the wall clock. A price is its slot's recent
level, plus a weighted sum of what weekends do, how yesterday departed from that, and how windy the two days
are. The weights are shared by all slots, so eight weeks are enough to fit them.
"""

import numpy as np
from numpy.typing import NDArray

from windfm_lib.arrays import Floats

# Chosen on German prices of 2023.
LEVEL_HALF_LIFE_DAYS = 8
WEEKEND_HALF_LIFE_DAYS = 28
# How much a Saturday counts towards a Sunday, and the reverse.
OTHER_WEEKEND_DAY_WEIGHT = 0.3
# Yesterday's last price says much about the small hours, and fades over the day.
MIDNIGHT_FADE_HOURS = 5
# Brings wind, per unit of capacity, to about the spread of the scaled prices, so that one penalty suits both.
WIND_SCALE = 3
RIDGE_PENALTY = 0.05
# A fit's own errors, on measured wind, are smaller than those of its forecasts.
ERROR_WIDENING = 1.2
# The first days have too little behind them to learn from.
WARM_UP_DAYS = 7


def extend_prices(
    prices: Floats, wind_pu: Floats, weekdays: NDArray[np.integer], n_days: int, n_paths: int
) -> tuple[Floats, Floats]:
    """The median and equally likely paths of the last `n_days`, which keep the prices that they have.

    `prices` and `wind_pu` have shape (days, slots), with NaN where unknown, and at least one price.
    `weekdays` counts Monday as 0. The results have shape (n_days, slots) and (n_paths, n_days, slots).
    Path k repeats the errors that began k days into the `n_paths` days before, so it means the same days
    in every series.
    """
    # Spikes would otherwise decide the fit, and a logarithm cannot take negative prices.
    known = prices[~np.isnan(prices)]
    centre = np.median(known)
    spread = 1.48 * np.median(np.abs(known - centre)) or np.nanstd(prices) or 1.0
    scaled = np.arcsinh((prices - centre) / spread)

    level = _or_zero(_mean_of_earlier(scaled, LEVEL_HALF_LIFE_DAYS))
    has_level = np.cumsum(np.isfinite(scaled), axis=0) > 1
    departure = np.where(has_level, scaled - level, np.nan)
    weekend = _or_zero(_mean_of_earlier(departure, WEEKEND_HALF_LIFE_DAYS, _likeness(weekdays)))
    surprise = _or_zero(departure - weekend)
    wind = WIND_SCALE * _or_zero(wind_pu - _mean_of_earlier(wind_pu, LEVEL_HALF_LIFE_DAYS))

    features = _features(weekend, _day_before(surprise), wind, _day_before(wind))
    is_sample = np.isfinite(departure) & (np.cumsum(has_level, axis=0) >= WARM_UP_DAYS)
    weights = _ridge(features[is_sample], departure[is_sample])
    # The first row stays free of errors, and so becomes the median.
    errors = _past_errors((departure - features @ weights)[-n_days - n_paths : -n_days], n_paths)
    outcomes = np.empty((1 + n_paths, n_days, prices.shape[1]))
    yesterday, lowest, highest = surprise[-n_days - 1], np.nanmin(scaled), np.nanmax(scaled)
    for ahead, day in enumerate(range(-n_days, 0)):
        expected = level[day] + _features(weekend[day], yesterday, wind[day], wind[day - 1]) @ weights
        drawn = expected + np.concatenate([np.zeros((1, len(errors.T))), errors[ahead:], errors[:ahead]])
        drawn = drawn.clip(lowest, highest)
        outcomes[:, ahead] = np.where(np.isnan(scaled[day]), drawn, scaled[day])
        yesterday = (outcomes[:, ahead] - level[day] - weekend[day]) * has_level[day]
    outcomes = centre + spread * np.sinh(outcomes)
    return outcomes[0], outcomes[1:]


def last_week_mean(prices: Floats) -> Floats:
    """For each slot, the mean of its last seven known prices. `prices` has shape (days, slots)."""
    is_known = np.isfinite(prices)
    is_recent = is_known & (np.cumsum(is_known[::-1], axis=0)[::-1] <= 7)
    counts = is_recent.sum(axis=0)
    return np.where(is_recent, prices, 0).sum(axis=0) / np.where(counts, counts, np.nan)


def _mean_of_earlier(values: Floats, half_life_days: float, likeness: Floats | float = 1.0) -> Floats:
    """For each day and slot, a fading mean of the days before. NaN where they have no value."""
    age_days = np.subtract.outer(np.arange(len(values)), np.arange(len(values)))
    fading = 0.5 ** (np.arange(len(values)) / half_life_days)
    weights = np.where(age_days > 0, fading[age_days], 0.0) * likeness
    total = weights @ np.isfinite(values)
    return weights @ _or_zero(values) / np.where(total > 0, total, np.nan)


def _or_zero(values: Floats) -> Floats:
    return np.where(np.isnan(values), 0.0, values)


def _likeness(weekdays: NDArray[np.integer]) -> Floats:
    """How much each day counts towards each other: working days are all alike."""
    kinds = np.maximum(weekdays - 4, 0)
    both_weekend = np.logical_and.outer(kinds, kinds)
    return np.where(np.equal.outer(kinds, kinds), 1.0, OTHER_WEEKEND_DAY_WEIGHT * both_weekend)


def _day_before(values: Floats) -> Floats:
    return np.vstack([np.zeros_like(values[0]), values[:-1]])


def _features(weekend: Floats, yesterday: Floats, wind: Floats, wind_yesterday: Floats) -> Floats:
    """Stacks the regressors on a new last axis. The arguments broadcast, and end in the axis of slots."""
    fade = np.exp(-np.linspace(0, 24, weekend.shape[-1], endpoint=False) / MIDNIGHT_FADE_HOURS)
    columns = [weekend, yesterday[..., -1:] * fade, wind_yesterday[..., -1:] * fade]
    for values in (yesterday, wind, wind_yesterday):
        columns += [values, values.mean(axis=-1, keepdims=True)]
    features = np.empty((*np.broadcast(*columns).shape, len(columns)))
    for number, column in enumerate(columns):
        features[..., number] = column
    return features


def _ridge(features: Floats, targets: Floats) -> Floats:
    """Without samples the weights are zero, which leaves the recent level."""
    penalty = RIDGE_PENALTY * max(len(targets), 1) * np.eye(features.shape[1])
    return np.linalg.solve(features.T @ features + penalty, features.T @ targets).astype(np.float64)


def _past_errors(errors: Floats, n_paths: int) -> Floats:
    """`n_paths` centred days of errors. Days without any borrow those of the others in turn."""
    has_any = np.isfinite(errors).any(axis=1)
    if not has_any.any():
        return np.zeros((n_paths, errors.shape[1]))
    rows = np.resize(np.flatnonzero(has_any), n_paths)
    if len(errors) == n_paths:
        rows[has_any] = np.flatnonzero(has_any)
    chosen = _or_zero(errors[rows])
    return ERROR_WIDENING * (chosen - chosen.mean(axis=0))
