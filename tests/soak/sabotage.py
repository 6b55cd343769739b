"""Ways to break a guarantee inside the running daemon, to show that the checker notices."""

import secrets
from collections.abc import Callable
from typing import NamedTuple

from agent.core import offers, replies, rounds
from agent.core.events import EventName, Via
from agent.core.offer import OfferState, Standing
from agent.core.responsibility import take
from agent.engine.batch import Batch
from agent.engine.timers import TimerLoop
from agent.mail.sending import attempts, sender

_CONSEQUENCES = (EventName.OFFERED, EventName.EXCEPTION)


class Sabotage(NamedTuple):
    commit: Callable[[], None]
    promise: str
    """What the checker must find broken."""
    fault: str
    """The fault that brings it to light."""


def _acknowledge_without_storing():
    flush = Batch.flush

    def flush_unless_declined(batch):
        causes = {(e.name, e.via) for e in batch.events if e.name not in _CONSEQUENCES}
        if causes != {(EventName.DECLINED, Via.LINK)}:
            flush(batch)

    Batch.flush = flush_unless_declined


def _let_every_accept_win():
    answer_yes = offers.answer_yes

    def answer_yes_again(change, offer, at):
        if not offer.taken_by:
            return answer_yes(change, offer, at)
        change.close_offer(offer, OfferState.ACCEPTED)
        take(change, offer.user, EventName.ACCEPTED)
        return Standing.ACCEPTED

    offers.answer_yes = replies.answer_yes = answer_yes_again


def _start_the_interval_before_sending():
    sent = attempts.sent
    attempts.sent = lambda letter, _at: sent(letter, letter.row.created_at)


def _time_out_without_reading_the_mailbox():
    TimerLoop._answers_known_until = lambda _loop, _outlook, now: now


def _ask_from_the_bottom():
    rounds.running_order = lambda _item, roster, _round: roster.names[::-1]


def _make_up_message_ids():
    compose = sender.compose
    sender.compose = lambda *arguments: compose(*arguments[:-1], secrets.token_hex(8))


SABOTAGES = {
    "forgetful": Sabotage(_acknowledge_without_storing, "nothing lost", "smtp-slow"),
    "generous": Sabotage(_let_every_accept_win, "one winner", "smtp-slow"),
    "stingy": Sabotage(_start_the_interval_before_sending, "no turn lost", "smtp-down"),
    "hasty": Sabotage(_time_out_without_reading_the_mailbox, "timely answers", "imap-silent"),
    "backwards": Sabotage(_ask_from_the_bottom, "order", "smtp-slow"),
    "inventive": Sabotage(_make_up_message_ids, "same mail", "smtp-cut-off"),
}
