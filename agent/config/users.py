"""`[users]`, merged with the users file."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import SecretStr

from agent.config.fields import (
    Address,
    Days,
    Label,
    OneOrMany,
    Section,
    Token,
    ZoneName,
    check_name,
    one_of,
)
from agent.config.locate import known_spelling
from agent.config.names import UserName
from agent.config.problems import Place
from agent.core.directory import Absence, Mode, User, canonical
from agent.files.people import bare_address, read_people
from agent.files.wording import quoted


class AwayTable(Days):
    stand_in: UserName | None = None


class UserTable(Section):
    name: Label | None = None
    email: Address | None = None
    aliases: Annotated[tuple[Address, ...], OneOrMany] = ()
    manager: UserName | None = None
    timezone: ZoneName | None = None
    modes: Annotated[tuple[Annotated[Mode, one_of(Mode)], ...], OneOrMany] = tuple(Mode)
    retired: bool = False
    robot: bool = False
    suspended: bool = False
    stand_in: UserName | None = None
    away: Annotated[tuple[AwayTable, ...], OneOrMany] = ()
    api_token: Token | None = None


@dataclass(frozen=True, slots=True)
class Declaration:
    """What a row or a table says about a user, before it is checked."""

    name: str
    settings: Any
    place: Place
    groups: tuple[str, ...] = ()

    def other_names(self) -> Iterator[str]:
        for key, value in self.settings.items() if isinstance(self.settings, dict) else ():
            if known_spelling(key) == "name":
                yield (full_name := canonical(str(value)))
                yield from _surname_first(full_name)
            elif known_spelling(key) in ("email", "aliases"):
                addresses = value if isinstance(value, list) else [value]
                yield from (bare_address(str(address)) for address in addresses)


def _surname_first(full_name: str) -> Iterator[str]:
    """Such as "lee, ann". Any of the later words may begin the surname."""
    words = full_name.split()[:8]
    for start in range(1, len(words)):
        yield f"{' '.join(words[start:])}, {' '.join(words[:start])}"


def declared_in_table(table: object, place: Place) -> list[Declaration]:
    return [
        Declaration(name, {"email": settings} if isinstance(settings, str) else settings, at)
        for name, settings, at in place.named(table)
    ]


def declared_in_file(path: Path, place: Place) -> list[Declaration]:
    declarations = []
    for row in read_people(path, place.problems.elsewhere):
        at = Place(place.problems, row=f"{path}, line {row.line}")
        try:
            name, *groups = map(check_name, (row.name, *row.groups))
        except ValueError as error:
            at.report(error)
        else:
            declarations.append(Declaration(name, row.settings, at, tuple(groups)))
    return declarations


def build_users(
    declarations: list[Declaration], main_token: SecretStr | None
) -> tuple[list[User], dict[str, SecretStr]]:
    """The users and their API tokens. Of two declarations of one user, the later one's keys win."""
    tables: dict[str, UserTable] = {}
    sources: dict[str, list[Declaration]] = {}
    broken = set()
    for declared in declarations:
        sources.setdefault(declared.name, []).append(declared)
        table = declared.place.validate(UserTable, declared.settings)
        if table is None:
            broken.add(declared.name)
        elif earlier := tables.get(declared.name):
            changes = {key: getattr(table, key) for key in table.model_fields_set}
            tables[declared.name] = earlier.model_copy(update=changes)
        else:
            tables[declared.name] = table
    tables = {name: table for name, table in tables.items() if name not in broken}
    for name, table in tables.items():
        _check_user(table, sources[name])
    _check_addresses(tables, sources)
    tokens = {name: table.api_token for name, table in tables.items() if table.api_token}
    _check_tokens(tokens, main_token, sources)
    return [_user(name, table) for name, table in tables.items()], tokens


def _check_user(table: UserTable, sources: list[Declaration]) -> None:
    # An HR export may list staff without mail; in a table typed by hand it is an oversight.
    if not (table.email or table.robot or table.retired or sources[0].place.row):
        sources[0].place.report("A person needs an email address. Add email, or robot = true.")
    if table.suspended and not table.robot:
        _place_of("suspended", sources).report(
            "Only a robot can be suspended. For a person, use away or retired."
        )


def _check_addresses(tables: dict[str, UserTable], sources: dict[str, list[Declaration]]) -> None:
    owners: dict[str, str] = {}
    for name, table in tables.items():
        for address in filter(None, (table.email, *table.aliases)):
            if (owner := owners.setdefault(address, name)) != name:
                row = sources[owner][0].place.row
                _place_of("email" if address == table.email else "aliases", sources[name]).report(
                    f"{quoted(address)} is the address of both {owner}{f' ({row})' if row else ''} "
                    f"and {name}, so a reply could be from either. Give each their own."
                )


def _check_tokens(
    tokens: dict[str, SecretStr], main: SecretStr | None, sources: dict[str, list[Declaration]]
) -> None:
    owners = {main: "http.api_token"}
    for name, token in tokens.items():
        key = f"users.{name}.api_token"
        if (owner := owners.setdefault(token, key)) != key:
            _place_of("api_token", sources[name]).report(
                f"This is the same token as {owner}. A token says who is acting, so make a new one."
            )


def _place_of(key: str, sources: list[Declaration]) -> Place:
    setters = (each for each in reversed(sources) if key in map(known_spelling, each.settings))
    return next(setters).place.at(key)


def _user(name: str, table: UserTable) -> User:
    return User(
        name=name,
        full_name=table.name or name,
        email=table.email,
        aliases=table.aliases,
        # HR systems make the head of the company their own manager.
        manager=None if table.manager == name else table.manager,
        timezone=table.timezone,
        modes=frozenset(table.modes),
        retired=table.retired,
        robot=table.robot,
        suspended=table.suspended,
        stand_in=table.stand_in,
        away=tuple(Absence(away.first, away.until, away.stand_in) for away in table.away),
    )
