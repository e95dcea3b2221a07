"""Finds a weather table's issue times by how its columns of times relate, where their names do not tell.

A missed issue time would let a bid see a run from after its gate, so every column of times is accounted for.
"""

import re

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from windfm_lib.errors import InputError
from windfm_lib.ingest.cells.dates import has_date
from windfm_lib.ingest.cells.durations import duration_hours
from windfm_lib.ingest.columns.names import WEATHER, plain, rank
from windfm_lib.ingest.columns.selection import Selection
from windfm_lib.ingest.columns.stamp_columns import mostly, whole_stamp
from windfm_lib.ingest.faults import quoted
from windfm_lib.ingest.request import Request
from windfm_lib.ingest.stamps.column import joined
from windfm_lib.ingest.stamps.wall_clock import DAY_SECONDS, in_possible_years, read_stamps
from windfm_lib.ingest.tables.coded import encode
from windfm_lib.ingest.tables.layout import Layout, is_number

_SAME_TIME_AGAIN = re.compile("end|stop|until|to$|bis|local|utc|gmt|zone|unix|epoch|结束|本地|北京")
_MAY_BE_A_TIME = re.compile("time|date|stamp|at$|epoch")
_LARGEST_ZONE_SECONDS = 14 * 3600


def account_for_times(selection: Selection, layout: Layout, request: Request) -> None:
    """Settle which columns are `time`, `issued` and `lead_hours`, and list the other columns of times."""
    columns = selection.columns
    if "time" in columns and "issued" not in columns and "issued" not in request.columns:
        _relate_other_times(selection, layout, request)
    if "lead_hours" in columns and "time" in columns:
        _relate_lead(selection, layout, request)


def _seconds(layout: Layout, columns: list[int], request: Request) -> NDArray[np.float64] | None:
    """The sample's stamps on their own clock, or None if the columns hold none."""
    cells = [[row.cells[c] if c < len(row.cells) else "" for row in layout.sample] for c in columns]
    for order in (request.dialect.date_order, "dmy"):
        try:
            stamps = joined([encode(pa.chunked_array([texts], pa.string())) for texts in cells])
            wall = read_stamps(stamps.texts, request.dialect.model_copy(update={"date_order": order}))
        except InputError:
            continue
        seconds = np.where(in_possible_years(wall.seconds), wall.seconds, np.nan)[stamps.codes]
        return seconds if np.isfinite(seconds).mean() > 0.5 else None
    return None


def _relate_other_times(selection: Selection, layout: Layout, request: Request) -> None:
    times = _seconds(layout, selection.columns["time"], request)
    earlier, later = [], []
    for column in range(len(layout.names)) if times is not None else ():
        if column in selection.taken() or not _may_hold_times(layout, column):
            continue
        others = _seconds(layout, [column], request)
        if others is None or times is None:
            continue
        leads = (times - others)[np.isfinite(times - others)]
        if not len(leads) or _repeats_the_time(leads, others, layout.names[column]):
            continue
        selection.unexplained_stamps.append(column)
        # A column's zone may differ from the other's, so a lead may seem to be negative.
        least = -_LARGEST_ZONE_SECONDS if np.median(leads) > DAY_SECONDS / 2 else 0
        if np.ptp(leads) > 3600 and leads.min() >= least:
            earlier.append(column)
        elif np.ptp(leads) > 3600 and leads.max() <= 0 and len(np.unique(times)) < len(np.unique(others)):
            later.append(column)
    if len(selection.unexplained_stamps) != 1:
        return
    if earlier:
        selection.columns["issued"] = whole_stamp(layout, "issued", earlier, selection.taken() + earlier)
    elif later and "time" not in request.columns:
        selection.columns["issued"], selection.columns["time"] = selection.columns["time"], later
    else:
        return
    selection.unexplained_stamps = []
    _note_issue_column(selection, layout)


def _may_hold_times(layout: Layout, column: int) -> bool:
    """Pressures and ids can pass for serial days or epoch seconds, so numbers need more than their size."""
    cells = layout.sample_of(column)[:25]
    is_named = _MAY_BE_A_TIME.search(plain(layout.names[column]))
    return bool(is_named or mostly(has_date, cells))


def _repeats_the_time(leads: NDArray[np.float64], others: NDArray[np.float64], name: str) -> bool:
    """Its date alone, its interval's end, or the same moment on another clock."""
    is_its_date = not np.nansum(others % DAY_SECONDS) and leads.min() >= 0 and leads.max() <= DAY_SECONDS
    if is_its_date and re.search("date|day|datum|日期", plain(name)):
        return True
    is_steady = np.ptp(leads) <= 3600 and np.abs(leads).max() <= _LARGEST_ZONE_SECONDS
    return bool(is_steady and (leads.max() <= 0 or _SAME_TIME_AGAIN.search(plain(name))))


def _relate_lead(selection: Selection, layout: Layout, request: Request) -> None:
    """Of time, issue and lead, any two give the third."""
    columns, chosen = selection.columns, request.columns
    if "issued" in columns:
        del columns["time" if chosen.get("lead_hours") else "lead_hours"]
        return
    lead = columns["lead_hours"][0]
    cells = [row.cells[lead] if lead < len(row.cells) else "" for row in layout.sample]
    hours = np.array([duration_hours(cell) for cell in cells], dtype=float)
    times = _seconds(layout, columns["time"], request)
    has_usual_name = (rank(WEATHER, "time", layout.names[columns["time"][0]]) or (1,))[0] == 0
    if chosen.get("issued") is False or times is None:
        del columns["lead_hours"]
    elif "time" in chosen or has_usual_name or not _has_fewer_values(times, times - 3600 * hours):
        # A plain `step` may only count the rows.
        is_counter = "step" in plain(layout.names[lead]) and mostly(is_number, cells)
        if is_counter and not chosen.get("lead_hours"):
            selection.unexplained_stamps += columns.pop("lead_hours")
    else:
        columns["issued"] = columns.pop("time")
        _note_issue_column(selection, layout)


def _has_fewer_values(one: NDArray[np.float64], other: NDArray[np.float64]) -> bool:
    """There are always fewer runs than times that they forecast."""
    return len(np.unique(one)) < len(np.unique(other))


def _note_issue_column(selection: Selection, layout: Layout) -> None:
    label = quoted(layout.label(selection.columns["issued"][0]))
    selection.notes.append(
        f"{label} is read as the issue time, as it comes before the times that are forecast. "
        "Set `columns.issued` to confirm or change that."
    )
