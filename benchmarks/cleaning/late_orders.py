"""Scores the risk of curtailment ordered after the gate against assuming none, through `windfm score`.

Orkney's set-points are real, but it has no weather forecasts, so its wind is forecast from its own past.

Usage: python -m benchmarks cleaning.late_orders DATA
"""

import json
import sys
import tempfile
from datetime import UTC, datetime
from pathlib import Path

from benchmarks.cleaning.setpoints import FARM_FILE, ORKNEY_MW, read_orkney
from benchmarks.harness.command import run_windfm
from windfm_lib.simulation import Scenario, write_demo_farm

TREES = '\n[forecast]\nmodels = ["trees"]\nprimary = "trees"\n'


def score(name: str, farm: Path, first: str, last: str) -> None:
    farm.write_text(farm.read_text() + TREES)
    days = ("--from", first, "--to", last)
    run_windfm("run", farm, *days, "--select", "curtailment_risk", "--select", "scada_clean")
    scores = json.loads(run_windfm("score", farm, *days, "--json").stdout)["late_orders"]
    print(name, {key: round(value, 4) for key, value in scores.items()}, flush=True)


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        until, scenario = datetime(2026, 7, 2, tzinfo=UTC), Scenario(late_orders=True)
        farm = write_demo_farm(folder, until, 3, 240, 10, step_minutes=60, scenario=scenario)
        score("SIMULATED", farm, "2026-04-01", "2026-06-30")
    with tempfile.TemporaryDirectory() as folder:
        readings, farm = read_orkney(Path(sys.argv[1])), Path(folder) / "farm.toml"
        readings.to_csv(Path(folder) / "scada.csv", index=False)
        columns = ", ".join(f'{name} = "{name}"' for name in readings)
        farm.write_text(FARM_FILE.format(capacity_mw=ORKNEY_MW, columns=columns))
        score("Orkney", farm, "2017-04-01", "2017-12-30")
