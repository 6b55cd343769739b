"""Verified TLS for the connections that carry mail."""

import ssl
from pathlib import Path

from agent.errors import DibsError


def client_context(ca_file: Path | None) -> ssl.SSLContext:
    """Trust the system's authorities, or only those in `ca_file`."""
    try:
        return ssl.create_default_context(cafile=ca_file)
    except ssl.SSLError as error:
        raise DibsError(
            f"{ca_file} holds no certificate; ca_file must be a PEM file, which has a line "
            "-----BEGIN CERTIFICATE-----."
        ) from error
    except OSError as error:
        raise DibsError(f"Cannot read {ca_file} ({error.strerror}); check ca_file.") from error
