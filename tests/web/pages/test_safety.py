"""What holds for every page: text stays text, headers, path prefixes and overrides."""

import pytest

from tests.support.reverse_proxy import ReverseProxy
from tests.support.visitor import ask_for_link, href, html, press, texts, words

TRICKY = "<script>alert(1)</script>\"'><img src=x onerror=y></textarea></title> {{ 7*7 }} {% raw %}"
LINES = f"{TRICKY}\nSet-Cookie: a=b\n  \x1b[31mred"


async def every_page(dibs, joan, item):
    offer = await dibs.offer_to("mary")
    paths = ["/my", f"/items/{item}", "/admin", "/admin/items", "/admin/new", "/admin/outbox"]
    paths += ["/admin/set-aside", "/items/99", "/nowhere", "/r/x", "/sign-in/x"]
    pages = [await joan.get(path) for path in (*paths, offer.link("Accept"))]
    return [*pages, await dibs.browser.get("/sign-in")]


async def test_what_people_type_stays_text(start, sign_in, log):
    dibs = await start(users={"mary": {"name": "<i>Mary</i> {{ 7*7 }}"}})
    item = await dibs.create(TRICKY, body=LINES, fields={TRICKY: TRICKY})
    joan = await sign_in(dibs, "joan")
    pages = await every_page(dibs, joan, item)
    offer = await dibs.offer_to("mary")
    pages += [
        await dibs.browser.post(offer.link("Decline"), data={"reason": LINES * 20}),
        await dibs.browser.post(offer.link("Decline"), data={"reason": LINES}),
        await dibs.browser.post("/sign-in", data={"email": TRICKY, "next": LINES}),
        await joan.get("/admin/items", params={"search": TRICKY, "workflow": TRICKY}),
        await joan.get("/my", params={"did": TRICKY}),
        await press(joan, await joan.get("/admin/new"), "Create", title=TRICKY, fields=LINES),
        await press(joan, pages[1], "Assign", person=TRICKY),
        noted := await press(joan, pages[1], "Save the note", note=LINES, next=LINES),
    ]

    for page in pages:
        assert not html(page).css("script, img, i, [onerror]"), page.url
        assert " 49 " not in words(page)
        assert "a=b" not in str(page.headers)
    assert words(noted, "h1") == TRICKY
    assert words(noted, "title") == f"#{item} {TRICKY} · Dibs"
    assert [node.text() for node in html(noted).css("blockquote")] == [LINES, LINES]
    assert "\x1b" not in log.getvalue()


async def test_every_page_is_locked_down_and_loads_nothing_from_elsewhere(start, sign_in):
    dibs = await start()
    item = await dibs.create()
    for page in await every_page(dibs, await sign_in(dibs, "joan"), item):
        policy = page.headers["content-security-policy"]
        for rule in ("default-src 'none'", "form-action 'self'", "frame-ancestors 'none'"):
            assert rule in policy
        assert "unsafe" not in policy
        assert page.headers["referrer-policy"] == "no-referrer"
        assert page.headers["cache-control"] == "no-store"
        assert not html(page).css("script, style, [style], [src]")
        assert all(link.attributes["href"][:8] == "/static/" for link in html(page).css("link"))


async def test_numbers_that_name_nothing_get_a_page_not_a_fault(start, sign_in):
    dibs = await start()
    item = await dibs.create()
    joan = await sign_in(dibs, "joan")
    for path in ("/items/0", "/items/x", f"/items/{2**63}", "/static/x.css", "/static/%00.css"):
        page = await joan.get(path)
        assert (page.status_code, words(page, "h1")) == (404, "Nothing here")
    for path in ("/my?held=-1", "/my?item=²", f"/items/{item}?turns=x", "/admin/outbox?after=1e9"):
        assert (await joan.get(path)).status_code == 422
    assert (await joan.get(f"/items/{item}?turns={'9' * 18}&history={'9' * 18}")).status_code == 200


@pytest.mark.parametrize("strips_prefix", [True, False])
async def test_it_all_works_behind_a_proxy_under_a_path_prefix(start, strips_prefix):
    async with ReverseProxy("/tools/dibs", strips_prefix) as proxy:
        dibs = await start(http={"public_url": proxy.url})
        proxy.target_port, joan = dibs.port, dibs.browser
        joan.headers["origin"] = proxy.url.removesuffix(proxy.prefix)
        item = await dibs.create()
        accepted = await dibs.press(await dibs.offer_to("mary"), "Accept")
        assert (await joan.post(href(accepted, "Hand back"))).status_code == 200

        link = await ask_for_link(dibs, joan, "joan", f"{proxy.url}/items/{item}")
        page = await press(joan, await joan.get(link), "Sign in")
        assert page.url == f"{proxy.url}/items/{item}"
        page = await press(joan, page, "Claim")
        assert (await dibs.item(item))["responsible"] == "joan"

        seen, pending = set(), {page.url}
        while pending:
            seen.add(url := pending.pop())
            found = await joan.get(url, follow_redirects=True)
            assert found.status_code == 200, url
            for node in html(found).css("[href], [action]"):
                target = url.join(node.attributes.get("href") or node.attributes["action"])
                assert str(target).startswith(f"{proxy.url}/")
                if node.tag != "form" and not target.fragment and target not in seen:
                    pending.add(target)
        assert len(seen) > 10
        assert "signed out" in words(await press(joan, page, "Sign out"))
        assert proxy.strays == []


async def test_an_operator_can_replace_a_page_and_add_styles(start, tmp_path):
    folder = tmp_path / "own"
    (folder / "pages").mkdir(parents=True)
    (folder / "static").mkdir()
    dibs = await start(templates=str(folder))

    async def stylesheets():
        links = html(await dibs.browser.get("/sign-in")).css("[rel=stylesheet]")
        return [await dibs.browser.get(link.attributes["href"]) for link in links]

    before = await stylesheets()
    (folder / "static/custom.css").write_text(":root { --accent: #123; } /* {{ kept }} */")
    (folder / "pages/link_refused.html").write_text(
        '{% extends "pages/layout.html" %}{% block main %}<h1>Call 4711</h1>{% endblock %}'
    )
    (folder / "pages/layout.html").write_text(
        '{% extends "built-in/pages/layout.html" %}{% block wordmark %}Acme{% endblock %}'
    )
    await dibs.reload()

    after = await stylesheets()
    assert after[0].text == before[0].text
    assert after[1].text == ":root { --accent: #123; } /* {{ kept }} */"
    assert after[1].url != before[1].url
    assert after[1].headers["content-type"].startswith("text/css")
    assert texts(await dibs.browser.get("/r/x"), ".wordmark, h1") == ["Acme", "Call 4711"]
