import csv
import io
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.errors import DibsError
from agent.files.table import Columns, read_rows

COLUMNS = Columns({"title": (), "expires_at": ("expires",)}, required="title")
CLEAN = [{"title": "Pay, now", "site": "Oslo"}, {"title": "Fix"}]


def read(text):
    faults = []
    return list(read_rows(text, Path("f.csv"), COLUMNS, faults)), faults


@pytest.mark.parametrize(
    "text",
    [
        'title,site\n"Pay, now",Oslo\nFix,\n',
        "title;site\nPay, now;Oslo\nFix;",
        "title\tsite\nPay, now\tOslo\nFix\n",
        "sep=;\ntitle;site\nPay, now;Oslo\nFix;\n",
        'Open work, "May;;\n;;\nTitle;Site;\nPay, now;Oslo;\n;;\n\nFix;;\n',
        'Title\n\n TITLE , Site \n  "Pay, now" ,\u00a0Oslo \n Fix , \n',
        'title,site\n"Pay, now",Oslo\ntitle,site\nFix,\n',
        ',title,site\n0,"Pay, now",Oslo\n1,Fix,\n',
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(text):
    rows, faults = read(text)
    assert ([row.cells for row in rows], faults) == (CLEAN, [])


def test_a_single_column_keeps_its_commas():
    rows, _ = read("title\nPay, now; or never\n")
    assert rows[0].cells == {"title": "Pay, now; or never"}


def test_lines_are_counted_as_an_editor_does():
    rows, _ = read('Report\n\ntitle,site\n"two\nlines",Oslo\n\nFix,\n')
    assert [row.line for row in rows] == [4, 7]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("title,site\nPay, now,Oslo\n", "line 2: 'Oslo' is in a column with no heading"),
        ('title,site\nA,B\n"Pay,Oslo\n"Fix",Rome\n', "line 3: A quote is not closed"),
        ('title,site\n"Pay,Oslo\nFix,Rome\n', "line 2: A quote is not closed"),
        ("title,cost\nPay,1\nTotal,1\n\n", "line 3: 'Total' sums up the table"),
    ],
)
def test_a_row_that_does_not_fit_is_reported_and_never_merged_or_dropped(text, fault):
    _, [found] = read(text)
    assert found.startswith(f"f.csv, {fault}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no header with a column named 'title'"),
        ("Pay,Oslo\n", "no header"),
        ("title,Expires,expires at\n", "line 1: The columns 'Expires' and 'expires at' mean"),
    ],
)
def test_a_bad_header_is_refused(text, message):
    with pytest.raises(DibsError, match=message):
        read(text)


CELLS = st.text('ab é",;\t|\n', min_size=1, max_size=8).map(lambda text: f"x{text}x")


@settings(derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(CELLS, CELLS), max_size=4),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_whatever_the_csv_module_writes_is_read_back(pairs, separator, quoting):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator="\n")
    writer.writerows([("title", "site"), *pairs])
    rows, faults = read(text.getvalue())
    assert ([tuple(row.cells.values()) for row in rows], faults) == (pairs, [])
