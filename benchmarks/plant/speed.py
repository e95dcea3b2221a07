"""How long one day's offers and dispatch take at 15-minute steps, for several sets of products.

Usage: python -m benchmarks plant.speed

The farm is simulated. Each time is that of the whole step, with its reading and storing.
"""

import tempfile
import time
from datetime import UTC, date, datetime
from itertools import pairwise
from pathlib import Path

from windfm_lib.clock import days_between
from windfm_lib.settings import load_farm
from windfm_lib.simulation import write_demo_farm
from windfm_lib.steps import Pipeline

DAYS = days_between(date(2025, 3, 1), date(2025, 3, 6))
SETTINGS = {
    "forecast.models": ["trees"],
    "forecast.primary": "trees",
    "forecast.tree_rounds": 20,
    "battery": {"power_mw": 5, "energy_mwh": 10},
    "market.energy_price": 60,
    "operations.workers": 1,
}
FINE = {"block_minutes": 15, "minimum_mw": 0.1, "step_mw": 0.1}
PRODUCTS = {
    "One product, hourly blocks": [{"name": "up"}],
    "Two products, 4-hour blocks": [
        {"name": side, "direction": side, "block_minutes": 240} for side in ("up", "down")
    ],
    "Two products, 15-minute blocks": [{"name": side, "direction": side, **FINE} for side in ("up", "down")],
}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = write_demo_farm(
            Path(folder), datetime(2025, 3, 8, tzinfo=UTC), 1, 30, 10, "UTC", step_minutes=15
        )
        for title, products in PRODUCTS.items():
            seconds: dict[str, list[float]] = {"reserve_offers": [], "plant_dispatch": []}
            with Pipeline(load_farm(path, SETTINGS | {"reserve": products})) as pipeline:
                for asset in ("curtailment_risk", "scada_clean"):
                    pipeline.materialize(asset, DAYS)
                pipeline.materialize("reserve_offers", DAYS[:1])
                for yesterday, day in pairwise(DAYS):
                    for asset, own_day in (("reserve_offers", day), ("plant_dispatch", yesterday)):
                        started = time.process_time()
                        if failure := pipeline.materialize(asset, [own_day])[own_day].failure:
                            raise SystemExit(failure)
                        seconds[asset].append(time.process_time() - started)
            slowest = {asset: max(times) for asset, times in seconds.items()}
            print(
                f"{title}: offers {slowest['reserve_offers']:.2f}, dispatch {slowest['plant_dispatch']:.2f} "
                f"CPU-seconds on the slowest of {len(DAYS) - 1} days",
                flush=True,
            )
