"""The size and time of the report, the scores and the pictures, on a year of bids.

Usage: python benchmarks/report_speed.py FOLDER [--farm FILE]

It backfills a year of a simulated 10-minute farm in FOLDER, or carries on an earlier backfill there. The
models are the default ones, barely trained: that leaves the stored rows as many as ever. With --farm it
measures that farm's warehouse instead. The peer is the least that any report must do: read those rows.
"""

import argparse
import resource
import time
from collections.abc import Callable
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path
from typing import Any

from windfm_lib.clock import days_between
from windfm_lib.report import asset_picture, score_farm, write_report
from windfm_lib.settings import Farm, load_farm
from windfm_lib.simulation import write_demo_farm
from windfm_lib.steps import Pipeline
from windfm_lib.steps.planning import asset_graph
from windfm_lib.warehouse import Warehouse
from windfm_lib.warehouse.catalog import TABLES

YEAR = days_between(date(2025, 1, 1), date(2025, 12, 31))
QUICK_FITS = """
[forecast]
refit_months = 12
training_days = 60
min_training_days = 60
folds = 2
tree_rounds = 30
max_epochs = 1
[intraday]
refit_months = 12
training_days = 20
tree_rounds = 20
network_epochs = 1
[time_of_day]
refit_months = 6
curves = ["polynomial3"]
[sizing]
refit_months = 6
[reserve]
minimum_mw = 0.2
step_mw = 0.2
"""
NOT_REPORTED = ("scada_readings", "model_forecasts")


def simulated_year(folder: Path) -> Farm:
    path = folder / "farm.toml"
    if not path.exists():
        write_demo_farm(folder, datetime(2026, 1, 2, tzinfo=UTC), history_days=435, turbines=5)
        path.write_text(path.read_text() + QUICK_FITS)
    farm = load_farm(path)
    with Pipeline(farm) as pipeline:
        for asset in asset_graph(farm):
            print(f"Backfilled {asset} in {timed(partial(pipeline.materialize, asset, YEAR))[1]}", flush=True)
    return farm


def timed(call: Callable[[], Any]) -> tuple[Any, str]:
    wall, cpu = time.perf_counter(), time.process_time()
    result = call()
    return result, f"{time.perf_counter() - wall:.2f} s ({time.process_time() - cpu:.2f} s of CPU)"


def measure(farm: Farm, report: Path) -> None:
    warehouse = Warehouse(farm.state_folder)
    stored = {asset: list(warehouse.current(asset).values()) for asset in TABLES}
    print(f"{farm.name}: {len(stored['fm_capacity'])} bids")

    with_rows = ([one for one in revisions if one.row_count] for revisions in stored.values())
    latest = [revisions[-1] for revisions in with_rows if revisions]
    for attempt in ("with imports", "again"):
        drawn, seconds = timed(lambda: [asset_picture(warehouse, farm, one) for one in latest])
        sizes = [len(png) for png in drawn if png]
        print(f"{len(sizes)} pictures, {attempt}: {seconds}; the largest has {max(sizes) / 1e3:.0f} kB")

    print(f"Scores: {timed(lambda: score_farm(warehouse, farm).as_text())[1]}")
    seconds = timed(lambda: write_report(Warehouse(farm.state_folder), farm, report))[1]
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"Report: {seconds}, {report.stat().st_size / 1e6:.2f} MB; peak memory {peak_gb:.1f} GB")

    reported = [asset for asset in TABLES if asset not in NOT_REPORTED]
    rows, seconds = timed(lambda: sum(len(warehouse.frame(TABLES[one], stored[one])) for one in reported))
    print(f"Only reading its tables' {rows:,} rows: {seconds}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--farm", type=Path)
    arguments = parser.parse_args()
    farm = load_farm(arguments.farm) if arguments.farm else simulated_year(arguments.folder)
    measure(farm, arguments.folder / "report.html")


if __name__ == "__main__":
    main()
