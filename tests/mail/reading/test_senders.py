import pytest

from agent.mail.reading import dmarc_passed
from tests.support.raw_mail import read

PASS = "dmarc=pass header.from=example.org"


@pytest.mark.parametrize(
    ("header", "sender"),
    [
        ("Mary@Example.ORG", "mary@example.org"),
        ('"Major, Mary" <mary@example.org>', "mary@example.org"),
        ("Major, Mary <mary@example.org>", "mary@example.org"),
        ("mary@example.org (Mary <joan@example.org>)", "mary@example.org"),
        ('"<mary@example.org>" <eve@example.net>', "eve@example.net"),
        ("=?utf-8?q?=3Cmary=40example.org=3E?= <eve@example.net>", "eve@example.net"),
        ("mary@example.org, eve@example.net", None),
        ("<mary@example.org> <eve@example.net>", None),
        ("mary@example.org\r\nFrom: eve@example.net", None),
        ("<>", None),
        (None, None),
    ],
)
def test_the_sender_is_the_single_from_address(header, sender):
    assert read(From=header).sender == sender


@pytest.mark.parametrize(
    ("header", "server"),
    [
        (f"mx.example.org; spf=fail; {PASS}", "MX.example.org"),
        (
            '"mx.example.org" 1;\r\n DMARC = Pass (p=reject; ok) header.from="Example.org"',
            "mx.example.org",
        ),
        (
            "spf=pass (ip is 192.0.2.1);dmarc=pass action=none header.from=example.org;",
            None,
        ),
    ],
)
def test_dmarc_passes(header, server):
    assert dmarc_passed(read(Authentication_Results=header), server)


@pytest.mark.parametrize(
    "header",
    [
        None,
        PASS,
        f"mx.example.org.example.net; {PASS}",
        "mx.example.org; dmarc=pass",
        "mx.example.org; dmarc=pass header.from=example.net",
        "mx.example.org; dmarc=bestguesspass header.from=example.org",
        f"mx.example.org; spf=pass (a (nested\\)) ; {PASS} )",
        f'mx.example.org; spf=pass smtp.mailfrom="x\\"; {PASS} "@example.net',
        f"mx.example.org; spf=pass {PASS}",
        f"mx.example.org; {PASS}; dmarc=fail header.from=example.org",
        f"mx.example.org; {PASS} (left open",
        f"mx.example.org; {PASS}; x={'y' * 9000}; dmarc=fail",
        f"mx.example.org; dmarc=fail\r\nAuthentication-Results: mx.example.org; {PASS}",
    ],
    ids=lambda header: str(header)[:60],
)
def test_dmarc_is_not_fooled(header):
    assert not dmarc_passed(read(Authentication_Results=header), "mx.example.org")
