"""`solspace try`: one design, in full."""

import math
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...methods.course import Course
from ...methods.task import make_task
from ...solvers.environment import usable_cores
from ...solvers.objective import Objective
from ...solvers.outcome import BUSY, FAILURES, MISSHAPEN, OK, Outcome
from ...solvers.reading.found import Source
from ...solvers.recipe import Recipe
from ...solvers.scratch import CommandRunner
from ...study.command import Command, as_filled
from ...study.problem import Problem, from_unit, match_name, meets
from ...study.requirements import Requirement
from ..guards.misconfiguration import doubts_of

_SHORT_INPUT = 60  # lines; of a longer one only those that were filled in are shown


@dataclass(frozen=True)
class Trial:
    problem: Problem
    design: Floats
    folder: Path  # keeps what a command wrote

    @classmethod
    def of(cls, problem: Problem, assignments: Sequence[str], folder: Path) -> "Trial":
        """The start, or else the centre, with the values of `assignments`."""
        start, names = make_task(problem, problem.settings).start, list(problem.variables)
        if start is not None and not isinstance(start, np.ndarray):
            start = start.sample(1, np.random.default_rng(0))[0]
        design = from_unit(problem, np.full((1, len(names)), 0.5) if start is None else start[None])[0]
        design = np.array([float(f"{value:.14g}") for value in design])  # 0.08, not 0.07999999999999999
        for assignment in assignments:
            name, equals, text = assignment.rpartition("=")
            if not equals:
                raise InputError(f"{assignment!r} should be written as NAME=VALUE")
            design[names.index(match_name(name, names, "try"))] = _number(name, text)
        return cls(problem, as_filled(problem.objective, design), folder)

    def doubts(self) -> Iterator[str]:
        yield from doubts_of(self.problem)
        for (name, variable), value in zip(self.problem.variables.items(), self.design, strict=True):
            if not variable.allows(np.array(value)):
                yield f"{name} = {value:g} is not among the values that the study gives it"

    def before(self) -> Iterator[str]:
        """The design, and what a command is given."""
        values = dict(zip(self.problem.variables, self.design.tolist(), strict=True))
        yield "Design"
        for name, value in values.items():
            yield f"  {name} = {value:.15g} {self.problem.variables[name].unit}".rstrip()
        command = self.problem.objective
        if isinstance(command, Command):
            steps, texts = CommandRunner(self._recipe).filled(values)
            for name, text in texts.items():
                yield from _input(name, text, command.templates[name].text)
            yield ("Steps" if command.is_chain else "Command") + f", in {command.cwd}" * (command.cwd != ".")
            for step in steps:
                yield f"  {shlex.join(step.arguments)}" + (f" < {shlex.quote(step.stdin)}" if step.stdin else "")

    def evaluate(self) -> Outcome:
        objective = Objective(self._recipe)
        try:
            outcome = objective.evaluate(self.design[None], isolated=False)[0]
        finally:
            objective.close()
        if outcome.status == MISSHAPEN:
            raise InputError(outcome.reason)
        return outcome

    def after(self, outcome: Outcome) -> Iterator[str]:
        yield f"Time\n  {_duration(outcome.duration)}"
        requirements = self.problem.requirements
        sources = [Source.unpacked(text).shown if text else "" for text in outcome.sources] or [""] * len(requirements)
        met = meets(self.problem, np.array(outcome.outputs or [np.nan] * len(requirements))).tolist()
        if outcome.outputs or any(sources):
            yield "Outputs"
        for k, (name, requirement) in enumerate(requirements.items()):
            if outcome.outputs:
                value = f"{outcome.outputs[k]:.7g} {requirement.unit}".rstrip()
                yield f"  {name} = {value}: {_verdict(requirement, met[k])}"
            if sources[k]:
                yield f"  {' ' if outcome.outputs else name + ' comes'} from {sources[k]}"
        if outcome.status == OK:
            broken = [
                name for name, ok in zip(requirements, met, strict=True) if not ok and requirements[name].has_limit
            ]
            yield f"The design is bad, because of {', '.join(broken)}." if broken else "The design is good."
            if outcome.reason:
                yield f"The solver said: {outcome.reason}. If that makes a design bad, list its words in `fail_on`."
            yield self._cost(outcome.duration)
        elif outcome.status == BUSY:
            yield f"The solver is busy, so a run would wait and try again: {outcome.reason}"
        else:
            yield f"The design {FAILURES.get(outcome.status, 'was lost')}: {outcome.reason}"
        if self.folder.is_dir():
            yield f"Its files are kept in {self.folder}."

    @property
    def _recipe(self) -> Recipe:
        return replace(Recipe.of(self.problem, None), kept=self.folder.absolute())

    def _cost(self, seconds: float) -> str:
        problem = self.problem
        count = Course(make_task(problem, problem.settings), 0).expected_evaluations
        slots = max(usable_cores() // (problem.cores or 1), 1)
        slots = min(slots, problem.max_parallel or slots)
        budget = "The study's budget" if problem.settings.budget else "The default budget"
        together = f", or {_duration(count * seconds / slots)} with {slots} at a time, as here" * (slots > 1)
        return f"{budget} of {count:,} simulations will take about {_duration(count * seconds)} one by one{together}."


def _number(name: str, text: str) -> float:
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
            printable = line.encode(errors="surrogateescape").decode(errors="replace")
            yield f"{'>' if line != original else ' '}{number:>4}  {printable}".rstrip()


def _verdict(requirement: Requirement, is_met: bool) -> str:
    limits = [
        f"{side} {limit:g}" for side, limit in (("min", requirement.min), ("max", requirement.max)) if limit is not None
    ]
    return f"{'meets' if is_met else 'BREAKS'} {', '.join(limits)}" if limits else "recorded, with no limit"


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60), ("s", 0.5)):
        if seconds >= 2 * size:
            return f"{seconds / max(size, 1):,.1f} {unit}"
    return f"{seconds * 1000:.3g} ms"
