"""Sizes a battery on 2012 for the ten GEFCom2014 farms under three limits, and checks what it counts.

Usage: python -m benchmarks sizing.farms DATA

The peers are a plain loop over the hours, which shares no code with the product, and the plant's ceiling.
Where no battery pays, costs are halved until one does, so that every case has something to check.
The paper's objective is set beside them: what it promises, over what the loop finds for its battery.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.datasets.gefcom import CAPACITY_MW, CLOCK, ZONES, load_clean
from windfm_lib.bidding import Prices, limit_profile
from windfm_lib.clock import MarketClock
from windfm_lib.plant import Period, ceiling
from windfm_lib.settings.battery import Battery
from windfm_lib.settings.limits import LimitWindow
from windfm_lib.settings.sizing import SizingSettings
from windfm_lib.sizing import battery_of, size_storage, synthetic_year

LIMITS = {
    "all day": [("00:00", "24:00", 30)],
    "night": [("22:00", "06:00", 30)],
    "zone1.toml": [("00:00", "06:00", 25), ("08:00", "16:00", 30)],
}
PRICE = Prices().energy_price
HOURS_PER_YEAR = 8760


def with_limit(readings: pd.DataFrame, limit: str, clock: MarketClock = CLOCK) -> pd.DataFrame:
    """The readings of a 50 MW farm, under one of `LIMITS`."""
    windows = [
        LimitWindow.model_validate({"from": start, "to": end, "mw": mw}) for start, end, mw in LIMITS[limit]
    ]
    return readings.assign(limit_mw=limit_profile(readings["time"], clock, CAPACITY_MW, windows))


def zone_history(data: Path, zone: int, year: int, limit: str) -> pd.DataFrame:
    clean = load_clean(data / "gefcom2014", zone)
    return with_limit(clean[clean["time"].dt.year == year], limit)


def discharged_by_loop(history: pd.DataFrame, battery: Battery) -> float:
    """MWh a year: charge from each surplus, and discharge when there is room."""
    hours = history[["available_mw", "limit_mw"]].dropna().to_numpy().tolist()
    state_mwh = total_mwh = 0.0
    for available_mw, limit_mw in hours:
        if available_mw > limit_mw:
            charge_mw = min(available_mw - limit_mw, battery.power_mw)
            state_mwh = min(state_mwh + battery.efficiency * charge_mw, battery.energy_mwh)
        else:
            discharge_mw = min(limit_mw - available_mw, battery.power_mw, state_mwh)
            state_mwh, total_mwh = state_mwh - discharge_mw, total_mwh + discharge_mw
    return total_mwh * HOURS_PER_YEAR / len(hours)


def discharged_at_most(history: pd.DataFrame, battery: Battery) -> float:
    """MWh a year. At one price, all that the ceiling adds is discharged energy."""
    first, last = (time.date() for time in history["time"].iloc[[0, -1]])
    hours = history.set_index("time").reindex(CLOCK.intervals(first, last))
    available_mw, limit_mw = hours["available_mw"].interpolate(), hours["limit_mw"]
    period = Period(
        CLOCK, first, last, available_mw.to_numpy(), limit_mw.to_numpy(), np.full(len(hours), PRICE), {}
    )
    return ceiling(period, battery, ()).added / PRICE * HOURS_PER_YEAR / len(hours)


def best_of(history: pd.DataFrame, **keys: object) -> tuple[pd.Series, Battery]:
    settings = SizingSettings.model_validate(keys)
    year = synthetic_year(history, CLOCK, CAPACITY_MW, settings, seed=0)
    rows = size_storage(history, year.rows, CLOCK, CAPACITY_MW, Prices(), settings, seed=0).rows
    return rows[rows["is_best"]].iloc[0], battery_of(rows, settings)


def check(data: Path, zone: int, limit: str) -> dict[str, object]:
    history, cost_factor = zone_history(data, zone, 2012, limit), 1.0
    best, battery = best_of(history)
    while not battery.energy_mwh:
        cost_factor /= 2
        best, battery = best_of(history, currency_per_cny=cost_factor)
    papers, papers_battery = best_of(
        history, objective="paper", optimizer="exact", currency_per_cny=cost_factor
    )
    papers_mwh = discharged_by_loop(history, papers_battery)
    counted_mwh = best["discharged_mwh_per_year_on_history"]
    in_2013 = discharged_by_loop(zone_history(data, zone, 2013, limit), battery) / counted_mwh
    return {
        "limit": limit,
        "zone": zone,
        "costs ×": cost_factor,
        "MW": best["power_mw"],
        "MWh": best["energy_mwh"],
        "NPV, millions": best["npv"] / 1e6,
        "counted MWh": counted_mwh,
        "over loop": counted_mwh / discharged_by_loop(history, battery),
        "over ceiling": counted_mwh / discharged_at_most(history, battery),
        "paper's over loop": papers["revenue_per_year"] / (PRICE + Prices().capacity_price) / papers_mwh
        if papers_mwh
        else np.nan,
        "synthetic over real": 1
        + (best["net_revenue_per_year_on_synthetic_year"] - best["net_revenue_per_year"])
        / best["revenue_per_year"],
        "2013 over 2012": in_2013,
        "2013 in P90 to P10": best["revenue_per_year_p90"]
        <= in_2013 * best["revenue_per_year"]
        <= best["revenue_per_year_p10"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    options = parser.parse_args()
    table = pd.DataFrame([check(options.data, zone, limit) for limit in LIMITS for zone in ZONES])
    print(table.round(4).to_string(index=False))
    ratios = ["over loop", "over ceiling", "paper's over loop", "synthetic over real", "2013 over 2012"]
    print(table.groupby("limit")[ratios].agg(["min", "max"]).round(6).to_string())
