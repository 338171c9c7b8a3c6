"""Who owns which blocks. A block that no named team owns goes by the names of its variables."""

import re
from collections.abc import Iterable, Mapping, Sequence

from .. import limits
from ..errors import InputError
from .checked import named
from .variables import Variable, match_name, no_teams

Teams = dict[str, tuple[str, ...]]  # the variables of each

_LONGEST_NAME = 50  # characters; a team's page has it in its file name


def parse_teams(table: object, variables: Mapping[str, Variable]) -> Teams:
    if table is None or table == {}:
        return {}
    teams = {name: _members(name, given, variables) for name, given in named("teams", table, limits.VARIABLES)}
    owners: dict[str, str] = {}
    pages: dict[str, str] = {}
    for team, members in teams.items():
        for member in members:
            if member in owners:
                raise InputError(f"teams: {member!r} is given to {owners[member]!r}, and again to {team!r}")
            owners[member] = team
        if len(team) > _LONGEST_NAME:
            raise InputError(f"teams: the name {team!r:.80} is longer than {_LONGEST_NAME} characters")
        twin = pages.setdefault(page_name(team).casefold(), team)
        if twin != team:
            raise InputError(f"teams: {twin!r} and {team!r} are so alike that their pages would be one file")
    for team in teams:
        if team in variables and team not in owners:
            raise InputError(f"teams: {team!r} is also the name of a variable that it does not own; rename the team")
    return teams


def refuse_split_blocks(teams: Teams, blocks: Iterable[Sequence[str]]) -> None:
    for block in blocks:
        for team, members in teams.items():
            others = [name for name in block if name not in members]
            if 0 < len(others) < len(block):
                raise InputError(
                    f"teams: {team!r} splits the block {' & '.join(block)}. "
                    f"A team owns whole blocks, so it needs {others[0]!r} too"
                )


def named_owner(teams: Teams, variable: str) -> str | None:
    return next((team for team, members in teams.items() if variable in members), None)


def owner(teams: Teams, block: Sequence[str]) -> str:
    """The name of the team that owns the block with these variables."""
    return named_owner(teams, block[0]) or " & ".join(block)


def page_name(team: str) -> str:
    """Without the characters that some file system forbids."""
    return "report-" + re.sub(r'[/\\:*?"<>|]', "_", team.strip()) + ".html"


def _members(team: str, given: object, variables: Mapping[str, Variable]) -> tuple[str, ...]:
    where = f"team {team!r}"
    listed = [given] if isinstance(given, str) else given
    if not isinstance(listed, list | tuple) or not listed or not all(isinstance(name, str) for name in listed):
        raise InputError(f'{where}: give a list of its variables, such as ["a", "b"], got {given!r:.80}')
    members = tuple(match_name(name, list(variables), where) for name in listed)
    for name in members:
        if not variables[name].is_chosen:
            raise InputError(f"{where}: {name!r} is {no_teams(variables[name])}, so it belongs to no team")
    return members
