"""What a run has already read from the warehouse. Revisions never change, so little of it goes stale."""

from collections import OrderedDict, defaultdict
from collections.abc import Iterable
from datetime import date, datetime
from functools import lru_cache

import pyarrow as pa

from windfm_lib.clock import ONE_DAY
from windfm_lib.warehouse import Warehouse
from windfm_lib.warehouse.reader import is_known_in_full, known_hash
from windfm_lib.warehouse.revision import Revision
from windfm_lib.warehouse.table import Table

ROW_BYTES = 400_000_000
# The weight files of a few fits.
WEIGHT_FILES = 32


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
        while self._bytes > ROW_BYTES:
            self._bytes -= self._rows.popitem(last=False)[1].get_total_buffer_size()
        return found

    def needs_rows(self, table: Table, revision: Revision, cutoff: datetime) -> bool:
        """Whether `known_hash` would have to read this revision's rows."""
        is_whole = is_known_in_full(table, revision, cutoff)
        return not is_whole and (table.name, revision.content_hash, cutoff) not in self._partial_hashes

    def known_hash(self, table: Table, revision: Revision, cutoff: datetime) -> str | None:
        """A hash of what a reader would see at the cut-off. Many steps share a gate, so it is kept."""
        if is_known_in_full(table, revision, cutoff):
            return known_hash(table, revision, None, cutoff)
        if (key := (table.name, revision.content_hash, cutoff)) not in self._partial_hashes:
            self._partial_hashes[key] = known_hash(
                table, revision, self.rows([revision])[revision.id], cutoff
            )
        return self._partial_hashes[key]
