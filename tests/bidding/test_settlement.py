import numpy as np
import pandas as pd
import pytest

from windfm_lib.bidding import Battery, Prices, rank_methods, settle_bids
from windfm_lib.clock import MarketClock

LIMIT = np.array([25.0] * 6 + [50.0] * 18)
BIDS = pd.DataFrame(
    {"method": ["low", "exact", "high"], "capacity_mwh": [10, 12, 13], "is_bid": [True, False, False]}
)
# At a steady 27 MW: 636 MWh exported and 12 stored.
ENERGY_REVENUE = 570 * (636 + 12)


def settle(available_mw):
    battery = Battery(power_mw=10, energy_mwh=13.4, efficiency=1)
    return settle_bids(
        BIDS, np.full(24, available_mw, float), LIMIT, battery, Prices(), MarketClock("UTC", step_minutes=60)
    )


def test_revenue_and_regret_by_hand():
    rows = settle(27)
    assert (rows["revenue"] - ENERGY_REVENUE).tolist() == pytest.approx([120 - 45.6, 144, 144 - 22.8])
    assert rows["regret"].tolist() == pytest.approx([69.6, 0, 22.8])
    assert rows["is_delivered"].tolist() == [True, True, False]
    assert rows[["actual_mwh", "coverage"]].iloc[0].tolist() == [12, 1]


def test_a_gap_exports_and_stores_nothing():
    exact = settle([np.nan] * 3 + [27] * 21).iloc[1]
    assert (exact["actual_mwh"], exact["coverage"]) == (6, 21 / 24)
    assert exact["revenue"] == pytest.approx(570 * (636 - 75 + 6) + 12 * 6 - 22.8 * 6)


def test_a_day_without_readings_has_rows_but_no_outcome():
    rows = settle(np.nan)
    assert rows["bid_mwh"].tolist() == [10, 12, 13] and (rows["coverage"] == 0).all()
    assert rows[["actual_mwh", "revenue", "regret", "is_delivered"]].isna().all(axis=None)


def test_ranking_by_hand_beside_zero_and_foresight():
    days = [27, 20, np.nan, [np.nan] * 6 + [27] * 18]
    ranking = rank_methods(pd.concat(settle(power).assign(day=day) for day, power in enumerate(days)))
    assert ranking["method"].tolist() == ["perfect_foresight", "exact", "low", "high", "always_zero"]
    assert ranking["rank"].tolist() == [1, 2, 3, 4, 5] and (ranking["days"] == 2).all()
    assert ranking["mae_mwh"].tolist() == [0, 6, 6, 7, 6]
    assert ranking["regret_per_day"].tolist() == pytest.approx([0, 136.8, 148.8, 159.6, 208.8])
    assert ranking["delivery_rate"].tolist() == pytest.approx([1, 0.5, 0.5, 0, np.nan], nan_ok=True)
    assert ranking["days_as_bid"].tolist() == [0, 0, 2, 0, 0]
    best = (ENERGY_REVENUE + 144 + 570 * 480) / 2
    assert (ranking["revenue_per_day"] + ranking["regret_per_day"]).tolist() == pytest.approx([best] * 5)


def test_nothing_settled_ranks_nothing():
    assert rank_methods(settle(np.nan).assign(day=1)).empty
    assert rank_methods(settle(27).assign(day=1)[:0]).empty


@pytest.mark.parametrize(("last_hour_mw", "sold_mwh"), [(40, 600), (21, 596 + 4), (0, 575 + 10)])
def test_stored_energy_is_paid_only_as_far_as_it_could_leave(last_hour_mw, sold_mwh):
    battery, available_mw = (
        Battery(power_mw=10, energy_mwh=13, efficiency=1),
        np.array([40.0] * 23 + [last_hour_mw]),
    )
    clock = MarketClock("UTC", step_minutes=60)
    exact = settle_bids(BIDS, available_mw, np.full(24, 25.0), battery, Prices(), clock).iloc[2]
    assert (exact["actual_mwh"], exact["revenue"]) == (13, pytest.approx(570 * sold_mwh + 12 * 13))
