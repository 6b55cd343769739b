"""Whether the daemon can keep its state."""

import os
from contextlib import AsyncExitStack
from pathlib import Path

from sqlalchemy.exc import DBAPIError

from agent.config.model import Config
from agent.doctor.findings import Finding, Status
from storage.database import Database
from storage.errors import CannotOpen, Unavailable
from storage.opening import open_database, sqlite_path
from storage.schema import is_current

_CHECK = "database"


async def check_database(config: Config, stack: AsyncExitStack) -> tuple[Finding, Database | None]:
    """Also returns the database, open until `stack` ends, if it can keep a refresh token."""
    path = sqlite_path(config.database)
    shown = str(path or "The PostgreSQL database")
    # Trying a refresh token may spend it, so its successor needs a place even before the first run.
    must_exist = uses_refresh_token(config)
    try:
        is_new = path is not None and not path.exists()
        if path and is_new and not must_exist:
            return _check_folder(path), None
        database = await open_database(config.database, own=is_new)
        stack.push_async_callback(database.close)
        current = await database.write(is_current, shown)
        if not current and must_exist:
            await (await open_database(config.database)).close()
            current = True
    except CannotOpen as error:
        return Finding(_CHECK, Status.FAILED, str(error)), None
    except (DBAPIError, Unavailable, OSError) as error:
        message = (
            f"{shown} cannot be used ({getattr(error, 'orig', error)}); run this as the user that "
            "Dibs runs as, and check the disk, or restore a backup."
        )
        return Finding(_CHECK, Status.FAILED, message), None
    if path and not os.access(path, os.W_OK):
        return Finding(_CHECK, Status.FAILED, f"{path} is read-only; check its owner."), None
    if not current:
        return Finding(_CHECK, Status.OK, f"{shown} works; `dibs run` sets up its tables."), None
    return Finding(_CHECK, Status.OK, f"{shown} works."), database


def uses_refresh_token(config: Config) -> bool:
    servers = (config.smtp, config.imap)
    return any(server and server.oauth and server.oauth.refresh_token for server in servers)


def _check_folder(path: Path) -> Finding:
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if folder.is_dir() and os.access(folder, os.W_OK | os.X_OK):
        return Finding(_CHECK, Status.OK, f"`dibs run` will create {path}.")
    message = f"Cannot create {path} in {folder}; set state_dir to a writable folder."
    return Finding(_CHECK, Status.FAILED, message)
