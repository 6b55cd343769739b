import tracemalloc
from base64 import encodebytes

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.mail.reading import MAX_BYTES, Unreadable, dmarc_passed, read_mail
from tests.support.raw_mail import ATTRIBUTION, VOCABULARY, multipart, raw_mail, read, read_parts

GERMAN = "Ich übernehme das"
FRAGMENTS = [
    *(
        b"\n",
        b"\r\n",
        b"\n\n",
        b" ",
        b"\0",
        b"\xff\xfe",
        b"\x1b$B",
        b'"',
        b"(",
        b"<",
        b">",
        b"=",
        b"@",
    ),
    *(b"From: ", b"Subject: ", b"=?utf-7?q?+2AA-?=", b"=?\0?b?A?=", b"Authentication-Results: "),
    *(b"Content-Type: multipart/mixed; boundary=b\n", b"\n--b\n", b"\n--b--\n", b"; charset="),
    *(b"Content-Type: text/html", b"Content-Type: message/rfc822\n", b"utf-16", b"idna", b"hex"),
    *(b"Content-Type: message/delivery-status\n", b"Content-Transfer-Encoding: base64\n"),
    *(b"<blockquote>", b"</p>", b"&#xD800;", b"&#0;", b"Action: failed", b"mailer-daemon", b"yes"),
    *(b"-- \n", b"Thanks", b"wrote:", ATTRIBUTION.encode()),
]


@settings(derandomize=True, deadline=None, max_examples=400)
@given(st.lists(st.sampled_from(FRAGMENTS) | st.binary(max_size=8), max_size=40).map(b"".join))
def test_any_bytes_give_a_reading_that_can_be_stored(raw):
    for message in (raw, raw_mail(raw), raw_mail(raw, Content_Type="text/html")):
        reading = read_mail(message, VOCABULARY)
        assert (reading.decision is None) == (reading.kind != "human")
        for text in (reading.text, reading.subject, reading.diagnosis, reading.message_id):
            assert b"\0" not in (text or "").encode()
        assert not dmarc_passed(reading, None)


@pytest.mark.parametrize(
    ("used", "declared"),
    [
        ("utf-8", "iso-8859-1"),
        ("utf-8-sig", "us-ascii"),
        ("latin-1", "utf-8"),
        ("latin-1", "x-unknown"),
        ("latin-1", "punycode"),
        ("mac-roman", "macintosh"),
        ("utf-7", "utf-7"),
        ("utf-16", "utf-8"),
        ("utf-16-be", "utf-16"),
    ],
)
def test_a_wrong_or_unknown_charset_does_no_harm(used, declared):
    assert read(GERMAN.encode(used), Content_Type=f"text/plain; charset={declared}").text == GERMAN


def test_an_undeclared_script_is_detected():
    text = "Добрый день, я посмотрю этот насос завтра утром и сразу напишу вам."
    assert read(text.encode("cp1251")).text == text


def test_utf16_survives_a_server_that_rewrites_line_ends():
    body = "Yes\nThanks\n".encode("utf-16").replace(b"\n", b"\r\n") + b"\r\n"
    assert read(body).text == "Yes\nThanks"


def test_broken_mime_is_read_as_far_as_it_goes():
    assert read("YWNjZXB0IQ", Content_Transfer_Encoding="base64").text == "accept!"
    assert read("accept", Content_Type="multipart/mixed").text == "accept"
    unclosed = "--other\nContent-Type: text/plain\n\naccept"
    assert read(unclosed, Content_Type="multipart/mixed; boundary=b").text == "accept"


def test_a_25_mb_attachment_is_neither_copied_nor_in_the_way():
    attachment = encodebytes(bytes(57)).decode() * (25 * 2**20 // 57)
    head = "Content-Type: application/pdf\nContent-Transfer-Encoding: base64"
    body = multipart(("Content-Type: text/plain", "accept"), (head, attachment))
    raw = raw_mail(body, Content_Type="multipart/mixed; boundary=b")
    tracemalloc.start()
    try:
        assert read_mail(raw, VOCABULARY).decision == "accept"
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


def test_deeply_nested_html_is_read():
    assert read("<div>" * 20_000 + "accept", Content_Type="text/html").decision == "accept"


def nested(depth):
    opening = "Content-Type: multipart/mixed; boundary=b{0}\n\n--b{0}\n"
    return "".join(map(opening.format, range(depth))).encode() + b"\naccept"


def test_nesting_has_a_limit():
    assert read_mail(nested(20), VOCABULARY).decision == "accept"
    with pytest.raises(Unreadable, match="nested more than 20 deep"):
        read_mail(nested(21), VOCABULARY)


@pytest.mark.parametrize(
    ("attempt", "reason"),
    [
        (lambda: read(bytes(MAX_BYTES)), "larger than 50 MB"),
        (lambda: read("x" * 5_000_000), "text, apart from attachments, exceeds 4 MB"),
        (lambda: read(Subject="x" * 3_000_000), "headers exceed 2 MB"),
        (lambda: read_parts(*[("X: y", "z")] * 1_000), "more than 1,000 parts"),
    ],
)
def test_beyond_a_limit_the_reason_is_given(attempt, reason):
    with pytest.raises(Unreadable, match=reason):
        attempt()
