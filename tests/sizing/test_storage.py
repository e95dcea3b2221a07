import json
from datetime import date, timedelta

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.special import ndtri

from windfm_lib.bidding import PastDay, Prices
from windfm_lib.markets import PriceBook
from windfm_lib.quantiles import QUANTILE_LEVELS
from windfm_lib.settings.market import MarketSettings
from windfm_lib.settings.reserve import ReserveSettings
from windfm_lib.settings.sizing import SizingSettings
from windfm_lib.sizing import Streams, battery_of, sensitivities, size_storage, synthetic_year

QUICK = {"optimizer": "exact", "synthetic_years": 10}
OWN = {
    "name": "own",
    "power_cost_per_kw": 100,
    "energy_cost_per_kwh": 200,
    "efficiency": 0.8,
    "life_years": 10,
}
UNWEARING = {"operating_cost_share": 0, "usable_depth": 1, "calendar_fade": 0, "cycle_fade": 0}


@pytest.fixture(scope="module")
def size(clock):
    def run(history, capacity_mw=50, currency="CNY", streams=None, **keys):
        settings, prices = SizingSettings(**QUICK | keys), Prices(currency=currency)
        year = synthetic_year(history, clock, capacity_mw, settings, 0)
        sizing = size_storage(history, year.rows, clock, capacity_mw, prices, settings, 0, streams=streams)
        json.dumps(sizing.details, allow_nan=False)
        assert sizing.rows["is_best"].sum() == 1
        return sizing, sizing.rows[sizing.rows["is_best"]].iloc[0], battery_of(sizing.rows, settings)

    return run


def test_a_windy_farm_gets_a_present_day_battery_whose_figures_agree(size, windy_history):
    sizing, best, battery = size(windy_history(windiness=-0.3), optimizer="improved_butterfly")
    assert sizing.rows["chemistry"].tolist() == ["lfp", "sodium_sulphur", "vanadium_flow", "lfp_2025"]
    assert best["chemistry"] == "lfp_2025" and (sizing.rows["gap"] < 1e-5).all()
    assert (battery.power_mw, battery.energy_mwh) == (best["power_mw"], 0.95 * best["energy_mwh"])
    assert best["investment"] == pytest.approx(500e3 * best["power_mw"] + 700e3 * best["energy_mwh"])
    assert best["npv"] == pytest.approx(best["net_revenue_per_year"] * (1 - 1.05**-20) / 0.05)
    assert best["irr"] > 0.05 and best["payback_years"] < 12.5 and best["break_even_cost_factor"] > 1
    assert best["revenue_per_year_p90"] < best["revenue_per_year_p50"] < best["revenue_per_year_p10"]
    assert best["net_revenue_per_year_on_history"] <= best["history_net_revenue_per_year"]
    assert best["revenue_per_year"] == pytest.approx(
        best["cost_per_year"] + best["history_net_revenue_per_year"], rel=0.05
    )
    assert best["net_revenue_per_year_on_synthetic_year"] == pytest.approx(
        best["net_revenue_per_year"], rel=0.2
    )
    assert best["stored_wind_revenue_per_year"] == pytest.approx(best["revenue_per_year"])
    assert best["npv_at_half_reserve_prices"] == best["npv"]
    assert np.max(sizing.details["surface"]["net_revenue_per_year"]) <= best["exact_net_revenue_per_year"]
    progress = sizing.details["convergence"]["lfp_2025"]["net_revenue_per_year"]
    assert progress == sorted(progress) and progress[-1] == pytest.approx(
        best["net_revenue_per_year"], rel=1e-4
    )


def test_the_same_surplus_every_night_by_hand(size, windy_history):
    history = windy_history(28)
    history = history.assign(available_mw=np.where(history["limit_mw"] == 25, 27.0, 20.0))
    _, best, _ = size(history, objective="paper", discount_rate=0, built_in=(), chemistries=[OWN])
    # 2 MW for 6 hours at 80% is 9.6 MWh a day. The plant costs 2.12 million, over ten years.
    expected = [2, 9.6, 582 * 365 * 9.6 - 212e3]
    assert best[
        ["history_power_mw", "history_energy_mwh", "history_net_revenue_per_year"]
    ].tolist() == pytest.approx(expected)
    assert best["net_revenue_per_year"] == pytest.approx(expected[2], rel=0.01)
    assert best["recovered_share"] == pytest.approx(0.8, rel=0.01)


def test_build_nothing_comes_with_its_break_even_cost(size, windy_history):
    sizing, best, battery = size(windy_history(windiness=-1.2), optimizer="improved_butterfly", iterations=20)
    assert not sizing.rows[["power_mw", "energy_mwh", "net_revenue_per_year", "gap"]].any(axis=None)
    assert (battery.power_mw, battery.energy_mwh) == (0, 0)
    assert best["chemistry"] == "lfp_2025" and 0 < best["break_even_energy_cost_per_kwh"] < 700
    assert sizing.notes[0].startswith("Build nothing")


def test_no_limit_gives_no_battery_and_the_reason(size, windy_history):
    sizing, _, battery = size(windy_history(14).assign(limit_mw=50.0), optimizer="improved_butterfly")
    assert battery.energy_mwh == 0
    assert len(sizing.notes) == 1 and "No export limit" in sizing.notes[0]


def test_the_plant_by_hand_when_the_same_surplus_comes_every_night(size, windy_history):
    history = windy_history(28)
    history = history.assign(available_mw=np.where(history["limit_mw"] == 25, 27.0, 20.0))
    _, best, _ = size(history, discount_rate=0, built_in=(), chemistries=[OWN | UNWEARING])
    expected = [2, 9.6, 365 * 9.6, 570 * 365 * 9.6 - 212e3]
    columns = ["power_mw", "energy_mwh", "discharged_mwh_per_year_on_history", "net_revenue_per_year"]
    assert best[columns].tolist() == pytest.approx(expected, rel=0.005)


def test_wind_that_can_never_be_exported_earns_nothing(size, windy_history):
    always_capped = windy_history(28).assign(available_mw=40.0, limit_mw=30.0)
    assert size(always_capped, chemistries=[OWN])[1]["energy_mwh"] == 0
    sizing, best, _ = size(always_capped, chemistries=[OWN], objective="paper")
    assert best["npv"] > 0 == best["discharged_mwh_per_year_on_history"]
    assert any("this battery has an NPV of -" in note for note in sizing.notes)


@pytest.mark.parametrize("objective", ["lifecycle", "paper"])
def test_the_invented_rate_sizes_nothing_unless_it_is_asked_for(size, windy_history, objective):
    calm = windy_history(14).assign(available_mw=15.0)
    sizing, best, _ = size(calm, chemistries=[OWN], objective=objective)
    assert best["energy_mwh"] == 0 and np.isnan(best["net_revenue_per_year_on_synthetic_year"])
    assert "no wind was curtailed" in sizing.details["no_battery_reason"]

    sizing, best, _ = size(calm, chemistries=[OWN], objective=objective, curtailment_rate=0.04)
    assert (
        best["energy_mwh"] > 0 == best["history_energy_mwh"] and sizing.details["no_battery_reason"] is None
    )
    assert "what-if" in sizing.notes[0] and "would have lost" in sizing.notes[1]


def test_curtailment_by_set_point_counts_like_a_declared_limit(size, windy_history):
    declared = windy_history(60)
    is_held = declared["available_mw"] > declared["limit_mw"]
    ordered = declared.assign(limit_mw=50.0, ordered_limit_mw=declared["limit_mw"].where(is_held))
    in_effect = declared.assign(limit_mw=declared["limit_mw"].where(is_held, 50.0))
    best = size(ordered)[1]
    assert best["energy_mwh"] > 0 and best["npv"] == size(in_effect)[1]["npv"]


@pytest.mark.parametrize("objective", ["lifecycle", "paper"])
def test_default_bounds_widen_and_the_users_stand(size, windy_history, objective):
    keys = {"built_in": (), "chemistries": [OWN], "objective": objective, "optimizer": "improved_butterfly"}
    sizing, free, _ = size(windy_history(60), **keys)
    bounds = sizing.details["bounds"]
    assert 10 < free["power_mw"] < bounds["power_mw"] and 50 < free["energy_mwh"] < bounds["energy_mwh"]
    assert not free["is_on_bound"] and free["gap"] < 1e-3

    sizing, held, _ = size(windy_history(60), max_power_mw=7.777, **keys)
    assert held["power_mw"] == pytest.approx(7.777) and held["is_on_bound"] and held["npv"] < free["npv"]
    assert any("own lies on a bound" in note for note in sizing.notes)


def test_reserve_alone_pays_for_a_battery_of_whole_offers_until_its_price_halves(size, windy_history, clock):
    steady = windy_history(28).assign(available_mw=20.0, limit_mw=50.0)
    product = ReserveSettings(direction="down", price=5, called_share=0, minimum_mw=15, step_mw=15)
    streams = Streams(PriceBook(MarketSettings(), clock), (product,))
    sizing, best, _ = size(
        steady, streams=streams, discount_rate=0, built_in=(), chemistries=[OWN | UNWEARING]
    )
    # 20 MW of wind backs one offer of 15 MW, which needs room for an hour of it at 80%.
    assert best["power_mw"] == 15 and 12 <= best["energy_mwh"] < 13.2
    assert best["reserve_revenue_per_year"] == best["revenue_per_year"] == pytest.approx(15 * 5 * 8760)
    assert best["npv_at_half_reserve_prices"] == pytest.approx(best["npv"] - 10 * 15 * 2.5 * 8760)
    assert "does not pay if reserve prices halve" in sizing.notes[0]


def test_days_without_prices_are_left_out_and_named(size, windy_history, market, clock):
    history = windy_history(28).assign(available_mw=20.0, limit_mw=50.0)
    prices = np.where(clock.minutes_of_day(history["time"]) < 720, 100.0, 900.0)
    keys = {"built_in": (), "chemistries": [OWN], "max_power_mw": 5}
    _, whole, _ = size(history, streams=market(history["time"], prices), **keys)
    assert whole["price_spread_revenue_per_year"] == whole["revenue_per_year"] > 0

    sizing, half, _ = size(history, streams=market(history["time"][:336], prices[:336]), **keys)
    assert half["revenue_per_year"] == pytest.approx(whole["revenue_per_year"], rel=0.03)
    assert "Only 14 of the 28 days" in sizing.details["missing_prices"]
    sizing, none, _ = size(history, streams=market(history["time"][:48], prices[:48]), **keys)
    assert none["energy_mwh"] == 0 and "Only 2 of the 28 days" in sizing.details["no_battery_reason"]


def test_a_short_search_is_flagged(size, windy_history):
    sizing, best, _ = size(
        windy_history(windiness=-0.3),
        objective="paper",
        optimizer="butterfly",
        population=20,
        iterations=1,
        max_gap=1e-5,
    )
    assert best["gap"] > 1e-5 and any("short of the exact optimum" in note for note in sizing.notes)


def test_a_short_history_widens_the_range_of_years(size, windy_history):
    def spread(n_days):
        _, best, _ = size(windy_history(n_days, -0.3), built_in=(), chemistries=[OWN], synthetic_years=40)
        return best["revenue_per_year_p10"] / best["revenue_per_year_p90"] - 1

    assert spread(21) > 2 * spread(365) > 0


def test_another_currency_needs_a_rate(size, windy_history):
    assert any("currency_per_cny" in note for note in size(windy_history(14), currency="EUR")[0].notes)
    settings = SizingSettings(currency_per_cny=0.125, chemistries=[OWN | {"name": "lfp"}])
    assert [entry.energy_cost_per_kwh for entry in settings.candidates] == [200, 175, 150, 87.5]
    assert SizingSettings.model_validate_json(settings.model_dump_json(by_alias=True)) == settings


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"built_in": ["lpf"]}, "Did you mean 'lfp'"),
        ({"built_in": []}, "no chemistry"),
        ({"chemistries": [OWN] * 2}, "same name"),
    ],
)
def test_mistakes_in_the_settings_are_named(keys, message):
    with pytest.raises(ValidationError, match=message):
        SizingSettings(**keys)


def study(history, past, clock):
    settings = SizingSettings()
    year = synthetic_year(history, clock, 50, settings, 0)
    rows = sensitivities(history, year.rows, past, clock, 50, Prices(), settings, MarketSettings(), 0)
    return dict(list(rows.groupby("study")))


def test_sensitivities_move_the_right_way(windy_history, clock):
    quantiles = np.tile(28 + ndtri(QUANTILE_LEVELS), (24, 1))
    limit_mw = np.array([25.0] * 6 + [50.0] * 18)
    past = [
        PastDay(date(2025, 1, 1) + timedelta(n), quantiles, np.full(24, 27.0), limit_mw) for n in range(4)
    ]
    studies = study(windy_history(windiness=-0.3), past, clock)

    assert studies["capacity_price"]["case"].tolist() == ["8", "10", "12", "14", "16"]
    assert (np.diff(studies["capacity_price"]["net_revenue_per_year"]) > 0).all()
    assert studies["cost"]["value"].tolist() == [0.7, 0.85, 1, 1.15, 1.3]
    assert studies["cost"]["net_revenue_per_year"].is_monotonic_decreasing
    sizes = studies["battery_size"].set_index("case")
    assert sizes["net_revenue_per_year"].idxmax() == "100%"
    # The median forecast would store 6 h x 3 MW at 90%, and the day gives 6 h x 2 MW.
    assert sizes.loc["120%", ["bid_days", "actual_mwh", "point_mae_mwh"]].tolist() == pytest.approx(
        [4, 10.8, 5.4]
    )


def test_without_a_battery_or_bids_the_papers_size_is_studied(windy_history, clock):
    sizes = study(windy_history(14).assign(limit_mw=50.0), [], clock)["battery_size"]
    assert sizes["power_mw"].tolist() == pytest.approx([6, 8, 10, 12])
    assert sizes["point_mae_mwh"].isna().all() and (sizes["net_revenue_per_year"] < 0).all()
