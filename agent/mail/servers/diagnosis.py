"""Network faults and servers' replies, put into words that are safe to log."""

import re
import socket
import ssl
from collections.abc import Iterator

from agent.config.mail import ServerSettings
from agent.mail.reading.references import REFERENCE

_LINK = re.compile(r"https?://\S+")
_LONGEST_REPLY = 300


def safe_line(reply: str, *secrets: str | None) -> str:
    """One printable line. Servers repeat our links, plus addresses and failed commands."""
    for secret in filter(None, secrets):
        reply = reply.replace(secret, "[secret]")
    printable = "".join(c if c.isprintable() else " " for c in reply[: 10 * _LONGEST_REPLY])
    public = REFERENCE.sub("[reference]", _LINK.sub("[link]", printable))
    return " ".join(public.split())[:_LONGEST_REPLY]


def explain_network_fault(error: BaseException, server: ServerSettings) -> str:
    """A sentence with the cause and the fix."""
    table, place = server.table, f"{server.host}:{server.port}"
    for cause in _causes(error):
        match cause:
            case ssl.SSLCertVerificationError():
                return (
                    f"The certificate of {place} is not trusted ({cause.verify_message}); check "
                    f"{table}.host, or name your private authority in {table}.ca_file."
                )
            case ssl.SSLError():
                return (
                    f"TLS with {place} failed ({cause.reason}); check that {table}.security "
                    "suits this port."
                )
            case socket.gaierror():
                return f"The name {server.host} cannot be resolved; check {table}.host and DNS."
            case ConnectionRefusedError():
                return (
                    f"Nothing listens at {place}; check {table}.host and {table}.port, and that "
                    "the server is running."
                )
            case TimeoutError():
                return (
                    f"{place} was silent for {server.timeout}; check the firewall, and that "
                    f"{table}.security suits this port."
                )
    return (
        f"The connection to {place} failed ({safe_line(str(error)) or 'closed'}); if this "
        f"lasts, check the server's log, and that {table}.security suits this port."
    )


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__
