"""What-ifs over Germany's 2024: their time, and whether a case equals a run with that setting.

Usage: python -m benchmarks operations.what_if DATA [--folder FOLDER]

The year is run first, unless the folder holds it, as after `plant.germany` with the same --folder.
"""

import argparse
import json
import math
import shutil
import tempfile
from pathlib import Path

from benchmarks.datasets.germany import german_farm
from benchmarks.harness.command import run_windfm
from windfm_lib.settings import load_farm
from windfm_lib.warehouse import Warehouse, query

YEAR = ("--from", "2024-01-01", "--to", "2024-12-31")
FORECASTS = ("day_ahead_forecaster", "model_forecasts", "day_ahead_forecast")
TOTALS = """SELECT sum(revenue) AS revenue, sum(accepted_offers)::INT AS offers_accepted,
    sum(met_offers) / sum(accepted_offers) AS offers_met_share,
    sum(wind_alone_curtailed_mwh - curtailed_mwh) AS curtailment_saved_mwh
FROM plant_settlement WHERE year(day) = 2024"""


def full_run(path: Path, folder: Path) -> dict[str, float]:
    """The year's totals from `windfm run` on a copy of the farm, with 60 MWh in its file."""
    copied = shutil.copytree(path.parent, folder / "farm") / path.name
    copied.write_text(path.read_text("utf-8").replace("energy_mwh = 40", "energy_mwh = 60"), "utf-8")
    warehouse = Warehouse(load_farm(copied).state_folder)
    before = [warehouse.attempts(asset) for asset in FORECASTS]
    print(f"windfm run with 60 MWh: {run_windfm('run', copied, *YEAR, '--select', 'plant_settlement')}")
    if before != [warehouse.attempts(asset) for asset in FORECASTS]:
        raise SystemExit("The changed battery had forecasts made again.")
    return query(warehouse, TOTALS).iloc[0].to_dict()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--folder", type=Path, help="keep the farm and its warehouse here between runs")
    options = parser.parse_args()
    with german_farm(options.data, options.folder) as path, tempfile.TemporaryDirectory() as scratch:
        run_windfm("run", path, *YEAR, "--select", "plant_settlement")
        one = run_windfm("compare", path, *YEAR, "--set", "battery.energy_mwh=60", "--json")
        print(f"windfm compare, one case beside the farm as it is: {one}", flush=True)
        cases, ran = json.loads(one.stdout)["cases"], full_run(path, Path(scratch))
    for case in cases:
        print(case)
    if unequal := [name for name in ran if not math.isclose(ran[name], cases[1][name], rel_tol=1e-12)]:
        raise SystemExit(f"The case differs from the full run in {unequal}: {ran}")
    print(f"The case equals the full run in {', '.join(ran)}.")
