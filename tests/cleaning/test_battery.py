"""Cleaning behind a battery, against the simulator's truth and with telemetry that is wrong."""

from datetime import UTC, date, datetime
from functools import cache

import numpy as np
import pandas as pd
import pytest

from windfm_lib.bidding.limits import held_limit_mw
from windfm_lib.cleaning import Site, clean_day, clean_history
from windfm_lib.clock import MarketClock
from windfm_lib.errors import InputError
from windfm_lib.settings.battery import Battery
from windfm_lib.settings.cleaning import CleaningSettings
from windfm_lib.simulation import Scenario, simulate_farm

BATTERY = Battery(power_mw=4, energy_mwh=16)
SETTINGS = CleaningSettings()
CLOCK, DAY = MarketClock("UTC", step_minutes=15), date(2026, 3, 1)
TIMES = CLOCK.intervals(DAY)
CAUSAL = ["battery_mw", "battery_state_mwh", "export_mw", "ordered_limit_mw", "live_available_mw"]


@cache
def simulated(metering, late_orders=False):
    scenario = Scenario(BATTERY, metering, late_orders)
    return simulate_farm(datetime(2026, 5, 1, tzinfo=UTC), 1, 45, 10, step_minutes=30, scenario=scenario)


def site_of(metering):
    return Site("grid" if metering == "grid" else "turbines", BATTERY)


def spill_error(farm, rows):
    both = rows.merge(farm.truth, on="time", suffixes=("", "_true")).iloc[10 * 48 :]
    spilled_mw = both["available_mw"] - both["power_mw"]
    return spilled_mw.sum() / (both["available_mw_true"] - both["power_mw_true"]).sum() - 1


@pytest.mark.parametrize(("metering", "late_orders"), [("turbines", False), ("total", False), ("grid", True)])
def test_curtailed_energy_is_found_behind_a_battery(metering, late_orders):
    farm = simulated(metering, late_orders)
    cleaned = clean_history(farm.readings, farm.limit_mw, farm.clock, 20, SETTINGS, site_of(metering))
    rows, truth = cleaned.rows.iloc[: len(farm.truth)], farm.truth
    assert abs(spill_error(farm, rows)) < 0.05
    assert cleaned.telemetry_faults == ()
    assert (rows["battery_state_mwh"] - truth["battery_state_mwh"]).abs().max() <= 0.081
    assert (rows["export_mw"] - truth["power_mw"] - truth["battery_mw"]).abs().quantile(0.95) < 0.1
    assert np.abs(held_limit_mw(rows) - truth["held_limit_mw"]).mean() < 0.05


def test_without_its_telemetry_a_battery_misleads_cleaning():
    farm = simulated("total")
    readings = farm.readings.drop(columns=["battery_mw", "battery_state_mwh"])
    assert spill_error(farm, clean_history(readings, farm.limit_mw, farm.clock, 20, SETTINGS).rows) < -0.1


@pytest.mark.parametrize("metering", ["turbines", "grid"])
def test_no_causal_column_sees_a_later_reading(metering):
    farm, day = simulated(metering, late_orders=True), date(2026, 4, 20)
    readings = farm.readings.assign(battery_mw=lambda rows: rows["battery_mw"].mask(rows.index % 37 == 0, 9))

    def clean(readings):
        return clean_day(day, readings, None, farm.limit_mw, farm.clock, 20, SETTINGS, site_of(metering)).rows

    whole = clean(readings)
    for count in range(1, 48, 5):
        cut = clean(readings[readings["time"] <= whole["time"][count - 1]])
        pd.testing.assert_frame_equal(cut[CAUSAL][:count], whole[CAUSAL][:count], check_exact=True)


def cycling_day():
    """Under a limit of 5 MW: three hours of storing 4 MW, three of giving 3.8 MW back, and so on."""
    battery_mw = np.where(np.arange(96) // 12 % 2, 3.8, -4.0)
    state_mwh = 1 + np.cumsum(np.where(battery_mw < 0, 0.95, 1) * -battery_mw / 4)
    wind_mw = 5 - battery_mw + 0.01 * np.sin(np.arange(96))
    return pd.DataFrame(
        {"time": TIMES, "power_mw": wind_mw, "battery_mw": battery_mw, "battery_state_mwh": state_mwh}
    )


def clean_cycles(readings, site=None):
    return clean_day(
        DAY, readings, None, pd.Series(5.0, TIMES), CLOCK, 20, SETTINGS, site or site_of("total")
    )


@pytest.mark.parametrize("lag", [0, 0.5, 1], ids=["at the end", "mean", "at the start"])
def test_sound_telemetry_passes_whenever_the_gauge_is_read(lag):
    readings = cycling_day()
    readings["battery_state_mwh"] -= lag * readings["battery_state_mwh"].diff().fillna(0)
    cleaned = clean_cycles(readings)
    assert cleaned.telemetry_faults == ()
    assert cleaned.rows["battery_state_mwh"].tolist() == readings["battery_state_mwh"].tolist()


@pytest.mark.parametrize("battery", [BATTERY, None], ids=["size known", "size unknown"])
@pytest.mark.parametrize(
    ("column", "factor", "named"),
    [
        ("battery_mw", -1, "scada.battery_positive"),
        ("battery_mw", 1000, "scada.units.battery_power"),
        ("battery_mw", 0.001, "scada.units.battery_power"),
        ("battery_state_mwh", 100, "scada.units.state_of_charge"),
        ("battery_state_mwh", 0.01, "scada.units.state_of_charge"),
        ("battery_state_mwh", 0, "contradicts the battery's power"),
    ],
)
def test_wrong_telemetry_is_named_and_not_used(column, factor, named, battery):
    readings = cycling_day()
    readings[column] *= factor
    cleaned = clean_cycles(readings, Site(battery=battery))
    assert named in cleaned.telemetry_faults[0]
    assert cleaned.rows[["battery_mw", "battery_state_mwh", "export_mw"]][12:].isna().all(axis=None)
    assert cleaned.rows["power_mw"].tolist() == readings["power_mw"].tolist()


def test_the_limit_shows_a_wrong_sign_where_no_charge_is_measured():
    readings = cycling_day().drop(columns="battery_state_mwh")
    assert clean_cycles(readings).telemetry_faults == ()
    cleaned = clean_cycles(readings.assign(battery_mw=-readings["battery_mw"]))
    assert "scada.battery_positive" in cleaned.telemetry_faults[0]


def test_one_bad_gauge_reading_costs_only_its_own_hour():
    readings = cycling_day()
    readings.loc[40, "battery_state_mwh"] = 0.5
    rows = clean_cycles(readings).rows
    assert set(np.flatnonzero(rows["battery_state_mwh"].isna())) <= set(range(40, 45))
    assert np.isnan(rows["battery_state_mwh"][40])
    assert rows["battery_mw"].notna().all()


def test_a_grid_meter_gives_the_wind_once_the_battery_is_taken_out():
    readings = cycling_day()
    metered = readings.assign(power_mw=readings["power_mw"] + readings["battery_mw"])
    metered.loc[5, "battery_mw"] = np.nan
    rows = clean_cycles(metered, site_of("grid")).rows
    np.testing.assert_allclose(rows["power_mw"], readings["power_mw"], atol=0.02)
    assert rows["reading_mw"].tolist() == metered["power_mw"].tolist()
    unmeasured = clean_cycles(metered[["time", "power_mw"]], site_of("grid"))
    assert "battery's power was not measured" in unmeasured.notes[-1]


def test_a_grid_meter_is_refused_for_readings_by_turbine():
    with pytest.raises(InputError, match=r'Set scada\.meter = "turbines"'):
        clean_cycles(cycling_day().assign(turbine=["A", "B"] * 48), site_of("grid"))
