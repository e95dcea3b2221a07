"""Brings a farm's files into the warehouse: only if they changed, and only the days that changed."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import date, datetime
from functools import cached_property
from itertools import islice
from typing import Any

import pandas as pd
from pydantic import ValidationError

from windfm_lib import ingest
from windfm_lib.clock import days_between, utc_now, zone_rules_version
from windfm_lib.engine.asset import Source
from windfm_lib.engine.history import History
from windfm_lib.engine.partitioning import of_changed_months
from windfm_lib.engine.provenance import TIMELINE, code_version, make_context, read_files_after, restore_day
from windfm_lib.engine.recent import Plan, plan_excerpt
from windfm_lib.engine.source_files import find_files, hash_file
from windfm_lib.engine.timeline import Timeline
from windfm_lib.errors import InputError
from windfm_lib.settings import Farm
from windfm_lib.warehouse import Warehouse
from windfm_lib.warehouse.hashing import hash_json, plain, plain_to_json
from windfm_lib.warehouse.revision import Draft

DAYS_PER_WRITE = 400
# Any other setting may shape what is read, as the battery's size does a state of charge in percent.
_NO_READER_USES = {"forecast", "intraday", "time_of_day", "vmd"}


@dataclass(frozen=True)
class Scan:
    """A source's files as they are now. `reads` is None if the warehouse already holds just these."""

    memo: dict[str, Any]
    reads: list[ingest.Ingested] | None = None
    history: History | None = None
    # The memo that was stored when the files were read.
    found_memo: dict[str, Any] | None = None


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
        # When the reading of the files began, and the last revision that was stored before that.
        self.began_at, self.last_id_before = utc_now(), 0

    @cached_property
    def scans(self) -> dict[str, Scan]:
        """Every source is read before any is stored, so that one bad file leaves the warehouse untouched."""
        self.began_at = utc_now()
        self.last_id_before = self._warehouse.last_id() if self._warehouse.exists else 0
        return {name: self._scan(one, self._warehouse.memo(name)) for name, one in self._sources.items()}

    @cached_property
    def context(self) -> dict[str, Any]:
        """What is stored with each revision of this run."""
        timeline = self.timeline
        return make_context(self._farm, timeline, self.began_at)

    @cached_property
    def timeline(self) -> Timeline:
        """What the readings span, with the stored days that have since left the files."""
        (readings,) = (name for name, source in self._sources.items() if source.sets_timeline)
        return TIMELINE.validate_python(self.scans[readings].memo["timeline"])

    def warnings(self, asset: str) -> list[str]:
        """What reading this source's files found doubtful."""
        return self.scans[asset].memo["warnings"]

    def last_day(self, asset: str) -> date | None:
        """The last day for which this source's files have rows."""
        last = self.scans[asset].memo["last_day"] if asset in self.scans else None
        return date.fromisoformat(last) if last else None

    def first_changed_day(self) -> date | None:
        """The earliest day that storing the files would change, found without writing."""
        changed = []
        for history in (scan.history for scan in self.scans.values() if scan.history):
            stored = {day: revision.content_hash for day, revision in history.stored.items()}
            drafts = history.drafts(self._farm.clock())
            changed += [draft.day for draft in drafts if stored.get(draft.day) != draft.content_hash]
        return min(changed, default=None)

    def store(self, source: Source, run_id: str | None) -> None:
        """Append the days that differ. The fingerprint comes last, so that a killed intake is done again.

        The caller holds the source's lock.
        """
        scan, context = self.scans[source.name], self.context
        stored = self._warehouse.memo(source.name) or {}
        if scan.reads is not None and stored != (scan.found_memo or {}):
            # Another run has stored this source since it was read, perhaps from corrected files.
            is_newer = stored.get("fingerprint") and read_files_after(stored, self.began_at)
            scan = self.scans[source.name] = Scan(stored) if is_newer else self._scan(source, stored)
        if scan.reads is None or scan.history is None:
            return
        arrivals = self._warehouse.note_arrivals(
            (file.path, file.sha256) for read in scan.reads for file in read.files
        )
        since = scan.history.since.isoformat()
        month_hashes = {month: hash_ for month, hash_ in stored.get("months", {}).items() if month < since}
        changed = of_changed_months(
            scan.history.drafts(self._farm.clock()), stored.get("months", {}), month_hashes
        )
        drafts = (_with_arrivals(draft, arrivals) for draft in changed)
        unfinished = {source.name: {**scan.memo, "fingerprint": None, "excerpt": None}}
        while batch := list(islice(drafts, DAYS_PER_WRITE)):
            self._warehouse.commit(source, batch, context, run_id=run_id, memos=unfinished)
        self._warehouse.commit(
            source, [], context, memos={source.name: {**scan.memo, "months": month_hashes}}
        )
        self.scans[source.name] = Scan(scan.memo)

    def _scan(self, source: Source, stored: dict[str, Any] | None) -> Scan:
        farm = self._farm
        settings = farm.model_dump(mode="json", exclude=_NO_READER_USES)
        basis, plan = hash_json([settings, zone_rules_version(), code_version()]), None
        if stored and stored["fingerprint"] and (stored.get("excerpt") or {}).get("basis") == basis:
            plan = Plan.model_validate(stored["excerpt"])
        try:
            hashes, excerpt = (plan and plan.look(source, farm)) or (_file_hashes(source, farm), None)
            fingerprint = hash_json([basis, plain_to_json(hashes)])
            if stored and stored["fingerprint"] == fingerprint:
                return Scan(stored)
            if (
                stored
                and plan
                and excerpt
                and (recent := plan.read(source, farm, excerpt, stored["warnings"]))
            ):
                # If only old days have readings, the full read finds them.
                with suppress(InputError):
                    scan = self._scan_of(source, stored, recent.reads, recent.since)
                    scan.memo.update(warnings=recent.warnings, excerpt=stored["excerpt"])
                    return _with_fingerprint(scan, fingerprint, hashes)
            scan = self._scan_of(source, stored, reads := source.read(farm))
            scan.memo["excerpt"] = plain(plan_excerpt(source, farm, reads, basis))
            return _with_fingerprint(scan, fingerprint, hashes)
        except InputError as error:
            if not (self._tolerant and stored):
                raise
            self.errors[source.name] = str(error)
            return Scan(stored)

    def _scan_of(
        self,
        source: Source,
        stored: dict[str, Any] | None,
        reads: list[ingest.Ingested],
        since: date = date.min,
    ) -> Scan:
        farm, settings_hash = self._farm, _meaning_hash(source, self._farm)
        continued = stored if stored and self._means_the_same(source, stored, settings_hash) else None
        history = History(
            source, reads, self._warehouse, stored or {}, is_continued=continued is not None, since=since
        )
        memo = {
            "files_read_at": plain(self.began_at),
            "settings_hash": settings_hash,
            "warnings": [warning for read in reads for warning in read.warnings],
            "last_day": plain(max((day for read in reads for day in read.files_by_day), default=None)),
            **history.memo(),
        }
        if source.sets_timeline:
            earlier = TIMELINE.validate_python(continued["timeline"]) if continued else None
            memo["timeline"] = plain(asdict(_timeline(farm, reads[0], earlier, history)))
        return Scan(memo, reads, history, stored)

    def _means_the_same(self, source: Source, stored: dict[str, Any], settings_hash: str) -> bool:
        """Whether the stored days were read with today's settings. Releases may hash them otherwise."""
        if stored["settings_hash"] == settings_hash:
            return True
        newest = max(self._warehouse.current(source.name).values(), key=lambda one: one.id, default=None)
        if newest is None:
            return False
        try:
            farm_then = restore_day(self._warehouse.context(newest), newest.day).farm
        except ValidationError:
            return False
        return _meaning_hash(source, farm_then) == settings_hash


def _file_hashes(source: Source, farm: Farm) -> dict[str, str]:
    return {name: hash_file(path) for name, path in find_files(farm.folder, source.patterns(farm)).items()}


def _with_fingerprint(scan: Scan, fingerprint: str, hashes: dict[str, str]) -> Scan:
    """A file that changed between being hashed and being read is read again by the next run."""
    files = (file for read in scan.reads or () for file in read.files)
    is_steady = all(hashes.get(file.path, file.sha256) == file.sha256 for file in files)
    return replace(scan, memo={**scan.memo, "fingerprint": fingerprint if is_steady else None})


def _meaning_hash(source: Source, farm: Farm) -> str:
    """A hash of the settings that say what a file's numbers mean. Those that only time them are left out."""
    settings = plain(source.settings(farm))
    if isinstance(settings, dict):
        settings.pop("delay_minutes", None)
    return hash_json([settings, farm.timezone, farm.capacity_mw])


def _with_arrivals(draft: Draft, arrivals: dict[tuple[str, str], datetime]) -> Draft:
    """The draft with the moment at which each of its files was first read."""
    files = [
        {**file, "arrived_at": plain(arrivals[key])}
        if (key := (file["path"], file["sha256"])) in arrivals
        else file
        for file in draft.files
    ]
    return replace(draft, files=tuple(files))


def _timeline(farm: Farm, read: ingest.Ingested, earlier: Timeline | None, history: History) -> Timeline:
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
        kept_days = history.kept_days()
        kept_days = {
            day
            for day in days_between(earlier.first_day, earlier.last_day)
            if day < history.since or day in kept_days
        }
        # A rolling export may have dropped some hours of its first day.
        shortened = {first_day} if history.since == date.min else set()
        usable |= (kept_days | shortened).intersection(earlier.usable_days)
        first_day = min({first_day, *kept_days})
        if kept_days:
            kept_until = min(earlier.last_reading_end, clock.day_end(max(kept_days)))
            last_reading_end = max(last_reading_end, kept_until)
    last_day = clock.day_of(last_reading_end - clock.step)
    sparse_days = tuple(day for day in days_between(first_day, last_day) if day not in usable)
    return Timeline(read.step_minutes, first_day, last_day, last_reading_end, sparse_days)
