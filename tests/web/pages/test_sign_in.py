import asyncio

import pytest
from sqlalchemy import select

from agent.web.pages.access import own_path
from agent.web.pages.sign_in import MOST_UNUSED_LINKS
from storage.tables import passes
from tests.support.visitor import ask_for_link, form_with, press, sign_in_links, words
from tests.support.world import address, eventually


async def stored_passes(dibs):
    return await dibs.runtime.database.read(lambda db: db.execute(select(passes)).all())


async def is_signed_in(client):
    return (await client.get("/my")).status_code == 200


async def test_a_link_survives_scanners_and_is_spent_by_one_post(start):
    dibs = await start()
    link = await ask_for_link(dibs, dibs.browser, "mary")
    await dibs.browser.head(link)
    assert words(await dibs.browser.get(link), "h1") == "Sign in as Mary"
    assert not await is_signed_in(dibs.browser)

    async with dibs.client() as other:
        pages = await asyncio.gather(dibs.browser.post(link), other.post(link))
        assert sorted(page.status_code for page in pages) == [303, 410]
        assert await is_signed_in(dibs.browser) != await is_signed_in(other)
    assert (await dibs.browser.get(link)).status_code == 410


async def test_links_and_sessions_expire_and_are_then_deleted(start, sign_in):
    dibs = await start()
    mary = await sign_in(dibs, "mary")
    link = await ask_for_link(dibs, dibs.browser, "tom")
    await dibs.advance("15m")
    assert (await dibs.browser.post(link)).status_code == 410
    assert await is_signed_in(mary)
    await dibs.advance("30d")
    assert not await is_signed_in(mary)

    await ask_for_link(dibs, dibs.browser, "ellen")
    assert [row.person for row in await stored_passes(dibs)] == ["ellen"]


async def test_secrets_are_neither_stored_nor_logged_nor_good_for_each_other(start, sign_in, log):
    dibs = await start()
    session = (await sign_in(dibs, "mary")).cookies["dibs_session"]
    secret = (await ask_for_link(dibs, dibs.browser, "tom")).rpartition("/")[2]

    rows = await stored_passes(dibs)
    assert len(rows) == 2
    assert (await dibs.browser.post(f"/sign-in/{session}")).status_code == 410
    for cookie in (secret, *(row.digest for row in rows)):
        page = await dibs.browser.get("/my", headers={"cookie": f"dibs_session={cookie}"})
        assert page.status_code == 303
    for record in (repr(rows), log.getvalue()):
        assert session not in record
        assert secret not in record


async def test_asking_reveals_no_account(start):
    dibs = await start(users={"tom": {"retired": True}, "bot": {"robot": True}})
    answers = set()
    for typed in ["nobody@example.org", "tom", "bot", *[address("mary")] * (MOST_UNUSED_LINKS + 1)]:
        page = await dibs.browser.post("/sign-in", data={"email": typed})
        answers.add(
            (page.status_code, page.text.replace(f">{typed}<", "><"), page.headers["set-cookie"])
        )
    await dibs.settle()
    assert len(answers) == 1
    assert [mail.to for mail in dibs.smtp.mails] == [address("mary")] * MOST_UNUSED_LINKS


async def test_a_stranger_who_keeps_asking_locks_nobody_out(start):
    dibs = await start()
    for _ in range(6):
        for _ in range(MOST_UNUSED_LINKS + 1):
            await dibs.browser.post("/sign-in", data={"email": " MARY@example.org "})
        await dibs.advance("4m")
        assert (await dibs.browser.get(sign_in_links(dibs, "mary")[-1])).status_code == 200
    assert len(sign_in_links(dibs, "mary")) == 2 * MOST_UNUSED_LINKS


async def test_sign_in_returns_to_where_one_was_going_even_on_another_device(start):
    dibs = await start()
    item = await dibs.create()
    link = await ask_for_link(dibs, dibs.browser, "mary", f"/items/{item}?history=9")
    async with dibs.client() as phone:
        assert (await phone.post(link)).headers["location"] == f"/items/{item}?history=9"


@pytest.mark.parametrize(
    "text",
    ["//example.org", "https://example.org", "/\\example.org", "/../x", "/my\n", "my", "/\t/x"],
)
def test_only_our_own_pages_can_be_a_destination(text):
    assert own_path(text) is None


async def test_the_front_page_leads_each_to_their_place(start, sign_in):
    dibs = await start()
    clients = [dibs.browser, await sign_in(dibs, "mary"), await sign_in(dibs, "joan")]
    places = [(await client.get("/")).headers["location"] for client in clients]
    assert places == ["/sign-in", "/my", "/admin"]


async def test_signing_out_ends_the_session_on_the_server_too(start, sign_in):
    dibs = await start()
    mary = await sign_in(dibs, "mary")
    cookie = {"cookie": f"dibs_session={mary.cookies['dibs_session']}"}
    my_work = await mary.get("/my")
    assert "You are signed out" in words(await press(mary, my_work, "Sign out"))
    assert "dibs_session" not in mary.cookies
    assert (await dibs.browser.get("/my", headers=cookie)).status_code == 303
    assert "nothing has changed" in words(await press(mary, my_work, "Save days away"))


async def test_retiring_ends_sessions_and_links_and_demoting_ends_admin_rights(start, sign_in):
    dibs = await start()
    mary, joan = await sign_in(dibs, "mary"), await sign_in(dibs, "joan")
    link = await ask_for_link(dibs, dibs.browser, "mary")
    await dibs.reload(users={"mary": {"retired": True}}, admins=["tom"])

    assert not await is_signed_in(mary)
    assert (await dibs.browser.get(link)).status_code == 410
    assert (await dibs.browser.post(link)).status_code == 410
    assert (await joan.get("/admin")).status_code == 403


@pytest.mark.parametrize("public_url", ["https://dibs.example.org/dibs", "http://dibs.example.org"])
async def test_cookies_are_guarded_and_secure_under_https(start, public_url):
    dibs = await start(http={"public_url": public_url})
    asked = await dibs.browser.post("/sign-in", data={"email": "mary"})
    await dibs.settle()
    spent = await dibs.browser.post(sign_in_links(dibs, "mary")[0].removeprefix(public_url))

    is_https = public_url.startswith("https")
    for page in (asked, spent):
        attributes = set(page.headers["set-cookie"].lower().split("; "))
        assert {"httponly", "samesite=lax", "path=/dibs" if is_https else "path=/"} <= attributes
        assert ("secure" in attributes) == is_https


ELSEWHERE = [
    {"sec-fetch-site": "cross-site", "origin": "null"},
    {"sec-fetch-site": "same-site", "origin": "null"},
    {"origin": "https://elsewhere.example"},
]


async def test_posts_from_other_sites_are_refused(start, sign_in):
    dibs = await start()
    item = await dibs.create()
    tom, ellen = await sign_in(dibs, "tom"), await sign_in(dibs, "ellen")
    url, values = form_with(await tom.get("/my"), "Claim")
    ellens_token = form_with(await ellen.get("/my"), "Claim")[1]["form_token"]

    for headers in ELSEWHERE:
        assert (await tom.post(url, data=values, headers=headers)).status_code == 403
    for token in ("", "é", ellens_token):
        assert (await tom.post(url, data=values | {"form_token": token})).status_code == 403
    assert (await dibs.item(item))["responsible"] is None
    # What a browser sends from our own page over plain HTTP.
    assert (await tom.post(url, data=values, headers={"origin": "null"})).status_code == 303


async def test_another_site_cannot_sign_someone_in(start):
    dibs = await start()
    link = await ask_for_link(dibs, dibs.browser, "mary")
    async with dibs.client() as client:
        for headers in [*ELSEWHERE, {"origin": "null"}]:
            assert (await client.post(link, headers=headers)).status_code == 403
        await client.get(link)
        assert (await client.post(link, headers={"origin": "null"})).status_code == 303


@pytest.mark.parametrize("change", [{"retired": True}, {"email": "newcomer@example.org"}])
async def test_retiring_or_a_new_address_ends_sessions_and_links_for_good(start, log, change):
    dibs = await start()
    await dibs.browser.post(await ask_for_link(dibs, dibs.browser, "mary"))
    async with dibs.client() as other:
        unused = await ask_for_link(dibs, other, "mary")
        await dibs.reload(users={"mary": change})
        assert not await is_signed_in(dibs.browser)

        await eventually(lambda: log.entries("signed_out"))
        await dibs.reload(users={"mary": {"retired": False, "email": address("mary")}})
        assert not await is_signed_in(dibs.browser)
        assert (await other.post(unused)).status_code == 410


async def test_a_sign_in_link_overtakes_waiting_offers(start):
    dibs = await start(smtp={"rate": "1/minute"})
    item = await dibs.create(to=["engineering"], order="blast")
    await eventually(lambda: dibs.story(item, "offer_sent"))
    await dibs.browser.post("/sign-in/", data={"email": "joan"})
    dibs.clock.advance("1m")
    assert (await dibs.smtp.wait_for(2))[1].to == address("joan")
