"""Late variables in the guided method. Whatever the rule is worth, the certificate must be of that rule."""

import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import solspace_dist as ss
from solspace_dist.methods.evidence import make_evidence
from solspace_dist.methods.guided.late import RuleFitting
from solspace_dist.methods.guided.surrogate import Surrogate
from solspace_dist.methods.task import make_task
from solspace_dist.results.page.writing import write_report
from solspace_dist.study.problem import from_unit

from ..helpers import answer, journal, output_of, purity

UNIT, SETTINGS = [0, 1], {"budget": 400, "purity": 0.9, "promise": "on-average"}
STUDY = """\
[variables]
a = [0, 1]
b = [0, 1]
shim = { lower = 0, upper = 1, late = true }
[requirements]
gap = { min = -0.05, max = 0.05 }
[objective]
python = "model.py:gap"
[settings]
budget = 400
purity = 0.9
promise = "on-average"
"""


def late(lower, upper, **more):
    return {"lower": lower, "upper": upper, "late": True, **more}


def gap(function, tolerance=0.05, requirements=None, groups=(), **more):
    """The teams choose a and b, and the function must come out near 0."""
    limits = {"gap": {"min": -tolerance, "max": tolerance}, **(requirements or {})}
    variables = {"a": UNIT, "b": UNIT, **more}
    return ss.Problem(lambda x: function(*x.T), variables, limits, groups, vectorized=True, settings=SETTINGS)


def shimmed(**more):
    """With a fixed shim, the largest box has a volume of 0.0025; with a perfect rule, 0.28."""
    return gap(lambda a, b, shim, *_: a + b - shim, shim=late(0, 1), **more)


def written_study(folder):
    """The same as files."""
    (folder / "model.py").write_text("def gap(x):\n    return x[0] + x[1] - x[2]\n")
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


def assert_certified_with_its_rule(result, folder):
    """The samples of the last try were simulated at the values that users get."""
    assert result.certified
    samples = [line["design"] for line in journal(folder) if line["phase"] == "certify"]
    designs, space = np.array(samples[-result.certificate.samples :]), ss.load(folder).space
    is_late = [kind.is_late for kind in space.kinds.values()]
    assert designs[:, is_late] == pytest.approx(space.late(designs), abs=1e-9)


@pytest.mark.parametrize(
    ("variables", "groups", "settings", "cause"),
    [
        ({"s": late(0, 1)}, [["a", "s"]], {}, "'s' is late, so it belongs to no group"),
        ({"a": late(0, 1), "b": 3}, [], {}, "all are late, constant"),
        ({name: late(0, 1) for name in "vwxyz"}, [], {}, "5 are late, and the limit is 4"),
        ({"s": late(0, 1, weight=2)}, [], {}, "takes no 'weight'"),
        ({"s": late(0, 1, min_width=0.1)}, [], {}, "takes no 'min_width'"),
        ({"s": late(0, 1, uncertain=True)}, [], {}, "'late' does not go with"),
        ({"s": {"choices": list(map(str, range(25))), "late": True}}, [], {}, "24 options at the most"),
        ({"s": late(0, 1)}, [], {"contains": {"s": 0.5}}, "'s' is late, so it belongs to no block"),
        ({"s": late(0, 1)}, [], {"fixed": {"variables": ["s"], "interval": UNIT}}, "'s' is late, so it belongs to no"),
        *(
            ({"s": late(0, 1)}, [], {"method": method}, f"{method} method cannot work with the late variable 's'")
            for method in ("polytope", "box", "rotated-box")
        ),
    ],
)
def test_what_cannot_be_late_is_refused_with_the_cause(variables, groups, settings, cause):
    with pytest.raises(ss.InputError, match=cause):
        ss.solve(gap(None, groups=groups, **variables), workers=0, **settings)


class Oracle(Surrogate):
    """Its model is the problem itself."""

    def log_odds(self, columns):
        designs = from_unit(problem := self.model, self.ruled(columns.T))
        return 300 * make_evidence(problem, designs, problem.objective(designs)[:, None]).margins.max(axis=1)


GEARS = {"choices": {"low": {"ratio": 1}, "high": {"ratio": 0.5}, "crawl": {"ratio": 2}}, "late": True}
TUNABLE = {  # every design has a good setting, and no fixed setting suits a third of them
    "narrow": gap(lambda a, b, s: a * b + a - s, 0.005, s=late(0, 2)),
    "two ways": gap(lambda a, b, s: s * s - a - b - 0.2, s=late(-1.5, 1.5)),
    "logarithmic": gap(lambda a, b, s: np.log10(s) + 2 * a - b, s=late(0.01, 10, scale="log")),
    "whole": gap(lambda a, b, s: a + b - s / 10, 0.08, s=late(0, 20, integer=True)),
    "coarse and fine": gap(lambda a, b, s, t: a + b - s / 2 - t, 0.02, s=late(0, 4, integer=True), t=late(-0.3, 0.3)),
    "a choice and a gain": gap(
        lambda a, b, gear, t: (a + b + 0.3) * np.array([1, 0.5, 2])[gear.astype(int)] * t - 1,
        gear=GEARS,
        t=late(0.6, 1.8),
    ),
    "a team's choice": gap(
        lambda a, b, m, s: a * np.array([1, 2, 0.5])[m.astype(int)] - s, m={"choices": ["z", "y", "x"]}, s=late(0, 2)
    ),
    "scatter": gap(lambda a, b, wear, s: a + b + wear - s, wear={"mean": 0.3, "sd": 0.015}, s=late(0, 3)),
}


@pytest.mark.parametrize("name", TUNABLE)
def test_on_exact_models_the_rule_makes_nearly_every_design_good(name):
    problem, rng = TUNABLE[name], np.random.default_rng(0)
    oracle = Oracle(task := make_task(problem, problem.settings), problem, None)
    rule = RuleFitting()(rng.random((800, task.dimension)), oracle, rng)
    assert (replace(oracle, rule=rule).chances(rng.random((2000, task.dimension))) > 0.5).mean() < 0.05
    assert "wear" not in json.dumps(rule.to_json())


@pytest.mark.slow
def test_a_study_is_certified_verified_and_extended_with_its_rule(tmp_path, hasty, monkeypatch):
    output_of("run", written_study(tmp_path), "--out", folder := tmp_path / "run", "--workers", 0)
    assert_certified_with_its_rule(first := ss.load(folder), folder)
    assert first.volume > 0.1 and purity(shimmed(), first) > 0.85

    output_of("verify", folder, "--samples", 100, "--workers", 0)
    designs = np.array([line["design"] for line in journal(folder / "verifications/1")])
    assert len(designs) == 100 and designs[:, 2:] == pytest.approx(first.space.late(designs), abs=1e-9)

    # A larger budget that ends with a useless rule must give the first answer back, with the first rule.
    stored = json.loads((folder / "result.json").read_text())
    useless = json.loads(json.dumps(stored["late"]))
    useless["stages"][0]["scores"][0]["terms"] = [[0.5, []]]
    rule = first.space.late_rule.from_json(useless, first.space.kinds)
    monkeypatch.setattr(RuleFitting, "__call__", lambda *_: rule)
    output_of("resume", folder, "--budget", 550, "--workers", 0)
    later = json.loads((folder / "result.json").read_text())
    assert later["evaluations"] > stored["evaluations"]
    assert all(later[key] == stored[key] for key in ("blocks", "late", "certificate", "verifications"))


@pytest.mark.slow
def test_a_space_holds_everywhere_with_its_rule_and_its_edges_are_verified_with_it(tmp_path, hasty):
    """Designs that strayed from the rule are bad inside the space, and must not count against it."""
    options = ["--out", folder := tmp_path / "run", "--set", "promise=everywhere", "--workers", 0]
    output_of("run", written_study(tmp_path), *options)
    assert_certified_with_its_rule(result := ss.load(folder), folder)
    assert result.volume > 0.1
    corners = np.array(list(product(*(block.interval for block in result.space.blocks))))
    assert np.abs(corners.sum(axis=1) - result.space.late(corners)[:, 0]).max() <= 0.05
    worst = json.loads((folder / "result.json").read_text())["worst"]["design"]
    assert result.space.late(worst) == pytest.approx([worst["shim"]])

    output_of("verify", folder, "--edges", "--samples", 40, "--workers", 0)
    designs = np.array([line["design"] for line in journal(folder / "edge_verifications/1")])
    assert len(np.unique(designs[:, :2], axis=0)) == 4 and ss.load(folder).certified
    assert designs[:, 2:] == pytest.approx(result.space.late(designs), abs=1e-9)


@pytest.mark.slow
def test_a_session_that_is_reopened_in_every_round_ends_as_solve_does(tmp_path, hasty):
    problem, done = shimmed(), False
    while not done:
        with ss.Session(problem, out=tmp_path / "rig") as session:
            session.tell(designs := session.ask(), problem.objective(designs))
            done = session.done
    result = ss.solve(problem, workers=0)
    assert answer(tmp_path / "rig") == answer(result)
    assert (session.result.space.sample(50, seed=0) == result.space.sample(50, seed=0)).all()


@pytest.mark.slow
def test_a_try_keeps_its_rule_when_the_cache_is_lost(tmp_path, hasty):
    problem, rounds = shimmed(), tmp_path / "rounds.jsonl"
    with ss.Session(problem, out=tmp_path) as session:
        while len(designs := session.ask()) and json.loads(rounds.read_text().splitlines()[-1])["phase"] != "certify":
            session.tell(designs, problem.objective(designs))
        session.tell(designs[:5], problem.objective(designs[:5]))
    write_report(tmp_path)
    assert 'id="late"' in (tmp_path / "report.html").read_text()
    lines = [json.loads(line) | {"cache": {}} for line in rounds.read_text().splitlines()]
    rounds.write_text("".join(json.dumps(line) + "\n" for line in lines))
    with ss.Session(problem, out=tmp_path) as session:
        while not session.done:
            session.tell(designs := session.ask(), problem.objective(designs))
    assert_certified_with_its_rule(session.result, tmp_path)


@pytest.mark.slow
def test_wishes_scatter_and_formulas_go_with_a_late_variable(tmp_path, hasty):
    """The wished design is bad in the middle of the shim's range, and even breaks the constraint there."""
    problem = gap(
        lambda a, b, shim, wear, rest: rest + wear,
        requirements={"room": {"min": -0.1, "formula": "rest"}},
        groups=[["a", "b"]],
        shim=late(0, 1),
        wear={"mean": 0, "sd": 0.01},
        rest={"formula": "a + b - shim"},
    )
    result = ss.solve(problem, workers=0, out=tmp_path, contains={"a": 0.05, "b": 0.1})
    assert_certified_with_its_rule(result, tmp_path)
    assert result.space.contains([0.05, 0.1]) and result.volume > 0.2
    assert (np.abs(problem.objective(result.space.sample(5000, seed=0))) < 0.05).mean() > 0.85
    write_report(tmp_path)


@pytest.mark.slow
def test_a_wish_that_no_late_value_can_meet_is_a_conflict(hasty):
    with pytest.raises(ss.NoSolutionSpace, match="conflicts with the requirement on gap"):
        ss.solve(shimmed(), workers=0, contains={"a": 0.95, "b": 0.95})


@pytest.mark.slow
def test_a_run_in_which_a_team_chose_the_variable_is_reused_and_previewed(tmp_path, hasty):
    earlier = gap(lambda a, b, shim: a + b - shim, groups=[["b", "shim"]], shim=UNIT)
    ss.solve(earlier, workers=0, out=tmp_path / "first", budget=200)
    preview = ss.solve(shimmed(), workers=0, reuse=tmp_path / "first", preview=True)
    assert not preview.evaluations and not preview.certified and purity(shimmed(), preview) > 0.7
    result = ss.solve(shimmed(), workers=0, reuse=tmp_path / "first", out=tmp_path / "second", budget=200)
    assert_certified_with_its_rule(result, tmp_path / "second")
    write_report(tmp_path / "second")
