"""Joins what a source's files hold now with the stored rows that have left the files."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from windfm_lib import ingest
from windfm_lib.clock import MarketClock
from windfm_lib.engine.asset import Source
from windfm_lib.engine.partitioning import split_by_day
from windfm_lib.warehouse import Warehouse
from windfm_lib.warehouse.hashing import hash_rows, plain
from windfm_lib.warehouse.revision import Draft

# A weather run reaches at most this far ahead, so only the first days in the files can have lost older runs.
ROTATION_DAYS = 17
_IDENTIFYING_COLUMNS = ("source", "product", "turbine", "time", "issued")


class History:
    """Rows stay stored if their file was archived, or if a rolling export has dropped them as too old.

    Any other row that the files no longer have is withdrawn. `last_memo` is what the last intake left, and
    `is_continued` says whether that intake read the files with the same settings. If `reads` begin on the
    day `since`, the days before it are left alone.
    """

    def __init__(
        self,
        source: Source,
        reads: Sequence[ingest.Ingested],
        warehouse: Warehouse,
        last_memo: dict[str, Any],
        *,
        is_continued: bool,
        since: date = date.min,
    ) -> None:
        self._source, self._reads, self._warehouse = source, reads, warehouse
        self._last_memo, self._is_continued, self.since = last_memo, is_continued, since
        self.stored = warehouse.current(source.name, since) if warehouse.exists else {}
        self._is_series = "time" in source.schema.names
        self._paths = {file.path for read in reads for file in read.files}
        self._hashes = {file.sha256 for read in reads for file in read.files}
        self._days = {day for read in reads for day in read.files_by_day}
        self._first_day = min(self._days, default=date.max) if since == date.min else date.min
        # Readings age by their own time, whatever delay is stated. All else ages by its delivery.
        self._age_column = "time" if source.sets_timeline else "known_at"
        self._oldest = min(
            (read.rows[self._age_column].min() for read in reads if len(read.rows)), default=None
        )
        if since > date.min:
            self._oldest = last_memo["oldest"] and pd.Timestamp(last_memo["oldest"])

    def kept_days(self) -> set[date]:
        """The stored days that have left the files, and stay as they are."""
        return {day for day in self.stored.keys() - self._days if self._stays(day)}

    def memo(self) -> dict[str, Any]:
        """What the next intake must know. Moving rows to another file makes no revision, so it is noted."""
        paths: dict[date, set[str]] = {}
        for read in self._reads:
            for day, indices in read.files_by_day.items():
                paths.setdefault(day, set()).update(read.files[index].path for index in indices)
        present = {day: self._last_paths(day) for day in self.kept_days()} | paths
        moved = {
            day: sorted(of_day)
            for day, of_day in present.items()
            if day in self.stored and of_day != {file["path"] for file in self.stored[day].files}
        }
        earlier = self._last_memo.get("moved_to", {})
        earlier = {day: paths for day, paths in earlier.items() if day < self.since.isoformat()}
        return {"moved_to": earlier | plain(moved), "oldest": plain(self._oldest)}

    def drafts(self, clock: MarketClock) -> Iterator[Draft]:
        """Each day as it should now be stored, apart from those that stay as they are."""
        absent = set(self.stored)
        for index, draft in enumerate(split_by_day(self._source, self._reads, clock)):
            absent.discard(draft.day)
            yield self._with_rotated_rows(draft) if index < ROTATION_DAYS else draft
        for day in sorted(absent):
            if not self._stays(day):
                yield self._with_rotated_rows(Draft(day, self._source.conform(None)))

    def _last_paths(self, day: date) -> set[str]:
        """The files that held the day when it was last read."""
        moved_to = self._last_memo.get("moved_to", {})
        return set(moved_to.get(str(day)) or (file["path"] for file in self.stored[day].files))

    def _has_all_its_files(self, day: date) -> bool:
        """Whether the day's files are all there unchanged, under any name."""
        return all(file["sha256"] in self._hashes for file in self.stored[day].files)

    def _has_a_renamed_run(self, day: date) -> bool:
        """A file's name may hold its issue time, so the rows under its old name were a mistake."""
        gone = self._last_paths(day) - self._paths
        return "issued" in self._source.schema.names and any(
            file["path"] in gone and file["sha256"] in self._hashes for file in self.stored[day].files
        )

    def _stays(self, day: date) -> bool:
        if not self._is_series or self._has_all_its_files(day) or self._has_a_renamed_run(day):
            return False
        is_archived = self._paths.isdisjoint(self._last_paths(day))
        return is_archived or (self._is_continued and day < self._first_day)

    def _with_rotated_rows(self, draft: Draft) -> Draft:
        """Keep the stored rows that are older than all of today's files: a rolling export drops them."""
        previous = self.stored.get(draft.day)
        if not (previous and self._is_series and self._is_continued) or self._has_all_its_files(draft.day):
            return draft
        if self._oldest is None or hash_rows(draft.rows) == previous.content.rows_hash:
            return draft
        oldest = self._oldest
        if self._has_a_renamed_run(draft.day) and self._last_memo.get("oldest"):
            oldest = min(oldest, pd.Timestamp(self._last_memo["oldest"]))
        rows = self._warehouse.rows([previous])[previous.id]
        ages = rows[self._age_column]
        older = rows.filter(pc.less(ages, pa.scalar(oldest, ages.type)))
        # A later gate or delay moves `known_at`, and must not make a second row of one that is still there.
        identity = [name for name in _IDENTIFYING_COLUMNS if name in rows.column_names]
        still_there = set(zip(*draft.rows.select(identity).to_pydict().values(), strict=True))
        keys = zip(*older.select(identity).to_pydict().values(), strict=True)
        older = older.filter(pa.array([key not in still_there for key in keys], pa.bool_()))
        if not older.num_rows:
            return draft
        order = [
            (name, "ascending")
            for name in ("source", "product", "time", "known_at")
            if name in rows.column_names
        ]
        files = {(file["path"], file["sha256"]): file for file in (*previous.files, *draft.files)}.values()
        return replace(draft, rows=pa.concat_tables([older, draft.rows]).sort_by(order), files=tuple(files))
