"""What the simulations in a folder say of a space, beside the run's own certificate."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Flags, Floats
from ..methods.certify.bounds import Certificate, certify
from ..methods.evidence import Evidence, make_evidence
from ..methods.plan import Phase
from ..spaces.space import SolutionSpace
from ..storage.files import Lines, interpreting, read_json
from ..storage.folder import CHANGED, LATER_TESTS, NOMINAL, RunFolder, as_arrays
from ..study.problem import Problem, formulas, meets
from ..study.settings import plain_start


@dataclass(frozen=True)
class LaterTest:
    """One call of `verify` on this space. If it was cut short, its certificate is of the samples so far."""

    certificate: Certificate
    on_edges: bool
    is_finished: bool = True


@dataclass(frozen=True)
class BadDesign:
    design: dict[str, Any]
    broken: dict[str, float]  # the value of each requirement that it breaks; empty if its simulation failed


@dataclass(frozen=True)
class Findings:
    tests: tuple[LaterTest, ...] = ()
    bad_in_the_run: int = 0  # designs inside the space
    bad_in_other_tests: int = 0  # the same, from `nominal`, and from tests of a space that the folder held earlier
    worst: BadDesign | None = None  # of the run's
    continued: tuple[int, int] = (0, 0)  # designs inside that a larger budget simulated afterwards, and the bad ones
    has_journal: bool = False  # result.json may have been copied alone

    @property
    def bad_in_tests(self) -> int:
        return self.bad_in_other_tests + sum(test.certificate.bad for test in self.tests)

    def pooled(self, on_edges: bool, confidence: float, shared_by: int = 1) -> Certificate | None:
        """All finished tests of one kind as one. Its risk may be shared with those of other spaces."""
        own = [test.certificate for test in self.tests if test.on_edges == on_edges and test.is_finished]
        if not own:
            return None
        samples = sum(certificate.samples for certificate in own)
        bad = sum(certificate.bad for certificate in own)
        return certify(samples, bad, confidence, (1 - confidence) / shared_by)


def gather(
    problem: Problem, space: SolutionSpace, folder: RunFolder, changed_objective: str | None, confidence: float
) -> Findings:
    """Tests count if they are of the present objective, which is the run's own unless it has changed."""
    tests = []
    bad_in_other_tests = 0
    for test, on_edges in tests_in(folder):
        manifest = test.manifest()
        if manifest.get(CHANGED) != changed_objective:
            continue
        if manifest["tested_space"] != plain_start(space):
            bad_in_other_tests += int(_Simulated(problem, test).bad_inside(space).sum())
        elif test.result_path.exists():
            with interpreting(test.result_path):
                tests.append(LaterTest(Certificate(**read_json(test.result_path)["certificate"]), on_edges))
        elif len(good := _Simulated(problem, test).good):
            so_far = certify(len(good), int((~good).sum()), confidence)
            tests.append(LaterTest(so_far, on_edges, is_finished=False))

    for search in nominal_searches_in(folder):
        if search.manifest().get(CHANGED) == changed_objective:
            bad_in_other_tests += int(_Simulated(problem, search).bad_inside(space).sum())

    own = _Simulated(problem, folder)
    bad = own.bad_inside(space)
    continued = (0, 0)
    if bad.any():
        afterwards = own.rounds >= _round_of_the_certificate(folder)
        continued = int(space.contains(own.designs[afterwards]).sum()), int(bad[afterwards].sum())
    return Findings(tuple(tests), int(bad.sum()), bad_in_other_tests, own.worst(bad), continued, folder.exists())


def counterexamples(problem: Problem, space: SolutionSpace, folder: RunFolder) -> Evidence | None:
    """Return the bad designs that later tests of the run's own objective found in the space, if there are any."""
    tests = [_Simulated(problem, test) for test in later_journals(folder) if CHANGED not in test.manifest()]
    if not tests:
        return None
    designs, outputs = as_arrays([record for test in tests for record in test.records], problem)
    bad = np.concatenate([test.bad_inside(space) for test in tests])
    return make_evidence(problem, designs[bad], outputs[bad]) if bad.any() else None


def tests_in(folder: RunFolder) -> Iterator[tuple[RunFolder, bool]]:
    """The folder of each call of `verify`, in order, and whether it was on the edges."""
    for on_edges, name in LATER_TESTS.items():
        for test in _numbered(folder, name):
            yield test, on_edges


def later_journals(folder: RunFolder) -> list[RunFolder]:
    """The folder of each call of `verify` or `nominal`."""
    return [*(test for test, _ in tests_in(folder)), *nominal_searches_in(folder)]


def nominal_searches_in(folder: RunFolder) -> list[RunFolder]:
    return _numbered(folder, NOMINAL)


def _numbered(folder: RunFolder, name: str) -> list[RunFolder]:
    numbers = sorted(int(path.name) for path in (folder.path / name).glob("*") if path.name.isdecimal())
    return list(filter(RunFolder.exists, (folder.inner(f"{name}/{number}") for number in numbers)))


class _Simulated:
    """The evaluations of one journal."""

    def __init__(self, problem: Problem, folder: RunFolder) -> None:
        records = folder.records()
        self._problem = problem
        self.rounds = np.array([number for number, _ in records], dtype=int)
        self.records = list(records.values())
        self.designs, self.outputs = as_arrays(self.records, problem)
        self._values: Floats = formulas(problem).values(self.designs, self.outputs)
        self.good: Flags = np.asarray(meets(problem, self._values).all(axis=1))

    def bad_inside(self, space: SolutionSpace) -> Flags:
        found = ~self.good
        found[found] = space.contains(self.designs[found])
        return found

    def worst(self, among: Flags) -> BadDesign | None:
        """One that breaks a limit says more than one that failed."""
        if not among.any():
            return None
        violation = make_evidence(self._problem, self.designs, self.outputs).violation()[among]
        row = np.flatnonzero(among)[np.where(np.isinf(violation), -np.inf, violation).argmax()]
        variables = zip(self._problem.variables.items(), self.designs[row].tolist(), strict=True)
        values = zip(self._problem.requirements.items(), self._values[row], strict=True)
        return BadDesign(
            {name: kind.written(value) for (name, kind), value in variables},
            {name: float(value) for (name, limit), value in values if np.isfinite(value) and not limit.is_met(value)},
        )


def _round_of_the_certificate(folder: RunFolder) -> float:
    """The first round that ended the run with its last answer. A larger budget goes on from there, and may return."""
    path = folder.path / "rounds.jsonl"
    with interpreting(path):
        ends = [(row["round"], row["space"], row["certificate"]) for row in Lines(path) if row["phase"] == Phase.DONE]
    return float(min((end[0] for end in ends if end[1:] == ends[-1][1:]), default=np.inf))
