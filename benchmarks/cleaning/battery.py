"""Scores curtailed energy behind a battery against the simulator's truth, with and without its telemetry.

Usage: python -m benchmarks cleaning.battery
"""

from datetime import UTC, datetime
from itertools import product

import pandas as pd

from windfm_lib.cleaning import Site, clean_history
from windfm_lib.cleaning.schedule import FIRST_FIT_DAYS
from windfm_lib.settings.battery import Battery
from windfm_lib.settings.cleaning import CleaningSettings
from windfm_lib.simulation import Scenario, SimulatedFarm, simulate_farm

UNTIL, DAYS, SEEDS = datetime(2026, 12, 1, tzinfo=UTC), 180, (3, 4, 5)
BATTERY = Battery(power_mw=10, energy_mwh=40)


def spill_error(farm: SimulatedFarm, readings: pd.DataFrame, site: Site) -> tuple[float, float]:
    """The relative error of the wind energy that was neither exported nor stored.

    The first is from the first power curve on. The second includes the days before it, which restore nothing.
    """
    rows = clean_history(readings, farm.limit_mw, farm.clock, farm.capacity_mw, CleaningSettings(), site).rows
    found_mw, true_mw = (each["available_mw"] - each["power_mw"] for each in (rows, farm.truth))
    first = FIRST_FIT_DAYS[0] * 24 * 60 // farm.clock.step_minutes
    return found_mw[first:].sum() / true_mw[first:].sum() - 1, found_mw.sum() / true_mw.sum() - 1


def main() -> None:
    print(f"SIMULATED: 50 MW, {DAYS} days, a battery of 10 MW and 40 MWh. Error of curtailed energy by seed.")
    print("In brackets: with the four days before the first power curve.")
    for metering, late_orders in product(("turbines", "total", "grid"), (False, True)):
        errors = []
        for seed in SEEDS:
            farm = simulate_farm(UNTIL, seed, DAYS, scenario=Scenario(BATTERY, metering, late_orders))
            site = Site("grid" if metering == "grid" else "turbines", BATTERY)
            errors.append("{:+.1%} ({:+.1%})".format(*spill_error(farm, farm.readings, site)))
        blind = farm.readings.drop(columns=["battery_mw", "battery_state_mwh"])
        blind_error = spill_error(farm, blind, Site())[0]
        orders = "windows and late orders" if late_orders else "windows"
        print(
            f"{metering}, {orders}: {' '.join(errors)}; the last without telemetry {blind_error:+.1%}",
            flush=True,
        )
