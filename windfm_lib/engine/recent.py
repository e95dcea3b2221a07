"""Reads only the recent end of a long history, so that a new day costs the same at any age of the farm.

A full read plans an excerpt: the files of the last weeks, and the end of each text file that grows. It then
reads that excerpt too, and keeps the plan only if both agree from the day `since` on. Later reads take the
excerpt while every byte outside it is unchanged. Its days before `since` are a control: if they or the
excerpt's warnings change, the new rows may bear on older ones, and all is read again.
"""

import hashlib
import io
import os
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel

from windfm_lib.engine.asset import Source
from windfm_lib.engine.source_files import find_files, hash_file
from windfm_lib.errors import InputError
from windfm_lib.ingest import Ingested, SourceFile
from windfm_lib.ingest.files.paths import read_bytes
from windfm_lib.ingest.rows.excerpt import Excerpt
from windfm_lib.settings import Farm
from windfm_lib.warehouse.hashing import hash_bytes, hash_json, hash_rows

# A new weather run adds rows to the days from its issue on, and the last of them is up to 16 days later.
OPEN_SPAN = timedelta(days=21)
CONTROL_SPAN = timedelta(days=10)
# An excerpt that has grown this long is planned anew, by a full read.
LONGEST_SPAN = timedelta(days=90)
# Less than this, in files and in bytes, is read as quickly as an excerpt is checked.
WORTH_LEAVING_OUT_FILES, WORTH_LEAVING_OUT_BYTES = 50, 500_000
# A shortened file keeps its titles, its header, and the rows from which its layout is told.
_HEAD_LINES = 400
_TEXT_ENDINGS = (".csv", ".tsv", ".txt", ".dat")


class Cut(NamedTuple):
    """The bytes that are left out of a file, and the SHA-256 of the file up to their end."""

    start: int
    end: int
    sha256: str


class Recent(NamedTuple):
    """A source's rows from the day `since` on, and the warnings of all its files."""

    since: date
    reads: list[Ingested]
    warnings: list[str]


class Plan(BaseModel):
    """It is kept in the source's memo, and holds only for the settings and code of its `basis`."""

    basis: str
    since: date
    old_files: list[str]
    old_files_hash: str
    cuts: dict[str, Cut]
    # The excerpt's other files, which may change but not go.
    recent_files: list[str]
    # What the excerpt gave when it was planned, and how many warnings all files gave.
    control_hash: str = ""
    warnings: list[str] = []
    full_warning_count: int = 0

    def look(self, source: Source, farm: Farm) -> tuple[dict[str, str], Excerpt] | None:
        """Every file's hash, and the excerpt as it is now. None if anything outside it has changed."""
        folder, left_out, shortened = farm.folder, frozenset(self.old_files), {}
        paths, root = find_files(folder, source.patterns(farm), without=left_out), str(folder)
        if not paths.keys() >= {*self.cuts, *self.recent_files}:
            return None
        try:
            hashes = {name: hash_file(os.path.join(root, name)) for name in self.old_files}  # noqa: PTH118
            if hash_bytes(" ".join(hashes.values()).encode()) != self.old_files_hash:
                return None
            for name, cut in self.cuts.items():
                if not (short := _shortened(name, paths[name], cut)):
                    return None
                shortened[name], hashes[name] = short, short[0].sha256
        except InputError, OSError:
            return None
        hashes |= {name: hash_file(path) for name, path in paths.items() if name not in hashes}
        return hashes, Excerpt(left_out, shortened)

    def read(self, source: Source, farm: Farm, excerpt: Excerpt, warnings: list[str]) -> Recent | None:
        """None if only a full read can tell. `warnings` are those that the last read left."""
        if (reads := _read_excerpt(source, farm, excerpt)) is None:
            return None
        control, reads = _split(reads, self.since, farm)
        found = [warning for read in reads for warning in read.warnings]
        added = [warning for warning in found if warning not in self.warnings]
        # Only a note on one whole file is the same in a full read. Others count rows, or compare them.
        notes = tuple(f"{one.path}: " for read in reads for one in read.files if one.path not in self.cuts)
        are_exact = set(found) >= set(self.warnings) and all(one.startswith(notes) for one in added)
        days = [day for read in reads for day in read.files_by_day]
        is_short = bool(days) and max(days) - self.since <= LONGEST_SPAN
        if not (are_exact and is_short and _hash(source, control) == self.control_hash):
            return None
        return Recent(self.since, reads, [*warnings[: self.full_warning_count], *added])


def plan_excerpt(source: Source, farm: Farm, reads: Sequence[Ingested], basis: str) -> Plan | None:
    """The plan for these full reads. None if it would save too little, or does not give the same rows."""
    plan = _draft(farm, reads, basis) if "time" in source.schema.names else None
    if not (plan and (seen := plan.look(source, farm))):
        return None
    if (partial_reads := _read_excerpt(source, farm, seen[1])) is None:
        return None
    (control, recent), (older, wanted) = (_split(one, plan.since, farm) for one in (partial_reads, reads))
    has_control = [one.rows.empty for one in control] == [one.rows.empty for one in older]
    if not has_control or _hash(source, recent) != _hash(source, wanted):
        return None
    plan.control_hash = _hash(source, control)
    plan.warnings = [warning for read in recent for warning in read.warnings]
    plan.full_warning_count = sum(len(read.warnings) for read in reads)
    return plan


def _draft(farm: Farm, reads: Sequence[Ingested], basis: str) -> Plan | None:
    days_by_file: dict[SourceFile, set[date]] = {file: set() for read in reads for file in read.files}
    for read in reads:
        for day, indices in read.files_by_day.items():
            for index in indices:
                days_by_file[read.files[index]].add(day)
    if not (last_day := max((max(days) for days in days_by_file.values() if days), default=None)):
        return None
    # Days are compared with the stored ones in whole months.
    since = (last_day - OPEN_SPAN).replace(day=1)
    old, cuts = [], {}
    for file, days in days_by_file.items():
        old_share = sum(day < since - CONTROL_SPAN for day in days) / max(len(days), 1)
        if old_share == 1:
            old.append(file)
        elif cut := _cut(file, farm.folder, old_share):
            cuts[file.path] = cut
    spared_bytes = sum(file.size_bytes for file in old) + sum(cut.end - cut.start for cut in cuts.values())
    if len(old) < WORTH_LEAVING_OUT_FILES and spared_bytes < WORTH_LEAVING_OUT_BYTES:
        return None
    old_files = [file.path for file in old]
    return Plan(
        basis=basis,
        since=since,
        old_files=old_files,
        old_files_hash=hash_bytes(" ".join(file.sha256 for file in old).encode()),
        cuts=cuts,
        recent_files=sorted({file.path for file in days_by_file}.difference(old_files, cuts)),
    )


def _cut(file: SourceFile, folder: Path, old_share: float) -> Cut | None:
    """It takes the rows to be in order of time, and each day to have about as many."""
    if not file.path.lower().endswith(_TEXT_ENDINGS) or old_share * file.size_bytes < WORTH_LEAVING_OUT_BYTES:
        return None
    try:
        content = read_bytes(folder / file.path)
    except InputError:
        return None
    start = sum(map(len, islice(io.BytesIO(content), _HEAD_LINES)))
    end = content.rfind(b"\n", 0, int(old_share * len(content))) + 1
    is_sound = start < end and b"\0" not in content[:start] and hash_bytes(content) == file.sha256
    return Cut(start, end, hash_bytes(content[:end])) if is_sound else None


def _shortened(name: str, path: Path, cut: Cut) -> tuple[SourceFile, bytes] | None:
    """The file and what is left of it, unless it has changed before the end of the cut."""
    with path.open("rb") as file:
        head = file.read(cut.start)
        digest, left = hashlib.sha256(head), cut.end - cut.start
        while left and (chunk := file.read(min(left, 1 << 18))):
            digest.update(chunk)
            left -= len(chunk)
        if digest.hexdigest() != cut.sha256:
            return None
        digest.update(tail := file.read())
    return SourceFile(name, digest.hexdigest(), cut.end + len(tail)), head + tail


def _read_excerpt(source: Source, farm: Farm, excerpt: Excerpt) -> list[Ingested] | None:
    """A fault is left to the full read, whose message names the true lines."""
    try:
        with excerpt.applied():
            return source.read(farm)
    except InputError:
        return None


def _split(reads: Sequence[Ingested], since: date, farm: Farm) -> tuple[list[Ingested], list[Ingested]]:
    """The reads before that day, and from it on."""
    before, after = [], []
    for read in reads:
        is_after = read.rows["time"] >= farm.clock().day_start(since)
        files_by_day = {day: files for day, files in read.files_by_day.items() if day >= since}
        before.append(replace(read, rows=read.rows[~is_after]))
        after.append(replace(read, rows=read.rows[is_after], files_by_day=files_by_day))
    return before, after


def _hash(source: Source, reads: Sequence[Ingested]) -> str:
    return hash_json([(read.step_minutes, hash_rows(source.conform(read.rows))) for read in reads])
