import pytest

from agent.core import limits
from agent.links import Links
from tests.support.visitor import href, html, press, words
from tests.support.world import workflow

TWO_STEPS = {"review": workflow({"notify": ["mary"]}, {"allocate": {"primary": "mary"}})}
SCANNERS = ["Mozilla/5.0 (Windows NT 10.0) Chrome/140.0", "Slackbot-LinkExpanding 1.0", ""]


async def test_scanners_and_previews_that_fetch_every_link_decide_nothing(start):
    dibs = await start()
    item = await dibs.create()

    async def fetch(mail, *labels):
        before = await dibs.events(item)
        for label in labels:
            for agent in SCANNERS:
                for method in ("GET", "HEAD"):
                    headers = {"user-agent": agent}
                    page = await dibs.browser.request(method, mail.link(label), headers=headers)
                    assert page.status_code == 200
        assert await dibs.events(item) == before

    offer = await dibs.offer_to("mary")
    await fetch(offer, "Accept", "Decline")
    await dibs.press(offer, "Accept")
    await fetch(await dibs.mail_with("Done", "mary"), "Done", "Hand back")


async def test_a_post_decides_whatever_its_user_agent(start):
    dibs = await start()
    for number, agent in enumerate(SCANNERS, 1):
        item = await dibs.create()
        link = (await dibs.offer_to("mary", number)).link("Accept")
        assert (await dibs.browser.post(link, headers={"user-agent": agent})).status_code == 200
        assert (await dibs.item(item))["responsible"] == "mary"


async def test_the_page_shows_the_item_and_one_button_and_cannot_submit_itself(start):
    dibs = await start(users={"mary": {"timezone": "Asia/Tokyo"}})
    await dibs.create(body="It fails on ARM.")
    page = await dibs.browser.get((await dibs.offer_to("mary")).link("Accept"))

    for shown in ("Fix the build", "It fails on ARM.", "is for Mary", "Tue 1 Jul, 01:15 JST"):
        assert shown in words(page)
    [form] = html(page).css("form")
    assert form.attributes["method"] == "post"
    assert "action" not in form.attributes
    assert [button.text() for button in html(page).css("button")] == ["Accept"]
    assert not html(page).css("script, meta[http-equiv], [autofocus]")
    assert not [
        name for node in html(page).css("*") for name in node.attributes if name[:2] == "on"
    ]
    assert "default-src 'none'" in page.headers["content-security-policy"]
    assert "script-src" not in page.headers["content-security-policy"]


async def test_accepting_leads_on_to_done_and_repeats_show_the_same(start):
    dibs = await start()
    item = await dibs.create()
    offer = await dibs.offer_to("mary")
    accepted = await dibs.press(offer, "Accept")
    assert words(accepted, "h1") == "It’s yours"
    assert (await dibs.press(offer, "Accept")).text == accepted.text
    assert (await dibs.browser.get(offer.link("Accept"))).text == accepted.text
    assert (await dibs.press(offer, "Decline")).status_code == 409

    asking = await dibs.browser.get(href(accepted, "Mark as done"))
    done = await press(dibs.browser, asking, "Mark as done")
    assert (done.status_code, words(done, "h1")) == (200, "Marked as done")
    assert (await press(dibs.browser, asking, "Mark as done")).text == done.text
    assert (await dibs.browser.post(href(accepted, "Hand back"))).status_code == 409
    assert (await dibs.item(item))["status"] == "resolved"


async def test_an_old_accept_link_does_not_open_the_way_to_the_next_step(start):
    dibs = await start(workflows=TWO_STEPS)
    item = await dibs.create()
    offer = await dibs.offer_to("mary")
    await dibs.browser.post(href(await dibs.press(offer, "Accept"), "Mark as done"))
    assert (await dibs.item(item))["responsible"] == "mary"

    again = await dibs.press(offer, "Accept")
    assert again.status_code == 200
    assert "/r/" not in again.text


async def test_decline_and_hand_back_keep_their_reasons(start):
    dibs = await start()
    item = await dibs.create()
    marys = await dibs.offer_to("mary")
    declined = await dibs.browser.post(marys.link("Decline"), data={"reason": " On\r\ncall "})
    assert (declined.status_code, words(declined, "h1")) == (200, "You declined this")
    assert (await dibs.press(marys, "Accept")).status_code == 409

    accepted = await dibs.press(await dibs.offer_to("ellen"), "Accept")
    released = await dibs.browser.post(href(accepted, "Hand back"), data={"reason": "Überlastet"})
    assert (released.status_code, words(released, "h1")) == (200, "You handed this back")
    assert (await dibs.browser.post(href(accepted, "Mark as done"))).status_code == 409
    reasons = {event["event"]: event["reason"] for event in await dibs.events(item)}
    assert (reasons["declined"], reasons["released"]) == ("On\ncall", "Überlastet")


async def test_a_reason_that_cannot_be_kept_is_shown_again_and_decides_nothing(start):
    dibs = await start()
    item = await dibs.create()
    link = (await dibs.offer_to("mary")).link("Decline")
    for reason, advice in (("x" * (limits.REASON + 1), "Shorten it"), ("xxx\0", "Remove it")):
        page = await dibs.browser.post(link, data={"reason": reason})
        assert page.status_code == 422
        assert advice in words(page, "[role=alert]")
        assert words(page, "textarea").startswith(reason.rstrip("\0"))
    assert await dibs.story(item, "declined") == []


async def test_a_tardy_link_never_claims_but_leads_to_my_work_while_the_item_is_free(start):
    dibs = await start()
    item = await dibs.create()
    offer = await dibs.offer_to("mary")
    await dibs.advance("1h")

    looked = await dibs.browser.get(offer.link("Accept"))
    assert "too late" in words(looked)
    assert await dibs.story(item, "tardy") == []
    pressed = await dibs.press(offer, "Accept")
    assert (pressed.status_code, pressed.text) == (410, looked.text)
    assert href(pressed, "Claim it in My work") == f"{dibs.url}/my?item={item}"
    assert (await dibs.press(offer, "Decline")).status_code == 410
    assert (await dibs.item(item))["responsible"] is None

    await dibs.press(await dibs.offer_to("ellen"), "Accept")
    taken = await dibs.press(offer, "Accept")
    assert taken.status_code == 410
    assert "Ellen has it now" in words(taken)
    assert "Claim" not in words(taken)


@pytest.mark.parametrize(
    ("label", "verb", "body", "heading"),
    [
        ("Accept", "claim", {"user": "tom"}, "Someone else has taken this"),
        ("Accept", "cancel", {}, "This offer was withdrawn"),
        ("Done", "assign", {"user": "tom"}, "This is no longer with you"),
    ],
)
async def test_a_link_that_was_overtaken_says_how(start, label, verb, body, heading):
    dibs = await start()
    item = await dibs.create()
    if label == "Done":
        await dibs.press(await dibs.offer_to("mary"), "Accept")
    mail = await dibs.mail_with(label, "mary")
    await dibs.call("POST", f"/items/{item}/{verb}", **body)

    looked, pressed = await dibs.browser.get(mail.link(label)), await dibs.press(mail, label)
    assert (looked.status_code, pressed.status_code) == (200, 409)
    assert words(looked, "h1") == words(pressed, "h1") == heading
    assert not html(looked).css("form")


async def test_altered_foreign_and_retired_links_get_one_refusal_that_shows_nothing(start):
    dibs = await start()
    item = await dibs.create()
    link = (await dibs.offer_to("mary")).link("Accept")
    genuine = dibs.runtime.links.verify(link.rpartition("/")[2])
    bad = [
        link[:-9] + ("B" if link[-9] == "A" else "A") + link[-8:],
        link[:-5],
        f"{dibs.url}/r/é",
        Links(dibs.url, ["the key of another installation"]).url(genuine),
        dibs.runtime.links.url(genuine._replace(item_id=99, reference="dibs-deleted")),
    ]
    pages = [await dibs.browser.request(method, url) for url in bad for method in ("GET", "POST")]
    await dibs.reload(users={"mary": {"retired": True}})
    pages += [await dibs.browser.request(method, link) for method in ("GET", "POST")]

    assert {(page.status_code, page.text) for page in pages} == {(404, pages[0].text)}
    assert "Fix the build" not in pages[0].text
    assert "Mary" not in pages[0].text
    assert (await dibs.item(item))["responsible"] is None
