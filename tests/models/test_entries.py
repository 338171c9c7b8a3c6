"""Models of all entries of an array, from the arrays of designs to a prediction of the worst entry."""

import json

import numpy as np
import pytest
import scipy.optimize

import solspace_dist as ss
from solspace_dist.methods.entries import Screening
from solspace_dist.methods.evidence import make_evidence
from solspace_dist.methods.guided.entry_bound import EntryBound
from solspace_dist.methods.guided.excess import Excess
from solspace_dist.methods.guided.surrogate import Surrogate
from solspace_dist.methods.task import make_task
from solspace_dist.models.entries.member import EntryMember
from solspace_dist.models.entries.process import SharedRidge
from solspace_dist.models.failure_model import FailureModel
from solspace_dist.solvers.judging import judged, table_of
from solspace_dist.solvers.returned import as_outcome
from solspace_dist.study.problem import formulas, from_unit

PLACES = np.linspace(0, 1, 3000)
LEVEL = {"y": {"max": 3}}


def simulated(objective, requirements, count, seed=0, column=None):
    problem = ss.Problem(None, dict.fromkeys("abcd", (0.5, 2)), requirements, [["a", "b"], ["c", "d"]])
    known = formulas(problem)
    designs = from_unit(problem, np.random.default_rng(seed).random((count, 4)))
    outcomes = [judged(known, design, as_outcome(objective(design), known.outputs)) for design in designs]
    arrays = [{"y": column(design)} for design in designs] if column else [outcome.arrays for outcome in outcomes]
    return make_task(problem, problem.settings), make_evidence(
        problem, designs, table_of(known, designs, outcomes), arrays
    )


def learned(objective, requirements, count=40, column=None):
    """The surrogate, and its errors on new designs as shares of their margins' scatter."""
    task, evidence = simulated(objective, requirements, count, column=column)
    surrogate = Surrogate(task, FailureModel(), evidence).fitted(np.ones(count), task.layout, np.random.default_rng(0))
    _, new = simulated(objective, requirements, 200, seed=1)
    errors = surrogate.model.margins(new.designs.T, 0) - new.margins[:, 0]
    return surrogate, np.abs(errors) / new.margins[:, 0].std()


def best_of(surrogate):
    return surrogate.model.ensembles["margin 0"].pooled[0][1]


def field(x, places=PLACES):
    a, b, c, d = x
    return a * b**2 * np.sin(5 * places) + c / d * np.cos(9 * places) - a * places


def own_steps(x):
    time = np.linspace(0, 1, int(200 * x[0])) ** x[1]
    return time, field(x, time)


@pytest.mark.parametrize(
    ("objective", "requirements", "column"),
    [
        (field, LEVEL, None),
        (field, {"y": {}, "size": {"max": 3, "formula": "max(abs(y))"}}, None),
        (own_steps, {"time": {}, "y": {"along": "time", "max": [[0.1, 3], [0.5, 2], [0.9, 4]]}}, None),
        (lambda x: np.abs(field(x)).max(), {"y": {"max": 3, "read": {"key": "y", "take": "max-abs"}}}, field),
        (lambda x: field(x).min(), {"y": {"min": -3, "read": {"key": "y", "take": "min"}}}, field),
    ],
    ids=["field", "formula", "own steps", "max-abs", "min"],
)
def test_smooth_entries_foretell_their_worst(objective, requirements, column):
    surrogate, errors = learned(objective, requirements, column=column)
    assert isinstance(best_of(surrogate), EntryMember)
    assert np.quantile(errors, 0.9) < 0.02


def test_a_response_that_depends_on_two_products_is_learned_from_few_designs():
    def gain(x):
        s = 1j * np.geomspace(0.2, 5, 20) * np.sqrt(x.prod())
        return -20 * np.log10(np.abs(1 + s * np.sqrt(x[0] * x[3] / x[1]) + s**2))

    assert np.median(learned(gain, {"y": {"min": -25}})[1]) < 0.01


def test_the_largest_entry_is_learned_where_entries_cannot_be():
    def shuffled(x):
        return np.random.default_rng(int(1e9 * x[0])).permutation(x.sum() * np.linspace(0, 1, 50))

    def remeshed(x):
        return x.sum() * np.linspace(0, 1, int(100 * x[0]))

    for objective in (shuffled, remeshed):
        surrogate, errors = learned(objective, {"y": {"max": 5}})
        assert not isinstance(best_of(surrogate), EntryMember)
        assert errors.max() < 0.01


def test_an_entry_that_sits_on_its_limit_hides_no_others():
    surrogate, _ = learned(lambda x: [0, x[0] - 1.5, x[1] - 1.5], {"y": {"max": 0}})
    assert surrogate.model.margins(np.zeros((4, 1)), 0) == pytest.approx(-1, abs=0.01)


def test_screening_keeps_few_entries_and_the_worst():
    task, evidence = simulated(field, LEVEL, 60)
    (table,) = Screening().tables(task.sides, evidence.arrays.tolist(), np.ones(60), np.random.default_rng(0)).values()
    assert len(table.margins) <= Screening.entries[1]
    assert table.margins.max(axis=0) == pytest.approx(evidence.margins[:, 0], abs=0.02)


def test_models_of_entries_are_stored_exactly():
    model = learned(field, LEVEL)[0].model
    restored = FailureModel().restored(json.loads(json.dumps(model.to_json())))
    features = np.random.default_rng(0).random((4, 20))
    for name, member in model.ensembles["margin 0"].members.items():
        np.testing.assert_allclose(
            restored.ensembles["margin 0"].members[name].margins(features), member.margins(features)
        )


def test_the_gradient_of_the_ridge():
    rng = np.random.default_rng(0)
    data = rng.normal(size=(3, 12)), rng.normal(size=(12, 2)), rng.random(12)
    guess = np.append(rng.normal(0, 0.5, 9), [-2, 1])
    cost = SharedRidge()._cost
    differences = scipy.optimize.approx_fprime(guess, lambda own: cost(*data, own)[0], 1e-7)
    assert cost(*data, guess)[1] == pytest.approx(differences, abs=1e-4)


def test_a_pinned_design_keeps_its_entry():
    excess = Excess([lambda columns: columns.sum(axis=0), EntryBound(lambda columns: columns)])
    designs = np.array([[1.0, 2], [1, 2], [4, 3]])
    modes = np.array([0, 1, 1])
    pinned = excess.pinned(designs, modes)
    assert excess(designs, pinned).tolist() == excess(designs, modes).tolist() == [3, 2, 4]
    assert excess(designs[:, ::-1], pinned).tolist() == [3, 1, 3]
