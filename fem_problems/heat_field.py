"""Problem 3 of the paper, with the temperature at each node of K as its output. It has the same good designs."""

from functools import partial

import solspace_dist as ss
from solspace_dist.arrays import Floats

from . import heat

_TOLERANCE = 0.15


def temperatures(design: Floats, cells: int = heat.CELLS) -> Floats:
    """At the nodes of K, with a row for each y and a column for each x."""
    ticks, field = heat.temperature_field(design, cells)
    in_k = (ticks > heat.K[0] - 1e-9) & (ticks < heat.K[1] + 1e-9)
    return field[in_k][:, in_k]


def study(cells: int = heat.CELLS) -> "ss.Problem":
    scalar = heat.study(cells)
    return ss.Problem(
        partial(temperatures, cells=cells),
        scalar.variables,
        requirements={"temperature": {"min": heat.TARGET - _TOLERANCE, "max": heat.TARGET + _TOLERANCE}},
        groups=scalar.groups,
        settings=scalar.settings.model_dump(exclude_unset=True),
    )
