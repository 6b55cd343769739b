"""Replies to the mails that Dibs really sends."""

from textwrap import fill, indent

import pytest

from agent.mail.composing.samples import sample_mails
from tests.support.composing import REFERENCE, composed, offer_of
from tests.support.raw_mail import ATTRIBUTION, read

OUTLOOK = "From: Dibs <dibs@example.org>\nSent: 08 December 2026 10:30\nTo: Mary\nSubject: Pump"


def replies(typed, mail):
    """The same typed text above the mail, as different programs quote it."""
    marked = indent(mail.text, "> ", lambda line: True)
    rewrapped = "\n".join(fill(line, 72) for line in marked.split("\n"))
    for quote in (f"{ATTRIBUTION}\n{marked}", f"{OUTLOOK}\n\n{mail.text}"):
        yield read(f"{typed}\n\n{quote}")
    yield read(f"{typed}\n\n{ATTRIBUTION}\n{rewrapped}")
    for quote in (
        f"<div>{ATTRIBUTION}</div><blockquote>{mail.html}</blockquote>",
        f'<hr><div id="divRplyFwdMsg">From: Dibs</div>{mail.html}',
    ):
        yield read(f"<div>{typed}</div>{quote}", Content_Type="text/html")


def test_no_mail_of_ours_decides_however_it_is_quoted():
    mails = [composed(sample) for sample in (*sample_mails(), offer_of("Done", body="accept"))]
    for mail in mails:
        unmarked = read(mail.text), read(mail.html, Content_Type="text/html")
        assert {one.decision for one in (*replies("", mail), *unmarked)} == {"unclear"}


@pytest.mark.parametrize("body", ["", "No\n\n-- \nFrom: tom@example.org\nTo: all\n> decline"])
def test_an_answer_above_a_real_offer_is_read(body):
    for reading in replies("I accept", composed(offer_of(body=body))):
        assert (reading.text, reading.decision) == ("I accept", "accept")
        assert reading.references == (REFERENCE,)
