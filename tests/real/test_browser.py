"""The pages in Debian's Chromium."""

import shutil

import pytest
from axe_playwright_python.async_playwright import Axe
from playwright.async_api import async_playwright, expect

from tests.support.reverse_proxy import ReverseProxy
from tests.support.showcase import SETTINGS, every_page
from tests.support.visitor import ask_for_link, sign_in_links
from tests.support.world import address, eventually, workflow

pytestmark = pytest.mark.real

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP dibs.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
PHONE, DESKTOP = {"width": 375, "height": 740}, {"width": 1200, "height": 800}


@pytest.fixture
async def browser():
    chromium = shutil.which("chromium")
    assert chromium, "install Debian's chromium package"
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium, args=QUIET)
        yield browser
        await browser.close()


async def follow(page, mail, label):
    await page.set_content(mail.html)
    await page.locator("a[href^=http]", has_text=label).first.click()


async def test_from_the_mail_to_accepted_to_done_on_a_phone_without_javascript(start, browser):
    async with ReverseProxy("/dibs") as proxy:
        dibs = await start(http={"public_url": proxy.url})
        proxy.target_port = dibs.port
        item = await dibs.create()
        page = await browser.new_page(viewport=PHONE, java_script_enabled=False)
        referrers = set()
        page.on("request", lambda request: referrers.add(request.headers.get("referer") or None))

        await follow(page, await dibs.offer_to("mary"), "Accept")
        await expect(page.get_by_role("heading")).to_have_text("Fix the build")
        assert (await dibs.item(item))["responsible"] is None
        await page.get_by_role("button", name="Accept").click()
        await page.get_by_role("link", name="Mark as done").click()
        assert (await dibs.item(item))["responsible"] == "mary"
        await page.get_by_role("button", name="Mark as done").click()

        await expect(page.get_by_role("heading", level=1)).to_have_text("Marked as done")
        assert (await dibs.item(item))["status"] == "resolved"
        assert referrers == {None}
        assert proxy.strays == []


# Chromium trusts 127.0.0.1 like https; to a plain name it sends no Sec-Fetch-Site.
@pytest.mark.parametrize("host", ["127.0.0.1", "dibs.test"])
async def test_from_too_late_through_sign_in_to_a_claim_by_keyboard(start, browser, host):
    async with ReverseProxy("/dibs") as proxy:
        dibs = await start(http={"public_url": f"http://{host}:{proxy.port}/dibs"})
        proxy.target_port = dibs.port
        item = await dibs.create()
        offer = await dibs.offer_to("mary")
        await dibs.advance("1h")
        page = await browser.new_page()

        await follow(page, offer, "Accept")
        await expect(page.get_by_role("heading", level=1)).to_contain_text("too late")
        await tab_to_and_press(page, "Claim it in My work")
        await expect(page.get_by_role("textbox")).to_be_focused()
        await page.keyboard.type(address("mary") + "\n")
        await page.goto((await eventually(lambda: sign_in_links(dibs, "mary")))[0])
        await tab_to_and_press(page, "Sign in")
        await expect(page.get_by_role("heading", name="Still free")).to_be_visible()
        await tab_to_and_press(page, "Claim")

        await expect(page.get_by_role("status")).to_have_text("It’s yours.")
        assert await dibs.story(item, "claimed") == [("claimed", "mary")]


async def test_a_double_click_cannot_reach_the_page_that_it_opens(start, browser):
    hers = {"allocate": {"primary": "mary"}}
    dibs = await start(workflows={"review": workflow(hers, hers)})
    item = await dibs.create()
    page = await browser.new_page()
    await page.goto(await ask_for_link(dibs, dibs.browser, "mary"))
    await page.get_by_role("button", name="Sign in").click()
    animations = await page.context.new_cdp_session(page)
    await animations.send("Animation.enable")
    await animations.send("Animation.setPlaybackRate", {"playbackRate": 0})  # time stands still

    done = page.get_by_role("button", name="Mark as done")
    await done.click()
    await expect(page.get_by_role("status")).to_have_text("Marked as done.")
    under_the_pointer = """button => {
        const box = button.getBoundingClientRect();
        return document.elementFromPoint(box.x + 20, box.y + 20) === button;
    }"""
    assert not await done.evaluate(under_the_pointer)
    await animations.send("Animation.setPlaybackRate", {"playbackRate": 1})
    await eventually(lambda: done.evaluate(under_the_pointer))
    assert await dibs.story(item, "completed") == [("completed", "mary")]


async def tab_to_and_press(page, label):
    for _ in range(20):
        await page.keyboard.press("Tab")
        if await page.evaluate("document.activeElement.textContent") == label:
            return await page.keyboard.press("Enter")
    raise AssertionError(f"the keyboard does not reach {label!r}")


async def test_every_page_is_accessible_and_fits_a_phone_in_light_and_dark(start, browser):
    dibs = await start(**SETTINGS)
    page, axe, faults = await browser.new_page(), Axe(), []
    page.on("console", lambda said: "Security Policy" in said.text and faults.append(said.text))

    async for name in every_page(dibs, page):
        await page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
        for scheme, size in (("light", DESKTOP), ("dark", PHONE)):
            await page.emulate_media(color_scheme=scheme)
            await page.set_viewport_size(size)
            violations = (await axe.run(page)).response["violations"]
            faults += [
                (name, scheme, found["id"], found["nodes"][0]["html"]) for found in violations
            ]
            if await page.evaluate("document.documentElement.scrollWidth") > size["width"]:
                faults.append((name, "is wider than the screen"))
    assert faults == []
