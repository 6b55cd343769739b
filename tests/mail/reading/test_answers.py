import pytest

from agent.mail.reading import read_mail
from tests.support.raw_mail import ATTRIBUTION, QUOTED_OFFER, VOCABULARY, raw_mail, read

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
    "Grazie Vale | Ja ja | No\npuedo hacerlo",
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
        "\n\nMary Major\nGrounds and buildings supervisor",
        "\n\nMary Major\nKeeper of pumps\nExample Ltd\n7 Mill Lane, 2nd floor",
        "\n\nMary Major\n\nCheffe de chantier\n\nSuivez-nous sur Mastodon",
        "\n\nViele Grüße / Kind regards\ni. V. Mary Major\nBürozeiten: Montag bis Mittwoch",
        "\n\nDott.ssa Mary K. Major\nResponsabile acquisti",
        "\n\n-- \nMary Major\nWe accept no liability.",
        "\n\nMary Major\n[Mary Major]\nExample Ltd",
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
        "--\nthe seal drips",
        "-- \nthe seal drips",
        "--\nMary\npump runs, seal drips",
        "-- \nMary Major\n\nplease check with my boss",
        "Mary Major\nSeal drips",
        "Mary Major\nNeeds a second engineer\nExample Ltd",
        "Mary Major\nSite manager\n\nTom covers spring",
        "Mary Major\nBack in March",
        "Mary Major\nOffice hours are full, give it to Tom",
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


@pytest.mark.parametrize(
    "typed", ["Cheers, Si", "No worries, Si", "No worries\nSi", "Grazie, Vale"]
)
def test_a_nickname_is_not_an_answer(typed):
    sender = "Simona Valeri <sv@example.org>"
    assert decide(typed, From=sender) == "unclear"
    assert decide(f"I decline. {typed}", From=sender) == "decline"


def test_a_lone_yes_under_the_sign_off_may_be_a_name():
    assert decide("Cheers,\nSi", From="Josiah <j@example.org>") == "unclear"


def test_the_directory_supplies_the_name_that_the_mail_lacks():
    raw = raw_mail("Accept\n\nMary Major\nExample Ltd", From="pumps@example.org")
    assert read_mail(raw, VOCABULARY).decision == "unclear"
    names = {"pumps@example.org": "Mary Major"}
    assert read_mail(raw, VOCABULARY, names.__getitem__).decision == "accept"


@each(
    "Nope, no worries | No, why not | Nee, kein Thema | Non, aucun souci | No, sin problema",
    "No, nessun problema | Não, sem problema | Nee, geen punt | Yeah, good luck | Sure, ask Tom",
    "OK, thanks | Alles klar, danke | D'accord, merci | Vale, gracias | Va bene, grazie",
)
def test_a_bare_answer_beside_words_that_turn_it_is_unclear(typed):
    assert decide(typed) == "unclear"


@each(
    "Great job done | Super gelöst | C'est bien fait | Está bien hecho | Perfetto risolto",
    "Está bem feito | Prima opgelost | Top afgerond | Is goed gedaan",
)
def test_praise_is_not_done(typed):
    assert decide(typed) == "unclear"


@each(
    "Hey Tom, decline this | Hi Tom, mark it complete | Hi Tom,\nSure | Accept it, thanks Tom",
    "Hallo Tom, annehmen | Salut Paul, accepte | Hola Pablo, aceptar | Salve Luca, rifiuta",
    "Oi Rui, aceitar | Hoi Piet, accepteer deze",
)
def test_words_for_someone_else_are_unclear(typed):
    assert decide(typed) == "unclear"


@each("Hi Tom, I'll take it | Ciao Luca, accetto | Hi Dibs, accept | Accept. Thanks Maggie")
def test_ones_own_answer_counts_whoever_is_greeted(typed):
    assert decide(typed) == "accept"


@each("La aceptó | Lo asumió | Rechazó la oferta | Pasó | Lo accettò | Rifiutò")
def test_an_added_accent_makes_another_word(typed):
    assert decide(typed) == "unclear"


@each("Ya esta hecho | Termine | Ja esta concluido | É fatto | Gelost")
def test_an_accent_may_be_missing_or_the_wrong_one(typed):
    assert decide(typed) == "done"


@each(
    "Sorry, I can't do it today | Ich kann heute leider nicht | Je ne peux pas aujourd'hui",
    "Hoy no puedo | Oggi non posso | Hoje não posso | Ik kan vandaag niet",
    "I decline, I'm away until 12 March | Nein, bin bis Montag im Urlaub",
    "Non, je suis en congé jusqu'au 12 mars | No puedo, estoy fuera hasta el 12 de marzo",
    "Non posso, sono via fino al 12 marzo | Não posso, estou fora até dia 12",
    "Nee, ik ben afwezig tot 12 maart | No, ask Tom | Nein, frag bitte Tom | Non, demande à Paul",
    "No, pregunta a Pablo | No, chiedi a Luca | Não, fale com o Rui | Nee, vraag Piet",
)
def test_declining_for_today_with_a_date_or_with_a_suggestion(typed):
    assert decide(typed) == "decline"


@each(
    "I can't today, tomorrow works | I can't take it until 12 March | Accept, away until 12 March",
    "Please ask Tom | No, ask Tom first | No, ask",
)
def test_a_postponement_or_a_mere_suggestion_is_unclear(typed):
    assert decide(typed) == "unclear"


def test_a_gateways_warning_is_not_typed_text():
    banner = (
        "CAUTION: This email originated from outside the company. Do not click\n"
        "links unless you know the sender."
    )
    reading = read(f"{banner}\n\ndecline")
    assert (reading.text, reading.decision) == ("decline", "decline")


def test_the_reading_names_the_line_that_was_not_understood():
    assert read("Yes\nWhich pump is it").why == "“Which pump is it” is not understood"
