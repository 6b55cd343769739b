"""Users, groups, queues and administrators, as one directory."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from pydantic import RootModel, SecretStr

from agent.config.locate import setting
from agent.config.names import Members, Names
from agent.config.problems import Place
from agent.config.secrets import resolve_path
from agent.config.users import Declaration, build_users, declared_in_file, declared_in_table
from agent.core import limits
from agent.core.directory import Directory
from agent.errors import DibsError
from agent.files.wording import quoted

MemberList = RootModel[Members]


def build_directory(
    data: Mapping[str, Any], base: Path, top: Place, main_token: SecretStr | None
) -> tuple[Directory, dict[str, SecretStr]]:
    """The directory and the users' tokens. From here on, fields can check the names they hold."""
    from_file = _read_users_file(setting(data, "users_file"), base, top)
    declared = (from_file or []) + declared_in_table(setting(data, "users"), top.at("users"))
    group_tables = list(top.at("groups").named(setting(data, "groups")))
    places = {group: user.place.at("groups") for user in declared for group in user.groups}
    places |= {name: place for name, _, place in group_tables}

    names = Names({user.name for user in declared}, set(places), is_complete=from_file is not None)
    for user in declared:
        for other_name in user.other_names():
            names.also_known_as.setdefault(other_name, set()).add(user.name)
    top.problems.context["names"] = names
    for name in sorted(names.users & names.groups):
        places[name].report(f"{quoted(name)} is both a user and a group. Rename one.")

    members = {name: list(_members(listed, place)) for name, listed, place in group_tables}
    for user in declared:
        for group in user.groups:
            members.setdefault(group, []).append(user.name)
    groups = {name: tuple(dict.fromkeys(listed)) for name, listed in members.items()}
    _check_nesting({n: m for n, m in groups.items() if n not in names.users}, places)

    users, tokens = build_users(declared, main_token)
    queue_tables = top.at("queues").named(setting(data, "queues"))
    queues = {name: _members(listed, place) for name, listed, place in queue_tables}
    admins = _members(setting(data, "admins") or [], top.at("admins"))
    return Directory(users, groups, admins=admins, queues=queues), tokens


def _read_users_file(typed: object, base: Path, top: Place) -> list[Declaration] | None:
    if not isinstance(typed, str | Path) or not str(typed).strip() or "\0" in str(typed):
        return [] if typed is None else None
    try:
        return declared_in_file(resolve_path(str(typed), base), top)
    except DibsError as error:
        top.problems.elsewhere.append(str(error))
        return None


def _members(listed: object, place: Place) -> tuple[str, ...]:
    members = place.validate(MemberList, listed)
    return members.root if members else ()


def _check_nesting(groups: Mapping[str, tuple[str, ...]], places: Mapping[str, Place]) -> None:
    inner = {name: [each for each in members if each in groups] for name, members in groups.items()}
    while True:
        try:
            innermost_first = list(TopologicalSorter(inner).static_order())
            break
        except CycleError as error:
            cycle = error.args[1][::-1]
            places[cycle[0]].report(
                f"These groups form a cycle: {' → '.join(cycle)}. Take one out of another."
            )
            inner[cycle[0]].remove(cycle[1])
    depths: dict[str, int] = {}
    for name in innermost_first:
        depths[name] = 1 + max((depths[each] for each in inner[name]), default=0)
        if depths[name] == limits.GROUP_NESTING + 1:
            places[name].report(
                f"Groups are nested more than {limits.GROUP_NESTING} deep here. Flatten some."
            )
