"""The one design to build."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from .answer import Answer
from .typable import typable


@dataclass(frozen=True)
class Nominal:
    """A good design inside a space. All its numbers come from a simulation."""

    design: dict[str, Any]
    outputs: dict[str, Any]  # each a number, or a whole array
    margins: dict[str, float]  # how far each requirement is from its nearer limit, as a share of that limit


def described(nominal: Nominal, answer: Answer, aim: str) -> str:
    """`aim` is what the design was chosen for, such as "the least mass"."""
    problem = answer.problem
    lines = [f"Of the designs inside, this has {aim} that a search found:"]
    for name, value in typable(answer.space, nominal.design).items():
        lines.append(f"  {name} = {_shown(value)} {problem.variables[name].unit}".rstrip())
    lines.append("Its simulation gave:")
    for name, value in nominal.outputs.items():
        requirement = problem.requirements[name]
        line = f"  {name} = {_shown(value)} {requirement.unit}".rstrip()
        if name in nominal.margins:
            line += f" ({requirement.limits}; a margin of {100 * nominal.margins[name]:.3g} %)"
        lines.append(line)
    return "\n".join(lines)


def _shown(value: str | float | Floats) -> str:
    if isinstance(value, np.ndarray):
        return f"{np.nanmin(value):.6g} to {np.nanmax(value):.6g}"
    return value if isinstance(value, str) else f"{value:.6g}"
