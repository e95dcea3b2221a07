"""Keeps each file's parsed form, so that only new and changed files are parsed.

An entry is a line with a checksum, a line of JSON, and the compressed bytes of the arrays.
"""

import glob
import hashlib
import json
import time
import uuid
import zlib
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pyarrow as pa

from windfm_lib.ingest.request import Part, Request
from windfm_lib.ingest.rows.contents import Contents

_ABANDONED_SECONDS = 3600


@cache
def _reader_version() -> str:
    """Any change to the reader's code or to the zone rules makes old entries unreachable."""
    room = Path(__file__).parents[1]
    names = sorted(glob.glob("**/*.py", root_dir=room, recursive=True))  # noqa: PTH207 - far faster to sort
    code = b"".join((room / name).read_bytes() for name in names)
    return hashlib.sha256(code + version("tzdata").encode()).hexdigest()


class ParsedCache:
    """One source's entries. The cache only saves time: whatever goes wrong with it, the file is parsed."""

    def __init__(self, root: Path, source: str) -> None:
        self._folder = root / hashlib.sha256(source.encode()).hexdigest()[:16]
        self._used: set[str] = set()

    def beside(self, purpose: str) -> ParsedCache:
        """Entries apart from these, so that neither drops those of the other."""
        return ParsedCache(self._folder.parent, f"{self._folder.name} {purpose}")

    def entry(self, sha256: str, request: Request) -> str:
        key = hashlib.sha256(f"{sha256} {request.digest} {_reader_version()}".encode()).hexdigest()
        self._used.add(key)
        return key

    def load(self, entry: str) -> Contents | None:
        try:
            with open(f"{self._folder}/{entry}", "rb") as file:  # noqa: PTH123 - a Path is as slow as the read
                checksum, described, packed = file.readline(), file.readline(), file.read()
            if checksum != _checksum(described, packed):
                return None
            facts = json.loads(described)
            numbers = pa.decompress(packed, facts["bytes"], "lz4")
            contents, start = Contents([], facts["skipped"], facts["undecided"]), 0
            for count, types, fields in facts["parts"]:
                arrays = {}
                for role, dtype in types.items():
                    arrays[role] = np.frombuffer(numbers, dtype, count, start)
                    start += arrays[role].nbytes
                contents.parts.append(Part(arrays=arrays, **fields))
            return contents
        except OSError, ValueError, KeyError, TypeError, pa.ArrowException:
            return None

    def store(self, entry: str, contents: Contents) -> None:
        parts = [
            (
                len(part),
                {role: array.dtype.str for role, array in part.arrays.items()},
                {key: value for key, value in vars(part).items() if key != "arrays"},
            )
            for part in contents.parts
        ]
        numbers = b"".join(
            np.ascontiguousarray(one).data for part in contents.parts for one in part.arrays.values()
        )
        facts = {"parts": parts, "skipped": contents.skipped, "undecided": contents.undecided}
        described = json.dumps(facts | {"bytes": len(numbers)}).encode() + b"\n"
        packed = pa.compress(numbers, "lz4")
        with suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            draft = self._folder / f"{uuid.uuid4().hex}.tmp"
            with draft.open("wb") as file:
                file.writelines([_checksum(described, packed), described, packed])
            draft.replace(self._folder / entry)

    def drop_unused(self) -> None:
        """Remove the entries of files and settings that are gone, but not another process's draft."""
        names = set(glob.glob("*", root_dir=self._folder))  # noqa: PTH207 - far faster for thousands
        for path in (self._folder / name for name in names - self._used):
            with suppress(OSError):
                if path.suffix != ".tmp" or time.time() - path.stat().st_mtime > _ABANDONED_SECONDS:
                    path.unlink()


def _checksum(described: bytes, packed: bytes) -> bytes:
    return b"%d\n" % zlib.crc32(packed, zlib.crc32(described))
