"""People, robots and groups, looked up afresh for every decision."""

import hashlib
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from enum import StrEnum
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo

EVERYONE = "@everyone"
MANAGER = "@manager"
FIELD = "@field:"


def canonical(name: str) -> str:
    """The one spelling of a user's, group's, queue's or workflow's name, or of an address."""
    return unicodedata.normalize("NFC", name.strip().lower())


class Mode(StrEnum):
    LIVE = "live"
    TEST = "test"


@dataclass(frozen=True, slots=True)
class Absence:
    """Whole days in the person's time zone, both ends included."""

    first_day: date
    last_day: date
    stand_in: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class User:
    name: str
    full_name: str
    email: str | None = None
    aliases: tuple[str, ...] = ()
    manager: str | None = None
    timezone: str | None = None
    modes: frozenset[Mode] = frozenset(Mode)
    retired: bool = False
    robot: bool = False
    suspended: bool = False
    stand_in: str | None = None
    """Who is asked during an absence that names nobody."""
    away: tuple[Absence, ...] = ()

    @property
    def is_mailable(self) -> bool:
        return self.email is not None and not self.robot and not self.retired

    def zone(self, default: tzinfo) -> tzinfo:
        return ZoneInfo(self.timezone) if self.timezone else default

    def day_at(self, moment: datetime, default_zone: tzinfo) -> date:
        return moment.astimezone(self.zone(default_zone)).date()


@dataclass(frozen=True, eq=False)
class Roster:
    """The people whom a list names, in order and without repeats."""

    names: tuple[str, ...]

    @cached_property
    def fingerprint(self) -> str:
        return hashlib.blake2b("\n".join(self.names).encode(), digest_size=6).hexdigest()

    @cached_property
    def _members(self) -> frozenset[str]:
        return frozenset(self.names)

    def __contains__(self, name: object) -> bool:
        return name in self._members

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)


class Directory:
    """An unchanging snapshot. All names are canonical, and the groups have no cycle."""

    def __init__(
        self,
        users: Iterable[User],
        groups: Mapping[str, tuple[str, ...]] | None = None,
        *,
        admins: tuple[str, ...] = (),
        queues: Mapping[str, tuple[str, ...]] | None = None,
    ) -> None:
        self.users = {user.name: user for user in users}
        self.groups = dict(groups or {})
        self.admins = admins
        self.queues = dict(queues or {})
        self._by_address = {
            canonical(address): user
            for user in self.users.values()
            for address in (user.email, *user.aliases)
            if address
        }
        self.expand = lru_cache(maxsize=512)(self._expand)

    def __contains__(self, name: object) -> bool:
        return name in self.users or name in self.groups

    def with_address(self, address: str) -> User | None:
        return self._by_address.get(canonical(address))

    def find(self, name_or_address: str) -> User | None:
        return self.users.get(canonical(name_or_address)) or self.with_address(name_or_address)

    def is_active(self, name: str) -> bool:
        return name in self.users and not self.users[name].retired

    def is_robot(self, name: str) -> bool:
        return name in self.users and self.users[name].robot

    def is_reached_at(self, name: str, address: str) -> bool:
        return self.is_active(name) and self.users[name].email == address

    def is_admin(self, name: str) -> bool:
        return self.is_active(name) and name in self.expand(self.admins)

    def full_name(self, name: str) -> str:
        return self.users[name].full_name if name in self.users else name

    def serves(self, name: str, queue: str, team: str | None) -> bool:
        """Whether `name` pulls from a queue. One that lists no members is open to all."""
        if queue in self.queues and name not in self.expand(self.queues[queue]):
            return False
        return team is None or name in self.expand((team,))

    def _expand(self, entries: tuple[str, ...]) -> Roster:
        """Users, groups and `@everyone` as people. A name that has gone stays, to be reported."""
        seen: dict[str, None] = {}
        pending = list(reversed(entries))
        while pending:
            entry = pending.pop()
            if entry in seen:
                continue
            seen[entry] = None
            pending.extend(reversed(self._members(entry)))
        return Roster(tuple(name for name in seen if name != EVERYONE and name not in self.groups))

    def _members(self, entry: str) -> tuple[str, ...]:
        if entry == EVERYONE:
            return tuple(u.name for u in self.users.values() if not u.robot and not u.retired)
        return self.groups.get(entry, ())
