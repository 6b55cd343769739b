from hypothesis import given
from hypothesis import strategies as st

from agent.links import Action, Link, Links

BASE = "https://dibs.example.org/prefix"
LINKS = Links(BASE, ["first key"])
LINK = Link(Action.ACCEPT, 12, "dibs-abcdefghijklmnopqrst", "mary")


def token_of(links, link=LINK):
    return links.url(link).removeprefix(f"{BASE}/r/")


@given(st.builds(Link, st.sampled_from(Action), st.integers(1), st.just(LINK.reference), st.text()))
def test_a_link_reads_back_as_it_was_signed(link):
    assert LINKS.verify(token_of(LINKS, link)) == link


@given(st.text())
def test_any_other_text_is_refused(text):
    assert LINKS.verify(text) is None


@given(st.integers(0, len(token_of(LINKS))), st.integers(0, 3), st.text(max_size=2))
def test_any_alteration_is_refused(position, removed, inserted):
    token = token_of(LINKS)
    altered = token[:position] + inserted + token[position + removed :]
    assert LINKS.verify(altered) == (LINK if altered == token else None)


def test_every_other_spelling_of_the_signatures_last_letter_is_refused():
    token = token_of(LINKS)
    spellings = {token[:-2] + chr(letter) + token[-1] for letter in range(33, 127)}
    assert [spelling for spelling in spellings if LINKS.verify(spelling)] == [token]


def test_the_newest_key_signs_and_all_keys_verify():
    rotated = Links(BASE, ["first key", "second key"])
    assert rotated.verify(token_of(LINKS)) == LINK
    assert Links(BASE, ["second key"]).verify(token_of(rotated)) == LINK
    assert LINKS.verify(token_of(rotated)) is None
