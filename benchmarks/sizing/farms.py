"""Sizes a battery on 2012 for the ten GEFCom2014 farms under three limits, and checks what it counts.

Usage: python -m benchmarks sizing.farms DATA [--command]

The peers are a plain loop over the hours, which shares no code with the product, and the plant's ceiling.
Where no battery pays, costs are halved until one does, so that every case has something to check.
`--command` instead sets `windfm run` on zone 3 beside the released version.
"""

import argparse
import shutil
import tempfile
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.datasets.gefcom import CAPACITY_MW, CLOCK, ZONES, load_clean
from benchmarks.harness.command import THIS_CHECKOUT, run_windfm
from benchmarks.harness.released import released_checkout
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
        "synthetic over real": 1
        + (best["net_revenue_per_year_on_synthetic_year"] - best["net_revenue_per_year"])
        / best["revenue_per_year"],
        "2013 over 2012": in_2013,
        "2013 in P90 to P10": best["revenue_per_year_p90"]
        <= in_2013 * best["revenue_per_year"]
        <= best["revenue_per_year_p10"],
    }


def through_the_command(data: Path, limit: str, checkout: Path) -> dict[str, object]:
    """Zone 3, sized on 1 January 2013. The loop runs the same battery through the cleaned readings."""
    windows = ", ".join(
        f'{{ from = "{start}", to = "{end}", mw = {mw} }}' for start, end, mw in LIMITS[limit]
    )
    with tempfile.TemporaryDirectory() as folder:
        shutil.copyfile(data / "gefcom2014/Task15_W_Zone3.csv", Path(folder) / "power.csv")
        farm = Path(folder) / "farm.toml"
        farm.write_text(
            f'name = "zone3"\ncapacity_mw = {CAPACITY_MW}\ntimezone = "UTC"\nlimit.windows = [{windows}]\n'
            '[scada]\nfiles = "power.csv"\npower_unit = "pu"\nstamp = "end"\n'
            'columns = { time = "TIMESTAMP", power = "TARGETVAR" }\n'
        )
        run_windfm(
            "run",
            farm,
            "--from",
            "2013-01-01",
            "--to",
            "2013-01-01",
            "--select",
            "storage_config",
            checkout=checkout,
        )
        best, history = (
            pd.read_csv(StringIO(run_windfm("sql", farm, sql, "--csv", checkout=checkout).stdout))
            for sql in (
                "FROM storage_config WHERE is_best",
                "FROM scada_clean WHERE day < '2012-12-31' ORDER BY time",
            )
        )
    row = best.iloc[0]
    battery = Battery(
        power_mw=row["power_mw"], energy_mwh=row["usable_energy_mwh"], efficiency=row["efficiency"]
    )
    return {
        "limit": limit,
        "version": "this" if checkout == THIS_CHECKOUT else "released",
        "MW": row["power_mw"],
        "MWh": row["energy_mwh"],
        "NPV, millions": row["npv"] / 1e6,
        "counted MWh": row.get("discharged_mwh_per_year_on_history"),
        "MWh by the loop": discharged_by_loop(history, battery),
        "revenue promised, thousands": row["revenue_per_year"] / 1e3,
        "revenue by the loop, as new": PRICE * discharged_by_loop(history, battery) / 1e3,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--command", action="store_true")
    options = parser.parse_args()
    if options.command:
        with released_checkout() as released:
            rows = [through_the_command(options.data, "all day", one) for one in (THIS_CHECKOUT, released)]
        print(pd.DataFrame(rows).round(2).to_string(index=False))
        return
    table = pd.DataFrame([check(options.data, zone, limit) for limit in LIMITS for zone in ZONES])
    print(table.round(4).to_string(index=False))
    ratios = ["over loop", "over ceiling", "synthetic over real", "2013 over 2012"]
    print(table.groupby("limit")[ratios].agg(["min", "max"]).round(6).to_string())
