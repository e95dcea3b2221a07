"""`init` writes a farm file that reads its data, and `inspect` says how."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from windfm_lib.errors import InputError, SettingsError
from windfm_lib.ingest import describe_inputs, draft_farm_file, farm_readings, read_scada, read_weather
from windfm_lib.settings import load_farm

SHARES = np.linspace(0.05, 1, 96).round(4)
TIMES = pd.date_range("2023-10-28", periods=96, freq="30min", tz="UTC")


@pytest.fixture
def draft(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def make(columns, file="data.csv", with_weather=False, **options):
        pd.DataFrame(columns).to_csv(file, index=False)
        text = draft_farm_file("farm", file, file if with_weather else None, **options)
        Path("farm").mkdir(exist_ok=True)
        Path("farm/farm.toml").write_text(text, encoding="utf-8")
        return load_farm("farm"), text

    return make


@pytest.mark.parametrize(
    ("header", "peak", "unit", "capacity_mw"),
    [
        ("power", 48_700, "kW", 49),
        ("power", 48.7, "MW", 49),
        ("power", 1, "pu", 50),
        ("Energy (MWh)", 24.35, "MWh", 49),
    ],
)
def test_unit_and_capacity_are_inferred(draft, header, peak, unit, capacity_mw):
    farm, text = draft({"time": TIMES, header: SHARES * peak})
    assert (farm.scada.power_unit, farm.capacity_mw) == (unit, capacity_mw)
    assert f"capacity_mw = {capacity_mw}.0  # GUESS" in text
    assert farm_readings(read_scada(farm))["power_mw"].max() > max(window.mw for window in farm.limit.windows)


@pytest.mark.parametrize(
    ("times", "zone"),
    [
        (TIMES.tz_convert("Asia/Kolkata"), "Asia/Kolkata"),
        (TIMES.tz_convert("Europe/London").tz_localize(None), "Europe/London"),
        (TIMES.tz_localize(None), "UTC"),
    ],
)
def test_the_zone_is_inferred_from_offsets_or_a_repeated_hour(draft, times, zone):
    farm, _ = draft({"time": times, "Power (MW)": SHARES})
    assert farm.timezone == zone
    assert list(read_scada(farm).rows["time"]) == list(TIMES)


def test_forecasts_and_measurements_in_one_file_stay_apart(draft):
    columns = {
        "DATATIME": TIMES,
        "WINDSPEED": 6,
        "PREPOWER": 1,
        "WINDDIRECTION": 9,
        "ROUND(A.WS,1)": 7,
        "YD15": SHARES * 90,
    }
    farm, _ = draft(columns | {"PREPOWER": SHARES * 80}, with_weather=True)
    measured, forecast = read_scada(farm).rows.iloc[-1], read_weather(farm, farm.weather[0]).rows.iloc[-1]
    assert (measured["power_mw"], measured["wind_speed_ms"], forecast["wind_speed_ms"]) == (90, 7, 6)
    assert np.isnan(measured["wind_direction_deg"])


@pytest.mark.parametrize("header", ["预测功率(MW)", "Power forecast (MW)", "Scheduled (MW)", "Wind speed"])
def test_a_forecast_is_never_taken_for_power(draft, header):
    farm, text = draft({"time": TIMES, header: SHARES})
    assert farm.scada.columns.power is None
    assert "# TO MEND before it runs: ../data.csv: no power column" in text


@pytest.mark.parametrize(
    "power",
    ["Grd_Prod_Pwr_Avg", "Patv", "WEC: ava. Power", "wtc_ActPower_mean", "P_avg", "LV ActivePower (kW)"],
)
def test_vendors_names_are_recognised(draft, power):
    farm, _ = draft(
        {"time": TIMES, "Reactive power (kvar)": 5, "Power, Maximum (kW)": 9, power: SHARES * 2000}
    )
    assert farm.scada.columns.power == power


def test_users_text_stays_text(draft):
    name, header = 'x"\n[battery]\n\\', 'out "net"\\ (MW)'
    farm, _ = draft({"time": TIMES, header: SHARES}, file="it's [1] 数据.csv", name=name, capacity_mw=1)
    assert (farm.name, farm.scada.columns.power) == (name, header)
    assert read_scada(farm).files[0].path == "../it's [1] 数据.csv"


def test_a_draft_that_cannot_run_says_so(draft):
    _, text = draft({"time": TIMES, "Power (MW)": SHARES * 50}, capacity_mw=2)
    assert "# TO MEND before it runs" in text


def test_a_bad_option_is_a_message(draft):
    with pytest.raises(SettingsError, match="Europe/Paris"):
        draft({"time": TIMES, "power": SHARES}, timezone="Europe/Pariss")


def test_inspect_reports_the_reading_and_stores_nothing(farm_with, tmp_path):
    rows = (
        "25.01.2024 00:00;600\n25.01.2024 00:00;600\n25.01.2024 00:10;1200\n25.01.2024 00:40;1200\n合计;3\n"
    )
    text = describe_inputs(farm_with(f"报表\n时间;功率(kW)\n{rows}".encode("gbk")))
    for fact in (
        "encoding gb18030, separator ';', header row at line 2",
        "date order day first",
        "'功率(kW)', unit kW",
        "step: 10 minutes",
        "2024-01-25T00:00+00:00 to 2024-01-25T00:50+00:00",
        "energy: 0.5 MWh",
        "repeats: 1 row",
        "2 intervals from 2024-01-25T00:20",
        "(line 7)",
    ):
        assert fact in text
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]


def test_inspect_gives_every_sources_fault_at_once(farm_with):
    with pytest.raises(InputError, match=r"(?s)SCADA: data.csv.*Weather 'weather': .*nwp.csv"):
        describe_inputs(farm_with("", tables={"weather": [{"files": "nwp.csv"}]}))


def test_the_real_example_reports_its_clock_change_quirks():
    text = describe_inputs(load_farm(Path(__file__).parents[3] / "data/la-haute-borne"))
    assert "other values at the clock change of 2014-03-30, 2015-03-29" in text
    assert "6 intervals from 2014-10-26T02:00+02:00, at a clock change" in text
