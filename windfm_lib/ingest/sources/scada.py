"""Reads a farm's measurements into one row per interval and turbine."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from windfm_lib.errors import InputError
from windfm_lib.flags import Flag
from windfm_lib.ingest.cells.numbers import GARBLED
from windfm_lib.ingest.cells.units import MAX_WIND_MS, MS_PER_UNIT, POWER_ROLES, folded, split_unit
from windfm_lib.ingest.columns.names import SCADA, TURBINE_TAG, plain
from windfm_lib.ingest.faults import counted, listed, quoted
from windfm_lib.ingest.request import Request
from windfm_lib.ingest.rows.batch import Arrays, Batch, load_batch, require_rows
from windfm_lib.ingest.rows.cache import ParsedCache
from windfm_lib.ingest.series.grid import align, resample
from windfm_lib.ingest.series.merging import Groups, within
from windfm_lib.ingest.series.steps import as_timestamps, set_aside_strays
from windfm_lib.ingest.sources.result import Ingested, files_by_day, forms_of
from windfm_lib.ingest.sources.scale import Scale
from windfm_lib.ingest.sources.turbines import number_turbines
from windfm_lib.settings import Farm
from windfm_lib.settings.sources import ScadaSettings

_COLUMNS = {
    "power": "power_mw",
    "wind_speed": "wind_speed_ms",
    "wind_direction": "wind_direction_deg",
    "available_power": "available_mw",
    "setpoint": "setpoint_mw",
    "forecast_power": "forecast_mw",
}
# Flags speak of power and wind speed only, so that a fault in another column costs no good reading.
_GARBLED_FLAGS = {"power": Flag.GARBLED, "wind_speed": Flag.BAD_WIND}
_CONFLICT_FLAGS = {"power": Flag.CONFLICT, "wind_speed": Flag.BAD_WIND}


def _request(settings: ScadaSettings, timezone: str, capacity_mw: float | None) -> Request:
    units = settings.units.model_dump(exclude_none=True)
    if settings.power_unit:
        units["power"] = settings.power_unit
    columns = settings.columns.model_dump(exclude_none=True)
    return Request(SCADA, settings, timezone, capacity_mw, columns, units, settings.stamp)


def read_scada(farm: Farm, cache_dir: Path | None = None) -> Ingested:
    """The readings as they were measured, in MW, sorted by time and turbine. Gaps get no rows."""
    settings = farm.scada
    request = _request(settings, farm.timezone, farm.capacity_mw)
    cache = ParsedCache(cache_dir, "scada") if cache_dir else None
    batch = load_batch(farm.folder, settings.files, request, cache)
    require_rows(batch)
    turbines = number_turbines(batch, settings.turbine_from_path)
    _warn_of_end_stamps(batch, settings)
    if "power" not in request.columns:
        _warn_of_other_names(batch)
    rows = batch.stack()
    set_aside_strays(batch, rows)
    grid = align(batch, rows, settings, farm.timezone)
    roles = [role for role in _COLUMNS if role in rows]
    _flag_unusable(batch, rows, roles, request.units.get("wind_speed"))
    _require_power(batch, rows)
    sharing = settings.turbines or len(turbines) if turbines != [""] else 1
    _convert_power(batch, rows, Scale(farm.capacity_mw, sharing, request.units), request)
    clock = farm.clock(grid.step // 60)
    sources = files_by_day(batch, rows["part"], rows["time"], clock)
    repeats = _merge_repeats(batch, rows, roles, len(turbines))
    if (rows["seconds"] != grid.step).any():
        rows = resample(batch, rows, roles, grid, len(turbines))
    frame = _as_frame(rows, turbines)
    return Ingested(
        frame,
        tuple(batch.files),
        sources,
        clock.step_minutes,
        tuple(batch.warnings),
        forms_of(batch),
        repeats,
    )


def _warn_of_end_stamps(batch: Batch, settings: ScadaSettings) -> None:
    places = [
        place for place, part in zip(batch.places, batch.parts, strict=True) if part.suggests_end_stamps
    ]
    if places and settings.stamp == "start":
        batch.warnings.append(
            f"{places[0]}: its header or a 24:00 suggests that stamps end their intervals, but they are read "
            'as starts. If so, set `stamp = "end"`.'
        )


def _flag_unusable(batch: Batch, rows: Arrays, roles: list[str], speed_unit: str | None) -> None:
    rows["flags"] = flags = np.zeros(len(rows["time"]), np.int32)
    for role in roles:
        is_garbled = rows[role] == GARBLED
        rows[role][is_garbled] = np.nan
        flags[is_garbled] |= _GARBLED_FLAGS.get(role, 0)
    if "wind_speed" in roles:
        factors = np.array([MS_PER_UNIT[speed_unit or p.units.get("wind_speed", "m/s")] for p in batch.parts])
        if (factors != 1).any():
            rows["wind_speed"] *= factors[rows["part"]]
    for role, bounds in (("wind_speed", (0, MAX_WIND_MS)), ("wind_direction", (-180, 360))):
        if role in roles and (is_outside := within(rows[role], *bounds)).any():
            flags[is_outside] |= _GARBLED_FLAGS.get(role, 0)
            count = counted(int(is_outside.sum()), f"impossible {role} value")
            batch.warnings.append(f"{batch.locate(rows, is_outside)}: {count} taken as missing.")
    if "wind_direction" in roles:
        rows["wind_direction"][rows["wind_direction"] < 0] += 360


def _convert_power(batch: Batch, rows: Arrays, scale: Scale, request: Request) -> None:
    """A side column that was only recognised by name, and makes no sense, does not stop the farm."""
    for role in (role for role in POWER_ROLES if role in rows):
        try:
            scale.convert(batch, rows, role)
        except InputError as error:
            if role == "power" or role in request.columns:
                raise
            batch.warnings.append(f"{error} Until then, {role} is not used.")
            rows[role][:] = np.nan


def _warn_of_other_names(batch: Batch) -> None:
    """Files that lack the best-named column for power fall back on another, which may mean something else."""
    places = {
        plain(split_unit(part.columns["power"][0])[0]): f"{quoted(part.columns['power'][0])} in {place}"
        for place, part in zip(batch.places, batch.parts, strict=True)
        if not TURBINE_TAG.search(folded(part.columns["power"][0]))
    }
    if len(places) > 1:
        batch.warnings.append(
            f"power is read from columns of different names: {listed(list(places.values()))}. "
            "If they are not the same thing, set `columns.power`."
        )


def _require_power(batch: Batch, rows: Arrays) -> None:
    if np.isnan(rows["power"]).all():
        raise InputError(
            f"{batch.places[0]}: the power column {batch.parts[0].columns['power'][0]!r} holds no number. "
            "Check `columns.power`."
        )


def _merge_repeats(batch: Batch, rows: Arrays, roles: list[str], turbines: int) -> int:
    """Equal values count once. Conflicting ones are blanked, but for forecasts, which are often reissued."""
    groups = Groups(rows["time"] * turbines + rows["turbine"])
    flags = groups.reduce(np.bitwise_or, rows.pop("flags"))
    for key in ("time", "turbine", "seconds", "part", "line"):
        rows[key] = groups.first(rows[key])
    for role in roles:
        values, is_conflict = groups.agreed(rows[role])
        rows[role] = values
        flags[~np.isnan(values)] &= ~int(_GARBLED_FLAGS.get(role, 0))
        if not is_conflict.any():
            continue
        conflicts, place = int(is_conflict.sum()), batch.locate(rows, is_conflict)
        if role == "power" and conflicts >= max(12, 0.6 * np.count_nonzero(values > 0)):
            raise InputError(
                f"{place}: most stamps come more than once, with different power. If the rows are turbines, "
                "name their column with `columns.turbine`; if the files are, set `turbine_from_path = true`. "
                "Else check that `columns.time` holds the whole stamp."
            )
        is_forecast = role == "forecast_power"
        batch.warnings.append(
            f"{place}: {counted(conflicts, 'repeated stamp')} with conflicting {role}, "
            f"{'averaged' if is_forecast else 'taken as missing'}."
        )
        values[is_conflict & (not is_forecast)] = np.nan
        flags[is_conflict] |= _CONFLICT_FLAGS.get(role, 0)
    rows["flags"] = flags
    return groups.repeats


def _as_frame(rows: Arrays, turbines: list[str]) -> pd.DataFrame:
    count = len(rows["time"])
    columns = {
        "time": as_timestamps(rows.pop("time")),
        "turbine": pd.array(pa.array(turbines, pa.large_string()).take(rows.pop("turbine")), dtype="str"),
        **{name: rows[role] if role in rows else np.full(count, np.nan) for role, name in _COLUMNS.items()},
        "flags": rows["flags"],
    }
    return pd.DataFrame(columns, copy=False)
