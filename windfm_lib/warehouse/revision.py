"""A revision: what one asset held for one day, and what it was made from. Never changed once stored."""

import json
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import cached_property
from typing import Any, Literal

import pyarrow as pa

from windfm_lib.warehouse.hashing import hash_bytes, hash_json, hash_rows, plain_to_json, to_json

Status = Literal["ok", "warning", "waiting"]
# In the details of a decision that a person has edited: the reason, the original revision and the changes.
EDIT = "edit"


@dataclass(frozen=True)
class Content:
    """All that a result consists of. Equal content, cut-off and gate never make a second revision."""

    rows_hash: str
    status: Status
    # Failed checks by name, each with its message.
    warnings: dict[str, str]
    notes: list[str]
    details: dict[str, Any]
    # The SHA-256 of each weight file, by name.
    artifacts: dict[str, str]

    @property
    def text(self) -> str:
        """As it is stored."""
        return plain_to_json(vars(self))

    @property
    def hash(self) -> str:
        return hash_bytes(self.text.encode())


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
    # The `version` of the step that made it.
    step_version: int = 1
    # For a decision that goes to a market, such as a bid: its gate.
    due_at: datetime | None = None
    # `header_hash` as it was when the revision was stored.
    seal: str = ""

    @property
    def made_after_gate(self) -> bool:
        """True for a decision that was backfilled or recomputed, and so could not have been sent in time."""
        return self.due_at is not None and self.created_at > self.due_at

    @property
    def edit(self) -> dict[str, Any] | None:
        """What a person changed and why, or None for a step's own result."""
        return self.content.details.get(EDIT)

    def repeats(self, other: Revision) -> bool:
        """Whether it says nothing new. Readers rely on the cut-off, and binding relies on the gate."""
        return (self.content_hash, self.cutoff, self.due_at) == (
            other.content_hash,
            other.cutoff,
            other.due_at,
        )

    def header_hash(self) -> str:
        """A SHA-256 of all that is recorded of the revision. Stored seals depend on this encoding."""
        moments = (self.cutoff, self.complete_at, self.due_at, self.created_at)
        header = [
            [self.id, self.asset, self.day.isoformat(), self.number, self.step_version, self.run_id],
            [self.content_hash, self.row_count, self.context_hash, self.input_ids, self.files],
            [moment and moment.astimezone(UTC).isoformat() for moment in moments],
        ]
        return hash_bytes(json.dumps(header, sort_keys=True).encode())

    @property
    def label(self) -> str:
        return f"{self.asset} {self.day} revision {self.number}"


def submission_seal(revision: Revision, submitted_at: datetime) -> str:
    """Ties the time of a submission to the revision that was submitted."""
    return hash_json([revision.seal, submitted_at.astimezone(UTC)])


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
        """The content exactly as it will come back from storage, down to the order of its keys."""
        return self._content[0]

    @property
    def content_hash(self) -> str:
        return self._content[1]

    @cached_property
    def _content(self) -> tuple[Content, str]:
        text = to_json(
            {
                "rows_hash": hash_rows(self.rows),
                "status": "waiting" if self.is_waiting else "warning" if self.warnings else "ok",
                "warnings": self.warnings,
                "notes": self.notes,
                "details": self.details,
                "artifacts": {name: hash_bytes(content) for name, content in self.artifacts.items()},
            }
        )
        return Content(**json.loads(text)), hash_bytes(text.encode())
