"""Whatever shows a space gives one verdict, from all the evidence in its folder."""

import csv
import json
import shutil
from io import StringIO

import numpy as np
import pytest

import solspace_dist as ss
from solspace_dist.results.findings import tests_in as later_tests_in

from ..helpers import ROOT, journal, output_of, solspace

pytestmark = pytest.mark.usefixtures("hasty")

STUDY = """\
[variables]
a = [0, 1]
[requirements]
stress = { max = 400 }
[objective]
python = "model.py:simulate"
[settings]
method = "box"
purity = 0.8
start = [{ variables = ["a"], interval = [0, 0.3] }]
exploration_steps = 0
consolidation_steps = 1
batch_size = 10
certificate_samples = 30
"""
# With the file `worse`, half of all designs that were not simulated before are bad, which no audit can see.
MODEL = """\
from pathlib import Path
HERE = Path({home!r})
def simulate(x):
    if (HERE / "worse").exists() and repr(float(x[0])) not in (HERE / "worse").read_text() and x[0] > 0.15:
        return 900 + x[0]
    return 100 + 900 * x[0]
"""
FIXED = {"method": "box", "start": [{"variables": ["a"], "interval": [0, 0.3]}], "exploration_steps": 0}
FIXED |= {"consolidation_steps": 1, "batch_size": 10, "certificate_samples": 30, "purity": 0.8}


def bar(objective=lambda x: 100 + 900 * x[0], **settings):
    return ss.Problem(objective, {"a": [0, 1]}, {"stress": {"max": 400}}, settings=settings)


def worse_after(folder, is_bad, stop_after=None):
    """The same objective at every journalled design, and a worse one at new designs."""
    known, calls = {row["design"][0] for row in journal(folder)}, []

    def simulate(x):
        if x[0] not in known:
            calls.append(x)
            if stop_after and len(calls) > stop_after:
                raise KeyboardInterrupt
            if is_bad(x[0], len(calls)):
                return 900 + x[0]
        return 100 + 900 * x[0]

    return simulate


@pytest.fixture
def run(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    (tmp_path / "model.py").write_text(MODEL.format(home=str(tmp_path)))
    (tmp_path / "designs.csv").write_text("a\n0.1\n0.2\n")
    solspace("run", tmp_path, "--workers", 0, "--out", tmp_path / "run", status=0)
    return tmp_path / "run"


@pytest.mark.slow
def test_a_refuted_space_is_uncertified_wherever_it_is_shown(run):
    held = ss.load(run)
    for command in ("report", "export"):
        output_of(command, run)
    solspace("verify", run, "--workers", 0, "--samples", 40, status=0)
    assert held.certified and held.uncertified_because == [] and (run / "blocks.csv").exists()

    (run.parent / "worse").write_text(str([row["design"] for row in journal(run)]))
    assert "UNCERTIFIED" in solspace("verify", run, "--workers", 0, "--samples", 200, status=3).stdout
    stored = json.loads((run / "result.json").read_text())
    assert not stored["certified"] and "rules out that 80 % are good" in stored["uncertified_because"][0]
    assert not held.certified and held.uncertified_because == stored["uncertified_because"]
    assert not [name for name in ("report.html", "blocks.csv", "space.png") if (run / name).exists()]

    rows = list(csv.DictReader(StringIO(output_of("check", run, run.parent / "designs.csv", status=3))))
    assert [(row["inside"], row["certified"]) for row in rows] == 2 * [("true", "false")]
    output_of("report", run), output_of("export", run)
    for text in (
        held.summary(),
        output_of("status", run),
        *(path.read_text() for path in (run / "blocks.csv", run / "report.html")),
    ):
        assert "UNCERTIFIED" in text and "Certified" not in text and "0 bad in 30" not in text
    solspace("resume", run, "--workers", 0, status=3)
    shutil.copy(run / "result.json", run.parent)
    assert not ss.load(run.parent / "result.json").certified


def test_a_test_that_was_cut_short_is_evidence_and_continues(tmp_path):
    ss.solve(bar(**FIXED), workers=0, out=tmp_path)
    with pytest.raises(KeyboardInterrupt):
        ss.verify(bar(worse_after(tmp_path, lambda a, call: True, stop_after=20)), tmp_path, samples=50, workers=0)
    assert not json.loads((tmp_path / "result.json").read_text())["certified"]
    result = ss.verify(bar(), tmp_path, samples=50, workers=0)
    assert not result.certified and [len(journal(test.path)) for test, _ in later_tests_in(result._answer.folder)] == [
        50
    ]


def test_small_tests_count_together_and_a_share_within_the_claim_ends_nothing(tmp_path):
    ss.solve(bar(**FIXED), workers=0, out=tmp_path)
    verdicts = [
        ss.verify(bar(worse_after(tmp_path, lambda *_: True)), tmp_path, 1, workers=0).certified for _ in range(3)
    ]
    assert verdicts == [True, True, False]  # 0.2 ** 3 is below 1 %

    ss.solve(bar(**FIXED), workers=0, out=(other := tmp_path / "other"))
    result = ss.verify(bar(worse_after(other, lambda a, call: call % 5 == 0)), other, samples=100, workers=0)
    assert result.certified and "20 bad in 100" in result.summary()


def test_a_test_of_the_edges_does_not_end_a_promise_on_average(tmp_path):
    ss.solve(bar(**FIXED), workers=0, out=tmp_path)
    result = ss.verify(bar(worse_after(tmp_path, lambda *_: True)), tmp_path, samples=20, edges=True, workers=0)
    assert result.certified and "20 of 20 designs were bad" in result.summary()


def test_one_bad_design_ends_the_promise_everywhere(tmp_path):
    shutil.copytree(ROOT / "tests/data/format-3/everywhere/finished", run := tmp_path / "run")
    problem, known, new = ss.load_study(run / "study-copy"), {tuple(row["design"]) for row in journal(run)}, []

    def simulate(x):
        new.extend([] if tuple(x) in known else [x])
        return 1.0 if len(new) == 1 and tuple(x) not in known else float(sum((x - 0.5) ** 2))

    assert ss.load(run).certified
    worse = ss.Problem(simulate, problem.variables, problem.requirements, problem.groups)
    assert ss.verify(worse, run, samples=30, workers=0).uncertified_because == [
        "Later tests found 1 bad design in the space."
    ]


@pytest.mark.slow
@pytest.mark.parametrize("promise", ["on-average", "everywhere"])
def test_a_continued_run_does_not_return_a_space_in_which_it_finds_the_designs_bad(tmp_path, promise):
    variables, limits = {"a": [0, 1], "b": [0, 1]}, {"stress": {"max": 400}}
    options = {"workers": 0, "out": tmp_path, "purity": 0.9, "promise": promise}
    ss.solve(ss.Problem(lambda x: 100 + 900 * x[0], variables, limits), budget=200, **options)
    worse = worse_after(tmp_path, lambda a, call: a > 0.1)
    result = ss.solve(ss.Problem(worse, variables, limits), budget=500, **options)
    has_looked = any(row["outputs"][0] > 900 for row in journal(tmp_path))
    assert not (has_looked and result.certified) or (result.space.sample(1000, seed=0)[:, 0] <= 0.1).mean() > 0.7


@pytest.mark.slow
def test_a_continued_run_learns_from_the_test_that_refuted_it(tmp_path):
    options = {"workers": 0, "out": tmp_path, "purity": 0.9}
    variables, limits = {"a": [0, 1], "b": [0, 1]}, {"stress": {"max": 400}}
    ss.solve(ss.Problem(lambda x: 100 + 900 * x[0], variables, limits), budget=200, **options)
    known = {tuple(row["design"]) for row in journal(tmp_path)}
    worse = ss.Problem(lambda x: 100 + 900 * x[0] + 900 * (tuple(x) not in known and x[1] > 0.8), variables, limits)
    assert not ss.verify(worse, tmp_path, samples=100, workers=0).certified
    result = ss.solve(worse, budget=400, **options)
    bad = [row["design"] for row in journal(tmp_path / "verifications/1") if row["outputs"][0] > 400]
    repeated = [row["design"] for row in journal(tmp_path)]
    assert any(np.allclose(design, bad_one) for design in repeated for bad_one in bad)
    assert not result.certified or not result.space.contains(bad).any()


def test_a_summary_names_a_bad_design_that_the_run_met_inside(tmp_path):
    calls = []

    def simulate(x):
        calls.append(x[0])
        return 444.0 if len(calls) == 25 else 100 + 900 * x[0]

    result = ss.solve(bar(simulate, **FIXED), workers=0, out=tmp_path)
    place = result.summary().partition("It had stress = 444, at a = ")[2].partition(".\n")[0]
    assert result.certified and float(place) == pytest.approx(calls[24], abs=1e-4)


@pytest.mark.slow
def test_the_best_of_several_seeds_needs_samples_of_its_own(tmp_path):
    assert all(result.certified for result in ss.solve_many(bar(**FIXED), 3, workers=0, out=tmp_path))
    output_of("report", tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "best of 3 seeds" in page and "UNCERTIFIED" in page and "at least <strong>" not in page
    ss.verify(bar(), tmp_path / "seed-0", samples=30, workers=0)
    output_of("report", tmp_path)
    assert "UNCERTIFIED" not in (tmp_path / "report.html").read_text()


def test_a_stopped_run_gives_its_present_space_uncertified(tmp_path):
    shutil.copytree(ROOT / "tests/data/format-3/on-average/in-learn", run := tmp_path / "run")
    result = ss.load(run)
    assert (
        result.volume > 0
        and result.evaluations == len(journal(run))
        and "not finished" in result.uncertified_because[0]
    )
    np.savetxt(tmp_path / "designs.csv", result.space.sample(3, seed=0), header="a,b,c", delimiter=",", comments="")
    assert output_of("check", run, tmp_path / "designs.csv", status=3).count(",true,") == 3
    output_of("export", run)
    assert "UNCERTIFIED" in (run / "blocks.csv").read_text()
    with pytest.raises(ss.InputError, match="has not finished"):
        ss.verify(ss.load_study(run / "study-copy"), run, workers=0)


def test_verify_refuses_another_problem_and_a_silly_count(tmp_path):
    ss.solve(bar(**FIXED), workers=0, out=tmp_path)
    with pytest.raises(ss.InputError, match=r"max of 'stress' was 400\.0 and is now 500"):
        ss.verify(ss.Problem(sum, {"a": [0, 1]}, {"stress": {"max": 500}}), tmp_path, workers=0)
    with pytest.raises(ss.InputError, match="samples must be"):
        ss.verify(bar(), tmp_path, samples=0, workers=0)
    assert ss.load(tmp_path).certified and not (tmp_path / "verifications").exists()


@pytest.mark.slow
def test_the_page_holds_no_text_of_the_solver_no_path_and_no_host(tmp_path):
    def simulate(x):
        if x[0] > 0.6:
            raise OSError("licence KEY-123 for /projects/secret")
        return 100 + 900 * x[0]

    (table := tmp_path / "hidden-folder/doe.csv").parent.mkdir()
    table.write_text("a,stress\n0.1,190\n0.2,280\n0.3,370\n0.5,550\n")
    result = ss.solve(bar(simulate), workers=0, out=tmp_path / "run", budget=150, purity=0.9, reuse=table, start=[0.9])
    result.report(tmp_path / "page.html")
    worker = journal(result.folder)[0]["worker"]
    page, status = (tmp_path / "page.html").read_text(), output_of("status", result.folder)
    assert "doe.csv" in page and "raised an exception" in page and "KEY-123" in status and worker in status
    assert not [secret for secret in ("KEY-123", "/projects", "hidden-folder", str(tmp_path), worker) if secret in page]
