from datetime import date, time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from windfm_lib.clock import MarketClock
from windfm_lib.errors import SettingsError
from windfm_lib.markets import blocks_of, check_servable, largest_offer_mw, product_gate
from windfm_lib.settings import Farm, load_farm
from windfm_lib.settings.battery import Battery
from windfm_lib.settings.presets import MARKET_PRESETS
from windfm_lib.settings.reserve import ReserveSettings

BERLIN = MarketClock("Europe/Berlin", time(9), 15)
SPRING, ORDINARY, AUTUMN = date(2024, 3, 31), date(2024, 6, 1), date(2024, 10, 27)


@pytest.fixture
def farm_of(tmp_path):
    def load(tables):
        text = 'name = "a"\ncapacity_mw = 50\ntimezone = "Europe/Berlin"\nscada = { files = "a.csv" }\n'
        (tmp_path / "farm.toml").write_text(text + tables)
        return load_farm(tmp_path)

    return load


@pytest.mark.parametrize(
    ("keys", "day", "hours"),
    [
        ({"preset": "german_fcr"}, SPRING, [3, 4, 4, 4, 4, 4]),
        ({"preset": "german_fcr"}, AUTUMN, [5, 4, 4, 4, 4, 4]),
        ({"preset": "nordic_fcr_n"}, SPRING, [1] * 23),
        ({"preset": "nordic_fcr_n"}, AUTUMN, [1] * 25),
        ({"block_minutes": 15}, AUTUMN, [0.25] * 100),
        ({"preset": "china_shanxi"}, ORDINARY, [6, 6, 4, 5, 3]),
        ({"preset": "china_shanxi", "block_minutes": 720}, ORDINARY, [12, 12]),
        ({"block_starts": ["00:00", "02:30"]}, AUTUMN, [2.5, 22.5]),
        ({"block_starts": ["00:00", "02:30"]}, SPRING, [2, 21]),
        ({"block_minutes": 1440, "first_block_start": "06:00"}, date(2024, 10, 26), [25]),
        ({"block_minutes": 420}, ORDINARY, [7, 7, 7, 3]),
    ],
)
def test_blocks_follow_the_wall_clock(keys, day, hours):
    assert blocks_of(ReserveSettings(**keys), day, BERLIN).hours.tolist() == hours


@pytest.mark.parametrize("name", MARKET_PRESETS)
def test_a_presets_blocks_tile_the_year_and_it_names_its_source(name):
    preset, product = MARKET_PRESETS[name], ReserveSettings(preset=name)
    assert preset.source and preset.dated and preset.assumed
    year = blocks_of(product, date(2024, 1, 1), BERLIN, date(2024, 12, 31))
    assert year.hours.sum() == 366 * 24
    assert year.starts[1:].equals(year.ends[:-1])
    assert blocks_of(product, AUTUMN, BERLIN).starts.isin(year.starts).all()


def test_the_british_day_starts_the_evening_before():
    london, product = MarketClock("Europe/London", time(9), 30), ReserveSettings(preset="british_dc_up")
    blocks = blocks_of(product, date(2024, 1, 10), london)
    times = pd.to_datetime(
        ["2024-01-09 22:30", "2024-01-09 23:00", "2024-01-10 22:30", "2024-01-10 23:00"], utc=True
    )
    assert blocks.index_of(times).tolist() == [-1, 0, 5, -1]
    assert product_gate(product, date(2024, 1, 10), london) == pd.Timestamp("2024-01-09 14:00Z")


def test_a_block_off_the_readings_step_is_refused():
    hourly = MarketClock("UTC", step_minutes=60)
    with pytest.raises(SettingsError, match=r"starts at 23:30.*every 60 minutes"):
        blocks_of(ReserveSettings(first_block_start="23:30"), ORDINARY, hourly)
    with pytest.raises(SettingsError, match=r"block_minutes is 15.*Make it a multiple"):
        blocks_of(ReserveSettings(block_minutes=15), ORDINARY, hourly)


def test_the_largest_offer_by_hand():
    battery = Battery(power_mw=20, energy_mwh=10, efficiency=0.9)
    # 20 / 1.25 of power; 10 / (1 + 0.9) of energy, in steps of 0.1; 10 / 1 of energy.
    expected = {"german_fcr": 16, "nordic_fcr_n": 5.2, "german_afrr_up": 10}
    assert {name: largest_offer_mw(ReserveSettings(preset=name), battery) for name in expected} == expected
    with pytest.raises(SettingsError, match=r"takes 5 MW and 9\.5 MWh"):
        check_servable(ReserveSettings(preset="china_southern"), battery.model_copy(update={"energy_mwh": 9}))


def test_one_several_or_no_products(farm_of):
    assert farm_of("").reserves == (ReserveSettings(),)
    assert farm_of("reserve = []").reserves == ()
    one = farm_of("[reserve]\nprice = 3")
    assert one.reserves == (one.reserve,) and one.reserve.price == 3
    several = farm_of('[[reserve]]\npreset = "german_fcr"\n[[reserve]]\npreset = "german_afrr_up"')
    assert [product.name for product in several.reserves] == ["german_fcr", "german_afrr_up"]
    assert several.market.gate_closure == time(8)


def test_stored_settings_restore_the_same_products(farm_of):
    farm = farm_of('[[reserve]]\npreset = "german_fcr"\npower_share = 1\nactivation = { nominal_hz = 60 }')
    assert farm.reserves[0].activation.deadband_hz == 0.01
    restored = Farm.model_validate(farm.model_dump(mode="json", by_alias=True))
    assert restored.reserves == farm.reserves
    assert len(ReserveSettings(preset="example_four_hour").model_dump()) == 11


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ('[[reserve]]\npreset = "german_fc"', r"reserve\[1\].preset.*Did you mean 'german_fcr'"),
        ("[[reserve]]\n[[reserve]]", "two products are named"),
        ('[reserve]\nname = "a"\nblock_minutes = 420', "do not fill a day"),
        ('[reserve]\nblock_starts = ["00:00", "12:00", "06:00"]', "in order"),
        ('[reserve]\npay = "mileage"', "mileage_per_hour"),
        ("[reserve]\nprice_floor = 2\nprice_cap = 1", "Swap"),
        ("[reserve.activation]\npoints = [[0.2, 1], [0, 0]]", "must rise"),
        (
            '[market]\ngate_closure = "09:00"\ndecision_time = "08:30"\n[reserve]\npreset = "german_fcr"',
            "and an earlier decision_time",
        ),
        ('[market]\ngate_closure = "09:00"\n[reserve]\npreset = "german_fcr"', 'gate_closure = "08:00"'),
        (
            '[market]\ndecision_time = "08:30"\n[reserve]\npreset = "german_fcr"',
            "after the first gate at 08:00",
        ),
        ('[battery]\npower_mw = 1\nenergy_mwh = 9\n[reserve]\npreset = "german_fcr"', "takes 1.25 MW.*pool"),
    ],
)
def test_a_contradiction_names_its_remedy(farm_of, tables, words):
    with pytest.raises(SettingsError, match=words):
        farm_of(tables)


def test_mileage_pay_is_mileage_times_price_times_performance():
    product = ReserveSettings(preset="china_southern", performance=2)
    assert product.pay_per_mw_hour(np.array([5.0, 6.0]), np.array([3.0, 0.0])).tolist() == [30, 0]
    assert ReserveSettings(preset="german_fcr").pay_per_mw_hour(5.0, 3.0) == 5


def test_the_manual_gives_each_presets_source_and_assumptions():
    page = (Path(__file__).parents[2] / "docs/reference/reserve-products.md").read_text("utf-8")
    for name, preset in MARKET_PRESETS.items():
        assert f"`{name}`" in page
        assert f"{preset.source} ({preset.dated}) | {preset.assumed}" in page
