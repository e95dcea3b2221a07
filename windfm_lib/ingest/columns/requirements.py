"""The columns that each kind of table must have."""

from windfm_lib.ingest.columns.names import OUTAGES, WEATHER, rank
from windfm_lib.ingest.columns.selection import Selection, as_choices, on_offer
from windfm_lib.ingest.faults import UnfitTableError
from windfm_lib.ingest.request import Kind, Request
from windfm_lib.ingest.tables.layout import Layout


def require_columns(selection: Selection, layout: Layout, request: Request) -> None:
    """Drop the columns that others stand in for, and raise `UnfitTableError` if a needed one is missing."""
    kind, columns = request.kind, selection.columns
    if kind is WEATHER:
        _choose_wind_columns(columns, request)
    if kind.may_be_split and kind.main_role not in columns:
        _require(selection, layout, kind, "time")
        selection.missing.setdefault(kind.main_role, _why_missing(selection, layout, kind, kind.main_role))
        if not _is_side_table(selection, layout, kind):
            raise UnfitTableError(selection.missing[kind.main_role])
        return
    for roles in kind.required:
        _require(selection, layout, kind, *roles)


def _is_side_table(selection: Selection, layout: Layout, kind: Kind) -> bool:
    """Measurements that may be joined to another table's power. With issue times they are forecasts."""
    has_issue_times = any(rank(WEATHER, "issued", name) == (0, 0) for name in layout.names)
    has_values = any(role in selection.columns for role in kind.number_roles)
    return has_values and not has_issue_times and kind.main_role not in selection.rivals


def _choose_wind_columns(columns: dict[str, list[int]], request: Request) -> None:
    """Keep whole pairs of components, and either components or speed and direction."""
    unused = [pair for pair in (("u", "v"), ("u_low", "v_low")) if not all(role in columns for role in pair)]
    if request.columns.get("wind_speed") and not request.columns.get("u"):
        unused.append(("u", "v"))
    elif ("u", "v") not in unused:
        unused.append(("wind_speed", "wind_direction"))
    for role in {role for pair in unused for role in pair}:
        columns.pop(role, None)
    # A vendor's power beside wind may be of another horizon, so the farm file has to ask for it.
    if {"wind_speed", "u"} & set(columns) and not request.columns.get("power"):
        columns.pop("power", None)


def _require(selection: Selection, layout: Layout, kind: Kind, *roles: str) -> None:
    """Refuse a table that has none of `roles`."""
    if not any(role in selection.columns for role in roles):
        role = next((role for role in roles if role in selection.rivals), roles[0])
        raise UnfitTableError(_why_missing(selection, layout, kind, role))


def _why_missing(selection: Selection, layout: Layout, kind: Kind, role: str) -> str:
    if rivals := selection.rivals.get(role):
        choices = as_choices(layout, rivals)
        return f"several columns could be {role}: {choices}. Choose one with `columns.{role}`."
    remedy = f"If it has one, name it with `columns.{role}`"
    if kind is WEATHER and role == "wind_speed":
        remedy += ", or a forecast of power with `columns.power`"
    if kind is OUTAGES and role == "limit":
        return (
            "it has no column available_mw or unavailable_mw. Name the capacity that is left with "
            f"`columns.limit`, or that which is out with `columns.lost`. {on_offer(layout)}"
        )
    return f"no {role} column was recognised. {remedy}. {on_offer(layout)}"
