"""Sizes a battery on 2012 for each GEFCom2014 farm, and sees what it would have earned in 2013.

Usage: python -m benchmarks sizing.farms DATA

The peer is the exact optimum on the real history of 2012. Limits are those of gefcom2014/zone1.toml.
"""

import sys
from pathlib import Path

import pandas as pd

from benchmarks.datasets.gefcom import CAPACITY_MW, CLOCK, ZONES, load_clean
from windfm_lib.bidding import Prices, limit_profile
from windfm_lib.clock import MarketClock
from windfm_lib.settings import load_farm
from windfm_lib.settings.sizing import BUILT_IN_CHEMISTRIES, SizingSettings
from windfm_lib.sizing import size_storage, synthetic_year
from windfm_lib.sizing.history import daily_history
from windfm_lib.sizing.objective import CurtailedDays, Design, Objective

PRESENT_DAY = SizingSettings(built_in=("lfp_2025",))
PAPERS_TERMS = SizingSettings(
    built_in=("lfp", "sodium_sulphur", "vanadium_flow"),
    objective="paper",
    optimizer="exact",
    synthetic_years=10,
)


def under_limits(data: Path, readings: pd.DataFrame, clock: MarketClock) -> pd.DataFrame:
    """The readings of a 50 MW farm, with the limits of zone1.toml."""
    windows = load_farm(data / "gefcom2014/zone1.toml").limit.windows
    return readings.assign(limit_mw=limit_profile(readings["time"], clock, CAPACITY_MW, windows))


def zone_history(data: Path, zone: int, year: int) -> pd.DataFrame:
    clean = load_clean(data / "gefcom2014", zone)
    return under_limits(data, clean[clean["time"].dt.year == year], CLOCK)


def compare(data: Path, zone: int) -> dict[str, float]:
    history = zone_history(data, zone, 2012)
    year = synthetic_year(history, CLOCK, CAPACITY_MW, PRESENT_DAY, seed=0)
    ours, papers = (
        size_storage(history, year.rows, CLOCK, CAPACITY_MW, Prices(), settings, seed=0).rows
        for settings in (PRESENT_DAY, PAPERS_TERMS)
    )
    best = ours.iloc[0]
    next_year = daily_history(zone_history(data, zone, 2013), CLOCK, CAPACITY_MW, min_days=300)
    days = CurtailedDays(next_year.curtailed_mw, CLOCK.step_hours)
    outcome = Objective.of(days, BUILT_IN_CHEMISTRIES["lfp_2025"], Prices(), PRESENT_DAY)

    def earned(prefix: str) -> float:
        return (
            outcome.net_revenue(Design(best[f"{prefix}power_mw"], best[f"{prefix}energy_mwh"])) / 1000 + 0.0
        )

    return {
        "day share": year.details["day_share"],
        **{f"p {name}": test["p_value"] for name, test in year.details["ks_tests"].items()},
        "paper's terms MWh": papers["energy_mwh"].max(),
        "MW": best["power_mw"],
        "MWh": best["energy_mwh"],
        "break-even": best["break_even_cost_factor"],
        "promised": best["net_revenue_per_year"] / 1000,
        "on 2012": best["net_revenue_per_year_on_history"] / 1000,
        **{f"P{chance}": best[f"net_revenue_per_year_p{chance}"] / 1000 for chance in (90, 50, 10)},
        "in 2013": earned(""),
        "many years' size": earned("many_years_"),
        "history's size": earned("history_"),
    }


def main(data: Path) -> None:
    table = pd.DataFrame([compare(data, zone) for zone in ZONES], index=pd.Index(ZONES, name="zone"))
    print("Net revenue is in thousand CNY a year. The last three columns are all earned in 2013.")
    print(pd.concat([table, table.mean().to_frame("mean").T]).round(2).to_string())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
