"""A study's formulas together: which names they may use, in which order they are worked out, and what they give."""

from collections.abc import Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Flags, Floats
from ..errors import InputError, unknown
from .curves import Misfit
from .extremes import described
from .formula import CONSTANTS, ROUNDING, Formula, parse_formula
from .kinds import Choice, Derived
from .requirements import Requirement
from .variables import Variable

_Key = tuple[str, str]  # "variable" or "requirement", and the name; one of each may share a name


class Formulas:
    """Designs are in the user's units, a row each. `outputs` have a column for each of the objective's outputs.

    An array has NaN there. Further columns then give the low extreme of each requirement, and the high one of each.
    """

    def __init__(self, variables: Mapping[str, Variable], requirements: Mapping[str, Requirement]) -> None:
        self._variables = dict(variables)
        self._requirements = dict(requirements)
        self.requirements: Mapping[str, Requirement] = self._requirements
        self._texts = {("variable", n): v.formula for n, v in variables.items() if isinstance(v, Derived)}
        self._texts |= {("requirement", n): r.formula for n, r in requirements.items() if r.formula}
        self.outputs = tuple(name for name, requirement in requirements.items() if not requirement.formula)
        self._labels = self._labels_of_choices()
        self._uses = {key: self._resolved(key, parse_formula(text)) for key, text in self._texts.items()}
        self._needs: dict[_Key, set[str]] = {("requirement", name): {name} for name in self.outputs}  # outputs
        self._order = self._sorted()
        for key in self._order:
            self._needs[key] = set().union(*(self._needs.get(used, ()) for used in self._uses[key].values()))
        limited = {name: self._needs["requirement", name] for name, r in requirements.items() if r.has_limit}
        self._along = {name: r.along for name, r in requirements.items() if r.along}
        for name, along in self._along.items():
            if not self._needs["requirement", name] or not self._needs["requirement", along]:
                raise InputError(f"requirement {name!r}: `along` joins two arrays, so both must come of outputs")
            if name in limited:
                limited[name] = limited[name] | self._needs["requirement", along]
        self.has_curves = bool(self._along)
        positions = [self._needs["requirement", along] for along in self._along.values()]
        self.axes = tuple(name for name in self.outputs if {name} in positions)  # they give the positions of curves
        self.derived = tuple(name for kind, name in self._texts if kind == "variable")
        self.constraints = tuple(name for name, outputs in limited.items() if not outputs)  # they need no simulation
        # No limit depends on these outputs, so they may be missing.
        self.recorded = tuple(name for name in self.outputs if not any(name in needed for needed in limited.values()))

    @property
    def can_exclude(self) -> bool:
        return bool(self.derived or self.constraints)

    @property
    def uses_outputs(self) -> bool:
        return any(self._needs[key] for key in self._order)

    @property
    def unused(self) -> list[str]:
        """The requirements that have no limit, and that no formula uses."""
        used = {key for uses in self._uses.values() for key in uses.values()}
        used |= {("requirement", along) for along in self._along.values()}
        return [n for n, r in self._requirements.items() if not r.has_limit and ("requirement", n) not in used]

    def served(self, placed: Iterable[str]) -> set[str]:
        """The names that need no placeholder, if these have one: they act through a property or a formula.

        A derived variable that only a constraint uses serves none of its own operands. Its placeholder may be missing.
        """
        acting = {("variable", self._labels.get(name, (name,))[0]) for name in placed}
        acting |= {key for key in self._order if self._needs[key]}
        for key in reversed(self._order):
            if key in acting:
                acting |= set(self._uses[key].values())
        constrained = {used for key, uses in self._uses.items() if key[0] == "requirement" for used in uses.values()}
        served = {name for kind, name in acting | constrained - self._texts.keys() if kind == "variable"}
        return served | {label for label, (name, _) in self._labels.items() if label != name}

    def completed(self, designs: Floats) -> Floats:
        """With the derived variables worked out. Any leading shape will do."""
        if not self.derived:
            return designs
        rows = designs.reshape(-1, len(self._variables)).copy()
        results = self._results(rows, None)
        for name in self.derived:
            rows[:, list(self._variables).index(name)] = results["variable", name]
        return rows.reshape(designs.shape)

    def values(self, designs: Floats, outputs: Floats | None = None) -> Floats:
        """A column for each requirement. It is NaN where it needs an output that is NaN or not given.

        An array has the value that `Requirement.worst` gives it.
        """
        if outputs is not None and outputs.shape[1] > len(self.outputs):
            columns = zip(self._requirements.values(), *(own.T for own in self.extremes(designs, outputs)), strict=True)
            return np.column_stack([requirement.worst(low, high) for requirement, low, high in columns])
        if outputs is not None and not self._texts:
            return outputs
        results = self._results(designs, outputs)
        return np.column_stack([results["requirement", name] for name in self._requirements])

    def extremes(self, designs: Floats, outputs: Floats) -> list[Floats]:
        """Two tables with a column for each requirement: what its `min` applies to, and what its `max` does."""
        if outputs.shape[1] > len(self.outputs):
            return np.hsplit(outputs[:, len(self.outputs) :], 2)
        return 2 * [self.values(designs, outputs)]

    def of_one(self, design: Floats, outputs: Sequence[float], arrays: Mapping[str, Floats]) -> dict[str, Floats]:
        """Every requirement of one design, each in its own shape. Raises Misfit."""
        return {key[1]: own for key, own in self._of_one(design, outputs, arrays).items() if key[0] == "requirement"}

    def part_of_one(
        self, name: str, part: Formula, design: Floats, outputs: Sequence[float], arrays: Mapping[str, Floats]
    ) -> Floats:
        """What a `part` of a requirement's formula gives in one design."""
        return part(self._operands(("requirement", name), self._of_one(design, outputs, arrays)), None)

    def _of_one(self, design: Floats, outputs: Sequence[float], arrays: Mapping[str, Floats]) -> dict[_Key, Floats]:
        results = {("variable", name): np.array(value) for name, value in zip(self._variables, design, strict=True)}
        for name, value in zip(self.outputs, outputs, strict=True):
            results["requirement", name] = arrays[name] if np.isnan(value) and name in arrays else np.array(value)
        for key in self._order:
            operands = self._operands(key, results)
            try:
                results[key] = parse_formula(self._texts[key])(operands, None)
                fits = results[key].size <= limits.ENTRIES
            except (ValueError, MemoryError):
                fits = False
            if not fits:
                sizes = ", ".join(f"{name} has {described(own.shape)}" for name, own in operands.items() if own.shape)
                raise Misfit(f"the arrays in {key[1]} = {self._texts[key]:.200} do not fit together: {sizes}")
        return results

    def excluded(self, designs: Floats) -> Flags:
        """Which designs are bad whatever their outputs: they break a constraint, or a derived value is no number."""
        broken = np.zeros(len(designs), dtype=bool)
        for flags in self._broken(self._results(designs, None)).values() if self.can_exclude else ():
            broken |= flags
        return broken

    def why_excluded(self, design: Floats) -> str:
        """Empty if it is not."""
        results = self._results(design[None], None)
        broken = [key for key in self._order if self._broken(results).get(key, False)]
        undefined = [key for key in broken if np.isnan(results[key][0])]
        if undefined:
            return self._undefined(undefined[0], results)
        return ", ".join(f"{k[1]} = {results[k][0]:.7g} breaks {self._requirements[k[1]].limits}" for k in broken)

    def why_undefined(self, design: Floats, outputs: Floats) -> str:
        """Empty if every requirement with a limit has a value."""
        results = self._results(design[None], outputs[None])
        limited = (key for key in self._order if key[0] == "requirement" and self._requirements[key[1]].has_limit)
        return next((self._undefined(key, results) for key in limited if np.isnan(results[key][0])), "")

    def _broken(self, results: Mapping[_Key, Any]) -> dict[_Key, Flags]:
        broken = {("variable", name): np.isnan(results["variable", name]) for name in self.derived}
        keys = [("requirement", name) for name in self.constraints]
        return broken | {key: ~self._requirements[key[1]].is_met(results[key]) for key in keys}

    def _undefined(self, key: _Key, results: Mapping[_Key, Any]) -> str:
        """Blames the first formula of the chain that gave no number."""
        while causes := [k for k in self._uses[key].values() if k in self._texts and np.isnan(results[k][0])]:
            key = causes[0]
        operands = self._operands(key, results).items()
        given = ", ".join(f"{name} = {v[0]}" if v.dtype.kind == "U" else f"{name} = {v[0]:.7g}" for name, v in operands)
        fault = f"{key[1]} = {self._texts[key]:.200} is not a finite number"
        return f"{fault} for {given:.500}" if given else fault

    def _results(self, designs: Floats, outputs: Floats | None) -> dict[_Key, Any]:
        given = np.full((len(designs), len(self.outputs)), np.nan) if outputs is None else outputs
        results = {("variable", name): designs[:, k] for k, name in enumerate(self._variables)}
        results |= {("requirement", name): given[:, k] for k, name in enumerate(self.outputs)}
        for key in self._order:
            results[key] = parse_formula(self._texts[key])(self._operands(key, results), len(designs))
            for name in self._needs[key]:  # not even a `where` may make a failed design good
                results[key][np.isnan(results["requirement", name])] = np.nan
            if key[0] == "requirement" and key[1] in self.constraints:
                for limit in filter(None, self._requirements[key[1]].bounds):
                    results[key][np.abs(results[key] - limit) <= ROUNDING * abs(limit)] = limit
        return results

    def _operands(self, key: _Key, results: Mapping[_Key, Any]) -> dict[str, Any]:
        return {
            name: self._labels[name][1][results[used].astype(int)] if name in self._labels else results[used]
            for name, used in self._uses[key].items()
        }

    def _labels_of_choices(self) -> dict[str, tuple[str, Any]]:
        """For "material" and "material.E": the variable, and what each of its options gives."""
        labels = {}
        for name, kind in self._variables.items():
            for label, column in kind.table(name).items() if isinstance(kind, Choice) else ():
                if label != name and (label in self._variables or label in self._requirements):
                    raise InputError(f"variable {name!r}: {label!r} names a property of it, and something else too")
                labels[label] = name, np.array(column)
        return labels

    def _resolved(self, key: _Key, formula: Formula) -> dict[str, _Key]:
        where = f"{key[0]} {key[1]!r}: formula"
        known = {name: ("requirement", name) for name in self._requirements}
        known |= {name: ("variable", name) for name in self._variables}
        known |= {label: ("variable", name) for label, (name, _) in self._labels.items()}
        for name in formula.names:
            if name not in known and name not in CONSTANTS:
                raise InputError(f"{where}: {unknown('name', name, [*known, *CONSTANTS])}{_quoting(name, known)}")
            if key[0] == "variable" and name in known and known[name][0] == "requirement":
                raise InputError(f"{where}: {name!r} is among the requirements, and a variable comes before them")
            if key[0] == "requirement" and name in self.outputs and name in self._variables:
                raise InputError(f"{where}: {name!r} is both a variable and an output; rename one")
        texts = {label: column.tolist() for label, (_, column) in self._labels.items() if column.dtype.kind == "U"}
        for name in (name for name in formula.numbers if name in texts):
            raise InputError(f'{where}: {name} is text; use a property, or compare it: {name} == "{texts[name][0]}"')
        for test in formula.tests:
            if test.name not in texts:
                raise InputError(f"{where}: {test.name} is a number, so it cannot be compared with text")
            if test.text not in texts[test.name]:
                raise InputError(f"{where}: {unknown(test.name, test.text, texts[test.name])}")
        return {name: known[name] for name in formula.names if name in known}

    def _sorted(self) -> list[_Key]:
        try:
            order = TopologicalSorter({key: uses.values() for key, uses in self._uses.items()}).static_order()
            return [key for key in order if key in self._texts]
        except CycleError as error:
            circle = " needs ".join(name for _, name in reversed(error.args[1]))
            raise InputError(f"the formulas form a circle: {circle}") from None


def _quoting(word: str, names: Iterable[str]) -> str:
    longer = [name for name in names if name.startswith(word) and not name.replace(".", "_").isidentifier()]
    return f" (write `{longer[0]}` in backticks)" if longer else ""
