"""Power, wind and the battery's telemetry in separate tables, or side by side."""

import numpy as np
import pandas as pd
import pytest

TIMES = pd.date_range("2024-07-01", periods=12, freq="10min")
BATTERY = {"battery": {"power_mw": 1, "energy_mwh": 2}}


def table(times=TIMES, **columns):
    return pd.DataFrame({"time": times, **columns}).to_csv(index=False)


def by_turbine(**columns):
    return table(TIMES.repeat(2), turbine=["A1", "A2"] * 12, **{k: v * 12 for k, v in columns.items()})


@pytest.mark.parametrize("columns", [{}, {"power": "power", "wind_speed": "ws"}])
def test_wind_joins_by_time_and_turbine(read, columns):
    ingested = read({"p.csv": by_turbine(power=[400, 500]), "w.csv": by_turbine(ws=[6, 7])}, columns=columns)
    assert ingested.rows[["power_mw", "wind_speed_ms"]][:2].to_numpy().tolist() == [[0.4, 6], [0.5, 7]]
    assert (len(ingested.rows), ingested.repeats, ingested.warnings) == (24, 0, ())
    assert set(ingested.files_by_day.values()) == {(0, 1)}


def test_a_file_or_a_column_per_turbine_on_either_side(read):
    files = {"WT01.csv": table(power=400), "WT02.csv": table(power=500)}
    for wind in (
        {"wind/WT01.csv": table(ws=6), "wind/WT02.csv": table(ws=7)},
        {"w.csv": table(WT01_ws=6, WT02_ws=7)},
    ):
        assert list(read(files | wind).rows["wind_speed_ms"][:2]) == [6, 7]


def test_a_mast_with_a_finer_step_serves_every_turbine(read):
    minutes = pd.date_range(TIMES[0], periods=120, freq="min")
    files = {"p.csv": by_turbine(power=[400, 500]), "mast.csv": table(minutes, ws=np.arange(120) / 10)}
    assert list(read(files).rows["wind_speed_ms"][:4]) == pytest.approx([0.45, 0.45, 1.45, 1.45])


def test_the_turbines_wind_is_averaged_for_a_meter_and_a_setpoint_is_shared_out(read):
    assert set(read({"p.csv": table(power=900), "w.csv": by_turbine(ws=[6, 7])}).rows["wind_speed_ms"]) == {
        6.5
    }
    files = {"p.csv": by_turbine(power=[400, 500]), "s.csv": table(setpoint=1600)}
    assert set(read(files).rows["setpoint_mw"]) == {0.8}


def test_coarser_wind_is_not_split(read, suggested):
    files = {"p.csv": table(power=900), "w.csv": table(TIMES[::3], ws=7)}
    ingested = read(files)
    assert ingested.rows["wind_speed_ms"].isna().all()
    assert set(read(files, **suggested(ingested.warnings, "step_minutes")).rows["wind_speed_ms"]) == {7}


def test_a_file_whose_power_has_another_name_is_not_taken_for_wind_alone(refusal):
    later = table(TIMES + pd.Timedelta(days=1), K17=900, ws=7)
    assert "b.csv: no power column" in refusal({"a.csv": table(power=900, ws=7), "b.csv": later})
    files = {"WT01.csv": table(power=400), "WT02.csv": table(power=500), "WT03.csv": table(K17=900, ws=7)}
    assert "'WT03' has no power in any file" in refusal(files)


def test_a_forecast_is_not_joined_as_a_measurement(refusal):
    assert "nwp.csv" in refusal({"a.csv": table(power=900), "nwp.csv": table(issued=TIMES[0], ws=7)})


def test_a_named_column_that_no_table_has_is_refused(refusal):
    assert "no column 'wnd'" in refusal(table(power=900, wind=7), columns={"wind_speed": "wnd"})


def test_telemetry_is_the_farms_and_takes_the_last_charge(read):
    minutes = pd.date_range(TIMES[0], periods=120, freq="min")
    log = table(minutes, **{"BESS power (MW)": -0.6, "SoC (%)": np.arange(120) / 2})
    ingested = read(
        {"p.csv": by_turbine(power=[400, 500]), "b.csv": log}, tables=BATTERY, battery_positive="charge"
    )
    assert ingested.rows["battery_mw"].to_numpy() == pytest.approx(0.6)
    assert list(ingested.rows["battery_state_mwh"][:4]) == pytest.approx([0.09, 0.09, 0.19, 0.19])
    assert set(ingested.rows["turbine"]) == {"A1", "A2"}


def test_telemetry_beside_a_column_per_turbine_is_not_shared_out(read):
    rows = read(table(WT01=400, WT02=500, 储能功率=300, soc_kwh=1500)).rows
    assert (rows["battery_mw"][0], rows["battery_state_mwh"][0], rows["power_mw"][0]) == (0.3, 1.5, 0.4)


def test_a_charge_without_a_unit_or_a_battery_is_asked_for(read, refusal):
    content, named = table(power=900, soc=40), {"columns": {"state_of_charge": "soc"}}
    assert "`units.state_of_charge`" in read(content).warnings[0]
    assert "[battery]" in refusal(content, units={"state_of_charge": "%"}, **named)
    rows = read(content, units={"state_of_charge": "%"}, tables=BATTERY, **named).rows
    assert rows["battery_state_mwh"][0] == pytest.approx(0.8)
