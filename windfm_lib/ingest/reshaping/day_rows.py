"""Tables with a day in each row and its times across the header, or the other way round."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windfm_lib.ingest.cells.dates import has_date, is_clock, split_stamp
from windfm_lib.ingest.cells.units import split_unit
from windfm_lib.ingest.columns.lookup import columns_named
from windfm_lib.ingest.columns.names import TURBINE_TAG, plain
from windfm_lib.ingest.columns.stamp_columns import dated_columns, mostly
from windfm_lib.ingest.faults import EmptyTableError
from windfm_lib.ingest.request import Request
from windfm_lib.ingest.reshaping.rebuilt import Picks, rebuilt
from windfm_lib.ingest.stamps.periods import period_number
from windfm_lib.ingest.tables.layout import Body, Layout, Table, is_dated

VALUE = "value at that time"
_FEWEST_TIMES = 23
_HHMM = re.compile(r"[a-z_]*([012]\d)_?([0-5]\d)")


def with_a_row_per_time(table: Table, request: Request) -> tuple[Table, Request]:
    """The values go to a column named `VALUE`. Any other table comes back as it is."""
    layout = table.layout
    if len(layout.names) > _FEWEST_TIMES and (times := _clocks(layout, request) or _periods(layout)):
        others = [column for column in range(len(layout.names)) if column not in times]
        dates = [c for c in dated_columns(layout, others) if _holds_bare_dates(layout.sample_of(c))]
        calendar = [c for c in others if plain(layout.names[c]) in ("year", "month", "day", "年", "月", "日")]
        if dates or len(calendar) == 3:
            name = "time of day" if ":" in next(iter(times.values())) else "period"
            long = _melted(table, "a day per row", times, name, others)
            stamp = [
                others.index(column) + 1 for column in _chosen_date(layout, request) or dates[:1] or calendar
            ]
            return long, _with_time(request, layout, others, (*stamp, len(others) + 1))
    days = {column: name for column, name in enumerate(layout.names) if name[:1].isdigit() and is_dated(name)}
    others = [column for column in range(len(layout.names)) if column not in days]
    within_day = [c for c in others[:3] if days and mostly(_is_within_day, layout.sample_of(c))]
    if within_day and len(days) >= len(others):
        long = _melted(table, "a day per column", days, "date", others)
        return long, _with_time(request, layout, others, (len(others) + 1, others.index(within_day[-1]) + 1))
    return table, request


def _is_within_day(cell: str) -> bool:
    return is_clock(cell) or period_number(cell) is not None


def _holds_bare_dates(cells: list[str]) -> bool:
    return not any(split_stamp(cell).seconds for cell in cells if has_date(cell))


def _clocks(layout: Layout, request: Request) -> dict[int, str]:
    """Headings such as 00:15 or V0015, each as the stamp that the request expects."""
    seconds: dict[int, float] = {}
    for column, header in enumerate(layout.names):
        name = split_unit(header)[0]
        if is_clock(name):
            seconds[column] = split_stamp(name).seconds or 0
        elif digits := _HHMM.fullmatch(name):
            seconds[column] = int(digits[1]) * 3600 + int(digits[2]) * 60
    if len(seconds) < _FEWEST_TIMES or not max(seconds.values()) >= 22 * 3600:
        return {}
    first, second, *_, last = seconds
    seconds[last] = seconds[last] or 86_400
    step = seconds[second] - seconds[first]
    # A day from 00:15 to 24:00 is stamped by its intervals' ends, whatever `stamp` says.
    shift = step if (seconds[first], seconds[last], request.stamp) == (step, 86_400, "start") else 0
    return {
        column: "{:02.0f}:{:02.0f}".format(*divmod((s - shift) // 60, 60)) for column, s in seconds.items()
    }


def _periods(layout: Layout) -> dict[int, str]:
    """Headings such as 1 to 48, H1 to H25 or P1 to P96."""
    by_prefix: dict[str, dict[int, str]] = defaultdict(dict)
    for column, header in enumerate(layout.names):
        name = split_unit(header)[0]
        if (period := period_number(name)) and not (TURBINE_TAG.search(name) and name[0] != "t"):
            by_prefix[re.split(r"\d", name)[0]][column] = f"{period[0]}{period[1]}"
    periods = max(by_prefix.values(), key=len, default={})
    return periods if len(periods) >= _FEWEST_TIMES else {}


def _chosen_date(layout: Layout, request: Request) -> list[int]:
    choice = request.columns.get("time")
    return columns_named(layout, choice)[:1] if isinstance(choice, str) else []


def _with_time(request: Request, layout: Layout, others: list[int], time: tuple[int, ...]) -> Request:
    """Positions now count among the other columns, and a choice of the times' columns is used up."""
    columns = {
        role: others.index(choice - 1) + 1 if type(choice) is int and choice - 1 in others else choice
        for role, choice in request.columns.items()
    }
    choice = columns.get(request.kind.main_role)
    if choice and not (isinstance(choice, str) and _is_in_cells(choice, layout, others)):
        del columns[request.kind.main_role]
    return replace(request, columns=columns | {"time": time})


def _is_in_cells(text: str, layout: Layout, columns: list[int]) -> bool:
    """Whether it names one of several quantities that have a row each."""
    return any(plain(text) == plain(cell) != "" for column in columns for cell in layout.sample_of(column))


def _melted(table: Table, how: str, labels: dict[int, str], label_name: str, others: list[int]) -> Table:
    layout = table.layout
    body = table.read(range(len(layout.names)))
    count, across = len(body.lines), len(labels)
    values = pa.chunked_array(
        [chunk for column in labels for chunk in pc.cast(body.cells[column], pa.string()).chunks], pa.string()
    )
    cells = np.arange(count * across)
    if how == "a day per row":
        cells = cells.reshape(across, count).T.ravel()
    # A blank is no row, since most days have no 25th hour.
    cells = cells[pc.fill_null(pc.not_equal(pc.utf8_trim(values, " -"), ""), False).to_numpy()[cells]]
    if not len(cells):
        raise EmptyTableError("it has no values. Check that the export finished.")
    label_of_cell, row_of_cell = np.divmod(cells, count)
    columns: list[Picks] = [(body.cells[column], row_of_cell) for column in others]
    columns += [(pa.chunked_array([list(labels.values())]), label_of_cell), (values, cells)]
    headings = [(layout.names[column], layout.units[column]) for column in others]
    headings += [(label_name, None), (VALUE, layout.units[next(iter(labels))])]
    return rebuilt(table, how, headings, columns.__getitem__, Body({}, body.lines[row_of_cell], body.notes))
