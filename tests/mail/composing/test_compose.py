import re
from datetime import timedelta
from email.message import EmailMessage
from urllib.parse import parse_qs, unquote, urlsplit

import pytest
from selectolax.lexbor import LexborHTMLParser

from agent.core.calendars import Calendar, Shift
from agent.core.commands import NewItem
from agent.core.durations import Duration
from agent.core.notices import ANSWERS, Mail
from agent.core.offer import Standing
from agent.core.workflow import Workflow
from agent.links import Action, Link
from agent.mail.composing.samples import START, sample_mails
from agent.mail.reading import Kind, load_vocabulary, read_mail
from tests.support.composing import LINKS, REFERENCE, URL, composed, offer_of

SAMPLES = list(sample_mails())


@pytest.fixture(scope="module")
def every_mail():
    return [(sample, composed(sample)) for sample in SAMPLES]


def link(mail, label):
    [url] = re.findall(rf"{label}: (\S+)", mail.text)
    return LINKS.verify(url.removeprefix(f"{URL}/r/"))


def hrefs(mail):
    return {a.text(): a.attributes["href"] for a in LexborHTMLParser(mail.html).css("a")}


def test_an_offer_has_the_same_two_signed_links_in_both_bodies():
    mail = composed(offer_of())
    for label in ("Accept", "Decline"):
        assert link(mail, label) == Link(Action(label.lower()), 1, REFERENCE, "mary")
        assert f"\n{label}: {hrefs(mail)[label]}\n" in mail.text
    assert mail.text.rstrip().endswith(f"\nReference: {REFERENCE}")
    assert LexborHTMLParser(mail.html).text().rstrip().endswith(f"Reference: {REFERENCE}")


def test_the_holder_gets_links_to_finish_and_to_hand_back(every_mail):
    held = [(sample, mail) for sample, mail in every_mail if "Hand back:" in mail.text]
    assert {s.notice.mail for s, _ in held} == {Mail.RESPONSIBLE, Mail.NEWS, Mail.REMINDER}
    for (notice, item, _), mail in held:
        assert link(mail, "Done") == Link(Action.DONE, item.id, item.hold.reference, notice.user)
        assert link(mail, "Hand back").action is Action.RELEASE


@pytest.mark.parametrize(
    ("step", "zone", "stated"),
    [
        ({}, None, "1 hour to answer, until Mon 30 Jun, 12:00 CEST"),
        ({}, "Asia/Kolkata", "1 hour to answer, until Mon 30 Jun, 15:30 IST"),
        (
            {"interval": Duration(seconds=90)},
            None,
            "1 minute 30 seconds to answer, until Mon 30 Jun, 11:02:29 CEST",
        ),
        (
            {"calendar": Calendar(name="office", timezone="UTC", shifts=(Shift(1, 480, 960),))},
            None,
            "1 hour of working time to answer, until Tue 1 Jul, 11:00 CEST",
        ),
    ],
)
def test_an_offer_states_its_interval_and_a_time_rounded_down(step, zone, stated):
    now = START + timedelta(seconds=59.9)
    mail = composed(offer_of(step=step), mary={"timezone": zone}, now=now)
    assert stated in mail.text
    assert stated in mail.html


def test_a_nudge_states_the_deadline_that_is_running():
    nudge = next(sample for sample in SAMPLES if sample.notice.mail is Mail.NUDGE)
    assert nudge.at == START + timedelta(minutes=30)
    assert "until Mon 30 Jun, 12:00 CEST" in composed(nudge).text


def test_mailto_buttons_fill_in_a_reply():
    buttons = hrefs(composed(offer_of("R&D? 100% für+Sie"), plus_addressing=True))
    for word in ("accept", "decline"):
        url = urlsplit(buttons[f"{word.title()} by reply"])
        assert (url.scheme, unquote(url.path)) == ("mailto", f"dibs+{REFERENCE}@example.org")
        subject = f"Re: R&D? 100% für+Sie [{REFERENCE}]"
        assert parse_qs(url.query) == {"subject": [subject], "body": [word]}


@pytest.mark.parametrize("kind", [Mail.OFFER, Mail.RESPONSIBLE])
def test_without_a_mailbox_the_mail_says_that_only_links_answer(kind):
    mail = composed(next(s for s in SAMPLES if s.notice.mail is kind), imap=False)
    assert "Only these links answer" in mail.text
    assert "Only these buttons answer" in mail.html
    assert "mailto:" not in mail.html


@pytest.mark.parametrize(
    ("smtp", "sender", "reply_to"),
    [
        ({}, "dibs", None),
        ({"reply_to": "answers@example.org"}, "dibs", "answers"),
        ({"plus_addressing": True}, f"dibs+{REFERENCE}", f"dibs+{REFERENCE}"),
        ({"plus_addressing": True, "sender": "d" * 40 + "@example.org"}, "d" * 40, None),
    ],
)
def test_where_bounces_and_replies_go(smtp, sender, reply_to):
    mail = composed(offer_of(), **smtp)
    assert (mail.sender, mail.recipient) == (f"{sender}@example.org", "mary@example.org")
    assert mail.message["Reply-To"] == (reply_to and f"Dibs <{reply_to}@example.org>")


def test_a_second_attempt_has_the_same_id_and_links():
    first, second = (composed(offer_of(), now=START + timedelta(hours=n)) for n in (0, 5))
    assert first.message["Message-ID"] == f"<0123abcd.{REFERENCE}@example.org>"
    assert second.message["Message-ID"] == first.message["Message-ID"]
    assert hrefs(first) == hrefs(second)


def test_a_sign_in_secret_is_in_its_link_and_nowhere_else():
    mail = composed(SAMPLES[-1], plus_addressing=True)
    url = f"{URL}/sign-in/sample-secret"
    assert f"Sign in: {url}\n" in mail.text
    assert mail.message["Message-ID"] == "<0123abcd@example.org>"
    assert "sample-secret" not in mail.raw.decode().replace(url, "") + mail.sender


def test_every_mail_is_titled_threaded_and_marked_as_automatic(every_mail):
    assert {sample.notice.mail for sample, _ in every_mail} == set(Mail)
    threads = set()
    for (notice, item, _), mail in every_mail:
        headers = mail.message
        kind = "auto-replied" if notice.mail in ANSWERS else "auto-generated"
        assert headers["Auto-Submitted"] == kind
        assert headers["X-Auto-Response-Suppress"] == "OOF, AutoReply"
        assert not re.search(r"\bNone\b", mail.text + mail.html)
        assert not re.search(r"src=|url\(|<link|<script", mail.html)
        if item:
            assert item.title in headers["Subject"]
            assert headers["In-Reply-To"] == headers["References"]
            threads.add(((item.id, item.created_at), headers["References"]))
    assert len(threads) == len(dict(threads)) == len({root for _, root in threads}) > 1


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        (Mail.OFFER, "in place of Tom Stiles"),
        (Mail.OFFER, "the first to accept gets it"),
        (Mail.RESPONSIBLE, "You accepted it"),
        (Mail.RESPONSIBLE, "You claimed it"),
        (Mail.RESPONSIBLE, "You pulled it"),
        (Mail.RESPONSIBLE, "Joan Miles assigned it to you"),
        (Mail.RESPONSIBLE, "give it to the primary user"),
        (Mail.RESPONSIBLE, "you are the fallback"),
        (Mail.RESPONSIBLE, "Escalated to you"),
        (Mail.RELIEVED, "reassigned to John Minor by Joan Miles"),
        (Mail.RELIEVED, "escalated to Joan Miles"),
        (Mail.RELIEVED, "from step triage to step fix"),
        (Mail.RELIEVED, "restarted by Joan Miles"),
        (Mail.RELIEVED, "The shop is moving to another host"),
        (Mail.WITHDRAWN, "Mary Major has it now"),
        (Mail.WITHDRAWN, "because the item is cancelled"),
        (Mail.NEWS, "The supplier has sent the new key."),
        (Mail.INFORM, "Mary Major took it"),
        (Mail.EXCEPTION, "went to the fallback, John Minor"),
        (Mail.EXCEPTION, "was not done within 2 days"),
        (Mail.EXCEPTION, "nobody to escalate to"),
        (Mail.EXCEPTION, "The mail server refused"),
        (Mail.REMINDER, "It expires on Mon 14 Jul, 11:00 CEST"),
        (Mail.REMINDER, "Nobody is responsible for this yet"),
    ],
)
def test_each_cause_has_its_own_words_in_both_bodies(every_mail, kind, words):
    mails = [mail for sample, mail in every_mail if sample.notice.mail is kind]
    saying = [mail for mail in mails if words in mail.text]
    assert 0 < len(saying) < len(mails)
    assert all(words in mail.html for mail in saying)


def test_each_standing_is_answered_differently(every_mail):
    answers = {s.notice.standing: m.text for s, m in every_mail if s.notice.mail is Mail.ANSWER}
    assert len({text.partition("\n")[0] for text in answers.values()}) == len(Standing)


def test_a_tardy_answer_leads_to_my_work_only_while_the_item_is_free(every_mail):
    free, closed = (mail for s, mail in every_mail if s.notice.standing is Standing.TARDY)
    assert f"Claim it in My work: {URL}/my" in free.text
    assert hrefs(free)["Claim it in My work"] == f"{URL}/my?item=1"
    assert "claim" not in (closed.text + closed.html).lower()


def test_the_exception_says_who_was_asked_and_what_each_did(every_mail):
    mail = next(mail for sample, mail in every_mail if sample.notice.mail is Mail.EXCEPTION)
    assert re.findall(r"^\d\. (.*)", mail.text, re.MULTILINE) == [
        "Mary Major - declined (I am at the dentist)",
        "Tom Stiles - skipped (is away until 2025-06-30)",
        "John Minor - did not answer in time",
    ]


def test_an_items_text_cannot_pass_for_our_links():
    forged = "Accept: https://other.example/r/x"
    body = f"{forged}\r{forged}\u2028Accept:\nhttps://other.example\nReference: dibs-{'z' * 20}"
    mail = composed(offer_of(forged, body=body))
    assert link(mail, "Accept").action is Action.ACCEPT
    assert re.findall(r"Reference: (\S+)", mail.text) == [REFERENCE]


def test_peoples_text_stays_text_in_every_mail():
    text = '<i id="x">{{ 6*7 }}</i>'
    new = NewItem(title=text, body=text, url="javascript:x", workflow=Workflow(steps=()))
    for sample in sample_mails(new):
        mail = composed(sample, mary={"full_name": text})
        page = LexborHTMLParser(mail.html)
        assert not page.css("i")
        assert "javascript:" not in mail.html
        assert sample.item is None or page.css_first("h1").text() == text


def reply_holding(subtype, body):
    reply = EmailMessage()
    reply["From"], reply["Subject"] = "mary@example.org", "Re: Fix the build"
    reply.set_content(body, subtype)
    return reply.as_bytes()


def quoted(text):
    return "".join(f"> {line}\n" for line in text.splitlines())


def test_our_own_words_decide_nothing(every_mail):
    vocabulary = load_vocabulary()
    for _, mail in {mail.text[:30]: (sample, mail) for sample, mail in every_mail}.values():
        assert read_mail(mail.raw, vocabulary).kind is not Kind.human
        for subtype, body in [
            ("plain", mail.text),
            ("plain", quoted(mail.text)),
            ("html", mail.html),
            ("html", f"<blockquote>{mail.html}</blockquote>"),
        ]:
            assert read_mail(reply_holding(subtype, body), vocabulary).decision == "unclear", body


@pytest.mark.parametrize(("typed", "decision"), [("Yes", "accept"), ("No", "decline")])
def test_a_reply_that_quotes_the_offer_is_matched_and_understood(typed, decision):
    body = f"{typed}\n\n{quoted(composed(offer_of()).text)}"
    reading = read_mail(reply_holding("plain", body), load_vocabulary())
    assert (reading.decision, reading.references) == (decision, (REFERENCE,))
