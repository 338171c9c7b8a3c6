"""`solspace try`: one design, in full."""

import math
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...methods.course import Course, budget_note
from ...methods.task import make_task
from ...results.arrays import tried
from ...solvers.filling import Filling
from ...solvers.judging import judged, table_of
from ...solvers.objective import Objective
from ...solvers.outcome import BUSY, FAILURES, MISSHAPEN, OK, Outcome
from ...solvers.reading.source import Source
from ...solvers.recipe import Recipe
from ...spaces.space import middle
from ...spaces.written import written_value
from ...study.command import Command, as_filled
from ...study.kinds import Choice, Derived
from ...study.problem import Problem, allowed_designs, formulas, from_unit, match_name, naming
from ...study.requirements import Requirement
from ...study.variables import Variable
from ...system.processes import usable_cores

_DRAWS = 20_000  # An allowed design is sought among so many.
_SHORT_INPUT = 60  # Of an input with more lines, only those that were filled in are shown.


@dataclass(frozen=True)
class Trial:
    """One design. `folder` keeps what a command writes for it."""

    problem: Problem
    design: Floats
    folder: Path

    @classmethod
    def of(cls, problem: Problem, assignments: Sequence[str], folder: Path) -> "Trial":
        """The start, or else the centre, with the values of `assignments`."""
        start = make_task(problem, problem.settings).start
        names = list(problem.variables)
        if start is None:
            start = _centre(problem) if assignments else _allowed_centre(problem)
        elif not isinstance(start, np.ndarray):
            start = start.sample(1, np.random.default_rng(0))[0]
        # Rounding makes 0.08 of 0.07999999999999999.
        design = np.array([float(f"{value:.14g}") for value in from_unit(problem, start)])
        for assignment in assignments:
            # A name may hold an equals sign, and so may an option.
            if "=" not in assignment:
                raise InputError(f"{assignment!r} should be written as NAME=VALUE")
            own = [name for name in names if assignment.startswith(f"{name}=")]
            typed = max(own, key=len, default=assignment.rpartition("=")[0])
            text = assignment[len(typed) + 1 :]
            name = match_name(typed, names, "try")
            design[names.index(name)] = _value(name, problem.variables[name], text)
        return cls(problem, as_filled(problem.objective, formulas(problem).completed(design)), folder)

    @property
    def exclusion(self) -> str:
        """Why the design is bad before any simulation. Empty if it is not."""
        return formulas(self.problem).why_excluded(self.design)

    def doubts(self) -> Iterator[str]:
        for (name, variable), value in zip(self.problem.variables.items(), self.design, strict=True):
            if not variable.allows(np.array(value)):
                yield f"{name} = {value:g} is not among the values that the study gives it"

    def before(self) -> Iterator[str]:
        """The design, its constraints, and what a command is given."""
        values = naming(self.problem).values(self.design)
        known = formulas(self.problem)
        yield "Design"
        for name, value in values.items():
            kind = self.problem.variables.get(name)
            text = f"{value if isinstance(value, str) else format(value, '.15g')} {kind.unit if kind else ''}".rstrip()
            yield f"  {name} = {text}" + (f", from {kind.formula}" if isinstance(kind, Derived) else "")
        if known.constraints:
            yield "Constraints"
            results = dict(zip(self.problem.requirements, known.values(self.design[None])[0], strict=True))
            yield from (_judged(name, self.problem.requirements[name], results[name]) for name in known.constraints)
        if self.exclusion:
            yield f"The design is bad, and is not simulated: {self.exclusion}."
            return
        command = self.problem.objective
        if isinstance(command, Command):
            filling = Filling(command, tuple(values), self.problem.cores)
            for name, text in filling.texts(values).items():
                yield from _input(name, text, command.templates[name].text)
            title = "Steps" if len(command.steps) > 1 else "Command"
            yield title if command.cwd == "." else f"{title}, in {command.cwd}"
            for step in filling.steps(values):
                yield f"  {shlex.join(step.arguments)}" + (f" < {shlex.quote(step.stdin)}" if step.stdin else "")

    def evaluate(self) -> Outcome:
        objective = Objective(self._recipe)
        try:
            outcome = objective.evaluate(self.design[None], isolated=False)[0]
        finally:
            objective.close()
        outcome = judged(formulas(self.problem), self.design, outcome)
        if outcome.status == MISSHAPEN:
            error = InputError(outcome.reason)
            if self.folder.is_dir():
                error.add_note(f"A run would stop here. The design's files are kept in {self.folder}.")
            raise error
        return outcome

    def after(self, outcome: Outcome) -> Iterator[str]:
        yield f"Time\n  {_duration(outcome.duration)}"
        yield from self._steps(outcome)
        requirements = self.problem.requirements
        known = formulas(self.problem)
        texts = zip(known.outputs, outcome.sources, strict=False)
        sources = {name: Source.unpacked(text) for name, text in texts if text}
        values = known.values(self.design[None], table_of(known, self.design[None], [outcome]))[0]
        if outcome.outputs or sources:
            yield "Outputs"
        results = dict(zip(requirements, values, strict=True))
        for name in (name for name in requirements if name not in known.constraints):
            if name in outcome.extremes and outcome.extremes[name].shape:
                yield from tried(name, requirements[name], outcome.extremes[name])
            elif outcome.outputs:
                yield _judged(name, requirements[name], results[name])
            elif name in sources:
                yield f"  {name}"
            if name in sources:
                yield from _source(sources[name])
            elif outcome.outputs and requirements[name].formula:
                yield f"    from {requirements[name].formula}"
        if outcome.status == OK:
            broken = [name for name, value in results.items() if not requirements[name].is_met(np.array(value))]
            yield f"The design is bad, because of {', '.join(broken)}." if broken else "The design is good."
            yield self._cost(outcome.duration)
        elif outcome.status == BUSY:
            yield f"The solver is busy, so a run would wait and try again: {outcome.reason}"
        else:
            yield f"The design {FAILURES.get(outcome.status, 'was lost')}: {outcome.reason}"
        yield from (f"Note: {doubt.text}" for doubt in outcome.doubts)
        if self.folder.is_dir():
            yield f"Its files are kept in {self.folder}."

    def _steps(self, outcome: Outcome) -> Iterator[str]:
        command = self.problem.objective
        for number in range(len(command.steps) if isinstance(command, Command) else 0):
            if number < len(outcome.steps):
                line, seconds, status = outcome.steps[number]
                yield f"  step {number + 1}: {_duration(seconds)}, {status}: {line}"
            else:
                yield f"  step {number + 1}: not run"

    @property
    def _recipe(self) -> Recipe:
        return replace(Recipe.of(self.problem, None), kept=self.folder.absolute())

    def _cost(self, seconds: float) -> str:
        problem = self.problem
        task = make_task(problem, problem.settings)
        count = Course(task, 0).expected_evaluations
        slots = max(usable_cores() // (problem.cores or 1), 1)
        slots = min(slots, problem.max_parallel or slots)
        budget = "The study's budget" if problem.settings.budget else "The default budget"
        together = f", or {_duration(count * seconds / slots)} with {slots} at a time, as here" if slots > 1 else ""
        cost = f"{budget} of {count:,} simulations will take about {_duration(count * seconds)} one by one{together}."
        return f"{cost} {budget_note(task)}".rstrip()


def _centre(problem: Problem) -> Floats:
    """Options have no middle, so the first is taken."""
    places = zip(problem.variables.values(), middle(problem.variables), strict=True)
    return np.array([place if kind.is_ordered else kind.to_unit(np.zeros(())) for kind, place in places])


def _allowed_centre(problem: Problem) -> Floats:
    """The centre or, if that is excluded, a design near it that is not."""
    centre = _centre(problem)
    if not formulas(problem).why_excluded(from_unit(problem, centre)):
        return centre
    points = allowed_designs(problem, _DRAWS)
    return np.asarray(points[np.linalg.norm(points - centre, axis=1).argmin()]) if len(points) else centre


def _value(name: str, kind: Variable, text: str) -> float:
    if isinstance(kind, Derived):
        raise InputError(f"try: {name} is derived from {kind.formula}; give values to what that uses")
    if isinstance(kind, Choice):
        return written_value(text, name, kind, "try")
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"try: {name} must be a finite number with a decimal point, got {text!r}")
    return value


def _input(name: str, filled: str, template: str) -> Iterator[str]:
    lines = list(zip(filled.splitlines(), template.splitlines(), strict=True))
    is_short = len(lines) <= _SHORT_INPUT
    yield f"Input {name}" + ("" if is_short else f", those of its {len(lines):,} lines that were filled in")
    for number, (line, original) in enumerate(lines, start=1):
        if is_short or line != original:
            yield f"{'>' if line != original else ' '}{number:>4}  {line}".rstrip()


def _judged(name: str, requirement: Requirement, value: float) -> str:
    verdict = f"{'meets' if requirement.is_met(np.array(value)) else 'BREAKS'} {requirement.limits}"
    stated = f"{value:.7g} {requirement.unit}".rstrip()
    return f"  {name} = {stated}: {verdict if requirement.has_limit else 'recorded, with no limit'}"


def _source(source: Source) -> Iterator[str]:
    yield f"    by {source.read}" if source.read else f"    by {source.rule}, since it has no `read`"
    yield f"    from {source.shown}"
    yield from (f"    {line}" for line in source.excerpt)


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60), ("s", 0.5)):
        if seconds >= 2 * size:
            return f"{seconds / max(size, 1):,.1f} {unit}"
    return f"{seconds * 1000:.3g} ms"
