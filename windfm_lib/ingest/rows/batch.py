"""Parses all the files of one source, and stacks their rows."""

import hashlib
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from windfm_lib.errors import InputError
from windfm_lib.ingest.faults import UndecidedDatesError, at_lines, counted, listed
from windfm_lib.ingest.files.paths import SourceFile, read_bytes, resolve_files, shown_path
from windfm_lib.ingest.request import Part, Request
from windfm_lib.ingest.reshaping.titled_day import with_named_day
from windfm_lib.ingest.rows.cache import ParsedCache
from windfm_lib.ingest.rows.contents import Contents, parse_contents
from windfm_lib.ingest.rows.excerpt import applied_excerpt
from windfm_lib.ingest.stamps.wall_clock import unbroken_order

Arrays = dict[str, NDArray[Any]]


@dataclass
class Batch:
    """For each part, `places` has its name in messages and `file_of_part` its position in `files`.

    After `stack`, a text role's rows hold positions in its `texts`, where 0 is the blank.
    """

    files: list[SourceFile] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)
    places: list[str] = field(default_factory=list)
    file_of_part: list[int] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    texts: dict[str, list[str]] = field(default_factory=dict)

    def of_parts(self, indices: Iterable[int]) -> Batch:
        """A batch of some of the parts, which shares this one's files and warnings."""
        chosen = list(indices)
        parts, places = [self.parts[i] for i in chosen], [self.places[i] for i in chosen]
        return Batch(self.files, parts, places, [self.file_of_part[i] for i in chosen], self.warnings)

    def stack(self) -> Arrays:
        """All rows, with `part` for where each came from. The parts give up their arrays."""
        self._share_texts()
        counts = [len(part) for part in self.parts]
        rows: Arrays = {"part": np.repeat(np.arange(len(counts), dtype=np.int32), counts)}
        for role in dict.fromkeys(role for part in self.parts for role in part.arrays):
            pieces = [
                part.arrays.pop(role) if role in part.arrays else np.full(count, np.nan)
                for part, count in zip(self.parts, counts, strict=True)
            ]
            rows[role] = np.concatenate(pieces)
        del pieces
        pa.default_memory_pool().release_unused()
        return rows

    def _share_texts(self) -> None:
        for role in {role for part in self.parts for role in part.texts}:
            texts = sorted({"", *(text for part in self.parts for text in part.texts.get(role, ()))})
            self.texts[role], position = texts, {text: code for code, text in enumerate(texts)}
            for part in self.parts:
                codes = np.array([position[text] for text in part.texts.get(role, [""])], np.int32)
                part.arrays[role] = codes[part.arrays.get(role, np.zeros(len(part), np.int32))]

    def locate(self, rows: Arrays, chosen: NDArray[Any]) -> str:
        """The file and lines of some rows."""
        parts, lines = rows["part"][chosen], rows["line"][chosen]
        others = len(np.unique(parts)) - 1
        place = f"{self.places[parts[0]]}, {at_lines(lines[parts == parts[0]])}"
        return f"{place}, and {counted(others, 'other file')}" if others else place

    def set_aside(self, rows: Arrays, is_unwanted: NDArray[np.bool_], reason: str) -> None:
        if is_unwanted.any():
            count = counted(int(is_unwanted.sum()), "row")
            self.warnings.append(f"{self.locate(rows, is_unwanted)}: {count} set aside for {reason}.")
            for role in rows:
                rows[role] = rows[role][~is_unwanted]


def load_batch(
    folder: Path, patterns: Iterable[str], request: Request, cache: ParsedCache | None = None
) -> Batch:
    paths = _paths(folder, list(patterns), documents=bool(request.kind.price_roles))
    if cache and applied_excerpt():
        cache = cache.beside("excerpt")
    loaded = [_load(path, folder, request, cache) for path in paths]
    if any(contents.undecided for _, contents in loaded):
        dialect = request.dialect.model_copy(update={"date_order": _shared_order(loaded)})
        loaded = [
            _load(path, folder, replace(request, dialect=dialect), cache) if known[1].undecided else known
            for path, known in zip(paths, loaded, strict=True)
        ]
    batch = Batch([file for file, _ in loaded])
    for index, (file, contents) in enumerate(loaded):
        batch.warnings += [
            f"{_place(file, name)} is skipped: {why}" for name, why in contents.skipped.items()
        ]
        for part in contents.parts:
            batch.parts.append(part)
            batch.places.append(_place(file, part.member))
            batch.file_of_part.append(index)
            batch.warnings += [f"{batch.places[-1]}: {note}" for note in part.notes]
    _compare_inferences(batch)
    _warn_of_utc_in_names(batch, request)
    if cache:
        cache.drop_unused()
    return batch


def _paths(folder: Path, patterns: list[str], documents: bool) -> list[Path]:
    if excerpt := applied_excerpt():
        # A source that has no recent file is read in full.
        with suppress(InputError):
            return resolve_files(folder, patterns, documents=documents, without=excerpt.left_out)
    return resolve_files(folder, patterns, documents=documents)


def _compare_inferences(batch: Batch) -> None:
    """Each table is read on its own, so one that covers only part of a day or year may be read otherwise."""
    for setting in ("timezone", "period_minutes"):
        ways = {
            part.inferred.get(setting): place for part, place in zip(batch.parts, batch.places, strict=True)
        }
        found = [f"{place} with {way}" for way, place in ways.items() if way]
        if len(found) > 1:
            message = (
                f"files are read in different ways: {listed(found)}. If they are alike, set `{setting}`."
            )
            if setting == "timezone":
                raise InputError(message)
            batch.warnings.append(message)


def _warn_of_utc_in_names(batch: Batch, request: Request) -> None:
    if request.dialect.timezone or request.timezone == "UTC":
        return
    for part, place in zip(batch.parts, batch.places, strict=True):
        if (
            "time" in part.columns
            and not part.zone
            and re.search(r"(?i)(?<![a-z])utc(?![a-z])", place.split("/")[-1])
        ):
            batch.warnings.append(
                f"{place}: its name says UTC, but its stamps are read in {request.timezone}. "
                "Set this source's "
                "`timezone` to confirm or change that."
            )
            return


def require_rows(batch: Batch) -> None:
    if not batch.parts:
        raise InputError(batch.warnings[0].replace(" is skipped: ", ": ", 1))


def _place(file: SourceFile, member: str) -> str:
    return f"{file.path}/{member}" if member else file.path


def _load(
    path: Path, folder: Path, request: Request, cache: ParsedCache | None
) -> tuple[SourceFile, Contents]:
    shown, request = shown_path(path, folder), with_named_day(request, path.name)
    try:
        if (excerpt := applied_excerpt()) and shown in excerpt.shortened:
            file, content = excerpt.shortened[shown]
            return file, parse_contents(content, request)
        content = read_bytes(path)
        file = SourceFile(shown, hashlib.sha256(content).hexdigest(), len(content))
        if cache is None:
            return file, parse_contents(content, request)
        entry = cache.entry(file.sha256, request)
        contents = cache.load(entry)
        if contents is None:
            contents = parse_contents(content, request)
            cache.store(entry, contents)
        return file, contents
    except InputError as error:
        raise InputError(f"{shown}: {error}") from None


def _shared_order(loaded: list[tuple[SourceFile, Contents]]) -> str:
    """The date order of files that cannot tell it alone: the others', or the one that joins them up."""
    undecided = [days for _, contents in loaded for days in contents.undecided.values()]
    possible = sorted(set.intersection(*(set(days) for days in undecided)))
    known = {part.date_order for _, contents in loaded for part in contents.parts if part.date_order}
    if len(known) == 1 and known <= set(possible):
        return known.pop()
    # A date such as 01/01 reads the same both ways, and still shows which way the others run on.
    settled = [
        int(day)
        for _, contents in loaded
        for part in contents.parts
        if "time" in part.arrays
        for day in [np.median(part.arrays["time"]) // 86_400]
    ]
    order = unbroken_order({o: settled + [day for days in undecided for day in days[o]] for o in possible})
    if order and not known:
        return order
    file, contents = next((file, contents) for file, contents in loaded if contents.undecided)
    member = next(iter(contents.undecided))
    raise UndecidedDatesError(f"{_place(file, member)}: {contents.skipped[member]}")
