"""The warehouse as its users see it: look revisions up, and append new ones."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from datetime import date, datetime
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from windfm_lib.clock import as_datetime, utc_now
from windfm_lib.errors import IntegrityError, NotStoredError, WarehouseError
from windfm_lib.warehouse import catalog, records, schema
from windfm_lib.warehouse.artifacts import ArtifactStore
from windfm_lib.warehouse.binding import (
    binding_products,
    binding_revisions,
    earlier_gates,
    frozen_revisions,
    may_be_frozen,
)
from windfm_lib.warehouse.database import Connection, locked, transaction
from windfm_lib.warehouse.hashing import hash_bytes, to_json
from windfm_lib.warehouse.lease import Lease
from windfm_lib.warehouse.revision import Draft, Revision, submission_seal
from windfm_lib.warehouse.table import Table

_IN_RANGE = "asset = ? AND day BETWEEN ? AND ?"


@dataclass(frozen=True)
class Attempt:
    """How the last try at a day ended: with the inputs that it saw, or with a failure."""

    fingerprint: str | None
    failure: str | None
    # The highest id among the revisions that it read. It was made with none that came later.
    newest_input_id: int | None = None


class Warehouse:
    """A farm's state folder. Every method takes the lock briefly, so any number of processes may use it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.path = folder / "warehouse.duckdb"
        self.artifacts = ArtifactStore(folder / "weights")
        self._lease = Lease(self.path)
        self._tables: dict[str, Table] = {}
        # Neighbouring bids share most of their lineage, and a revision never changes.
        self._traced: dict[int, Revision] = {}

    @property
    def exists(self) -> bool:
        return self.path.exists()

    def create_if_missing(self) -> None:
        if self.exists:
            return
        self.folder.mkdir(parents=True, exist_ok=True)
        with locked(self.path):
            if not self.exists:
                schema.create(self.path)

    def connection(self) -> AbstractContextManager[Connection]:
        """Hold the file. Calls made inside share the connection, and see one consistent state."""
        return self._lease.connection()

    def kept_open(self) -> AbstractContextManager[None]:
        """Spare many calls in a row from opening the file anew. Other processes still get their turn."""
        return self._lease.lingering()

    def declare(self, tables: Iterable[Table]) -> None:
        """Make sure that these tables, their columns and their views exist."""
        tables = list(tables)
        if self._knows(tables):
            return
        with self.connection() as connection:
            self._tables = catalog.stored_tables(connection)
            if not self._knows(tables):
                with transaction(connection):
                    declared = catalog.declare(connection, tables)
                self._tables = declared

    def table(self, asset: str) -> Table:
        """An asset's table as it is stored."""
        if asset not in self._tables:
            with self.connection() as connection:
                self._tables = catalog.stored_tables(connection)
        if asset not in self._tables:
            raise NotStoredError(f"{self.path} has no table {asset}. Use `windfm run` first.")
        return self._tables[asset]

    def current(self, asset: str, first: date = date.min, last: date = date.max) -> dict[date, Revision]:
        """The newest revision of each stored day, in order of day."""
        newest = f"SELECT max(id) AS id FROM store.revisions WHERE {_IN_RANGE} GROUP BY day"
        return self._by_day(newest, asset, first, last)

    def last_id(self) -> int:
        """The id of the revision that was stored last, or 0. Ids only grow."""
        return self._fetch("SELECT coalesce(max(id), 0) AS id FROM store.revisions")[0]["id"]

    def stored_after(self, id_: int) -> list[Revision]:
        """The revisions of all assets that were stored after this one, in order."""
        return self._revisions("WHERE id > ? ORDER BY id", id_)

    def first_day_changed(
        self, seen_ids: Mapping[str, int], sources: Sequence[str], since: datetime
    ) -> date | None:
        """The first day that was submitted `since`, or stored after the id that is given for its asset.

        A step's first revision of a day is no change, but a source's is.
        """
        sql = """SELECT min(day) AS day FROM (
            SELECT day FROM store.revisions
            JOIN (SELECT unnest($1) AS asset, unnest($2) AS seen_id) USING (asset)
            WHERE id > seen_id AND (number > 1 OR list_contains($3, asset))
            UNION ALL SELECT day FROM store.submissions WHERE submitted_at >= $4)"""
        return self._fetch(sql, list(seen_ids), list(seen_ids.values()), list(sources), since)[0]["day"]

    def submitted(self, asset: str, first: date = date.min, last: date = date.max) -> dict[date, Revision]:
        """The revisions that were marked as sent to the market, by day."""
        sql = f"SELECT revision_id AS id FROM store.submissions WHERE {_IN_RANGE}"
        return self._by_day(sql, asset, first, last)

    def frozen(self, asset: str, first: date = date.min, last: date = date.max) -> dict[date, Revision]:
        """The revisions that stay binding whatever is stored later, by day.

        That is the submitted one, or else, once the gate has closed, the last that was made before it.
        A day that was only ever backfilled has none.
        """
        with self.connection():
            # Finding that a backtest has none takes a tenth of the time of the rule itself.
            if not self._fetch(may_be_frozen(_IN_RANGE), asset, first, last):
                return {}
            return self._by_day(frozen_revisions(_IN_RANGE), asset, first, last, utc_now())

    def binding(self, asset: str, first: date = date.min, last: date = date.max) -> dict[date, Revision]:
        """For each day the revision that is settled: the frozen one, or else the newest."""
        return self._by_day(binding_revisions(_IN_RANGE), asset, first, last)

    def binding_by_product(self, asset: str, day: date) -> dict[str, Revision]:
        """For each product, the binding revision of `asset` or of its earlier gate. Earliest gate first."""
        with self.connection() as connection:
            self._tables = tables = catalog.stored_tables(connection)
            if asset not in tables:
                return {}
            sql = binding_products(tables[asset], earlier_gates(asset, tables), "day = ?")
            ids = {
                row["product"]: row["revision_id"]
                for row in self._fetch(f"FROM ({sql}) ORDER BY due_at, product", day)
            }
            revisions = {
                one.id: one for one in self._revisions(f"WHERE {records.one_of('id', ids.values())}")
            }
        return {product: revisions[id_] for product, id_ in ids.items()}

    def history(self, asset: str, day: date) -> list[Revision]:
        """Every stored revision of one day, oldest first."""
        return self._revisions(f"WHERE {_IN_RANGE} ORDER BY number", asset, day, day)

    def lineage(
        self, revisions: Iterable[Revision], *, ends_at: Callable[[Revision], bool] | None = None
    ) -> dict[int, Revision]:
        """These revisions and all that they were made from, by id.

        An input for which `ends_at` is true is included, and its own inputs are not followed.
        Raises `IntegrityError` if an input is missing.
        """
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
            found |= {id_: self._traced[id_] for id_ in ids}
            newest = [found[id_] for id_ in ids if not (ends_at and ends_at(found[id_]))]
        return dict(sorted(found.items()))

    def attempts(self, asset: str, first: date = date.min, last: date = date.max) -> dict[date, Attempt]:
        """How the last try at each of these days ended."""
        rows = self._fetch(
            f"SELECT * EXCLUDE asset FROM store.attempts WHERE {_IN_RANGE}", asset, first, last
        )
        return {row.pop("day"): Attempt(**row) for row in rows}

    def rows(self, revisions: Iterable[Revision]) -> dict[int, pa.Table]:
        """The stored rows of each revision, by id."""
        ids_by_asset = defaultdict(list)
        for revision in revisions:
            ids_by_asset[revision.asset].append(revision.id)
        found: dict[int, pa.Table] = {}
        for asset, ids in ids_by_asset.items():
            with self.connection() as connection:
                found |= records.select_rows(connection, self.table(asset), ids)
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
        """The JSON value that a commit left under `key`, or None."""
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
        return self.commit_together(
            [(table, draft) for draft in drafts],
            context,
            run_id=run_id,
            failures={(table.name, day): message for day, message in (failures or {}).items()},
            memos=memos,
        )

    def commit_together(
        self,
        drafts: Sequence[tuple[Table, Draft]],
        context: dict[str, Any],
        *,
        run_id: str | None = None,
        failures: Mapping[tuple[str, date], str] | None = None,
        memos: dict[str, Any] | None = None,
    ) -> list[Revision]:
        """As `commit`, for drafts of several tables. A draft may be made from those before it."""
        self.declare({table for table, _ in drafts})
        with self.connection() as connection, transaction(connection):
            revisions = self._append(connection, drafts, context, run_id) if drafts else []
            attempts = {
                (table.name, draft.day): Attempt(draft.fingerprint, None, max(draft.input_ids, default=None))
                for table, draft in drafts
            }
            attempts |= {key: Attempt(None, message) for key, message in (failures or {}).items()}
            for asset in {asset for asset, _ in attempts}:
                connection.execute(
                    "DELETE FROM store.attempts WHERE asset = ? AND day IN (SELECT unnest(?))",
                    [asset, [day for name, day in attempts if name == asset]],
                )
            if rows := [{"asset": asset, "day": day, **vars(one)} for (asset, day), one in attempts.items()]:
                records.insert(connection, "attempts", pa.Table.from_pylist(rows))
            for key, value in (memos or {}).items():
                connection.execute("DELETE FROM store.memos WHERE key = ?", [key])
                connection.execute("INSERT INTO store.memos VALUES (?, ?)", [key, to_json(value)])
        return revisions

    def preview(self, table: Table, draft: Draft, id_: int) -> Revision:
        """The draft as a revision with this id, which steps can read. Only its weights are stored."""
        # Weights go first, so that no committed revision lacks its files.
        for weights in draft.artifacts.values():
            self.artifacts.put(weights)
        return Revision(
            id=id_,
            asset=table.name,
            day=draft.day,
            number=1,
            content=draft.content(),
            content_hash=draft.content_hash,
            row_count=draft.rows.num_rows,
            cutoff=draft.cutoff and as_datetime(draft.cutoff),
            complete_at=records.complete_at(table, draft.rows),
            input_ids=sorted(draft.input_ids),
            files=list(draft.files),
            context_hash="",
            created_at=utc_now(),
            run_id=None,
            step_version=draft.step_version,
            due_at=draft.due_at and as_datetime(draft.due_at),
        )

    def note_arrivals(self, files: Iterable[tuple[str, str]]) -> dict[tuple[str, str], datetime]:
        """When each file, given as its path and SHA-256, was first read. For a new one, that is now."""
        listed = pa.Table.from_pylist(
            [{"path": path, "sha256": sha256} for path, sha256 in set(files)],
            pa.schema([("path", pa.string()), ("sha256", pa.string())]),
        )
        with self.connection() as connection:
            connection.register("listed", listed)
            connection.execute(
                """INSERT INTO store.arrivals
                SELECT *, ? FROM listed ANTI JOIN store.arrivals USING (path, sha256)""",
                [utc_now()],
            )
            rows = self._fetch("FROM store.arrivals SEMI JOIN listed USING (path, sha256)")
            connection.unregister("listed")
        return {(row["path"], row["sha256"]): row["arrived_at"] for row in rows}

    def submit(self, revisions: Sequence[Revision]) -> None:
        """Freeze these revisions as the ones that went to the market. That cannot be undone.

        Raises `WarehouseError`, and freezes none, if another revision of one of their days is submitted.
        """
        with self.connection() as connection, transaction(connection):
            self._mark_submitted(connection, revisions)

    def submit_edit(
        self, table: Table, draft: Draft, context: dict[str, Any], beside: Sequence[Revision] = ()
    ) -> None:
        """Store a person's draft and freeze it, with the revisions `beside` it. Raises as `submit` does.

        The step's last attempt stays on record, so a run finds nothing to make again.
        """
        self.declare([table])
        with self.connection() as connection, transaction(connection):
            self._mark_submitted(
                connection, [*self._append(connection, [(table, draft)], context, None), *beside]
            )

    def submitted_at(self, revision: Revision) -> datetime | None:
        """When this revision was submitted, or None. Raises `IntegrityError` if that record was altered."""
        rows = self._fetch("FROM store.submissions WHERE revision_id = ?", revision.id)
        for row in rows:
            is_sealed = row["seal"] == submission_seal(revision, row["submitted_at"])
            if not is_sealed or (row["asset"], row["day"]) != (revision.asset, revision.day):
                raise IntegrityError(
                    f"The submission of {revision.label} was altered. Restore the warehouse from a backup."
                )
        return rows[0]["submitted_at"] if rows else None

    def _mark_submitted(self, connection: Connection, revisions: Sequence[Revision]) -> None:
        now = utc_now()
        for revision in revisions:
            frozen = self.submitted(revision.asset, revision.day, revision.day).get(revision.day)
            if frozen is None:
                connection.execute(
                    "INSERT INTO store.submissions VALUES (?, ?, ?, ?, ?)",
                    [revision.asset, revision.day, revision.id, now, submission_seal(revision, now)],
                )
            elif frozen.id != revision.id:
                raise WarehouseError(
                    f"{frozen.label} was already submitted, and a submitted bid is never replaced. "
                    "Leave out --submit to see the other revision."
                )

    def _knows(self, tables: list[Table]) -> bool:
        return all(
            (stored := self._tables.get(table.name)) is not None
            and stored.is_decision >= table.is_decision
            and stored.declaration in (table.declaration, catalog.merged(stored, table).declaration)
            for table in tables
        )

    def _fetch(self, sql: str, *parameters: Any) -> list[dict[str, Any]]:
        with self.connection() as connection:
            return records.fetch(connection, sql, *parameters)

    def _revisions(self, clauses: str, *parameters: Any) -> list[Revision]:
        with self.connection() as connection:
            return records.select_revisions(connection, clauses, *parameters)

    def _by_day(self, chosen: str, *parameters: Any) -> dict[date, Revision]:
        """The revisions whose `id` the query `chosen` gives."""
        with self.connection():
            # Two plain queries are quicker than a join, which would read every revision's content.
            ids = [row["id"] for row in self._fetch(chosen, *parameters)]
            found = self._revisions(f"WHERE {records.one_of('id', ids)}") if ids else []
        return {revision.day: revision for revision in sorted(found, key=lambda one: one.day)}

    def _append(
        self,
        connection: Connection,
        drafts: Sequence[tuple[Table, Draft]],
        context: dict[str, Any],
        run_id: str | None,
    ) -> list[Revision]:
        self._check_inputs_are_stored(draft for _, draft in drafts)
        days = [draft.day for _, draft in drafts]
        current = {name: self.current(name, min(days), max(days)) for name in {one.name for one, _ in drafts}}
        last_id = self.last_id()
        context_json = to_json(context)
        context_hash = hash_bytes(context_json.encode())
        # The day of the last reading, and those after it, change with every file that arrives.
        open_from = date.fromisoformat(context["timeline"]["last_day"]) if "timeline" in context else date.max
        made: dict[Table, list[tuple[Revision, pa.Table]]] = defaultdict(list)
        stored_ids: dict[int | None, int] = {}
        for table, draft in drafts:
            revision, previous = self.preview(table, draft, last_id + 1), current[table.name].get(draft.day)
            if previous is None or not revision.repeats(previous):
                revision = replace(
                    revision,
                    number=previous.number + 1 if previous else 1,
                    input_ids=sorted(stored_ids[id_] if id_ < 0 else id_ for id_ in draft.input_ids),
                    context_hash=context_hash,
                    run_id=run_id,
                )
                current[table.name][draft.day] = revision = replace(revision, seal=revision.header_hash())
                made[table].append((revision, draft.rows))
                last_id += 1
            stored_ids[draft.provisional_id] = current[table.name][draft.day].id
        for table, of_table in made.items():
            records.insert_revisions(connection, table, of_table, open_from)
        if made:
            connection.execute(
                "INSERT INTO store.contexts SELECT $1, $2 WHERE $1 NOT IN (SELECT hash FROM store.contexts)",
                [context_hash, context_json],
            )
        return [current[table.name][draft.day] for table, draft in drafts]

    def _check_inputs_are_stored(self, drafts: Iterable[Draft]) -> None:
        """Another process may have superseded and pruned an input while the draft was being made."""
        if ids := {id_ for draft in drafts for id_ in draft.input_ids if id_ > 0}:
            (found,) = self._fetch(
                f"SELECT count(*) AS n FROM store.revisions WHERE {records.one_of('id', ids)}"
            )
            if found["n"] < len(ids):
                raise WarehouseError("An input was replaced and pruned during this run. Run it again.")
