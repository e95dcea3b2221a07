"""What a second weather provider adds, and what a useless or patchy one costs. All of it is simulated.

    python -m benchmarks weather.sources

Each case runs April to June through `windfm run` with the default models, fitted on the six months before.
Providers A and B are equally good, and their errors correlate at 0.5.
"""

import json
import shutil
import tempfile
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness.command import run_windfm
from windfm_lib.simulation import simulate_farm
from windfm_lib.simulation.draws import Draws
from windfm_lib.simulation.farm import SimulatedFarm
from windfm_lib.simulation.weather import DELAY_HOURS, LAST_LEAD_HOURS, issue_runs, simulate_weather

SEED, HISTORY_DAYS = 3, 275
UNTIL = datetime(2025, 7, 3, tzinfo=UTC)
FIRST, LAST = "2025-04-01", "2025-06-30"
CASES = {
    "A": ["A"],
    "B": ["B"],
    "A and B": ["A", "B"],
    "A, B and pure noise": ["A", "B", "noise"],
    "A, and B from 25 days before the fit": ["A", "late"],
    "A, and B until the fit": ["A", "gone"],
}


@dataclass(frozen=True)
class ProviderDraws(Draws):
    """The half of the error that a model's runs share is common to all providers. The rest is this one's."""

    own_seed: int

    def stream(self, name: str) -> np.random.Generator:
        return Draws(self.seed if name == "shared error" else self.own_seed).stream(name)


def providers(farm: SimulatedFarm) -> dict[str, pd.DataFrame]:
    until = pd.Timestamp(UNTIL)
    hours = pd.date_range(
        farm.weather["issued"].min(), until + pd.Timedelta(hours=LAST_LEAD_HOURS), freq="h", unit="us"
    )
    here, elsewhere = (simulate_weather(hours, farm.clock, Draws(seed)) for seed in (SEED, SEED + 1))
    first, second = (issue_runs(here, until, ProviderDraws(SEED, own_seed)) for own_seed in (100, 101))
    days_after_fit = (second["time"] - pd.Timestamp(FIRST, tz=UTC)).dt.days
    return {
        "A": first,
        "B": second,
        "noise": issue_runs(elsewhere, until, Draws(102)),
        "late": second[days_after_fit >= -25],
        "gone": second[days_after_fit < 0],
    }


def farm_file(farm: SimulatedFarm, sources: list[str]) -> str:
    tables = [
        f'[[weather]]\nname = "{name}"\nfiles = "{name}.parquet"\ndelay_hours = {DELAY_HOURS}'
        for name in sources
    ]
    top = f'name = "sources"\ncapacity_mw = {farm.capacity_mw}\ntimezone = "UTC"\nsimulated = true'
    return "\n".join([top, '[scada]\nfiles = "scada.parquet"', "[forecast]\nrefit_months = 3", *tables])


def main() -> None:
    farm = simulate_farm(UNTIL, SEED, HISTORY_DAYS, turbines=5, timezone="UTC", step_minutes=30)
    with tempfile.TemporaryDirectory() as scratch:
        base = Path(scratch, "base")
        base.mkdir()
        farm.truth[["time", "available_mw"]].set_axis(["time", "power_mw"], axis=1).to_parquet(
            base / "scada.parquet"
        )
        for name, runs in providers(farm).items():
            runs.drop(columns=["source", "known_at"]).dropna(axis="columns").to_parquet(
                base / f"{name}.parquet", index=False
            )
        (base / "farm.toml").write_text(farm_file(farm, []))
        run_windfm("run", base / "farm.toml", "--select", "scada_clean", "--to", LAST)
        losses = {}
        for case, sources in CASES.items():
            path = shutil.copytree(base, Path(scratch, "_".join(sources))) / "farm.toml"
            path.write_text(farm_file(farm, sources))
            run_windfm("run", path, "--select", "day_ahead_forecast", "--from", FIRST, "--to", LAST)
            scores = json.loads(run_windfm("score", path, "--json").stdout)
            losses[case] = scores["forecast"]["pinball_pu"]
            adds = {row["source"]: f"{row['skill_added']:+.1%}" for row in scores["weather_sources"]}
            print(f"{case:<40}pinball {losses[case]:.5f}  `score` says that each adds {adds}", flush=True)
    print(f"Both against the better one: {losses['A and B'] / min(losses['A'], losses['B']) - 1:+.1%}")
    print(f"Noise against none: {losses['A, B and pure noise'] / losses['A and B'] - 1:+.1%}")
