"""Setting away dates while Dibs runs."""

from datetime import date

import structlog

from agent.core.refusals import Invalid, NotFound
from agent.engine.engine import Engine
from storage import absences
from storage.absences import StoredAbsence

log = structlog.get_logger()

MOST_ABSENCES = 100


async def coming_absences(engine: Engine, user: str) -> list[StoredAbsence]:
    stored = await engine.database.read(absences.not_over_by, today_for(engine, user))
    return [absence for absence in stored if absence.person == user]


async def set_away(
    engine: Engine, user: str, first_day: date | None, last_day: date, stand_in: str | None
) -> StoredAbsence:
    directory, today = engine.config.directory, today_for(engine, user)
    if first_day and last_day < first_day:
        raise Invalid("The last day away comes before the first.")
    if last_day < today:
        raise Invalid("Those days are already past.")
    first_day = first_day or today
    if stand_in == user:
        raise Invalid("Nobody can stand in for themselves.")
    if stand_in and not (stand_in in directory.users and directory.users[stand_in].is_mailable):
        raise Invalid(f"{stand_in} cannot stand in: Dibs has no such person to send offers to.")
    if len(await coming_absences(engine, user)) >= MOST_ABSENCES:
        raise Invalid(f"One person can have at most {MOST_ABSENCES} absences ahead.")
    absence = await engine.transact(
        lambda batch: batch.write(absences.add, user, first_day, last_day, stand_in)
    )
    log.info("away_set", user=user, first_day=first_day, last_day=last_day, stand_in=stand_in)
    return absence


async def clear_away(engine: Engine, user: str, absence_id: int | None = None) -> None:
    """One absence, or all of the user's."""
    if await engine.transact(lambda batch: batch.write(absences.remove, user, absence_id)):
        log.info("away_cleared", user=user)


def today_for(engine: Engine, user: str) -> date:
    config = engine.config
    if user not in config.directory.users:
        raise NotFound(f"There is no user {user}.")
    return config.directory.users[user].day_at(engine.clock.now(), config.zone)
