"""No certificate from before an accepted change of the objective is returned as the present one."""

import json

import pytest

from solspace_dist.dispatch.resources import Resources
from solspace_dist.running.resume import carry_on, start

from ..helpers import journal, write_study

pytestmark = pytest.mark.usefixtures("hasty")

HERE = Resources(workers=0)
GUIDED = {"method": "guided", "purity": 0.9, "budget": 200, "batch_size": 60}
STOP_AFTER = "calls = simulate.calls = getattr(simulate, 'calls', 0) + 1\nif calls > {}: raise KeyboardInterrupt"


@pytest.mark.slow
@pytest.mark.parametrize("overrides", [GUIDED, {}], ids=["guided", "polytope"])
def test_a_finished_run_loses_its_certificate(tmp_path, overrides):
    (before,) = start(str(write_study(tmp_path)), overrides, 0, tmp_path / "run", HERE)
    write_study(tmp_path, "x = 0.5 + 2 * (x - 0.5)")
    (after,) = carry_on(tmp_path / "run", HERE, None, None, accept_changes=True)
    assert before.certificate.purity_at_least > 0.7 and after.certificate.purity_at_least == 0
    assert not json.loads((tmp_path / "run/result.json").read_text())["certified"]


@pytest.mark.slow
def test_a_larger_budget_never_falls_back_on_the_old_space(tmp_path):
    start(str(write_study(tmp_path)), GUIDED, 0, tmp_path / "run", HERE)
    write_study(tmp_path, "x = 0.5 + 1.3 * (x - 0.5)")
    (after,) = carry_on(tmp_path / "run", HERE, 900, None, accept_changes=True)
    good = ((1.3 * (after.space.sample(20_000, seed=0) - 0.5)) ** 2).sum(axis=1) <= 0.16
    assert good.mean() >= after.certificate.purity_at_least and after.evaluations > 200


@pytest.mark.slow
@pytest.mark.parametrize("overrides", [GUIDED | {"budget": 400}, {}], ids=["guided", "polytope"])
def test_a_try_in_progress_starts_again(tmp_path, overrides):
    start(str(write_study(tmp_path)), overrides, 0, tmp_path / "whole", HERE)
    stop = 7 + sum(row["phase"] != "certify" for row in journal(tmp_path / "whole"))
    with pytest.raises(KeyboardInterrupt):
        start(str(write_study(tmp_path, STOP_AFTER.format(stop))), overrides, 0, tmp_path / "run", HERE)
    write_study(tmp_path)
    (after,) = carry_on(tmp_path / "run", HERE, None, None, accept_changes=True)
    assert 0 < after.certificate.samples <= len(journal(tmp_path / "run")) - stop and after.evaluations == len(
        journal(tmp_path / "run")
    )
    assert after.certificate.risk < 0.005 or not overrides
    assert carry_on(tmp_path / "run", HERE, None, None, accept_changes=False)[0].certificate == after.certificate
