import subprocess
import sys
from pathlib import Path

import pytest

from agent.config import locate
from agent.config.lines import KeyLines
from agent.errors import DibsError
from tests.support.configs import ROOT


def test_the_file_is_found_by_option_then_variable_then_here_then_etc(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("DIBS_CONFIG", raising=False)
    monkeypatch.setattr(locate, "SYSTEM_CONFIG", Path("system.toml"))
    with pytest.raises(DibsError, match="dibs init"):
        locate.find_config(None)
    for name in ("system.toml", "dibs.toml"):
        Path(name).touch()
        assert locate.find_config(None) == Path(name)
    monkeypatch.setenv("DIBS_CONFIG", "named.toml")
    with pytest.raises(DibsError, match=r"named.toml, which \$DIBS_CONFIG names"):
        locate.find_config(None)
    Path("named.toml").touch()
    assert locate.find_config(None) == Path("named.toml")
    assert locate.find_config(Path("system.toml")) == Path("system.toml")


def test_the_state_directory_follows_the_key_then_systemd_then_the_file(monkeypatch):
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    assert locate.state_dir_of({}, Path("/srv")) == Path("/srv/state")
    assert locate.state_dir_of({}, Path("/etc/dibs")) == Path("/var/lib/dibs")
    monkeypatch.setenv("STATE_DIRECTORY", "/var/lib/one:/var/lib/two")
    assert locate.state_dir_of({}, Path("/srv")) == Path("/var/lib/one")
    assert locate.state_dir_of({"state_dir": "data"}, Path("/srv")) == Path("/srv/data")


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("password = hunter2", "Put text in quotes"),
        ("password = “hunter2”", "curly quotes"),
        ('password = "C:\\hunter2"', "single quotes"),
        ("robot = True", "in lower case"),
        ('host = "hunter2"', "set twice"),
        ('password = ["hunter2"', "brackets"),
    ],
)
def test_a_syntax_error_gets_its_line_and_a_hint_but_is_not_shown(line, hint):
    with pytest.raises(DibsError, match=f"f.toml, line 2: .*{hint}") as refusal:
        locate.parse_toml(f'host = "a"\n{line}\n', Path("f.toml"))
    assert "hunter2" not in str(refusal.value)


def test_keys_are_found_in_every_form_that_toml_has():
    lines = KeyLines(
        '''text = """
[not.a.table] # "
"""
[[w."A b".steps]]  # [comment]
[[w."A b".steps]]
notify = [  # mary
  'x]', { at = 2026-01-01 10:00:00.5 },
  "y",
]
[w."A b".steps.allocate]
deep.er = 1.5'''
    )
    step = ("w", "a b", "steps", 1)
    keys = [(), ("notify", 1, "at"), ("notify", 2), ("allocate", "deep", "er"), ("missing",)]
    assert [lines.line_of(step + key) for key in keys] == [5, 7, 8, 11, 5]
    assert lines.line_of(("not",)) is None


def test_what_the_api_commands_import_leaves_out_pydantic():
    modules = "agent.config.locate, agent.config.secrets, agent.files.items"
    code = f"import sys, {modules}; sys.exit('pydantic' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0
