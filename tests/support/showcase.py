"""A team's ordinary day, and a browser's walk through every page that it gives rise to."""

from storage import tables
from tests.support.visitor import sign_in_links
from tests.support.world import EVERYONE_IN_TURN, address, eventually, workflow

_NAMES = "Mary Major", "Ellen Park", "John Minor", "Scott Reyes", "Tom Okafor", "Joan Miles"
SETTINGS = {
    "timezone": "Europe/Berlin",
    "users": {name.split()[0].lower(): {"name": name} for name in (*_NAMES, "Elizabeth Lund")},
    "workflows": {
        "review": workflow(
            {"name": "triage", "notify": EVERYONE_IN_TURN, "nudge": "30m"},
            {"name": "fix", "allocate": {"primary": "engineering", "queue": "fixes"}},
            deadline={"after": "14d", "first_reminder": "7d", "frequency": "once"},
        ),
        "access": workflow({"name": "approve", "notify": ["tom"]}),
        "press": workflow({"name": "reply", "notify": ["marketing", "joan"], "order": "blast"}),
    },
}
TITLE = "Checkout fails for cards issued in Norway"
BODY = "Since this morning’s release, about one payment in twenty is refused with error 402."


async def every_page(dibs, page):
    """Yields a name each time that the Playwright `page` shows another."""
    for walk in (_links, _signing_in, _signed_in):
        async for name, url in walk(dibs, page):
            if url:
                await page.goto(url if url.startswith("http") else dibs.url + url)
            yield name


async def _links(dibs, _):
    await dibs.create(TITLE, body=BODY, fields={"Severity": "High", "Customer": "Fjord Outdoor"})
    await dibs.create("Database access for the new analyst", workflow="access")
    marys = await dibs.offer_to("mary")
    yield "accept", marys.link("Accept")
    yield "decline", marys.link("Decline")
    await dibs.advance("1h")
    yield "tardy", marys.link("Accept")
    await dibs.advance("12m")
    decline = (await dibs.offer_to("ellen")).link("Decline")
    await dibs.browser.post(decline, data={"reason": "I’m with a customer until tomorrow."})
    yield "declined", decline
    yield "refused", decline[:-3]

    await dibs.create("A journalist asks about the outage", workflow="press")
    joans = await dibs.offer_to("joan")
    await dibs.press(joans, "Accept")
    yield "accepted", joans.link("Accept")
    yield "taken", (await dibs.offer_to("scott")).link("Accept")
    hold = await dibs.mail_with("Done", "joan")
    yield "done", hold.link("Done")
    yield "hand-back", hold.link("Hand back")

    item = await dibs.create("Send the Q3 figures to the auditors", to=["elizabeth", "tom"])
    for user, label in (("elizabeth", "Hand back"), ("tom", "Done")):
        await dibs.press(await dibs.offer_to(user, 2), "Accept")
        hold = await dibs.mail_with("Done", user)
        await dibs.press(hold, label)
        yield f"after-{label.lower().replace(' ', '-')}", hold.link(label)
    await dibs.call("POST", f"/items/{item}/move", step="offer")
    withdrawn = await dibs.offer_to("elizabeth", 3)
    await dibs.call("POST", f"/items/{item}/restart")
    await dibs.call("POST", f"/items/{item}/assign", user="scott")
    hold = await dibs.mail_with("Done", "scott")
    await dibs.call("POST", f"/items/{item}/cancel", reason="The auditors have them already")
    yield "ended", hold.link("Done")
    yield "withdrawn", withdrawn.link("Accept")


async def _signing_in(dibs, page):
    yield "sign-in", "/my"
    await page.get_by_role("textbox").fill(address("joan"))
    await page.get_by_role("button").click()
    await page.get_by_role("heading", name="Check your mail").wait_for()
    yield "sign-in-sent", None
    [link] = await eventually(lambda: sign_in_links(dibs, "joan"))
    yield "sign-in-confirm", link
    await page.get_by_role("button").click()
    await page.wait_for_url("**/my")
    yield "sign-in-spent", link


async def _signed_in(dibs, _):
    allocated = await dibs.create("Search ignores accents in customer names")
    await dibs.call("POST", f"/items/{allocated}/move", step="fix")
    await dibs.call("PATCH", f"/items/{allocated}", note="Two more customers have reported it.")
    await dibs.create("Sign the renewal of the office lease", to=["joan", "tom"], interval="2d")
    away = {"first_day": "2025-07-14", "last_day": "2025-07-25", "stand_in": "tom"}
    await dibs.call("POST", "/users/joan/away", **away)
    await dibs.settle()
    dibs.smtp.defer(address("scott"))
    await dibs.create("Order new badges", to=["scott"])
    await dibs.settle()
    now = dibs.clock.now()
    row = {"fingerprint": "f", "uid_validity": 1, "uid": 1, "received_at": now, "set_aside_at": now}
    row |= {"sender": address("tom"), "subject": "Re: Scans", "outcome": "set_aside"}
    row |= {"reason": "it is too large to read"}
    await dibs.runtime.database.write(lambda db: db.execute(tables.inbound.insert(), row))

    yield "my-work", "/my"
    yield "my-work-after-tardy", "/my?item=1&did=set_away"
    yield "overview", "/admin"
    yield "items", "/admin/items"
    yield "items-refused", "/admin/items?person=nobody"
    yield "item-in-round", "/items/1"
    yield "item-with-exception", "/items/2"
    yield "item-held", "/items/3"
    yield "item-closed", "/items/4"
    yield "item-allocated", f"/items/{allocated}"
    yield "new-item", "/admin/new"
    yield "outbox", "/admin/outbox"
    yield "set-aside", "/admin/set-aside"
    yield "not-found", "/items/99"
