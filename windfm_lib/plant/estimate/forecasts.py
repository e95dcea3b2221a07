"""What each day's gate would have expected of wind, limits and prices.

The farm's own forecaster has no forecasts for most of the history, and fitting it for them would take far
longer than sizing. So simple scenarios of the wind stand in. Prices have the plant's own model.
Arrays are (days, steps).
"""

from statistics import NormalDist

import numpy as np
import pandas as pd

from windfm_lib.arrays import Floats, Integers
from windfm_lib.markets import imbalance, price_forecast
from windfm_lib.markets.price_model import extend_prices
from windfm_lib.plant.estimate.layout import COST_LADDER
from windfm_lib.plant.offers.pricing import PriceLaw, ask_price
from windfm_lib.plant.offers.tuning import TUNED
from windfm_lib.settings.reserve import ReserveSettings

TAIL_RANGE = (0.01, 0.25)
FIRST_FIT_DAYS, REFIT_DAYS = 14, 15
DAYS_PER_BIN = 10
BIN_COUNT_RANGE = (2, 16)
PERSISTENCE_HOURS = 6


def scenario_levels(reliability: float) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The quantiles on which an offer must hold, the median between them, and weights that keep the spread.

    The plant must hold a whole block, and so each interval more surely. With the allowed chance of a
    shortfall shared between the two tails, the estimate meets about as many of its awards as the plant.

    >>> np.round(scenario_levels(0.9), 2).tolist()
    [[0.05, 0.5, 0.95], [0.18, 0.63, 0.18]]
    """
    tail = float(np.clip((1 - reliability) / 2, *TAIL_RANGE))
    weight = min(1 / (2 * NormalDist().inv_cdf(tail) ** 2), 0.4)
    return (tail, 0.5, 1 - tail), (weight, 1 - 2 * weight, weight)


def scenarios(values: Floats, signal: Floats, levels: tuple[float, ...]) -> Floats:
    """The quantiles of `values` given `signal`, as (levels, days, steps). NaN where the signal is.

    Like the farm's forecaster, they are learnt from the days that were over at the gate. The first
    `REFIT_DAYS` with a signal have too few such days, and learn from the first `FIRST_FIT_DAYS` instead.
    """
    quantiles = np.full((len(levels), *values.shape), np.nan)
    days = np.flatnonzero(np.isfinite(signal).any(axis=1))
    for first in range(0, len(days), REFIT_DAYS):
        # At a gate, the day before is still running.
        own, past = days[first : first + REFIT_DAYS], days[: max(first - 1, FIRST_FIT_DAYS)]
        quantiles[:, own] = _quantiles_at(signal[own], values[past], signal[past], levels)
    return quantiles


def _quantiles_at(wanted: Floats, values: Floats, signal: Floats, levels: tuple[float, ...]) -> Floats:
    """The quantiles are read from bins of the signal that hold equally many steps, and joined by lines."""
    is_known = np.isfinite(signal)
    n_bins = int(np.clip(len(signal) // DAYS_PER_BIN, *BIN_COUNT_RANGE))
    if is_known.sum() < n_bins:
        return np.full((len(levels), *wanted.shape), np.nan)
    known_signal, known_values = signal[is_known], values[is_known]
    edges = np.quantile(known_signal, np.linspace(0, 1, n_bins + 1)[1:-1])
    bins = edges.searchsorted(known_signal)
    members = [bins == number for number in np.unique(bins)]
    centres = [known_signal[member].mean() for member in members]
    quantiles = np.array([np.quantile(known_values[member], levels) for member in members])
    lines = [np.interp(wanted, centres, level) for level in quantiles.T]
    return np.where(np.isfinite(wanted), lines, np.nan)


def persistence(available_mw: Floats, gate_step: int, step_hours: float) -> Floats:
    """A signal for days without a weather forecast: the mean power in the hours before each day's gate."""
    n_days, n_steps = available_mw.shape
    recent_mw = pd.Series(available_mw.ravel()).rolling(max(round(PERSISTENCE_HOURS / step_hours), 1)).mean()
    last_steps = (np.arange(n_days) - 1) * n_steps + gate_step - 1
    at_gate_mw = recent_mw.reindex(last_steps).fillna(available_mw.mean()).to_numpy()
    return np.repeat(at_gate_mw[:, None], n_steps, axis=1)


def price_paths(prices: Floats, wind_pu: Floats, weekdays: Integers, lag_days: int) -> Floats:
    """Each day's prices as (paths, days, slots), from those up to `lag_days` before it.

    The days follow each other, and may have gaps. `wind_pu` is (2, days, slots): as it came, and as forecast.
    A day with no price before it gets the median of all days.
    """
    usual = pd.DataFrame(prices).median().to_numpy()
    if not (np.abs(prices - usual) > 0).any():
        return np.broadcast_to(usual, (1, *prices.shape))
    n_before, n_paths = price_forecast.HISTORY_DAYS, price_forecast.N_PATHS
    known = np.pad(prices, ((n_before, 0), (0, 0)), constant_values=np.nan)
    came, forecast = np.pad(wind_pu, ((0, 0), (n_before, 0), (0, 0)), constant_values=np.nan)
    paths = np.tile(usual, (n_paths, len(prices), 1))
    for day in np.flatnonzero(np.isfinite(wind_pu[1]).any(axis=1)):
        stop = day + n_before + 1
        past, wind = known[day:stop].copy(), np.vstack([came[day : stop - 2], forecast[stop - 2 : stop]])
        past[-lag_days:] = np.nan
        if np.isfinite(past).any():
            window_weekdays = (weekdays[day] + np.arange(-n_before, 1)) % 7
            paths[:, day] = extend_prices(past, wind, window_weekdays, 2, n_paths)[1][:, -1]
    return paths


def asks_by_cost(product: ReserveSettings, paths: Floats, floors: Floats) -> Floats:
    """What the plant asks if holding a block costs each `COST_LADDER` multiple of its median price.

    `paths` are (paths, days, blocks), and the result (costs, days, blocks). NaN is no offer.
    """
    laws = [PriceLaw.through(of_the_day) for of_the_day in paths.swapaxes(0, 1)]
    law = PriceLaw(*np.concatenate(laws, axis=1))
    costs = np.outer(COST_LADDER, product.pay_per_mw_hour(law.median))
    asks = [ask_price(product, TUNED.asked_share * cost, law, np.tile(floors, len(laws))) for cost in costs]
    return np.reshape(asks, (len(costs), *paths.shape[1:]))


def deviation_costs(error_mw: Floats, premiums: Floats, usual_prices: Floats) -> Floats:
    """Each day's `DeviationCost` as (2, days), from the imbalance prices that were out at its gate."""
    costs = []
    for day, usual_price in enumerate(usual_prices):
        past = slice(max(day - 2 - imbalance.HISTORY_DAYS, 0), max(day - 2, 0))
        costs.append(
            imbalance.learn_deviation_cost(
                error_mw[past],
                np.zeros_like(error_mw[past]),
                *premiums[:, past],
                usual_price=usual_price,
                least_share=TUNED.least_deviation_cost_share,
            )
        )
    return np.transpose(costs)
