"""From a SCADA file and a position to an audited bid, through the commands."""

import io
import json
import re
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from tests.farms import QUICK_TABLES, materialize
from tests.providers.mocks import LATITUDE, LONGITUDE, MockProviders, Reply
from windfm_assets.cli import main
from windfm_lib.settings import load_farm
from windfm_lib.settings.weather import API_KEY_VARIABLE
from windfm_lib.simulation import simulate_farm

DAY = date(2025, 3, 2)
UNTIL = datetime(2025, 3, 3, 8, tzinfo=UTC)
VALUES = ["wind_speed_ms", "wind_direction_deg", "temperature_c", "pressure_hpa"]


def windfm(*arguments, exit_code=0):
    done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == exit_code, done.output
    return done


def quick_farm(folder, weather_table):
    top = 'name = "new"\ncapacity_mw = 6\ntimezone = "UTC"\n[scada]\nfiles = "../scada.csv"'
    tables = f"[battery]\npower_mw = 1\nenergy_mwh = 2\n[forecast]\n{QUICK_TABLES['forecast']}"
    folder.mkdir(exist_ok=True)
    (folder / "farm.toml").write_text("\n".join([top, weather_table, tables, "[operations]\nworkers = 1"]))
    return load_farm(folder / "farm.toml")


def test_fetched_runs_give_the_forecast_of_a_csv_file_and_a_bid_that_names_them(tmp_path, monkeypatch):
    monkeypatch.setenv(API_KEY_VARIABLE, "s3cret")
    truth = simulate_farm(UNTIL, seed=1, history_days=14, turbines=3, timezone="UTC", step_minutes=60)
    scada = truth.truth[["time", "available_mw"]].set_axis(["time", "power_mw"], axis=1)
    scada.to_csv(tmp_path / "scada.csv", index=False)
    with MockProviders(truth.weather) as server:
        position = ("--latitude", LATITUDE, "--longitude", LONGITUDE, "--url", server.url)
        drafted = windfm("init", tmp_path / "fetched", "--scada", tmp_path / "scada.csv", *position)
        assert "non-commercial" in drafted.output
        table = re.search(r"(?ms)^\[\[weather\]\]\n.*?\n\n", (tmp_path / "fetched/farm.toml").read_text())[0]
        farm = quick_farm(tmp_path / "fetched", table)
        assert "The newest is of 2025-03-03 00 UTC" in windfm("fetch", farm.path).stdout
    materialize(farm, [DAY], ["fm_capacity"])
    audit = windfm("audit", farm.path, "--day", DAY, "--json").stdout
    assert "2025-03-01T00Z.csv" in audit
    assert not any(b"s3cret" in path.read_bytes() for path in farm.folder.rglob("*") if path.is_file())

    truth.weather[["issued", "time", *VALUES]].to_csv(tmp_path / "runs.csv", index=False)
    peer = quick_farm(tmp_path / "peer", '[[weather]]\nfiles = "../runs.csv"\ndelay_hours = 9')
    materialize(peer, [DAY], ["day_ahead_forecast"])
    ours, theirs = (windfm("forecast", one.path, "--day", DAY, "--csv").stdout for one in (farm, peer))
    assert ours == theirs

    rows = pd.read_csv(io.StringIO(ours))
    shown = json.loads(windfm("forecast", farm.path, "--day", DAY, "--json").stdout)
    assert [row["upper_80_mw"] for row in shown["forecast"]] == pytest.approx(rows["q90_mw"].tolist())
    assert np.array_equal(rows["power_mw"], rows["q50_mw"])
    assert f"{rows['power_mw'].sum():,.1f} MWh" in windfm("forecast", farm.path, "--day", DAY).stdout
    assert "windfm run" in windfm("forecast", farm.path, "--day", "2025-04-01", exit_code=1).stderr


def test_fetch_fails_with_the_cause_when_the_provider_is_down(tmp_path, server):
    server.tamper = lambda asked, reply: Reply(503)
    table = f'[[weather]]\nprovider = "gfs"\nlatitude = 1\nlongitude = 2\nurl = "{server.url}"'
    farm = quick_farm(tmp_path, table)
    assert "status 503" in windfm("fetch", farm.path, "--from", DAY, "--to", DAY, exit_code=1).stderr


def test_a_provider_with_nothing_saved_leaves_a_forecast_without_weather(tmp_path, server):
    truth = simulate_farm(UNTIL, seed=1, history_days=14, turbines=3, timezone="UTC", step_minutes=60)
    truth.truth[["time", "power_mw"]].to_csv(tmp_path / "scada.csv", index=False)
    table = f'[[weather]]\nprovider = "gfs"\nlatitude = 1\nlongitude = 2\nurl = "{server.url}"'
    farm = quick_farm(tmp_path / "farm", table)
    pipeline = materialize(farm, [DAY], ["weather_forecasts", "day_ahead_forecast"])
    assert "windfm fetch" in pipeline.intake.warnings("weather_forecasts")[0]
    assert len(windfm("forecast", farm.path, "--day", DAY, "--csv").stdout.splitlines()) == 25
    assert server.asked == []
