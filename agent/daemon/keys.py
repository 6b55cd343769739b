"""Secrets that Dibs makes for itself when the configuration has none."""

import secrets

from agent.config.model import Config
from agent.errors import DibsError
from storage import settings
from storage.database import Database

API_TOKEN_FILE = "api-token"
_SIGNING_KEY = "links.generated_key"


def api_token(config: Config) -> str:
    """The generated one is a file, so that commands on this machine can read it."""
    if config.http.api_token:
        return config.http.api_token.get_secret_value()
    path = config.state_dir / API_TOKEN_FILE
    try:
        if path.exists() and (token := path.read_text().strip()):
            return token
        token, draft = secrets.token_urlsafe(32), path.with_suffix(".new")
        config.state_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        draft.touch(mode=0o600)
        draft.write_text(f"{token}\n")
        draft.replace(path)
    except (OSError, UnicodeError) as error:
        raise DibsError(
            f"Cannot keep the API token in {path}: {getattr(error, 'strerror', error)}. "
            "Set state_dir to a writable folder, or set http.api_token."
        ) from error
    return token


async def generated_signing_key(database: Database) -> str:
    """It lives in the database, so that instances share it and a backup holds it."""
    return await database.write(settings.get_or_put, _SIGNING_KEY, secrets.token_urlsafe(32))


def signing_keys(config: Config, generated: str) -> list[str]:
    """Oldest first. Configuring a key does not break the links that are already out."""
    configured = [key.get_secret_value() for key in config.http.signing_keys]
    if configured and not config.http.keep_generated_key:
        return configured
    return [generated, *configured]
