"""Whether the links in our mails lead to Dibs."""

import ssl

import httpx

from agent.config.locate import local_url
from agent.config.mail import is_loopback
from agent.config.service import HttpSettings
from agent.doctor.findings import Finding, Status
from agent.mail.servers.diagnosis import safe_line

_CHECK = "public_url"
_TIMEOUT_SECONDS = 10
_NOTHING_BEHIND_PROXY = (502, 503, 504)


async def check_public_url(http: HttpSettings) -> Finding:
    url = http.public_url
    answer = await _ask(url)
    if _is_dibs(answer):
        return _judge_working(url)
    local = local_url(http.host, http.port)
    what = safe_line(str(answer)) or type(answer).__name__
    if isinstance(answer, httpx.Response):
        what = f"HTTP {answer.status_code}, which is not from Dibs"
    if url != local and _is_dibs(await _ask(local)):
        message = (
            f"Dibs answers at {local} but not at {url} ({what}), so links will not work; "
            "check http.public_url and the proxy."
        )
        return Finding(_CHECK, Status.FAILED, message)
    if _awaits_daemon(answer):
        message = f"Dibs is not running, so {url} cannot be tried; start `dibs run` and try again."
        return Finding(_CHECK, Status.WARNING, message)
    message = f"{url} does not lead to Dibs ({what}); check http.public_url and http.listen."
    return Finding(_CHECK, Status.FAILED, message)


def _judge_working(url: str) -> Finding:
    parts = httpx.URL(url)
    if is_loopback(parts.host):
        advice = "but only on this machine; set http.public_url to an address that people can reach"
    elif parts.scheme != "https":
        advice = "but its links cross the network in the clear; put a proxy with TLS in front"
    else:
        return Finding(_CHECK, Status.OK, f"Dibs answers at {url}.")
    return Finding(_CHECK, Status.WARNING, f"Dibs answers at {url}, {advice}.")


async def _ask(base: str) -> httpx.Response | Exception:
    try:
        direct = is_loopback(httpx.URL(base).host)
        trust = ssl.create_default_context()
        async with httpx.AsyncClient(verify=trust, trust_env=not direct) as client:
            return await client.get(f"{base}/healthz", timeout=_TIMEOUT_SECONDS)
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        return error


def _is_dibs(answer: httpx.Response | Exception) -> bool:
    """A proxy's own page or sign-in form may be a 200 too."""
    if isinstance(answer, Exception) or not answer.is_success:
        return False
    try:
        return bool(answer.json()["status"] == "ok")
    except (ValueError, KeyError, TypeError):
        return False


def _awaits_daemon(answer: httpx.Response | BaseException | None) -> bool:
    """Whether this is what a sound set-up gives while Dibs is stopped."""
    if isinstance(answer, httpx.Response):
        return answer.status_code in _NOTHING_BEHIND_PROXY
    if isinstance(answer, BaseExceptionGroup):  # one for each of the host's addresses
        return any(map(_awaits_daemon, answer.exceptions))
    if answer is None or isinstance(answer, ConnectionRefusedError):
        return answer is not None
    return _awaits_daemon(answer.__cause__ or answer.__context__)
