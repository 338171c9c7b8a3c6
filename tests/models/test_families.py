import json

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from solspace_dist.models import monomials
from solspace_dist.models.families import FAMILIES, envelope, gaussian_process, network
from solspace_dist.models.fitting import Lesson
from solspace_dist.models.hazards import Hazard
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


def test_the_gradient_of_the_marginal_likelihood():
    rng = np.random.default_rng(0)
    data, logs = (rng.random((30, 3)), rng.standard_normal(30), 1 + rng.random(30)), np.array([-1, 0, -0.5, -2])
    numeric = approx_fprime(logs, lambda at: gaussian_process._surprise(at, *data)[0], 1e-6)
    np.testing.assert_allclose(gaussian_process._surprise(logs, *data)[1], numeric, atol=1e-3)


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
