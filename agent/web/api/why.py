"""Why an item is with whoever has it: the last decision, and what has happened since."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection

from agent.core.decision import Decision, Slot, Trial, Trigger
from agent.core.events import EventName
from agent.core.rules import DESCRIPTIONS
from agent.engine import reading
from agent.engine.documents import read_event
from agent.web.api.access import Calling
from agent.web.api.problems import may_answer
from agent.web.api.routing import api_router
from agent.web.api.values import Id
from agent.web.api.views import EventView, event_view
from storage import history

router = api_router("items")

MOST_EVENTS = 200

_BEGINNINGS = frozenset({EventName.CREATED, EventName.ENTERED, EventName.EVALUATED})
_BESIDE_THE_POINT = frozenset(
    {EventName.OFFER_SENT, EventName.NUDGED, EventName.REMINDED, EventName.NOTED}
)
TRIGGERS = {
    Trigger.STATUS: "the status changed",
    Trigger.WAIT_TYPE: "the wait type changed",
    Trigger.FOLLOW_UP: "the follow-up date changed",
    Trigger.WAIT_UNTIL: "the date it waits for changed",
    Trigger.WAITING_FOR: "what the case is waiting for changed",
    Trigger.CONTEXT: "the context changed",
    Trigger.CATEGORY: "the category changed",
    Trigger.PEER_REVIEW: "it went into or out of peer review",
    Trigger.NEW_INFORMATION: "new information arrived",
    Trigger.PROBLEM: "the case met a problem",
    Trigger.CREATED: "the item was created",
    Trigger.ENTERED_STEP: "it reached this step",
    Trigger.HANDED_BACK: "it was handed back",
    Trigger.HOLDER_RETIRED: "its holder was retired",
}
SITUATIONS = {
    "closed": "A closed item has no assignee, owner or queue.",
    "draft": "A draft gets an assignee, and is in no queue.",
    "new_information": "An item with new information gets an assignee, and is in its queue.",
    "needs_attention": "A case that needs attention gets an assignee, and is in its queue.",
    "working": "An item that is to do or in progress gets an assignee, and is in its queue.",
    "working_case": "A case that is to do or in progress gets an owner, and is in no queue.",
    "resting": "An item that is waiting or resolved gets an owner, and is in no queue.",
}


@dataclass(slots=True)
class Described:
    name: str
    description: str


@dataclass(slots=True)
class CandidateView:
    user: str
    chosen: bool
    blocked_by: str | None
    reason: str | None
    inbox: int | None


@dataclass(slots=True)
class RuleView:
    name: str
    description: str
    candidates: list[CandidateView]
    unlisted: int


@dataclass(slots=True)
class DecisionView:
    at: datetime
    actor: str | None
    triggers: list[Described]
    situation: Described
    sets: Slot | None
    rules: list[RuleView]
    chosen: str | None


@dataclass(slots=True)
class Why:
    """On a step with no `allocate` there is no decision, and `since` starts at the step."""

    id: int
    title: str
    step: str
    responsible: str | None
    decision: DecisionView | None
    since: list[EventView]


@router.get("/items/{item_id}/why", responses=may_answer(404))
async def why(item_id: Id, caller: Calling) -> Why:
    """What triggered the last allocation, each rule and candidate, and what happened since."""
    return await caller.runtime.database.read(_explain, item_id)


def _explain(connection: Connection, item_id: int) -> Why:
    item, since = reading.item(connection, item_id), []
    for event_id, document in history.events_before(connection, item_id, None, MOST_EVENTS):
        event = read_event(document)
        if event.name in _BEGINNINGS:
            break
        if event.name not in _BESIDE_THE_POINT:
            since.append(event_view(event_id, event))
    decision = _decision(item.decision) if item.decision and item.step.allocate else None
    return Why(item.id, item.title, item.step_name, item.responsible, decision, since[::-1])


def _decision(decision: Decision) -> DecisionView:
    return DecisionView(
        at=decision.at,
        actor=decision.actor,
        triggers=[Described(trigger, TRIGGERS[trigger]) for trigger in decision.triggers],
        situation=Described(decision.situation, SITUATIONS[decision.situation]),
        sets=decision.slot,
        rules=[_rule(trial) for trial in decision.trials],
        chosen=decision.chosen,
    )


def _rule(trial: Trial) -> RuleView:
    candidates = [
        CandidateView(each.user, each.reason is None, each.blocked_by, each.reason, each.inbox)
        for each in trial.candidates
    ]
    return RuleView(trial.rule, DESCRIPTIONS[trial.rule], candidates, trial.unlisted)
