"""What is asked of a source's files, and what one table gives back."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from windfm_lib.settings.sources import ColumnChoice, Dialect

STAMP_ROLES = ("issued", "time", "start", "end")


@dataclass(frozen=True, eq=False)
class Kind:
    """A kind of table, such as SCADA or prices, told by the roles that its columns play.

    `names` gives each role the headings that are recognised, best first: regular expressions that match a
    whole heading in lower case, without spaces, punctuation or unit. A table needs one role of each group
    in `required`. Roles in `STAMP_ROLES` hold stamps, those in `text_roles` text, and all others numbers.
    """

    name: str
    names: dict[str, tuple[str, ...]]
    required: tuple[tuple[str, ...], ...]
    text_roles: tuple[str, ...] = ()

    @property
    def number_roles(self) -> list[str]:
        return [role for role in self.names if role not in (*STAMP_ROLES, "turbine", *self.text_roles)]


@dataclass(frozen=True)
class Request:
    """All that the parsed form of a file depends on, beside its bytes.

    `timezone` is the farm's. `columns` and `units` hold the farm file's choices, by role.
    """

    kind: Kind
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

    `arrays` has `line`, each stamp role as UTC seconds, `turbine` as positions in `turbines`, each text role
    as positions in its `texts`, and the other roles as numbers.
    """

    member: str
    arrays: dict[str, NDArray[Any]]
    form: str = ""
    columns: dict[str, list[str]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    turbines: list[str] = field(default_factory=list)
    texts: dict[str, list[str]] = field(default_factory=dict)
    shared_roles: list[str] = field(default_factory=list)
    titled_turbine: str | None = None
    date_order: str | None = None
    suggests_end_stamps: bool = False
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.arrays["line"])
