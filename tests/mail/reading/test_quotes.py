import pytest

from tests.support.raw_mail import ATTRIBUTION, OFFER, QUOTED_OFFER, read, read_parts

OUTLOOK = "From: Dibs <dibs@example.org>\nSent: 08 December 2026 10:30\nTo: Mary\nSubject: Pump"
HTML_OFFER = OFFER.replace("\n", "<br>")
HTML_QUOTE = f"<blockquote>{HTML_OFFER}</blockquote>"


def read_html(html):
    return read(html, Content_Type="text/html")


@pytest.mark.parametrize("quote", [QUOTED_OFFER, OFFER], ids=["marked", "unmarked"])
@pytest.mark.parametrize(
    "introduction",
    [
        ATTRIBUTION,
        "On Tue, Dec 8, 2026 at 10:30 AM Dibs for the Pump Team <\ndibs@example.org>\nwrote:",
        "On December 8, 2026 10:30:00 AM GMT+01:00, Dibs <dibs@example.org> wrote:",
        "Am 08.12.26 um 10:30 schrieb Dibs:",
        "Dibs <dibs@example.org> schrieb am Di., 8. Dez. 2026,\n10:30:",
        "Le mar. 8 déc. 2026 à 10:30, Dibs <dibs@example.org> a\nécrit\xa0:",
        "El mar, 8 dic 2026 a las 10:30, Dibs (<dibs@example.org>) escribió:",
        "Il giorno mar 8 dic 2026 alle ore 10:30 Dibs <dibs@example.org> ha scritto:",
        "Dibs <dibs@example.org> escreveu (terça, 8/12/2026 à(s) 10:30):",
        "Op di 8 dec 2026 om 10:30 schreef Dibs <dibs@example.org>:",
        "вт, 8 дек. 2026 г. в 10:30, Dibs <dibs@example.org>:",
        "2026年12月8日(火) 10:30 Dibs <dibs@example.org>:",
        "Dibs <dibs@example.org> writes:",
        "Quoting Dibs <dibs@example.org>:",
        "---- On Tue, 08 Dec 2026 10:30:00 +0100 Dibs <dibs@example.org> wrote ----",
        "-----Original Message-----",
        "-------- Messaggio originale --------",
        f"{'_' * 32}\n{OUTLOOK}\n",
        "*Von:* Dibs\n*Gesendet:* Dienstag\n*An:* Mary\n*Betreff:* Pumpe\n",
        "Kimden: Dibs <dibs@example.org>\nGönderildi: 8 Ara 2026 10:30\nKime: M\nKonu: P\n",
    ],
)
def test_only_the_text_above_a_quote_is_new(introduction, quote):
    reading = read(f"No thanks\n\n{introduction}\n{quote}\n")
    assert (reading.text, reading.decision) == ("No thanks", "decline")


@pytest.mark.parametrize("quote", [f"{ATTRIBUTION}\n{QUOTED_OFFER}", f"{OUTLOOK}\n\n{OFFER}"])
def test_text_below_the_quote_counts(quote):
    assert read(f"{quote}\n\nyes\n").decision == "accept"
    assert read(f"yes\n\n{quote}\n\nOh wait, I'm away\n").decision == "unclear"


@pytest.mark.parametrize("line", ["> log line\n", "log line\n"])
def test_a_retraction_is_seen_below_a_very_long_quote(line):
    quote = f"{ATTRIBUTION}\n{line * 20_000}{QUOTED_OFFER}"
    assert read(f"yes\n\n{quote}\n").decision == "accept"
    assert read(f"yes\n\n{quote}\n\nOh wait\n").decision == "unclear"


def test_a_scanners_footer_below_the_quote_is_fine():
    footer = "This message has been scanned by the gateway.\nSee https://example.org/scan"
    assert read(f"yes\n\n{OUTLOOK}\n\n{OFFER}\n\n____\n{footer}").decision == "accept"


def test_text_on_the_attributions_line_is_kept():
    reading = read(f"Yes\nbut not now. {ATTRIBUTION}\n{QUOTED_OFFER}")
    assert (reading.text, reading.decision) == ("Yes\nbut not now.", "unclear")


@pytest.mark.parametrize(
    "typed",
    [
        "Yes\n\nFrom: Monday\nTo: Friday",
        "Yes\nOn Monday only",
        "Yes\n\nTom wrote:\nleave it alone",
        "Yes\nOn 9 Dec at the earliest",
        "Yes\nbut first, at 14:00, ask tom@example.org:\nhe knows",
        "Yes\nbut in 2025 Tom said this:\nleave it alone",
    ],
)
def test_typed_text_that_resembles_an_introduction_is_kept(typed):
    reading = read(f"{typed}\n{ATTRIBUTION}\n{QUOTED_OFFER}")
    assert (reading.text, reading.decision) == (typed, "unclear")


@pytest.mark.parametrize(
    "body",
    [
        OFFER,
        QUOTED_OFFER,
        "Accept: https://dibs.example.org/r/a",
        "Accept:\nhttps://dibs.example.org/r/a",
        "Decline:",
        f"Done\n\n{OFFER}",
        f"> {'word ' * 13}or reply with\ndecline.\n>\n{QUOTED_OFFER}",
    ],
)
def test_our_own_words_never_decide(body):
    assert read(body).decision == "unclear"


@pytest.mark.parametrize("quote", ["", f"{ATTRIBUTION}\n{QUOTED_OFFER}", f"{OUTLOOK}\n\n{OFFER}"])
@pytest.mark.parametrize("line", ["> 3 weeks for the part", "| after lunch"])
def test_a_typed_line_that_looks_quoted_is_not_dropped(line, quote):
    assert read(f"Yes\n{line}\n\n{quote}").decision == "unclear"


def test_an_attribution_quoted_by_itself_is_not_a_typed_line():
    assert read(f"Yes\n\n> {ATTRIBUTION}\n\n{QUOTED_OFFER}").decision == "accept"


@pytest.mark.parametrize(
    ("line", "decision"),
    [
        ("It leaks. [MM] not this week", "unclear"),
        ("It leaks. <Mary> not this week", "unclear"),
        ("Mary: not this week", "unclear"),
        ("It leaks. [TS] since Monday", "accept"),
        ("Van: Dibs", "accept"),
    ],
)
def test_a_signed_remark_inside_the_quote_is_noticed(line, decision):
    sender = "Mary van Major <mary@example.org>"
    assert read(f"Yes\n\n{OUTLOOK}\n\n{line}\n{OFFER}", From=sender).decision == decision


@pytest.mark.parametrize(
    ("subject", "typed", "decision"),
    [
        ("DECLINE", "accept", "unclear"),
        ("Ablehnen - AW: [Offer] Card: declined", "accept", "unclear"),
        ("Re: [Decline] Card: declined", "accept", "unclear"),
        ("Re: [Offer] Card: declined ACCEPT", "decline", "unclear"),
        ("Accept - Re: [Offer] Card: declined", "accept", "accept"),
        ("Re: [Offer] Card: declined", "accept", "accept"),
        ("Re: [Accepted] Card: declined", "decline", "decline"),
        ("Re: No power in the hall", "accept", "accept"),
    ],
)
def test_a_subject_edited_to_say_the_opposite_is_noticed(subject, typed, decision):
    body = f"{typed}\n\n{ATTRIBUTION}\n> #7 Card: declined\n{QUOTED_OFFER}"
    assert read(body, Subject=subject).decision == decision


def test_our_own_button_never_decides():
    assert read_html('<a href="https://dibs.example.org/r/a">Accept</a>').decision == "unclear"


def test_inside_a_quote_only_an_explicit_answer_counts():
    inline = "> Is the pump running?\n\n{}\n\n" + QUOTED_OFFER
    assert read(inline.format("No")).decision == "unclear"
    assert read(inline.format("I decline")).decision == "decline"


@pytest.mark.parametrize(
    "quote",
    [
        f'<div class="gmail_quote"><div>{ATTRIBUTION}<br></div>{HTML_QUOTE}</div>',
        f'<blockquote type="cite"><div>{ATTRIBUTION}</div>{HTML_QUOTE}</blockquote>',
        f'<hr><div id="divRplyFwdMsg"><b>Saatja:</b> Dibs</div><div>{HTML_OFFER}</div>',
        "".join(f"<p>{line}</p>" for line in f"{OUTLOOK}\n{OFFER}".split("\n")),
        f'<div class="yahoo_quoted"><div>{ATTRIBUTION}</div><div>{HTML_OFFER}</div></div>',
    ],
)
def test_html_only_replies(quote):
    head = "<head><title>No</title><style>p { color: red }</style></head><!-- no -->"
    reading = read_html(f"<html>{head}<body><p>I&#8217;ll&nbsp;<b>take</b>\nit</p>{quote}</body>")
    assert (reading.text, reading.decision) == ("I’ll take it", "accept")


@pytest.mark.parametrize(
    "html",
    [
        "<s>accept</s>",
        '<div style="display:none">accept</div>',
        'Yes<blockquote style="margin:0 0 0 40px;border:none">if Tom helps</blockquote>',
    ],
)
def test_html_is_read_as_it_looks(html):
    assert read_html(html).decision == "unclear"


def test_an_empty_text_part_gives_way_to_html():
    parts = ("Content-Type: text/plain", " "), ("Content-Type: text/html", "<p>done</p>")
    assert read_parts(*parts, subtype="alternative").decision == "done"


def test_text_on_both_sides_of_a_picture_counts_but_an_attachment_does_not():
    reading = read_parts(
        ("Content-Type: text/plain", "Yes"),
        ("Content-Type: image/png", "AAAA"),
        ("Content-Type: text/plain", "if this is the one"),
        ("Content-Disposition: attachment; filename=log.txt", "pump log"),
    )
    assert reading.text == "Yes\n\nif this is the one"


def test_flowed_lines_are_joined():
    reading = read("I have to \nDecline\n", Content_Type="text/plain; format=flowed")
    assert reading.text == "I have to Decline"
