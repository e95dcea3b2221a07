"""A revision: what one asset held for one day, and what it was made from. Never changed once stored."""

from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, Literal

import pyarrow as pa

from windfm_lib.warehouse.hashing import hash_bytes, hash_json, hash_rows, plain

Status = Literal["ok", "warning", "waiting"]


@dataclass(frozen=True)
class Content:
    """All that a result consists of. Equal content never makes a second revision."""

    rows_hash: str
    status: Status
    # Failed checks by name, each with its message.
    warnings: dict[str, str]
    notes: list[str]
    details: dict[str, Any]
    # The SHA-256 of each weight file, by name.
    artifacts: dict[str, str]

    @property
    def hash(self) -> str:
        return hash_json(vars(self))


@dataclass(frozen=True)
class Revision:
    id: int
    asset: str
    day: date
    number: int
    content: Content
    content_hash: str
    row_count: int
    # Nothing known after this moment went into it. None for rows read from files.
    cutoff: datetime | None
    # The moment by which every row is known and settled.
    complete_at: datetime | None
    input_ids: list[int]
    files: list[dict[str, Any]]
    context_hash: str
    created_at: datetime
    run_id: str | None

    @property
    def label(self) -> str:
        return f"{self.asset} {self.day} revision {self.number}"


@dataclass(frozen=True)
class Draft:
    """A result on its way to the warehouse."""

    day: date
    rows: pa.Table
    warnings: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    artifacts: dict[str, bytes] = field(default_factory=dict)
    is_waiting: bool = False
    cutoff: datetime | None = None
    input_ids: tuple[int, ...] = ()
    files: tuple[dict[str, Any], ...] = ()
    # A hash of all that the step could see. While it holds, the day needs no recomputing.
    fingerprint: str = ""
    step_version: int = 1
    due_at: datetime | None = None
    # A negative id, by which later drafts of the same commit name this one among their inputs.
    provisional_id: int | None = None

    def content(self) -> Content:
        return Content(
            rows_hash=hash_rows(self.rows),
            status="waiting" if self.is_waiting else "warning" if self.warnings else "ok",
            warnings=dict(self.warnings),
            notes=list(self.notes),
            details=plain(self.details),
            artifacts={name: hash_bytes(content) for name, content in self.artifacts.items()},
        )
