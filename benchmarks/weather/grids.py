"""The time and memory of reading one point from a run of 17 global steps at 0.25°.

    python -m benchmarks weather.grids

A mock server on this machine holds made-up fields, packed as ECMWF and NOAA pack theirs. The peer is
gribberish, which only decodes the same messages.
"""

import tempfile
import time
from pathlib import Path

import gribberish
import numpy as np
import pandas as pd

from benchmarks.harness.command import Measured, run_windfm
from tests.grib_files import LatLonGrid, grib_message, relabelled
from tests.providers.mocks import LATITUDE, LONGITUDE, MESSAGES, MockProviders

ISSUED = pd.Timestamp("2025-03-03", tz="UTC")
LEADS_HOURS = range(0, 49, 3)
PROVIDERS = {"ecmwf": (180, "grid_ccsds"), "gfs": (0, "grid_complex_spatial_differencing")}
LEVELS = {"u": 4, "v": 3, "t": 280, "sp": 100_000, "rain": 5}
FARM = f"""name = "grid"
capacity_mw = 10
timezone = "UTC"
[scada]
files = "scada.csv"
[[weather]]
latitude = {LATITUDE}
longitude = {LONGITUDE}
"""


def packed_steps(first_longitude: float, packing: str) -> dict[int, list[bytes]]:
    """Waves with some roughness, so that a message is about as large as a real one."""
    grid, random = LatLonGrid.of_globe(0.25, first_longitude), np.random.default_rng(0)
    waves = 5 * np.sin(grid.latitudes[:, None] / 4) * np.cos(np.radians(9 * grid.longitudes))
    fields = [
        grib_message(
            name,
            height_m,
            ISSUED,
            0,
            grid,
            LEVELS[name] + waves + random.normal(0, 0.01, waves.shape),
            packing,
        )
        for name, height_m, *_ in MESSAGES
    ]
    return {lead: [relabelled(field, ISSUED, lead) for field in fields] for lead in LEADS_HOURS}


def shown(measured: Measured) -> str:
    return f"{measured.seconds:.1f} s ({measured.cpu_seconds:.1f} s of CPU), {1000 * measured.peak_gb:.0f} MB"


def measure(provider: str, folder: Path) -> None:
    steps, path = packed_steps(*PROVIDERS[provider]), folder / "farm.toml"
    used = [
        one
        for step in steps.values()
        for one, (name, *_) in zip(step, MESSAGES, strict=True)
        if name != "rain"
    ]
    print(f"{provider}: {len(used)} messages of {len(steps)} steps, {sum(map(len, used)) / 1e6:.0f} MB")

    runs = pd.DataFrame({"issued": ISSUED, "time": ISSUED + pd.to_timedelta(LEADS_HOURS, unit="h")})
    with MockProviders(runs) as server:
        server.step_messages = lambda is_ecmwf, issued, lead_hours: steps[lead_hours]
        path.write_text(f'{FARM}provider = "{provider}"\nurl = "{server.url}"\nhorizon_hours = 48')
        print(
            "  windfm fetch:", shown(run_windfm("fetch", path, "--from", "2025-03-04", "--to", "2025-03-04"))
        )

    (folder / "run.grib2").write_bytes(b"".join(used))
    path.write_text(f'{FARM}files = "run.grib2"')
    print("  windfm inspect, as one file:", shown(run_windfm("inspect", path, "--input", "weather")))

    started = time.process_time()
    for message in used:
        gribberish.parse_grib_array(message, 0)
    print(f"  gribberish, decoding alone: {time.process_time() - started:.1f} s of CPU", flush=True)


def main() -> None:
    for provider in PROVIDERS:
        with tempfile.TemporaryDirectory() as folder:
            measure(provider, Path(folder))
