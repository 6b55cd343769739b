import asyncio
from ipaddress import ip_network

import pytest

from agent.core import limits
from agent.engine import reading
from agent.web.guards import bodies, rate
from agent.web.guards.proxy import real_client
from storage.errors import Unavailable
from tests.support.api import problem
from tests.support.listener import HOST, PATIENCE
from tests.support.world import TOKEN


async def status_after_sending_part(dibs, path, length):
    reader, writer = await asyncio.open_connection(HOST, dibs.port)
    head = f"POST {path} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {TOKEN}\r\n"
    writer.write(f"{head}Content-Length: {length}\r\n\r\n{{".encode())
    try:
        return int((await asyncio.wait_for(reader.readline(), PATIENCE)).split()[1])
    finally:
        writer.close()


async def test_a_body_that_is_announced_too_large_is_refused_before_it_comes(start):
    dibs = await start()
    for path, most in {
        "/api/v1/items": limits.REQUEST_BYTES,
        "/api/v1/imports": limits.IMPORT_BYTES,
        "/sign-in": limits.FORM_BYTES,
    }.items():
        assert await status_after_sending_part(dibs, path, most + 1) == 413


async def test_a_chunked_body_is_refused_once_it_passes_the_limit(start):
    async def chunks():
        for _ in range(limits.REQUEST_BYTES // 2**20 + 1):
            yield b" " * 2**20

    dibs = await start()
    assert "16 MiB" in problem(await dibs.api.post("/items", content=chunks()), 413)


async def test_a_body_that_stalls_is_given_up(start, monkeypatch):
    dibs = await start()
    monkeypatch.setattr(bodies, "GRACE_SECONDS", 0.05)
    assert await status_after_sending_part(dibs, "/api/v1/items", 100) == 408


async def test_failures_are_limited_yet_an_office_cannot_lock_itself_out(start):
    dibs = await start(http={"rate_limit": 3})
    item = await dibs.create()
    offer = await dibs.offer_to("mary")
    statuses = [(await dibs.browser.get("/api/v1/items")).status_code for _ in range(5)]
    assert statuses == [401, 401, 401, 429, 429]
    page = await dibs.browser.get("/r/not-a-link")
    assert (page.status_code, page.headers["retry-after"]) == (429, "60")
    assert "text/html" in page.headers["content-type"]

    assert (await dibs.press(offer, "Accept")).status_code == 200
    assert (await dibs.item(item))["responsible"] == "mary"
    assert (await dibs.api.get("/items/99")).status_code == 404
    assert (await dibs.browser.get("/healthz")).status_code == 200
    elsewhere = {"x-forwarded-for": "192.0.2.1"}
    assert (await dibs.browser.get("/api/v1/items", headers=elsewhere)).status_code == 401
    await dibs.advance("1m")
    assert (await dibs.browser.get("/api/v1/items")).status_code == 401


def test_a_crowd_of_addresses_pushes_out_the_quiet_ones_only():
    failures = rate.Failures()
    failures.add("quiet", 0)
    for number in range(rate.MOST_ADDRESSES):
        failures.add(str(number), 0)
        count, _ = failures.add("busy", 0)
    assert count == rate.MOST_ADDRESSES
    assert failures.add("quiet", 0) == (1, 60)


@pytest.mark.parametrize(
    ("peer", "forwarded", "client"),
    [
        ("10.0.0.1", "192.0.2.1", "192.0.2.1"),
        ("10.0.0.1", "198.51.100.9, 192.0.2.1, 10.0.0.2", "192.0.2.1"),
        ("192.0.2.1", "198.51.100.9", "192.0.2.1"),
        ("::ffff:10.0.0.1", "192.0.2.1:5555", "192.0.2.1"),
        ("10.0.0.1", "[2001:db8::1]:5555", "2001:db8::1"),
        ("10.0.0.1", "unknown", "10.0.0.1"),
    ],
)
def test_only_a_trusted_proxy_can_name_the_client(peer, forwarded, client):
    assert real_client(peer, forwarded, [ip_network("10.0.0.0/8")]) == client


async def test_requests_work_with_and_without_the_public_prefix(start):
    dibs = await start(http={"public_url": "https://example.org/dibs"})
    paths = ("/dibs/api/v1/about", "/api/v1/about", "/dibsx/api/v1/about")
    assert [(await dibs.api.get(dibs.url + path)).status_code for path in paths] == [200, 200, 404]


@pytest.mark.parametrize(("error", "status"), [(Unavailable("disk"), 503), (KeyError("disk"), 500)])
async def test_a_fault_of_ours_is_answered_without_its_details(
    start, log, monkeypatch, error, status
):
    def fail(*_):
        raise error

    dibs = await start()
    log.expect("request_failed")
    monkeypatch.setattr(reading, "item", fail)
    assert "disk" not in problem(await dibs.api.get("/items/1"), status)
    assert len(log.entries("request_failed")) == (status == 500)
