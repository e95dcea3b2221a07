"""Reads one provider's forecasts, each row with the moment from which it was known."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from windfm_lib.clock import MarketClock
from windfm_lib.errors import InputError
from windfm_lib.ingest.cells.numbers import GARBLED, Numbers
from windfm_lib.ingest.cells.units import (
    HOURS_PER_UNIT,
    HPA_PER_UNIT,
    MAX_WIND_MS,
    MS_PER_UNIT,
    MWH_PER_UNIT,
    SPEED_ROLES,
    mw_per_unit,
)
from windfm_lib.ingest.columns.names import WEATHER
from windfm_lib.ingest.faults import counted, listed, quoted
from windfm_lib.ingest.request import Part, Request
from windfm_lib.ingest.rows.batch import Arrays, Batch, load_batch, require_rows
from windfm_lib.ingest.rows.cache import ParsedCache
from windfm_lib.ingest.series.grid import Grid
from windfm_lib.ingest.series.merging import Groups, degrees_of, within
from windfm_lib.ingest.series.steps import as_timestamps, fullest_series, set_aside_strays, usual_step
from windfm_lib.ingest.sources.plausibility import forecast_doubts
from windfm_lib.ingest.sources.result import Ingested, files_by_day, forms_of
from windfm_lib.ingest.sources.run_times import add_run_times
from windfm_lib.settings import Farm
from windfm_lib.settings.sources import STEPS_MINUTES, WeatherSource

# Each column, and the range outside which a value is missing.
_RANGES = {
    "wind_speed_ms": (0, MAX_WIND_MS),
    "wind_direction_deg": (0, 360),
    "wind_speed_low_ms": (0, MAX_WIND_MS),
    "wind_direction_low_deg": (0, 360),
    "temperature_c": (-90, 65),
    "humidity_pct": (0, 110),
    "pressure_hpa": (400, 1100),
    "irradiance_wm2": (-20, 1600),
    "cloud_cover_pct": (0, 101),
}
_MAIN_COLUMNS = ("wind_speed_ms", "power_mw")
_NOT_ISSUED = -1
_MAX_LEAD_HOURS = 24 * 366


def weather_request(source: WeatherSource, farm: Farm) -> Request:
    columns = source.columns.model_dump(exclude_none=True)
    units = source.units.model_dump(include={"power"}, exclude_none=True)
    return Request(WEATHER, source, farm.timezone, farm.capacity_mw, columns, units, source.stamp)


def read_weather(farm: Farm, source: WeatherSource, cache_dir: Path | None = None) -> Ingested:
    """The forecasts at the source's own step, sorted by time and issue.

    The rows have `source`, `time` (the interval's start), `issued` (NaT where it is assumed), `known_at`, and
    the weather columns of the view `weather_forecasts`, which are NaN where the files lack them. A source
    that forecasts power also has `power_mw`. Parsed files are kept in `cache_dir`, if it is given.

    Raises `InputError` for files that cannot be read, or that do not show when a forecast was known.
    """
    cache = ParsedCache(cache_dir, f"weather {source.name}") if cache_dir else None
    batch = load_batch(farm.folder, source.files, weather_request(source, farm), cache)
    require_rows(batch)
    add_run_times(batch, source, farm.timezone)
    _warn_of_other_times(batch, source)
    for place, part in zip(batch.places, batch.parts, strict=True):
        _standardise(part, place, source, farm.capacity_mw)
    rows = batch.stack()
    batch.set_aside(rows, rows["time"] < 0, "having no usable lead time")
    if not len(rows["time"]):
        raise InputError(f"{batch.places[0]}: no lead time is a number of hours. Check `columns.lead_hours`.")
    set_aside_strays(batch, rows)
    step = _start_intervals(rows, source)
    if "power_mw" in rows:
        is_energy = np.array([part.units.get("power") in MWH_PER_UNIT for part in batch.parts])
        rows["power_mw"][is_energy[rows["part"]]] *= 3600 / step
    ranges = _RANGES | {"power_mw": (-0.1 * farm.capacity_mw, 1.5 * farm.capacity_mw)}
    names = [name for name in ranges if name in rows]
    _blank_impossible(batch, rows, {name: ranges[name] for name in names})
    grid = Grid(max(step, (source.step_minutes or STEPS_MINUTES[0]) * 60), farm.timezone)
    clock = farm.decision_clock()
    sources = files_by_day(batch, rows["part"], rows["time"], clock)
    repeats = _merge_repeats(batch, rows, names)
    if grid.step > step:
        rows["time"] = grid.floor(rows["time"])
        groups, weights = _by_time_and_issue(rows), np.ones(len(rows["time"]))
        means = {name: groups.mean(rows[name], weights, 1, name.endswith("_deg")) for name in names}
        rows = {key: groups.first(rows[key]) for key in ("time", "issued")} | means
    frame = _as_frame(rows, source, clock)
    warnings = (*forecast_doubts(rows, source.name, farm.capacity_mw), *batch.warnings)
    return Ingested(frame, tuple(batch.files), sources, grid.step // 60, warnings, forms_of(batch), repeats)


def _warn_of_other_times(batch: Batch, source: WeatherSource) -> None:
    for place, part in zip(batch.places, batch.parts, strict=True):
        if part.unexplained_stamps and "issued" not in part.arrays and source.assume_known_at_gate:
            batch.warnings.append(
                f"{place}: its rows are assumed to be known at the gate, although it has other times in "
                f"{listed([quoted(name) for name in part.unexplained_stamps])}. If they tell when a run was "
                "issued, bids may see their own future. Name them with `columns.issued` or "
                "`columns.lead_hours`, or set `columns.issued = false`."
            )
            return


def _times(given: Arrays, part: Part, place: str, source: WeatherSource) -> Arrays:
    """`time` and `issued`, of which a lead may stand in for one. A row without a usable lead has no time."""
    if "lead_hours" in given and {"time", "issued"} & set(given):
        hours = given["lead_hours"] * HOURS_PER_UNIT[part.units.get("lead_hours", "h")]
        is_usable = np.abs(hours) <= _MAX_LEAD_HOURS
        lead = np.round(np.where(is_usable, hours, 0) * 3600).astype(np.int64)
        issued = given["issued"] if "issued" in given else given["time"] - lead
        return {"issued": issued, "time": np.where(is_usable, given.get("time", issued + lead), -1)}
    if "issued" not in given and not (source.assume_known_at_gate and "time" in given):
        others = listed([quoted(name) for name in part.unexplained_stamps])
        raise InputError(
            f"{place}: the weather source {source.name!r} has no issue times, so nothing shows that "
            "its forecasts were known at the gate. Name them with `columns.issued`"
            f"{f' (there are other times in {others})' if others else ''}, set `issued_from_path = true` if "
            "they are in the files' names, or set `assume_known_at_gate = true`."
        )
    return {"issued": given.get("issued", np.full(len(part), _NOT_ISSUED)), "time": given["time"]}


def _standardise(part: Part, place: str, source: WeatherSource, capacity_mw: float) -> None:
    """Replace a part's arrays by the columns of `_RANGES`, in their units."""
    given = {
        role: np.where(a == GARBLED, np.nan, a) if a.dtype == float else a for role, a in part.arrays.items()
    }
    part.units |= {
        role: unit for role, unit in source.units.model_dump(exclude_none=True).items() if role in given
    }
    arrays = {"line": given["line"], **_times(given, part, place, source)}
    for role in set(SPEED_ROLES) & set(given):
        given[role] = given[role] * MS_PER_UNIT[source.units.wind_speed or part.units.get(role, "m/s")]
    for level in ("", "_low"):
        if f"u{level}" in given:
            east, north = given[f"u{level}"], given[f"v{level}"]
            arrays[f"wind_speed{level}_ms"] = np.hypot(east, north)
            arrays[f"wind_direction{level}_deg"] = degrees_of(-east, -north)
    for name in _RANGES:
        role = name.rpartition("_")[0]
        if role in given:
            arrays[name] = _in_standard_unit(role, given[role], part.units.get(role))
    if "power" in given:
        if "power" not in part.units:
            raise InputError(
                f"{place}: the header {quoted(part.columns['power'][0])} does not give the unit of power. "
                'Set `units.power` to "kW", "MW" or "pu", or to "kWh" or "MWh" per interval.'
            )
        arrays["power_mw"] = given["power"] * mw_per_unit(part.units["power"], capacity_mw)
    part.arrays = arrays


def _in_standard_unit(role: str, values: Numbers, unit: str | None) -> Numbers:
    """Without a stated unit, the size tells: no air is at 200 °C, or at 100 hPa."""
    if role == "temperature":
        is_kelvin = values > 150 if unit is None else unit == "K"
        return (values - 32) / 1.8 if unit == "F" else values - 273.15 * is_kelvin
    if role == "pressure":
        return values * (
            HPA_PER_UNIT[unit] if unit else np.select([values > 2000, values < 120], [0.01, 10], 1)
        )
    if role in ("humidity", "cloud_cover"):
        is_fraction = not (values > 1.1).any() and (values > 0).any() if unit is None else unit == "pu"
        return values * (100 if is_fraction else 1)
    if role == "wind_direction":
        return np.where((values < 0) & (values >= -180), values + 360, values)
    return values


def _blank_impossible(batch: Batch, rows: Arrays, ranges: Mapping[str, tuple[float, float]]) -> None:
    for name, bounds in ranges.items():
        is_outside = within(rows[name], *bounds)
        if is_outside.any():
            count = counted(int(is_outside.sum()), f"impossible {name} value")
            batch.warnings.append(
                f"{batch.locate(rows, is_outside)}: {count} taken as missing. Check `units`."
            )
        if name == "power_mw" and is_outside.mean() > 0.25:
            raise InputError(
                f"{batch.locate(rows, is_outside)}: the forecast of power is negative or far above the "
                "capacity. "
                "Check `units.power` and `columns.power`."
            )
    if all(np.isnan(rows[name]).all() for name in _MAIN_COLUMNS if name in rows):
        raise InputError(
            f"{batch.places[0]}: no row has a usable wind speed or power. Check `columns` and `units`."
        )


def _start_intervals(rows: Arrays, source: WeatherSource) -> int:
    """Move `time` to the start of each row's interval, and give the step in seconds."""
    runs = pd.factorize(rows["issued"])[0]
    step = usual_step(fullest_series(rows["time"], runs)) or usual_step(np.unique(rows["time"])) or 3600
    if step >= 300:
        rounded = (rows["time"] + 150) // 300 * 300
        rows["time"] = np.where(np.abs(rounded - rows["time"]) <= 60, rounded, rows["time"])
    rows["time"] = rows["time"] - step * (source.stamp == "end")
    return step


def _by_time_and_issue(rows: Arrays) -> Groups:
    runs, issues = pd.factorize(rows["issued"], sort=True)
    return Groups(rows["time"] * len(issues) + runs)


def _merge_repeats(batch: Batch, rows: Arrays, names: list[str]) -> int:
    groups = _by_time_and_issue(rows)
    for key in ("time", "issued", "part", "line"):
        rows[key] = groups.first(rows[key])
    for name in names:
        rows[name], is_conflict = groups.agreed(rows[name])
        if not is_conflict.any():
            continue
        conflicts, place = int(is_conflict.sum()), batch.locate(rows, is_conflict)
        if name in _MAIN_COLUMNS and (conflicts >= max(12, 0.5 * len(is_conflict)) or is_conflict.all()):
            raise InputError(
                f"{place}: most times come more than once, with different values. "
                "If the rows are from several "
                "runs, name their issue time with `columns.issued`, "
                "or set `issued_from_path = true` if it is in "
                "the files' names. If they are of several sites, models or heights, keep one as in "
                f"`rows = {batch.parts[0].row_filter_example}`."
            )
        batch.warnings.append(
            f"{place}: {counted(conflicts, 'repeated stamp')} with conflicting {name}, taken as missing."
        )
        rows[name][is_conflict] = np.nan
    return groups.repeats


def _as_frame(rows: Arrays, source: WeatherSource, clock: MarketClock) -> pd.DataFrame:
    times, is_assumed = as_timestamps(rows["time"]), rows["issued"] == _NOT_ISSUED
    known_at = rows["issued"] + round(source.delay_hours * 3600)
    days, positions = np.unique(clock.local_days(times[is_assumed]), return_inverse=True)
    known_at[is_assumed] = np.array([clock.gate(day).timestamp() for day in days.tolist()])[positions]
    return pd.DataFrame(
        {
            "source": source.name,
            "time": times,
            "issued": as_timestamps(rows["issued"]).where(~is_assumed),
            "known_at": as_timestamps(known_at),
            **{name: rows.get(name, np.nan) for name in _RANGES},
            **({"power_mw": rows["power_mw"]} if "power_mw" in rows else {}),
        }
    )
