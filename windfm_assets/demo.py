"""Puts the simulated demo farm on disk."""

from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock

DEFAULT_FOLDER = Path("demo")


def ensure_demo_farm(folder: Path, *, extend: bool) -> Path:
    """The demo's farm file. With `extend`, an existing demo's history is carried on up to now."""
    from windfm_lib.simulation import write_demo_farm

    farm_file = folder / "farm.toml"
    with FileLock(folder / ".windfm" / "demo.lock"):
        if extend or not farm_file.exists():
            write_demo_farm(folder, datetime.now(UTC))
    return farm_file
