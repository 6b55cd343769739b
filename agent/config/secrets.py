"""Where secrets come from. No message here holds one, and nothing here needs pydantic."""

import os
from pathlib import Path

from agent.errors import DibsError
from agent.files.text import read_text


def resolve_path(typed: str, base: Path) -> Path:
    """A path from the configuration; a relative one starts at `base`, the file's directory."""
    return base / os.path.expanduser(typed.strip())  # noqa: PTH111 - Path raises for ~nobody


def resolve_secret(value: object, base: Path) -> str:
    """The secret that a string, `{ file }`, `{ env }` or `{ credential }` stands for."""
    match value:
        case str():
            secret = value
        case {"file": str(name), **others} if not others:
            secret = read_text(resolve_path(name, base)).strip()
        case {"env": str(name), **others} if not others:
            secret = _from_environment(name.strip())
        case {"credential": str(name), **others} if not others:
            secret = _from_systemd(name.strip())
        case _:
            raise DibsError(
                'Write a secret as "text in quotes", { file = "PATH" }, { env = "NAME" } '
                'or { credential = "NAME" }.'
            )
    if not secret.strip():
        raise DibsError("The secret is empty. Fill it in, or leave the key out.")
    return secret


def _from_environment(name: str) -> str:
    if name not in os.environ:
        raise DibsError(f"The environment variable {name} is not set. Set it to the secret.")
    return os.environ[name].strip("\r\n")


def _from_systemd(name: str) -> str:
    directory = os.environ.get("CREDENTIALS_DIRECTORY")
    if directory:
        return read_text(Path(directory, name)).strip()
    # Outside the service, look where LoadCredential= does, so that `sudo dibs check` works.
    if os.path.isfile(stored := Path("/etc/credstore", name)):  # noqa: PTH113 - Path may raise
        return read_text(stored).strip()
    raise DibsError(
        f"The credential {name} is not here. Put it in {stored}, add LoadCredential={name} to "
        "the systemd unit, and run other commands as root."
    )
