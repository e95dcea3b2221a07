"""Backfills of Longyuan 09 beside the released version: from nothing, unchanged, and one more day.

Usage: python -m benchmarks operations.speed DATA [--folder FOLDER]

Both versions run the real command, each on its own copy of DATA/longyuan. They take turns, and short runs are
given as medians, since a shared machine's speed drifts.
"""

import argparse
import io
import shutil
import tempfile
from collections import defaultdict
from datetime import date
from pathlib import Path

import pandas as pd

from benchmarks.harness.command import THIS_CHECKOUT, Measured, run_windfm
from benchmarks.harness.released import RELEASED_COMMIT, released_checkout
from windfm_lib.clock import days_between
from windfm_lib.settings import load_farm
from windfm_lib.warehouse import Warehouse

FIRST, LAST = date(2022, 4, 25), date(2022, 10, 25)
# None of them has a refit, and each also makes the next day's forecast and offers.
FURTHER_DAYS = days_between(date(2022, 10, 26), date(2022, 10, 30))
RUNS = [
    ("Six months, from nothing", FIRST, LAST),
    *[("The same range again", FIRST, LAST)] * 3,
    *((name, day, day) for day in FURTHER_DAYS for name in ("One more day", "That day again")),
]
CHANGES = {
    "price": ("[market]", "[market]\nenergy_price = 321"),
    "battery": ("energy_mwh = 26.8", "energy_mwh = 40"),
}
FORECASTERS = ("day_ahead_forecaster", "intraday_forecaster")
SCORES = f"""
SELECT
    (SELECT avg((quantile - (available_mw < f.power_mw)::INT) * (available_mw - f.power_mw))
     FROM day_ahead_forecast f JOIN scada_clean USING (time) WHERE is_primary AND f.day >= '{FIRST}'
    ) AS day_ahead_pinball_mw,
    (SELECT avg(abs(available_mw - f.power_mw))
     FROM intraday_forecast f JOIN scada_clean USING (time) WHERE is_primary AND f.day >= '{FIRST}'
    ) AS intraday_mae_mw,
    (SELECT avg(abs(bid_mwh - actual_mwh)) FROM fm_settlement WHERE is_bid) AS bid_mae_mwh
"""


def prepare(data: Path, folder: Path, checkout: Path) -> Path:
    folder.mkdir(parents=True)
    for name in ("09.csv", "site09.toml"):
        shutil.copyfile(data / "longyuan" / name, folder / name)
    farm_file = folder / "site09.toml"
    # Compiling the numerical kernels happens once for an installation, so it is left out.
    run_windfm("run", _small_copy(farm_file), "--from", "2021-12-15", "--to", "2021-12-15", checkout=checkout)
    return farm_file


def figures_of(farm_file: Path, checkout: Path) -> pd.Series:
    printed = run_windfm("sql", farm_file, SCORES, "--csv", checkout=checkout).stdout
    figures = pd.read_csv(io.StringIO(printed)).iloc[0]
    events = (path for path in (farm_file.parent / ".windfm" / "dagster.home").rglob("*") if path.is_file())
    figures["dagster_mb"] = sum(path.stat().st_size for path in events) / 1e6
    return figures


def change_settings(farm_file: Path, folder: Path) -> None:
    """Run a copy's six months again after each change, and fail if that made a fit stale."""
    farm_file = shutil.copytree(farm_file.parent, folder) / farm_file.name
    warehouse = Warehouse(load_farm(farm_file).state_folder)
    fits = [warehouse.attempts(asset) for asset in FORECASTERS]
    for name, (old, new) in CHANGES.items():
        last_id = warehouse.last_id()
        farm_file.write_text(farm_file.read_text("utf-8").replace(old, new), "utf-8")
        run = run_windfm("run", farm_file, "--from", FIRST, "--to", LAST)
        if warehouse.last_id() == last_id or fits != [warehouse.attempts(asset) for asset in FORECASTERS]:
            raise SystemExit(f"A changed {name} changed no result, or refitted a forecaster.")
        print(f"After a changed {name}: {run}, and no forecaster is refitted.", flush=True)


def _small_copy(farm_file: Path) -> Path:
    """The same farm with the least of models, and its state elsewhere."""
    quick = """
[forecast]
models = ["trees"]
tree_rounds = 5
[intraday]
enabled = false
[operations]
state_dir = "warm-up"
workers = 1
"""
    path = farm_file.with_name("warm-up.toml")
    path.write_text(farm_file.read_text("utf-8") + quick, "utf-8")
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--folder", type=Path, help="Leave the farms in this folder.")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, released_checkout() as released:
        folder = arguments.folder or Path(scratch)
        checkouts = {RELEASED_COMMIT: released, "now": THIS_CHECKOUT}
        farms = {name: prepare(arguments.data, folder / name, code) for name, code in checkouts.items()}
        runs: dict[str, dict[str, list[Measured]]] = defaultdict(lambda: defaultdict(list))
        for title, first, last in RUNS:
            for name, code in checkouts.items():
                run = run_windfm("run", farms[name], "--from", first, "--to", last, checkout=code)
                runs[title][name].append(run)
        for title, by_version in runs.items():
            old, new = (
                sorted(one, key=lambda run: run.seconds)[len(one) // 2] for one in by_version.values()
            )
            print(f"{title}: {new}, against {old}. Ratio {new.seconds / old.seconds:.2f}")
        figures = pd.DataFrame({name: figures_of(farms[name], code) for name, code in checkouts.items()})
        print(figures.assign(ratio=figures["now"] / figures[RELEASED_COMMIT]).round(4), flush=True)
        change_settings(farms["now"], Path(scratch, "changed"))
