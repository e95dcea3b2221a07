"""Reads published exports as they are, and compares with a pandas recipe written by hand for each.

Usage: python -m benchmarks ingest.exports DATA
"""

import argparse
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from windfm_lib.errors import InputError
from windfm_lib.ingest import farm_readings, read_scada
from windfm_lib.settings import Farm


class Case(NamedTuple):
    file: str
    capacity_mw: float
    timezone: str
    scada: dict[str, Any]
    intervals: int
    energy_mwh: float
    # For pandas: the power column, MWh per unit of it, the columns that identify a row, and read options.
    recipe: tuple[int, float, list[int], dict[str, Any]]


LONGYUAN = {"power_unit": "kW", "columns": {"power": "YD15"}}
BY_STAMP: tuple[int, float, list[int], dict[str, Any]] = (9, 0.25e-3, [0], {})
CASES = [
    Case("longyuan/09.csv", 100, "Asia/Shanghai", LONGYUAN, 34_582, 247_033.2, BY_STAMP),
    Case("longyuan/02.csv", 50, "Asia/Shanghai", LONGYUAN, 34_531, 114_409.5, BY_STAMP),
    Case("longyuan/11.csv", 200, "Asia/Shanghai", LONGYUAN, 23_092, 272_456.4, BY_STAMP),
    Case("exports/turkey-utf8.csv", 3.6, "Europe/Istanbul", {}, 50_530, 11_012.9, (1, 1e-3 / 6, [0], {})),
    Case("exports/turkey-cp1252.csv", 3.6, "Europe/Istanbul", {}, 50_530, 11_012.9, (1, 1e-3 / 6, [0], {})),
    Case(
        "exports/bpa-2013-h2.csv",
        4_515,
        "America/Los_Angeles",
        {"columns": {"power": 3}},
        53_002,
        5_041_420.5,
        (2, 1 / 12, [0, 2, 3], {}),
    ),
    Case(
        "exports/50hertz-2019.csv",
        20_000,
        "Europe/Berlin",
        {},
        35_040,
        106_326_245.0,
        (3, 0.25, [0, 1], {"sep": ";", "skiprows": 4, "thousands": ".", "decimal": ","}),
    ),
    Case(
        "aemo/PUBLIC_DVD_DISPATCHLOAD_201912010000.zip",
        102,
        "Australia/Brisbane",
        {
            "stamp": "end",
            "power_unit": "MW",
            "rows": {"DUID": "HDWF2", "INTERVENTION": 0},
            "columns": {"power": "TOTALCLEARED", "available_power": "AVAILABILITY"},
        },
        1_440,
        7_044.7,
        (14, 1 / 12, [4], {"skiprows": 1}),
    ),
]
REFUSALS = {
    "exports/mali.xlsx": "impossible year 3912",
    "exports/campbell_scientific_demo_data1.csv": "no power column",
    "exports/windographer_demo_data1.txt": "no power column",
}


def farm_of(path: Path, capacity_mw: float, timezone: str, scada: dict[str, Any]) -> Farm:
    settings = {"name": "benchmark", "capacity_mw": capacity_mw, "timezone": timezone, "path": path}
    return Farm.model_validate({**settings, "scada": {"files": path.name, **scada}})


def energy_by_pandas(path: Path, case: Case) -> float:
    power, mwh_per_unit, keys, options = case.recipe
    table = pd.read_csv(path, encoding="latin-1", **options)
    for name, value in case.scada.get("rows", {}).items():
        table = table[table[name] == value]
    table = table.dropna(subset=table.columns[power]).drop_duplicates(list(table.columns[keys]))
    return float(table.iloc[:, power].sum() * mwh_per_unit)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data, failures = parser.parse_args().data, 0
    print(f"{'file':<28}{'intervals':>10}{'MWh':>16}{'pandas MWh':>16}{'CPU s':>7}  as published")
    for case in CASES:
        started = time.process_time()
        read = read_scada(farm_of(data / case.file, case.capacity_mw, case.timezone, case.scada))
        seconds = time.process_time() - started
        power_mw = farm_readings(read)["power_mw"]
        energy_mwh = power_mw.sum() * read.step_minutes / 60
        holds = power_mw.count() == case.intervals and abs(energy_mwh - case.energy_mwh) < 0.06
        failures += not holds
        peer_mwh = energy_by_pandas(data / case.file, case)
        found = f"{power_mw.count():>10,}{energy_mwh:>16,.1f}"
        print(f"{case.file[:27]:<28}{found}{peer_mwh:>16,.1f}{seconds:>7.2f}  {holds}")
    for file, expected in REFUSALS.items():
        try:
            read_scada(farm_of(data / file, 50, "UTC", {"power_unit": "MW"}))
            message = "read without complaint"
        except InputError as error:
            message = str(error)
        failures += expected not in message
        print(f"\n{message[:240]}")
    raw = data / "la-haute-borne/la-haute-borne-data-2014-2015.csv.gz"
    read = read_scada(farm_of(raw, 8.2, "Europe/Paris", {"power_unit": "kW"}))
    print(f"\nLa Haute Borne: {len(read.rows):,} rows, {read.repeats} repeats", *read.warnings, sep="\n  ")
    sys.exit(failures)
