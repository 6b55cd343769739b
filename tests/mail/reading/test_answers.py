import pytest

from tests.support.raw_mail import ATTRIBUTION, QUOTED_OFFER, read

NOTICE = (
    "This email and any attachments are confidential. If you are not the\n"
    "intended recipient, do not read it but tell the sender."
)


def decide(typed, **headers):
    return read(f"{typed}\n\n{ATTRIBUTION}\n{QUOTED_OFFER}\n", **headers).decision


def each(*groups):
    return pytest.mark.parametrize("typed", [one for group in groups for one in group.split(" | ")])


@each(
    "accept | YES!! | Okay, I’ll pick this up. | Not a problem, I can handle that | 👍🏽 | :+1:",
    "Got it, I'm on it :) | Consider it done | I accept and will start today",
    "Klar, übernehme ich. | Ich uebernehme das | Pas de souci, je m'en occupe",
    "¡Claro que sí! | Si, me encargo | Va bene, ci penso io | Pode deixar comigo | Ik pak het op",
)
def test_accepting(typed):
    assert decide(typed) == "accept"


@each(
    "decline | Nope | Thanks, but no thanks | I can't accept | I can\nnot | 👎 | Sorry, too busy.",
    "Unfortunately I can't, I'm on holiday until Monday. | Das schaffe ich leider nicht",
    "Je dois décliner, je suis en congé | Lo siento, no puedo | Purtroppo non riesco",
    "Não, obrigada | Dat lukt me helaas niet",
)
def test_declining(typed):
    assert decide(typed) == "decline"


@each(
    "done 👍 | Yes, it's finished ✅ | Ist erledigt | C'est fait",
    "Ya está hecho | Fatto | Feito | Klaar",
)
def test_finishing(typed):
    assert decide(typed) == "done"


@each(
    "Yes? | Done? | ¿Acepto? | yes, but only after Monday | I accept but will start tomorrow",
    "Ja, aber erst morgen | Oui si j'ai le temps | Si puedo | Accetto se posso | Aceito se puder",
    "Almost done | Nog niet klaar | I can't take it until Friday | Yes...",
)
def test_questions_and_conditions_are_unclear(typed):
    assert decide(typed) == "unclear"


@each(
    "no problem | no\nproblem | I can't decline | I can't\ndecline | No rechazo | Non rifiuto",
    "No estoy ocupada | Well done! | Je prends note | Graag gedaan | Pois não | Mach das",
    "As agreed | I'll pass it on | I take it you mean the pump | Yes, Tom | Please accept",
    "Grazie Vale | Ja ja",
)
def test_answer_words_that_mean_something_else_are_unclear(typed):
    assert decide(typed) == "unclear"


@each(
    "Thanks | OK, noted | Ok, thanks for letting me know | ✅ | Yes and no | 👍👎 | Accept\nDecline"
)
def test_mere_receipts_and_contradictions_are_unclear(typed):
    assert decide(typed) == "unclear"


@pytest.mark.parametrize(
    "ending",
    [
        "\nmary",
        "\n\n-M.",
        "\n\nThanks,\nMaggie",
        "\n\nKind regards,\nMary Major | Head of Pumps\nTel: +44 20 7946 0000\nwww.example.org",
        "\n\nMary Major (she/her)\nExample Ltd, No. 5 High Street\nmary@example.org",
        "\n\n-- \nMary\nkeeping the water flowing since 1987",
        f"\n\nMary\n\n{NOTICE}",
        f"\n\n{NOTICE}",
        "\n\nSent from my Galaxy smartphone",
        "\n\nGet Outlook for iOS<https://example.org/app>",
        "\n\nVon meinem iPhone gesendet",
    ],
)
def test_sign_offs_signatures_and_footers_are_fine(ending):
    assert decide(f"Hi Dibs,\n\nI accept.{ending}") == "accept"


@pytest.mark.parametrize(
    "ending",
    [
        "Thanks,\nMary\n\nPS from Tuesday",
        "Mary\n\nOn second thought, better ask Tom",
        "Mary\nUnless Tom Wants It",
        "Mary\nFrom January",
        "Mary\n50%",
        "Mary\n🤡",
        "Mary\nTom can do it",
        "Mary, please take over",
        "Regards\nJust Kidding",
        "Regards\nEventually",
        "-- \nMary\nonly after the release",
        "-- \nMary\nIs it urgent?",
        "Sent from my phone so will confirm later",
        "But not if it may contain confidential data",
        f"Mary\n\n{NOTICE}\n\nActually no",
    ],
)
def test_a_remark_after_the_sign_off_makes_it_unclear(ending):
    assert decide(f"I accept.\n\n{ending}") == "unclear"


def test_a_name_is_not_an_answer():
    assert decide("Thanks\nSi", From="Simon Small <simon@example.org>") == "unclear"
    assert decide("Thanks\nNo", From="Mina No <mina@example.org>") == "unclear"
    assert decide("Accept\n\nMina No", From="Mina No <mina@example.org>") == "accept"


def test_a_gateways_warning_is_not_typed_text():
    banner = (
        "CAUTION: This email originated from outside the company. Do not click\n"
        "links unless you know the sender."
    )
    reading = read(f"{banner}\n\ndecline")
    assert (reading.text, reading.decision) == ("decline", "decline")


def test_the_reading_names_the_line_that_was_not_understood():
    assert read("Yes\nWhich pump is it").why == "“Which pump is it” is not understood"
