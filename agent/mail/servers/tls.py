"""Verified TLS for the connections that carry mail."""

import asyncio
import ssl
from pathlib import Path

from agent.config.mail import ServerSettings
from agent.errors import DibsError


class TrustError(DibsError):
    """The `ca_file` cannot be used."""


async def context_for(server: ServerSettings) -> ssl.SSLContext | None:
    """Made for each connection, so that a renewed `ca_file` needs no restart."""
    if server.security == "none":
        return None
    return await asyncio.to_thread(client_context, server.ca_file)


def client_context(ca_file: Path | None) -> ssl.SSLContext:
    """Trust the system's authorities, or only those in `ca_file`."""
    try:
        return ssl.create_default_context(cafile=ca_file)
    except ssl.SSLError as error:
        raise TrustError(
            f"{ca_file} holds no certificate; ca_file must be a PEM file, which has a line "
            "-----BEGIN CERTIFICATE-----."
        ) from error
    except OSError as error:
        raise TrustError(f"Cannot read {ca_file} ({error.strerror}); check ca_file.") from error
