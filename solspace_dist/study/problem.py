"""What the user asks: variables, requirements, groups and the objective that links them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from .. import limits
from ..arrays import Flags, Floats
from ..errors import InputError
from .checked import Count, Number, Table
from .command import Command, check_command, check_declared, check_values, placed_names
from .data_files import DataFiles
from .declarations import parse_variables
from .formulas import Formulas
from .kinds import Choice, Sampled
from .naming import Naming
from .output_files import OutputFiles
from .requirements import parse_requirements
from .settings import Settings
from .steps import Name
from .teams import parse_teams, refuse_split_blocks
from .variables import Variable
from .variables import match_name as match_name
from .variables import no_teams as no_teams

_PROBES = 400  # The formats of a variable are tried on so many of its values.
_MORE_PROBES = 50  # So many times as many are drawn where constraints exclude most.


class _Options(Table):
    vectorized: bool
    named: bool
    timeout: Annotated[Number, Field(gt=0)] | None
    cores: Annotated[Count, Field(ge=1)] | None
    max_parallel: Annotated[Count, Field(ge=1)] | None


class Problem:
    """A simulation, the ranges of its inputs and the requirements on its outputs.

    The arguments mirror a study file, which docs/study-file.md describes in full.

    Parameters
    ----------
    objective : callable, Command or None
        It takes a design as a 1-D array in the order of ``variables``, and returns the outputs by name or in the
        order of ``requirements``. It may be None if a `Session` is told the outputs.
    variables : mapping
        For each name, ``[lower, upper]``, a constant, or a mapping such as ``{"values": [0.8, 1.0]}``.
    requirements : mapping
        For each output, its limits, such as ``{"min": 12, "max": 40}``. With ``{}`` it is only recorded.
    groups : list of lists, or "auto"
        Pairs or triples of variables that share a block. Every other variable gets an interval.
    teams : mapping, optional
        For each team's name, the variables of its blocks.
    vectorized : bool
        Whether the objective takes an (n, d) array of designs at once.
    named : bool
        Whether the objective takes a dictionary by the variables' names.
    files : path or list of paths
        The data files and folders that the objective reads. They are sent to the workers.
    timeout : float, optional
        The seconds after which a design has failed.
    cores, max_parallel : int, optional
        The cores of one design, and the most designs that run at once.
    settings : mapping, optional
        Defaults, such as ``budget``, that `solve` can override.

    Examples
    --------
    >>> def beam(design):
    ...     return {"stress": 6 / (design["width"] * design["height"] ** 2)}
    >>> sizes = {"width": [0.1, 0.5], "height": [0.2, 1]}
    >>> ss.Problem(beam, sizes, {"stress": {"max": 235}}, groups=[["width", "height"]], named=True)
    Problem(variables=['width', 'height'], requirements=['stress'])
    """

    def __init__(
        self,
        objective: Callable[..., Any] | Command | None,
        variables: Mapping[str, Any],
        requirements: Mapping[str, Any],
        groups: Iterable[Sequence[str]] | Literal["auto"] = (),
        *,
        teams: Mapping[str, Sequence[str]] | None = None,
        vectorized: bool = False,
        named: bool = False,
        files: Name | Sequence[Name] | DataFiles | None = (),
        timeout: float | None = None,
        cores: int | None = None,
        max_parallel: int | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        if not (objective is None or callable(objective) or isinstance(objective, Command)):
            raise InputError(f"the objective must be a function, got {objective!r:.80}")
        if isinstance(objective, Command):
            cores = objective.cores if cores is None else cores
            max_parallel = objective.max_parallel if max_parallel is None else max_parallel
        given = {"timeout": timeout, "cores": cores, "max_parallel": max_parallel}
        options = _Options.parse(given | {"vectorized": vectorized, "named": named}, "objective")
        if options.vectorized and isinstance(objective, Command):
            raise InputError("objective: a command takes one design at a time, so it cannot be vectorized")
        if isinstance(objective, Command) and (options.named or files):
            raise InputError("objective: a command gets values by its placeholders, and has `files` of its own")
        self.objective = objective
        self.named = options.named
        self.files = files if isinstance(files, DataFiles) else DataFiles.of(files, Path())
        self.vectorized = options.vectorized
        self.timeout = options.timeout
        self.cores = options.cores  # With None, the variables for threads are left alone.
        self.max_parallel = options.max_parallel
        self.variables = parse_variables(variables)
        self.requirements = parse_requirements(requirements)
        if len(formulas(self).constraints) == sum(requirement.has_limit for requirement in self.requirements.values()):
            raise InputError("requirements: no limit needs a simulation; at least one must depend on an output")
        if isinstance(objective, Command):
            _check_command(self, objective)
        self.groups = _groups(groups, self.variables)
        self.teams = parse_teams(teams, self.variables)
        refuse_split_blocks(self.teams, () if self.groups == "auto" else self.groups)
        self.settings = Settings.parse(settings or {}, "settings")

    def __repr__(self) -> str:
        return f"Problem(variables={list(self.variables)}, requirements={list(self.requirements)})"


def formulas(problem: Problem) -> Formulas:
    return Formulas(problem.variables, problem.requirements)


def naming(problem: Problem) -> Naming:
    kinds = problem.variables
    choices = {name: kind.table(name) for name, kind in kinds.items() if isinstance(kind, Choice)}
    return Naming(tuple(kinds), tuple(name for name, kind in kinds.items() if kind.is_whole), choices)


def allowed_designs(problem: Problem, draws: int) -> Floats:
    """Of so many points that cover the unit cube, and each range to its ends, those that no constraint excludes."""
    steps = np.tile(np.linspace(0, 1, draws)[:, None], len(problem.variables))
    points = np.random.default_rng(0).permuted(steps, axis=0)
    return points[~formulas(problem).excluded(from_unit(problem, points))]


def bounds(problem: Problem) -> tuple[Floats, Floats]:
    """The lower and the upper corner of the design space."""
    lower, upper = np.array([variable.ends for variable in problem.variables.values()]).T
    return lower, upper


def to_unit(problem: Problem, designs: Floats) -> Floats:
    return np.stack([v.to_unit(designs[..., k]) for k, v in enumerate(problem.variables.values())], axis=-1)


def from_unit(problem: Problem, points: Floats) -> Floats:
    designs = np.stack([v.from_unit(points[..., k]) for k, v in enumerate(problem.variables.values())], axis=-1)
    return formulas(problem).completed(designs)


def chosen(problem: Problem) -> dict[str, Variable]:
    """The variables that belong to blocks."""
    return {name: variable for name, variable in problem.variables.items() if variable.is_chosen}


def meets(problem: Problem, values: Floats) -> Flags:
    """Which of the (n, k) values meet their requirement. NaN meets no limit."""
    return np.stack([r.is_met(values[..., k]) for k, r in enumerate(problem.requirements.values())], axis=-1)


def describe(problem: Problem) -> dict[str, Any]:
    """The problem without its objective, as JSON data."""
    return {
        "variables": [
            {"name": n, **v.model_dump(mode="json", exclude_defaults=True)} for n, v in problem.variables.items()
        ],
        "requirements": [
            {"name": n, **r.model_dump(mode="json", exclude_defaults=True)} for n, r in problem.requirements.items()
        ],
        "groups": problem.groups if problem.groups == "auto" else [list(group) for group in problem.groups],
        **({"teams": {team: list(own) for team, own in problem.teams.items()}} if problem.teams else {}),
    }


def from_description(description: Mapping[str, Any]) -> Problem:
    """Read back what `describe` gave."""
    variables, requirements = (
        {entry["name"]: {k: v for k, v in entry.items() if k != "name"} for entry in description[key]}
        for key in ("variables", "requirements")
    )
    sampled = {name: Sampled(**entry) for name, entry in variables.items() if "samples" in entry}
    return Problem(None, {**variables, **sampled}, requirements, description["groups"], teams=description.get("teams"))


def _check_command(problem: Problem, command: Command) -> None:
    """Refuses a command that would not get all that it needs, before anything is simulated."""
    names = naming(problem)
    known = formulas(problem)
    served = known.served(placed_names(command, names.names))
    check_command(command, names.names, names.words, served)
    check_declared(command, OutputFiles(command, (each.read for each in problem.requirements.values())).all)
    points = allowed_designs(problem, _PROBES)
    if len(points) < _PROBES / 2:
        points = allowed_designs(problem, _PROBES * _MORE_PROBES)[:_PROBES]
    rows = [list(names.values(design).values()) for design in from_unit(problem, points)]
    if rows:
        check_values(command, names.names, rows, {*served, *known.derived})


def _groups(given: object, variables: Mapping[str, Variable]) -> tuple[tuple[str, ...], ...] | Literal["auto"]:
    if isinstance(given, str) and given.strip().lower() == "auto":
        return "auto"
    shape = f'groups: give "auto" or a list of pairs or triples such as [["a", "b"]], got {given!r:.80}'
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(shape)
    groups: list[tuple[str, ...]] = []
    seen: set[str] = set()
    for group in given:
        if not isinstance(group, list | tuple):
            raise InputError(shape)
        if len(group) not in (1, 2, 3):
            raise InputError(f"groups: {list(group)} has {len(group)} variables, but a group holds at most three")
        members = [match_name(name, list(variables), "groups") for name in group]
        for name in members:
            if name in seen:
                raise InputError(f"groups: {name!r} appears twice, but a variable can be in only one group")
            if not variables[name].is_chosen:
                raise InputError(f"groups: {name!r} is {no_teams(variables[name])}, so it belongs to no group")
            seen.add(name)
        count = math.prod(variables[name].steps for name in members)
        if count > limits.COMBINATIONS:
            raise InputError(f"groups: {members} has {count:,} combinations, and the limit is {limits.COMBINATIONS:,}")
        if len(members) > 1:
            groups.append(tuple(members))
    return tuple(groups)
