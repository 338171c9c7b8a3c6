"""What a project asks after its first run."""

import csv
import io
import json
import shutil
import tomllib

import numpy as np
import pytest

import solspace_dist as ss

from ..helpers import journal, output_of, solspace

pytestmark = [pytest.mark.usefixtures("hasty"), pytest.mark.xdist_group("month")]

SETTINGS = {"budget": 160, "purity": 0.9}
STUDY = """\
groups = [["a", "b"]]

[variables]
a = [0, 1]
b = [0, 1]
c = [0, 1]

[teams]
body = ["a", "b"]

[requirements]
load = { max = 1.5 }
gap = { min = 0.1 }
cost = {}

[objective]
python = "month_model.py:simulate"
named = true

[settings]
budget = 160
purity = 0.9
"""
MODEL = """\
def simulate(x):
    load = x["a"] + x["b"] + x["c"] + 4 * x.get("slack", 0)
    return {"load": load, "gap": x["c"] + 0.05 * x["a"], "cost": 3 - x["a"] - 0.5 * x["b"]}
"""
scope = {}
exec(MODEL, scope)
simulate = scope["simulate"]


def study(load=1.5, objective=simulate, groups=(("a", "b"),), **variables):
    variables = dict.fromkeys("abc", (0, 1)) | variables
    requirements = {"load": {"max": load}, "gap": {"min": 0.1}, "cost": {}}
    return ss.Problem(objective, variables, requirements, groups, named=True, settings=SETTINGS)


def never(design):
    pytest.fail("a design was simulated")


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """Tests that write to it take a `copy`."""
    home = tmp_path_factory.mktemp("month")
    (home / "study.toml").write_text(STUDY)
    (home / "month_model.py").write_text(MODEL)
    output_of("run", home / "study.toml", "--workers", 0, "--out", home / "first", status=0)
    return ss.load(home / "first")


@pytest.fixture
def copy(first, tmp_path):
    return shutil.copytree(first.folder, tmp_path / "first")


def holds(result, earlier):
    return all(
        not new.way_in(old.corners).any() and new.to_shapely().buffer(1e-12).covers(old.to_shapely())
        for new, old in zip(result.space.blocks, earlier.space.blocks, strict=True)
    )


@pytest.mark.parametrize("promise", ["everywhere", "on-average"])
def test_no_team_loses_any_of_a_kept_block(first, copy, tmp_path, promise):
    second = ss.solve(study(1.8), workers=0, out=tmp_path / "second", keep=copy, promise=promise)
    assert holds(second, first)
    assert second.volume > 1.2 * first.volume
    assert len(second.space.blocks[0].vertices) == 20
    assert second.certificate.samples
    shutil.rmtree(copy)
    assert holds(ss.solve(study(1.8), workers=0, out=second.folder, keep=copy, promise=promise), first)


@pytest.mark.parametrize("promise", ["everywhere", "on-average"])
def test_blocks_that_cannot_be_kept_stop_the_run_early(first, tmp_path, promise):
    (tmp_path / "month_model.py").write_text(MODEL)
    (tmp_path / "study.toml").write_text(STUDY.replace("1.5", "0.9"))
    options = "--keep", first.folder, "--set", f"promise={promise}", "--workers", 0, "--out", tmp_path / "run"
    with pytest.raises(ss.NoSolutionSpace, match=r"(?s)requirement on load .* body: [1-9]\d\.\d % .* c: "):
        output_of("run", tmp_path / "study.toml", *options)
    assert len(journal(tmp_path / "run")) < 40


def test_blocks_are_kept_although_no_row_has_a_new_output(first, tmp_path, caplog):
    problem = ss.Problem(
        lambda x: x.sum(), dict.fromkeys("abc", (0, 1)), {"sum": {"max": 2}}, "auto", settings=SETTINGS
    )
    assert holds(ss.solve(problem, workers=0, out=False, keep=first.folder, budget=60), first)
    assert "Only its blocks are kept" in caplog.text


def test_what_cannot_be_kept_is_refused_before_any_simulation(first, tmp_path):
    with pytest.raises(ss.InputError, match="other groups"):
        ss.solve(study(objective=never, groups=[["a", "c"]]), workers=0, out=tmp_path / "run", keep=first.folder)
    with pytest.raises(ss.InputError, match="not a run folder"):
        ss.solve(study(objective=never), workers=0, out=tmp_path / "run", keep=tmp_path)
    with pytest.raises(ss.InputError, match="cannot work with `keep`"):
        ss.solve(study(objective=never), workers=0, out=tmp_path / "run", keep=first.folder, method="box")
    assert not (tmp_path / "run").exists()


def worst_load(result, **constants):
    corners = {name: block.corners[:, k] for block in result.space.blocks for k, name in enumerate(block.variables)}
    values = corners | constants
    return np.max(values["a"] + values["b"]) + np.max(values["c"]) + 4 * np.max(values.get("slack", 0))


@pytest.mark.parametrize("c", [0.7, [0.65, 0.75]], ids=["frozen", "narrowed"])
def test_all_rows_teach_once_a_variable_is_frozen_or_narrowed(first, c):
    preview = ss.solve(study(objective=never, c=c), workers=0, out=False, reuse=first.folder, preview=True)
    (source,) = json.loads((preview.folder / "result.json").read_text())["reuse"]
    assert set(source["skipped"]) <= {"repeat a design"}
    assert source["estimated"] > first.evaluations / 2
    assert 1.4 < worst_load(preview, **({"c": c} if np.isscalar(c) else {})) < 1.51


def test_estimated_rows_are_no_facts_in_a_run(first):
    """The objective has changed, and no row is left that could be simulated again to show it."""
    heavier = study(objective=lambda x: simulate(x | {"slack": 0.05}), c=0.3)
    result = ss.solve(heavier, workers=0, out=False, reuse=first.folder)
    assert 1.3 < worst_load(result, c=0.3, slack=0.05) < 1.51


@pytest.mark.parametrize("groups", [[["a", "b"]], [["a", "b"], ["c", "slack"]]])
def test_a_preview_gives_a_new_variable_no_room(first, groups):
    problem = study(objective=never, groups=groups, slack={"lower": 0, "upper": 0.2, "was": 0})
    preview = ss.solve(problem, workers=0, out=False, reuse=first.folder, preview=True)
    assert preview.space.sample(100)[:, 3].max() < 1e-6
    assert 1.4 < worst_load(preview) < 1.51
    errors = preview.predict({"a": 0.2, "b": 0.2, "c": 0.3, "slack": [0, 0.1]})["load_sd"]
    assert errors[0] < 0.01
    assert np.isinf(errors[1])


def test_a_preview_of_variables_that_only_changed_together_is_refused(tmp_path):
    rows = [f"{a},{b},{a},{2 * a + b},{1.05 * a}" for a, b in np.random.default_rng(0).random((50, 2))]
    (tmp_path / "rows.csv").write_text("\n".join(["a,b,c,load,gap", *rows]))
    with pytest.raises(ss.InputError, match="never vary a and c independently"):
        ss.solve(study(objective=never), workers=0, out=False, reuse=tmp_path / "rows.csv", preview=True)


@pytest.mark.parametrize(
    ("slack", "cause"),
    [
        ({"lower": 0, "upper": 0.2}, "as in was = "),
        ({"lower": 0, "upper": 0.2, "was": 0.3}, "no value that it may take"),
        ({"lower": 0, "upper": 0.2, "was": "low"}, "give a number"),
        ({"choices": ["none", "some"], "was": "nonne"}, "did you mean 'none'"),
    ],
)
def test_a_new_variable_needs_a_value_that_it_was(first, slack, cause):
    with pytest.raises(ss.InputError, match=cause):
        ss.solve(study(objective=never, slack=slack), workers=0, out=False, reuse=first.folder)


def test_predictions_come_with_honest_errors():
    def noisy(x):
        return np.sin(5 * x[:, 0]) * x[:, 1] + 0.02 * np.sin(1e6 * x.sum(axis=1))

    requirements = {"y": {"max": 0.5}, "sum": {"formula": "a + b"}}
    problem = ss.Problem(noisy, dict.fromkeys("ab", (0, 1)), requirements, vectorized=True)
    result = ss.solve(problem, workers=0, out=False, budget=200, purity=0.9)
    designs = np.random.default_rng(0).random((500, 2))
    table = result.predict(designs)
    assert list(table) == ["y", "y_sd", "sum", "sum_sd"]
    assert (np.abs(table["y"] - noisy(designs)) <= 2 * table["y_sd"]).mean() > 0.8
    assert 0.005 < table["y_sd"].median() < 0.1
    assert table["sum"].tolist() == designs.sum(axis=1).tolist()
    assert not table["sum_sd"].any()
    with pytest.raises(ss.InputError, match="does not allow a = 2"):
        result.predict({"a": 2, "b": 0})


def test_the_command_marks_its_predictions(first, tmp_path):
    (tmp_path / "designs.csv").write_text("name,a,b,c\nmine,0.9,0.8,0.7\n")
    (row,) = csv.DictReader(io.StringIO(output_of("predict", first.folder, tmp_path / "designs.csv")))
    assert row["name"] == "mine"
    assert float(row["predicted_load"]) == pytest.approx(2.4, abs=0.01)
    assert float(row["predicted_load_sd"]) < 0.01


def test_the_nominal_design_is_simulated_and_the_best_inside(first, copy):
    designs = dict(zip("abc", first.space.sample(20_000, seed=0).T, strict=True))
    outputs = simulate(designs)
    safest = ss.nominal(study(), copy, workers=0)
    assert first.space.contains(safest.design)
    assert safest.outputs == simulate(safest.design)
    margins = {"load": 1 - safest.outputs["load"] / 1.5, "gap": safest.outputs["gap"] / 0.1 - 1}
    assert safest.margins == pytest.approx(margins)
    assert min(margins.values()) > 0.98 * np.minimum(1 - outputs["load"] / 1.5, outputs["gap"] / 0.1 - 1).max()
    assert ss.nominal(study(), copy, minimize="Cost", workers=0).outputs["cost"] < 1.005 * outputs["cost"].min()


def test_nominal_refuses_an_unknown_output_and_a_changed_objective(copy):
    with pytest.raises(ss.InputError, match="did you mean 'cost'"):
        ss.nominal(study(objective=never), copy, minimize="costs", workers=0)
    with pytest.raises(ss.InputError, match="not both"):
        ss.nominal(study(objective=never), copy, "cost", "load", workers=0)
    with pytest.raises(ss.InputError, match="objective has changed"):
        ss.nominal(study(objective=lambda x: simulate(x | {"slack": 0.1})), copy, workers=0)


def test_a_bad_design_that_nominal_finds_ends_the_certificate(copy):
    known = {tuple(row["design"]) for row in journal(copy)}
    pitted = study(objective=lambda x: simulate(x if tuple(x.values()) in known else x | {"slack": 1}))
    assert min(ss.nominal(pitted, copy, workers=0).margins.values()) >= 0
    assert not ss.load(copy).certified
    done = solspace("nominal", copy, "--maximize", "load", "--workers", 0, status=3)
    assert "the largest load" in done.stdout
    assert "UNCERTIFIED" in done.stdout


def no_space(requirements, **settings):
    def objective(x):
        return {"heavy": 1 + x[:, 0], "soft": 2 - x[:, 0] + x[:, 1] ** 2, "tall": 1 + x[:, 1]}

    problem = ss.Problem(objective, dict.fromkeys("ab", (0, 1)), requirements, vectorized=True)
    with pytest.raises(ss.NoSolutionSpace) as caught:
        ss.solve(problem, workers=0, out=False, budget=90, **settings)
    return caught.value


def test_conflicting_requirements_are_named_with_how_far_each_must_give():
    error = no_space({"heavy": {"max": 1.2}, "soft": {"max": 1.3}, "tall": {"max": 1.5}})
    assert error.conflict == pytest.approx({"heavy": 1.7, "soft": 1.8}, rel=0.02)
    assert "heavy and soft conflict. Easing tall alone was not found to help" in str(error)


def test_a_smallest_set_is_named_where_no_single_requirement_would_do():
    error = no_space({"heavy": {"max": 0.5}, "soft": {"max": 1.9}, "tall": {"min": 3}})
    assert error.conflict == {}
    assert "2 have to give together" in str(error)
    assert "soft =" not in str(error)


def test_another_concept_is_named_and_its_setting_selects_it(tmp_path):
    def twins(x):
        return {"error": np.minimum(((x - 0.25) ** 2).sum(axis=1), ((x - 0.75) ** 2).sum(axis=1)), "mass": x[:, 0]}

    problem = ss.Problem(twins, dict.fromkeys("ab", (0, 1)), {"error": {"max": 0.04}, "mass": {}}, vectorized=True)
    designs = np.random.default_rng(0).random((200, 2))
    table = np.column_stack([designs, twins(designs)["error"], designs[:, 0]])
    np.savetxt(tmp_path / "rows.csv", table, delimiter=",", header="a,b,error,mass", comments="")
    options = {"workers": 0, "out": False, "reuse": tmp_path / "rows.csv", "preview": True}
    result = ss.solve(problem, **options)
    (other,) = ss.load(result.folder).alternatives
    is_heavy = other.design["a"] > 0.5
    assert is_heavy != (result.space.sample(1)[0, 0] > 0.5)
    assert is_heavy == (other.outputs["mass"][0] > 0.5)
    assert 0.5 < other.volume / result.volume < 2
    result.report(tmp_path / "page.html")
    assert other.setting in result.summary()
    assert other.setting in (tmp_path / "page.html").read_text()
    assert ss.solve(problem, **options, **tomllib.loads(other.setting)).space.contains(other.design)
