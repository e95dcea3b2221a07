"""Has the readers take only some of a source's files, and only the start and the end of a long one."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from windfm_lib.ingest.files.paths import SourceFile

_APPLIED: ContextVar[Excerpt | None] = ContextVar("excerpt", default=None)


@dataclass(frozen=True)
class Excerpt:
    """Files are named as in `SourceFile.path`. `shortened` has the bytes to parse in place of a file's own.

    The readers judge only the rows that they are shown, so the caller must check their result.
    """

    left_out: frozenset[str]
    shortened: Mapping[str, tuple[SourceFile, bytes]]

    @contextmanager
    def applied(self) -> Iterator[None]:
        """It holds for every read that this thread makes inside, so no reader has to know of it."""
        token = _APPLIED.set(self)
        try:
            yield
        finally:
            _APPLIED.reset(token)


def applied_excerpt() -> Excerpt | None:
    return _APPLIED.get()
