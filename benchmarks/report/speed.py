"""The size and time of the report, the scores and the pictures, on a year of bids.

Usage: python -m benchmarks report.speed FARM

FARM must have been run, as `windfm demo` does. On a copy of its warehouse, each day of the last year that
has no results gets those of a settled day, since size and time depend on the count of rows and not on their
values. The peer is the least that any report must do: read those rows.
"""

import argparse
import resource
import shutil
import tempfile
import time
from collections.abc import Callable
from itertools import cycle
from pathlib import Path
from typing import Any

from windfm_lib.clock import ONE_DAY, days_between
from windfm_lib.report import asset_picture, score_farm, write_report
from windfm_lib.settings import Farm, load_farm
from windfm_lib.steps.graph import GRAPH
from windfm_lib.warehouse import Warehouse
from windfm_lib.warehouse.revision import Draft

DAILY = [
    "weather_forecasts",
    "scada_clean",
    "vmd_components",
    "day_ahead_forecast",
    "error_intervals",
    "forecast_screening",
    "fm_capacity",
    "reserve_offers",
    "intraday_forecast",
    "intraday_capacity",
    "fm_settlement",
    "reserve_settlement",
    "plant_dispatch",
    "plant_settlement",
    "curtailment_risk",
]


def fill_year(warehouse: Warehouse, farm: Farm) -> None:
    clock, last = farm.clock(), max(warehouse.current("fm_capacity"))
    settled = [day for day, one in warehouse.current("fm_settlement").items() if one.row_count]
    for table in map(GRAPH.__getitem__, DAILY):
        stored = warehouse.current(table.name)
        sources = [stored[day] for day in settled if day in stored]
        rows, drafts = warehouse.rows(sources), []
        for day, source in zip(days_between(last - 364 * ONE_DAY, last), cycle(sources)):
            shift = clock.day_start(day) - clock.day_start(source.day)
            if day not in stored and shift == clock.day_end(day) - clock.day_end(source.day):
                moved = table.to_frame([(day, rows[source.id])])
                for name in moved.select_dtypes("datetimetz"):
                    moved[name] += shift
                drafts.append(Draft(day, table.conform(moved), details=source.content.details))
        if drafts:
            warehouse.commit(table, drafts, warehouse.context(sources[0]))
    print(f"{farm.name}: {len(warehouse.current('fm_capacity'))} bids, from {len(settled)} settled days")


def timed(call: Callable[[], Any]) -> tuple[Any, str]:
    wall, cpu = time.perf_counter(), time.process_time()
    result = call()
    return result, f"{time.perf_counter() - wall:.2f} s ({time.process_time() - cpu:.2f} s of CPU)"


def measure(warehouse: Warehouse, farm: Farm) -> None:
    stored = {asset: list(warehouse.current(asset).values()) for asset in GRAPH}
    with_rows = ([one for one in revisions if one.row_count] for revisions in stored.values())
    latest = [revisions[-1] for revisions in with_rows if revisions]
    for attempt in ("with imports", "again"):
        drawn, seconds = timed(lambda: [asset_picture(warehouse, farm, one) for one in latest])
        sizes = [len(png) for png in drawn if png]
        print(f"{len(sizes)} pictures, {attempt}: {seconds}; the largest has {max(sizes) / 1e3:.0f} kB")

    print(f"Scores: {timed(lambda: score_farm(warehouse, farm).as_text())[1]}")
    report = warehouse.folder / "report.html"
    seconds = timed(lambda: write_report(Warehouse(warehouse.folder), farm, report))[1]
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"Report: {seconds}, {report.stat().st_size / 1e6:.2f} MB; peak memory {peak_gb:.1f} GB")

    rows, seconds = timed(lambda: sum(len(warehouse.frame(GRAPH[one], stored[one])) for one in DAILY))
    print(f"Only reading the {rows:,} rows of the daily tables: {seconds}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("farm", type=Path)
    farm = load_farm(parser.parse_args().farm)
    with tempfile.TemporaryDirectory() as folder:
        warehouse = Warehouse(Path(folder))
        shutil.copy(Warehouse(farm.state_folder).path, warehouse.path)
        fill_year(warehouse, farm)
        measure(warehouse, farm)
