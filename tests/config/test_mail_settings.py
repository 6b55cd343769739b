import pytest
from pydantic import ValidationError

from agent.config.mail import ImapSettings, Rate, SmtpSettings

OAUTH = {"token_url": "https://login.example.org/token", "client_id": "a", "client_secret": "b"}


def smtp(**changes):
    return SmtpSettings.model_validate({"host": "mail", "sender": "dibs@example.org"} | changes)


def test_the_port_follows_the_security():
    assert [smtp().port, smtp(security="tls").port, smtp(security="none").port] == [587, 465, 25]
    assert ImapSettings(host="mail", username="dibs", password="secret").port == 993


@pytest.mark.parametrize(
    ("sender", "name", "address"),
    [
        ("dibs@localhost", "", "dibs@localhost"),
        ('"Dibs, the bot" <dibs@corp.local>', "Dibs, the bot", "dibs@corp.local"),
        ("Büro, Köln<dibs@example.org>", "Büro, Köln", "dibs@example.org"),
    ],
)
def test_the_sender_is_split(sender, name, address):
    settings = smtp(sender=sender)
    assert (settings.sender_name, settings.sender_address) == (name, address)


@pytest.mark.parametrize(
    ("text", "rate"),
    [("30/minute", Rate(30, 60)), ("2000 per Day", Rate(2000, 86_400)), ("5 / 10s", Rate(5, 10))],
)
def test_rates_read_as_people_type_them(text, rate):
    assert smtp(rate=text).rate == rate


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"rate": 30}, "30/minute"),
        ({"rate": "0/minute"}, "30/minute"),
        ({"rate": "30/fortnight"}, "30/minute"),
        ({"host": "mail.example.org:587"}, "own key"),
        ({"sender": "Dibs"}, "one address"),
        ({"sender": "a@example.org, b@example.org"}, "one address"),
        ({"sender": "Dibs\nBcc: x <a@example.org>"}, "one line"),
        ({"username": "dibs"}, "needs a password"),
        ({"password": "secret"}, "needs a username"),
        ({"username": "dibs", "password": "secret", "oauth": OAUTH}, "not both"),
        ({"username": "dibs", "oauth": OAUTH | {"token_url": "http://example.org"}}, "https://"),
    ],
)
def test_mistakes_are_explained(changes, advice):
    with pytest.raises(ValidationError, match=advice):
        smtp(**changes)
