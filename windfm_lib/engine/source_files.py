"""The content hashes of a source's files. No file is judged by its size or its time of change."""

import hashlib
import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from windfm_lib.errors import InputError
from windfm_lib.ingest.files.paths import resolve_files, shown_path

_CHUNK_BYTES = 1 << 18


def find_files(folder: Path, patterns: Iterable[str], without: Collection[str] = ()) -> dict[str, Path]:
    """The files by the path that the record gives them, since a name can hold data, as an issue time."""
    return {shown_path(path, folder): path for path in _matches(folder, patterns, without)}


def hash_file(path: str | Path) -> str:
    """Its SHA-256. A farm may have thousands of small files, which a buffered reader is slow to open."""
    digest = hashlib.sha256()
    try:
        descriptor = os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0))
        try:
            while chunk := os.read(descriptor, _CHUNK_BYTES):
                digest.update(chunk)
        finally:
            os.close(descriptor)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Make it readable, or leave it out.") from None
    return digest.hexdigest()


def _matches(folder: Path, patterns: Iterable[str], without: Collection[str]) -> Iterator[Path]:
    for pattern in patterns:
        # Whether a pattern may match nothing is for the source's reader to say.
        with suppress(InputError):
            yield from resolve_files(folder, [pattern], documents=True, without=without)
