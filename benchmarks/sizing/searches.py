"""The improved butterfly and its rivals against the exact optimum, on equal budgets of evaluations.

Usage: python -m benchmarks sizing.searches DATA [--seeds 30] [--rival-seeds 30]

The 10-minute year is drawn from exports/turkey-utf8.csv, scaled to 50 MW, under the limits of zone1.toml.
The improved butterfly also runs on each GEFCom2014 farm on which a battery pays.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.datasets.gefcom import CAPACITY_MW, CLOCK, ZONES
from benchmarks.sizing.farms import under_limits, zone_history
from windfm_lib.bidding import Prices
from windfm_lib.clock import MarketClock
from windfm_lib.ingest import farm_readings, read_scada
from windfm_lib.settings import Farm
from windfm_lib.settings.sizing import BUILT_IN_CHEMISTRIES, SizingSettings
from windfm_lib.sizing import size_storage, synthetic_year
from windfm_lib.sizing.exact import exact_optimum
from windfm_lib.sizing.objective import CurtailedDays, Objective, size_bounds
from windfm_lib.sizing.search import SEARCHES, run_search
from windfm_lib.sizing.synthetic import year_grid

SETTINGS = SizingSettings()
BOUNDS = size_bounds(CAPACITY_MW, SETTINGS)


def ten_minute_history(data: Path) -> tuple[pd.DataFrame, MarketClock]:
    scada = {"files": str((data / "exports/turkey-utf8.csv").resolve())}
    farm = Farm.model_validate({"name": "turbine", "capacity_mw": 3.6, "timezone": "UTC", "scada": scada})
    readings, clock = farm_readings(read_scada(farm)), farm.clock(10)
    readings["available_mw"] = readings["power_mw"] * CAPACITY_MW / farm.capacity_mw
    return under_limits(data, readings, clock), clock


def objective_on(history: pd.DataFrame, clock: MarketClock) -> Objective:
    year = synthetic_year(history, clock, CAPACITY_MW, SETTINGS, seed=0)
    days = CurtailedDays(year_grid(year.rows), clock.step_hours)
    return Objective.of(days, BUILT_IN_CHEMISTRIES["lfp_2025"], Prices(), SETTINGS)


def one_run(objective: Objective, optimizer: str, seed: int) -> dict[str, float]:
    best = objective.net_revenue(exact_optimum(objective, BOUNDS))
    started = time.process_time()
    search = run_search(objective, BOUNDS, SETTINGS.model_copy(update={"optimizer": optimizer}), seed)
    arrivals = [spent for spent, value, *_ in search.progress if value >= 0.999 * best]
    return {
        "gap": max(0, 1 - search.best_value / best),
        "seconds": time.process_time() - started,
        "arrival": min(arrivals, default=float("inf")),
        "evaluations": search.spent,
    }


def report(pool: ProcessPoolExecutor, label: str, objective: Objective, optimizer: str, seeds: int) -> None:
    runs = pd.DataFrame(pool.map(partial(one_run, objective, optimizer), range(seeds)))
    print(
        f"{label:<20}{(runs['gap'] <= 0.001).sum():>9} of {seeds:<3}{runs['gap'].max():>10.1e}"
        f"{runs['arrival'].median():>16,.0f}{runs['evaluations'].max():>13,}"
        f"{runs['seconds'].median():>10.2f}{runs['seconds'].max():>7.2f}",
        flush=True,
    )


def main(data: Path, seeds: int, rival_seeds: int) -> None:
    history, clock = ten_minute_history(data)
    started = time.process_time()
    year = synthetic_year(history, clock, CAPACITY_MW, SETTINGS, seed=0)
    size_storage(history, year.rows, clock, CAPACITY_MW, Prices(), SETTINGS, seed=0)
    print(f"Synthetic year and sizing of four chemistries: {time.process_time() - started:.1f} CPU s")
    objective = objective_on(history, clock)
    started = time.process_time()
    design = exact_optimum(objective, BOUNDS)
    print(f"Exact optimum: {design}, in {time.process_time() - started:.3f} CPU s")

    print(f"{'within 0.1%':>36}{'worst gap':>10}{'there after':>16}{'budget':>13}{'CPU s':>10}{'worst':>7}")
    with ProcessPoolExecutor(2) as pool:
        for optimizer in SEARCHES:
            report(pool, optimizer, objective, optimizer, seeds if "butterfly" in optimizer else rival_seeds)
        for zone in ZONES:
            hourly = objective_on(zone_history(data, zone, 2012), CLOCK)
            if exact_optimum(hourly, BOUNDS).energy_mwh:
                report(pool, f"improved, zone {zone}", hourly, "improved_butterfly", seeds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--rival-seeds", type=int, default=30, help="for the slower searches from libraries")
    main(**vars(parser.parse_args()))
