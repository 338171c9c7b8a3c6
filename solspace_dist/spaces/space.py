"""A solution space, and how it follows from one in the unit cube."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..arrays import Flags, Floats
from ..errors import InputError
from ..geometry import blocks as unit
from ..geometry.cells import Cells, middles
from ..geometry.held import Held
from ..geometry.rows import Rows
from ..geometry.space import Space
from ..geometry.stack import Stack
from ..study.formulas import Formulas
from ..study.kinds import Choice, Sampled
from ..study.problem import Problem
from ..study.requirements import Requirement
from ..study.variables import Variable
from .blocks import Area, Block, Choices, Sliced, Span
from .conditions import departures
from .late import LateRule
from .written import stored_block, written_value

_MOST_REDRAWS = 1000
_STAND_INS = 30  # designs that stand in for the values that a table lacks


class SolutionSpace:
    """A product of `blocks`, one for each team. Designs have their values in the order of `variables`.

    Examples
    --------
    >>> designs = result.space.sample(5, seed=1)
    >>> result.space.contains(designs).tolist()
    [True, True, True, True, True]
    >>> [block.variables for block in result.space.blocks]
    [('a', 'b')]
    """

    def __init__(
        self,
        kinds: Mapping[str, Variable],
        blocks: Sequence[Block],
        late_rule: LateRule | None = None,
        requirements: Mapping[str, Requirement] | None = None,
    ) -> None:
        self.kinds = dict(kinds)
        self.variables = tuple(kinds)
        self.blocks = tuple(blocks)
        self.late_rule = late_rule
        self._requirements = dict(requirements or {})

    @property
    def volume(self) -> float:
        """The product of the blocks' sizes. It is infinite or zero if no float can hold it."""
        product = math.prod(block.size for block in self.blocks)
        if 1e-290 < product < 1e290 and abs(math.log10(product) - self.log10_volume) < 1e-9:
            return product
        return math.inf if self.log10_volume > 308.25 else float(10**self.log10_volume)

    @property
    def log10_volume(self) -> float:
        """The logarithm of the volume, which is finite for any number of variables."""
        return math.fsum(math.log10(block.size) for block in self.blocks)

    @property
    def log10_share(self) -> float:
        """The logarithm of the share that the space has of all variables' ranges."""
        return self.log10_volume - math.fsum(math.log10(k.extent) for k in self.kinds.values() if k.is_chosen)

    def contains(self, designs: ArrayLike | Mapping[str, ArrayLike]) -> Any:
        """Say whether one design is inside, or return an array that says so for each row.

        The boundary is inside. No design that breaks a constraint is.

        Parameters
        ----------
        designs : array, mapping or DataFrame
            A mapping or a DataFrame is read by name. What no team chooses may be left out. Where it is given, it must
            be what the study has: its constants, the late values of the rule, and so on.
        """
        columns, is_single = self._columns(designs)
        rows = np.arange(len(next(iter(columns.values()))))
        inside = np.zeros(len(rows), dtype=bool)
        for block in self.blocks:
            points = np.column_stack([columns[name][rows] for name in block.variables])
            rows = rows[(block.way_in(points) == 0).all(axis=1)]
        inside[rows] = True
        for departs in self.departures({name: column[rows] for name, column in columns.items()}).values():
            inside[rows[departs]] = False
        return bool(inside[0]) if is_single else inside

    def departures(self, given: Mapping[str, Floats]) -> dict[str, Flags]:
        """For each cause, the designs that the certificate does not cover even if they lie in the blocks.

        `given` has a column for any of the variables, with NaN where no value is stated. A cause counts if it holds
        whatever the missing values are, as far as a few draws of them can tell.
        """
        count = len(next(iter(given.values())))
        causes: dict[str, Flags] = {}
        rows = np.arange(count)
        for stand_in in self._stand_ins:
            stated = {name: column[rows] for name, column in given.items()}
            expected = self._completed(stated, stand_in)
            for cause, departs in departures(self.kinds, self._requirements, stated, expected).items():
                causes.setdefault(cause, np.ones(count, dtype=bool))[rows] &= departs
            rows = rows[np.any([flags[rows] for flags in causes.values()], axis=0)] if causes else rows[:0]
            if not len(rows):
                break
        return causes

    def late(self, designs: ArrayLike | Mapping[str, ArrayLike]) -> Floats:
        """Return the late variables' values for one design, or a row of them for each.

        `designs` are given as to `contains`. The certificate covers only those that are inside.
        """
        given, is_single = self._columns(designs)
        unused = np.zeros_like(next(iter(given.values())))
        rows = np.column_stack([given[name] if kind.is_chosen else unused for name, kind in self.kinds.items()])
        values = self.late_rule(rows) if self.late_rule else rows[:, :0]
        values[~np.isfinite(rows).all(axis=1)] = np.nan
        return np.asarray(values[0] if is_single else values)

    def whole(self, designs: ArrayLike | Mapping[str, ArrayLike]) -> Floats:
        """A row with all variables for each design, given as to `contains`. One that the study forbids is refused.

        Uncertain variables that are left out get typical values, and late ones those of the rule.
        """
        given, _ = self._columns(designs)
        for name, values in given.items():
            kind = self.kinds[name]
            forbidden = values[~kind.allows(values)]
            if len(forbidden):
                raise InputError(f"the study does not allow {name} = {forbidden[0]:g}")
        places = middle(self.kinds)
        typical = np.array([kind.from_unit(places[k]) for k, kind in enumerate(self.kinds.values())])
        rows = self._completed(given, typical)
        for k, (name, kind) in enumerate(self.kinds.items()):
            if kind.is_late and name in given:
                rows[:, k] = given[name]
        return Formulas(self.kinds, {}).completed(rows)

    def sample(self, n: int, seed: int | np.random.Generator | None = None) -> Floats:
        """Return `n` independent, uniform designs that are inside, one in each row.

        The same `seed` gives the same designs. Late variables have their rule's values.
        """
        rng = np.random.default_rng(seed)
        known = Formulas(self.kinds, self._requirements)
        designs = self.draw(n, rng)
        for _ in range(_MOST_REDRAWS):
            excluded = known.excluded(designs)
            if not excluded.any():
                return designs
            designs[excluded] = self.draw(int(excluded.sum()), rng)
        raise InputError("nearly all designs of this space break a constraint, so it cannot be sampled")

    def draw(self, n: int, seed: int | np.random.Generator | None = None) -> Floats:
        """Sample the blocks alone, as a certificate does, so that some designs may break a constraint."""
        places = self.in_unit().sample(n, np.random.default_rng(seed))
        designs = np.column_stack([kind.from_unit(places[:, k]) for k, kind in enumerate(self.kinds.values())])
        if self.late_rule:
            designs[:, self.late_rule.columns] = self.late_rule(designs)
        return Formulas(self.kinds, {}).completed(designs)

    def in_unit(self) -> Space:
        return Space.of([*(block.in_unit(self.variables) for block in self.blocks), *background(self.kinds)])

    def __repr__(self) -> str:
        return f"SolutionSpace(blocks={[block.variables for block in self.blocks]}, volume={self.volume:.4g})"

    @cached_property
    def _stand_ins(self) -> Floats:
        return self.draw(_STAND_INS, seed=0)

    def _completed(self, given: Mapping[str, Floats], stand_in: Floats) -> Floats:
        """Whole designs as the study would make them, with the stand-in's values for those that are missing."""
        designs = np.tile(stand_in, (len(next(iter(given.values()))), 1))
        for k, (name, kind) in enumerate(self.kinds.items()):
            if name in given and (kind.is_chosen or kind.is_uncertain):
                designs[:, k] = np.where(np.isnan(given[name]), stand_in[k], given[name])
        if self.late_rule:
            designs = self.late_rule.completed(designs)
        return Formulas(self.kinds, {}).completed(designs)

    def _columns(self, designs: Any) -> tuple[dict[str, Floats], bool]:
        """The values of each variable that is given, and whether they are those of a single design."""
        asked = [name for name, kind in self.kinds.items() if kind.is_chosen]
        if hasattr(designs, "keys"):
            missing = [name for name in asked if name not in designs]
            if missing:
                raise InputError(f"no value is given for {', '.join(map(repr, missing))}")
            asked = [name for name in self.variables if name in designs]
            designs = np.transpose(np.broadcast_arrays(*(self._column(name, designs[name]) for name in asked)))
        try:
            table = np.asarray(designs, dtype=float)
        except ValueError as error:
            has_choice = not all(kind.is_ordered for kind in self.kinds.values())
            hint = "; in an array, an option is its place in the list" if has_choice else ""
            raise InputError(f"designs must be rows of numbers, or be given by name: {error}{hint}") from None
        if table.ndim not in (1, 2) or table.shape[-1] not in (len(self.variables), len(asked)):
            raise InputError(f"a design has {len(self.variables)} values, but the shape given is {table.shape}")
        names = asked if table.shape[-1] == len(asked) else self.variables
        return dict(zip(names, np.atleast_2d(table).T, strict=True)), table.ndim == 1

    def _column(self, name: str, given: Any) -> Any:
        kind = self.kinds[name]
        if not isinstance(kind, Choice):
            return given
        cells = np.asarray(given, dtype=object)
        places = {cell: written_value(cell, name, kind, "contains") for cell in set(cells.flat)}
        return np.reshape([places[cell] for cell in cells.flat], cells.shape)


def background(kinds: Mapping[str, Variable]) -> list[Held]:
    """What stands in the unit cube for the variables that no team chooses."""
    blocks: list[unit.Block] = []
    tables: dict[str, dict[int, Floats]] = {}
    for k, kind in enumerate(kinds.values()):
        if isinstance(kind, Sampled):
            tables.setdefault(kind.samples, {})[k] = kind.to_unit(np.array(kind.rows))
        elif not kind.is_chosen:
            blocks.append(unit.Interval.between(k, 0, 1))
    blocks += [Rows.of(tuple(table), np.column_stack([*table.values()])) for table in tables.values()]
    return [Held(block.columns, block) for block in blocks]


def on_whole_rows(held: Iterable[Held], designs: Floats) -> Floats:
    """With the nearest row of each table of samples, wherever a method has made up values of its own."""
    for block in held:
        if isinstance(block.shape, Rows) and (table := block.shape.table) is not None:
            designs = designs.copy()
            designs[:, block.columns] = table[scipy.spatial.KDTree(table).query(designs[:, block.columns])[1]]
    return designs


def middle(kinds: Mapping[str, Variable]) -> Floats:
    """The centre of the unit cube, but with the most typical row of each table of samples."""
    design = np.full(len(kinds), 0.5)
    for block in background(kinds):
        if isinstance(block.shape, Rows) and (table := block.shape.table) is not None:
            design[list(block.columns)] = table[np.abs(table - np.median(table, axis=0)).sum(axis=1).argmin()]
    return design


def in_users_units(problem: Problem, space: Space, late_rule: LateRule | None = None) -> SolutionSpace:
    shown = [block for block in space.blocks if not isinstance(block, Held) or block.given]
    return SolutionSpace(
        problem.variables, [_block(problem, block) for block in shown], late_rule, problem.requirements
    )


def _block(problem: Problem, block: unit.Block) -> Block:
    variables = problem.variables
    names = [list(problem.variables)[k] for k in block.columns]
    as_declared = next((group for group in problem.groups if sorted(group) == sorted(names) and len(names) > 1), names)
    if isinstance(block, Held):
        return stored_block(block.given or {}, variables)
    steps = tuple(variables[name].steps for name in names)
    if all(steps) and not isinstance(block, Cells):  # work in progress, which is not on whole cells yet
        block = Cells.of(block, steps)
    if isinstance(block, Stack):
        block = block.snapped(list(steps)) if steps[-1] and not block.steps else block
        slices = [
            (_along(names[-1], variables[names[-1]], span, block.steps), _block(problem, section))
            for span, section in zip(block.spans, block.sections, strict=True)
        ]
        return Sliced({name: variables[name] for name in as_declared}, slices)
    if isinstance(block, Cells):
        places = dict(zip(names, middles(block.held, block.steps).T, strict=True))
        rows = np.column_stack([variables[name].from_unit(places[name]) for name in as_declared])
        return Choices({name: variables[name] for name in as_declared}, rows)
    if not isinstance(block, unit.Cornered):
        raise TypeError(f"a {type(block).__name__} has no form in the user's units")
    corners = np.column_stack([variables[name].from_unit(block.corners[:, k]) for k, name in enumerate(names)])
    return (Span if len(names) == 1 else Area)({name: variables[name] for name in names}, corners)


def _along(name: str, kind: Variable, span: Floats, steps: int) -> Block:
    if not steps:
        return Span({name: kind}, kind.from_unit(span))
    return Choices({name: kind}, kind.from_unit((np.arange(*np.rint(span * steps)) + 0.5) / steps))
