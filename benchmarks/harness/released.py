"""The released version of windfm, as a peer to measure against."""

import subprocess
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

from benchmarks.harness.command import THIS_CHECKOUT

RELEASED_COMMIT = "a92fb70"


@contextmanager
def released_checkout(commit: str = RELEASED_COMMIT) -> Iterator[Path]:
    """A temporary folder with the code of `commit`, to pass as `checkout` to `run_windfm` or `run_python`.

    Raises SystemExit if this clone lacks the commit.
    """
    archive = subprocess.run(
        ["git", "-C", str(THIS_CHECKOUT), "archive", "--format=zip", commit], capture_output=True
    )
    if archive.returncode:
        raise SystemExit(f"This clone lacks commit {commit}. Fetch it with `git fetch --unshallow`.")
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(BytesIO(archive.stdout)).extractall(folder)
        yield Path(folder)
