"""Writes a simulated farm as the files that a real one would export."""

import json
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from windfm_lib.clock import MarketClock
from windfm_lib.errors import InputError
from windfm_lib.flags import Flag
from windfm_lib.simulation.farm import SimulatedFarm, high_solar_windows, simulate_farm
from windfm_lib.simulation.weather import DELAY_HOURS

RECIPE_FILE = "simulation.json"
MONTHLY_FILES = ("scada/????-??.csv", "weather/????-??.csv")
GARBLED_CELLS = ("#VALUE!", "Bad", "I/O Timeout")
WEATHER_COLUMNS = {
    "wind_speed": "wind_speed_ms",
    "wind_direction": "wind_direction_deg",
    "temperature": "temperature_c",
    "humidity": "humidity_pct",
    "pressure": "pressure_hpa",
    "irradiance": "irradiance_wm2",
    "cloud_cover": "cloud_cover_pct",
}
FARM_FILE = """\
# A SIMULATED farm: its wind, readings, faults and weather forecasts are all made up from a seed.
name = "demo"
simulated = true
capacity_mw = {capacity_mw:g}
timezone = "{timezone}"

[scada]  # a row per turbine; the output is really curtailed, and some readings are faulty
files = "scada/*.csv"
power_unit = "kW"

[scada.columns]
time = "time"
turbine = "turbine"
power = "power_kw"
wind_speed = "wind_speed_ms"
wind_direction = "wind_direction_deg"

[[weather]]  # two runs a day
name = "simulated"
files = "weather/*.csv"
delay_hours = {delay_hours}

[weather.columns]
time = "time"
issued = "issued"
{weather_columns}

[limit]  # low demand at night, and much solar power by day
windows = [{windows}]

# There is no battery table, so bids use the battery that windfm sizes.

[market]
gate_closure = "09:00"
"""


def write_demo_farm(
    folder: Path | str,
    until: datetime,
    seed: int = 0,
    history_days: int = 400,
    turbines: int = 25,
    timezone: str = "Asia/Shanghai",
    *,
    step_minutes: int = 10,
    first_day: date | None = None,
) -> Path:
    """Writes what `simulate_farm` gives, a file per month, and returns the path of the farm file.

    Writing again with only `until` changed keeps the first day, the readings and any edits of the farm file.
    Raises `InputError` if `folder` holds another farm or cannot be written.
    """
    folder = Path(folder)
    recipe = {
        "seed": seed,
        "history_days": history_days,
        "turbines": turbines,
        "timezone": timezone,
        "step_minutes": step_minutes,
    }
    try:
        earlier_start = _earlier_start(folder, recipe)
        today = MarketClock(timezone).day_of(until)
        if first_day is None:
            can_extend = earlier_start is not None and earlier_start < today
            first_day = earlier_start if can_extend else None
        first_day = first_day or today - timedelta(days=history_days)
        farm = simulate_farm(
            until, seed, history_days, turbines, timezone, step_minutes=step_minutes, first_day=first_day
        )
        _write(folder / RECIPE_FILE, json.dumps(recipe | {"first_day": str(first_day)}, indent=2).encode())
        _write_months(folder, farm)
        if earlier_start is None or not (folder / "farm.toml").exists():
            _write(folder / "farm.toml", _farm_file(farm).encode())
    except OSError as error:
        raise InputError(
            f"Cannot write the demo to {folder}: {error.strerror}. Choose another folder."
        ) from None
    return folder / "farm.toml"


def _earlier_start(folder: Path, recipe: dict[str, object]) -> date | None:
    """The first day of the history that the same recipe has already written here."""
    try:
        earlier = json.loads((folder / RECIPE_FILE).read_bytes())
        first_day = date.fromisoformat(earlier["first_day"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        taken = [
            path for pattern in ("farm.toml", RECIPE_FILE, *MONTHLY_FILES) for path in folder.glob(pattern)
        ]
        if taken:
            raise InputError(
                f"{taken[0]} is not known to be the demo's, which would overwrite it. Choose an empty folder."
            ) from None
        return None
    return first_day if recipe.items() <= earlier.items() else None


def _farm_file(farm: SimulatedFarm) -> str:
    windows = high_solar_windows(farm.capacity_mw)
    return FARM_FILE.format(
        capacity_mw=farm.capacity_mw,
        timezone=farm.clock.timezone,
        delay_hours=DELAY_HOURS,
        weather_columns="\n".join(f'{key} = "{column}"' for key, column in WEATHER_COLUMNS.items()),
        windows=", ".join(f'{{ from = "{w.start}", to = "{w.end}", mw = {w.mw:g} }}' for w in windows),
    )


def _write_months(folder: Path, farm: SimulatedFarm) -> None:
    stale = {path for pattern in MONTHLY_FILES for path in folder.glob(pattern)}
    for kind, rows, stamp, export in (
        ("scada", farm.readings, "time", _scada_table),
        ("weather", farm.weather, "issued", _weather_table),
    ):
        for month, month_rows in _months(rows, stamp, farm.clock):
            table, text = export(month_rows, farm.clock), pa.BufferOutputStream()
            pyarrow.csv.write_csv(
                table, text, pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
            )
            path = folder / kind / f"{month}.csv"
            _write(path, ",".join(table.column_names).encode() + b"\n" + text.getvalue().to_pybytes())
            stale.discard(path)
    for path in stale:
        path.unlink()


def _months(rows: pd.DataFrame, stamp: str, clock: MarketClock) -> Iterator[tuple[str, pd.DataFrame]]:
    months = clock.local_days(rows[stamp]).astype("datetime64[M]")
    for month in np.unique(months):
        yield str(month), rows[months == month]


def _stamps(times: pd.Series, timezone: str) -> pa.Array:
    positions, distinct = pd.factorize(times)
    texts = [moment.isoformat() for moment in distinct.tz_convert(timezone).to_pydatetime()]
    return pa.array(texts).take(positions)


def _scada_table(readings: pd.DataFrame, clock: MarketClock) -> pa.Table:
    # A conflict is a row that was exported twice, with two different powers.
    rows = readings.loc[readings.index.repeat(1 + (readings["flags"] == Flag.CONFLICT.value))]
    power_kw = (rows["power_mw"] * 1000).round(1).to_numpy()
    power_kw = np.where(rows["flags"] == Flag.CONFLICT.value, 400.0 + 700 * rows.index.duplicated(), power_kw)
    garble = pa.array(GARBLED_CELLS).take(rows.index.to_numpy() % len(GARBLED_CELLS))
    power_text = pa.array(power_kw, from_pandas=True).cast(pa.string())
    return pa.table(
        {
            "time": _stamps(rows["time"], clock.timezone),
            "turbine": pa.array(rows["turbine"]),
            "power_kw": pc.if_else(pa.array(rows["flags"] == Flag.GARBLED.value), garble, power_text),
            **{name: pa.array(rows[name]) for name in ("wind_speed_ms", "wind_direction_deg")},
        }
    )


def _weather_table(runs: pd.DataFrame, clock: MarketClock) -> pa.Table:
    stamps = {name: _stamps(runs[name], "UTC") for name in ("issued", "time")}
    return pa.table(stamps | {name: pa.array(runs[name]) for name in WEATHER_COLUMNS.values()})


def _write(path: Path, content: bytes) -> None:
    """Leaves an unchanged file alone, and never shows half a file to a run that is watching the folder."""
    if path.exists() and path.read_bytes() == content:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".part")
    draft.write_bytes(content)
    draft.replace(path)
