"""Writes the lines of a farm file, in which users' text stays text."""

import glob
import os
import re
from collections.abc import Mapping
from pathlib import Path

from windfm_lib.ingest.faults import as_toml


def line(key: str, value: object, remark: str = "") -> str:
    """One setting, with a comment if there is a `remark`.

    >>> line("rows", {"Unit id": ("A", 1)}, "why")
    'rows = { "Unit id" = ["A", 1] }  # why'
    """
    return f"{key} = {_written(value)}  {comment(remark) if remark else ''}".rstrip()


def _written(value: object) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{as_toml(key, is_key=True)} = {_written(item)}" for key, item in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_written, value))}]" if len(value) != 1 else _written(value[0])
    return as_toml(value) if isinstance(value, str) else str(value).lower()


def comment(text: str) -> str:
    return "# " + re.sub(r"[\x00-\x1f\x7f]", " ", text)


def relative_path(typed: str, directory: Path) -> str:
    """A path or glob that was typed in the working directory, as a farm file in `directory` must give it."""
    path = Path(typed).expanduser()
    is_pattern = not path.exists()
    whole = (Path(glob.escape(str(Path.cwd()))) if is_pattern else Path.cwd()) / path
    whole = whole.parent.resolve() / whole.name
    try:
        relative = Path(os.path.relpath(whole, directory)).as_posix()
    except ValueError:  # on another drive
        return whole.as_posix()
    return f"./{relative}" if relative.startswith("~") else relative
