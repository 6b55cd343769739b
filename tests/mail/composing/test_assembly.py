"""Whatever people write, the standard parser reads the same back."""

from email import message_from_bytes, message_from_string, policy

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from agent.core import limits
from agent.mail.composing.assembly import assemble, clean_lines, one_line
from agent.templating import inert
from tests.support.composing import composed, offer_of

AWKWARD = [
    *("\r", "\n", "\r\n", "\r\n\r\n", "\x0b", "\x85", "\u2028", "\t", " ", "\0", "\x1b[2J"),
    *("\r\nBcc: other@example.org", "\n.\n", "\n..", "\n--=_dibs\n", "\n--=_dibs--", "\nFrom "),
    *("=?utf-8?b?SGk=?=", "=?", "?=", "=\n", "=41", " \n", '"', "\\", "<a@b>", ",", "(", ";"),
    *("ü", "日本語", "😀", "\u202e", "x" * 450, "x" * 999, "ü" * 300, "word " * 190),
]
HEADERS = [
    *("From", "To", "Subject", "Date", "Message-ID", "In-Reply-To", "References"),
    *("Auto-Submitted", "X-Auto-Response-Suppress", "MIME-Version", "Content-Type"),
]


def texts(longest):
    pieces = st.one_of(st.sampled_from(AWKWARD), st.text(max_size=8))
    return st.lists(pieces, max_size=8).map(lambda some: "".join(some)[:longest])


def assert_fit_for_smtp(raw):
    assert raw.isascii()
    assert raw.endswith(b"\r\n")
    for line in raw.split(b"\r\n"):
        assert len(line) <= 998
        assert not set(line) & set(b"\r\n\0")


@settings(derandomize=True, deadline=None, max_examples=80)
@given(title=texts(limits.TITLE), name=texts(limits.NAME), body=texts(limits.BODY))
@example(title="x" * limits.TITLE, name="😀" * 150, body="x" * limits.BODY)
def test_any_title_name_and_body_read_back(title, name, body):
    mail = composed(offer_of(title, body=body), mary={"full_name": name})
    assert_fit_for_smtp(mail.raw)
    assert mail.message.keys() == HEADERS
    assert not any(part.defects for part in mail.message.walk())
    assert mail.message["Subject"] == f"[Offer] {one_line(title)}".strip()
    [to] = mail.message["To"].addresses
    assert to.addr_spec == "mary@example.org"
    assert to.display_name == one_line(name).encode()[:600].decode(errors="ignore")
    shown = [line[2:] for line in mail.text.split("\n") if line.startswith("|")]
    assert "\n".join(shown) == inert(clean_lines(body))


@settings(derandomize=True, deadline=None, max_examples=80)
@given(text=texts(5_000), html=texts(5_000))
@example(text="x" * 998, html="a\n" + "x" * 999)
def test_any_bodies_read_back_exactly(text, html):
    raw = assemble([], text, html)
    assert_fit_for_smtp(raw)
    parts = message_from_bytes(raw, policy=policy.default).iter_parts()
    for part, written in zip(parts, (text, html), strict=True):
        assert part.get_content() in (written, written.replace("\n", "\r\n"))


@pytest.mark.parametrize(
    ("address", "in_header"),
    [
        ("mary@bücher.example", "mary@xn--bcher-kva.example"),
        ("o'hara+work@example.org", "o'hara+work@example.org"),
        ("märy@例え.example", "märy@xn--r8jz45g.example"),
    ],
)
def test_only_a_name_before_the_at_sign_needs_more_than_ascii(address, in_header):
    mail = composed(offer_of(), mary={"email": address}, sender="Büro <dibs@büro.example>")
    headers = message_from_string(mail.raw.decode(), policy=policy.SMTPUTF8)
    assert mail.recipient == address
    assert mail.raw.isascii() == in_header.isascii()
    assert headers["To"].addresses[0].addr_spec == in_header
    assert headers["From"] == "Büro <dibs@xn--bro-hoa.example>"
    assert headers["Message-ID"].endswith("@xn--bro-hoa.example>")


def test_cleaning_keeps_the_words_and_their_lines():
    assert one_line(" Fix\r\n the\tbü\0ild\x1b ") == "Fix the büild"
    assert clean_lines("\r\n  a\r\n\r\nb\rc\0\u2028d\n") == "  a\n\nb\nc\nd"
