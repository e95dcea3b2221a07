"""A first look at files for which there is no farm file yet: their columns and their zone."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from windfm_lib.errors import InputError
from windfm_lib.ingest.cells.units import MW_PER_UNIT, MWH_PER_UNIT
from windfm_lib.ingest.cells.zone_names import CLOCK_OF_WINTER_NAME, iana_zone
from windfm_lib.ingest.columns.choosing import select_columns
from windfm_lib.ingest.columns.names import SCADA, WEATHER, may_be_measured_power, plain
from windfm_lib.ingest.columns.requirements import require_columns
from windfm_lib.ingest.columns.selection import Selection
from windfm_lib.ingest.faults import EmptyTableError, UnfitTableError, listed, quoted
from windfm_lib.ingest.files.paths import read_bytes
from windfm_lib.ingest.request import Request
from windfm_lib.ingest.reshaping import reshape
from windfm_lib.ingest.reshaping.day_rows import VALUE
from windfm_lib.ingest.rows.contents import tables_in
from windfm_lib.ingest.stamps.column import joined
from windfm_lib.ingest.stamps.periods import Periods, find_periods
from windfm_lib.ingest.stamps.stated_zone import heading_statement, title_statement
from windfm_lib.ingest.stamps.wall_clock import DAY_SECONDS, WallTimes, in_possible_years, read_stamps
from windfm_lib.ingest.stamps.zones import candidate_instants
from windfm_lib.ingest.tables.coded import encode
from windfm_lib.ingest.tables.layout import Layout, Table, is_number
from windfm_lib.settings.sources import ColumnChoice

_MOST_FILES = 20
# One zone for each set of rules that covers much wind power. The first that fits is proposed.
_ZONES = (
    *("UTC", "Asia/Shanghai", "Europe/Berlin", "Europe/London", "Europe/Helsinki", "Europe/Istanbul"),
    *("America/Chicago", "America/New_York", "America/Denver", "America/Los_Angeles", "America/Sao_Paulo"),
    *("Asia/Kolkata", "Asia/Tokyo", "Asia/Bangkok", "Australia/Brisbane", "Australia/Sydney"),
    *("Australia/Adelaide", "Pacific/Auckland", "Africa/Johannesburg", "Africa/Lagos"),
)


@dataclass
class Survey:
    """What the first usable table shows.

    `columns` are those that a farm file may name, and `guesses` explains each that is only a guess.
    """

    columns: dict[str, ColumnChoice] = field(default_factory=dict)
    guesses: dict[str, str] = field(default_factory=dict)
    zone: tuple[str, str] = ("UTC", "the stamps do not show their zone")
    ends_at_midnight: bool = False


def survey(paths: list[Path], request: Request) -> Survey:
    """Empty if no table is usable. A table with a usual name for its values comes before one without."""
    for may_guess in (False, True):
        for path in paths[:_MOST_FILES]:
            with suppress(InputError):
                for _, open_table in tables_in(read_bytes(path), request):
                    with suppress(EmptyTableError, UnfitTableError):
                        return _survey_table(*reshape(open_table(), request), may_guess)
    return Survey()


def _survey_table(table: Table, request: Request, may_guess: bool) -> Survey:
    layout = table.layout
    selection = select_columns(layout, request)
    if may_guess:
        _guess_power(selection, layout, request)
    guesses = _settle_rivals(selection, layout)
    require_columns(selection, layout, request)
    if selection.missing.get(request.kind.main_role):
        raise UnfitTableError(selection.missing[request.kind.main_role])
    found = Survey(guesses=guesses)
    # Reshaping finds its own columns, and a list of turbines would leave out those that come later.
    for role, columns in selection.columns.items():
        if VALUE not in layout.names and role not in selection.turbines:
            found.columns[role] = _choice(layout, columns)
    if re.search(r"[\u4e00-\u9fff]|yd15", " ".join(map(plain, layout.names))):
        found.zone = ("Asia/Shanghai", "the column names are those of a Chinese farm")
    if stamp_columns := selection.columns.get("time") or selection.columns.get("issued"):
        with suppress(InputError):
            _survey_stamps(found, table, stamp_columns, request)
    return found


def _survey_stamps(found: Survey, table: Table, columns: list[int], request: Request) -> None:
    layout, body = table.layout, table.read(columns)
    statement = heading_statement(layout, columns) or title_statement(layout.titles)
    if statement and statement.mark and (zone := _place_of(statement.mark)):
        found.zone = (zone, f"the file says {quoted(statement.words)}")
    pieces = [encode(body.cells[column]) for column in columns]
    names = [plain(layout.names[column]) for column in columns]
    periods = (
        find_periods(pieces, names, request.dialect.period_minutes, ZoneInfo(request.timezone))
        if len(pieces) > 1
        else None
    )
    stamps = periods.cells if periods else joined(pieces)
    wall = read_stamps(stamps.texts, request.dialect)
    wall.seconds[~in_possible_years(wall.seconds)] = np.nan
    if periods:
        found.zone = _zone_of_periods(periods, wall, found.zone)
        return
    found.zone = _fitting_zone(wall, np.bincount(stamps.codes)) or found.zone
    seconds = np.unique(wall.seconds[~np.isnan(wall.seconds)])
    if len(seconds) > 2:
        found.ends_at_midnight = (
            seconds[-1] % DAY_SECONDS == 0 and seconds[0] % DAY_SECONDS == seconds[1] - seconds[0]
        )


def _place_of(mark: str) -> str | None:
    return "Asia/Shanghai" if mark == "bjt" else iana_zone(mark) or CLOCK_OF_WINTER_NAME.get(mark)


def _zone_of_periods(periods: Periods, midnights: WallTimes, first_guess: tuple[str, str]) -> tuple[str, str]:
    """Half hours are Britain's more often than not."""
    for name in (first_guess[0], *(["Europe/London"] if periods.minutes == 30 else []), *_ZONES):
        with suppress(InputError):
            periods.starts(midnights, ZoneInfo(name))
            return first_guess if name == first_guess[0] else (name, "its clock change gives the longest day")
    return first_guess


def _guess_power(selection: Selection, layout: Layout, request: Request) -> None:
    """Without a usual name for power, offer the columns that could hold it, and those of wind first."""
    known = {*selection.columns, *selection.rivals, *request.columns}
    if known & set(request.kind.required[-1]):
        return
    free = [c for c in range(len(layout.names)) if c not in selection.taken()]
    numeric = [c for c in free if any(map(is_number, layout.sample_of(c)))]
    possible = [c for c in numeric if request.kind is WEATHER or may_be_measured_power(layout.names[c])]
    with_unit = [c for c in possible if layout.units[c] in MW_PER_UNIT | MWH_PER_UNIT]
    is_evident = request.kind is SCADA and possible and (len(numeric) == 1 or layout.header_line is None)
    if with_unit or is_evident:
        is_other = {c: not re.search("wind|风|[eé]ol", layout.names[c].lower()) for c in possible}
        selection.rivals["power"] = sorted(with_unit or possible, key=is_other.__getitem__)


def _settle_rivals(selection: Selection, layout: Layout) -> dict[str, str]:
    """Take the first of several fitting columns, and say what else it could be."""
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
