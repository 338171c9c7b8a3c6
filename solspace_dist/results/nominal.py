"""The one design to build."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..study.problem import Problem


@dataclass(frozen=True)
class Nominal:
    """A good design inside a space. All its numbers come from a simulation."""

    design: dict[str, Any]
    outputs: dict[str, Any]
    margins: dict[str, float]  # how far each requirement is from its nearer limit, as a share of that limit


def described(nominal: Nominal, problem: Problem, aim: str) -> str:
    """`aim` is what the design was chosen for, such as "the least mass"."""
    lines = [f"Of the designs inside, this has {aim} that a search found:"]
    lines += _lines(nominal.design, {name: kind.unit for name, kind in problem.variables.items()}, ".10g")
    lines.append("Its simulation gave:")
    outputs = _lines(nominal.outputs, {name: own.unit for name, own in problem.requirements.items()}, ".6g")
    for line, name in zip(outputs, nominal.outputs, strict=True):
        if name in nominal.margins:
            line += f" ({problem.requirements[name].limits}; a margin of {100 * nominal.margins[name]:.3g} %)"
        lines.append(line)
    return "\n".join(lines)


def _lines(values: Mapping[str, Any], units: Mapping[str, str], digits: str) -> list[str]:
    texts = {name: format(value, digits) if isinstance(value, float) else str(value) for name, value in values.items()}
    return [f"  {name} = {text} {units[name]}".rstrip() for name, text in texts.items()]
