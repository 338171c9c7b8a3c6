"""No certificate from before an accepted change of the objective is returned as the present one."""

import json
import textwrap

import pytest

import solspace_dist as ss
from solspace_dist.dispatch.resources import Resources
from solspace_dist.running.entry.resume import carry_on, start
from solspace_dist.running.entry.verify import verify_runs
from solspace_dist.storage.reuse import read_source

from ..helpers import answer, journal, write_study

pytestmark = pytest.mark.usefixtures("hasty")

HERE = Resources(workers=0)
GUIDED = {"method": "guided", "purity": 0.9, "budget": 200, "batch_size": 60}
STOP_AFTER = "calls = simulate.calls = getattr(simulate, 'calls', 0) + 1\nif calls > {}: raise KeyboardInterrupt"


def verified(path, samples):
    return verify_runs(path, samples, HERE, None, accept_changes=True)


@pytest.mark.slow
@pytest.mark.parametrize("overrides", [GUIDED, {}], ids=["guided", "polytope"])
def test_an_edit_that_keeps_the_outputs_costs_the_certificate_but_no_simulation(tmp_path, overrides):
    (before,) = start(str(write_study(tmp_path)), overrides, 0, tmp_path / "run", HERE)
    rows = journal(tmp_path / "run")
    write_study(tmp_path, "x = x + 0")
    (after,) = carry_on(tmp_path / "run", HERE, None, None, accept_changes=True)
    assert before.certificate.purity_at_least > 0.7 and after.certificate.purity_at_least == 0
    assert not json.loads((tmp_path / "run/result.json").read_text())["certified"] and journal(tmp_path / "run") == rows


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [0, [0, 1]])
def test_an_edit_that_changes_the_outputs_begins_every_seed_anew(tmp_path, seeds):
    start(str(write_study(tmp_path)), {}, seeds, run := tmp_path / "run", HERE)
    verified(run, 10)
    (run / "report.html").touch()
    study = write_study(tmp_path, "x = 0.5 + 2 * (x - 0.5)")
    resumed = carry_on(run, HERE, None, None, accept_changes=True)
    fresh = start(str(study), {}, seeds, tmp_path / "fresh", HERE)
    assert list(map(answer, resumed)) == list(map(answer, fresh))
    assert not (run / "report.html").exists() and not verifications(resumed[0].folder.path)
    carry_on(run, HERE, None, None, accept_changes=False)


@pytest.mark.slow
def test_a_larger_budget_never_falls_back_on_the_old_space(tmp_path):
    start(str(write_study(tmp_path)), GUIDED, 0, tmp_path / "run", HERE)
    write_study(tmp_path, "x = 0.5 + 1.3 * (x - 0.5)")
    (after,) = carry_on(tmp_path / "run", HERE, 900, None, accept_changes=True)
    good = ((1.3 * (after.space.sample(20_000, seed=0) - 0.5)) ** 2).sum(axis=1) <= 0.16
    assert good.mean() >= after.certificate.purity_at_least and after.evaluations > 200


@pytest.mark.slow
@pytest.mark.parametrize(
    "overrides", [GUIDED | {"budget": 400, "promise": "on-average"}, {}], ids=["guided", "polytope"]
)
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


def verifications(run):
    return [entry["bad"] for entry in json.loads((run / "result.json").read_text()).get("verifications", [])]


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [0, [0, 1]])
def test_verify_sets_the_old_objectives_certificates_aside_until_it_is_back(tmp_path, seeds):
    before = start(str(write_study(tmp_path)), GUIDED, seeds, tmp_path / "run", HERE)[0]
    own = before.folder.path
    verified(tmp_path / "run", 30)
    assert ss.load(own).certified and len(verifications(own)) == 1

    write_study(tmp_path, "return 5 + x[0]")
    for _ in range(2):
        verified(tmp_path / "run", 30)
    assert not ss.load(own).certified and ss.load(own).certificate.purity_at_least == 0
    assert verifications(own) == [30, 30]
    distinct = {tuple(row["design"]) for row in journal(own)}
    assert len(read_source(own, before.problem).designs) == len(distinct) + 30

    write_study(tmp_path)
    after = carry_on(tmp_path / "run", HERE, None, None, accept_changes=False)[0]
    assert after.evaluations == before.evaluations and ss.load(own).certificate == before.certificate
    assert len(verifications(own)) == 1


@pytest.mark.slow
def test_an_interrupted_verification_continues_only_with_the_same_objective(tmp_path):
    run, stopping = tmp_path / "run", "if (HERE / 'stop').exists():\n" + textwrap.indent(STOP_AFTER.format(26), "    ")
    start(str(write_study(tmp_path, stopping)), {}, 0, run, HERE)

    def interrupted_verification():
        (tmp_path / "stop").touch()
        with pytest.raises(KeyboardInterrupt):
            verified(run, 30)
        (tmp_path / "stop").unlink()

    interrupted_verification()
    assert len(journal(run / "verifications/1")) == 20
    write_study(tmp_path, stopping + "\nreturn 5 + x[0]")
    interrupted_verification()
    assert verified(run, 30)[0].bad == 30
    assert [len(journal(test)) for test in sorted(run.glob("verifications/*"))] == [20, 30]
