"""Events in words, for history on a page or in a terminal."""

from collections.abc import Callable

from agent.core.events import Event, EventName

_PHRASES = {
    EventName.CREATED: "Created",
    EventName.ENTERED: "Reached step {step}",
    EventName.OFFERED: "Offered to {user}",
    EventName.OFFER_SENT: "The mail to {user} went out",
    EventName.NUDGED: "Nudged {user}",
    EventName.ACCEPTED: "{user} accepted",
    EventName.DECLINED: "{user} declined",
    EventName.TIMED_OUT: "{user} did not answer in time",
    EventName.SKIPPED: "Skipped {user}",
    EventName.BOUNCED: "The mail to {user} bounced",
    EventName.WITHDRAWN: "Withdrew the offer to {user}",
    EventName.TARDY: "Refused the answer of {user}",
    EventName.UNCLEAR: "{user} replied, but not with a clear answer",
    EventName.AUTO_REPLIED: "An automatic reply came from {user}",
    EventName.REPLY_IGNORED: "A reply from {user} changed nothing",
    EventName.RESTARTED: "Restarted the round",
    EventName.EVALUATED: "Allocation chose {user}",
    EventName.CLAIMED: "{user} claimed it",
    EventName.PULLED: "{user} pulled it",
    EventName.ASSIGNED: "Assigned to {user}",
    EventName.UNASSIGNED: "No longer with {user}",
    EventName.RELEASED: "{user} handed it back",
    EventName.REJECTED: "{user} rejected it",
    EventName.UPDATED: "Updated",
    EventName.NOTED: "Note",
    EventName.FLAGGED: "Flagged",
    EventName.RESUMED: "Back to do",
    EventName.EXCEPTION: "Exception",
    EventName.REMINDED: "Reminded {user}",
    EventName.ESCALATED: "Escalated to {user}",
    EventName.EXPIRED: "Expired",
    EventName.SUBMITTED: "Submitted",
    EventName.COMPLETED: "Step {step} is done",
    EventName.MOVED: "Moved on from step {step}",
    EventName.RESOLVED: "Resolved",
    EventName.CANCELLED: "Cancelled",
}
_ON_THEIR_BEHALF = {
    EventName.RELEASED: "Handed back for {user}",
    EventName.REJECTED: "Rejected for {user}",
}


def describe(event: Event, name_of: Callable[[str], str] = str) -> str:
    """Such as `Skipped tom: is away until 2026-07-03`. A note's text is in the event's data."""
    phrase = _PHRASES[event.name]
    if event.actor != event.user:
        phrase = _ON_THEIR_BEHALF.get(event.name, phrase)
    nobody = "the exception list" if event.name is EventName.REMINDED else "nobody"
    words = phrase.format(user=name_of(event.user) if event.user else nobody, step=event.step)
    if event.actor and not (event.actor == event.user and "{user}" in phrase):
        words += f" (by {name_of(event.actor)})"
    return f"{words}: {event.reason}" if event.reason else words
