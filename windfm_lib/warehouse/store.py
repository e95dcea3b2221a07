"""The warehouse as its users see it: look revisions up, and append new ones."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from windfm_lib.errors import IntegrityError, NotStoredError, WarehouseError
from windfm_lib.warehouse import records, schema
from windfm_lib.warehouse.artifacts import ArtifactStore
from windfm_lib.warehouse.catalog import TABLES
from windfm_lib.warehouse.database import Connection, attached, locked, open_engine, transaction
from windfm_lib.warehouse.hashing import hash_bytes, to_json
from windfm_lib.warehouse.revision import Draft, Revision
from windfm_lib.warehouse.table import Table

_IN_RANGE = "WHERE asset = ? AND day BETWEEN ? AND ?"


@dataclass(frozen=True)
class Attempt:
    """How the last try at a day ended: with the inputs that it saw, or with a failure."""

    fingerprint: str | None
    failure: str | None


class Warehouse:
    """A farm's state folder. Every method takes the lock briefly, so any number of processes may use it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.path = folder / "warehouse.duckdb"
        self.artifacts = ArtifactStore(folder / "weights")
        self._engine: Connection | None = None
        self._held: Connection | None = None
        # Neighbouring bids share most of their lineage, and a revision never changes.
        self._traced: dict[int, Revision] = {}

    @property
    def exists(self) -> bool:
        return self.path.exists()

    def create_if_missing(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        with locked(self.path):
            if not self.exists:
                schema.create(self.path)

    @contextmanager
    def connection(self) -> Iterator[Connection]:
        """Hold the file. Calls made inside share the connection, and see one consistent state."""
        if self._held is not None:
            yield self._held
            return
        if not self.exists:
            raise NotStoredError(f"Nothing is stored yet in {self.folder}. Use `windfm run` first.")
        with locked(self.path):
            if self._engine is None:
                engine = open_engine()
                schema.upgrade(engine, self.path)
                self._engine = engine
            with attached(self._engine, self.path) as self._held:
                try:
                    yield self._held
                finally:
                    self._held = None

    def current(self, asset: str, first: date = date.min, last: date = date.max) -> dict[date, Revision]:
        """The newest revision of each stored day, in order of day."""
        clauses = f"{_IN_RANGE} QUALIFY number = max(number) OVER (PARTITION BY day) ORDER BY day"
        return {revision.day: revision for revision in self._revisions(clauses, asset, first, last)}

    def submitted(self, asset: str, first: date = date.min, last: date = date.max) -> dict[date, Revision]:
        clauses = f"WHERE id IN (SELECT revision_id FROM store.submissions {_IN_RANGE})"
        return {revision.day: revision for revision in self._revisions(clauses, asset, first, last)}

    def binding(self, asset: str, first: date = date.min, last: date = date.max) -> dict[date, Revision]:
        """For each day the revision that went to the market, or else the newest."""
        with self.connection():
            return self.current(asset, first, last) | self.submitted(asset, first, last)

    def history(self, asset: str, day: date) -> list[Revision]:
        return self._revisions(f"{_IN_RANGE} ORDER BY number", asset, day, day)

    def lineage(self, revisions: Iterable[Revision]) -> dict[int, Revision]:
        """These revisions and all that they were made from, by id."""
        found = {revision.id: revision for revision in revisions}
        newest = list(found.values())
        while ids := {id_ for revision in newest for id_ in revision.input_ids} - found.keys():
            if unseen := ids - self._traced.keys():
                self._traced |= {
                    one.id: one for one in self._revisions(f"WHERE {records.one_of('id', unseen)}")
                }
            if lost := ids - self._traced.keys():
                owner = next(revision for revision in newest if lost.intersection(revision.input_ids))
                raise IntegrityError(
                    f"An input of {owner.label} was deleted. Restore the warehouse from a backup."
                )
            newest = [self._traced[id_] for id_ in ids]
            found |= {revision.id: revision for revision in newest}
        return dict(sorted(found.items()))

    def attempts(self, asset: str, first: date = date.min, last: date = date.max) -> dict[date, Attempt]:
        rows = self._fetch(f"FROM store.attempts {_IN_RANGE}", asset, first, last)
        return {row["day"]: Attempt(row["fingerprint"], row["failure"]) for row in rows}

    def rows(self, revisions: Iterable[Revision]) -> dict[int, pa.Table]:
        """The stored rows of each revision, by id."""
        ids_by_asset = defaultdict(list)
        for revision in revisions:
            ids_by_asset[revision.asset].append(revision.id)
        found: dict[int, pa.Table] = {}
        for asset, ids in ids_by_asset.items():
            with self.connection() as connection:
                found |= records.select_rows(connection, TABLES[asset], ids)
        return found

    def frame(self, table: Table, revisions: Iterable[Revision]) -> pd.DataFrame:
        """The rows of these revisions of one asset, each with its `day`."""
        revisions = list(revisions)
        rows = self.rows(revisions)
        return table.to_frame([(revision.day, rows[revision.id]) for revision in revisions])

    def context(self, revision: Revision) -> dict[str, Any]:
        """The settings, timeline and code that a revision was made with."""
        rows = self._fetch("FROM store.contexts WHERE hash = ?", revision.context_hash)
        return json.loads(rows[0]["context"]) if rows else {}

    def memo(self, key: str) -> Any:
        rows = self._fetch("FROM store.memos WHERE key = ?", key) if self.exists else []
        return json.loads(rows[0]["value"]) if rows else None

    def commit(
        self,
        table: Table,
        drafts: Sequence[Draft],
        context: dict[str, Any],
        *,
        run_id: str | None = None,
        failures: dict[date, str] | None = None,
        memos: dict[str, Any] | None = None,
    ) -> list[Revision]:
        """Store the drafts whose content is new, in one transaction. Returns each draft's revision."""
        attempts = {draft.day: Attempt(draft.fingerprint, None) for draft in drafts}
        attempts |= {day: Attempt(None, message) for day, message in (failures or {}).items()}
        with self.connection() as connection, transaction(connection):
            revisions = self._append(connection, table, drafts, to_json(context), run_id) if drafts else []
            if attempts:
                connection.execute(
                    "DELETE FROM store.attempts WHERE asset = ? AND day IN (SELECT unnest(?))",
                    [table.name, list(attempts)],
                )
                rows = [
                    {"asset": table.name, "day": day, **vars(attempt)} for day, attempt in attempts.items()
                ]
                records.insert(connection, "attempts", pa.Table.from_pylist(rows))
            for key, value in (memos or {}).items():
                connection.execute("DELETE FROM store.memos WHERE key = ?", [key])
                connection.execute("INSERT INTO store.memos VALUES (?, ?)", [key, to_json(value)])
        return revisions

    def submit(self, revisions: Sequence[Revision]) -> None:
        """Freeze these revisions as the ones that went to the market. That cannot be undone."""
        with self.connection() as connection, transaction(connection):
            for revision in revisions:
                frozen = self.submitted(revision.asset, revision.day, revision.day).get(revision.day)
                if frozen is None:
                    connection.execute(
                        "INSERT INTO store.submissions VALUES (?, ?, ?, now())",
                        [revision.asset, revision.day, revision.id],
                    )
                elif frozen.id != revision.id:
                    raise WarehouseError(
                        f"{frozen.label} was already submitted, and a submitted bid is never replaced. "
                        "Leave out --submit to see the other revision."
                    )

    def submitted_at(self, revision: Revision) -> datetime | None:
        rows = self._fetch("FROM store.submissions WHERE revision_id = ?", revision.id)
        return rows[0]["submitted_at"] if rows else None

    def _fetch(self, sql: str, *parameters: Any) -> list[dict[str, Any]]:
        with self.connection() as connection:
            return records.fetch(connection, sql, *parameters)

    def _revisions(self, clauses: str, *parameters: Any) -> list[Revision]:
        with self.connection() as connection:
            return records.select_revisions(connection, clauses, *parameters)

    def _append(
        self, connection: Connection, table: Table, drafts: Sequence[Draft], context: str, run_id: str | None
    ) -> list[Revision]:
        days = [draft.day for draft in drafts]
        current = self.current(table.name, min(days), max(days))
        last_id = self._fetch("SELECT coalesce(max(id), 0) AS id FROM store.revisions")[0]["id"]
        context_hash = hash_bytes(context.encode())
        made: list[tuple[Revision, pa.Table]] = []
        for draft in drafts:
            # Weights go first, so that no committed revision lacks its files.
            for weights in draft.artifacts.values():
                self.artifacts.put(weights)
            content, previous = draft.content(), current.get(draft.day)
            if previous is not None and previous.content_hash == content.hash:
                continue
            current[draft.day] = Revision(
                id=last_id + len(made) + 1,
                asset=table.name,
                day=draft.day,
                number=previous.number + 1 if previous else 1,
                content=content,
                content_hash=content.hash,
                row_count=draft.rows.num_rows,
                cutoff=draft.cutoff,
                complete_at=records.complete_at(table, draft.rows),
                input_ids=sorted(draft.input_ids),
                files=list(draft.files),
                context_hash=context_hash,
                created_at=datetime.now(UTC),
                run_id=run_id,
            )
            made.append((current[draft.day], draft.rows))
        if made:
            records.insert_revisions(connection, table, made)
            connection.execute(
                "INSERT INTO store.contexts SELECT $1, $2 WHERE $1 NOT IN (SELECT hash FROM store.contexts)",
                [context_hash, context],
            )
        return [current[day] for day in days]
