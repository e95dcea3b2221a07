"""The columns that were picked from a table."""

from dataclasses import dataclass, field

from windfm_lib.ingest.faults import listed, quoted
from windfm_lib.ingest.tables.layout import Layout


@dataclass
class Selection:
    """Each role's columns. With a column per turbine, `turbines` names them for each such role."""

    columns: dict[str, list[int]] = field(default_factory=dict)
    turbines: dict[str, list[str]] = field(default_factory=dict)
    rivals: dict[str, list[int]] = field(default_factory=dict)

    def taken(self) -> list[int]:
        return sorted({column for columns in self.columns.values() for column in columns})


def on_offer(layout: Layout) -> str:
    if layout.header_line is None:
        return "No header was found: set `header_row`, or give `columns` as positions counted from 1."
    names = listed([quoted(name) for name in layout.names if name], most=40)
    return f"The header{f' (line {layout.header_line})' if layout.header_line else ''} has: {names}."
