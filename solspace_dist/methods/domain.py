"""What the blocks of a task may be. Here the kinds of variables, the fixed blocks and the wishes meet the methods."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from ..arrays import Floats
from ..geometry import rings
from ..geometry.blocks import Block, Interval, Polygon
from ..geometry.cells import Cells, cell_of
from ..geometry.held import Held
from ..geometry.space import Layout, Space
from ..geometry.stack import SLICES, Stack
from ..study.kinds import Continuous
from ..study.variables import Variable
from .wishes import FixedBoxes, Floor, Wish, WishBox

START_RADIUS = 0.02
_VERTICES_IN_A_SLICE = 12
_FEW_VALUES = 24  # each is taken up or left by itself; more are a continuum while the method learns


@dataclass(frozen=True)
class Domain:
    kinds: tuple[Variable, ...]
    held: tuple[Held, ...]
    wishes: tuple[Wish, ...]
    vertices: int
    middle: Floats | float = 0.5  # a design whose uncertain variables have typical values
    teams: Layout = ()  # the columns of each team that has a name
    floors: tuple[Floor, ...] = ()

    @cached_property
    def held_columns(self) -> list[int]:
        return [column for block in self.held for column in block.columns]

    @cached_property
    def late(self) -> list[int]:
        """These columns are among the held ones, since they belong to no team. But the method sets their values."""
        return [k for k, kind in enumerate(self.kinds) if kind.is_late]

    @cached_property
    def varying(self) -> list[int]:
        """The columns that models see."""
        return [k for k, kind in enumerate(self.kinds) if kind.steps != 1]

    @cached_property
    def combinations(self) -> int:
        """How many different designs there are; 0 if there is no end of them."""
        return math.prod(kind.steps for kind in self.kinds)

    @cached_property
    def few_valued(self) -> list[int]:
        """The columns whose values are few or have no order, so that no value is nearer than another."""
        return [k for k, kind in enumerate(self.kinds) if 0 < kind.steps <= _FEW_VALUES or not kind.is_ordered]

    @cached_property
    def feature_rows(self) -> list[range]:
        """Return the rows of the features that stand for each column."""
        counts = [len(kind.features(np.full(1, 0.5))) if k in self.varying else 0 for k, kind in enumerate(self.kinds)]
        return [range(*ends) for ends in pairwise(accumulate(counts, initial=0))]

    @cached_property
    def fixed_labels(self) -> dict[tuple[int, ...], str]:
        given = ((block.columns, block.given["variables"]) for block in self.held if block.given)
        return {columns: f"the fixed block of {' & '.join(names)}" for columns, names in given}

    @cached_property
    def _is_all_continuous(self) -> bool:
        return all(isinstance(kind, Continuous) for kind in self.kinds)

    def whole_designs(self) -> list[Floats]:
        """Those that must be inside. What is uncertain takes a typical value."""
        return [design for _, design in self.labelled_designs()]

    def labelled_designs(self) -> list[tuple[str, Floats]]:
        chosen = [k for k, kind in enumerate(self.kinds) if kind.is_chosen]
        whole = (wish for wish in self.wishes if np.isfinite(wish.point[chosen]).all())
        return [(wish.label, np.where(np.isnan(wish.point), self.middle, wish.point)) for wish in whole]

    def has_one_owner(self, columns: Sequence[int]) -> bool:
        """Whether the columns may form a block: a named team owns all of them or none."""
        return all(set(columns) <= set(team) or set(columns).isdisjoint(team) for team in self.teams)

    def floor_of(self, columns: Sequence[int]) -> Block | None:
        return next((floor.block for floor in self.floors if set(floor.block.columns) == set(columns)), None)

    def kept_space(self, layout: Layout) -> Space | None:
        """What every space must hold. None unless each block is kept or held."""
        given = {frozenset(block.columns): block for block in (*self.held, *(floor.block for floor in self.floors))}
        if not self.floors or not all(frozenset(columns) in given for columns in layout):
            return None
        return Space.of(given[frozenset(columns)] for columns in layout)

    def is_wished(self, column: int) -> bool:
        """Whether its block must hold something."""
        is_kept = any(column in floor.block.columns for floor in self.floors)
        return is_kept or any(wish.concerns([column]) for wish in self.wishes)

    def steps(self, columns: Sequence[int]) -> list[int]:
        return [self.kinds[k].steps for k in columns]

    def features(self, columns: Floats) -> Floats:
        """What models see of designs that are given as columns."""
        if self._is_all_continuous:
            return columns
        kinds = self.kinds
        return np.vstack(
            [columns[k] if isinstance(kinds[k], Continuous) else kinds[k].features(columns[k]) for k in self.varying]
        )

    @cached_property
    def origin(self) -> Floats:
        """The value of each feature at which its variable is zero."""
        return np.array([_origin(kind) for kind, rows in zip(self.kinds, self.feature_rows, strict=True) for _ in rows])

    def components(self, layout: Layout) -> Layout:
        """The features of each block. Those of a choice stand alone, since they would make too many products."""
        blocks = [[self.feature_rows[k] for k in columns] for columns in layout]
        components = [tuple(rows[0] for rows in block if len(rows) == 1) for block in blocks]
        components += [(row,) for block in blocks for rows in block if len(rows) > 1 for row in rows]
        return [component for component in components if component]

    def around(self, design: Floats, radius: float, layout: Layout) -> Space:
        """Small blocks about the design, or about the points that they must contain. A kept block is its floor."""
        for wish in reversed(self.wishes):
            design = np.where(np.isfinite(wish.point), wish.point, design)
        held = {frozenset(block.columns): block for block in self.held}
        blocks = (
            held.get(frozenset(columns))
            or self._on_its_floor(columns)
            or self._around(design, radius, columns, self.vertices)
            for columns in layout
        )
        return self.honoured(Space.of(blocks))

    def adopted(self, space: Space, rng: np.random.Generator) -> Space:
        """A given or finished space, in blocks that are free to move."""
        design = space.sample(1, rng)[0]
        held = {frozenset(block.columns): block for block in self.held}
        blocks: list[Block] = []
        for block in space.blocks:
            if frozenset(block.columns) in held:
                blocks.append(held[frozenset(block.columns)])
            elif isinstance(block, Cells) or (isinstance(block, Stack) and self.floor_of(block.columns)):
                blocks.append(block)
            elif isinstance(block, Stack) and not self._is_usual(block):
                blocks.append(self._around(design, START_RADIUS, block.columns, self.vertices))
            elif isinstance(block, Stack):
                blocks.append(block if self._is_sliced_by_value(block.columns[-1], block.columns) else block.relaxed())
            else:
                blocks.append(block.reshaped(lambda ring: rings.resized(ring, self.vertices)))
        return self.honoured(Space.of(blocks))

    def seed_section(self, design: Floats, columns: tuple[int, ...]) -> Block:
        """A small cross-section about the design, for a new slice."""
        return self._around(design, START_RADIUS / 2, columns, min(self.vertices, _VERTICES_IN_A_SLICE))

    def wish_boxes(self, block: Block) -> list[WishBox]:
        wishes = [] if isinstance(block, Held) else self.wishes
        return [WishBox(wish, block.columns, self.kinds) for wish in wishes if wish.concerns(block.columns)]

    def honoured(self, space: Space) -> Space:
        return self.fixed_boxes(space).kept(space)

    def fixed_boxes(self, space: Space) -> FixedBoxes:
        """Holds spaces like this one to the wishes, with each box where this one has room for it."""
        boxes = []
        rng = np.random.default_rng(0)
        for k, block in enumerate(space.blocks):
            for wish_box in self.wish_boxes(block):
                for _ in range(4):  # each look for a place begins at the last
                    wish_box.kept_by(block, rng)
                boxes.append((k, wish_box.box))
        floors = {k: self.floor_of(block.columns) for k, block in enumerate(space.blocks)}
        return FixedBoxes(boxes, {k: floor for k, floor in floors.items() if floor})

    def on_whole_values(self, space: Space) -> Space:
        """Blocks that have moved over many values as over a continuum, with just the values that they hold."""
        blocks = list(space.blocks)
        for k, block in enumerate(blocks):
            steps = self.steps(block.columns)
            if all(steps) and not isinstance(block, Held | Cells):
                blocks[k] = Cells.of(block, tuple(steps))
            elif isinstance(block, Stack):
                blocks[k] = block.snapped(steps)
        return self.honoured(Space.of(blocks))

    def drawn(self, designs: Floats, rng: np.random.Generator) -> Floats:
        """With new values wherever the method has no choice."""
        designs = designs.copy()
        for block in (block for block in self.held if block.columns[0] not in self.late):
            designs[:, block.columns] = block.sample(len(designs), rng)
        return designs

    def _on_its_floor(self, columns: Sequence[int]) -> Block | None:
        floor = self.floor_of(columns)
        if isinstance(floor, Polygon):
            return floor.reshaped(lambda ring: rings.resized(ring, max(len(ring), self.vertices)))
        return floor

    def _around(self, design: Floats, radius: float, columns: tuple[int, ...], vertices: int) -> Block:
        counts = tuple(self.steps(columns))
        if all(counts) and (set(columns) <= set(self.few_valued) or not all(self.kinds[k].is_ordered for k in columns)):
            return Cells(columns, counts, cell_of(design[None, columns], counts), 1)
        if len(columns) == 1:
            return Interval.between(columns[0], design[columns[0]] - radius, design[columns[0]] + radius)
        if len(columns) == 2 and not self._is_mixed(columns):
            angles = 2 * np.pi * (np.arange(vertices) + 0.5) / vertices
            circle = design[list(columns)] + radius * np.column_stack([np.cos(angles), np.sin(angles)])
            return Polygon(columns, rings.repaired(circle.clip(0, 1), vertices))
        *across, along = self._stacking_order(columns)
        section = self._around(design, radius, tuple(across), min(vertices, _VERTICES_IN_A_SLICE))
        if self._is_sliced_by_value(along, columns):
            steps = self.kinds[along].steps
            cell = min(int(design[along] * steps), steps - 1)
            return Stack((*section.columns, along), np.array([[cell, cell + 1]]) / steps, (section,), steps)
        return Stack.along(Interval.between(along, design[along] - radius, design[along] + radius), SLICES * [section])

    def _is_sliced_by_value(self, along: int, columns: Sequence[int]) -> bool:
        """Each of a few values has a slice from the start. Many are a continuum at first, if they have an order."""
        return self._is_mixed(columns) and along in self.few_valued

    def _is_mixed(self, columns: Sequence[int]) -> bool:
        return any(self.steps(columns)) and not all(self.steps(columns))

    def _stacking_order(self, columns: Sequence[int]) -> list[int]:
        """Continuous variables first, choices last, and else last the one with the fewest values."""
        return sorted(columns, key=lambda k: (not self.kinds[k].is_ordered, -(self.kinds[k].steps or math.inf)))

    def _is_usual(self, stack: Stack) -> bool:
        """Whether it is sliced along its discrete variables and without gaps, as a user's own need not be."""
        steps = self.steps(stack.columns)
        has_gaps = (stack.spans[1:, 0] > stack.spans[:-1, 1] + 1e-9).any() and not stack.steps
        return (
            steps == sorted(steps, key=bool)
            and not has_gaps
            and not any(isinstance(section, Cells) for section in stack.sections)
        )


def _origin(kind: Variable) -> float:
    """A feature that is a logarithm already, or has no order, has none."""
    low, high = kind.ends
    return np.inf if kind.is_log or not kind.is_ordered else low / (low - high)
