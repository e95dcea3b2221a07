"""Decides which column plays which role: as the farm file says, else by name."""

import re
from collections.abc import Callable

from windfm_lib.errors import InputError
from windfm_lib.ingest.cells.dates import has_date, is_clock, split_stamp
from windfm_lib.ingest.cells.units import folded, split_unit
from windfm_lib.ingest.columns.names import SCADA, TURBINE_TAG, plain, rank, roles_named
from windfm_lib.ingest.columns.per_turbine import find_turbine_columns, matching_columns, tags_or_names
from windfm_lib.ingest.columns.selection import Selection, on_offer
from windfm_lib.ingest.faults import UnfitTableError, listed, quoted
from windfm_lib.ingest.request import STAMP_ROLES, Kind, Request
from windfm_lib.ingest.tables.layout import Layout, is_dated
from windfm_lib.settings.base import did_you_mean

_CLOCK_NAMES = "time(?:ofday)?|hour(?:ending)?|he|hr|zeit|uhrzeit|heure|hora|时间|时刻|小时"
_CALENDAR_NAMES = ("year|yyyy|年", "month|mm|月", "day|dd|日", "hour|hh|时", "minute|min|分")


def name_score(request: Request, cell: str) -> int:
    """Names from the farm file count for more than names that are merely usual."""
    choices = [
        c for choice in request.columns.values() for c in (choice if type(choice) is tuple else [choice])
    ]
    if any(isinstance(choice, str) and plain(choice) == plain(cell) for choice in choices):
        return 3
    return int(bool(roles_named(request.kind, cell.lstrip("# "))))


def select_columns(layout: Layout, request: Request) -> Selection:
    selection = Selection()
    for role, choice in request.columns.items():
        if choice:
            _take_chosen(selection, layout, request.kind, role, choice)
    for role in request.kind.names:
        if role not in request.columns:
            _recognise(selection, layout, request.kind, role)
    for role in set(STAMP_ROLES) & set(selection.columns):
        selection.columns[role] = _whole_stamp(layout, selection.columns[role], selection.taken())
    if "time" in request.kind.names and not {"time", "lead_hours"} & {
        *selection.columns,
        *request.columns,
    }:
        _find_stamp(selection, layout)
    if request.kind is SCADA:
        find_turbine_columns(selection, layout, request)
    return selection


def _take_chosen(
    selection: Selection, layout: Layout, kind: Kind, role: str, choice: str | int | tuple[str | int, ...]
) -> None:
    columns: list[int] = []
    turbines: list[str] = []
    for item in choice if isinstance(choice, tuple) else (choice,):
        if isinstance(item, str) and re.search(r"[*?]", item) and not _named(layout, item, loosely=False):
            matches = matching_columns(layout, kind, role, item)
            columns += matches
            turbines += matches.values()
            selection.turbines[role] = turbines
        else:
            columns.append(_one_column(layout, role, item))
            turbines.append(layout.label(columns[-1]))
    if len(set(columns)) < len(columns):
        raise InputError(f"columns.{role} names a column twice. Name each once.")
    if role not in STAMP_ROLES and (len(columns) > 1 or role in selection.turbines):
        if kind is not SCADA or role == "turbine":
            raise InputError(f"columns.{role} names several columns. Name one.")
        selection.turbines[role] = turbines if isinstance(choice, str) else tags_or_names(turbines)
    selection.columns[role] = columns


def _named(layout: Layout, name: str, loosely: bool = True) -> list[int]:
    spellings = [str.strip, lambda text: "".join(folded(text).split())]
    if loosely:
        spellings.append(plain)
    for spell in spellings:
        if found := [c for c, header in enumerate(layout.names) if header and spell(header) == spell(name)]:
            return found
    bare, unit = split_unit(name)
    return [
        column
        for column, header in enumerate(layout.names)
        if loosely and plain(bare) and plain(split_unit(header)[0]) == plain(bare)
        if unit in (None, layout.units[column])
    ]


def _one_column(layout: Layout, role: str, item: str | int) -> int:
    if isinstance(item, int):
        if item > len(layout.names):
            raise UnfitTableError(
                f"columns.{role} is column {item}, but there are only {len(layout.names)}. "
                "Correct the position, or `separator`."
            )
        return item - 1
    found = _named(layout, item)
    if len(found) > 1:
        raise InputError(
            f"{quoted(item)} is the name of columns {listed([column + 1 for column in found])}. "
            f"Give columns.{role} as a position."
        )
    if not found:
        names = [name for name in layout.names if name]
        nearest = did_you_mean(item, names) if names else ""
        raise UnfitTableError(
            f"it has no column {quoted(item)} (columns.{role}). "
            f"{nearest if nearest.startswith('Did') else 'Correct that setting.'} {on_offer(layout)}"
        )
    return found[0]


def _recognise(selection: Selection, layout: Layout, kind: Kind, role: str) -> None:
    taken = selection.taken()
    ranks = {
        column: quality
        for column, name in enumerate(layout.names)
        if column not in taken and (quality := rank(kind, role, name))
        if kind is not SCADA or not TURBINE_TAG.search(folded(name))
    }
    if role in STAMP_ROLES:
        dated = {c: r for c, r in ranks.items() if any(map(is_dated, layout.sample_of(c)))}
        whole = {c: r for c, r in dated.items() if any(split_stamp(s).seconds for s in layout.sample_of(c))}
        named = {c: r for c, r in ranks.items() if plain(layout.names[c]) not in ("day", "data", "run")}
        ranks = whole or dated or named
    best = [column for column in ranks if ranks[column] == min(ranks.values())]
    if len(best) > 1 and role in STAMP_ROLES:
        # Of a stamp written twice, UTC is the safer; of a start and an end, the start.
        names = {column: plain(layout.names[column]) for column in best}
        best = [max(best, key=lambda column: ("end" not in names[column], "utc" in names[column]))]
    if best:
        (selection.columns if len(best) == 1 else selection.rivals)[role] = best


def _whole_stamp(layout: Layout, columns: list[int], taken: list[int]) -> list[int]:
    """Complete a date with the time of day beside it, or the reverse."""
    cells = layout.sample_of(columns[0])
    if len(columns) > 1 or not cells:
        return columns
    column = columns[0]
    free = [c for c in range(len(layout.names)) if c not in taken and layout.sample_of(c)]
    free.sort(key=lambda other: (abs(other - column), other < column))
    if _mostly(is_clock, cells):
        return [*[c for c in free if _mostly(is_dated, layout.sample_of(c))][:1], column]
    if any(split_stamp(cell).seconds for cell in cells) or len(set(cells)) > 0.6 * len(layout.sample) > 3:
        return columns
    clocks = [c for c in free if abs(c - column) <= 2 and _mostly(is_clock, layout.sample_of(c))]
    clocks += [c for c in free if re.fullmatch(_CLOCK_NAMES, plain(layout.names[c]))]
    minutes = [c for c in free if re.fullmatch(_CALENDAR_NAMES[4], plain(layout.names[c]))]
    return [column, *clocks[:1], *(minutes[:1] if clocks else [])]


def _mostly(test: Callable[[str], bool], cells: list[str]) -> bool:
    return 2 * sum(map(test, cells)) > len(cells)


def _find_stamp(selection: Selection, layout: Layout) -> None:
    """Without a usual name: year, month, day and hour, or the only column that holds dates."""
    free = [column for column in range(len(layout.names)) if column not in selection.taken()]
    calendar = [
        next((c for c in free if re.fullmatch(names, plain(layout.names[c]))), None)
        for names in _CALENDAR_NAMES
    ]
    dated = [column for column in free if _mostly(has_date, layout.sample_of(column))]
    if None not in calendar[:4]:
        selection.columns["time"] = [column for column in calendar if column is not None]
    elif len(dated) == 1:
        selection.columns["time"] = _whole_stamp(layout, dated, selection.taken() + dated)
