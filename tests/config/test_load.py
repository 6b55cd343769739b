from datetime import date
from ipaddress import ip_address

import pytest

from agent.config.load import load_config
from agent.core.calendars import Shift
from agent.core.durations import Duration
from agent.core.workflow import Allocate, Order, Step
from tests.support.configs import config_with, write_config

TOKEN = "a-token-of-enough-length"
WEBHOOK_SECRET = "whsec_" + "QUJD" * 8


def test_defaults_are_safe_and_local(tmp_path, monkeypatch):
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    config = load_config(write_config(tmp_path))
    assert config.database == f"sqlite:///{tmp_path}/state/dibs.sqlite3"
    assert (config.http.host, config.http.port) == ("127.0.0.1", 8420)
    assert config.http.public_url == "http://127.0.0.1:8420"
    assert any(ip_address("::1") in network for network in config.http.trusted_proxies)
    assert (config.zone.key, config.schedule.cron, config.imap) == ("UTC", None, None)


@pytest.mark.parametrize(
    ("table", "url"),
    [
        ('listen = "0.0.0.0:80"', "http://127.0.0.1:80"),
        ('listen = "[::]:9000"', "http://[::1]:9000"),
        ("listen = 9000", "http://127.0.0.1:9000"),
        ('public_url = "https://example.org/Dibs/"', "https://example.org/Dibs"),
    ],
)
def test_the_public_url_follows_listen_and_has_no_trailing_slash(table, url):
    assert config_with(f"[http]\n{table}").http.public_url == url


@pytest.mark.parametrize(
    "source", [f'"{TOKEN}"', '{ file = "t" }', '{ env = "T" }', '{ credential = "t" }']
)
def test_a_secret_comes_from_any_source_and_is_never_shown(tmp_path, monkeypatch, source):
    (tmp_path / "t").write_text(f"{TOKEN}\r\n", encoding="utf-8-sig")
    monkeypatch.setenv("T", TOKEN)
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    text = f'database = "postgres://dibs:{TOKEN}@db/dibs"\nhttp.api_token = {source}'
    config = config_with(text, tmp_path)
    assert config.http.api_token.get_secret_value() == TOKEN
    assert config.database == f"postgresql://dibs:{TOKEN}@db/dibs"
    assert TOKEN not in repr(config)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encoding_letter_case_and_spaces_change_nothing(tmp_path, encoding):
    text = """TimeZone = "europe/berlin"
    [SMTP]
    Host = " mail.example.org "
    Security = "TLS"
    Sender = "dibs@example.org"
    [Users]
    "Zoë" = " ZOE@Example.org "
    [[Workflows.Review.Steps]]
    Name = " Triage "
    Notify = [" ZOË ", "zoe@example.org", "@Everyone", "@Field:Owner"]
    Order = "Blast"
    Peer-Review = true
    """
    (path := tmp_path / "dibs.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    config = load_config(path)
    assert (config.zone.key, config.smtp.port) == ("Europe/Berlin", 465)
    assert config.directory.users["zoë"].email == "zoe@example.org"
    notify = ("zoë", "zoë", "@everyone", "@field:owner")
    assert config.workflows["review"].steps == (
        Step(name="Triage", notify=notify, order=Order.BLAST, peer_review=True),
    )


@pytest.mark.parametrize(
    "keys",
    [
        'allocate = { primary = "g", queue = "Q", team = "g" }',
        'allocate = { primary = "g" }\nqueue = "Q"\nteam = "g"',
    ],
)
def test_queue_and_team_stand_on_the_step_or_in_allocate(keys):
    config = config_with(f'groups.g = "mary"\n[[workflows.w.steps]]\nname = "s"\n{keys}')
    expected = Step(name="s", allocate=Allocate(primary="g"), queue="q", team="g")
    assert config.workflows["w"].steps == (expected,)


def test_a_step_carries_its_calendar():
    config = config_with("""timezone = "Europe/Berlin"
    [calendars.Night]
    hours = { sun-mon = "22:00-06:00", "wed, friday" = ["9am-12pm", "13:30 - 24:00"] }
    country = "de"
    region = "DE-BY"
    closed = ["24 Dec 2026", { from = 2026-12-30, until = 2026-12-31 }]
    [[workflows.w.steps]]
    name = "s"
    calendar = "night"
    interval = "2 hours"
    """)
    [step] = config.workflows["w"].steps
    calendar = step.calendar
    nights = {Shift(day, 22 * 60, 30 * 60) for day in (6, 0)}
    days = {Shift(day, *span) for day in (2, 4) for span in ((540, 720), (810, 1440))}
    assert set(calendar.shifts) == nights | days
    assert (calendar.timezone, calendar.country, calendar.region) == ("Europe/Berlin", "DE", "BY")
    assert calendar.closed == {date(2026, 12, day) for day in (24, 30, 31)}
    assert step.interval == Duration(seconds=7_200)


def test_a_webhook_takes_one_secret_or_several():
    config = config_with(f"""[webhooks]
    one = {{ url = "https://example.org/a?b", secret = "{WEBHOOK_SECRET}", events = "Accepted" }}
    two = {{ url = "http://localhost", secret = ["{WEBHOOK_SECRET}", "{WEBHOOK_SECRET}"] }}""")
    assert [(hook.name, hook.url, len(hook.secrets), hook.events) for hook in config.webhooks] == [
        ("one", "https://example.org/a?b", 1, ("accepted",)),
        ("two", "http://localhost", 2, ()),
    ]
