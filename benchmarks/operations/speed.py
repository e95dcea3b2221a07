"""Backfills of Longyuan 09 beside the released version: from nothing, unchanged, and one more day.

Usage: python -m benchmarks operations.speed DATA [--folder FOLDER]

Both versions run the real command, one after the other, each on its own copy of DATA/longyuan.
"""

import argparse
import io
import shutil
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.harness.command import THIS_CHECKOUT, Measured, run_windfm
from benchmarks.harness.released import RELEASED_COMMIT, released_checkout

FIRST, LAST, LAST_BUT_ONE = "2022-05-01", "2022-10-31", "2022-10-30"
RUNS = {
    "Six months, from nothing": (FIRST, LAST_BUT_ONE),
    "The same range again": (FIRST, LAST_BUT_ONE),
    "One more day": (LAST, LAST),
    "That day again": (LAST, LAST),
}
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


def measure(data: Path, folder: Path, checkout: Path) -> tuple[dict[str, Measured], pd.Series]:
    folder.mkdir(parents=True)
    for name in ("09.csv", "site09.toml"):
        shutil.copyfile(data / "longyuan" / name, folder / name)
    farm_file = folder / "site09.toml"
    # Compiling the numerical kernels happens once for an installation, so it is left out.
    run_windfm("run", _small_copy(farm_file), "--from", "2021-12-15", "--to", "2021-12-15", checkout=checkout)
    runs = {}
    for name, (first, last) in RUNS.items():
        runs[name] = run_windfm("run", farm_file, "--from", first, "--to", last, checkout=checkout)
    printed = run_windfm("sql", farm_file, SCORES, "--csv", checkout=checkout).stdout
    figures = pd.read_csv(io.StringIO(printed)).iloc[0]
    events = (path for path in (folder / ".windfm" / "dagster.home").rglob("*") if path.is_file())
    figures["dagster_mb"] = sum(path.stat().st_size for path in events) / 1e6
    return runs, figures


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
        old_runs, old_figures = measure(arguments.data, folder / "released", released)
        runs, figures = measure(arguments.data, folder / "now", THIS_CHECKOUT)
    for name, run in runs.items():
        print(f"{name}: {run}, against {old_runs[name]}. Ratio {run.seconds / old_runs[name].seconds:.2f}")
    print(
        pd.DataFrame({RELEASED_COMMIT: old_figures, "now": figures, "ratio": figures / old_figures}).round(4)
    )
