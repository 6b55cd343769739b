"""Someone who uses the pages as a browser would: with cookies, and through the forms shown."""

import re
from contextlib import asynccontextmanager

from selectolax.lexbor import LexborHTMLParser

from tests.support.world import address

_SIGN_IN_LINK = re.compile(r"https?://\S+/sign-in/\w+")


def html(page):
    return LexborHTMLParser(page.text)


def words(page, selector="main"):
    return " ".join(" ".join(node.text() for node in html(page).css(selector)).split())


def texts(page, selector):
    return [" ".join(node.text().split()) for node in html(page).css(selector)]


def href(page, label):
    [link] = [a for a in html(page).css("a") if a.text().strip() == label]
    return page.url.join(link.attributes["href"])


def form_with(page, button):
    """The address and the values of the first form that has this button."""
    for form in html(page).css("form"):
        if button in [node.text().strip() for node in form.css("button")]:
            values = {
                field.attributes["name"]: field.attributes.get("value") or ""
                for field in form.css("input[name]")
            }
            return page.url.join(form.attributes.get("action") or ""), values
    raise AssertionError(f"there is no button {button!r} in: {words(page)}")


def sign_in_links(dibs, user):
    return [found[0] for mail in dibs.inbox(user) if (found := _SIGN_IN_LINK.search(mail.text))]


async def press(client, page, button, **typed):
    url, values = form_with(page, button)
    return await client.post(url, data=values | typed, follow_redirects=True)


async def ask_for_link(dibs, client, user, going_to="/sign-in"):
    form = await client.get(going_to, follow_redirects=True)
    await press(client, form, "Mail me a link", email=address(user))
    await dibs.settle()
    return sign_in_links(dibs, user)[-1]


@asynccontextmanager
async def signed_in(dibs, user):
    async with dibs.client() as client:
        link = await ask_for_link(dibs, client, user)
        assert (await client.post(link)).status_code == 303
        yield client
