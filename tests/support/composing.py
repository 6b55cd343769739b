"""Composing mails without a daemon."""

from dataclasses import replace
from email import message_from_bytes, policy
from functools import cache
from types import SimpleNamespace

from agent.config.load import parse_config
from agent.core.commands import NewItem
from agent.core.directory import Directory
from agent.core.memory import MemoryWorld
from agent.core.notices import notices_for
from agent.core.workflow import Step, Workflow
from agent.links import Links
from agent.mail.composing.compose import compose
from agent.mail.composing.samples import DIRECTORY, START, Sample
from agent.templating import load_templates
from tests.support.configs import ROOT

URL = "https://dibs.example.org/work"
LINKS = Links(URL, ["a-key"])
REFERENCE = "dibs-abcdefghijklmnopqrst"
templates = cache(load_templates)


@cache
def _config(imap, **smtp):
    data = {
        "timezone": "Europe/Berlin",
        "http": {"public_url": URL},
        "smtp": {"host": "127.0.0.1", "sender": "Dibs <dibs@example.org>"} | smtp,
    }
    if imap:
        data["imap"] = {"host": "127.0.0.1", "username": "dibs", "password": "secret"}
    return parse_config(data, ROOT)


def composed(sample, *, imap=True, mary=None, overrides=None, now=None, **smtp):
    """`mary` holds changes to that user."""
    users = DIRECTORY.users | {"mary": replace(DIRECTORY.users["mary"], **mary or {})}
    runtime = SimpleNamespace(
        config=replace(_config(imap, **smtp), directory=Directory(users.values())),
        clock=SimpleNamespace(now=lambda: now or sample.at),
        links=LINKS,
        templates=templates(overrides),
    )
    mail = compose(runtime, sample.notice, sample.item, "0123abcd")
    message = message_from_bytes(mail.raw, policy=policy.default)
    text, html = (part.get_content().replace("\r\n", "\n") for part in message.iter_parts())
    return SimpleNamespace(**mail._asdict(), message=message, text=text, html=html)


def offer_of(title="Fix the build", step=None, **details):
    """An offer to Mary that has yet to be sent."""
    world = MemoryWorld(DIRECTORY, START.tzinfo, START)
    world._new_reference = lambda: REFERENCE
    workflow = Workflow(steps=(Step(name="triage", notify=("mary",), **step or {}),))
    change = world.create(NewItem(title=title, workflow=workflow, **details))
    return Sample(notices_for(change)[0], change.item, START)
