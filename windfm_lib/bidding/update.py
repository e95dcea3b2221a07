"""The day's expected FM capacity, updated while the day runs."""

from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from windfm_lib.arrays import Floats
from windfm_lib.bidding.capacity import TOLERANCE, fm_capacity, is_met
from windfm_lib.clock import MarketClock
from windfm_lib.settings.market import Battery


class ExpectedCapacity(NamedTuple):
    """The mean of the day's capacity, its 10% and 90% quantiles, and the chance that it misses the bid."""

    expected_mwh: float
    low_mwh: float
    high_mwh: float
    shortfall_chance: float


def expected_capacity(
    now: datetime,
    times: pd.DatetimeIndex,
    measured_mw: Floats,
    intraday_mw: Floats,
    paths_mw: Floats,
    limit_mw: Floats,
    battery: Battery,
    bid_mwh: float,
    clock: MarketClock,
) -> ExpectedCapacity:
    """Update the day-ahead paths with what is known at `now`, and take the day's capacity over them.

    `times` are the starts of the day's intervals. `measured_mw`, `intraday_mw` (the forecast made at `now`)
    and `limit_mw` have a value for each, NaN where there is none. `paths_mw` has shape (paths, intervals).

    Readings replace the paths where there are any. Later intervals are shifted by regression on the latest
    reading, then centred on the intraday forecast. Beyond its last horizon that shift fades with the paths'
    own autocorrelation.
    """
    n_ended = int(times.searchsorted(now - clock.step, side="right"))
    return capacity_over(
        updated_paths(n_ended, measured_mw, intraday_mw, paths_mw), limit_mw, battery, bid_mwh, clock
    )


def updated_paths(n_ended: int, measured_mw: Floats, intraday_mw: Floats, paths_mw: Floats) -> Floats:
    """The paths of `expected_capacity` once the first `n_ended` intervals are over."""
    measured = np.flatnonzero(np.isfinite(measured_mw[:n_ended]))
    power_mw = np.array(paths_mw.T, dtype=float, order="C")
    ahead_mw, forecast_mw = power_mw[n_ended:], intraday_mw[n_ended:]

    if len(measured):
        latest_mw = power_mw[measured[-1]]
        ahead_mw += _response(ahead_mw, latest_mw)[:, None] * (measured_mw[measured[-1]] - latest_mw)
    covered = np.flatnonzero(np.isfinite(forecast_mw))
    if len(covered):
        last = covered[-1]
        shifts_mw = forecast_mw[covered] - ahead_mw[covered].mean(axis=1)
        ahead_mw[last + 1 :] += _response(ahead_mw[last + 1 :], ahead_mw[last])[:, None] * shifts_mw[-1]
        ahead_mw[: last + 1] += np.interp(np.arange(last + 1), covered, shifts_mw)[:, None]
    # Shifted paths stay below the highest known power, or they would show a surplus even without a limit.
    ceiling_mw = np.nanmax([paths_mw.max(), *measured_mw[measured], *forecast_mw[covered]])
    np.minimum(ahead_mw, ceiling_mw, out=ahead_mw)
    power_mw[measured] = measured_mw[measured, None]
    return power_mw.T


def capacity_over(
    paths_mw: Floats, limit_mw: Floats, battery: Battery, bid_mwh: float, clock: MarketClock
) -> ExpectedCapacity:
    """The day's capacity over the paths. `limit_mw` has a value for each interval, or is shaped like them."""
    can_store = (paths_mw > limit_mw).any(axis=0)
    capacities_mwh = fm_capacity(paths_mw.T[can_store].T, limit_mw[..., can_store], battery, clock.step_hours)
    low_mwh, high_mwh = np.quantile(capacities_mwh, [0.1, 0.9]).tolist()
    expected_mwh = np.clip(capacities_mwh.mean(), capacities_mwh.min(), capacities_mwh.max())
    shortfall_chance = (~is_met(capacities_mwh, bid_mwh)).mean()
    return ExpectedCapacity(float(expected_mwh), low_mwh, high_mwh, float(shortfall_chance))


def _response(later_mw: Floats, anchor_mw: Floats) -> Floats:
    """The slope of each later interval's power on the power of one earlier interval, across the paths."""
    deviation_mw = anchor_mw - anchor_mw.mean()
    slopes = np.einsum("tp,p->t", later_mw, deviation_mw) / max((deviation_mw**2).sum(), TOLERANCE)
    # Where the earlier interval hardly varies the slope can be huge, and would magnify a small surprise.
    return np.clip(slopes, 0, 1)
