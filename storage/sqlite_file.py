"""A SQLite file as backups and copies see it: without a daemon's pools, lock or migrations."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

from sqlalchemy import URL, Connection, NullPool, create_engine
from sqlalchemy.exc import DBAPIError

from storage.errors import CannotOpen


@contextmanager
def connect(path: Path) -> Iterator[Connection]:
    """To a file that exists. Each statement commits by itself, unless the caller says BEGIN."""
    try:
        # Opening it ourselves would do harm: closing a file drops this process's locks on it.
        path.stat()
    except OSError as error:
        raise CannotOpen(
            f"Cannot read the database {path}: {error.strerror}. "
            "Check that Dibs has run with this configuration, and that you may read its files."
        ) from error
    engine = create_engine(
        URL.create("sqlite", database=f"file:{quote(bytes(path))}?mode=rw", query={"uri": "true"}),
        connect_args={"isolation_level": None},
        poolclass=NullPool,
        hide_parameters=True,
    )
    with engine.connect() as connection:
        yield connection


@contextmanager
def explaining_faults(attempt: str) -> Iterator[None]:
    try:
        yield
    except DBAPIError as error:
        raise CannotOpen(
            f"Cannot {attempt}: {error.orig}. Check the files, who may use them, and their disks."
        ) from error


@contextmanager
def without_daemon(path: Path) -> Iterator[None]:
    """Keeps a daemon from starting, too. It makes no lock file, which might belong to root."""
    try:
        lock = Path(f"{path.resolve()}.lock").open("rb")  # noqa: SIM115
    except OSError:  # no daemon has run here, or we cannot read the database either
        lock = None
    if lock is None:
        yield
        return
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            holder = lock.read(20).decode(errors="replace")
            raise CannotOpen(f"Dibs (process {holder}) is using {path}. Stop it first.") from None
        yield
