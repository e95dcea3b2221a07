"""What is asked of a source's files, and what one table gives back."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from windfm_lib.settings.sources import ColumnChoice, Dialect

STAMP_ROLES = ("issued", "time", "start", "end")


@dataclass(frozen=True)
class Request:
    """All that the parsed form of a file depends on, beside its bytes."""

    kind: str
    dialect: Dialect
    timezone: str
    capacity_mw: float | None
    columns: dict[str, ColumnChoice] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    stamp: str = "start"

    def digest(self) -> str:
        dialect = self.dialect.model_dump(include=set(Dialect.model_fields))
        facts = (self.kind, dialect, self.timezone, self.capacity_mw, self.columns, self.units, self.stamp)
        return hashlib.sha256(repr(facts).encode()).hexdigest()


@dataclass
class Part:
    """One table of a file, parsed, in the file's own units.

    `arrays` has `line`, each stamp role as UTC seconds, `turbine` as positions in `turbines`,
    and the other roles as numbers.
    """

    member: str
    arrays: dict[str, NDArray[Any]]
    form: str = ""
    columns: dict[str, list[str]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    turbines: list[str] = field(default_factory=list)
    shared_roles: list[str] = field(default_factory=list)
    titled_turbine: str | None = None
    date_order: str | None = None
    suggests_end_stamps: bool = False
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.arrays["line"])
