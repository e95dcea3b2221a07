from dataclasses import replace
from datetime import date
from typing import get_args

import numpy as np
import pandas as pd
import pytest

from windfm_lib.bidding import Battery, PastDay, Prices, bid_table, fm_capacity, forecast_paths
from windfm_lib.bidding.methods import METHODS
from windfm_lib.clock import MarketClock
from windfm_lib.settings.market import BidMethod, MarketSettings

CLOCK = MarketClock("UTC", step_minutes=60)
LIMIT = np.array([25.0] * 6 + [50.0] * 18)
BATTERY = Battery(power_mw=10, energy_mwh=60, efficiency=1)
# A hundred steady paths that store 0.06, 0.12, ... 6 MWh.
LADDER = np.linspace(25.01, 26, 100)[:, None] * np.ones(24)


@pytest.fixture
def table(gaussian_quantiles):
    def make(intervals=None, past=(), paths=LADDER, quantiles=None, battery=BATTERY, **market):
        settings = MarketSettings(**market)
        quantiles = gaussian_quantiles(28, 1) if quantiles is None else quantiles
        intervals = pd.DataFrame() if intervals is None else intervals
        prices = settings.prices_on(date(2025, 1, 1))
        rows = bid_table(quantiles, paths, intervals, LIMIT, past, battery, prices, CLOCK, settings)
        assert rows["is_bid"].sum() == 1
        return rows.set_index("method")

    return make


def interval_rows(method, confidence, lower_mw):
    columns = {"method": method, "confidence": confidence, "lower_mw": lower_mw, "upper_mw": lower_mw + 4}
    return pd.DataFrame({"time": CLOCK.intervals(date(2025, 1, 1)), **columns})


def test_every_selectable_method_exists():
    assert tuple(METHODS) == get_args(BidMethod)


def test_point_and_bounds_by_hand(table):
    z_scores = {"point": 0, "lower_70": -1.0364, "upper_70": 1.0364, "lower_80": -1.2816}
    z_scores |= {"upper_80": 1.2816, "lower_90": -1.6449, "upper_90": 1.6449}
    capacities = table()["capacity_mwh"]
    for method, z_score in z_scores.items():
        assert capacities[method] == pytest.approx(6 * (3 + z_score), abs=1e-3)


def test_path_quantiles_and_their_chances_by_hand(table):
    rows = table().loc[["firm_90", "scenario_median", "scenario_revenue", "point"]]
    assert rows["capacity_mwh"].tolist() == pytest.approx([0.6, 3.0, 3.66, 18])
    assert rows["delivery_chance"].tolist() == pytest.approx([0.91, 0.51, 0.4, 0])
    assert rows["is_bid"].tolist() == [False, False, True, False]


@pytest.mark.parametrize(("price", "penalty"), [(12, 22.8), (50, 7), (0, 3), (4, 0), (0, 0)])
def test_no_bid_earns_more_over_the_paths_than_scenario_revenue(table, price, penalty):
    actual = fm_capacity(LADDER, LIMIT, BATTERY, 1)

    def earned(bid):
        return (price * np.minimum(bid, actual) - penalty * np.abs(bid - actual)).mean()

    bid = table(capacity_price=price, deviation_penalty=penalty).loc["scenario_revenue", "capacity_mwh"]
    assert earned(bid) >= max(map(earned, np.linspace(0, 7, 701))) - 1e-9


def test_best_bound_is_judged_on_well_recorded_past_days(table, gaussian_quantiles):
    windy = PastDay(date(2024, 1, 1), gaussian_quantiles(28, 1), np.full(24, 29.05), LIMIT)
    gappy = replace(windy, actual_mw=np.where(np.arange(24) < 6, np.nan, 28))
    rows = table(past=[windy, gappy, gappy])
    assert rows.loc["best_bound", "capacity_mwh"] == rows.loc["upper_70", "capacity_mwh"]
    assert rows.loc["best_bound", "basis"].startswith("upper_70")


def test_best_bound_is_the_papers_without_evidence(table, gaussian_quantiles):
    calm = PastDay(date(2024, 1, 1), gaussian_quantiles(5, 1), np.full(24, 5.0), LIMIT)
    for rows in (table(), table(past=[calm])):
        assert rows.loc["best_bound", "capacity_mwh"] == rows.loc["lower_80", "capacity_mwh"]


def test_error_intervals_bid_on_the_chosen_side_and_confidence(table):
    rising = np.where(np.arange(24) < 6, 27.0, 0)
    parts = [("gmm", 0.95, 25.5), ("gmm", 0.8, rising), ("features", np.nan, 26)]
    intervals = pd.concat([interval_rows(*part) for part in parts]).iloc[::-1]
    rows = table(intervals, bid_method="gmm")
    assert rows.loc[["gmm", "features"], "capacity_mwh"].tolist() == [12, 6]
    assert rows.loc["gmm", "is_bid"] and "mm_gmm" not in rows.index
    assert table(intervals, interval_bound="upper", interval_confidence=0.9).loc["gmm", "capacity_mwh"] == 27


@pytest.mark.parametrize(
    "intervals", [None, interval_rows("mm_gmm", 0.8, 27)[:20], interval_rows("gmm", 0.8, 27)]
)
def test_a_method_that_cannot_be_made_falls_back_and_says_so(table, intervals):
    bid = table(intervals, bid_method="mm_gmm").query("is_bid")
    assert bid.index.tolist() == ["scenario_revenue"]
    assert bid["basis"].item().startswith("Fallback: mm_gmm")


def test_no_battery_bids_zero_for_certain(table):
    rows = table(battery=Battery(power_mw=0, energy_mwh=0))
    assert (rows["capacity_mwh"] == 0).all() and (rows["delivery_chance"] == 1).all()


def test_stated_chances_come_true_when_the_forecast_is_right(calibrated_days):
    days = calibrated_days(460, 8, means_mw=(26, 32))
    settings, outcomes = MarketSettings(paths=300), []
    for seed, today in enumerate(days[60:]):
        paths = forecast_paths(today.quantiles_mw, days[seed : seed + 60], CLOCK, settings, seed)
        rows = bid_table(
            today.quantiles_mw, paths, pd.DataFrame(), LIMIT, [], BATTERY, Prices(), CLOCK, settings
        )
        outcomes.append(
            rows.assign(is_met=fm_capacity(today.actual_mw, LIMIT, BATTERY, 1) >= rows["capacity_mwh"])
        )
    rates = pd.concat(outcomes).query("capacity_mwh > 0").groupby("method")["is_met"].mean()
    assert rates[["firm_90", "scenario_median"]].tolist() == pytest.approx([0.9, 0.5], abs=0.06)
