"""Finds the column that the farm file means by a name or a position."""

from windfm_lib.errors import InputError
from windfm_lib.ingest.cells.units import folded, split_unit
from windfm_lib.ingest.columns.names import plain
from windfm_lib.ingest.columns.selection import on_offer
from windfm_lib.ingest.faults import UnfitTableError, listed, quoted
from windfm_lib.ingest.tables.layout import Layout
from windfm_lib.settings.base import did_you_mean


def columns_named(layout: Layout, name: str, loosely: bool = True) -> list[int]:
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


def one_column(layout: Layout, setting: str, item: str | int) -> int:
    """Raises `UnfitTableError`, naming the `setting`, if the table has no such column."""
    if isinstance(item, int):
        if item > len(layout.names):
            raise UnfitTableError(
                f"{setting} is column {item}, but there are only {len(layout.names)}. "
                "Correct the position, or `separator`."
            )
        return item - 1
    found = columns_named(layout, item)
    if len(found) > 1:
        raise InputError(
            f"{quoted(item)} is the name of columns {listed([column + 1 for column in found])}. "
            f"Give {setting} as a position."
        )
    if not found:
        names = [name for name in layout.names if name]
        nearest = did_you_mean(item, names) if names else ""
        raise UnfitTableError(
            f"it has no column {quoted(item)} ({setting}). "
            f"{nearest if nearest.startswith('Did') else 'Correct that setting.'} {on_offer(layout)}"
        )
    return found[0]
