import pytest

from tests.support.raw_mail import ATTRIBUTION, REFERENCE, read, read_parts

DAEMON = "Mail Delivery System <MAILER-DAEMON@mx.example.org>"


def status(address, action, code, diagnostic=""):
    fields = f"Final-Recipient: rfc822; {address}\nAction: {action}\nStatus: {code}"
    return f"{fields}\nDiagnostic-Code: smtp; {diagnostic}" if diagnostic else fields


def read_status(*recipients):
    fields = "\n\n".join(["Reporting-MTA: dns; mx.example.org", *recipients])
    return read_parts(
        ("Content-Type: text/plain", "accept"),
        ("Content-Type: message/delivery-status", fields),
        subtype="report",
        From=DAEMON,
    )


@pytest.mark.parametrize(
    ("action", "code", "kind"),
    [
        ("failed", "5.1.1", "bounce"),
        ("failed", "4.4.7", "bounce"),
        ("delayed", "4.4.1", "delay"),
        ("delivered", "2.0.0", "report"),
        ("relayed", "2.0.0", "report"),
    ],
)
def test_the_stated_action_settles_the_kind(action, code, kind):
    reading = read_status(status("john@example.org", action, code))
    assert (reading.kind, reading.decision) == (kind, None)


def test_a_bounce_names_only_those_who_failed_and_why():
    reading = read_status(
        status("joan@example.org", "delayed", "4.2.2"),
        status("John@example.org", "failed", "5.1.1", "550 No such\n  user"),
    )
    assert reading.failed_recipients == ("john@example.org",)
    assert reading.diagnosis == "5.1.1 550 No such user"


def test_a_bounce_in_prose_ignores_the_returned_mail():
    reading = read(
        "Your mail went nowhere.\n\n<john@example.org>:\n550 5.1.1 unknown user\n\n"
        "--- Below this line is a copy of the message.\n\njoan@example.org will keep trying",
        From=DAEMON,
        Subject="failure notice",
    )
    assert reading.kind == "bounce"
    assert reading.failed_recipients == ("john@example.org",)
    assert reading.diagnosis == "550 5.1.1 unknown user"


@pytest.mark.parametrize(
    ("kind", "body", "headers"),
    [
        ("bounce", "Sorry.", {"X_Failed_Recipients": "john@example.org"}),
        ("bounce", "Leider.", {"From": "postmaster@example.org", "Subject": "Unzustellbar: Pumpe"}),
        ("bounce", "550 user unknown", {"Return_Path": "<>", "Subject": "Notice"}),
        ("bounce", "It has been delayed too long, so we are giving up.", {"From": DAEMON}),
        ("delay", "Nothing yet.", {"From": DAEMON, "Subject": "Warning: message delayed 4 hours"}),
        ("delay", "We could not deliver it, and will keep trying.", {"From": DAEMON}),
        ("report", "It was successfully delivered.", {"From": DAEMON}),
        ("report", "yes", {"Subject": "Gelesen: Fix the pump"}),
        ("report", "yes", {"Content_Type": "multipart/report; report-type=feedback-report"}),
        ("auto_reply", "yes", {"Auto_Submitted": "auto-replied (vacation)"}),
        ("auto_reply", "yes", {"X_Autoreply": "yes"}),
        ("auto_reply", "yes", {"Precedence": "bulk"}),
        ("auto_reply", "yes", {"Return_Path": "<>"}),
        ("auto_reply", "yes", {"Subject": "Automatic reply: Undeliverable mail"}),
        ("auto_reply", "yes", {"Subject": "=?utf-8?q?R=C3=A9ponse_automatique?= : Pompe"}),
        ("auto_reply", "This is an automatic reply. I am away.", {}),
        (
            "auto_reply",
            "Mail will not be delivered; call 555-0100",
            {"Auto_Submitted": "auto-replied"},
        ),
    ],
)
def test_machines_are_recognised_and_decide_nothing(kind, body, headers):
    reading = read(body, **headers)
    assert (reading.kind, reading.decision) == (kind, None)


@pytest.mark.parametrize(
    ("body", "headers"),
    [
        ("I am out of the office until Monday.", {}),
        ("Delivery failed with 550 5.1.1 user unknown.", {"Subject": "Re: Undeliverable mail"}),
        (
            "It was not delivered: 550 5.1.1",
            {"From": "Mary (System Administrator) <m@example.org>"},
        ),
        ("accept", {"Subject": "AW: Automatic reply: broken"}),
        ("accept", {"Subject": "Out of office next week"}),
        ("accept", {"Auto_Submitted": "no"}),
        ("accept", {"Precedence": "bulk", "List_Id": "<team.example.org>"}),
        (f"accept\n{ATTRIBUTION}\n> 550 user unknown", {"From": "postmaster@example.org"}),
    ],
)
def test_a_person_who_writes_of_failures_or_holidays_is_human(body, headers):
    assert read(body, **headers).kind == "human"


def test_a_person_who_attaches_a_bounce_is_human():
    bounce = "Content-Type: message/delivery-status\n\nAction: failed"
    reading = read_parts(("X: y", "Look at this"), ("Content-Type: message/rfc822", bounce))
    assert reading.kind == "human"


def test_our_own_mail_about_a_failure_is_no_bounce():
    reading = read(
        "Mail could not be delivered: 550 5.1.1",
        Subject="Undeliverable invoices",
        Auto_Submitted="auto-generated",
        Message_ID=f"<x.{REFERENCE}@example.org>",
    )
    assert reading.kind == "auto_reply"
