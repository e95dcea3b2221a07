"""Whether what was read could be a wind farm's. Each doubt names the setting that is likely to be wrong.

Values are judged as a whole here. A single wrong reading is for cleaning to find.
"""

import re
from collections.abc import Iterator

import numpy as np

from windfm_lib.ingest.cells.numbers import Numbers
from windfm_lib.ingest.columns.names import plain
from windfm_lib.ingest.faults import as_toml, listed, quoted
from windfm_lib.ingest.rows.batch import Arrays, Batch
from windfm_lib.ingest.sources.scada.scale import OWN_USE_SHARE
from windfm_lib.ingest.stamps.wall_clock import DAY_SECONDS
from windfm_lib.settings import Farm

_SAMPLE_ROWS = 25_000
_LARGEST_TURBINE_MW = 27
_SPEED_UNIT_REMEDY = 'If the wind is in another unit, set `units.wind_speed` to "km/h", "kn" or "mph".'
# The highest mean wind in m/s that is believable over at least so many days.
_HIGHEST_MEAN_MS = ((60, 12.5), (14, 14.5), (2, 17), (0, 18.5))


def scada_doubts(rows: Arrays, turbines: list[str], farm: Farm, batch: Batch) -> list[str]:
    """`rows` are in MW and m/s, sorted by time, with `turbine` as positions in `turbines`."""
    every = max(1, len(rows["time"]) // _SAMPLE_ROWS) | 1
    while np.gcd(every, len(turbines)) > 1:
        every += 2
    sample = {role: values[::every] for role, values in rows.items()}
    days = float(np.ptp(rows["time"])) / DAY_SECONDS
    doubts = [
        *_fleet_doubts(rows, sample, turbines, farm, batch),
        *_power_doubts(sample, days, len(turbines), farm),
    ]
    if "wind_speed" in sample:
        doubts += wind_doubts(sample["wind_speed"], sample.get("wind_direction"), days)
        doubts += _curve_doubts(sample, days, farm.capacity_mw / len(turbines))
    return [f"SCADA: {doubt}" for doubt in doubts]


def _fleet_doubts(
    rows: Arrays, sample: Arrays, turbines: list[str], farm: Farm, batch: Batch
) -> Iterator[str]:
    if len(turbines) == 1:
        return
    starts = np.flatnonzero(np.diff(rows["time"], prepend=-1))
    reporting = np.add.reduceat(~np.isnan(rows["power"]), starts, dtype=np.int32)
    if reporting.max() < len(turbines):
        yield (
            f"at no time do all {len(turbines)} turbines have power, at most {reporting.max()}. "
            "If some names "
            "are no turbines of their own, set `merge_turbines` or `exclude_turbines`."
        )
    totals = np.add.reduceat(np.nan_to_num(rows["power"]), starts)
    if np.mean(totals > 1.15 * farm.capacity_mw) > 0.02:
        yield (
            f"the turbines together often make more than the capacity of {farm.capacity_mw:g} MW. Correct "
            "`capacity_mw`, or name totals and other plants in `exclude_turbines`."
        )
    is_huge = np.bincount(sample["turbine"], sample["power"] > _LARGEST_TURBINE_MW, len(turbines))
    huge = np.flatnonzero(is_huge > 0.05 * np.bincount(sample["turbine"], minlength=len(turbines)))
    column = batch.parts[0].columns.get("turbine")
    names_plants = column and re.search("duid|bmu|plant|farm|site|resource", plain(column[0]))
    if (len(huge) or names_plants) and farm.scada.turbines != len(turbines):
        name = as_toml(turbines[huge[0] if len(huge) else 0])
        keep = (
            f"keep its rows as in `rows = {{ {as_toml(column[0], is_key=True)} = {name} }}`" if column else ""
        )
        yield (
            f"{listed([quoted(name) for name in turbines])} seem to be whole plants, by their size or their "
            "column's name, and all of them are added up. If only one is this farm, "
            f"{keep or 'name the others in `exclude_turbines`'}. Else set `turbines = {len(turbines)}`."
        )


def _power_doubts(sample: Arrays, days: float, turbines: int, farm: Farm) -> Iterator[str]:
    shares = sample["power"][~np.isnan(sample["power"])] / (farm.capacity_mw / turbines)
    if not (shares > 0).any():
        yield "the farm makes no energy at all. Check `columns.power`, `rows` and `generation_sign`."
        return
    drawn = np.mean(shares < -2 * OWN_USE_SHARE)
    if drawn > 0.02 and len(np.unique(shares[shares < 0])) > 3 and farm.scada.meter == "turbines":
        yield (
            f"{drawn:.0%} of the readings are far below zero. If generation is negative in some of them, set "
            '`generation_sign = "either"`. If they include a battery that charges, set `meter = "grid"`.'
        )
    if days >= 1 and len(shares) >= 24 and np.ptp(shares) == 0:
        yield "power has the same value throughout. Check `columns.power`."
    elif turbines == 1 and len(shares) >= 48 and days >= 3 and (np.diff(shares) >= 0).all():
        yield "power only ever rises, as a meter's running total does. Check `columns.power`."
    elif days >= 30 and np.minimum(shares, 1).mean() > 0.85:
        yield (
            f"the farm runs at {np.minimum(shares, 1).mean():.0%} of its capacity on average. "
            "Check `capacity_mw`, and that "
            "`columns.power` is not a setpoint."
        )


def _curve_doubts(sample: Arrays, days: float, share_mw: float) -> Iterator[str]:
    """Turbines of every make reach half their rating at 7 to 11 m/s."""
    wind, shares = sample["wind_speed"], sample["power"] / share_mw
    at_half = wind[(shares > 0.35) & (shares < 0.65) & ~np.isnan(wind)]
    # A curtailed farm also stands at half in strong wind, so the weaker winds tell.
    if len(at_half) >= 12 and (speed := np.quantile(at_half, 0.25)) > 14.5:
        yield f"half the capacity takes a wind of {speed:.0f} m/s or more. {_SPEED_UNIT_REMEDY}"
    both = ~np.isnan(wind + shares)
    can_tell = days >= 14 and both.sum() >= 200 and np.ptp(wind[both]) and np.ptp(np.clip(shares[both], 0, 1))
    if can_tell and np.corrcoef(wind[both], np.clip(shares[both], 0, 1))[0, 1] < 0.2:
        yield "power does not rise with the wind. Check `columns.power` and `columns.wind_speed`."


def wind_doubts(speed_ms: Numbers, direction_deg: Numbers | None, days: float) -> list[str]:
    """Doubts about measured or forecast wind that spans so many days."""
    speed_ms, doubts = speed_ms[~np.isnan(speed_ms)], []
    if not len(speed_ms):
        return [
            "every wind speed is missing. Name another column with `columns.wind_speed`, "
            "or set that to false."
        ]
    mean_ms = speed_ms.mean()
    if mean_ms > next(highest for least_days, highest in _HIGHEST_MEAN_MS if days >= least_days):
        doubts.append(f"a mean wind speed of {mean_ms:.1f} m/s is implausible. {_SPEED_UNIT_REMEDY}")
    elif days >= 1 and len(speed_ms) >= 24 and np.ptp(speed_ms) == 0:
        doubts.append(f"the wind speed is {mean_ms:g} m/s throughout. Check `columns.wind_speed`.")
    elif days >= 14 and mean_ms < 2:
        doubts.append(
            f"a mean wind speed of {mean_ms:.1f} m/s is too low for a wind farm. Check `columns.wind_speed` "
            "and `units.wind_speed`."
        )
    known = np.empty(0) if direction_deg is None else direction_deg[~np.isnan(direction_deg)]
    off_north = np.minimum(known, 360 - known)
    if days >= 7 and len(np.unique(known)) > 10 and off_north.max() <= 6.3:
        doubts.append(
            "the wind never turns more than 6.3° from north, as if it were in radians. Export it in degrees, "
            "or set `columns.wind_direction = false`."
        )
    return doubts


def forecast_doubts(rows: Arrays, source_name: str, capacity_mw: float) -> list[str]:
    """`rows` have `time` in UTC seconds, and the columns of a weather frame that the source gives."""
    days, doubts = float(np.ptp(rows["time"])) / DAY_SECONDS, []
    if "wind_speed_ms" in rows:
        doubts += wind_doubts(rows["wind_speed_ms"], rows.get("wind_direction_deg"), days)
    if (
        "power_mw" in rows
        and days >= 3
        and not (peak_mw := np.nanmax(rows["power_mw"], initial=0)) > 0.05 * capacity_mw
    ):
        doubts.append(
            f"the forecast of power reaches only {peak_mw:.3g} MW of {capacity_mw:g}. Check `units.power` "
            "and `columns.power`."
        )
    return [f"Weather {quoted(source_name)}: {doubt}" for doubt in doubts]
