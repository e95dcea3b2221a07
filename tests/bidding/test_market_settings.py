from datetime import date, time

import pytest
from pydantic import ValidationError

from windfm_lib.settings.market import Battery, LimitSettings, MarketSettings, Prices, ReserveSettings

CHANGES = [{"from": "2026-03-01", "energy_price": 400}, {"from": "2026-01-01", "capacity_price": 0}]


def test_price_changes_accumulate_in_order_of_date():
    market = MarketSettings(price_changes=CHANGES)
    assert market.prices_on(date(2025, 12, 31)) == Prices(
        energy_price=570, capacity_price=12, deviation_penalty=22.8
    )
    assert market.prices_on(date(2026, 1, 1)) == Prices(capacity_price=0)
    assert market.prices_on(date(2026, 3, 1)) == Prices(capacity_price=0, energy_price=400)


def test_a_preset_fills_only_the_keys_left_out():
    reserve = ReserveSettings(preset="example_four_hour", endurance_minutes=30)
    assert (reserve.block_minutes, reserve.endurance_minutes, reserve.step_mw) == (240, 30, 1)


@pytest.mark.parametrize(
    "settings",
    [
        MarketSettings(price_changes=CHANGES, gate_closure="10:30"),
        ReserveSettings(preset="example_four_hour"),
        LimitSettings(
            windows=[{"from": time(22), "to": "24:00", "mw": 3}, {"from": "6:00", "to": "01:00", "mw": 0}]
        ),
    ],
)
def test_round_trip(settings):
    assert type(settings).model_validate_json(settings.model_dump_json(by_alias=True)) == settings


@pytest.mark.parametrize(
    ("section", "keys", "message"),
    [
        (LimitSettings, {"windows": [{"from": "24:30", "to": "06:00", "mw": 1}]}, "not a time of day"),
        (LimitSettings, {"windows": [{"from": 6, "to": "08:00", "mw": 1}]}, "HH:MM"),
        (LimitSettings, {"windows": [{"from": "06:00", "to": "06:00", "mw": 1}]}, "is empty"),
        (MarketSettings, {"price_changes": CHANGES * 2}, "two entries"),
        (MarketSettings, {"gate_closure": "09:00+08:00"}, "local time"),
        (MarketSettings, {"bid_method": "median"}, "scenario_median"),
        (Battery, {"power_mw": 1, "energy_mwh": 1, "efficiency": 95}, "less than or equal to 1"),
    ],
)
def test_mistakes_are_named(section, keys, message):
    with pytest.raises(ValidationError, match=message):
        section.model_validate(keys)
