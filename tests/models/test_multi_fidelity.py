import json

import numpy as np
import pytest

from solspace_dist.methods.guided.coarse import CoarseLearning
from solspace_dist.models.ensemble import ModelSelection
from solspace_dist.models.failure_model import FailureModel
from solspace_dist.models.families.envelope import SoftMaximum
from solspace_dist.models.families.tuned_envelope import FineTuning
from solspace_dist.models.fitting import TrainingSet
from solspace_dist.models.multi_fidelity import MultiFidelityModel, stored_coarse_models
from solspace_dist.models.observations import Observations

USUAL = ModelSelection().learners
PLAIN = FailureModel(selection=ModelSelection({name: USUAL[name] for name in ("polynomial", "Gaussian process")}))
LAYOUT = [(0, 1), (2,)]


def waves(x):
    return 2 + np.sin(7 * x[0]) * np.cos(5 * x[1]) + 0.5 * np.sin(9 * x[2])


def fine(x):
    return waves(x) * (1.15 + 0.2 * x[0])


def fitted(model, output, count, rng):
    x = rng.random((3, count))
    return model.fit(Observations(x, output(x)[None] - 2, np.ones(count), [2.0], np.full(3, -1.0), LAYOUT), rng)


def with_source(coarse):
    return MultiFidelityModel.of(PLAIN, coarse, CoarseLearning().learners, 1.3)


@pytest.fixture(scope="module")
def corrected():
    rng = np.random.default_rng(100)
    return fitted(with_source({"0": {0: fitted(PLAIN, waves, 500, rng).ensembles["margin 0"]}}), fine, 40, rng)


def test_few_designs_correct_a_coarse_model_that_they_could_not_have_learned(corrected):
    x, alone = np.random.default_rng(101).random((3, 2000)), fitted(PLAIN, fine, 40, np.random.default_rng(102))
    with_it, without = (np.abs(model.margins(x, 0) + 2 - fine(x)).mean() for model in (corrected, alone))
    assert with_it < without / 3 and corrected.helps("0")


def test_a_corrected_model_is_stored_whole(corrected):
    x, data = np.random.default_rng(101).random((3, 200)), json.loads(json.dumps(corrected.to_json(), allow_nan=False))
    again = with_source(stored_coarse_models(PLAIN, data)).restored(data)
    assert again.log_odds(x) == pytest.approx(corrected.log_odds(x), rel=1e-3, abs=1e-3)
    assert again.helped == {"0": [True]} and not stored_coarse_models(PLAIN, data | {"version": 0})


def test_a_source_of_another_output_loses(corrected):
    model = fitted(with_source(corrected.coarse), lambda x: 1 + x[0] * x[1] + x[2] ** 2, 60, np.random.default_rng(100))
    x = np.random.default_rng(101).random((3, 200))
    assert model.margins(x, 0) == pytest.approx(x[0] * x[1] + x[2] ** 2 - 1, abs=0.01)


def error_of_fine_tuning(rng):
    """Over that of the best common shift, when the peaks of an envelope move by different amounts."""

    def data(count, shifts):
        x = rng.uniform(-1, 1, (3, count)).astype(np.float32)
        peaks = np.array([x[0] + x[1] ** 2, -x[0] + x[2], x[1] - x[2]]) + np.array(shifts)[:, None]
        return TrainingSet(x, peaks.max(axis=0) - 1, np.ones(count), False, 0.5, LAYOUT)

    many, few, unseen = data(500, [0, 0, 0]), data(80, [0.4, 0, 0.2]), data(1000, [0.4, 0, 0.2])
    coarse = None
    for _ in range(4):
        coarse = SoftMaximum().fit(many, coarse, rng)
    before, after = (f(unseen.inputs) - unseen.targets for f in (coarse, FineTuning().fit(few, coarse, rng)))
    return np.abs(after).mean() / np.abs(before - np.median(before)).mean()


def test_fine_tuning_moves_each_peak_of_an_envelope_by_its_own_amount():
    # A common shift gives 1 at best. A fit can merge two peaks, so the median of several is judged: usually 0.4.
    assert np.median([error_of_fine_tuning(np.random.default_rng(seed)) for seed in range(100, 107)]) < 0.8
