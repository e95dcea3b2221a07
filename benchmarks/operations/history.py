"""Whether a day's offers and their audit stay as quick when ten times the history is stored.

Usage: python -m benchmarks operations.history [--days 120] [--folder FOLDER]

Two simulated farms differ only in their age. Each has run its battery without a break since its first month,
and learns from the last 90 days. The real command then makes further days on both in turn.
"""

import argparse
import shutil
import statistics
import tempfile
from collections import defaultdict
from datetime import date, timedelta
from pathlib import Path

from benchmarks.harness.command import run_windfm
from tests.farms import BATTERY, BID_DAYS, QUICK_TABLES, cut_files, small_farm
from windfm_lib.clock import ONE_DAY
from windfm_lib.settings import Farm

TIMED_DAYS = [BID_DAYS[-1] - timedelta(days=before) for before in range(9, -1, -1)]
ASSETS = "reserve_offers,fm_capacity"


def aged_farm(folder: Path, history_days: int) -> Farm:
    """A farm with everything made up to the timed days."""
    first, last = BID_DAYS[-1] - timedelta(days=history_days - 20), TIMED_DAYS[0] - ONE_DAY
    farm = small_farm(
        folder,
        history_days=history_days,
        battery=f"{BATTERY}\noperating_from = {first}",
        forecast=f"{QUICK_TABLES['forecast']}\ntraining_days = 90\nrefit_months = 3",
        operations="",
    )
    for kind in ("scada", "weather"):
        shutil.copytree(folder / kind, folder / "whole" / kind, dirs_exist_ok=True)
    deliver_files(farm, TIMED_DAYS[0])
    run_windfm("run", farm.path, "--from", first, "--to", last, "--select", ASSETS)
    return farm


def deliver_files(farm: Farm, day: date) -> None:
    """Leave the farm with what had arrived by that day's gate."""
    shutil.copytree(farm.folder / "whole", farm.folder, dirs_exist_ok=True)
    cut_files(farm, farm.clock().gate(day))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=120, help="The younger farm's history.")
    parser.add_argument("--folder", type=Path, help="Leave the farms in this folder.")
    options = parser.parse_args()
    seconds: dict[str, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.folder or Path(scratch)
        farms = {age: aged_farm(folder / str(age), age) for age in (options.days, 10 * options.days)}
        for index, day in enumerate(TIMED_DAYS):
            # Files come for two days at once, so that only every other run has any to read.
            has_new_files = index % 2 == 1
            for age, farm in farms.items():
                if has_new_files:
                    deliver_files(farm, day + ONE_DAY)
                run = run_windfm("run", farm.path, "--from", day, "--to", day, "--select", ASSETS)
                seconds["Offers" + ", after new files" * has_new_files][age].append(run.seconds)
                seconds["Their audit"][age].append(run_windfm("audit", farm.path, "--day", day).seconds)
        for age, farm in farms.items():
            print(f"{age} days: {(farm.state_folder / 'warehouse.duckdb').stat().st_size / 1e6:.0f} MB")
    for name, by_age in seconds.items():
        young, old = map(statistics.median, by_age.values())
        print(f"{name}: {young:.2f} s, and {old:.2f} s with ten times the history. Ratio {old / young:.2f}")
