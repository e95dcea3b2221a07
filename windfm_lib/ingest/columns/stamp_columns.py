"""Stamps that take several columns, or that have no usual name."""

import re
from collections.abc import Callable

from windfm_lib.ingest.cells.dates import has_date, is_clock, split_stamp
from windfm_lib.ingest.cells.units import folded
from windfm_lib.ingest.cells.zone_names import mark_in, mark_of_value
from windfm_lib.ingest.columns.names import plain
from windfm_lib.ingest.columns.selection import Selection
from windfm_lib.ingest.stamps.periods import PERIOD_NAMES, period_number
from windfm_lib.ingest.stamps.stated_zone import ZONE_KEY
from windfm_lib.ingest.tables.layout import Layout, is_dated

_CLOCK_NAMES = (
    "time(?:ofday)?|(?:delivery|opr|operating)?(?:hour|hr)(?:ending)?|he|zeit|uhrzeit|stunde|heure|h?ora"
    "|时间|时刻|小时"
)
_RUN_HOUR_NAMES = "cycle|run|(?:run|init|issue|cycle|base)(?:hour|time)"
_CALENDAR_NAMES = ("year|yyyy|yr|jahr|年", "month|mm|mo|monat|月", "day|dd|dy|tag|日")
_HOUR_NAMES, _MINUTE_NAMES = f"hh|时|{_CLOCK_NAMES}", "minute|min|mn|分"


def mostly(test: Callable[[str], object], cells: list[str]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def dated_columns(layout: Layout, columns: list[int]) -> list[int]:
    return [column for column in columns if mostly(has_date, layout.sample_of(column)[:25])]


def _called(names: str, layout: Layout, columns: list[int]) -> list[int]:
    return [column for column in columns if re.fullmatch(names, plain(layout.names[column]))]


def _numbered_periods(layout: Layout, free: list[int]) -> list[int]:
    return [c for c in _called(PERIOD_NAMES, layout, free) if mostly(period_number, layout.sample_of(c))]


def whole_stamp(layout: Layout, role: str, columns: list[int], taken: list[int]) -> list[int]:
    """Complete a date with the time of day or the numbered period beside it, or the reverse."""
    cells = layout.sample_of(columns[0])
    if len(columns) > 1 or not cells:
        return columns
    column, has_clock = columns[0], any(split_stamp(cell).seconds for cell in cells)
    if has_clock and not mostly(is_clock, cells[:25]):
        return columns
    free = [c for c in range(len(layout.names)) if c not in taken and layout.sample_of(c)]
    free.sort(key=lambda other: (abs(other - column), other < column))
    if mostly(is_clock, cells):
        return [*[c for c in free if mostly(is_dated, layout.sample_of(c))][:1], column]
    if len(set(cells)) > 0.6 * len(layout.sample) > 3 and role == "time":
        return columns
    clocks = [c for c in free if abs(c - column) <= 2 and mostly(_is_time_of_day, layout.sample_of(c))]
    clocks += _called(_RUN_HOUR_NAMES, layout, free) if role == "issued" else []
    clocks += _called(_CLOCK_NAMES, layout, free)
    periods = _numbered_periods(layout, free) if role == "time" else []
    if not clocks:
        return [column, *periods[:1]]
    if mostly(is_clock, layout.sample_of(clocks[0])) or not periods:
        return [column, clocks[0], *_called(_MINUTE_NAMES, layout, free)[:1]]
    # Beside an hour, a period is either one of the hour's parts or one of the whole day's.
    is_part_of_hour = all((period_number(cell) or (0,))[0] <= 12 for cell in layout.sample_of(periods[0]))
    return [column, clocks[0], periods[0]] if is_part_of_hour else [column, periods[0]]


def _is_time_of_day(cell: str) -> bool:
    return is_clock(cell) and "day" not in cell


def find_unnamed_stamp(selection: Selection, layout: Layout) -> None:
    """Without a usual name: year, month, day and hour, or the only column of dates or of UTC."""
    taken = selection.taken()
    free = [column for column in range(len(layout.names)) if column not in taken]
    calendar = [_called(names, layout, free)[:1] for names in _CALENDAR_NAMES]
    hour = _called(_HOUR_NAMES, layout, free)[:1]
    within_day = (
        hour + _called(_MINUTE_NAMES, layout, free)[:1] if hour else _numbered_periods(layout, free)[:1]
    )
    if all(calendar) and within_day:
        selection.columns["time"] = [found[0] for found in calendar] + within_day
        return
    dated = dated_columns(layout, free)
    if len(dated) > 1:
        dated = [column for column in dated if mark_in(layout.names[column]) == "utc"]
    if len(dated) == 1:
        selection.columns["time"] = whole_stamp(layout, "time", dated, taken + dated)


def find_zone_column(selection: Selection, layout: Layout) -> None:
    """A column such as `timezone` or `utc_offset` that gives each row's zone."""
    for column, name in enumerate(layout.names):
        is_named = re.fullmatch(
            rf"(?:{ZONE_KEY})(?:[ _]?(?:von|name|\(?h(?:ours)?\)?|seconds))?", folded(name)
        )
        if is_named and column not in selection.taken() and mostly(mark_of_value, layout.sample_of(column)):
            selection.zone_column = column
            return
