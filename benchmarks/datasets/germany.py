"""German offshore wind and prices, as a farm that can be run."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def german_farm(data: Path, kept_in: Path | None = None) -> Iterator[Path]:
    """The path of a writable copy of DATA/germany/offshore.toml. Temporary, unless `kept_in` a folder."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = kept_in or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for source in (data / "germany").iterdir():
            shutil.copyfile(source, folder / source.name)
        yield folder / "offshore.toml"
