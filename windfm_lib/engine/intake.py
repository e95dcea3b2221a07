"""Brings a farm's files into the warehouse: only if they changed, and only the days that changed."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from datetime import date
from functools import cached_property
from itertools import islice
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from windfm_lib import ingest
from windfm_lib.clock import days_between
from windfm_lib.engine.asset import Source
from windfm_lib.engine.drafts import daily_drafts
from windfm_lib.engine.provenance import TIMELINE, code_version, make_context
from windfm_lib.engine.timeline import Timeline
from windfm_lib.errors import InputError
from windfm_lib.settings import Farm
from windfm_lib.warehouse import Warehouse
from windfm_lib.warehouse.hashing import hash_json, hash_rows, plain
from windfm_lib.warehouse.revision import Draft, Revision

DAYS_PER_WRITE = 400
# A weather run reaches at most this far ahead, so only the first days in the files can have lost older runs.
ROTATION_DAYS = 17


@dataclass(frozen=True)
class Scan:
    """A source's files as they are now. `reads` is None if the warehouse already holds just these."""

    memo: dict[str, Any]
    reads: list[ingest.Ingested] | None = None
    # Whether the stored days were read with the same settings, and so still mean the same.
    continues_stored: bool = True


class Intake:
    """With `tolerant`, an unreadable source keeps its stored days, and its error goes to `errors`."""

    def __init__(
        self, farm: Farm, sources: Iterable[Source], warehouse: Warehouse, *, tolerant: bool = False
    ) -> None:
        self._sources = {source.name: source for source in sources}
        self._farm = farm
        self._warehouse = warehouse
        self._tolerant = tolerant
        self.errors: dict[str, str] = {}

    @cached_property
    def scans(self) -> dict[str, Scan]:
        """Every source is read before any is stored, so that one bad file leaves the warehouse untouched."""
        scans = {}
        for source in self._sources.values():
            stored = self._warehouse.memo(source.name)
            try:
                scans[source.name] = self._scan(source, stored)
            except InputError as error:
                if not (self._tolerant and stored):
                    raise
                scans[source.name] = Scan(stored)
                self.errors[source.name] = str(error)
        return scans

    @cached_property
    def timeline(self) -> Timeline:
        (readings,) = (name for name, source in self._sources.items() if source.sets_timeline)
        return TIMELINE.validate_python(self.scans[readings].memo["timeline"])

    def warnings(self, asset: str) -> list[str]:
        return self.scans[asset].memo["warnings"]

    def last_day(self, asset: str) -> date | None:
        last = self.scans[asset].memo["last_day"] if asset in self.scans else None
        return date.fromisoformat(last) if last else None

    def first_changed_day(self) -> date | None:
        """The earliest day that storing the files would change, found without writing."""
        changed = []
        for name, scan in self.scans.items():
            if scan.reads is not None:
                stored = {day: revision.content_hash for day, revision in self._stored(name).items()}
                drafts = self._drafts(self._sources[name], scan, scan.reads)
                changed += [draft.day for draft in drafts if stored.get(draft.day) != draft.content().hash]
        return min(changed, default=None)

    def store(self, source: Source, run_id: str | None) -> None:
        """Append the days that differ. The fingerprint comes last, so that a killed intake is done again."""
        scan = self.scans[source.name]
        if scan.reads is None:
            return
        context = make_context(self._farm, self.timeline)
        drafts = self._drafts(source, scan, scan.reads)
        unfinished = {source.name: {**scan.memo, "fingerprint": None}}
        while batch := list(islice(drafts, DAYS_PER_WRITE)):
            self._warehouse.commit(source, batch, context, run_id=run_id, memos=unfinished)
        self._warehouse.commit(source, [], context, memos={source.name: scan.memo})
        self.scans[source.name] = Scan(scan.memo)

    def _scan(self, source: Source, stored: dict[str, Any] | None) -> Scan:
        farm = self._farm
        settings_hash = hash_json(
            [source.settings(farm), farm.timezone, farm.capacity_mw, farm.market.gate_closure]
        )
        fingerprint = hash_json([settings_hash, code_version(), self._file_hashes(source)])
        if stored and stored["fingerprint"] == fingerprint:
            return Scan(stored)
        reads = source.read(farm)
        days = [day for read in reads for day in read.files_by_day]
        memo = {
            "fingerprint": fingerprint,
            "settings_hash": settings_hash,
            "warnings": [warning for read in reads for warning in read.warnings],
            "last_day": plain(max(days, default=None)),
        }
        continued = stored if stored and stored["settings_hash"] == settings_hash else None
        if source.sets_timeline:
            earlier = TIMELINE.validate_python(continued["timeline"]) if continued else None
            memo["timeline"] = plain(asdict(_timeline(farm, reads[0], earlier)))
        return Scan(memo, reads, continues_stored=continued is not None)

    def _file_hashes(self, source: Source) -> list[str]:
        hashes = []
        for path in ingest.resolve_files(self._farm.folder, source.patterns(self._farm)):
            try:
                with path.open("rb") as file:
                    hashes.append(hashlib.file_digest(file, "sha256").hexdigest())
            except OSError as error:
                raise InputError(f"{path}: {error.strerror}. Make it readable, or leave it out.") from None
        return hashes

    def _stored(self, asset: str) -> dict[date, Revision]:
        return self._warehouse.current(asset) if self._warehouse.exists else {}

    def _drafts(self, source: Source, scan: Scan, reads: list[ingest.Ingested]) -> Iterator[Draft]:
        stored = self._stored(source.name)
        paths = {file.path for read in reads for file in read.files}
        is_series = "time" in source.schema.names
        days: list[date] = []
        oldest = min((read.rows["known_at"].min() for read in reads if len(read.rows)), default=None)
        for draft in daily_drafts(source, reads, self._farm.clock()):
            days.append(draft.day)
            previous = stored.pop(draft.day, None)
            if previous and is_series and scan.continues_stored and len(days) <= ROTATION_DAYS:
                draft = self._with_rotated_rows(draft, previous, oldest)
            yield draft
        for day, previous in stored.items():
            # A day whose files were archived is kept. A day that its own file no longer has is withdrawn.
            is_archived = not any(file["path"] in paths for file in previous.files)
            is_rotated = is_series and scan.continues_stored and not (days and days[0] < day < days[-1])
            if not (is_archived and is_series) and not is_rotated:
                yield Draft(day, source.conform(None))

    def _with_rotated_rows(self, draft: Draft, previous: Revision, oldest: pd.Timestamp) -> Draft:
        """Keep the stored rows that are older than all of today's files: a rolling export drops them."""
        if hash_rows(draft.rows) == previous.content.rows_hash:
            return draft
        rows = self._warehouse.rows([previous])[previous.id]
        older = rows.filter(pc.less(rows["known_at"], pa.scalar(oldest, rows["known_at"].type)))
        if not older.num_rows:
            return draft
        order = [(name, "ascending") for name in ("source", "time", "known_at") if name in rows.column_names]
        files = [*previous.files, *(file for file in draft.files if file not in previous.files)]
        return replace(draft, rows=pa.concat_tables([older, draft.rows]).sort_by(order), files=tuple(files))


def _timeline(farm: Farm, read: ingest.Ingested, earlier: Timeline | None) -> Timeline:
    clock = farm.clock(read.step_minutes)
    times = pd.DatetimeIndex(read.rows["time"][read.rows["power_mw"].notna()].unique())
    if times.empty:
        raise InputError("The SCADA files have no power reading. Check `power` in scada.columns.")
    counts = pd.Series(clock.local_days(times).astype(object)).value_counts()
    usable = {day for day, count in counts.items() if count * clock.step_hours >= 12}
    first_day, last_reading_end = min(counts.index), times.max() + clock.step
    if earlier:
        if earlier.step_minutes != read.step_minutes:
            raise InputError(
                f"The SCADA files now have a step of {read.step_minutes} minutes, and the stored days one of "
                f"{earlier.step_minutes}. Set scada.step_minutes to the step that you want."
            )
        # Days that have left the files are still stored, and still count.
        usable |= {day for day in earlier.usable_days if not first_day < day < max(counts.index)}
        first_day = min(first_day, earlier.first_day)
        last_reading_end = max(last_reading_end, earlier.last_reading_end)
    last_day = clock.day_of(last_reading_end - clock.step)
    sparse_days = tuple(day for day in days_between(first_day, last_day) if day not in usable)
    return Timeline(read.step_minutes, first_day, last_day, last_reading_end, sparse_days)
