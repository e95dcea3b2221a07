"""Weight files, each stored once under its SHA-256."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from windfm_lib.errors import IntegrityError
from windfm_lib.warehouse.hashing import hash_bytes


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Give a scratch path that becomes `target` in one step, or not at all."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=f".partial-{target.name}-", dir=target.parent) as folder:
        scratch = Path(folder) / target.name
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)


def remove_partials(target: Path) -> None:
    """Clear what killed writers of `target` left behind. The caller must be its only writer."""
    for folder in target.parent.glob(f".partial-{target.name}-*"):
        shutil.rmtree(folder)


@dataclass(frozen=True)
class ArtifactStore:
    """A folder of files that are named by their content."""

    folder: Path

    def path(self, sha256: str) -> Path:
        # The name may come from an evidence file, and must not lead out of the folder.
        if not re.fullmatch(r"[0-9a-f]{64}", sha256):
            raise IntegrityError(f"{sha256!r} is recorded as a weight file, and is no SHA-256.")
        return self.folder / sha256

    def put(self, content: bytes) -> None:
        with replacing(self.path(hash_bytes(content))) as scratch:
            scratch.write_bytes(content)

    def get(self, sha256: str, owner: str) -> bytes:
        """The file's bytes, checked against its name. `owner` names it in errors."""
        path = self.path(sha256)
        if not path.is_file():
            raise IntegrityError(f"The weight file of {owner} is missing: {path}. Restore it from a backup.")
        content = path.read_bytes()
        if hash_bytes(content) != sha256:
            raise IntegrityError(f"The weight file of {owner} was altered: {path}. Restore it from a backup.")
        return content
