import io
import json
import logging
import os
from datetime import UTC

import pytest
import structlog

from agent.config.service import LogSettings
from agent.daemon.logs import configure_logging
from tests.support.imap import ImapServer
from tests.support.smtp import SmtpServer
from tests.support.world import TOKEN

HOSTILE = 'one\ntwo \x1b[31m\x9b2J\u2028\u202e "three"'


def logged(log_format, write):
    stream = io.StringIO()
    configure_logging(LogSettings(format=log_format), UTC, stream)
    write(structlog.get_logger())
    return stream.getvalue()


@pytest.mark.parametrize("log_format", ["console", "journal", "json"])
def test_peoples_text_stays_on_one_printable_line(log_format):
    line = logged(log_format, lambda log: log.info("declined", reason=HOSTILE))
    assert line.removesuffix("\n").isprintable()
    assert "three" in line


def test_json_keeps_the_text_and_leaves_out_what_is_unset():
    entry = json.loads(logged("json", lambda log: log.info("declined", reason=HOSTILE, by=None)))
    del entry["time"]
    assert entry == {"level": "info", "event": "declined", "reason": HOSTILE}


def test_under_journald_every_line_has_its_priority_and_no_time(tmp_path, monkeypatch):
    with (tmp_path / "journal").open("w") as stream:
        status = os.fstat(stream.fileno())
        monkeypatch.setenv("JOURNAL_STREAM", f"{status.st_dev}:{status.st_ino}")
        configure_logging(LogSettings(), UTC, stream)
        structlog.get_logger().info("offered", item=1)
        structlog.get_logger().warning("exception", item=1)
        logging.getLogger("uvicorn").error("broke", exc_info=ValueError("badly"))
    configure_logging(LogSettings(), UTC, io.StringIO())
    assert (tmp_path / "journal").read_text().splitlines() == [
        "<6>offered item=1",
        "<4>exception item=1",
        "<3>library name=uvicorn reason=broke",
        "<3>    ValueError: badly",
    ]


async def test_an_items_lines_tell_its_story_and_hold_no_secret(start, log):
    password = 'pass"word\\secret'
    async with SmtpServer(password=password) as smtp, ImapServer(password=password) as imap:
        dibs = await start(smtp_server=smtp, imap_server=imap, imap=True)
        item = await dibs.create()
        first = await dibs.offer_to("mary")
        await dibs.browser.post(first.link("Decline"), data={"reason": first.link("Accept")})
        await dibs.reply(await dibs.offer_to("ellen"), "accept")
        await dibs.happened(item, "accepted")
        await dibs.stop()

    story = [(e["event"], e.get("user")) for e in log.entries() if e.get("item") == item]
    assert [line for line in story if line[0] in ("offered", "declined", "accepted")] == [
        ("offered", "mary"),
        ("declined", "mary"),
        ("offered", "ellen"),
        ("accepted", "ellen"),
    ]
    reference = first.text.rpartition("Reference: ")[2].strip()
    for secret in (TOKEN, "secret", reference, first.link("Accept").rpartition("/")[2][:30]):
        assert secret not in log.getvalue()
