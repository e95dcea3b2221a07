"""The columns that each kind of table must have."""

from windfm_lib.ingest.columns.names import LIMITS, OUTAGES, WEATHER
from windfm_lib.ingest.columns.selection import Selection, on_offer
from windfm_lib.ingest.faults import UnfitTableError, listed, quoted
from windfm_lib.ingest.request import Kind, Request
from windfm_lib.ingest.tables.layout import Layout


def require_columns(selection: Selection, layout: Layout, request: Request) -> None:
    """Drop the columns that others stand in for, and raise `UnfitTableError` if a needed one is missing."""
    kind, columns = request.kind, selection.columns
    if kind is WEATHER:
        if "lead_hours" in columns and ("time" in columns and not request.columns.get("lead_hours")):
            del columns["lead_hours"]
        elif "lead_hours" in columns:
            _require(selection, layout, kind, "issued")
            columns.pop("time", None)
        _choose_wind_columns(columns, request)
    for roles in kind.required:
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


def _require(selection: Selection, layout: Layout, kind: Kind, *roles: str) -> None:
    """Refuse a table that has none of `roles`."""
    if any(role in selection.columns for role in roles):
        return
    role = roles[0]
    if kind in (LIMITS, OUTAGES):
        wanted = {"limit": "limit_mw" if kind is LIMITS else "available_mw or unavailable_mw"}.get(role, role)
        raise UnfitTableError(f"it has no column {wanted}. Add or rename one. {on_offer(layout)}")
    if rivals := selection.rivals.get(role):
        names = listed([quoted(layout.names[column]) for column in rivals])
        raise UnfitTableError(f"several columns could be {role}: {names}. Choose one with `columns.{role}`.")
    raise UnfitTableError(
        f"no {role} column was recognised. If it has one, name it with `columns.{role}`. {on_offer(layout)}"
    )
