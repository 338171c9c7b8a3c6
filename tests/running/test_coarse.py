"""Reuse of a source whose outputs differ from the study's own."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import solspace_dist as ss
from solspace_dist.dispatch.resources import Resources
from solspace_dist.methods import course
from solspace_dist.methods.audit import Audit
from solspace_dist.methods.evidence import make_evidence
from solspace_dist.methods.guided.coarse import CoarseLearning, has_coarse_model
from solspace_dist.methods.task import make_task
from solspace_dist.models.failure_model import FailureModel
from solspace_dist.results.page.writing import write_report
from solspace_dist.running.entry.resume import carry_on
from solspace_dist.running.runs.job import Job
from solspace_dist.running.runs.run import Run
from solspace_dist.solvers.outcome import OK, Outcome

from ..helpers import ROOT, answer, ball, interrupted_after, journal, purity

CHEAP = {"purity": 0.9, "budget": 110, "workers": 0}
DESIGNS = np.random.default_rng(0).random((250, 3))


def rippled(x):
    """Too detailed for the few simulations of these runs."""
    return ((x - 0.5) ** 2).sum(axis=-1) * (1 + 0.4 * np.sin(9 * x[..., 0] + 5 * x[..., 2]) * np.cos(7 * x[..., 1]))


def coarse(x):
    return rippled(x) * (0.7 + 0.2 * x[..., 1])


def table(folder, outputs):
    np.savetxt(path := folder / "coarse.csv", np.c_[DESIGNS, outputs], "%.8g", ",", header="a,b,c,f", comments="")
    return path


def audited(outputs, objective=rippled):
    """The task, the audit of a source with these outputs, and the repeated designs."""
    task = make_task(problem := ball(settings={}), problem.settings)
    audit = Audit([make_evidence(problem, DESIGNS, outputs[:, None])], task.sides)
    return task, audit, make_evidence(problem, audit.designs, objective(audit.designs)[:, None])


@pytest.mark.slow
@pytest.mark.usefixtures("hasty")
def test_a_coarse_source_helps_counts_nowhere_and_outlives_a_stop_and_a_lost_cache(tmp_path, caplog, monkeypatch):
    quick = replace(course.Strategy(), coarse=CoarseLearning(shown=(0.7, 1)))
    monkeypatch.setattr(course, "Strategy", lambda: quick)
    path, run, lost = table(tmp_path, coarse(DESIGNS)), tmp_path / "run", tmp_path / "lost"
    expected = ss.solve(problem := ball(rippled, settings={}), reuse=[path], **CHEAP)
    with pytest.raises(KeyboardInterrupt):
        ss.solve(interrupted_after(20, rippled, settings={}), reuse=[path], out=run, **CHEAP)
    path.unlink()
    shutil.copytree(run, lost)
    assert answer(ss.solve(problem, reuse=[path], out=run, **CHEAP)) == answer(expected)
    rows = [json.loads(line) | {"cache": {}} for line in (lost / "rounds.jsonl").read_text().splitlines()]
    (lost / "rounds.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    result, stored = ss.solve(problem, reuse=[path], out=lost, **CHEAP), json.loads((lost / "result.json").read_text())

    assert purity(problem, result) >= result.certificate.purity_at_least
    assert result.certificate.samples <= sum(row["phase"] == "certify" for row in journal(lost))
    assert result.evaluations == len(journal(lost)) <= 110
    assert stored["reuse"] == [{"source": str(path), "rows": 250, "skipped": {}, "contradicted": 8, "estimated": 0}]
    repeated = np.array([row["design"] for row in journal(lost) if row["phase"] == "audit"])
    shares = coarse(repeated) / rippled(repeated) - 1
    difference = pytest.approx({"mean": shares.mean(), "sd": shares.std(ddof=1)}, abs=1e-3)
    assert stored["coarse"] == {str(path): {"differences": {"f": difference}, "helped": True}}
    size = f"its f is {-100 * shares.mean():.0f} % lower, give or take {100 * shares.std(ddof=1):.0f}"
    assert size in caplog.text
    for text in (ss.load(lost).summary(), write_report(lost).read_text()):
        assert size in text and "It helped" in text


@pytest.mark.parametrize("outputs", [0.32 - rippled(DESIGNS), np.full(250, 0.1)], ids=["reversed", "constant"])
def test_a_source_without_the_trends_is_left_out(outputs):
    _, audit, own = audited(outputs)
    assert audit.disagreements(own)[0] and not audit.known(own).coarse and len(audit.known(own)) == len(own)


def test_noise_gives_no_coarse_model_even_if_the_audit_finds_its_trends_right():
    noise = np.random.default_rng(1).random(250)
    task, audit, own = audited(noise, lambda x: 2 * noise[(x[:, None, 0] == DESIGNS[:, 0]).argmax(axis=1)])
    assert audit.known(own).coarse
    model = CoarseLearning(shown=(0.5, 1)).restored(FailureModel(), task, audit.known(own), {})
    assert not has_coarse_model(model) and model.selection.learners.keys() == FailureModel().selection.learners.keys()


def test_the_difference_of_an_output_that_crosses_zero_is_a_share_of_its_mean_size():
    _, audit, own = audited(DESIGNS[:, 0] - 0.4, lambda x: x[:, 0] - 0.5)
    mean, sd = audit.differences(own)[0]["f"]
    assert (mean, sd) == pytest.approx((0.1 / np.abs(audit.designs[:, 0] - 0.5).mean(), 0), abs=1e-3)


def test_a_source_whose_designs_now_fail_has_no_difference():
    _, audit, own = audited(rippled(DESIGNS), lambda x: np.full(len(x), np.nan))
    assert (audit.disagreements(own), audit.differences(own), audit.known(own).coarse) == ([8], [{}], ())


@pytest.mark.slow
@pytest.mark.usefixtures("hasty")
def test_a_folder_of_format_2_that_dropped_its_source_resumes(tmp_path):
    shutil.copytree(ROOT / "tests/data/format-2/dropped-source", run := tmp_path / "run")
    before, result = journal(run), carry_on(run, Resources(workers=0), None, None, accept_changes=False)[0]
    assert journal(run)[: len(before)] == before and result.evaluations <= 110
    assert purity(ball(lambda x: ((x - 0.5) ** 2).sum(axis=1)), result) >= result.certificate.purity_at_least > 0
    assert "its f is 20 % lower, give or take 0" in ss.load(run).summary()


def test_an_asynchronous_run_waits_for_its_whole_audit(tmp_path):
    """The repeats are matched with the source's designs by their order."""
    settings = {"asynchronous": True, "reuse": [table(tmp_path, coarse(DESIGNS))]}
    job = Job.checked(ball(rippled, settings={}), settings, 100, tmp_path / "run")
    job.folder.path.mkdir()
    run = Run(job.problem, job.task, 100, job.folder, job.sources)
    first, *others = [(ticket, Outcome(OK, (rippled(design),))) for ticket, design in run.pending().items()]
    run.ledger.record(others)
    assert not run.can_advance(0.5)
    run.ledger.record([first])
    assert run.can_advance(0.5)
