"""What each bid earned on the actual day, and how the methods rank over many days."""

import numpy as np
import pandas as pd

from windfm_lib.arrays import Floats
from windfm_lib.bidding.capacity import fm_capacity, is_met
from windfm_lib.bidding.emptying import empty_early
from windfm_lib.bidding.past import MIN_COVERAGE
from windfm_lib.clock import MarketClock
from windfm_lib.settings.market import Battery, Prices


def settle_bids(
    bids: pd.DataFrame,
    available_mw: Floats,
    limit_mw: Floats,
    battery: Battery,
    prices: Prices,
    clock: MarketClock,
) -> pd.DataFrame:
    """Settle each row of a `bid_table` on the day's `available_mw` and `limit_mw`, one of each an interval.

    Columns: method, is_bid, bid_mwh, actual_mwh, revenue, regret, is_delivered, coverage, zero_bid_regret.
    Stored energy earns the energy price only if it could leave under the limit later that day.
    As on a meter, an interval without a reading exports and stores nothing; `coverage` is the share of
    intervals that have one. A day without any has no outcome: its figures are missing.
    """
    coverage = float(np.isfinite(available_mw).mean())
    bid_mwh = bids["capacity_mwh"].to_numpy(float)
    actual_mwh = float(fm_capacity(available_mw, limit_mw, battery, clock.step_hours)) if coverage else np.nan
    exported_mwh = np.nansum(np.clip(available_mw, 0, limit_mw)) * clock.step_hours

    def regret(bid_mwh: Floats | float) -> Floats:
        unsold_mwh = np.maximum(actual_mwh - bid_mwh, 0)
        return prices.capacity_price * unsold_mwh + prices.deviation_penalty * np.abs(bid_mwh - actual_mwh)

    sold_mwh = exported_mwh + min(
        actual_mwh, empty_early(available_mw, limit_mw, battery, clock.step_hours).discharged_mwh
    )
    perfect_revenue = prices.energy_price * sold_mwh + prices.capacity_price * actual_mwh
    return pd.DataFrame(
        {
            "method": bids["method"].to_numpy(),
            "is_bid": bids["is_bid"].to_numpy(bool),
            "bid_mwh": bid_mwh,
            "actual_mwh": actual_mwh,
            "revenue": perfect_revenue - regret(bid_mwh),
            "regret": regret(bid_mwh),
            "is_delivered": pd.arrays.BooleanArray(
                is_met(actual_mwh, bid_mwh), np.isnan(actual_mwh + bid_mwh)
            ),
            "coverage": coverage,
            "zero_bid_regret": regret(0.0),
        }
    )


def rank_methods(settlements: pd.DataFrame, min_coverage: float = MIN_COVERAGE) -> pd.DataFrame:
    """Rank the methods in the `settle_bids` rows of many days, told apart by a `day` column.

    A row for each method, and for `always_zero` and `perfect_foresight`, by rising regret. Days with less
    than `min_coverage` are left out. `delivery_rate` counts only bids above zero, as zero is always met.
    """
    settled = settlements[settlements["actual_mwh"].notna() & (settlements["coverage"] >= min_coverage)]
    days = settled.drop_duplicates("day").assign(is_bid=False)
    best_revenue, zero_regret = days["revenue"] + days["regret"], days["zero_bid_regret"]
    perfect = days.assign(method="perfect_foresight", bid_mwh=days["actual_mwh"], revenue=best_revenue)
    zero = days.assign(method="always_zero", bid_mwh=0.0, revenue=best_revenue - zero_regret)
    rows = pd.concat(
        [settled, perfect.assign(regret=0.0), zero.assign(regret=zero_regret)], ignore_index=True
    )

    error_mwh = rows["bid_mwh"] - rows["actual_mwh"]
    delivered = np.where(rows["bid_mwh"] > 0, is_met(rows["actual_mwh"], rows["bid_mwh"]), np.nan)
    ranking = (
        rows.assign(error_mwh=error_mwh, miss_mwh=error_mwh.abs(), delivered=delivered)
        .groupby("method", as_index=False)
        .agg(
            days=("day", "size"),
            days_as_bid=("is_bid", "sum"),
            days_above_zero=("delivered", "count"),
            mae_mwh=("miss_mwh", "mean"),
            bias_mwh=("error_mwh", "mean"),
            revenue_per_day=("revenue", "mean"),
            regret_per_day=("regret", "mean"),
            delivery_rate=("delivered", "mean"),
        )
        .sort_values(["regret_per_day", "mae_mwh", "method"], ignore_index=True)
    )
    ranking.insert(0, "rank", ranking["regret_per_day"].rank(method="min").astype(int))
    return ranking
