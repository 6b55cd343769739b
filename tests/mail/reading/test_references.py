from base64 import encodebytes

import pytest

from tests.support.raw_mail import OFFER, REFERENCE, read, read_parts

BASE64_OFFER = encodebytes(OFFER.encode()).decode()
SPLIT = f"{REFERENCE[:9]}{{}}{REFERENCE[9:]}"


def reference(letter):
    return f"dibs-{letter * 20}"


def test_references_come_most_trustworthy_first_without_repeats():
    reading = read(
        f"{reference('f')} {reference('a')}",
        References=f"<1.{reference('e')}@x>\r\n <2.{reference('d')}@x>",
        Subject=f"Re: Pump [{reference('c')}]",
        Delivered_To=f"dibs+{reference('b').upper()}@example.org",
        In_Reply_To=f"<3.{reference('a')}@x>",
    )
    assert reading.references == tuple(map(reference, "abcdef"))


def test_a_reference_split_between_encoded_words_is_found():
    subject = f"=?utf-8?q?{SPLIT.format('?= =?utf-8?q?')}?="
    assert read(Subject=subject).references == (REFERENCE,)


@pytest.mark.parametrize(
    "part",
    [
        ("Content-Transfer-Encoding: base64", BASE64_OFFER),
        ("Content-Type: text/html", SPLIT.format("<wbr>").replace("-", "&#45;")),
        ("Content-Type: text/rfc822-headers", f"Message-ID: <k.{REFERENCE}@example.org>"),
        ("Content-Type: message/rfc822", f"Content-Transfer-Encoding: base64\n\n{BASE64_OFFER}"),
        ("Content-Type: text/plain", f"A copy follows.\n\n{BASE64_OFFER}"),
        ("Content-Type: text/plain", "A copy follows.\n\n" + SPLIT.format("=\n")),
    ],
)
def test_a_reference_is_found_however_the_mail_is_returned(part):
    assert read_parts(part).references == (REFERENCE,)


def test_the_number_of_references_is_bounded():
    assert len(read(" ".join(map(reference, "abcdefghijklmnopqrstuvwxyz"))).references) == 20
