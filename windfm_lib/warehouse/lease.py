"""Keeps the warehouse open between a run's many short uses, for as long as no one else asks for it."""

import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from windfm_lib.errors import NotStoredError
from windfm_lib.warehouse import schema
from windfm_lib.warehouse.database import Connection, attached, borrowed_engine, is_awaited, locked

# Longer than a run works between two writes, since each closing writes a checkpoint.
IDLE_SECONDS = 8.0
POLL_SECONDS = 0.1


class Lease:
    """Locking and attaching `path`, and the checkpoint when it is let go, cost more than most uses of it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        # Whether the file is known to have this release's format.
        self._is_current = False
        self._mutex = threading.RLock()
        self._opened = ExitStack()
        self._connection: Connection | None = None
        self._is_in_use = self._may_linger = self._is_recalled = False
        self._used_at = 0.0
        # What went wrong when the watcher closed the file, for the owner's next call to raise.
        self._error: Exception | None = None

    @contextmanager
    def connection(self) -> Iterator[Connection]:
        with self._mutex:
            if self._is_in_use and self._connection:
                yield self._connection
                return
            self._raise_watchers_error()
            if self._connection is None:
                self._connection, self._is_recalled = self._opened.enter_context(self._open_file()), False
            self._is_in_use = True
            try:
                yield self._connection
            except BaseException:
                # Closing it with the error lets `attached` explain that.
                self._connection = None
                with self._opened:
                    raise
            finally:
                self._is_in_use, self._used_at = False, time.monotonic()
            if self._is_recalled or not self._may_linger:
                self._close()

    @contextmanager
    def lingering(self) -> Iterator[None]:
        """Inside, the file is closed only once it lies idle or another process waits for it."""
        if self._may_linger or self._is_in_use:
            yield
            return
        ended = threading.Event()
        watcher = threading.Thread(target=self._watch, args=(ended,), daemon=True)
        watcher.start()
        self._may_linger = True
        try:
            yield
        finally:
            self._may_linger = False
            ended.set()
            watcher.join()
            self._close()
        self._raise_watchers_error()

    @contextmanager
    def _open_file(self) -> Iterator[Connection]:
        if not self._path.exists():
            raise NotStoredError(f"Nothing is stored yet in {self._path.parent}. Use `windfm run` first.")
        with locked(self._path), borrowed_engine() as engine:
            with attached(engine, self._path) as connection:
                self._is_current = self._is_current or schema.is_current(connection, self._path)
                if self._is_current:
                    yield connection
                    return
            schema.upgrade(engine, self._path)
            with attached(engine, self._path) as connection:
                yield connection

    def _watch(self, ended: threading.Event) -> None:
        while not ended.wait(POLL_SECONDS):
            try:
                is_idle = not self._is_in_use and time.monotonic() - self._used_at > IDLE_SECONDS
                if self._connection and (is_idle or is_awaited(self._path)):
                    self._is_recalled = True
                    with self._mutex:
                        self._close()
            except Exception as error:
                self._error = error

    def _close(self) -> None:
        self._connection = None
        self._opened.close()

    def _raise_watchers_error(self) -> None:
        error, self._error = self._error, None
        if error:
            raise error
