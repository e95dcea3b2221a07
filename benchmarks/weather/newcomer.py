"""From a SCADA file and a position to an audited bid, against each mock provider. All of it is simulated.

    python -m benchmarks weather.newcomer

Runs `init`, `fetch`, `run`, `audit` and `forecast`. The peer is the same farm with those runs in CSV.
A second peer has their wind speeds moved by up to 0.005 m/s, to show what a last digit does to a refit.
"""

import json
import re
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness.command import run_windfm
from tests.providers.mocks import LATITUDE, LONGITUDE, MockProviders
from windfm_lib.settings import load_farm
from windfm_lib.simulation import simulate_farm

UNTIL, DAY = datetime(2025, 3, 3, 8, tzinfo=UTC), "2025-03-02"
VALUES = ["wind_speed_ms", "wind_direction_deg", "temperature_c", "pressure_hpa"]
STEP_HOURS = {"open-meteo": 1, "ecmwf": 3, "gfs": 3}


def quantiles_mw(path: Path) -> np.ndarray:
    forecast = json.loads(run_windfm("forecast", path, "--day", DAY, "--json").stdout)["forecast"]
    return np.array([row["quantiles_mw"] for row in forecast])


def from_csv(fetched: Path, runs: pd.DataFrame, provider: str, name: str) -> Path:
    """A farm file beside `fetched` that reads the provider's steps from a table."""
    source = load_farm(fetched).weather[0]
    is_published = runs["time"].dt.hour % STEP_HOURS[provider] == 0
    runs.loc[is_published, ["issued", "time", *VALUES]].to_csv(fetched.with_name(f"{name}.csv"), index=False)
    delay_hours = source.delay_of(source.feeds[0])
    table = f'[[weather]]\nname = "{source.name}"\nfiles = "{name}.csv"\ndelay_hours = {delay_hours}\n\n'
    text = re.sub(r"(?ms)^\[\[weather\]\]\n.*?\n\n", table, fetched.read_text())
    path = fetched.with_name(f"{name}.toml")
    path.write_text(re.sub(r"(?m)^name = .*", f'name = "{name}"', text, count=1))
    return path


def main() -> None:
    farm = simulate_farm(UNTIL, seed=1, history_days=30, turbines=5, timezone="UTC", step_minutes=30)
    nudges_ms = np.random.default_rng(0).uniform(0, 0.005, len(farm.weather))
    peers = {
        "csv": farm.weather,
        "nudged": farm.weather.assign(wind_speed_ms=farm.weather["wind_speed_ms"] + nudges_ms),
    }
    with tempfile.TemporaryDirectory() as scratch, MockProviders(farm.weather) as server:
        scada = Path(scratch, "scada.csv")
        farm.truth[["time", "available_mw"]].set_axis(["time", "power_mw"], axis=1).to_csv(scada, index=False)
        for provider in STEP_HOURS:
            path = Path(scratch, provider, "farm.toml")
            position = ["--latitude", LATITUDE, "--longitude", LONGITUDE, "--provider", provider]
            run_windfm("init", path.parent, "--scada", scada, *position, "--url", server.url)
            print(run_windfm("fetch", path).stdout.partition(", in ")[0])
            run_windfm("run", path, "--from", DAY, "--to", DAY, "--select", "fm_capacity")
            audit = run_windfm("audit", path, "--day", DAY).stdout.splitlines()
            print(*[f"  audit: {line.strip()}" for line in audit if provider in line][:3], sep="\n")
            ours_mw, capacity_mw = quantiles_mw(path), load_farm(path).capacity_mw
            for name, runs in peers.items():
                peer = from_csv(path, runs, provider, name)
                run_windfm("run", peer, "--from", DAY, "--to", DAY, "--select", "day_ahead_forecast")
                gaps_pu = np.abs(ours_mw - quantiles_mw(peer)) / capacity_mw
                print(
                    f"  against {name}, per unit: mean {gaps_pu.mean():.1e}, largest {gaps_pu.max():.1e}",
                    flush=True,
                )
