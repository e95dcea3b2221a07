"""The long operational drills, on the tests' small simulated farm with its quick models.

python -m benchmarks operations.drills [kills] [range]
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path

from tests.drills import kill_drill
from tests.farms import BID_DAYS, copy_farm, materialize, small_farm, windfm
from windfm_lib.clock import ONE_DAY, days_between

DAY = BID_DAYS[-1]


def seconds(*arguments: object) -> float:
    started = time.perf_counter()
    windfm(*arguments, timeout=3600)
    return time.perf_counter() - started


def kills(folder: Path) -> None:
    farm = small_farm(folder / "whole", history_days=45)
    days = days_between(DAY - timedelta(days=30), DAY)
    killed = copy_farm(farm, folder / "killed")
    materialize(farm, days)
    counts = kill_drill(killed, farm, days, kills=20, lines_per_life=1)
    print(
        f"20 kills lost nothing, and the last run equals an uninterrupted one. Revisions after each: {counts}"
    )


def one_run_against_daily_runs(folder: Path) -> None:
    farm = small_farm(folder / "year", history_days=400)
    first = DAY - timedelta(days=367)
    year = seconds("run", farm.path, "--from", first, "--to", DAY - timedelta(days=3))
    # These days need no refit and find their history in place, which flatters the daily runs.
    daily = [
        seconds("run", farm.path, "--from", day, "--to", day) for day in days_between(DAY - 2 * ONE_DAY, DAY)
    ]
    extrapolated = 365 * statistics.mean(daily)
    print(f"365 days as one run: {year:.0f} s. As a run each: 365 × {statistics.mean(daily):.1f} s.")
    print(f"The range is {extrapolated / year:.1f} times faster.")


DRILLS: dict[str, Callable[[Path], None]] = {
    "kills": kills,
    "range": one_run_against_daily_runs,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("drills", nargs="*", default=list(DRILLS))
    for name in parser.parse_args().drills:
        with tempfile.TemporaryDirectory() as folder:
            DRILLS[name](Path(folder))
