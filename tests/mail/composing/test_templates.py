"""An operator's own templates, and the page that describes them."""

import re

import pytest

from agent.core.notices import Mail
from agent.errors import DibsError
from agent.mail.composing import variables
from agent.mail.composing.checking import check_templates
from agent.templating import load_templates
from tests.support.composing import composed, offer_of
from tests.support.configs import ROOT

MANUAL = (ROOT / "docs/templates.md").read_text()


def override(folder, files):
    for name, source in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(source if isinstance(source, bytes) else source.encode())
    check_templates(load_templates(folder))


def test_one_file_is_replaced_and_the_rest_stay(tmp_path):
    saved_by_notepad = "\ufeffÜbernehmen?\r\n{{ item.title }}\r\n".encode()
    override(tmp_path, {"mail/offer.subject.txt": saved_by_notepad, "README.md": "", ".x.txt": ""})
    mail = composed(offer_of(), overrides=tmp_path)
    assert mail.message["Subject"] == "Übernehmen? Fix the build"
    assert mail.text == composed(offer_of()).text


def test_the_manuals_examples_work(tmp_path):
    examples = re.findall(r"```jinja\n(\{# my-templates/(\S+) #\}\n.*?)```", MANUAL, re.DOTALL)
    override(tmp_path, {name: source for source, name in examples})
    mail = composed(offer_of(fields={"customer": "A & B"}), overrides=tmp_path)
    assert mail.text.startswith("A & B needs you\n")
    assert "A &amp; B needs you" in mail.html
    assert "Acme Support" in mail.html
    assert composed(offer_of(), overrides=tmp_path).text.startswith("A customer needs you\n")


def test_an_override_can_include_a_file_of_its_own(tmp_path):
    override(tmp_path, {"mail/offer.txt": '{% include "mail/_foot.txt" %}', "mail/_foot.txt": "Hi"})
    assert composed(offer_of(), overrides=tmp_path).text == "Hi"


@pytest.mark.parametrize(
    ("name", "source", "told"),
    [
        ("mail/offer.txt", "\n{{ titel }}", "offer.txt, line 2: 'titel' is undefined"),
        ("mail/layout.html", "\n{{ titel }}", "layout.html, line 2: 'titel' is undefined"),
        ("mail/offer.txt", "\n\n{% if %}", "offer.txt, line 3: Expected an expression"),
        ("mail/offer.txt", "{{ 1 | shout }}", "line 1: No filter named 'shout'"),
        ("mail/offer.txt", '{% include "_x.txt" %}', "line 1: there is no template _x.txt"),
        ("mail/expired.txt", "{{ offer.until }}", "expired.txt, line 1: .* 'until'"),
        ("mail/reminder.txt", "{{ hold.done_url }}", "reminder.txt, line 1: .* 'done_url'"),
        (
            "mail/offer.txt",
            '{% if item.step == "rare" %}{{ item.titel }}{% endif %}',
            r"line 1: item has no 'titel'. Did you mean 'title'\?",
        ),
        (
            "mail/offer.txt",
            '{% if item.step == "rare" %}{{ recipeint }}{% endif %}',
            r"'recipeint' is undefined. Did you mean 'recipient'\?",
        ),
        ("mail/ofer.html", "", r"replaces no built-in .* Did you mean mail/offer.html\?"),
        ("offer.html", "", r"Did you mean mail/offer.html\?"),
        ("mail/Offer.HTML", "", r"Did you mean mail/offer.html\?"),
        ("mail/offer.html.j2", "", r"Did you mean mail/offer.html\?"),
    ],
)
def test_a_faulty_override_is_found_before_any_mail_is_sent(tmp_path, name, source, told):
    with pytest.raises(DibsError, match=told) as refusal:
        override(tmp_path, {name: source})
    assert str(refusal.value).startswith(str(tmp_path / name))


def test_a_template_that_fails_on_one_item_is_an_error_of_that_mail(tmp_path):
    override(tmp_path, {"mail/offer.txt": "{{ 1 / (item.title | length - 1) }}"})
    with pytest.raises(DibsError, match=r"offer\.txt, line 1: division by zero"):
        composed(offer_of("x"), overrides=tmp_path)


def first_column(heading):
    section = MANUAL.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    return set(re.findall(r"`(.+?)`", " ".join(re.findall(r"^\| (.+?) \|", section, re.MULTILINE))))


def test_the_manual_lists_exactly_the_mails_and_the_variables():
    objects = {
        "recipient": variables.Recipient,
        "item": variables.ItemFacts,
        "offer": variables.OfferFacts,
        "hold": variables.HoldFacts,
        "event": variables.EventFacts,
        "exception": variables.ExceptionFacts,
        "turn": variables.Turn,
    }
    given = {
        f"{name}.{field}" for name, kind in objects.items() for field in kind.__struct_fields__
    }
    given |= {*variables.Variables.__struct_fields__, "heading", "paragraphs"} - set(objects)
    assert first_column("Variables") == given
    assert first_column("Mails") == set(Mail)
