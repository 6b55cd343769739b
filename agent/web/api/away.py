"""Away dates and stand-ins."""

from dataclasses import dataclass
from datetime import date

from agent.core.directory import Absence, User
from agent.core.refusals import NotFound
from agent.engine import away
from agent.web.api.access import Caller, Calling
from agent.web.api.names import find_user
from agent.web.api.problems import may_answer
from agent.web.api.routing import api_router
from agent.web.api.values import Day, Id, Name, Strict
from storage.absences import StoredAbsence

router = api_router("people")

_REFUSALS = may_answer(403, 404)


class AwayRequest(Strict):
    """Whole days in the person's time zone, both ends included."""

    first_day: Day | None = None
    """Otherwise their today."""
    last_day: Day
    stand_in: Name | None = None


@dataclass(slots=True)
class AbsenceView:
    """One with no id comes from the configuration, and is changed there."""

    id: int | None
    first_day: date
    last_day: date
    stand_in: str | None


@dataclass(slots=True)
class Absences:
    user: str
    absences: list[AbsenceView]


@router.get("/users/{user}/away", responses=_REFUSALS)
async def list_absences(user: Name, caller: Calling) -> Absences:
    """Those that are not over yet."""
    return await _absences(_whose(user, caller), caller)


@router.post("/users/{user}/away", status_code=201, responses=_REFUSALS)
async def add_absence(user: Name, body: AwayRequest, caller: Calling) -> Absences:
    """It replaces any that it overlaps."""
    user, stand_in = _whose(user, caller), body.stand_in and caller.named(body.stand_in, "stand_in")
    await away.set_away(caller.runtime.engine, user, body.first_day, body.last_day, stand_in)
    return await _absences(user, caller)


@router.delete("/users/{user}/away", responses=_REFUSALS)
async def clear_absences(user: Name, caller: Calling) -> Absences:
    user = _whose(user, caller)
    await away.clear_away(caller.runtime.engine, user)
    return await _absences(user, caller)


@router.delete("/users/{user}/away/{absence_id}", responses=_REFUSALS)
async def remove_absence(user: Name, absence_id: Id, caller: Calling) -> Absences:
    user, engine = _whose(user, caller), caller.runtime.engine
    if all(absence.id != absence_id for absence in await away.coming_absences(engine, user)):
        raise NotFound(f"{user} has no absence {absence_id}.")
    await away.clear_away(engine, user, absence_id)
    return await _absences(user, caller)


def _whose(typed: str, caller: Caller) -> str:
    try:
        user = find_user(typed, caller.runtime.config.directory)
    except ValueError as error:
        raise NotFound(str(error)) from None
    if user != caller.user:
        caller.require_admin()
    return user


async def _absences(name: str, caller: Caller) -> Absences:
    runtime = caller.runtime
    user = runtime.config.directory.users[name]
    today = away.today_for(runtime.engine, name)
    stored = await away.coming_absences(runtime.engine, name)
    coming = [
        *(_view(each.id, each, user) for each in stored),
        *(_view(None, each, user) for each in user.away if each.last_day >= today),
    ]
    return Absences(name, sorted(coming, key=lambda absence: absence.first_day))


def _view(number: int | None, absence: Absence | StoredAbsence, user: User) -> AbsenceView:
    stand_in = absence.stand_in or user.stand_in
    return AbsenceView(number, absence.first_day, absence.last_day, stand_in)
