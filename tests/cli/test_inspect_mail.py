import json

import pytest
import typer
from typer.testing import CliRunner

from agent.cli.inspect_mail import inspect_mail
from tests.support.raw_mail import ATTRIBUTION, QUOTED_OFFER, REFERENCE, raw_mail


def run(*arguments):
    app = typer.Typer()
    app.command()(inspect_mail)
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


@pytest.fixture
def save(tmp_path):
    def save(name, content):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return save


def test_every_file_gets_a_json_line_in_order_even_if_unreadable(save, tmp_path):
    files = [
        save("yes.eml", raw_mail("Yes")),
        tmp_path / "absent.eml",
        save("huge.eml", raw_mail("x" * 5_000_000)),
        save("away.eml", raw_mail("Away", Auto_Submitted="auto-replied")),
    ]
    result = run("--json", *files)
    lines = [json.loads(line) for line in result.stdout.splitlines()]
    assert [line["file"] for line in lines] == [str(file) for file in files]
    assert [(line["kind"], line["text"], line["decision"]) for line in lines] == [
        ("human", "Yes", "accept"),
        (None, "", None),
        (None, "", None),
        ("auto_reply", "Away", None),
    ]
    assert "exceeds 4 MB" in lines[2]["error"]
    assert "absent.eml: No such file" in result.stderr
    assert result.exit_code == 1


def test_it_says_why_a_reply_was_unclear(save):
    result = run(save("a.eml", raw_mail(f"Yes, next year\n\n{ATTRIBUTION}\n{QUOTED_OFFER}")))
    assert "Decision    unclear" in result.stdout
    assert "“Yes, next year” is not understood" in result.stdout
    assert f"References  {REFERENCE}" in result.stdout
    assert result.exit_code == 0


def test_nothing_in_a_mail_or_its_name_steers_the_terminal(save):
    result = run(save("\x1b]0;x\x07.eml", raw_mail("a\x1b[2J\x9b\u202eb", Subject="\x1b]0;y\x07")))
    assert result.stdout.replace("\n", "").isprintable()
    assert "\\u202eb" in result.stdout


def test_an_operators_vocabulary_is_used(save):
    vocabulary = save("sv.toml", b'accept = ["jag tar det"]')
    result = run("--json", "--vocabulary", vocabulary, save("a.eml", raw_mail("Jag tar det")))
    assert json.loads(result.stdout)["decision"] == "accept"
