"""The columns that each kind of table must have."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from windfm_lib.errors import InputError
from windfm_lib.ingest.faults import ImpossibleYearError, UnfitTableError, listed, quoted
from windfm_lib.ingest.instants import StampColumn, encode
from windfm_lib.ingest.request import Request
from windfm_lib.ingest.selection import Selection, on_offer
from windfm_lib.ingest.stamp_text import ORDERS
from windfm_lib.ingest.table import Layout


def require_columns(selection: Selection, layout: Layout, request: Request) -> None:
    kind, columns = request.kind, selection.columns
    if kind == "scada":
        _require(selection, layout, kind, "time")
        if "power" not in columns:
            _refuse_impossible_years(layout, columns["time"][0], request)
        _require(selection, layout, kind, "power")
    elif kind == "weather":
        if "lead_hours" in columns and ("time" in columns and not request.columns.get("lead_hours")):
            del columns["lead_hours"]
        elif "lead_hours" in columns:
            _require(selection, layout, kind, "issued")
            columns.pop("time", None)
        _require(selection, layout, kind, "time", "lead_hours")
        _choose_wind_columns(columns, request)
        _require(selection, layout, kind, "wind_speed", "u")
    else:
        for roles in (("start",), ("end",), ("limit", "lost")):
            _require(selection, layout, kind, *roles)


def _choose_wind_columns(columns: dict[str, list[int]], request: Request) -> None:
    """Keep whole pairs of components, and either components or speed and direction."""
    unused = [pair for pair in (("u", "v"), ("u_low", "v_low")) if not all(role in columns for role in pair)]
    if request.columns.get("wind_speed") and not request.columns.get("u"):
        unused.append(("u", "v"))
    elif ("u", "v") not in unused:
        unused.append(("wind_speed", "wind_direction"))
    for role in {role for pair in unused for role in pair}:
        columns.pop(role, None)


def _refuse_impossible_years(layout: Layout, column: int, request: Request) -> None:
    """Wrong years cannot be mended in the farm file, so they are reported before a missing column is."""
    rows = [row for row in layout.sample if column < len(row.cells)]
    cells = encode(pa.chunked_array([[row.cells[column] for row in rows]], pa.string()))
    lines = np.array([row.line for row in rows], np.int32)
    any_order = replace(request, dialect=request.dialect.model_copy(update={"date_order": ORDERS[0]}))
    try:
        StampColumn(layout.label(column), cells, lines, np.ones(len(rows), bool)).wall_times(any_order)
    except ImpossibleYearError:
        raise
    except InputError:
        return


def _require(selection: Selection, layout: Layout, kind: str, *roles: str) -> None:
    """Refuse a table that has none of `roles`."""
    if any(role in selection.columns for role in roles):
        return
    role = roles[0]
    if kind in ("limit", "outages"):
        wanted = {"limit": "limit_mw" if kind == "limit" else "available_mw or unavailable_mw"}.get(
            role, role
        )
        raise UnfitTableError(f"it has no column {wanted}. Add or rename one. {on_offer(layout)}")
    if rivals := selection.rivals.get(role):
        names = listed([quoted(layout.names[column]) for column in rivals])
        raise UnfitTableError(f"several columns could be {role}: {names}. Choose one with `columns.{role}`.")
    raise UnfitTableError(
        f"no {role} column was recognised. If it has one, name it with `columns.{role}`. {on_offer(layout)}"
    )
