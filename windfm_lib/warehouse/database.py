"""Short, locked connections to the warehouse file. DuckDB lets only one process hold it at a time."""

import os
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
from filelock import FileLock, Timeout

from windfm_lib.errors import WarehouseError

Connection = duckdb.DuckDBPyConnection

# The oldest DuckDB that analysts' tools may use.
STORAGE_VERSION = "v1.4.0"
LOCK_WAIT_SECONDS = 600
FOREIGN_HOLDER_WAIT_SECONDS = 20
# How DuckDB reports a file that another process holds, on POSIX and on Windows.
_HELD_BY_ANOTHER = ("set lock", "used by another process", "already open in")

# By process, since an engine does not survive a fork.
_idle_engines: dict[int, list[Connection]] = defaultdict(list)


def open_engine(path: Path | None = None) -> Connection:
    """DuckDB in memory, or read-only on `path`. It downloads no extension, and works in UTC."""
    engine = duckdb.connect(
        path or ":memory:",
        read_only=path is not None,
        config={"autoinstall_known_extensions": False, "autoload_known_extensions": False},
    )
    engine.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
    return engine


@contextmanager
def borrowed_engine() -> Iterator[Connection]:
    """An engine in memory, for this caller alone. Starting one takes as long as twenty queries.

    It has one thread. A run's queries are small, and a second thread would wait for a free core.
    """
    idle = _idle_engines[os.getpid()]
    try:
        engine = idle.pop()
    except IndexError:
        engine = open_engine()
        engine.execute("SET threads = 1")
    try:
        yield engine
    except BaseException:
        # An error may have left it in any state.
        engine.close()
        raise
    idle.append(engine)


def quoted(text: object) -> str:
    """A SQL string literal, for the few statements that take no parameters."""
    return "'" + str(text).replace("'", "''") + "'"


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other windfm processes away from `path`. The lock dies with its process."""
    # A lease may end it from another thread.
    lock = FileLock(f"{path}.lock", thread_local=False)
    try:
        # Whoever holds the queue is next, and the lock's holder can see that someone waits.
        with _queue(path).acquire(timeout=LOCK_WAIT_SECONDS, poll_interval=0.01):
            held = lock.acquire(timeout=LOCK_WAIT_SECONDS, poll_interval=0.01)
    except Timeout:
        raise WarehouseError(
            f"{path} stayed locked for {LOCK_WAIT_SECONDS} s. End the windfm process that hangs."
        ) from None
    with held:
        yield


def is_awaited(path: Path) -> bool:
    """Whether someone waits for the lock on `path`."""
    try:
        with _queue(path).acquire(blocking=False):
            return False
    except Timeout:
        return True


@contextmanager
def attached(engine: Connection, path: Path) -> Iterator[Connection]:
    """Work on `path`, for a caller that holds its lock. Attaching is five times quicker than a new engine."""
    try:
        _attach_patiently(engine, path)
        try:
            engine.execute("USE warehouse")
            yield engine
        finally:
            engine.execute("USE memory; DETACH DATABASE IF EXISTS warehouse")
    except (duckdb.IOException, duckdb.FatalException, duckdb.TransactionException) as error:
        raise WarehouseError(
            f"{path}: {error}\nEarlier revisions are unchanged. Check the disk's free space and "
            "permissions, or restore a backup if the file is damaged."
        ) from None


@contextmanager
def detached(connection: Connection, path: Path) -> Iterator[None]:
    """Let go of the attached file for a while. Windows can neither copy nor replace one that is open."""
    connection.execute("CHECKPOINT; USE memory; DETACH warehouse")
    try:
        yield
    finally:
        _attach_patiently(connection, path)
        connection.execute("USE warehouse")


@contextmanager
def attached_beside(connection: Connection, path: Path, name: str) -> Iterator[None]:
    """Attach a second file for writing, as the database `name`."""
    connection.execute(f"ATTACH {quoted(path)} AS {name} (TYPE duckdb, STORAGE_VERSION '{STORAGE_VERSION}')")
    try:
        yield
        connection.execute(f"CHECKPOINT {name}")
    finally:
        connection.execute(f"DETACH {name}")


@contextmanager
def transaction(connection: Connection) -> Iterator[None]:
    connection.begin()
    try:
        yield
    except BaseException:
        connection.rollback()
        raise
    connection.commit()


def _queue(path: Path) -> FileLock:
    return FileLock(f"{path}.queue")


def _attach_patiently(engine: Connection, path: Path) -> None:
    deadline = time.monotonic() + FOREIGN_HOLDER_WAIT_SECONDS
    while True:
        try:
            engine.execute(
                f"ATTACH {quoted(path)} AS warehouse (TYPE duckdb, STORAGE_VERSION '{STORAGE_VERSION}')"
            )
            return
        except duckdb.IOException as error:
            if not any(phrase in str(error) for phrase in _HELD_BY_ANOTHER):
                raise
            if time.monotonic() > deadline:
                raise WarehouseError(
                    f"Another program holds {path}. Close it, and open published.duckdb beside it instead."
                ) from None
            time.sleep(0.2)
