"""Translating a problem into what methods see: the unit cube and margins."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..geometry.held import Held
from ..geometry.space import Layout, Space
from ..spaces.blocks import Block
from ..spaces.late import LateRule
from ..spaces.space import background, middle
from ..spaces.written import stored_block, written_block, written_points
from ..study.problem import Problem, chosen, formulas, from_unit, match_name, no_teams, to_unit
from ..study.settings import Settings, plain_start
from ..study.teams import owner, refuse_split_blocks
from ..study.variables import Variable
from .domain import Domain
from .sides import Constraints, sides_of
from .sides import Side as Side
from .wishes import Floor, Wish

_LATE_DRAWS = 10_000  # that must all break a constraint, for a design to be refused
_EQUATION_DRAWS = 1000
_THINNEST = 1e-9  # of a formula's usual distance from its limits; geometry can draw no thinner band


@dataclass(frozen=True)
class Task:
    layout: Layout
    choose_pairs: bool
    domain: Domain
    sides: tuple[Side, ...]  # those that need a simulation
    start: Floats | Space | None
    settings: Settings
    weights: Floats  # of each column
    constraints: Constraints | None
    variables: Mapping[str, Variable]

    @property
    def dimension(self) -> int:
        return len(self.domain.kinds)

    def late_rule(self, memory: Mapping[str, Any]) -> LateRule | None:
        """The one that goes with the space of a plan that has this memory."""
        return LateRule.from_json(memory["late"], self.variables) if memory.get("late") else None


def make_task(problem: Problem, settings: Settings, kept: Sequence[Mapping[str, Any]] = ()) -> Task:
    """`kept` are the blocks of an earlier run that no team may lose, as result.json has them."""
    names = list(problem.variables)
    is_auto = problem.groups == "auto"
    fixed = [written_block(block, problem.variables, "fixed") for block in _listed(settings.fixed)]
    held = [Held(shape.columns, shape, block.to_dict()) for block in fixed if (shape := block.in_unit(names))]
    frozen = {name for block in fixed for name in block.variables}
    issued = [stored_block(block, problem.variables) for block in kept if frozen.isdisjoint(block["variables"])]
    floors = tuple(Floor(block.in_unit(names), owner(problem.teams, block.variables)) for block in issued)
    groups = [block.variables for block in (*fixed, *issued)] if is_auto else problem.groups
    layout = [tuple(map(names.index, group)) for group in groups]
    scatter = background(problem.variables)
    together = {block.columns[0]: block.columns for block in scatter}
    for k in range(len(names)):
        if not any(k in columns for columns in layout):
            layout.append(together.get(k, (k,)))
    if not _fits([block.columns for block in held], layout):
        raise InputError(
            "fixed: give whole blocks, each at most once: all variables of a group, or one that is in none"
        )
    if sum(len(block.columns) for block in held) == len(chosen(problem)):
        raise InputError("fixed: no block is left to find; `solspace verify` tests a space as it is")
    wishes = _wishes(problem, settings, layout, fixed)
    vertices = settings.vertices or (20 if settings.method == "guided" else 10)
    teams = [tuple(map(names.index, members)) for members in problem.teams.values()]
    kinds = tuple(problem.variables.values())
    domain = Domain(kinds, (*held, *scatter), wishes, vertices, middle(problem.variables), teams, floors)
    _refuse_what_the_method_cannot_do(problem, settings, domain)
    start = _start(problem, settings.start, layout, domain)
    choose_pairs = is_auto and len(names) - len(domain.held_columns) > 1 and not isinstance(start, Space) and not floors
    weights = np.array([getattr(kind, "weight", 1.0) for kind in domain.kinds], dtype=float)
    constraints = Constraints(problem) if formulas(problem).can_exclude else None
    if constraints:
        _refuse_equations(constraints, domain)
    for label, design in domain.labelled_designs():
        settings_tried = _at_many_late_values(design, domain)
        if constraints and constraints.broken(settings_tried).all() and (reason := constraints.reason(design)):
            raise InputError(f"{label}: that design is bad whatever its outputs: {reason}")
    blocks = start.layout if isinstance(start, Space) else layout
    refuse_split_blocks(problem.teams, [[names[k] for k in columns] for columns in blocks])
    sides = sides_of(problem)
    return Task(blocks, choose_pairs, domain, sides, start, settings, weights, constraints, problem.variables)


def _refuse_equations(constraints: Constraints, domain: Domain) -> None:
    """The designs that meet an equation between continuous variables have no volume."""
    if domain.combinations:
        return
    rng = np.random.default_rng(0)
    for (k, low), (_, high) in pairwise(enumerate(constraints.limits)):
        if low.name == high.name:
            margins = constraints.margins(domain.drawn(rng.random((_EQUATION_DRAWS, len(domain.kinds))), rng))[:, k]
            values = np.unique(margins[np.isfinite(margins)])
            is_continuous = len(values) > 0.9 * _EQUATION_DRAWS
            if is_continuous and high.limit - low.limit <= _THINNEST * np.median(np.abs(values)):
                raise InputError(
                    f"requirement {low.name!r}: its min and max leave no room, so no space with a volume can meet it. "
                    'Solve the equation for one of its variables, and derive that: c = { formula = "1 - a - b" }'
                )


def _at_many_late_values(design: Floats, domain: Domain) -> Floats:
    designs = np.tile(design, (_LATE_DRAWS if domain.late else 1, 1))
    designs[:, domain.late] = np.random.default_rng(0).uniform(-0.1, 1.1, (len(designs), len(domain.late))).clip(0, 1)
    return designs


def _refuse_what_the_method_cannot_do(problem: Problem, settings: Settings, domain: Domain) -> None:
    kinds = problem.variables.values()
    asked = {
        'promise = "everywhere"': settings.promise == "everywhere",
        "`contains`": settings.contains,
        "`fixed`": settings.fixed,
        "`keep`": settings.keep,
        "`reuse`": settings.reuse or settings.preview,
        "`min_width`": domain.wishes,
        "groups of three": any(len(g) == 3 for g in problem.groups if problem.groups != "auto"),
        "`weight`": any(getattr(kind, "weight", 1) != 1 for kind in kinds),
        "`choices`": not all(kind.is_ordered for kind in kinds),
        "`integer` or `values`": any(kind.steps > 1 for kind in kinds),
        "uncertain variables": any(kind.is_uncertain for kind in kinds),
    }
    asked |= {f"the late variable {name!r}": kind.is_late for name, kind in problem.variables.items()}
    if settings.preview and not settings.sources:
        raise InputError("a preview is drawn from earlier evaluations alone; name them with --reuse")
    beyond = [what for what, given in asked.items() if given]
    if settings.method != "guided" and beyond:
        raise InputError(f'the {settings.method} method cannot work with {beyond[0]}; use method = "guided"')


def _wishes(problem: Problem, settings: Settings, layout: Layout, fixed: list[Block]) -> tuple[Wish, ...]:
    names = list(problem.variables)
    wishes = []
    for given in _listed(settings.contains):
        values = _values(problem, given, "contains")
        label = f"`contains` with {', '.join(_stated(problem, name, value) for name, value in values.items())}"
        for columns in layout:
            missing = [names[k] for k in columns if names[k] not in values]
            if 0 < len(missing) < len(columns):
                raise InputError(f"contains: give the values of whole blocks; {missing[0]!r} is missing")
        for block in (block for block in fixed if block.variables[0] in values):
            if block.way_in(np.array([[values[name] for name in block.variables]])).any():
                raise InputError(f"{label}: that is outside the fixed block of {', '.join(block.variables)}")
        design = to_unit(
            problem, np.array([values.get(name, kind.ends[0]) for name, kind in problem.variables.items()])
        )
        wishes.append(Wish(label, np.where([name in values for name in names], design, np.nan), np.zeros(len(names))))
    widths = np.array([getattr(kind, "min_width", 0) for kind in problem.variables.values()])
    for columns in [tuple(range(len(names)))] if problem.groups == "auto" else layout:
        wide = [k for k in columns if widths[k]]
        if wide:
            label = f"the `min_width` of {', '.join(names[k] for k in wide)}"
            wishes.append(Wish(label, np.full(len(names), np.nan), widths * np.isin(np.arange(len(names)), wide)))
    return tuple(wishes)


def _stated(problem: Problem, name: str, value: float) -> str:
    written = problem.variables[name].written(value)
    return f"{name} = {written if isinstance(written, str) else format(written, 'g')}"


def _values(problem: Problem, given: object, where: str) -> dict[str, float]:
    """Of the chosen variables in a table by name, or in a whole design as a list."""
    free = chosen(problem)
    if isinstance(given, list) and len(given) in (len(free), len(problem.variables)):
        given = dict(zip(free if len(given) == len(free) else problem.variables, given, strict=True))
        for name, kind in free.items():  # here a number is a place, even if an option has it as its name
            if not kind.is_ordered and given[name] in range(kind.steps):
                given[name] = kind.written(given[name])
    if not isinstance(given, Mapping) or not given:
        raise InputError(f"{where}: give one number for each of {list(free)}, got {given!r:.80}")
    named = {match_name(name, list(problem.variables), where): value for name, value in given.items()}
    kinds = {name: kind for name, kind in free.items() if name in named}
    if not kinds:
        first = next(iter(named))
        raise InputError(f"{where}: {first!r} is {no_teams(problem.variables[first])}, so it belongs to no block")
    if where == "start":  # a late value helps to make it good
        kinds |= {name: kind for name, kind in problem.variables.items() if kind.is_late and name in named}
    return dict(zip(kinds, written_points([[named[name] for name in kinds]], kinds, where)[0].tolist(), strict=True))


def _start(problem: Problem, given: object, layout: Layout, domain: Domain) -> Floats | Space | None:
    start = plain_start(given)
    names = list(problem.variables)
    if start is None:
        return None
    if _is_space(start):
        written = (block for block in start if list(block) != ["late"])
        blocks = [written_block(block, problem.variables, "start").in_unit(names) for block in written]
        space = Space.of([*blocks, *background(problem.variables)])
        covered = sorted(column for columns in space.layout for column in columns) == list(range(len(names)))
        is_grouped = problem.groups == "auto" or _fits(space.layout, layout)
        if not covered or not is_grouped or not _fits([block.columns for block in domain.held], space.layout):
            raise InputError("start: give one polygon for each group and one interval for each other variable")
        return space
    values = _values(problem, start, "start")
    missing = [name for name in chosen(problem) if name not in values]
    if missing:
        raise InputError(f"start: no value is given for {', '.join(map(repr, missing))}")
    middles = dict(zip(names, from_unit(problem, middle(problem.variables)).tolist(), strict=True))
    return to_unit(problem, np.array(list((middles | values).values())))


def _is_space(start: Any) -> bool:
    return isinstance(start, list) and bool(start) and all(isinstance(block, dict) for block in start)


def _listed(given: Any) -> list[Any]:
    """One entry may stand without the list around it."""
    is_list = isinstance(given, list) and all(isinstance(entry, dict | list) for entry in given)
    return [] if given is None else given if is_list else [given]


def _fits(blocks: Layout, layout: Layout) -> bool:
    sets = [frozenset(columns) for columns in blocks]
    return len(set(sets)) == len(sets) and set(sets) <= set(map(frozenset, layout))
