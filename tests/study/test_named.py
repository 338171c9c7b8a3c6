"""Values by name, for Python objectives and commands; and the data files of the former."""

import json
import os
import pickle
import shutil
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import solspace_dist as ss
from solspace_dist.solvers.objective import Objective
from solspace_dist.solvers.recipe import Recipe
from solspace_dist.study.opening import open_study
from solspace_dist.study.problem import from_unit

from ..helpers import QUICK, output_of

VARIABLES = {
    "material": {"choices": {"steel": {"E": 210e9, "card": "s"}, "cast iron": {"E": 110_000_000_000, "card": "c"}}},
    "n": {"lower": 1, "upper": 3, "integer": True},
    "outer": [10, 40],
    "inner": [5, 38],
    "wall": {"formula": "(outer - inner) / 2"},
}
LIMITS = {"thick": {"min": 0.5, "formula": "wall"}, "f": {"max": 9}}
BY_NAME = {"material": "cast iron", "material.E": 110e9, "material.card": "c", "n": 2, "outer": 25, "inner": 21.5}


def evaluated(problem, count=1, **changes):
    designs = from_unit(problem, np.tile([0.1, 0.5, 0.5, 0.5, 0.5][: len(problem.variables)], (count, 1)))
    with closing(Objective(replace(Recipe.of(problem, None), **changes))) as objective:
        return objective.evaluate(designs, isolated=False)


def test_a_named_function_gets_values_or_columns():
    given = []
    evaluated(ss.Problem(lambda x: given.append(x) or 0, VARIABLES, LIMITS, named=True))
    assert given[0] == BY_NAME | {"wall": 1.75} and type(given[0]["n"]) is int
    many = ss.Problem(lambda x: given.append(x) or x["material.E"] ** 2, VARIABLES, LIMITS, named=True, vectorized=True)
    assert [outcome.outputs for outcome in evaluated(many, 2)] == [(110e9**2,)] * 2
    assert {name: column.tolist() for name, column in given[1].items()} == {k: [v, v] for k, v in given[0].items()}


def test_a_command_gets_names_properties_and_derived_values(tmp_path):
    (tmp_path / "deck").write_text("{material}|{material:>10}|{material.card}|{material.E:.1e}|{n}\nf = {wall}\n")
    problem = ss.Problem(ss.Command(["cat", "deck"], template="deck", folder=tmp_path), VARIABLES, LIMITS)
    assert evaluated(problem, kept=tmp_path / "kept")[0].outputs == (1.75,)
    assert (tmp_path / "kept/deck").read_text().startswith("cast iron| cast iron|c|1.1e+11|2\n")


def test_a_constraint_does_not_hide_that_a_derived_value_was_never_filled_in():
    with pytest.raises(ss.InputError, match="inner reaches the solver nowhere"):
        ss.Problem(ss.Command(["echo", "{material.E}", "{n}", "{outer}"]), VARIABLES, LIMITS)


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("{material.e}", "did you mean 'material.E'"),
        ("{wal}", "did you mean {wall}"),
        ("{material:.3f}", "bad number format"),
    ],
)
def test_a_bad_placeholder_is_refused(word, message):
    with pytest.raises(ss.InputError, match=message):
        ss.Problem(ss.Command(["echo", "{material.card}", "{n}", "{outer}", "{inner}", word]), VARIABLES, LIMITS)


STUDY = """\
[variables]
a = [0, 1]
[requirements]
f = { max = 1.5 }
[objective]
python = "code/model.py:simulate"
named = true
files = ["data", "../shared.txt"]
[settings]
""" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in QUICK.items())
MODEL = """\
from pathlib import Path

GAIN = float(Path("data/gain.txt").read_text())

def simulate(x):
    return GAIN * x["a"] + float((Path(__file__).parent / "../../shared.txt").read_text())
"""


@pytest.fixture
def study(tmp_path):
    files = {"s/study.toml": STUDY, "s/code/model.py": MODEL, "s/data/gain.txt": "2", "shared.txt": "0.5"}
    for name, text in files.items():
        (tmp_path / "home" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "home" / name).write_text(text)
    return tmp_path / "home/s/study.toml"


@pytest.mark.parametrize("there", ["nothing", "older files"])
def test_files_reach_a_process_that_does_not_see_them(there, study, tmp_path):
    recipe = pickle.loads(pickle.dumps(replace(Recipe.of(ss.load_study(study), None).packed(), timeout=60)))
    if there == "nothing":
        shutil.rmtree(tmp_path / "home")
    else:
        (study.parent / "data/gain.txt").write_text("7")
    with closing(Objective(recipe)) as objective:
        assert objective.evaluate(np.array([[0.25]]), isolated=True)[0].outputs == (1.0,)


def test_files_are_kept_with_the_run_and_an_edit_is_noticed(study, tmp_path):
    before, out = Path.cwd(), tmp_path / "run"
    output_of("run", study, "--out", out, "--workers", 0)
    assert Path.cwd() == before
    assert 0.4 < ss.load(out).volume < 0.6
    (study.parent / "data/gain.txt").write_text("3")
    with pytest.raises(ss.InputError, match="the objective has changed"):
        output_of("resume", out, "--workers", 0)
    shutil.rmtree(tmp_path / "home")
    assert "20 new simulations" in output_of("verify", out, "--workers", 0, "--samples", 20)


def test_a_run_from_python_refuses_edited_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(gain):
        Path("gain.txt").write_text(gain)
        arguments = lambda x: float(Path("gain.txt").read_text()) * x[0], {"a": [0, 1]}, {"f": {"max": 1}}
        return ss.solve(ss.Problem(*arguments, files="gain.txt", settings=QUICK), workers=0, out="run").volume

    assert run("2") == run("2")
    with pytest.raises(ss.InputError, match="the checksum of `files` was"):
        run("3")
    with pytest.raises(ss.InputError, match="there is no file or folder"):
        ss.Problem(os.getcwd, {"a": [0, 1]}, {"f": {"max": 1}}, files="lost.txt")


def test_samples_are_found_beside_the_study_and_copied_with_it(study):
    study.write_text(STUDY.replace("a = [0, 1]", "a = [0, 1]\nwind = { samples = 'loads.csv' }"))
    scatters = set()
    for text in ("wind\n1\n2\n", "wind;note\r\n1;x\r\n2,0;y\r\n", "wind\n1\n3\n"):
        (study.parent / "loads.csv").write_text(text)
        opened = open_study(str(study))
        scatters.add(tuple(getattr(kind, "rows", ()) for kind in opened.problem.variables.values()))
    assert len(scatters) == 2 and "s/loads.csv" in opened.copy.files


def test_try_shows_names_and_constraints_and_does_not_simulate_what_is_excluded(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study.toml").write_text("""\
[variables]
material = { choices = { steel = { E = 210 }, "a=b" = { E = 110 } } }
outer = [10, 40]
inner = [20, 38]
wall = { formula = "(outer - inner) / 2", unit = "mm" }
[requirements]
thick = { min = 0.5, formula = "wall" }
f = {}
root = { max = 99, formula = "sqrt(f - 200) * wall" }
[objective]
command = ["echo", "f = {material.E}"]
""")
    lines = output_of("try", "study.toml", "material=Steel", "inner=21").splitlines()
    assert {"  material = steel", "  material.E = 210", "  wall = 2 mm, from (outer - inner) / 2"} < set(lines)
    assert {"  thick = 2: meets min 0.5", "  root = 6.324555: meets max 99", "The design is good."} < set(lines)
    text = output_of("try", "study.toml", "material=a=b", "inner=21", status=1)
    assert "is not a finite number for f = 110, wall = 2" in text
    text = output_of("try", "study.toml", "inner=30")
    assert "is not simulated: thick = -2.5 breaks min 0.5" in text and not Path("runs/try-3").exists()
    assert "The design is good." in output_of("try", "study.toml")  # although the centre is excluded
    for assignment, message in (("wall=1", "is derived"), ("material=stel", "did you mean 'steel'")):
        with pytest.raises(ss.InputError, match=message):
            output_of("try", "study.toml", assignment)
