"""The steps of a command, and the checks on the form of a command's keys."""

import os
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, NamedTuple

from ..errors import InputError, unknown
from .placeholders import BRACES, Markers
from .read import is_inside

Name = str | PathLike[str]

_STEP_KEYS = ("command", "stdin", "succeed_on", "exit_codes")


class Step(NamedTuple):
    arguments: list[str]
    stdin: str | None = None
    succeed_on: Sequence[str] = ()
    exit_codes: Sequence[int] = (0,)


def parse_steps(arguments: object, steps: object, stdin: Name | None, exit_codes: object) -> list[Step]:
    """A single command is a chain of one step. `exit_codes` serve each step that has none of its own."""
    codes = _exit_codes(exit_codes, "exit_codes")
    if steps is None:
        return [Step(_words(arguments, "the command"), str(stdin) if stdin else None, (), codes)]
    if arguments is not None:
        raise InputError("objective: give either `command` or `steps`")
    if stdin:
        raise InputError('objective: give `stdin` to the step that reads it: { command = ["solver"], stdin = "keys" }')
    if not isinstance(steps, list | tuple) or not steps:
        raise InputError('objective: `steps` must be a list of commands, such as [["mesher"], ["solver", "{width}"]]')
    return [_step(given, f"step {number}", codes) for number, given in enumerate(steps, start=1)]


def _step(given: object, where: str, codes: Sequence[int]) -> Step:
    if not isinstance(given, Mapping):
        return Step(_words(given, where), exit_codes=codes)
    table = {str(key).strip().lower(): value for key, value in given.items()}
    strange = sorted(table.keys() - _STEP_KEYS)
    if strange:
        raise InputError(f"objective: {where}: {unknown('key', strange[0], _STEP_KEYS)}")
    stdin = listed(table.get("stdin"), f"{where}: stdin")
    if len(stdin) > 1:
        raise InputError(f"objective: {where}: `stdin` names one file")
    return Step(
        _words(table.get("command"), f"the `command` of {where}"),
        stdin[0] if stdin else None,
        listed(table.get("succeed_on"), f"{where}: succeed_on"),
        _exit_codes(table.get("exit_codes", codes), f"{where}: exit_codes"),
    )


def _words(given: Any, what: str) -> list[str]:
    is_list = isinstance(given, Sequence) and not isinstance(given, str) and given
    if not is_list or any(isinstance(word, list | tuple | Mapping) or "\0" in str(word) for word in given):
        raise InputError(f'objective: {what} must be a list, such as ["./solver", "{{width}}"], got {given!r:.80}')
    return list(map(str, given))


def _exit_codes(given: Any, what: str) -> tuple[int, ...]:
    codes = tuple(given) if isinstance(given, list | tuple | range) else (given,)
    if not codes or not all(type(code) is int and code >= 0 for code in codes):
        raise InputError(f"objective: {what}: list the statuses that mean success, such as [0, 1], got {given!r:.80}")
    return codes


def parse_markers(given: object) -> Markers:
    if given is None:
        return BRACES
    pair = given if isinstance(given, list | tuple) else []
    if len(pair) != 2 or not all(isinstance(side, str) and side.strip() and side.isprintable() for side in pair):
        raise InputError(f'objective: markers: give a left and a right one, such as ["<<", ">>"], got {given!r:.80}')
    return Markers(*pair)


def parse_env(given: object) -> dict[str, str]:
    if not isinstance(given, Mapping | None):
        raise InputError(f'objective: env: give a table such as {{ SOLVER_HOME = "/opt/solver" }}, got {given!r:.80}')
    for name, value in (given or {}).items():
        if not isinstance(name, str) or not name or "=" in name or not name.isprintable():
            raise InputError(f"objective: env: {name!r} cannot be the name of an environment variable")
        if not isinstance(value, str | PathLike | int | float) or isinstance(value, bool) or "\0" in str(value):
            raise InputError(f"objective: env: give {name} a text or a number, got {value!r:.80}")
    return {name: str(value) for name, value in (given or {}).items()}


def listed(given: object, what: str) -> list[str]:
    items = [given] if isinstance(given, str | PathLike) else given or []
    if not isinstance(items, Sequence) or not all(map(_is_text, items)):
        raise InputError(f"objective: {what}: give text that is not blank, or a list of such, got {given!r:.80}")
    return list(map(str, items))


def _is_text(item: object) -> bool:
    return isinstance(item, str | PathLike) and bool(str(item).strip()) and "\0" not in str(item)


def inside_scratch(name: Name, what: str) -> str:
    if not is_inside(str(name)):
        raise InputError(f"objective: {what} must name a place inside the scratch folder, got {name!r}")
    return os.path.normpath(name)
