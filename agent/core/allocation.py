"""Evaluating who has an item, and recording why."""

from agent.core.change import Change
from agent.core.decision import Candidate, Decision, Trial, Trigger
from agent.core.events import EventName
from agent.core.responsibility import give, place
from agent.core.rules import DESCRIPTIONS, Evaluation, Rule, rules_for
from agent.core.situations import situation_of
from agent.core.validity import HANDED_BACK, Block, blocked

LISTED_CANDIDATES = 50


def evaluate(change: Change, *triggers: Trigger, finisher: str | None = None) -> None:
    item, situation = change.item, situation_of(change.item)
    chosen, trials = None, list[Trial]()
    if situation.slot:
        evaluation = Evaluation(
            item,
            situation.slot,
            triggers,
            change.actor.user,
            finisher,
            change.counted_for,
            change.context,
        )
        for rule in rules_for(evaluation):
            chosen, trial = _try(rule, evaluation)
            trials.append(trial)
            if chosen:
                break
    item.decision = Decision(
        at=change.now,
        triggers=triggers,
        situation=situation.name,
        slot=situation.slot,
        trials=tuple(trials),
        chosen=chosen,
        actor=change.actor.user,
    )
    if item.step.allocate:
        change.emit_own(EventName.EVALUATED, chosen, ", ".join(triggers).replace("_", " "))
    _carry_out(change, chosen, trials)


def _carry_out(change: Change, chosen: str | None, trials: list[Trial]) -> None:
    item, previous = change.item, change.item.responsible
    lacks_hold = item.hold is None and item.can_be_held
    if chosen and (chosen != previous or lacks_hold):
        give(change, chosen, EventName.ASSIGNED, DESCRIPTIONS[trials[-1].rule], own=True)
        return
    place(change, chosen)
    if previous and not chosen and trials:
        block = blocked(previous, item, change.directory)
        reason = f"{previous} {block.reason}" if block else "no rule gives it to anyone"
        change.emit_own(EventName.UNASSIGNED, previous, reason)


def _try(rule: Rule, evaluation: Evaluation) -> tuple[str | None, Trial]:
    names = [name for name in rule(evaluation) if name]
    chosen, candidates = None, list[Candidate]()
    for name in names:
        if chosen and len(candidates) >= LISTED_CANDIDATES:
            break
        inbox = evaluation.inboxes.get(name)
        if block := _block(name, evaluation):
            if len(candidates) < LISTED_CANDIDATES:
                candidates.append(Candidate(name, block.check, block.reason, inbox))
        elif chosen:
            candidates.append(Candidate(name, None, f"comes after {chosen}", inbox))
        else:
            chosen = name
            candidates.append(Candidate(name, inbox=inbox))
    return chosen, Trial(rule.__name__, tuple(candidates), len(names) - len(candidates))


def _block(name: str, evaluation: Evaluation) -> Block | None:
    block = blocked(name, evaluation.item, evaluation.context.directory)
    left_out = name in evaluation.item.left_out and name != evaluation.finisher
    return block or (HANDED_BACK if left_out else None)
