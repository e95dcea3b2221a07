from dataclasses import replace

import numpy as np
import pytest

from windfm_lib.clock import MarketClock
from windfm_lib.plant import DayForecast, backtest, ceiling
from windfm_lib.plant.estimate.forecasts import price_paths, scenarios
from windfm_lib.plant.estimate.simulator import Simulator
from windfm_lib.settings.reserve import ReserveSettings
from windfm_lib.sizing.history import daily_history
from windfm_lib.sizing.plant_days import plant_days

N_DAYS = 21
SIZE = (10, 25, 0.85)
UP = ReserveSettings(name="up", block_minutes=240, called_share=0, price=15)
DOWN = ReserveSettings(name="down", direction="down", block_minutes=240, called_share=0, price=9)
BOTH = ReserveSettings(
    name="both",
    direction="symmetric",
    first_block_start="23:00",
    block_minutes=120,
    endurance_minutes=30,
    power_share=1.25,
    opposite_share=0.2,
    called_share=0.1,
    price=30,
)
LATE = ReserveSettings(name="late", first_block_start="06:00", block_minutes=720, minimum_mw=2, step_mw=0.5)
AS_BID = tuple(one.model_copy(update={"pay": "as_bid", "shortfall": "pro_rata"}) for one in (UP, DOWN))
SCHEDULE = {"schedule": {"gate_closure": "12:00"}}
CONTRACT = {"support": {"kind": "contract_for_difference", "price": 90, "stops_at_negative_prices": True}}


@pytest.fixture(scope="module")
def simulate(windy_history, market):
    """Three weeks with a wind forecast, and with daily price swings that now and then go below zero.

    A surplus earns 25 less than the energy price, and a deficit costs 25 more.
    """

    def make(products, step_minutes=60, import_mw=0.0, cycles=None, **rules):
        clock = MarketClock("Europe/Paris", step_minutes=step_minutes)
        history = windy_history(N_DAYS, clock=clock)
        rng, hours = np.random.default_rng(1), clock.minutes_of_day(history["time"]) / 60
        history["wind_signal"] = history["available_mw"] + rng.normal(0, 3, len(history))
        prices = 60 + 50 * np.sin(hours * np.pi / 6) + rng.normal(0, 15, len(history))
        block_prices = {
            one.name: one.price * rng.lognormal(0, 0.3, 6 * N_DAYS) for one in products if one.is_paid_as_bid
        }
        streams = market(history["time"], prices, products, block_prices, clock, **rules)
        streams = replace(streams, imbalance_prices=lambda _: np.array([prices - 25, prices + 25]))
        days = plant_days(history, daily_history(history, clock, 50, 7), clock, 0, streams)
        return Simulator(days, import_mw, cycles)

    return make


def as_the_plant_takes_it(simulator):
    """The period, the battery and the products. The calls are those of `called_share`."""
    return replace(simulator.days.period, calls={}), simulator.battery(*SIZE), simulator.days.products


def run(simulator):
    return simulator.run(simulator.battery(*SIZE))


def test_at_one_price_it_stores_what_a_plain_loop_does(windy_history, clock):
    history = windy_history(60)
    state_mwh = discharged_mwh = 0
    for available_mw, limit_mw in zip(history["available_mw"], history["limit_mw"], strict=True):
        state_mwh = min(25, state_mwh + 0.85 * min(10, max(available_mw - limit_mw, 0)))
        out_mwh = min(state_mwh, 10, max(limit_mw - available_mw, 0))
        state_mwh, discharged_mwh = state_mwh - out_mwh, discharged_mwh + out_mwh
    days = plant_days(history, daily_history(history, clock, 50, 7), clock, 570, None)
    ledger = Simulator(days).results(10, 25, 0.85)
    assert ledger.discharged_mwh.sum() == pytest.approx(discharged_mwh)
    assert ledger.revenue.sum() == pytest.approx(570 * discharged_mwh)


@pytest.mark.parametrize(
    ("products", "keys"),
    [
        ((), {}),
        ((UP, DOWN), {"step_minutes": 10, "import_mw": 4}),
        ((BOTH, LATE, DOWN), {"step_minutes": 30}),
        (AS_BID, {"step_minutes": 15, "cycles": 0.5, **SCHEDULE}),
    ],
)
def test_energy_is_kept_and_every_limit_holds_in_every_step(simulate, products, keys):
    simulator = simulate(products, **keys)
    (ran, accepted, _), period, slack = run(simulator), simulator.days.period, 1e-6
    hours, wind_mw = period.clock.step_hours, ran.export_mw - ran.battery_mw
    charge_mw = np.maximum(-ran.battery_mw, 0) + ran.called_down_mw
    change_mwh = (0.85 * charge_mw - ran.discharge_mw) * hours
    np.testing.assert_allclose(ran.closing_mwh, change_mwh.cumsum(), atol=slack)
    assert ran.closing_mwh.min() >= 0 and ran.closing_mwh.max() <= 25
    assert (wind_mw >= -slack).all() and (wind_mw <= period.available_mw + slack).all()
    assert (ran.export_mw + ran.called_up_mw <= period.limit_mw + slack).all()
    assert (ran.export_mw - ran.called_down_mw >= -simulator.import_mw - slack).all()
    assert 0 < ran.discharge_mw.max() <= 10 + slack and charge_mw.max() <= 10 + slack
    assert (
        ran.discharge_mw.reshape(N_DAYS, -1).sum(axis=1).max() * hours <= 25 * keys.get("cycles", 9) + slack
    )
    for product, offers in zip(products, accepted, strict=True):
        offers_mw = offers.offer_mw[offers.offer_mw > 0]
        assert (offers_mw >= product.minimum_mw).all() and not (offers_mw % product.step_mw).any()
    assert any(one.offer_mw.any() for one in accepted) == bool(products)


@pytest.mark.parametrize(("products", "import_mw"), [((), 0), ((), 5), ((UP, DOWN), 0), ((BOTH,), 0)])
def test_it_earns_less_than_foresight_and_nearly_as_much_when_it_knows_all(simulate, products, import_mw):
    simulator = simulate(products, import_mw=import_mw)
    days, most = simulator.days, ceiling(*as_the_plant_takes_it(simulator)).added
    knowing = replace(
        days, wind_scenarios_mw=np.array([days.available_mw] * 3), expected_energy_price=days.energy_price
    )
    causal, informed = (one.results(10, 25, 0.85).revenue.sum() for one in (simulator, simulator.on(knowing)))
    # The ceiling knows that calls are steady, and need not prepare for bursts.
    assert (
        0.75 * most < causal <= 1.01 * informed
        and (0.85 if BOTH in products else 0.9) * most < informed < most
    )


@pytest.mark.parametrize(
    ("products", "keys"),
    [
        ((), {"import_mw": 5}),
        ((UP, DOWN), {}),
        ((BOTH,), {}),
        (AS_BID, SCHEDULE),
        ((), {"import_mw": 5, "cycles": 0.6, **SCHEDULE, **CONTRACT}),
        ((), {"cycles": 0.6}),
    ],
)
def test_it_agrees_with_the_plant(simulate, products, keys):
    simulator = simulate(products, **keys)
    days, rng, first_day = simulator.days, np.random.default_rng(2), simulator.days.period.first_day
    wind_pu, weekdays = np.zeros((2, N_DAYS, 6)), np.arange(N_DAYS) % 7
    reserve_paths = {
        one.product.name: price_paths(one.marginal_price, wind_pu, weekdays, 2) for one in days.markets
    }

    # The outer scenarios are the 5% and 95% quantiles, or without reserve those of 10% and 90%.
    sigmas = 3.29 if products else 2.56

    def foresee(day):
        number = (day - first_day).days
        low, middle, high = days.wind_scenarios_mw[:, number]
        paths = middle + (high - low) / sigmas * rng.standard_normal((50, 24))
        energy_paths = days.expected_energy_price[number] + rng.normal(0, 15, (20, 24))
        block_paths = {name: own[:, number] for name, own in reserve_paths.items()}
        return DayForecast(paths.clip(0, 50), days.limit_mw[number], energy_paths, block_paths)

    plant, estimate = backtest(*as_the_plant_takes_it(simulator), foresee), simulator.results(*SIZE)
    # A farm can spill a surplus that would lose money without any battery, so that gain is not the battery's.
    period, none = as_the_plant_takes_it(simulator)[0], simulator.battery(0, 0, 1)
    spilling_gain = max(backtest(period, none, (), foresee).worth, 0) if days.schedule else 0
    assert estimate.revenue.sum() == pytest.approx(plant.worth - spilling_gain, rel=0.07)
    assert estimate.discharged_mwh.sum() == pytest.approx(plant.discharged_mwh, rel=0.15)


def test_no_decision_sees_later_wind_or_unpublished_prices(simulate):
    simulator = simulate(AS_BID, **SCHEDULE)
    days, day, hour = simulator.days, 10, 11
    now, available_mw, energy_price = 24 * day + hour, days.available_mw.copy(), days.energy_price.copy()
    available_mw[day, hour:], available_mw[day + 1 :], energy_price[day + 1 :] = 3, 3, 500
    is_later = np.arange(N_DAYS)[:, None] > day + 1
    markets = tuple(replace(one, marginal_price=one.marginal_price * ~is_later) for one in days.markets)
    changes = {"available_mw": available_mw, "energy_price": energy_price, "markets": markets}
    before, after = (
        run(simulator),
        run(simulator.on(replace(days, imbalance_premium=0 * days.imbalance_premium, **changes))),
    )
    np.testing.assert_array_equal(after.operation.closing_mwh[:now], before.operation.closing_mwh[:now])
    np.testing.assert_array_equal(after.sold_mw[: 24 * (day + 1)], before.sold_mw[: 24 * (day + 1)])
    for one, other in zip(before.accepted, after.accepted, strict=True):
        np.testing.assert_array_equal(one.offer_mw[: 6 * (day + 2)], other.offer_mw[: 6 * (day + 2)])
    assert not np.array_equal(after.operation.closing_mwh[now:][:24], before.operation.closing_mwh[now:][:24])


def test_a_forecast_of_prices_knows_only_the_days_before_it():
    rng = np.random.default_rng(0)
    prices, wind_pu, weekdays = rng.lognormal(3, 0.3, (30, 6)), rng.random((2, 30, 6)), np.arange(30) % 7
    other_prices, other_wind_pu = prices.copy(), wind_pu.copy()
    other_prices[20:], other_wind_pu[0, 19:] = 1000, 0
    before, after = (
        price_paths(*one, weekdays, 1) for one in ((prices, wind_pu), (other_prices, other_wind_pu))
    )
    np.testing.assert_array_equal(before[:, 1:21], after[:, 1:21])
    assert (before[:, 21] != after[:, 21]).any()


@pytest.fixture(scope="module")
def down_earnings(windy_history, market, clock):
    """What steady wind earns from downward reserve at prices from 5 to 15, and those prices."""
    history = windy_history(N_DAYS).assign(available_mw=20.0, limit_mw=50.0)
    prices = np.random.default_rng(0).uniform(5, 15, 6 * N_DAYS)

    def earned(**keys):
        streams = market(history["time"], 50.0, [DOWN.model_copy(update=keys)], {"down": prices})
        days = plant_days(history, daily_history(history, clock, 50, 7), clock, 0, streams)
        return Simulator(days).results(*SIZE).revenue.sum()

    return earned, prices


def test_an_offer_paid_as_bid_earns_less_than_one_paid_the_blocks_price(down_earnings):
    earned, prices = down_earnings
    assert earned(pay="cleared") == pytest.approx(10 * 4 * prices.sum())
    # Against prices spread evenly from 5 to 15, the best ask is 7.5, and it is accepted three times in four.
    assert earned(pay="as_bid") == pytest.approx(0.75 * 7.5 / 10 * earned(pay="cleared"), rel=0.15)


def test_no_offer_asks_below_the_floor_or_above_the_cap(down_earnings):
    earned, prices = down_earnings
    assert earned(pay="as_bid", price_cap=4) == pytest.approx(10 * 4 * 4 * len(prices), rel=1e-3)
    assert earned(price_floor=8) == pytest.approx(10 * 4 * prices[prices >= 8].sum(), rel=0.03)


def test_a_higher_reliability_offers_less(simulate):
    offered_mw = [
        run(simulate([DOWN.model_copy(update={"reliability": one})])).accepted[0].offer_mw.sum()
        for one in (0.75, 0.99)
    ]
    assert 0 < offered_mw[1] < 0.95 * offered_mw[0]


def test_wind_scenarios_learn_only_from_days_that_were_over_at_the_gate():
    rng = np.random.default_rng(0)
    signal = rng.uniform(0, 10, (200, 24))
    wind_mw = 4 * signal + rng.normal(0, 2, signal.shape)
    levels, day = (0.1, 0.5, 0.9), 150
    found = scenarios(wind_mw, signal, levels)
    assert (wind_mw[100:] < found[:, 100:]).mean(axis=(1, 2)) == pytest.approx(levels, abs=0.03)
    # The gate of a day lies in the day before it.
    wind_mw[day - 1 :] += 100
    changed = scenarios(wind_mw, signal, levels)
    assert np.array_equal(changed[:, : day + 1], found[:, : day + 1])
    assert (changed[2, -1] > found[2, -1]).all()
