"""Backtests, what-ifs and one more day, beside release 0.2.0 on the same farm files.

Usage: python -m benchmarks operations.speed DATA [offshore] [site09] [zone1] [--repeats 3] [--folder FOLDER]

Both versions run the real command, each in a folder of its own. They take turns, since a machine's speed
drifts. Each time is the median of the repeats, and each repeat starts from an empty warehouse.
"""

import argparse
import io
import tempfile
from collections import defaultdict
from datetime import date
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from benchmarks.datasets.farm_files import write_farm
from benchmarks.harness.command import THIS_CHECKOUT, Measured, run_windfm
from benchmarks.harness.released import released_checkout
from windfm_lib.clock import ONE_DAY

RELEASE = "badcf5d"
TREES = 'forecast = { models = ["trees"], primary = "trees" }'
SMALLEST = (
    'forecast = { models = ["trees"], tree_rounds = 5 }\nintraday.enabled = false\noperations.workers = 1'
)
SCORES = """
SELECT
    (SELECT avg((quantile - (available_mw < f.power_mw)::INT) * (available_mw - f.power_mw))
     FROM day_ahead_forecast f JOIN scada_clean USING (time) WHERE is_primary) AS pinball_mw,
    (SELECT avg(abs(bid_mwh - actual_mwh)) FROM fm_settlement WHERE is_bid) AS bid_mae_mwh,
    (SELECT sum(revenue - wind_alone_revenue) FROM plant_settlement) AS battery_adds
"""


class Workload(NamedTuple):
    """What is added to the farm file, and each timed command with its arguments after that file."""

    extra: str
    commands: list[tuple[str, str, list[object]]]


def _half_year(first: date, last: date) -> Workload:
    # None of the further days has a refit.
    days = [last + count * ONE_DAY for count in (1, 2, 3)]
    further = [("One more day", "run", ["--from", day, "--to", day]) for day in days]
    return Workload("", [("Six months", "run", ["--from", first, "--to", last]), *further])


_YEAR = ["--from", "2024-01-01", "--to", "2024-12-31"]
WORKLOADS = {
    "offshore": Workload(
        TREES,
        [
            ("A year with trees alone", "run", [*_YEAR, "--select", "plant_settlement"]),
            ("Four cases", "compare", [*_YEAR, "--set", "battery.energy_mwh=20,60,80"]),
        ],
    ),
    "site09": _half_year(date(2022, 4, 25), date(2022, 10, 25)),
    "zone1": _half_year(date(2013, 1, 1), date(2013, 6, 25)),
}


def measure(name: str, data: Path, folder: Path, checkouts: dict[str, Path], repeats: int) -> None:
    runs: dict[str, dict[str, list[Measured]]] = defaultdict(lambda: defaultdict(list))
    for repeat in range(repeats):
        own = folder / name / str(repeat)
        farms = {
            version: write_farm(name, data, own / version, WORKLOADS[name].extra) for version in checkouts
        }
        for title, command, arguments in WORKLOADS[name].commands:
            for version, code in checkouts.items():
                runs[title][version].append(run_windfm(command, farms[version], *arguments, checkout=code))
                print(
                    f"{name}, repeat {repeat + 1}. {title}, {version}: {runs[title][version][-1]}", flush=True
                )
    for title, by_version in runs.items():
        old, new = (sorted(one, key=lambda run: run.seconds)[len(one) // 2] for one in by_version.values())
        print(f"{name}. {title}: {new}, against {old}. Ratio {new.seconds / old.seconds:.2f}")
    for version, code in checkouts.items():
        printed = run_windfm("sql", farms[version], SCORES, "--csv", checkout=code).stdout
        print(version, pd.read_csv(io.StringIO(printed)).iloc[0].round(5).to_dict(), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("farms", nargs="*", default=list(WORKLOADS))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--folder", type=Path, help="Leave the farms in this folder.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, released_checkout(RELEASE) as released:
        checkouts = {RELEASE: released, "now": THIS_CHECKOUT}
        # Compiling the numerical kernels happens once for an installation, so it is left out.
        for version, code in checkouts.items():
            path = write_farm("site09", options.data, Path(scratch, "compiling", version), SMALLEST)
            run_windfm("run", path, "--from", "2021-12-15", "--to", "2021-12-15", checkout=code)
        for name in options.farms:
            measure(name, options.data, options.folder or Path(scratch), checkouts, options.repeats)
