import pytest

from agent.errors import DibsError
from agent.mail.reading import load_vocabulary, read_mail
from tests.support.raw_mail import raw_mail

SWEDISH = """
accept = ["jag tar {it} [gärna]"]
closings = ["(tack|hälsningar)"]
unclear = ["ok"]

[parts]
it = ["det", "den"]
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_operator_adds_a_language_and_overrules_a_phrase(tmp_path, encoding):
    path = tmp_path / "sv.toml"
    path.write_text(SWEDISH, encoding, newline="\r\n")
    vocabulary = load_vocabulary([path])
    expected = {
        "Jag tar den GÄRNA, tack!": "accept",
        "Jag tar det inte": "unclear",
        "decline": "decline",
        "ok": "unclear",
    }
    assert {one: read_mail(raw_mail(one), vocabulary).decision for one in expected} == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("accept = [", "not valid TOML"),
        ('acept = ["x"]', "did you mean accept"),
        ('accept = "x"', "must be a list"),
        ('accept = ["(x"]', "leaves a bracket open"),
        ('accept = ["(x]"]', "closes a bracket"),
        ('accept = ["{it}"]', r"define it under \[parts\]"),
        ('accept = ["x", "[y]"]', "phrase 2 of accept requires no word"),
        ('accept = [""]', "requires no word"),
        ("parts = 1", "must be a table"),
    ],
)
def test_a_faulty_file_is_named_with_the_fix(tmp_path, content, message):
    path = tmp_path / "mine.toml"
    path.write_text(content)
    with pytest.raises(DibsError, match=f"mine.toml.*{message}"):
        load_vocabulary([path])


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(DibsError, match=r"absent\.toml"):
        load_vocabulary([tmp_path / "absent.toml"])
