"""Scores cleaning on the simulated demo's truth, and shows what it flags and alters on real farms.

The peer is the plain recipe: a median power curve per turbine, fitted on the whole record, with ±3σ.

Usage: python -m benchmarks cleaning.rules DATA
"""

import sys
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd

from windfm_lib.bidding import limit_profile
from windfm_lib.cleaning import clean_day, clean_history, fit_power_curves
from windfm_lib.clock import ONE_DAY, MarketClock
from windfm_lib.flags import Flag
from windfm_lib.ingest import read_scada
from windfm_lib.settings import Farm
from windfm_lib.settings.cleaning import CleaningSettings
from windfm_lib.simulation import SimulatedFarm, simulate_farm
from windfm_lib.simulation.farm import high_solar_windows
from windfm_lib.simulation.scoring import score_cleaning, turbine_outcomes

SETTINGS = CleaningSettings()
UNTIL = datetime(2026, 12, 1, tzinfo=UTC)
SEEDS = (0, 1, 2)
LONGYUAN = {
    "power_unit": "kW",
    "columns": {"time": "DATATIME", "power": "YD15", "wind_speed": "ROUND(A.WS,1)"},
}
GEFCOM = {"power_unit": "pu", "stamp": "end", "columns": {"time": "TIMESTAMP", "power": "TARGETVAR"}}
HAUTE_BORNE = {
    "power_unit": "kW",
    "columns": {
        "time": "Date_time",
        "turbine": "Wind_turbine_name",
        "power": "P_avg",
        "wind_speed": "Ws_avg",
    },
}
REAL_FARMS = {
    "Longyuan 09": ("longyuan/09.csv", 100, "Asia/Shanghai", LONGYUAN),
    "Longyuan 02": ("longyuan/02.csv", 50, "Asia/Shanghai", LONGYUAN),
    "Longyuan 11": ("longyuan/11.csv", 200, "Asia/Shanghai", LONGYUAN),
    "GEFCom 1": ("gefcom2014/Task15_W_Zone1.csv", 50, "UTC", GEFCOM),
    "Haute Borne": ("la-haute-borne/*.csv.gz", 8.2, "Europe/Paris", HAUTE_BORNE),
    "Turkey": ("exports/turkey-utf8.csv", 3.6, "Europe/Istanbul", {}),
}


def plain_recipe(farm: SimulatedFarm) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Cleaned rows and turbine flags by the peer, which is even allowed to see the future."""
    points = farm.turbine_truth[["time", "turbine"]].merge(farm.readings, how="left")
    power_mw = points["power_mw"]
    is_curtailed = power_mw.groupby(points["time"]).transform("sum") > 0.96 * points["time"].map(
        farm.limit_mw
    )
    is_curtailed &= points["time"].map(farm.limit_mw) < farm.capacity_mw
    bins = power_mw.mask(is_curtailed).groupby([points["turbine"], (points["wind_speed_ms"] * 2).round()])
    curve_mw = bins.transform("median")
    is_off = ~is_curtailed & ((power_mw - curve_mw).abs() > 3 * bins.transform("std"))
    is_bad = is_off | ~power_mw.between(0, 1.05 * farm.capacity_mw / points["turbine"].nunique())
    points["flags"] = is_bad * Flag.OFF_CURVE.value
    points["available_mw"] = curve_mw.where(is_curtailed, power_mw)
    rows = points.groupby("time").agg({"power_mw": "sum", "available_mw": "sum", "flags": "max"})
    flags = points.pivot(index="time", columns="turbine", values="flags")
    return rows.assign(limit_mw=farm.limit_mw).reset_index(), flags


def score_demo() -> None:
    scores, found = {}, []
    for seed in SEEDS:
        farm = simulate_farm(UNTIL, seed)
        cleaned = clean_history(farm.readings, farm.limit_mw, farm.clock, farm.capacity_mw, SETTINGS)
        scores[f"seed {seed}"] = score_cleaning(farm, cleaned.rows, cleaned.turbine_flags)
        found.append(turbine_outcomes(farm, cleaned.turbine_flags).query("fault != ''"))
        if seed == SEEDS[0]:
            scores[f"plain recipe, seed {seed}"] = score_cleaning(farm, *plain_recipe(farm))
    print("SIMULATED demo, 25 turbines, 400 days, in %\n", (100 * pd.DataFrame(scores).T).round(2).T, "\n")
    faults = pd.concat(found)
    visible = faults[faults["is_visible"]]
    print(visible.groupby("fault")["is_found"].agg(points="size", found="mean").round(3))
    print(f"Too slight to count: {1 - len(visible) / len(faults):.1%} of the faulty points.")
    print(f"Found if those count too: {faults['is_found'].mean():.1%}\n")
    time_one_day(farm)


def time_one_day(farm: SimulatedFarm) -> None:
    clock, times, repeats = farm.clock, farm.readings["time"], 100
    day = clock.day_of(UNTIL) - 2 * ONE_DAY
    year = farm.readings[times.between(clock.day_start(day - 365 * ONE_DAY), clock.day_start(day), "left")]
    started = time.process_time()
    curves = fit_power_curves(year, farm.limit_mw, clock, farm.capacity_mw, SETTINGS)
    print(f"Curves from {len(year):,} rows: {time.process_time() - started:.2f} CPU-s")
    around = farm.readings[
        times.between(clock.day_start(day - ONE_DAY), clock.day_end(day + ONE_DAY), "left")
    ]
    limit_mw = farm.limit_mw[around["time"].min() :]
    started = time.process_time()
    for _ in range(repeats):
        clean_day(day, around, curves, limit_mw, clock, farm.capacity_mw, SETTINGS)
    print(f"One day: {1000 * (time.process_time() - started) / repeats:.1f} CPU-ms\n")


def inspect_real_farm(readings: pd.DataFrame, clock: MarketClock, capacity_mw: float) -> dict[str, float]:
    """The limits are a what-if that the farm never obeyed. Then its output is cut to them, and restored."""
    times = clock.intervals(clock.day_of(readings["time"].min()), clock.day_of(readings["time"].max()))
    limit_mw = pd.Series(limit_profile(times, clock, capacity_mw, high_solar_windows(capacity_mw)), times)
    rows = clean_history(readings, limit_mw, clock, capacity_mw, SETTINGS).rows
    shares = {
        name.lower(): (rows["flags"] & flag.value > 0).mean() for name, flag in Flag.__members__.items()
    }
    is_whole = rows["reading_mw"].notna() & (rows["flags"] & Flag.TURBINES_MISSING.value == 0)
    change_mw = (rows["available_mw"] - rows["reading_mw"].clip(0, capacity_mw))[is_whole]
    shares["changed by over 1% of capacity, or emptied"] = 1 - (change_mw.abs() <= 0.01 * capacity_mw).mean()
    if readings["wind_speed_ms"].notna().any():
        total_mw = readings.groupby("time")["power_mw"].transform("sum")
        kept_share = (readings["time"].map(limit_mw) / total_mw.clip(lower=1e-9)).clip(upper=1)
        cut = readings.assign(power_mw=readings["power_mw"] * kept_share)
        restored = clean_history(cut, limit_mw, clock, capacity_mw, SETTINGS).rows
        has_wind = rows["wind_speed_ms"].notna()
        estimated, true = (
            (t["available_mw"] - t["limit_mw"]).clip(lower=0)[has_wind] for t in (restored, rows)
        )
        shares["error of the energy restored after a cut"] = estimated.sum() / true.sum() - 1
    return shares


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    data = Path(sys.argv[1])
    pd.set_option("display.width", 160, "display.max_columns", 20)
    score_demo()
    shares = {}
    for name, (files, capacity_mw, timezone, scada) in REAL_FARMS.items():
        farm = Farm.model_validate(
            {"name": name, "capacity_mw": capacity_mw, "timezone": timezone, "path": data / "farm.toml"}
            | {"scada": {"files": files, **scada}}
        )
        read = read_scada(farm)
        shares[name] = inspect_real_farm(read.rows, farm.clock(read.step_minutes), capacity_mw)
    print("Real farms, % of intervals\n", np.round(100 * pd.DataFrame(shares), 2))
