"""One step toward the largest space whose worst designs are good: a linear programme shares out their margins."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from scipy import sparse

from ....arrays import Floats, Ints
from ....geometry.blocks import Block
from .excess import Excess
from .handles import Handles
from .search import Worst, with_each_point


class _Rows(NamedTuple):
    """One block's share of the programme. Its unknowns are the shifts, the offered parts and the t."""

    matrix: sparse.csr_array
    upper: Floats
    gains: Floats
    limits: Floats
    is_whole: Floats
    offered: Ints
    units: Floats  # of the shifts
    peaks: Floats  # the t of the block as it is


@dataclass(frozen=True)
class Programme:
    """Around a worst design w, the excess g is taken to add up over the blocks. Each block b may raise it by t(w, b):

        maximise   the sum of weight * change of log size, linear in the shifts
        such that  g(w with b at p) - g(w) + slope * shift of p <= t(w, b)   for each point p of b
                   g(w) + the sum of t(w, b) over the blocks <= 0

    It is sequential linear programming for a semi-infinite problem (Hettich and Kortanek 1993). A part is a binary
    unknown, which switches its points' rows on.

    Where an output is the largest of several, one design shows only one of them. So the worst designs of earlier steps
    stay, as in a bundle method. No sum is taken to exceed the first design's excess, which is the highest in the space.

    penalty: in log volume per variable, for a spread of excess that remains.
    active: points whose excess is more than so many spreads below the worst, at a step of 1, are not watched.
    parts: of a block, that may be given up in one step, and as many that may be taken up; or a twentieth of all.
    refuted: a design is passed over if its sum exceeds that by so many spreads, at a step of 1.
    nodes: of the search among the parts.
    """

    penalty: float = 4.0
    active: float = 6.0
    parts: int = 8
    refuted: float = 2.0
    nodes: int = 30

    def __call__(
        self, blocks: Sequence[tuple[Block, Handles, float]], worst: Worst, excess: Excess, step: float
    ) -> list[Block]:
        """The blocks, each given with its handles and weight, after the step."""
        count, freedom = len(worst.modes), sum(len(block.columns) for block, _, _ in blocks)
        rows = [self._rows(block, handles, weight, worst, excess, step) for block, handles, weight in blocks]
        sums = sparse.hstack([sparse.eye_array(count, len(own.gains), k=len(own.gains) - count) for own in rows])
        points = sparse.block_diag([own.matrix for own in rows])
        matrix = sparse.block_array([[points, None], [sums, -sparse.eye_array(count)]], format="csr")
        sums_now = worst.values + sum(own.peaks for own in rows)
        now = np.minimum(sums_now, worst.values[0])
        is_refuted = sums_now - now > self.refuted * step
        # Giving up parts would mend a large excess at once, where a few steps could do so for less.
        allowed = np.where(is_refuted, np.inf, (now / 2 - 0.1).clip(0) + sums_now - now - worst.values)
        allowed[0] = min(allowed[0], max(now[0] / 2 - 0.1, 0) - worst.values[0])
        upper = np.concatenate([*(own.upper for own in rows), allowed])
        solution = scipy.optimize.milp(
            np.concatenate([*(-own.gains for own in rows), np.full(count, self.penalty * freedom)]),
            constraints=scipy.optimize.LinearConstraint(matrix, ub=upper),
            integrality=np.concatenate([*(own.is_whole for own in rows), np.zeros(count)]),
            bounds=scipy.optimize.Bounds(*np.hstack([*(own.limits for own in rows), np.tile([[0], [np.inf]], count)])),
            options={"node_limit": self.nodes, "presolve": False},
        ).x
        if solution is None:
            return [block for block, _, _ in blocks]
        moved, stops = [], np.cumsum([len(own.gains) for own in rows])
        for (_, handles, _), own, found in zip(blocks, rows, np.split(solution, stops), strict=False):
            parts, shifts = handles.held_parts.copy(), len(handles.gains)
            parts[own.offered] = found[shifts:-count] > 0.5
            moved.append(handles.moved((found[:shifts] * own.units).clip(*handles.limits), parts))
        return moved

    def _rows(self, block: Block, handles: Handles, weight: float, worst: Worst, excess: Excess, step: float) -> _Rows:
        values, count = with_each_point(worst, excess, block.columns, handles.points), len(worst.modes)
        rises, offered = values - worst.values[:, None], self._offered(handles, values.max(axis=0))
        switches = sparse.csr_array(1.0 * (handles.parts[:, None] == offered))
        is_offered = np.isin(handles.parts, offered)
        floors = rises[:, handles.is_held & ~is_offered].max(axis=1)
        can_move = len(handles.gains) > 0
        is_active = rises >= floors[:, None] - can_move * (0.05 + self.active * step)
        designs, points = np.nonzero(is_active & (handles.is_held | is_offered))

        units = np.abs(handles.limits).max(axis=0, initial=1e-12)
        slopes = sparse.csr_array((len(points), len(units)))
        for axis, column in enumerate(block.columns):
            if (moves := handles.moves[axis]).count_nonzero():
                trials = worst.designs[designs]
                trials[:, block.columns] = handles.points[points]
                nudges = np.where(trials[:, column] > 0.5, -1, 1) * block.thickness / 100
                trials[:, column] += nudges
                gradient = (excess(trials, worst.modes[designs]) - values[designs, points]) / nudges
                slopes = slopes + sparse.diags_array(gradient) @ moves[points] @ sparse.diags_array(units)
        relief = (rises[designs, points] - floors[designs] + can_move).clip(0) * is_offered[points]
        shares = sparse.eye_array(count, format="csr")[designs]
        sizes = handles.part_sizes[offered] / block.size
        part_gains = np.where(handles.held_parts[offered], -np.log1p(-sizes.clip(max=0.99)), np.log1p(sizes))
        return _Rows(
            sparse.hstack([slopes, sparse.diags_array(relief) @ switches[points], -shares], format="csr"),
            relief - rises[designs, points],
            weight * np.concatenate([handles.gains * units / block.size, part_gains, np.zeros(count)]),
            np.hstack([handles.limits / units, np.tile([[0], [1]], len(offered)), np.tile([[-1e4], [1e4]], count)]),
            np.repeat([0.0, len(offered) <= 2 * self.parts, 0.0], [len(units), len(offered), count]),
            offered,
            units,
            rises[:, handles.is_held].max(axis=1),
        )

    def _offered(self, handles: Handles, risks: Floats) -> Ints:
        """The riskiest parts that are held, but never most of them, and the safest that are not."""
        by_part = np.full(len(handles.part_sizes) + 1, -np.inf)
        np.maximum.at(by_part, handles.parts, risks)
        order = by_part[:-1].argsort(kind="stable")
        held, others = order[handles.held_parts[order]], order[~handles.held_parts[order]]
        most = max(self.parts, len(held) // 20)
        going = held[::-1][: min(most, len(held) // 2)]
        return np.append(going[np.isfinite(by_part[going])], others[:most])
