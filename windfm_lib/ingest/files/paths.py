"""Finds the files that a farm file names, and reads their bytes."""

import glob
import os
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from windfm_lib.errors import InputError
from windfm_lib.ingest.files.encodings import decode_names

MAX_BYTES = 2 * 1024**3
_NOT_DATA = (".md", ".pdf", ".doc", ".docx", ".png", ".jpg", ".toml", ".html", ".idx", ".index")
# Markets publish these. Beside other data they only describe it.
_DOCUMENTS = (".json", ".xml")
_UNFINISHED = (".tmp", ".part", ".partial", ".crdownload", ".filepart")


@dataclass(frozen=True)
class SourceFile:
    """A file as it was when it was read. `path` is relative to the farm file where possible."""

    path: str
    sha256: str
    size_bytes: int


def resolve_files(
    folder: Path, patterns: str | Iterable[str], *, documents: bool = False, without: Collection[str] = ()
) -> list[Path]:
    """The files that paths, folders and globs name, sorted, each once.

    Relative `patterns` start at `folder`. XML and JSON files count if a pattern names their ending, or with
    `documents`. Those in `without`, named as by `shown_path`, do not count in a folder or a glob.
    Raises `InputError` for a missing path, or if nothing matches.
    """
    patterns = [patterns] if isinstance(patterns, str) else list(patterns)
    found: dict[str, Path] = {}
    real_folder = cache(os.path.realpath)
    for pattern in patterns:
        matches = matching_files(folder, pattern, documents=documents, without=without)
        # One glob among several may wait for files that are still to come.
        if not matches and not glob.has_magic(pattern):
            raise InputError(
                f"{folder / pattern}: no such file. Check the path; it is relative to the farm file."
            )
        for path in matches:
            # Resolving a whole path for each of a farm's thousands of files is slow.
            parent, name = os.path.split(path)
            real = os.path.realpath(path) if path.is_symlink() else os.path.join(real_folder(parent), name)  # noqa: PTH118
            found.setdefault(real, path)
    if not found:
        raise InputError(
            f"No file matches {', '.join(map(repr, patterns))} in {folder}. "
            "Check `files`; it is relative to the farm file."
        )
    return sorted(found.values(), key=lambda path: path.parts)


def matching_files(
    folder: Path, pattern: str, *, documents: bool = False, without: Collection[str] = ()
) -> list[Path]:
    """The files of one pattern, which may be none."""
    spellings = dict.fromkeys((pattern, pattern.replace("\\", "/")))
    return next(filter(None, (_matches(folder, one, documents, without) for one in spellings)), [])


def _matches(folder: Path, pattern: str, documents: bool, without: Collection[str]) -> list[Path]:
    pattern = os.path.expanduser(pattern)  # noqa: PTH111 - leaves a name such as ~$book.xlsx alone
    literal = folder / pattern
    if os.path.isfile(literal):  # noqa: PTH113 - false, not an error, for an impossible name
        return [literal]
    if os.path.isdir(literal):  # noqa: PTH112
        # A folder's name asks for no ending.
        wanted, pattern = os.path.join(glob.escape(pattern), "*"), ""  # noqa: PTH118 - keeps the text
    else:
        wanted = pattern
    names = glob.glob(wanted, root_dir=folder, recursive=True)  # noqa: PTH207 - takes absolute patterns
    # Making paths of thousands of names takes long, so those that are plainly left out go first.
    paths = [folder / name for name in sorted(names) if name not in without]
    if without:
        paths = [path for path in paths if shown_path(path, folder) not in without]
    return [path for path in paths if path.is_file() and may_hold_data(path.name, documents, pattern)]


def may_hold_data(name: str, documents: bool, pattern: str = "") -> bool:
    """False for hidden and unfinished files, and for documents unless `pattern` asks for their ending."""
    name = name.rstrip("/").rpartition("/")[2].lower()
    others = _NOT_DATA if documents else _NOT_DATA + _DOCUMENTS
    is_other = name.endswith(others) and not pattern.lower().endswith(name[name.rfind(".") :])
    return not (is_other or name.startswith((".", "~$", "readme", "licen")) or name.endswith(_UNFINISHED))


def shown_path(path: Path, folder: Path) -> str:
    """The path as messages and the record give it. Unpacking may leave names in a foreign encoding."""
    shown = path.as_posix().removeprefix(f"{folder.as_posix().rstrip('/')}/")
    return "/".join(
        name if name.isprintable() else decode_names([os.fsencode(name)])[0] for name in shown.split("/")
    )


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"it is above the size limit of {MAX_BYTES >> 30} GiB. Split it, say by year.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{error.strerror}. Check that the file is there and may be read.") from None
