import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from solspace_dist.models.applicability import ApplicabilityDomain
from solspace_dist.models.calibration import Calibration
from solspace_dist.models.failure_model import FailureModel
from solspace_dist.models.observations import Observations


def learned(designs, margins, rounds=2):
    seen = Observations(designs, margins[None], np.ones(len(margins)), [0.0], np.full(2, np.inf), [(0,), (1,)])
    model, rng = FailureModel(), np.random.default_rng(0)
    for stop in np.linspace(len(seen) // 2, len(seen), rounds).astype(int):
        model = model.fit(seen[:stop], rng)
    return model


def wave(x):
    return np.sin(5 * x[0]) * x[1] / 3


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["normal", "uniform", "logistic"])
def test_the_chances_of_designs_that_look_safe_are_about_right(noise):
    rng = np.random.default_rng(0)

    def batch(size):
        designs, draws = rng.random((2, size)), getattr(rng, noise)(size=size)
        return designs, wave(designs) + 0.05 * (draws - draws.mean()) / draws.std()

    model, (designs, margins) = learned(*batch(1000), rounds=4), batch(100_000)
    chances = expit(model.log_odds(designs))
    assert 0.4 < chances[chances < 0.1].sum() / (margins[chances < 0.1] > 0).sum() < 2.5


@pytest.mark.parametrize(("slope", "offset"), [(0.8, 1.0), (2.5, -0.5)])
def test_the_calibration_finds_how_odds_err(slope, offset):
    rng = np.random.default_rng(0)
    raw = rng.uniform(-4, 4, 3000)
    calibration = Calibration().updated(raw, rng.random(3000) < expit(slope * raw + offset), np.ones(3000), 0)
    assert calibration(np.array([-1.0, 1.0])) == pytest.approx([offset - slope, offset + slope], abs=0.4)


@pytest.mark.parametrize("penalty", [0, 50])
def test_a_gap_between_clusters_of_designs_counts_as_a_jump_only_if_the_output_jumps(penalty):
    rng = np.random.default_rng(0)
    designs = rng.random((2, 80)) * [[0.2], [1]]
    designs[0, ::4] += 0.8
    model = learned(designs, designs[0] - 0.1 + penalty * (designs[0] > 0.5))
    assert ("verdict 0" in model.ensembles) == bool(penalty)


def test_failures_and_flags_are_classified_and_margins_regressed():
    designs = np.random.default_rng(0).random((2, 120))
    margins = np.where(designs[0] > 0.8, np.nan, np.where(designs[1] > 0.8, 9.0, designs.sum(axis=0) - 1.4))
    model = learned(designs, margins)
    assert set(model.ensembles) == {"failure", "margin 0", "verdict 0"}
    assert (model.log_odds(np.array([[0.95, 0.1, 0.75, 0.2], [0.1, 0.95, 0.75, 0.2]])) > 0).tolist() == [1, 1, 1, 0]


def test_a_model_survives_json_but_not_another_version_and_its_limit_can_be_eased():
    designs = np.random.default_rng(0).random((2, 60))
    model = learned(designs, designs.sum(axis=0) - 1)
    stored = json.loads(json.dumps(model.to_json(), allow_nan=False))
    assert FailureModel().restored(stored).log_odds(designs) == pytest.approx(model.log_odds(designs), 1e-3, 1e-2)
    assert not FailureModel().restored(stored | {"version": 6}).fitted
    assert ((replace(model, easing={0: 0.25}).log_odds(designs) > 0) == (designs.sum(axis=0) > 1.25)).all()


def domain_after(is_outlier):
    features = np.random.default_rng(0).normal(0.5, 0.1, (12, 2000))
    seen = Observations(features, np.zeros((1, 2000)), np.ones(2000), [0.0], np.full(12, np.inf), [])
    return ApplicabilityDomain().updated(seen, is_outlier(np.linalg.norm(features - 0.5, axis=0)))


def test_outliers_far_from_the_designs_make_far_designs_risky_and_leave_near_ones_alone():
    domain = domain_after(lambda distances: distances > 0.5)
    near, far = domain.added_to(np.full(2, -8.0), 0.5 + np.outer(np.eye(12)[0], [0.2, 0.7]))
    assert near == pytest.approx(-8, abs=0.1) and far > 0
    assert ApplicabilityDomain().restored(json.loads(json.dumps(domain.to_json()))).log_radius == domain.log_radius


@pytest.mark.parametrize("share", [0, 0.5])
def test_distance_is_no_risk_without_outliers_or_with_so_many_that_the_models_can_learn_them(share):
    domain = domain_after(lambda distances: distances > np.quantile(distances, 1 - share))
    assert domain.added_to(np.array([-8.0]), np.full((12, 1), 5.0)) == -8
