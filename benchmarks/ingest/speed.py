"""Times reading and cleaning of simulated turbine exports, beside plain pandas.

Usage: python -m benchmarks ingest.speed [YEARS ...]     (by default 1 and 10)

Each measurement runs in a fresh process, so that its peak memory is its own.
"""

import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from windfm_lib.cleaning import clean_history
from windfm_lib.ingest import read_scada
from windfm_lib.settings import Farm

TURBINES, RATED_KW, STEPS_A_DAY = 25, 2000, 144


def simulated_days(count: int) -> Iterator[pa.Table]:
    """A row per turbine and 10 minutes, with a few error cells."""
    random = np.random.default_rng(0)
    names = pa.array([f"WT{number:02}" for number in range(1, TURBINES + 1)] * STEPS_A_DAY)
    for day in range(count):
        steps = day * STEPS_A_DAY + np.arange(STEPS_A_DAY).repeat(TURBINES)
        wind = np.abs(7 + 4 * np.sin(steps / 97) + 2 * np.sin(steps / 23) + random.normal(0, 0.5, len(steps)))
        power = RATED_KW * np.clip((wind**3 - 27) / 1700, 0, 1) * random.normal(0.98, 0.01, len(steps))
        yield pa.table(
            {
                "time": np.datetime64("2010-01-01T00:00:00") + steps * 600,
                "turbine": names,
                "power_kw": pc.if_else(
                    random.random(len(steps)) < 1e-4, "--", pc.cast(power.round(1), "string")
                ),
                "wind_speed": wind.round(2),
                "wind_direction": ((steps / 5 + random.normal(0, 5, len(steps))) % 360).round(1),
            }
        )


def write_export(path: Path, days: Iterator[pa.Table]) -> None:
    with path.open("wb") as file:
        for index, table in enumerate(days):
            csv.write_csv(table, file, csv.WriteOptions(include_header=not index, quoting_style="none"))


def farm_of(path: Path) -> Farm:
    settings = {"name": "simulated", "capacity_mw": TURBINES * RATED_KW / 1000, "timezone": "Asia/Shanghai"}
    return Farm.model_validate({**settings, "scada": {"files": path.name}, "path": path})


def by_pandas(path: Path) -> int:
    return len(pd.read_csv(path, parse_dates=["time"], na_values="--"))


def read(path: Path) -> int:
    return len(read_scada(farm_of(path)).rows)


def read_with_cache(path: Path) -> int:
    return len(read_scada(farm_of(path), path.parent / "parsed").rows)


def read_and_clean(path: Path) -> int:
    farm = farm_of(path)
    readings = read_scada(farm)
    clock = farm.clock(readings.step_minutes)
    no_limit = pd.Series(farm.capacity_mw, pd.DatetimeIndex(readings.rows["time"].unique()))
    clean_history(readings.rows, no_limit, clock, farm.capacity_mw, farm.cleaning)
    return len(readings.rows)


def timed(job: Callable[[Path], int], path: Path) -> str:
    wall, cpu = time.perf_counter(), time.process_time()
    rows = job(path)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak_gb = (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    )
    return f"{rows:>12,}{wall:>9.1f}{cpu:>9.1f}{peak_gb:>9.2f}"


def report(label: str, job: Callable[[Path], int], path: Path) -> None:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        print(f"{label:<40}{process.submit(timed, job, path).result()}", flush=True)


def main(lengths_years: list[int]) -> None:
    print(f"{'':<40}{'rows':>12}{'wall s':>9}{'CPU s':>9}{'peak GB':>9}")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for years in lengths_years:
            write_export(export := folder / "export.csv", simulated_days(365 * years))
            report(f"{years} years: pandas.read_csv", by_pandas, export)
            report(f"{years} years: read", read, export)
            report(f"{years} years: read and clean", read_and_clean, export)
        *year, last_day = simulated_days(366)
        for index, day in enumerate(year):
            write_export(folder / f"day-{index:03}.csv", iter([day]))
        report("365 daily files: first read", read_with_cache, folder / "day-*.csv")
        write_export(folder / "day-365.csv", iter([last_day]))
        report("one more day's file", read_with_cache, folder / "day-*.csv")


if __name__ == "__main__":
    main([int(years) for years in sys.argv[1:]] or [1, 10])
