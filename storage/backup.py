"""One moment of a database that may be in use, as a SQLite file."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from sqlalchemy import Connection

from storage import sqlite_file
from storage.copying import copy_rows, count_items, reach_server, require_dibs_data
from storage.errors import CannotOpen
from storage.opening import sqlite_path
from storage.schema import is_current, migrate

_SQLITE_HEADER = b"SQLite format 3\0"
_COMPANIONS = ("", "-wal", "-shm", "-journal", ".lock")


async def back_up(url: str, target: Path) -> int:
    """The target gets a whole backup or stays as it was. Returns the number of items."""
    live = sqlite_path(url)
    try:
        _check_target(target, live)
        with (
            sqlite_file.explaining_faults(f"back up {live or 'the database'} to {target}"),
            _replacing(target.resolve()) as draft,
        ):
            if live:
                _from_sqlite(live, draft)
            else:
                server = await reach_server(url)
                copy = partial(_from_postgres, server.shown, draft)
                await server.transact(copy, "REPEATABLE READ")
            return _verify(draft)
    except OSError as error:
        raise CannotOpen(
            f"Cannot write {target}: {error.strerror}. Name a file in a folder that you may write."
        ) from error


def _check_target(target: Path, live: Path | None) -> None:
    if live and str(target.resolve()) in {f"{live.resolve()}{end}" for end in _COMPANIONS}:
        raise CannotOpen(f"{target} is part of the live database. Name another file.")
    if not target.exists():
        return
    if not target.is_file():
        raise CannotOpen(f"{target} is not a file. Name one, such as dibs-backup.sqlite3.")
    if Path(f"{target.resolve()}-wal").exists():
        raise CannotOpen(f"{target} is a database in use. Name another file.")
    with target.open("rb") as file:
        if file.read(len(_SQLITE_HEADER)) not in (_SQLITE_HEADER, b""):
            raise CannotOpen(f"{target} exists and is not a backup. Name another file.")


@contextmanager
def _replacing(target: Path) -> Iterator[Path]:
    """An empty file that only its owner can read, since it will hold the signing key."""
    with tempfile.TemporaryDirectory(prefix=".dibs-backup-", dir=target.parent) as folder:
        draft = Path(folder, "draft")
        draft.touch(mode=0o600)
        yield draft
        _sync(draft)
        draft.replace(target)
    _sync(target.parent)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _from_sqlite(live: Path, draft: Path) -> None:
    with sqlite_file.connect(live) as reading:
        require_dibs_data(reading, str(live))
        # Unlike a copy of the pages, this leaves out what has been deleted.
        reading.exec_driver_sql("VACUUM INTO ?", (str(draft),))


def _from_postgres(shown_as: str, draft: Path, reading: Connection) -> None:
    require_dibs_data(reading, shown_as)
    if not is_current(reading, shown_as):
        raise CannotOpen(
            f"{shown_as} is from an older release of Dibs. Back it up with that release or pg_dump."
        )
    with sqlite_file.connect(draft) as writing:
        writing.exec_driver_sql("BEGIN")
        migrate(writing, str(draft))
        copy_rows(reading, writing)
        writing.commit()


def _verify(draft: Path) -> int:
    with sqlite_file.connect(draft) as connection:
        if (verdict := connection.exec_driver_sql("PRAGMA quick_check(1)").scalar()) != "ok":
            raise CannotOpen(f"The backup came out damaged ({verdict}). Check the disk.")
        return count_items(connection)
