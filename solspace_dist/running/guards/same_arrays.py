"""An array that never changes may be switched off, or a mark of failure. Its worst entry alone may well be constant."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...solvers.outcome import Outcome
from ...storage.array_store import checksum_of
from ...study.problem import Problem, formulas


class SameArrays:
    """Stops a run in which many different designs give the very same array, and that passes its limits."""

    def __init__(self, problem: Problem, watched: Sequence[str]) -> None:
        axes = formulas(problem).axes
        self._watched = {name: problem.requirements[name] for name in watched if name not in axes}
        self._is_continuous = any(kind.is_chosen and not kind.steps for kind in problem.variables.values())
        self._designs: defaultdict[tuple[str, int], list[list[float]]] = defaultdict(list)  # By output and content.

    def note(self, design: list[float], outcome: Outcome) -> None:
        for name in self._watched.keys() & outcome.extremes.keys() & outcome.arrays.keys():
            requirement = self._watched[name]
            low, high = np.array(outcome.extremes[name].levels(requirement.has_corridor))
            # A limit such as `overflow <= 0` asks for that one value.
            is_asked_for = low == high and low in requirement.bounds
            if requirement.is_met(requirement.worst(low, high)) and not is_asked_for:
                self._designs[name, checksum_of(outcome.arrays, name)].append(design)

    def check(self, different: Callable[[Floats, bool], int], many: int) -> None:
        """`different` counts the designs that differ in all that an output may depend on."""
        for (name, _), designs in self._designs.items():
            if len(designs) >= many and different(np.array(designs), self._is_continuous) >= many:
                error = InputError(
                    f"{name} is the very same array in {len(designs)} different designs. It may be switched off, or "
                    "the solver may not get the variables. If it marks a failure, give NaN instead"
                )
                error.add_note("If that is meant, add `flat = true` to its requirement and resume. Nothing is lost.")
                raise error
