"""Outputs answer to inputs. One value in many designs may be an output that is switched off, or a mark of failure."""

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...solvers.outcome import OK, Outcome
from ...study.command import Command
from ...study.problem import formulas
from ...study.requirements import Requirement
from ..runs.run import Run
from .same_arrays import SameArrays

_MANY = 10  # So many designs must share a value.
_MANY_IF_REMOTE = 3  # Fewer suffice if the value lies far from all others.
_FEWEST_UNIQUE = 5  # So many values that occur once show that an output is no verdict and no count.
_GROWTH = 1.1  # The number of designs grows by this factor from one look to the next.


class FlatWatch:
    """Stops a run in which such a value passes a limit, unless its requirement is `flat`."""

    def __init__(self, run: Run) -> None:
        self._run = run
        known = formulas(run.problem)
        self._names = known.outputs
        self._watched = [
            name for name in self._names if name not in known.recorded and not run.problem.requirements[name].flat
        ]
        kinds = list(run.problem.variables.values())
        self._continuous = [k for k, kind in enumerate(kinds) if kind.is_chosen and not kind.steps]
        self._discrete = [k for k, kind in enumerate(kinds) if (kind.is_chosen or kind.is_late) and kind.steps]
        self._designs: list[list[float]] = []
        self._outputs: list[tuple[float, ...]] = []
        self._arrays = SameArrays(run.problem, self._watched)
        self._seen = 0
        for record in run.folder.records().values():
            if record.outcome.status == OK and record.outcome.outputs:
                self.note(record.design, record.outcome)

    def note(self, design: list[float], outcome: Outcome) -> None:
        self._designs.append(design)
        self._outputs.append(outcome.outputs or ())
        self._arrays.note(design, outcome)

    def check(self) -> None:
        count = len(self._designs)
        is_due = count >= _GROWTH * self._seen or (count > self._seen and not self._run.ledger.out)
        if count < _MANY or not is_due:
            return
        self._seen = count
        designs = np.array(self._designs)
        outputs = np.array(self._outputs)
        # If nothing changes at all, a solver may be reading another deck than the filled one.
        is_deaf = isinstance(self._run.problem.objective, Command) and bool((outputs == outputs[0]).all())
        self._arrays.check(self._different, _MANY)
        for name in self._watched:
            column = outputs[:, self._names.index(name)]
            if np.isnan(column).any():  # It is an array.
                continue
            requirement = self._run.problem.requirements[name]
            if (column == column[0]).all():
                value = self._constant(designs, column[0], requirement, is_deaf)
            else:
                value = self._plateau(designs, column, requirement)
            if value is not None:
                raise _error(name, value, int((column == value).sum()), count)

    def _constant(self, designs: Floats, value: float, requirement: Requirement, is_deaf: bool) -> float | None:
        # A verdict may be the same for all of the first designs, so it gets until the certificate to change.
        if value in (0, 1) and self._run.plan.phase not in ("certify", "done"):
            return None
        is_suspect = is_deaf or requirement.is_met(np.array(value))
        # The search for a space may well stay among designs that share their discrete values.
        has_varied = not self._discrete or len(np.unique(designs[:, self._discrete], axis=0)) > 1
        return (
            value if is_suspect and has_varied and self._different(designs, bool(self._continuous)) >= _MANY else None
        )

    def _plateau(self, designs: Floats, column: Floats, requirement: Requirement) -> float | None:
        """A value that far more designs share than share its neighbours, which rounding would not explain."""
        values, counts = np.unique(column, return_counts=True)
        if (counts == 1).sum() < _FEWEST_UNIQUE:
            return None
        meets = requirement.is_met(values)
        is_continuous = bool(self._continuous) and not self._follows_discrete(designs, column)
        for k in np.flatnonzero(meets & (counts >= _MANY_IF_REMOTE)).tolist():
            # A limit such as `overflow <= 0` asks for that one value.
            if meets.sum() == 1 and values[k] in (requirement.min, requirement.max):
                continue
            others = np.delete(values, k)
            is_remote = np.abs(others - values[k]).min() > np.ptp(others)
            neighbours = [j for j in (k - 1, k + 1) if 0 <= j < len(values)]
            needed = _MANY_IF_REMOTE if is_remote else _MANY * counts[neighbours].max()
            if counts[k] >= needed and self._different(designs[column == values[k]], is_continuous) >= needed:
                return float(values[k])
        return None

    def _follows_discrete(self, designs: Floats, column: Floats) -> bool:
        """Whether the discrete variables alone decide the output, as they may a cost."""
        if not self._discrete:
            return False
        choices = designs[:, self._discrete]
        return len(np.unique(choices, axis=0)) == len(np.unique(np.column_stack([choices, column]), axis=0))

    def _different(self, designs: Floats, is_continuous: bool) -> int:
        """How many designs differ in whatever the output may depend on. Those on one edge share a variable's value."""
        if is_continuous:
            return min(len(np.unique(designs[:, k])) for k in self._continuous)
        return len(np.unique(designs[:, self._discrete], axis=0)) if self._discrete else 1


def _error(name: str, value: float, sharing: int, count: int) -> InputError:
    if sharing == count:
        seen = f"in all {count} designs that have worked"
        cause = "It may be switched off, or be a limit or an input, or the solver may not get the variables"
    else:
        seen = f"in {sharing} of the {count} designs that have worked, although it varies among the others"
        cause = "If that marks a failure, let the design fail instead, as by giving NaN"
    error = InputError(f"{name} is exactly {value:g} {seen}. {cause}")
    error.add_note(
        "If one and the same value is meant, add `flat = true` to its requirement and resume. Nothing is lost."
    )
    return error
