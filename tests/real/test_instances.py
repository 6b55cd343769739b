"""Several instances on one PostgreSQL database."""

import asyncio
import signal
from contextlib import AsyncExitStack
from itertools import cycle

import pytest

from tests.support.imap import ImapServer
from tests.support.process import DibsProcess
from tests.support.smtp import SmtpServer
from tests.support.world import PEOPLE, address, eventually, workflow

pytestmark = pytest.mark.real

PATIENCE = 30


@pytest.fixture
async def smtp():
    async with SmtpServer() as server:
        yield server


@pytest.fixture
async def processes(postgres, tmp_path, smtp):
    """`await processes(count, **configuration)` starts them all at once on a new database."""
    async with AsyncExitStack() as stack:

        async def start(count, **changes):
            url = postgres.new_database()
            group = [
                DibsProcess(tmp_path / str(n), smtp.settings, database=url, **changes)
                for n in range(count)
            ]
            for each in group:
                await stack.enter_async_context(each)
                stack.callback(lambda each=each: print(each.log))
            await asyncio.gather(*(each.start() for each in group))
            return group

        yield start


@pytest.fixture
def trio(start, postgres):
    """`await trio(**configuration)` gives three Worlds with one database, clock and mail server."""

    async def start_three(**changes):
        changes["database"] = postgres.new_database()
        first = await start(**changes)
        shared = {"clock": first.clock, "smtp_server": first.smtp}
        return [first, await start(**shared, **changes), await start(**shared, **changes)]

    return start_three


async def leader(group, duty):
    def leading():
        alive = (each for each in group if each.process.returncode is None)
        return [each for each in alive if f"duty_taken   duty={duty}\n" in each.log]

    (only,) = await eventually(leading, PATIENCE)
    return only


async def offer_to_mary(instance):
    response = await instance.api.post("/items", json={"title": "Fix it", "to": ["mary"]})
    assert response.status_code == 201
    return response.json()["id"]


def link_on(instance, mail, label):
    return f"{instance.url}/r/{mail.link(label).rpartition('/')[2]}"


async def test_instances_that_start_together_migrate_once_and_serve_each_others_links(
    processes, smtp, postgres
):
    group = await processes(3)
    assert len(postgres.sql("SELECT * FROM alembic_version", group[0].data["database"])) == 1
    for number, instance in enumerate(group, 1):
        item = await offer_to_mary(group[0])
        offers = await smtp.wait_for(number, where=lambda mail: mail.link("Accept"))
        await instance.api.post(link_on(instance, offers[-1], "Accept"))
        assert (await group[1].api.get(f"/items/{item}")).json()["responsible"] == "mary"
    assert [await each.stop() for each in group] == [0, 0, 0]


async def test_one_reads_the_mailbox_and_another_takes_over_when_it_is_killed(processes, smtp):
    async with ImapServer() as imap:
        group = await processes(3, imap=imap.settings)
        item = await offer_to_mary(group[0])
        (offer,) = await smtp.wait_for(1)
        reader = await leader(group, "mailbox")
        await imap.until(lambda: imap.connections)
        assert imap.connections == 1

        await reader.stop(signal.SIGKILL)
        await imap.deliver(
            f"From: {address('mary')}\nSubject: Re: Fix it\n"
            f"In-Reply-To: {offer.message['Message-ID']}\n\nyes\n".encode()
        )
        successor = await leader(group, "mailbox")
        await successor.logged("accepted", PATIENCE)
        assert (await successor.api.get(f"/items/{item}")).json()["responsible"] == "mary"
        assert imap.connections == 2


async def test_mail_that_a_killed_instance_was_sending_is_sent_by_another(processes, smtp):
    group = await processes(2)
    sender = await leader(group, "mail")
    smtp.stall()
    await offer_to_mary(sender)
    await smtp.until(lambda: smtp.stalled)
    await sender.stop(signal.SIGKILL)
    await smtp.until(lambda: smtp.stalled == 2, PATIENCE)
    smtp.behave()

    await (await leader(group, "mail")).logged("offer_sent")
    assert len({mail.message["Message-ID"] for mail in smtp.to(address("mary"))}) == 1


async def test_the_smtp_rate_holds_for_all_together(trio):
    group = await trio(smtp={"rate": "4/minute"})
    first = group[0]
    await asyncio.gather(*(dibs.create() for dibs in group * 4))
    for minute in (1, 2, 3):
        await first.smtp.wait_for(4 * minute)

        async def recorded(count=4 * minute):
            stories = [await first.story(item, "offer_sent") for item in range(1, 13)]
            return sum(map(len, stories)) >= count

        await eventually(recorded)
        assert len(first.smtp.mails) == 4 * minute
        first.clock.advance("1m")


async def test_accepts_on_different_instances_have_one_winner(trio):
    group = await trio(workflows={"review": workflow({"notify": PEOPLE, "order": "blast"})})
    for number in range(1, 6):
        item = await group[0].create()
        offers = [await group[0].offer_to(user, number) for user in PEOPLE]
        presses = (
            dibs.browser.post(link_on(dibs, offer, "Accept"), follow_redirects=True)
            for dibs, offer in zip(cycle(group), offers)
        )
        statuses = [response.status_code for response in await asyncio.gather(*presses)]
        assert sorted(statuses) == [200] + [409] * 6
        assert await group[1].story(item, "accepted") == [("accepted", PEOPLE[statuses.index(200)])]


async def test_pulls_on_different_instances_never_share_an_item(trio):
    group = await trio(workflows={"review": workflow({"queue": "fixes"})})
    await group[0].call("POST", "/items/batch", items=[{"title": "A", "workflow": "review"}] * 30)
    pulls = (dibs.call("POST", "/pull", user=user) for dibs, user in zip(cycle(group), PEOPLE * 6))
    pulled = [item["id"] for item in await asyncio.gather(*pulls) if item]
    assert sorted(pulled) == list(range(1, 31))


async def test_a_key_repeated_on_every_instance_makes_one_item(trio):
    group = await trio()
    for number in range(1, 6):
        body = {"title": "Once", "workflow": "review", "key": f"build-{number}"}
        answers = await asyncio.gather(*(dibs.api.post("/items", json=body) for dibs in group * 3))
        assert sorted(answer.status_code for answer in answers) == [200] * 8 + [201]
        assert {answer.json()["id"] for answer in answers} == {number}


async def test_a_timer_fires_once_though_every_instance_watches_it(trio):
    group = await trio()
    items = [await dibs.create() for dibs in group * 3]
    await group[0].advance("30d")
    for item in items:
        assert await group[0].story(item, "offered", "timed_out") == [
            ("offered", "mary"),
            ("timed_out", "mary"),
            ("offered", "ellen"),
        ]
    assert len(group[0].inbox("ellen")) == len(items)
