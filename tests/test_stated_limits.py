"""The limits that the manual states are the ones in the code."""

import re
from pathlib import Path

import pytest

from agent.config.service import HttpSettings
from agent.core import durations, limits
from agent.mail.reading import limits as reading
from agent.mail.receiving import inbox
from agent.mail.sending import backlog
from agent.web.api import values
from agent.web.guards import bodies, rate

DOCS = Path(__file__).parents[1] / "docs"
KIB, MIB = 2**10, 2**20

STATED = {
    "guarantees.md": [
        f"at once | {limits.BATCH_ITEMS:,} in a batch; {limits.IMPORT_ITEMS:,} in an import",
        f"| A list of people | {limits.LIST_ENTRIES:,} entries",
        f"| Groups | Nested {limits.GROUP_NESTING} deep",
        f"| `rounds` | {limits.ROUNDS} |",
        f"| A duration | {durations.LONGEST_DAYS:,} days",
        f"| Automatic answers to one person | {inbox.ANSWERS_AN_HOUR} an hour",
        f"| Mails repeated by one crash | {backlog._MOST_UNRECORDED} |",
    ],
    "api.md": [
        f"| A request | {limits.REQUEST_BYTES / MIB:g} MiB",
        f"an import {limits.IMPORT_BYTES / MIB:g} MiB",
        f"a page's form {limits.FORM_BYTES / MIB:g} MiB",
        f"most {bodies.GRACE_SECONDS:g} s behind {bodies.SLOWEST_BYTES_A_SECOND / KIB:g} KiB",
        f"and {limits.JSON_VALUES:,} commas",
        f"| Title, body, URL | {limits.TITLE:,}, {limits.BODY:,} and {limits.URL:,} characters",
        f"| Note, reason | {limits.NOTE:,} and {limits.REASON:,} characters",
        f"other names | {limits.NAME} characters",
        f"| Fields | {limits.FIELDS}, of {limits.FIELD_VALUE:,} characters each",
        f"| `to` | {limits.LIST_ENTRIES:,} entries",
        f"| Offers made by one request | {limits.OFFERS_AT_ONCE:,} |",
        f"The years {values._YEARS[0]} to {values._YEARS[-1]}",
        f"`http.rate_limit` ({HttpSettings.model_fields['rate_limit'].default} a minute)",
        f"the latest {rate.MOST_ADDRESSES:,} addresses",
    ],
    "replies.md": [
        f"| Whole message | {reading.MAX_BYTES / MIB:g} MB",
        f"apart from attachments | {reading.MAX_TEXT_BYTES / MIB:g} MB",
        f"| Headers of all parts | {reading.MAX_HEADER_BYTES / MIB:g} MB",
        f"| Parts | {reading.MAX_PARTS:,}, nested at most {reading.MAX_DEPTH} deep",
    ],
}


@pytest.mark.parametrize("page", STATED)
def test_the_page_states_the_limits_of_the_code(page):
    section = (DOCS / page).read_text().partition("\n## Limits\n")[2].partition("\n## ")[0]
    text = " ".join(section.split())
    assert [statement for statement in STATED[page] if statement not in text] == []


def test_no_limit_goes_unstated():
    checked = set(re.findall(r"\{(?:limits|reading)\.([A-Z_]+)", Path(__file__).read_text()))
    declared = {name for name in (*vars(limits), *vars(reading)) if name.isupper()}
    assert declared - checked == {"MEGABYTE"}
