import json

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from solspace_dist.models import monomials
from solspace_dist.models.families import FAMILIES, envelope, gaussian_process, network
from solspace_dist.models.fitting import Lesson
from solspace_dist.models.hazards import Hazard
from solspace_dist.models.kernel import Kernel
from solspace_dist.models.model import Model, Training


@pytest.mark.parametrize("family", ["envelope", "products", "network"])
def test_jacobians_agree_with_finite_differences(family):
    rng = np.random.default_rng(0)
    inputs = rng.uniform(-1, 1, (3, 80)).astype(np.float32)
    lesson = Lesson(inputs, np.abs(inputs).sum(axis=0) - 1 + rng.random(80), np.ones(80), False, 1.0, [(0, 1), (2,)])
    model = FAMILIES[family].fit(lesson, None, rng)
    if family == "network":
        jacobian = network._Layers(model.parameters, inputs).jacobian()
    else:
        model.parameters[-1] = -0.1
        jacobian = envelope._Layers(model, model.parameters, monomials.evaluate(model.table, inputs)).jacobian(1)
    step = 1e-3 * rng.standard_normal(len(model.parameters))
    ahead, behind = (type(model)(**vars(model) | {"parameters": model.parameters + s * step})(inputs) for s in (1, -1))
    np.testing.assert_allclose((ahead - behind) / 2, step @ jacobian, atol=5e-5)


@pytest.mark.parametrize("binary", [False, True])
def test_the_gradient_of_the_marginal_likelihood(binary):
    rng = np.random.default_rng(0)
    data, shape = (
        (rng.random((3, 30)), rng.standard_normal(30), 1 + rng.random(30)),
        np.array([-1, 0, -0.5, 1, -1, -2, 0.3]),
    )

    def surprise(at):
        kernel = Kernel(np.array([0, 1, 0]), at)
        return kernel.surprise(*data, np.full(30, 0.2))[:2] if binary else gaussian_process._surprise(*data, kernel)

    np.testing.assert_allclose(surprise(shape)[1], approx_fprime(shape, lambda at: surprise(at)[0], 1e-6), atol=1e-3)


def fitted(family, designs, answers, binary=False, knee=1, origin=np.inf, seed=0):
    ones = np.ones(designs.shape[1])
    training = Training(Hazard("m", answers, binary), designs, ones, knee, np.full(4, origin), [(0, 1), (2, 3)])
    return training.fit(family, None, np.random.default_rng(seed))


@pytest.mark.parametrize("count", [80, 900])
def test_a_gaussian_process_finds_that_blocks_add_up_and_knows_where_it_is_unsure(count):
    def margin(x):
        return np.sin(7 * x[0]) * x[1] + np.cos(6 * x[2] + 3 * x[3])

    rng = np.random.default_rng(1)
    train, test = rng.random((4, count)), rng.random((4, 2000))
    model = fitted("Gaussian process", train, margin(train))
    predicted, spread = model.with_spread(test)
    assert np.abs(predicted - margin(test)).mean() < 0.03
    assert 0.2 < np.std((predicted - margin(test)) / spread) < 2
    assert np.median(model.with_spread(test + 1)[1]) > 10 * np.median(spread)


def test_a_gaussian_process_learns_from_verdicts_alone_and_is_rarely_sure_and_wrong():
    def is_bad(x):
        return np.hypot(x[0] - 0.5, x[2] - 0.5) > 0.38

    rng = np.random.default_rng(2)
    train, test = rng.random((4, 120)), rng.random((4, 4000))
    scores = np.divide(*fitted("Gaussian process", train, is_bad(train).astype(float), binary=True).with_spread(test))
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
    lesson = Lesson(3 * designs - 1.5, 1.0 * (margin(designs) > 0), np.ones(400), True, 1, [(0, 1), (2, 3), (4,)])
    for _ in range(8):
        process = gaussian_process.fit(lesson, process, rng)
    assert np.mean((process(3 * test - 1.5) > 0) != (margin(test) > 0)) < 0.15


@pytest.mark.parametrize("family", sorted(FAMILIES.keys() - {"constant"}))
def test_every_family_learns_a_smooth_margin_and_survives_json(family):
    rng = np.random.default_rng(0)
    train, test = rng.random((2, 3, 150))

    def margin(x):
        return (1 + x[0]) * (1 + x[1]) + (1 + x[2]) ** 2 - 4

    training = Training(Hazard("m", margin(train), False, 4), train, np.ones(150), 1, -np.ones(3), [(0, 1), (2,)])
    model = training.fit(family, None, rng)
    assert np.std(model(test) - margin(test)) < 0.05 * np.std(margin(test))
    assert (Model.from_json(family, json.loads(json.dumps(model.to_json())))(test) == model(test)).all()


def worst_of_three_rules(x):
    return np.max([x[0] + x[2] - 1.3, 0.5 - x[1] - x[3], 3 * (x[0] - x[1]) ** 2 - 0.6], axis=0)


@pytest.mark.parametrize("binary", [False, True])
def test_a_committee_learns_the_worst_of_a_few_rules_and_is_rarely_sure_and_wrong(binary):
    rng = np.random.default_rng(3)
    train, test = rng.random((4, 100)), rng.random((4, 4000))
    margins = worst_of_three_rules(train)
    answers, knee = (1.0 * (margins > 0), 1) if binary else (margins, np.median(np.abs(margins)))
    model = fitted("committee", train, answers, binary, knee)
    scores = np.divide(*model.with_spread(test))
    is_wrong, is_sure = (scores > 0) != (worst_of_three_rules(test) > 0), np.abs(scores) > 2
    assert is_wrong.mean() < 0.12
    assert is_sure.mean() > 0.4
    assert is_wrong[is_sure].mean() < 0.01


def test_products_of_powers_are_found_from_few_designs():
    def margin(x):
        first, second = x[0] ** 2 * x[1], x[2] * x[3] ** 0.5
        return np.maximum(first + second - 0.7, 0.3 - 2 * first + second)

    rng = np.random.default_rng(0)
    train, test = rng.uniform(0.2, 1, (4, 40)), rng.uniform(0.2, 1, (4, 2000))

    def least_error(family):
        knee = np.median(np.abs(margin(train)))
        models = (fitted(family, train, margin(train), knee=knee, origin=0.0, seed=seed) for seed in range(4))
        return min(np.abs(model(test) - margin(test)).mean() for model in models)

    assert least_error("products") < least_error("envelope") / 2


def test_products_learn_their_powers_from_far_designs_too():
    def margin(x):
        products = np.exp(0.5 * x[0::2] + 0.25 * x[1::2])
        return np.abs(np.array([[1, 1, 1], [1.5, -1, 0.5], [-0.5, 1, 1.5]]) @ (products - 1)).max(axis=0) - 0.3

    broad, narrow = [], []
    for seed in range(7):
        rng = np.random.default_rng(seed)
        train, test = (rng.uniform(-1, 1, (6, count)).astype(np.float32) for count in (200, 2000))
        nearness = np.exp(-4 * (train[0] - 1) ** 2) + 1e-3
        lesson = Lesson(train, margin(train), nearness, False, 0.05, [(0, 1), (2, 3), (4, 5)])
        broad.append(np.abs(FAMILIES["products"].fit(lesson, None, rng)(test) - margin(test)).mean())
        narrow.append(np.abs(envelope.fit(lesson, None, rng, degree=1, product=True)(test) - margin(test)).mean())
    assert np.mean(broad) < 0.75 * np.mean(narrow)


def test_a_power_law_stays_finite_where_the_tail_of_a_normal_variable_passes_zero():
    rng = np.random.default_rng(0)
    designs = rng.random((2, 40))
    hazard = Hazard("m", (designs + 0.5).prod(axis=0) - 1, False, 1.0)
    model = Training(hazard, designs, np.ones(40), 1, np.full(2, -0.5), [(0,), (1,)]).fit("power law", None, rng)
    assert model(np.array([[-0.6], [0.5]])) == pytest.approx(-1, abs=0.01)
