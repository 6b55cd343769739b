"""Simulated people, who bring items and answer their mail: in time, late, twice or not at all."""

import asyncio
import random
import time
from email.message import EmailMessage
from email.utils import make_msgid

from tests.soak.record import Answer, Story
from tests.soak.site import PEOPLE, WORKFLOWS

_MOST_TRIES = 200
_PAUSE_SECONDS = 0.5
_TYPED = {
    "accept": ["accept", "Yes, I'll take it."],
    "decline": ["decline", "No, sorry."],
    "done": ["done", "Done, thanks."],
}


class People:
    """What someone means to do follows from the seed, the item and their name alone."""

    def __init__(self, site, seed, tasks):
        self._site, self._seed, self._tasks = site, seed, tasks
        self._record = site.record
        self._busy = set()
        site.on_mail = self._read

    @property
    def are_idle(self):
        return not self._busy

    def bring_item(self, within):
        """Within that many seconds."""
        title = f"Job {len(self._record.stories) + 1}"
        dice = random.Random(f"{self._seed} {title}")
        [workflow] = dice.choices(list(WORKFLOWS), weights=[2, 2, 1])
        order, steps = WORKFLOWS[workflow]
        people = iter(dice.sample(PEOPLE, 8))
        lists = {step: [next(people) for _ in range(dice.randint(2, 4))] for step in steps}
        story = self._record.stories[title] = Story(title, order, lists)
        self._begin(self._create(story, workflow, dice.uniform(0, within)))

    async def _create(self, story, workflow, delay):
        await asyncio.sleep(delay)
        story.began = time.time()
        item = {"title": story.title, "key": story.title, "workflow": workflow}
        for _ in range(_MOST_TRIES):
            response = await self._site.request(
                "POST", "/api/v1/items", json=item | {"fields": story.lists}
            )
            if response and response.is_success:
                story.acknowledged_id = response.json()["id"]
                return
            await asyncio.sleep(_PAUSE_SECONDS)

    def _read(self, story, mail, original):
        earlier = {m.message_id for m in story.mails if (m.user, m.tag) == (mail.user, mail.tag)}
        story.mails.append(mail)
        if mail.message_id in earlier or mail.tag not in ("Offer", "Yours"):
            return
        dice = random.Random(f"{self._seed} {story.title} {mail.user} {mail.tag} {len(earlier)}")
        for action, delay in (_about_offer if mail.tag == "Offer" else _about_work)(dice):
            seconds, own_dice = delay * self._record.interval, random.Random(dice.random())
            self._begin(self._answer(story, mail, original, action, seconds, own_dice))

    async def _answer(self, story, mail, original, action, delay, dice):
        """When a link fails, some keep pressing it and some reply instead."""
        can_reply = action in _TYPED
        presses = dice.choice([0, 0, 1, _MOST_TRIES]) if can_reply else _MOST_TRIES
        await asyncio.sleep(delay)
        for _ in range(presses):
            began = time.time()
            response = await self._site.request("POST", mail.links[action])
            status = response.status_code if response else None
            story.answers.append(Answer(mail.user, action, mail, began, time.time(), status=status))
            if status not in (None, 503):
                return
            await asyncio.sleep(_PAUSE_SECONDS)
        if can_reply:
            reply, began = _reply(original, dice.choice(_TYPED[action])), time.time()
            await self._site.imap.deliver(reply, self._site.now())
            story.answers.append(Answer(mail.user, action, mail, began, time.time(), by_reply=True))
            self._site.note("reply")

    def _begin(self, doing):
        self._busy.add(task := self._tasks.create_task(doing))
        task.add_done_callback(self._busy.discard)


def _about_offer(dice):
    """Actions, each with its delay in intervals."""
    action, other = dice.sample(["accept", "decline"], 2)
    soon = dice.choice([0, dice.uniform(0, 0.8), dice.uniform(0, 0.8)])
    habits = [
        (10, [(action, soon)]),
        (2, [(action, dice.uniform(0.9, 1.1))]),
        (2, [(action, dice.uniform(1.3, 2))]),
        (2, [(action, soon), (action, soon + dice.choice([0, dice.uniform(0, 1.5)]))]),
        (1, [(action, soon), (other, soon + dice.uniform(0, 0.3))]),
        (3, []),
    ]
    return _choose(dice, habits)


def _about_work(dice):
    soon, again = dice.uniform(0, 0.5), dice.uniform(0, 1.5)
    habits = [
        (5, [("done", soon)]),
        (2, [("done", soon), ("done", again)]),
        (1, [("release", soon)]),
        (1, [("release", soon), (dice.choice(["release", "done"]), again)]),
        (2, []),
    ]
    return _choose(dice, habits)


def _choose(dice, habits):
    weights, plans = zip(*habits, strict=True)
    return dice.choices(plans, weights)[0]


def _reply(original, typed):
    message = EmailMessage()
    message["From"] = original.to
    message["To"] = original.message["From"]
    message["Subject"] = f"Re: {original.subject}"
    message["Message-ID"] = make_msgid(domain="example.org")
    message["In-Reply-To"] = original.message["Message-ID"]
    quote = "".join(f"> {line}\n" for line in original.text.splitlines())
    message.set_content(f"{typed}\n\nOn Monday, {original.message['From']} wrote:\n{quote}")
    return message
