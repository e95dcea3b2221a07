"""A first look at files for which there is no farm file yet: columns, zone, unit and size."""

import math
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from windfm_lib.errors import InputError
from windfm_lib.ingest.cells.units import MW_PER_UNIT, mw_per_unit
from windfm_lib.ingest.columns.choosing import select_columns
from windfm_lib.ingest.columns.names import SCADA, may_be_measured_power, plain
from windfm_lib.ingest.columns.selection import Selection
from windfm_lib.ingest.faults import EmptyTableError, UndecidedDatesError, UnfitTableError, listed, quoted
from windfm_lib.ingest.files.paths import read_bytes
from windfm_lib.ingest.request import Kind, Request
from windfm_lib.ingest.rows.contents import tables_in
from windfm_lib.ingest.rows.parsing import check_selection
from windfm_lib.ingest.stamps.column import encode, joined
from windfm_lib.ingest.stamps.wall_clock import DAY_SECONDS, WallTimes, in_possible_years, read_stamps
from windfm_lib.ingest.stamps.zones import candidate_instants
from windfm_lib.ingest.tables.layout import Layout, Table, is_number
from windfm_lib.settings.sources import ColumnChoice, Dialect

# One zone for each set of rules that covers much wind power. The first that fits is proposed.
_ZONES = (
    *("UTC", "Asia/Shanghai", "Europe/Berlin", "Europe/London", "Europe/Helsinki", "Europe/Istanbul"),
    *("America/Chicago", "America/New_York", "America/Denver", "America/Los_Angeles", "America/Sao_Paulo"),
    *("Asia/Kolkata", "Asia/Tokyo", "Asia/Bangkok", "Australia/Brisbane", "Australia/Sydney"),
    *("Australia/Adelaide", "Pacific/Auckland", "Africa/Johannesburg", "Africa/Lagos"),
)


@dataclass
class Survey:
    """What the first usable table shows. `guesses` explains each column that is only a guess."""

    columns: dict[str, ColumnChoice]
    guesses: dict[str, str] = field(default_factory=dict)
    zone: tuple[str, str] = ("UTC", "the stamps do not show their zone")
    ends_at_midnight: bool = False


def survey(paths: list[Path], kind: Kind) -> Survey:
    request = Request(kind, Dialect(), "UTC", None)
    faults = []
    for path in paths:
        try:
            for _, open_table in tables_in(read_bytes(path), request):
                try:
                    return _survey_table(open_table(), request)
                except (EmptyTableError, UnfitTableError) as error:
                    faults.append(f"{path}: {error}")
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    raise InputError(faults[0] if faults else f"{paths[0]}: the archive holds no data file.")


def _survey_table(table: Table, request: Request) -> Survey:
    layout = table.layout
    selection = select_columns(layout, request)
    guesses = _settle_open_roles(selection, layout, request.kind)
    check_selection(selection, layout, request)
    found = Survey({role: _choice(layout, columns) for role, columns in selection.columns.items()}, guesses)
    if re.search(r"[\u4e00-\u9fff]|yd15", " ".join(map(plain, layout.names))):
        found.zone = ("Asia/Shanghai", "the column names are those of a Chinese farm")
    columns = selection.columns.get("time") or selection.columns["issued"]
    body = table.read(columns)
    stamps = joined([encode(body.cells[column]) for column in columns])
    try:
        wall = read_stamps(stamps.texts, request.dialect)
    except UndecidedDatesError:
        return found
    wall.seconds[~in_possible_years(wall.seconds)] = np.nan
    found.zone = _fitting_zone(wall, np.bincount(stamps.codes)) or found.zone
    seconds = np.unique(wall.seconds[~np.isnan(wall.seconds)])
    if len(seconds) > 2:
        found.ends_at_midnight = (
            seconds[-1] % DAY_SECONDS == 0 and seconds[0] % DAY_SECONDS == seconds[1] - seconds[0]
        )
    return found


def _settle_open_roles(selection: Selection, layout: Layout, kind: Kind) -> dict[str, str]:
    """Take the first of several fitting columns. Without a name for power, take one that could hold it."""
    if kind is SCADA and "power" not in selection.columns | selection.rivals:
        free = [c for c in range(len(layout.names)) if c not in selection.taken()]
        numeric = [c for c in free if any(map(is_number, layout.sample_of(c)))]
        possible = [c for c in numeric if may_be_measured_power(layout.names[c])]
        with_unit = [c for c in possible if layout.units[c] in MW_PER_UNIT]
        if with_unit or (possible and (len(numeric) == 1 or layout.header_line is None)):
            selection.rivals["power"] = with_unit or possible
    guesses = {}
    for role, rivals in selection.rivals.items():
        selection.columns[role] = rivals[:1]
        others = listed([quoted(layout.label(column)) for column in rivals[1:]], most=4)
        guesses[role] = f"it could also be {others}" if others else "its name is not a usual one"
    return guesses


def _choice(layout: Layout, columns: list[int]) -> ColumnChoice:
    names = [layout.names[column] for column in columns]
    items = tuple(
        name if name and layout.names.count(name) == 1 else column + 1
        for name, column in zip(names, columns, strict=True)
    )
    return items if len(items) > 1 else items[0]


def _fitting_zone(wall: WallTimes, counts: np.ndarray) -> tuple[str, str] | None:
    """A zone with the stamps' own offsets, or whose clock changes explain their repeats and gaps."""
    is_read = ~np.isnan(wall.seconds)
    unmarked = replace(wall, zones=[""] * len(counts))
    is_marked = is_read & np.array([len(mark) > 2 or mark == "z" for mark in wall.zones])
    for name in _ZONES if is_read.any() else ():
        before, after = candidate_instants(unmarked, ZoneInfo(name))
        if is_marked.any():
            try:
                stated = candidate_instants(wall, ZoneInfo(name))[0]
            except InputError:
                continue
            if ((stated == before) | (stated == after))[is_marked].mean() > 0.999:
                return name, "it has the offsets of the stamps"
        elif (after > before).any() and not (after < before).any():
            hours = len(np.unique(wall.seconds[after > before]))
            if counts[after > before].sum() / hours > 1.5 * np.median(counts[is_read]):
                return name, "the stamps repeat an hour when its clock changes"
    return None


def likely_unit(peak: float, turbines: int, capacity_mw: float | None) -> str:
    """The unit of power in which one series' peak makes the most sense.

    >>> likely_unit(198_320, 1, None), likely_unit(4.6, 1, 49.5)
    ('kW', '万kW')
    """
    if capacity_mw:
        share_mw = capacity_mw / turbines
        loads = {
            unit: peak * mw_per_unit(unit, share_mw) / share_mw for unit in ("MW", "kW", "W", "pu", "万kW")
        }
        return min(loads, key=lambda unit: (loads[unit] > 1.3, abs(math.log(loads[unit]))))
    if peak <= 1.05:
        return "pu"
    largest_mw = 25 if turbines > 1 else 750
    return "MW" if peak < largest_mw else "kW" if peak < 1000 * largest_mw else "W"


def rounded_up(value: float, digits: int = 2) -> float:
    """
    >>> rounded_up(198.3), rounded_up(8.13)
    (200.0, 8.2)
    """
    unit = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    return float(f"{math.ceil(value / unit - 0.25) * unit:.{digits}g}")
