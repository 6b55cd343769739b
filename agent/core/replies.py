"""What a reply does, once it has been read and matched to its offer or hold."""

from agent.core import limits
from agent.core.change import Change
from agent.core.commands import AutoReply, Done, Reply, Update
from agent.core.events import EventName
from agent.core.offer import Hold, HoldState, Offer, Standing
from agent.core.offers import answer_no, answer_yes
from agent.core.permissions import require_addressee
from agent.core.refusals import NotFound
from agent.core.steps import done
from agent.core.updates import update


def reply(change: Change, command: Reply) -> None:
    """Sets `change.standing` when the sender should hear back."""
    subject = _subject(change, command.reference)
    text = command.text[: limits.NOTE]
    if command.decision == "done" and _is_about_present_hold(change, subject):
        done(change, Done())
        change.standing = Standing.DONE
    elif isinstance(subject, Offer):
        _reply_to_offer(change, subject, command, text)
    elif command.decision == "done":
        change.standing = subject.standing()
        _ignore(change, subject, text)
    else:
        if command.decision == "decline":  # or they would believe that they are rid of it
            change.standing = subject.standing()
        _keep(change, subject, text)


def auto_reply(change: Change, command: AutoReply) -> None:
    change.emit_own(EventName.AUTO_REPLIED, _subject(change, command.reference).user)


def _subject(change: Change, reference: str) -> Offer | Hold:
    if subject := change.find_offer(reference) or change.find_hold(reference):
        require_addressee(change, subject)
        return subject
    raise NotFound("There is no such offer or hold.")


def _is_about_present_hold(change: Change, subject: Offer | Hold) -> bool:
    if isinstance(subject, Hold):
        return subject.state is HoldState.HELD
    # People answer the offer's mail again, instead of the one that confirmed it.
    hold = change.item.hold
    return hold is not None and (hold.user, hold.visit) == (subject.user, subject.visit)


def _reply_to_offer(change: Change, offer: Offer, command: Reply, text: str) -> None:
    at = command.received_at
    if command.decision == "accept":
        change.standing = answer_yes(change, offer, at)
    elif command.decision == "decline":
        words = text.split()  # a single word is the answer itself, and gives no reason
        reason = " ".join(words)[: limits.REASON] if len(words) > 1 else None
        change.standing = answer_no(change, offer, at, reason)
    elif offer.standing(at) is Standing.OPEN:
        change.save_offer(offer, was_unclear=True)
        first = not offer.was_unclear
        change.emit(EventName.UNCLEAR, offer.user, text=text, offer=offer.reference, first=first)
    elif command.decision == "done":
        hold = change.find_hold(offer.hold) if offer.hold else None
        change.standing = hold.standing() if hold else offer.standing(at)
    if not change.events:
        _keep(change, offer, text, as_note=command.decision not in ("accept", "done"))


def _keep(change: Change, subject: Offer | Hold, text: str, *, as_note: bool = True) -> None:
    if as_note and text and subject.user == change.item.responsible:
        update(change, Update(note=text))
    else:
        _ignore(change, subject, text)


def _ignore(change: Change, subject: Offer | Hold, text: str) -> None:
    state = subject.state.replace("_", " ")
    reason = f"their {'offer' if isinstance(subject, Offer) else 'part'} was already {state}"
    change.emit(EventName.REPLY_IGNORED, subject.user, reason, text=text)
