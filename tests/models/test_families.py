import json

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from solspace_dist.models import monomials
from solspace_dist.models.ensemble import ModelSelection
from solspace_dist.models.entries.member import entry_learners
from solspace_dist.models.failure_modes import FailureMode
from solspace_dist.models.families import envelope, gaussian_process, network
from solspace_dist.models.families.kernel import Kernel
from solspace_dist.models.fitting import TrainingSet
from solspace_dist.models.member import Member
from solspace_dist.models.observations import Observations

LEARNERS = ModelSelection().learners


@pytest.mark.parametrize("name", ["envelope", "products", "network"])
def test_jacobians_agree_with_finite_differences(name):
    rng = np.random.default_rng(0)
    inputs = rng.uniform(-1, 1, (3, 80)).astype(np.float32)
    data = TrainingSet(inputs, np.abs(inputs).sum(axis=0) - 1 + rng.random(80), np.ones(80), False, 1.0, [(0, 1), (2,)])
    model = LEARNERS[name].family.fit(data, None, rng)
    if name == "network":
        jacobian = network._Layers(model.widths, model.parameters, inputs).jacobian()
    else:
        model.parameters[-1] = -0.1
        jacobian = envelope.Layers(model, model.parameters, monomials.evaluate(model.table, inputs)).jacobian(True)
    step = 1e-3 * rng.standard_normal(len(model.parameters))
    ahead, behind = (type(model)(**vars(model) | {"parameters": model.parameters + s * step})(inputs) for s in (1, -1))
    np.testing.assert_allclose((ahead - behind) / 2, step @ jacobian, atol=2e-4)


def test_a_bowl_in_a_hundred_variables_is_learned_though_no_square_stands_out():
    rng = np.random.default_rng(0)
    train, test = rng.uniform(-1, 1, (2, 100, 450)).astype(np.float32)
    layout = [(k,) for k in range(100)]
    data = TrainingSet(train, (train**2).sum(axis=0) - 33.0, np.ones(450), False, 10.0, layout)
    model = LEARNERS["polynomial"].family.fit(data, None, rng)
    np.testing.assert_allclose(model(test), (test**2).sum(axis=0) - 33, atol=0.01)


def test_the_heads_of_an_envelope_are_the_two_sides_of_a_kink():
    rng = np.random.default_rng(0)
    inputs = rng.uniform(-1, 1, (2, 200)).astype(np.float32)
    data = TrainingSet(inputs, np.abs(inputs.sum(axis=0)) - 0.5, np.ones(200), False, 1.0, [(0,), (1,)])
    model = LEARNERS["envelope"].family.fit(data, None, rng)
    np.testing.assert_allclose(model.by_head(inputs).max(axis=0), model(inputs), atol=1e-5)
    at_both_ends = model.by_head(np.array([[-0.5, 0.5], [-0.5, 0.5]], np.float32))
    left, right = at_both_ends.argmax(axis=0)
    assert at_both_ends[left, 1] < at_both_ends[right, 1] - 0.5


@pytest.mark.parametrize("binary", [False, True])
def test_the_gradient_of_the_marginal_likelihood(binary):
    rng = np.random.default_rng(0)
    data, shape = (
        (rng.random((3, 30)), rng.standard_normal(30), 1 + rng.random(30)),
        np.array([-1, 0, -0.5, 1, -1, -2, 0.3]),
    )

    def deviance(at):
        kernel = Kernel(np.array([0, 1, 0]), at)
        return kernel.deviance(*data, np.full(30, 0.2))[:2] if binary else gaussian_process._deviance(*data, kernel)

    np.testing.assert_allclose(deviance(shape)[1], approx_fprime(shape, lambda at: deviance(at)[0], 1e-6), atol=1e-3)


def fitted(name, designs, targets, binary=False, typical=1, origin=np.inf, limit=0.0, seed=0):
    layout = [tuple(range(k, min(k + 2, len(designs)))) for k in range(0, len(designs), 2)]
    seen = Observations(designs, targets[None], np.ones(len(targets)), [limit], np.full(len(designs), origin), layout)
    return LEARNERS[name].fit(FailureMode(0, binary, targets, seen), typical, None, True, np.random.default_rng(seed))


@pytest.mark.parametrize("count", [80, 900])
def test_a_gaussian_process_finds_that_blocks_add_up_and_knows_where_it_is_unsure(count):
    def margin(x):
        return np.sin(7 * x[0]) * x[1] + np.cos(6 * x[2] + 3 * x[3])

    rng = np.random.default_rng(1)
    train, test = rng.random((4, count)), rng.random((4, 2000))
    model = fitted("Gaussian process", train, margin(train))
    predicted, spread = model.predict(test)
    assert np.abs(predicted - margin(test)).mean() < 0.03
    assert 0.2 < np.std((predicted - margin(test)) / spread) < 2
    assert np.median(model.predict(test + 1)[1]) > 10 * np.median(spread)


def test_a_gaussian_process_learns_from_verdicts_alone_and_is_rarely_sure_and_wrong():
    def is_bad(x):
        return np.hypot(x[0] - 0.5, x[2] - 0.5) > 0.38

    rng = np.random.default_rng(2)
    train, test = rng.random((4, 120)), rng.random((4, 4000))
    scores = np.divide(*fitted("Gaussian process", train, is_bad(train).astype(float), binary=True).predict(test))
    is_wrong, is_sure = (scores > 0) != is_bad(test), np.abs(scores) > 2
    assert is_wrong.mean() < 0.1
    assert is_sure.mean() > 0.5
    assert is_wrong[is_sure].mean() < 0.01


@pytest.mark.slow
def test_many_verdicts_that_hug_the_limit_are_not_taken_for_noise():
    def margin(x):
        return np.linalg.norm(x - 0.5, axis=0) - 0.55

    rng, process = np.random.default_rng(0), None
    designs, test = rng.random((5, 40_000)), rng.random((5, 2000))
    designs = np.hstack([designs[:, :100], designs[:, np.abs(margin(designs)) < 0.01][:, :300]])
    data = TrainingSet(3 * designs - 1.5, 1.0 * (margin(designs) > 0), np.ones(400), True, 1, [(0, 1), (2, 3), (4,)])
    for _ in range(8):
        process = gaussian_process.SparseKriging().fit(data, process, rng)
    assert np.mean((process(3 * test - 1.5) > 0) != (margin(test) > 0)) < 0.15


@pytest.mark.parametrize("name", [name for name in LEARNERS if name not in entry_learners()])
def test_every_learner_learns_a_smooth_margin_and_survives_json(name):
    train, test = np.random.default_rng(0).random((2, 3, 150))

    def margin(x):
        return (1 + x[0]) * (1 + x[1]) + (1 + x[2]) ** 2 - 4

    model = fitted(name, train, margin(train), origin=-1, limit=4)
    assert np.std(model.predict(test)[0] - margin(test)) < 0.1 * np.std(margin(test))
    stored = Member.from_json(json.loads(json.dumps(model.to_json())), LEARNERS[name].family)
    assert (stored.log_odds(test) == model.log_odds(test)).all()


def test_products_of_powers_are_found_from_few_designs():
    def margin(x):
        first, second = x[0] ** 2 * x[1], x[2] * x[3] ** 0.5
        return np.maximum(first + second - 0.7, 0.3 - 2 * first + second)

    rng = np.random.default_rng(0)
    train, test = rng.uniform(0.2, 1, (4, 40)), rng.uniform(0.2, 1, (4, 2000))

    def least_error(name):
        typical = np.median(np.abs(margin(train)))
        models = (fitted(name, train, margin(train), typical=typical, origin=0.0, seed=seed) for seed in range(4))
        return min(np.abs(model.predict(test)[0] - margin(test)).mean() for model in models)

    assert least_error("products") < least_error("envelope")


def test_a_power_law_stays_finite_where_the_tail_of_a_normal_variable_passes_zero():
    designs = np.random.default_rng(0).random((2, 40))
    model = fitted("power law", designs, (designs + 0.5).prod(axis=0) - 1, origin=-0.5, limit=1.0)
    assert model.predict(np.array([[-0.6], [0.5]]))[0] == pytest.approx(-1, abs=0.01)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_square_of_a_norm_is_learned_exactly_on_either_side_of_a_limit(sign):
    designs, new = np.random.default_rng(0).random((2, 2, 60))

    def margins(x):
        return sign * (np.hypot(x[0] - 0.5, x[1] - 0.4) - 0.3)

    plain, squared = (
        fitted(name, designs, margins(designs), limit=sign * 0.3).predict(new)[0] - margins(new)
        for name in ("polynomial", "squared polynomial")
    )
    assert np.abs(squared).max() < 1e-3 < 0.01 < np.abs(plain).max()
