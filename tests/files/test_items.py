from zoneinfo import ZoneInfo

import pytest

from agent.core.commands import NewItem
from agent.errors import DibsError
from agent.files.items import COLUMNS, read_items

ITEM = {
    "title": "Pay the café",
    "key": "007",
    "to": ["mary", "engineering"],
    "kind": "action",
    "draft": True,
    "case_id": 12,
    "expires_at": "2026-04-23T15:00:00+00:00",
    "fields": {"cost centre": "Zürich"},
}
CSV = (
    "Open work\r\n\r\nTitle;KEY;To;Kind;Draft;Case ID;Expires at;Cost Centre;Body\r\n"
    "Pay the café ;007;Mary, Engineering;Action;Yes;12.0;23.04.2026 17:00;Zürich;\r\n"
)
JSON = (
    '{"Title": "Pay the café", "key": "007", "to": ["Mary", "engineering"], "kind": "action", '
    '"draft": true, "case_id": 12, "expires_at": "2026-04-23T17:00", "url": null, '
    '"fields": {"Cost Centre": "Zürich"}}'
)


def read(tmp_path, name, text, encoding="utf-8"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return read_items(tmp_path / name, ZoneInfo("Europe/Berlin"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("name", "text", "line"),
    [
        ("items.csv", CSV, 4),
        ("items.jsonl", f"# exported\r\n\r\n{JSON}\r\n", 3),
        ("items.txt", f"[\n  {JSON},\n]", 2),
    ],
)
def test_csv_and_json_give_the_same_request(tmp_path, name, text, line, encoding):
    [row] = read(tmp_path, name, text, encoding)
    assert (row.line, row.data) == (line, ITEM)


def test_every_attribute_of_a_new_item_has_a_column():
    assert set(NewItem.__struct_fields__) <= set(COLUMNS)


def test_every_bad_row_is_reported_with_its_line_and_column(tmp_path):
    text = "title,expires_at,draft,key\nA,03/04/2026,,\nB,,maybe,\n,,no,\nFine,,,\nC,,,1.23E+11\n"
    with pytest.raises(DibsError) as refusal:
        read(tmp_path, "items.csv", text)
    starts = [
        "2: expires_at: '03/04/2026' is ambiguous",
        "3: draft: 'maybe' is neither yes nor no",
        "4: This item has no title",
        "6: key: A spreadsheet has rounded",
    ]
    for fault, start in zip(refusal.value.faults, starts, strict=True):
        assert fault.startswith(f"{tmp_path}/items.csv, line {start}")


def test_reading_json_goes_on_after_a_broken_line(tmp_path):
    lines = ['{"title": "A"', '{"title": "B"}', '{"title": "C", "Title": "D"}', '{"title": NaN}']
    with pytest.raises(DibsError) as refusal:
        read(tmp_path, "items.jsonl", "\n".join(lines))
    assert [fault.split("line ")[1][0] for fault in refusal.value.faults] == ["1", "3", "4"]


def test_a_long_list_of_errors_is_cut_short(tmp_path):
    with pytest.raises(DibsError, match=r"(?s)Found 80 errors.*and 30 more"):
        read(tmp_path, "items.csv", "title,draft\n" + "A,maybe\n" * 80)


def test_a_file_with_no_items_is_refused(tmp_path):
    with pytest.raises(DibsError, match="holds no items"):
        read(tmp_path, "items.csv", "title,body\n")


def test_columns_may_be_named_like_the_flags_of_new(tmp_path):
    row = "\nA,https://a.example,2030-07-14\n"
    flagged = read(tmp_path, "items.csv", f"title,link,expires{row}")
    assert flagged == read(tmp_path, "items.csv", f"title,url,expires_at{row}")
