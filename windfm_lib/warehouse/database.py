"""Short, locked connections to the warehouse file. DuckDB lets only one process hold it at a time."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
from filelock import FileLock, Timeout

from windfm_lib.errors import WarehouseError

Connection = duckdb.DuckDBPyConnection

LOCK_WAIT_SECONDS = 600
FOREIGN_HOLDER_WAIT_SECONDS = 20


def open_file(path: Path, *, read_only: bool = False) -> Connection:
    """Open a DuckDB file that older analysts' tools can read too, and that downloads no extension."""
    connection = duckdb.connect(
        path,
        read_only=read_only,
        config={
            "storage_compatibility_version": "v1.4.0",
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
        },
    )
    connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
    return connection


def quoted(text: object) -> str:
    """A SQL string literal, for the few statements that take no parameters."""
    return "'" + str(text).replace("'", "''") + "'"


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other windfm processes away from `path`. The lock dies with its process."""
    try:
        with FileLock(f"{path}.lock").acquire(timeout=LOCK_WAIT_SECONDS, poll_interval=0.01):
            yield
    except Timeout:
        raise WarehouseError(
            f"{path} stayed locked for {LOCK_WAIT_SECONDS} s. End the windfm process that hangs."
        ) from None


@contextmanager
def connected(path: Path) -> Iterator[Connection]:
    """A connection for a caller that holds the lock."""
    try:
        with _open_patiently(path) as connection:
            yield connection
    except (duckdb.IOException, duckdb.FatalException, duckdb.TransactionException) as error:
        raise WarehouseError(
            f"{path}: {error}\nEarlier revisions are unchanged. Check the disk's free space and "
            "permissions, or restore a backup if the file is damaged."
        ) from None


@contextmanager
def transaction(connection: Connection) -> Iterator[None]:
    connection.begin()
    try:
        yield
    except BaseException:
        connection.rollback()
        raise
    connection.commit()


def _open_patiently(path: Path) -> Connection:
    deadline = time.monotonic() + FOREIGN_HOLDER_WAIT_SECONDS
    while True:
        try:
            return open_file(path)
        except duckdb.IOException as error:
            if "lock" not in str(error).lower().replace("block", ""):
                raise
            if time.monotonic() > deadline:
                raise WarehouseError(
                    f"Another program holds {path}. Close it, and open published.duckdb beside it instead."
                ) from None
            time.sleep(0.2)
