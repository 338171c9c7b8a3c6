"""Why no design is good: which requirements conflict, and how far they would have to give. Simulations show it all."""

from collections.abc import Iterable

import numpy as np

from ..arrays import Floats
from ..errors import NoGoodDesign, NoSolutionSpace
from ..methods.evidence import make_evidence
from ..methods.guided.easing import Eased, broken_sets, shortfalls, speaks_for_the_task
from ..methods.task import Task
from ..study.problem import Problem, formulas

_MOST_SETS = 3  # that are named, if each has several requirements
_MOST_VALUES = 12  # of a design
_ADVICE = "Raise the budget, relax the requirements, widen the bounds, or give a start"


def explained(error: NoGoodDesign, problem: Problem, task: Task, designs: Floats, outputs: Floats) -> NoSolutionSpace:
    """The error for users, from these simulations."""
    evidence = make_evidence(problem, designs, outputs)
    has_outputs = ~(evidence.failed | evidence.excluded)
    if not has_outputs.any():
        return NoSolutionSpace(f"{error}. Every evaluation failed. {_ADVICE}")
    speaks = has_outputs & speaks_for_the_task(task, evidence.designs)
    rows = np.flatnonzero(speaks if speaks.any() else has_outputs)

    broken = broken_sets(evidence, task.sides)
    nearest: dict[Eased, int] = {}
    for row in rows[shortfalls(evidence, task.sides)[rows].argsort(kind="stable")].tolist():
        nearest.setdefault(broken[row] or frozenset(), row)
    fewest = min(map(len, nearest))
    nearest = {eased: row for eased, row in nearest.items() if len(eased) == fewest}
    if fewest > 1:
        nearest = dict(list(nearest.items())[:_MOST_SETS])

    examples = []
    for row in nearest.values():
        margins = zip(task.sides, evidence.margins[row], strict=True)
        missed = _listed(side.missed_by(margin) for side, margin in margins if margin > 0)
        examples.append(f"{missed}, at {_design(problem, designs[row])}")
    separator = "\n  " if len(examples) > 1 else " "
    lines = [separator.join([f"{error}. {_finding(problem, task, nearest)}", *examples])]
    constraints = formulas(problem).constraints
    if constraints:
        lines.append(f"Designs that break {_listed(constraints)} are never simulated, so easing that was not tried.")
    lines.append(f"A space needs more room than one design. {_ADVICE}")

    values = formulas(problem).values(designs, outputs)
    names = list(problem.requirements)
    alone = {name: row for eased, row in nearest.items() for name in eased if fewest == 1}
    conflict = {name: float(values[alone[name], k]) for k, name in enumerate(names) if name in alone}
    return NoSolutionSpace("\n".join(lines), conflict)


def _finding(problem: Problem, task: Task, sets: Iterable[Eased]) -> str:
    sets = list(sets)
    names = [name for name in problem.requirements if any(name in eased for eased in sets)]
    others = list(dict.fromkeys(side.name for side in task.sides if side.name not in names))
    if len(sets[0]) > 1:
        return (
            f"No single requirement was found whose easing would do: {len(sets[0])} have to give together. "
            "These simulated designs met all the others:"
        )
    useless = f" Easing {_listed(others, 'or')} alone was not found to help." if others else ""
    if len(names) > 1:
        return (
            f"The requirements on {_listed(names)} conflict.{useless} "
            f"Easing {_listed(names, 'or')} alone would do, as these simulated designs show, which met all the others:"
        )
    if not others:
        return f"The requirement on {names[0]} is out of reach. The nearest design had"
    return f"The requirement on {names[0]} is out of reach.{useless} The nearest design that met all the others had"


def _listed(words: Iterable[str], last: str = "and") -> str:
    *others, final = words
    return f"{', '.join(others)} {last} {final}" if others else final


def _design(problem: Problem, design: Floats) -> str:
    pairs = zip(problem.variables.items(), design.tolist(), strict=True)
    values = [(name, kind.written(value)) for (name, kind), value in pairs if kind.steps != 1]
    texts = [f"{name} = {value if isinstance(value, str) else format(value, '.6g')}" for name, value in values]
    return ", ".join(texts[:_MOST_VALUES]) + (" and so on" if len(texts) > _MOST_VALUES else "")
