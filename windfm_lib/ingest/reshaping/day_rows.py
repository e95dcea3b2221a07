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
from windfm_lib.ingest.columns.names import SCADA, TURBINE_TAG, plain, rank
from windfm_lib.ingest.columns.stamp_columns import dated_columns, mostly
from windfm_lib.ingest.faults import EmptyTableError
from windfm_lib.ingest.request import Request
from windfm_lib.ingest.reshaping.rebuilt import Picks, rebuilt
from windfm_lib.ingest.stamps.periods import period_number
from windfm_lib.ingest.tables.layout import Body, Layout, Table, is_dated
from windfm_lib.settings.sources import STEPS_MINUTES

VALUE = "value at that time"
_FEWEST_TIMES = 23
_SERIAL_DAY = re.compile(r"[3-6]\d{4}")
_HHMM = re.compile(r"[a-z_]*([012]\d)_?([0-5]\d)")


def with_a_row_per_time(table: Table, request: Request) -> tuple[Table, Request]:
    """The values go to a column named `VALUE`. Any other table comes back as it is."""
    layout = table.layout
    if len(layout.names) > _FEWEST_TIMES and (times := _clocks(layout, request) or _periods(layout)):
        others = [column for column in range(len(layout.names)) if column not in times]
        if dates := _chosen_date(layout, request, others) or _date_columns(layout, others):
            name = "time of day" if ":" in next(iter(times.values())) else "period"
            long = _melted(table, "a day per row", times, name, others)
            if name == "period":
                request = _with_period_length(request, len(times))
            stamp = [others.index(column) + 1 for column in dates]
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
    has_fraction = any(re.fullmatch(r"\d{5}[.,]\d*[1-9]\d*|\d{9,}", cell) for cell in cells)
    return not has_fraction and not any(split_stamp(cell).seconds for cell in cells if has_date(cell))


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
    *_, before_last, last = seconds
    if seconds[last] == 0 and seconds[before_last] == max(seconds.values()):
        seconds[last] = 86_400
    earliest, following, *_, latest = sorted(seconds.values())
    # A day from 00:15 to 24:00 is stamped by its intervals' ends, whatever `stamp` says.
    shift = earliest if (2 * earliest, latest, request.stamp) == (following, 86_400, "start") else 0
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


def _chosen_date(layout: Layout, request: Request, others: list[int]) -> list[int]:
    choice = request.columns.get("time")
    named = columns_named(layout, choice) if isinstance(choice, str) else []
    return [c for c in named[:1] if c in others and _holds_bare_dates(layout.sample_of(c))]


def _date_columns(layout: Layout, others: list[int]) -> list[int]:
    """A column of dates without a time of day, written out or as serial numbers. Or year, month and day."""
    serials = [c for c in others if mostly(_SERIAL_DAY.fullmatch, layout.sample_of(c))]
    dated = dated_columns(layout, others) + [c for c in serials if rank(SCADA, "time", layout.names[c])]
    calendar = [c for c in others if plain(layout.names[c]) in ("year", "month", "day", "年", "月", "日")]
    return [c for c in dated if _holds_bare_dates(layout.sample_of(c))][:1] or calendar * (len(calendar) == 3)


def _with_period_length(request: Request, count: int) -> Request:
    """The header shows a whole day, even where the rows fill only part of it."""
    fitting = [minutes for minutes in STEPS_MINUTES if 23 * 60 <= count * minutes <= 25 * 60]
    if request.dialect.period_minutes or not fitting:
        return request
    return replace(request, dialect=request.dialect.model_copy(update={"period_minutes": fitting[0]}))


def _with_time(request: Request, layout: Layout, others: list[int], time: tuple[int, ...]) -> Request:
    """Positions now count among the other columns, and a choice of the times' columns is used up."""
    columns = {
        role: others.index(choice - 1) + 1 if type(choice) is int and choice - 1 in others else choice
        for role, choice in request.columns.items()
    }
    choice = columns.get(request.value_role)
    if choice and not (isinstance(choice, str) and _is_in_cells(choice, layout, others)):
        columns[request.value_role] = VALUE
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
