"""Finds files, reads their bytes and unpacks archives, within stated limits."""

import bz2
import glob
import gzip
import io
import lzma
import os
import tarfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from windfm_lib.errors import InputError

MAX_BYTES = 2 * 1024**3
MAX_MEMBERS = 20_000
# Measurements pack about 5 to 1, and columns of zeros 50 to 1.
MAX_PACKING_RATIO = 200
_ALWAYS_UNPACKED_BYTES = 64 * 1024**2
_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_NOT_DATA = (".md", ".pdf", ".doc", ".docx", ".png", ".jpg", ".json", ".toml", ".xml", ".html")
_UNFINISHED = (".tmp", ".part", ".partial", ".crdownload", ".filepart")
_DAMAGE = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)


@dataclass(frozen=True)
class SourceFile:
    """A file as it was when it was read. `path` is relative to the farm file where possible."""

    path: str
    sha256: str
    size_bytes: int


def resolve_files(folder: Path, patterns: str | Iterable[str]) -> list[Path]:
    """The files that paths, folders and globs name, sorted, each once."""
    patterns = [patterns] if isinstance(patterns, str) else list(patterns)
    found: dict[Path, Path] = {}
    for pattern in patterns:
        matches = _matches(folder, pattern) or _matches(folder, pattern.replace("\\", "/"))
        # One glob among several may wait for files that are still to come.
        if not matches and not glob.has_magic(pattern):
            raise InputError(
                f"{folder / pattern}: no such file. Check the path; it is relative to the farm file."
            )
        for path in matches:
            found.setdefault(path.resolve(), path)
    if not found:
        raise InputError(
            f"No file matches {', '.join(map(repr, patterns))} in {folder}. "
            "Check `files`; it is relative to the farm file."
        )
    return sorted(found.values())


def _matches(folder: Path, pattern: str) -> list[Path]:
    pattern = os.path.expanduser(pattern)  # noqa: PTH111 - leaves a name such as ~$book.xlsx alone
    literal = folder / pattern
    if os.path.isfile(literal):  # noqa: PTH113 - false, not an error, for an impossible name
        return [literal]
    if os.path.isdir(literal):  # noqa: PTH112
        return [path for path in sorted(literal.glob("*")) if path.is_file() and _may_hold_data(path.name)]
    names = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207 - takes absolute patterns
    paths = [folder / name for name in sorted(names)]
    return [path for path in paths if path.is_file() and _may_hold_data(path.name)]


def _may_hold_data(name: str) -> bool:
    name = PurePosixPath(name).name.lower()
    return not name.startswith((".", "~$", "readme", "licen")) and not name.endswith(_NOT_DATA + _UNFINISHED)


def shown_path(path: Path, folder: Path) -> str:
    return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"it is above the size limit of {MAX_BYTES >> 30} GiB. Split it, say by year.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{error.strerror}. Check that the file is there and may be read.") from None


def refuse_oversize(unpacked_bytes: int, packed_bytes: int) -> None:
    if unpacked_bytes > min(MAX_BYTES, max(_ALWAYS_UNPACKED_BYTES, MAX_PACKING_RATIO * packed_bytes)):
        raise InputError(
            f"its unpacked size is above the limit of {MAX_BYTES >> 30} GiB, or of {MAX_PACKING_RATIO} times "
            "its packed size. If it really is data, unpack it and split it, say by year."
        )


def is_workbook(content: bytes) -> bool:
    """An xls file, or a zip archive that is really an xlsx, xlsb or ods file."""
    if not content.startswith(b"PK"):
        return content.startswith(b"\xd0\xcf\x11\xe0")
    try:
        names = zipfile.ZipFile(io.BytesIO(content)).namelist()
    except _DAMAGE:
        return False
    return any(name.startswith("xl/") or name == "content.xml" for name in names)


def unpack(content: bytes) -> Iterator[tuple[str, bytes]]:
    """The name and bytes of each file inside, going by content and not by extension. A plain file is ''."""
    total = 0
    try:
        for name, member in _members(content, len(content), depth=0):
            total += len(member)
            refuse_oversize(total, len(content))
            yield name, member
    except (RuntimeError, NotImplementedError) as error:
        raise InputError(f"the archive cannot be unpacked ({error}). Unpack it yourself.") from None
    except _DAMAGE as error:
        raise InputError(f"the archive is damaged or cut off ({error}). Copy or export it again.") from None


def _members(content: bytes, packed_bytes: int, depth: int) -> Iterator[tuple[str, bytes]]:
    if depth > 3:
        raise InputError("archives are nested more than 3 deep. Unpack them yourself.")
    opener = next((opener for magic, opener in _STREAMS.items() if content.startswith(magic)), None)
    if opener is not None:
        yield from _members(_drain(opener(io.BytesIO(content)), packed_bytes), packed_bytes, depth + 1)
    elif content[257:262] == b"ustar" or (content[:4] in (b"PK\3\4", b"PK\5\6") and not is_workbook(content)):
        for name, stream in _archived(content, packed_bytes):
            for inner, member in _members(_drain(stream, packed_bytes), packed_bytes, depth + 1):
                yield f"{name}/{inner}".rstrip("/"), member
    else:
        yield "", content


def _archived(content: bytes, packed_bytes: int) -> Iterator[tuple[str, Any]]:
    entries: list[tuple[str, int, Any]]
    if content[257:262] == b"ustar":
        tar = tarfile.TarFile(fileobj=io.BytesIO(content))
        entries = [(entry.name, entry.size, entry) for entry in tar if entry.isfile()]
        open_entry: Any = tar.extractfile
    else:
        archive = zipfile.ZipFile(io.BytesIO(content))
        entries = [(e.filename, e.file_size, e) for e in archive.infolist() if not e.is_dir()]
        open_entry = archive.open
    if len(entries) > MAX_MEMBERS:
        raise InputError(f"it holds more than the limit of {MAX_MEMBERS:,} files. Split the archive.")
    refuse_oversize(sum(size for _, size, _ in entries), packed_bytes)
    for name, _, entry in sorted(entries, key=lambda entry: entry[0]):
        if _may_hold_data(name):
            yield name, open_entry(entry)


def _drain(stream: Any, packed_bytes: int) -> bytes:
    unpacked = io.BytesIO()
    with stream:
        while block := stream.read(1 << 24):
            unpacked.write(block)
            refuse_oversize(unpacked.tell(), packed_bytes)
    return unpacked.getvalue()
