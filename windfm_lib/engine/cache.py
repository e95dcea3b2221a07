"""What a run has already read from the warehouse. Revisions never change, so little of it goes stale."""

from collections import OrderedDict, defaultdict
from collections.abc import Iterable
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple

import pyarrow as pa

from windfm_lib.clock import ONE_DAY
from windfm_lib.warehouse import Warehouse
from windfm_lib.warehouse.reader import known_hash
from windfm_lib.warehouse.revision import Revision
from windfm_lib.warehouse.table import Table

ROW_BYTES = 200_000_000
# The weight files of a few fits.
WEIGHT_FILES = 32


class PartialView(NamedTuple):
    table: Table
    revision: Revision
    cutoff: datetime


class RevisionCache:
    def __init__(self, warehouse: Warehouse) -> None:
        self.warehouse = warehouse
        self.weights = lru_cache(WEIGHT_FILES)(warehouse.artifacts.get)
        self._rows: OrderedDict[tuple[int, str], pa.Table] = OrderedDict()
        self._bytes = 0
        self._partial_hashes: dict[tuple[str, str, datetime], str | None] = {}
        # For each asset, the newest revisions within a span of days, as of the revision `_last_id`.
        self._newest: dict[str, dict[date, Revision]] = defaultdict(dict)
        self._spans: dict[str, tuple[date, date]] = {}
        self._last_id: int | None = None

    def catch_up(self) -> None:
        """Take in what this run or any other has stored since. The caller holds the connection."""
        if self._last_id is None:
            self._last_id = self.warehouse.last_id()
            return
        for revision in self.warehouse.stored_after(self._last_id):
            self._newest[revision.asset][revision.day] = revision
            self._last_id = revision.id

    def note_stored(self, stored: Iterable[tuple[Revision, pa.Table]]) -> None:
        """Take in this run's own commit, so that it is not read back. The caller has held the connection
        since `catch_up`."""
        for revision, rows in stored:
            self._newest[revision.asset][revision.day] = revision
            self._last_id = max(self._last_id or 0, revision.id)
            self.put(revision, rows)
        self._make_room()

    def newest(self, asset: str, days: Iterable[date]) -> dict[date, Revision]:
        """The newest revision of each of these days that has one. Call `catch_up` first."""
        days = sorted(days)
        first, last = self._spans.get(asset, (days[0], days[0] - ONE_DAY))
        if days[0] < first:
            self._newest[asset] |= self.warehouse.current(asset, days[0], first - ONE_DAY)
        if days[-1] > last:
            self._newest[asset] |= self.warehouse.current(asset, last + ONE_DAY, days[-1])
        self._spans[asset] = min(first, days[0]), max(last, days[-1])
        known = self._newest[asset]
        return {day: known[day] for day in days if day in known}

    def put(self, revision: Revision, rows: pa.Table) -> None:
        if (key := (revision.id, revision.content_hash)) not in self._rows:
            self._rows[key] = rows
            self._bytes += rows.get_total_buffer_size()

    def rows(self, revisions: Iterable[Revision]) -> dict[int, pa.Table]:
        """The rows of each revision, by id."""
        wanted = {(revision.id, revision.content_hash): revision for revision in revisions}
        if missing := [revision for key, revision in wanted.items() if key not in self._rows]:
            with self.warehouse.connection():
                fetched = self.warehouse.rows(missing)
            for revision in missing:
                self.put(revision, fetched[revision.id])
        for key in wanted:
            self._rows.move_to_end(key)
        found = {revision.id: self._rows[key] for key, revision in wanted.items()}
        self._make_room()
        return found

    def _make_room(self) -> None:
        while self._bytes > ROW_BYTES:
            self._bytes -= self._rows.popitem(last=False)[1].get_total_buffer_size()

    def partial_hashes(self, views: Iterable[PartialView]) -> list[str | None]:
        """What a reader would see of revisions that it knows only in part. Many steps share a gate."""
        keyed = [((view.table.name, view.revision.content_hash, view.cutoff), view) for view in views]
        missing = {key: view for key, view in keyed if key not in self._partial_hashes}
        rows = self.rows(view.revision for view in missing.values())
        for key, (table, revision, cutoff) in missing.items():
            self._partial_hashes[key] = known_hash(table, revision, rows[revision.id], cutoff)
        return [self._partial_hashes[key] for key, _ in keyed]
