"""What a command finds in its folder, and what is made of what it leaves there."""

from collections import namedtuple
from dataclasses import make_dataclass

import numpy as np
import pytest
import xarray

import solspace_dist as ss
from solspace_dist.solvers.objective import Objective
from solspace_dist.solvers.recipe import Recipe
from solspace_dist.solvers.returned import as_outcome, as_outcomes
from solspace_dist.solvers.shipping import Parcel
from solspace_dist.study.command import as_filled
from solspace_dist.study.placeholders import BRACES

from ..helpers import ball


@pytest.fixture
def evaluated(tmp_path):
    def evaluate(script, *arguments, requirements=None, files=None, cores=None, **options):
        for name, text in (files or {}).items():
            (tmp_path / name).parent.mkdir(exist_ok=True, parents=True)
            (tmp_path / name).write_text(text)
        command = ss.Command(
            ["sh", "-c", script, *arguments], folder=tmp_path, files=options.pop("copied", ()), **options
        )
        problem = ss.Problem(command, {"a": [0, 9]}, requirements or {"f": {"max": 1}}, cores=cores)
        return Objective(Recipe.of(problem, tmp_path / "failed")).evaluate_one(np.array([2.6]), False)

    return evaluate


def test_templates_files_and_stdin_reach_the_solver(evaluated, tmp_path):
    files = {"main.in": "{a:.2f}", "case/0/U": "{a}", "case/mesh": "7", "keys": "{cores}\n", "../far": "5"}
    script = "read n; echo $(cat main.in) $(cat case/0/U) $(cat case/mesh) $(cat far) $n; echo 0 > case/mesh"
    requirements = {name: {"max": 1} for name in "vwxyz"}
    options = {"template": ["main.in", "case/0/U"], "copied": ["case", "../far"], "stdin": "keys", "cores": 3}
    assert evaluated(script, files=files, requirements=requirements, **options).outputs == (2.6, 2.6, 7, 5, 3)
    assert (tmp_path / "case/mesh").read_text() == "7"


def test_an_argument_that_names_a_template_means_its_filled_copy(evaluated):
    assert evaluated('cat "$0"', "decks/a.in", template="decks/a.in", files={"decks/a.in": "{a}"}).outputs == (2.6,)


def test_an_old_output_beside_the_study_is_never_read(evaluated):
    requirements, files = {"f": {"max": 1, "read": {"file": "case/out"}}}, {"case/out": "f = 0"}
    assert "wrote no file" in evaluated("true {a}", requirements=requirements, files=files, copied="case").reason
    assert evaluated('mkdir case; echo {a} > "$0"', "case/out", requirements=requirements).outputs == (2.6,)


def test_a_placeholder_in_a_file_that_is_only_copied_is_refused(evaluated):
    with pytest.raises(ss.InputError, match="stands in mesh, which is only copied"):
        evaluated("true", files={"mesh": "{a}"}, copied=["mesh"])


def test_outputs_come_from_several_files(evaluated):
    requirements = {
        "f": {"max": 1},
        "g": {"read": {"file": "r.json", "key": "x.y"}},
        "h": {"read": {"file": "stderr.txt"}},
    }
    outcome = evaluated("""echo f = {a}; echo '{"x": {"y": 4}}' > r.json; echo h=NaN >&2""", requirements=requirements)
    np.testing.assert_equal(outcome.outputs, (2.6, 4, np.nan))


@pytest.mark.parametrize(
    ("script", "options", "status", "words"),
    [
        (
            "echo 1; echo '*ERROR in x' >&2; echo '   it is singular' >&2",
            {"fail_on": "*ERROR"},
            "reported",
            "x it is sing",
        ),
        ("echo 1 > o; echo odd >> o", {"fail_on": ["odd"], "output": "o"}, "reported", "odd"),
        ("echo 'No licence left'; exit 1", {"retry_on": ["No licence"], "fail_on": "No"}, "busy", "No licence left"),
        ("exit 75", {}, "busy", "exit status 75"),
        ("echo ' *ERROR: no mesh'; : > o", {"output": "o"}, "reported", "*ERROR: no mesh"),
        ("echo Error: no mesh; seq 500; exit 1", {}, "exit", "Error: no mesh"),
        ("echo f = 1 > result", {"output": "o"}, "unreadable", "did you mean 'result'"),
        ("echo f = 1; echo it did not converge", {}, "reported", "it did not converge"),
        ("echo f = 1; echo it did not converge > job.msg", {}, "reported", "(in job.msg)"),
        ("echo Fatal; seq 400000; echo f = 1", {}, "reported", "Fatal"),
        ("echo f = 1; echo it did not converge", {"fail_on": []}, "ok", ""),
        ("echo f = 1; echo it did not converge", {"fail_on": ["odd"]}, "ok", ""),
        (r"printf '\033[31mdone\033[0m\nf = 1\n\n'", {}, "ok", ""),
        (r"printf 'job \201\260\nf = 1\n\n'", {}, "ok", ""),
    ],
)
def test_a_failure_carries_the_solvers_own_words(evaluated, script, options, status, words):
    outcome = evaluated(script, "{a}", **options)
    assert outcome.status == status and words in outcome.reason


def test_a_plain_placeholder_fits_20_characters_and_is_the_journalled_value():
    rng = np.random.default_rng(0)
    drawn = rng.standard_normal((500, 1)) * 10.0 ** rng.choice([-200, -7, -5, -4, -3, -1, 0, 9, 15, 16, 30], (500, 1))
    designs = as_filled(ss.Command(["echo"]), drawn)
    np.testing.assert_allclose(designs, drawn, rtol=1e-12)
    for (value,) in designs.tolist():
        assert len(text := BRACES.fill("{x}", {"x": value})) <= 20 and float(text) == value


def test_placeholders():
    values = {"wing:span": 1.5, "wing": 2.0, "n": 3.7}
    assert (
        BRACES.fill("{wing:span} {wing:span:.2f} {wing:.0e} {n:03d} {m} {{n}}", values)
        == "1.5 1.50 2e+00 004 {m} {3.7}"
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["echo", "{a:.6e}", "{b:.2f}"], "gives the solver only 0.00"),
        (["echo", "{a:.3f}", "{b}"], "only 4 different values"),
        (["echo", "{a}"], "b reaches the solver nowhere"),
        (["echo", "{a}", "{b}", "{load:3.0f}"], "wider than 3 characters"),
        (["ccx", "{a:.16e}", "{b}"], "CalculiX would read only"),
    ],
)
def test_a_variable_that_does_not_reach_the_solver_whole_is_refused(arguments, cause):
    variables = {"a": [1e-3, 4e-3], "b": [1e-3, 4e-3], "load": {"formula": "3e5 * a"}}
    with pytest.raises(ss.InputError, match=cause):
        ss.Problem(ss.Command(arguments), variables, {"f": {"max": 1}})


Pair = namedtuple("Pair", "mass stress")


@pytest.mark.parametrize(
    "make",
    [
        Pair,
        make_dataclass("Result", ["mass", "stress"]),
        lambda *values: np.rec.fromarrays(values, names="mass,stress"),
        lambda *values: xarray.DataArray(list(values), dims=["output", "design"][: np.ndim(values)]).assign_coords(
            output=["mass", "stress"]
        ),
        lambda mass, stress: xarray.Dataset({"mass": xarray.DataArray(mass), "stress": xarray.DataArray(stress)}),
    ],
)
def test_outputs_with_names_are_matched_by_them(make):
    names = ("stress", "mass")
    assert as_outcome(make(1.0, 2.0), names).outputs == (2, 1)
    columns = make(np.array([1.0, 3.0]), np.array([2.0, 4.0]))
    assert [outcome.outputs for outcome in as_outcomes(columns, 2, names)] == [(2, 1), (4, 3)]
    assert "has no 'sag'" in as_outcome(make(1.0, 2.0), ("sag", "mass")).reason
    assert "has no 'sag'" in as_outcomes(columns, 2, ("sag", "mass"))[0].reason


def test_a_complex_output_is_real_if_its_imaginary_part_is_zero():
    assert as_outcome([0.5 + 0j, np.complex64(2)], ("f", "g")).outputs == (0.5, 2)
    assert "complex" in as_outcome(1 + 1e-3j, ("f",)).reason


def test_a_copied_random_generator_is_pointed_out(caplog):
    rng = np.random.default_rng()
    Parcel.of(ball().objective)
    assert not caplog.text
    Parcel.of(lambda x: rng.random())
    assert "seeded anew for each design" in caplog.text
