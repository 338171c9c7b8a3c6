"""What a command finds in its folder, and what is made of what it leaves there."""

import numpy as np
import pytest

import solspace_dist as ss
from solspace_dist.solvers.objective import Objective
from solspace_dist.solvers.recipe import Recipe
from solspace_dist.solvers.returned import as_outcome
from solspace_dist.solvers.scratch import CommandRunner
from solspace_dist.solvers.shipping import Parcel
from solspace_dist.study.command import as_filled, doubts_about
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
    files = {"main.in": "{a:d}", "case/0/U": "{a}", "case/mesh": "7", "keys": "{cores}\n", "../far": "5"}
    script = "read n; echo $(cat main.in) $(cat case/0/U) $(cat case/mesh) $(cat far) $n; echo 0 > case/mesh"
    requirements = {name: {"max": 1} for name in "vwxyz"}
    options = {"template": ["main.in", "case/0/U"], "copied": ["case", "../far"], "stdin": "keys", "cores": 3}
    assert evaluated(script, files=files, requirements=requirements, **options).outputs == (3, 2.6, 7, 5, 3)
    assert (tmp_path / "case/mesh").read_text() == "7"


def test_an_argument_that_names_a_template_means_its_filled_copy(evaluated):
    assert evaluated('cat "$0"', "decks/a.in", template="decks/a.in", files={"decks/a.in": "{a}"}).outputs == (2.6,)


@pytest.mark.parametrize(
    ("arguments", "outputs"),
    [(["echo", "f = {n}.5"], (3.5,)), (["cat", "deck"], (3,)), (["sed", "", "deck"], None), (["expr", "f={n}"], None)],
)
def test_an_echo_counts_only_if_the_command_is_there_to_echo(tmp_path, arguments, outputs):
    (tmp_path / "deck").write_text("f = {n}\n")
    command = ss.Command(arguments, template="deck", folder=tmp_path, keep_failed=0)
    recipe = Recipe.of(ss.Problem(command, {"n": {"lower": 1, "upper": 9, "integer": True}}, {"f": {"max": 1}}), None)
    assert CommandRunner(recipe).filled(recipe.naming.values(np.array([3.0])))[1] == {"deck": "f = 3\n"}
    assert CommandRunner(recipe).run(recipe.naming.values(np.array([3.0]))).outputs == outputs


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
        ("echo ' *ERROR: no mesh'; : > o", {"output": "o"}, "unreadable", "empty. The solver said: *ERROR: no mesh"),
        ("echo Error: no mesh; seq 500; exit 1", {}, "exit", "Error: no mesh"),
        ("echo f = 1 > result", {"output": "o"}, "unreadable", "did you mean 'result'"),
        ("echo f = 1; echo it did not converge", {}, "ok", "it did not converge"),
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


def test_variables_that_barely_reach_the_solver_are_pointed_out():
    designs = np.linspace([1e-3] * 3, [4e-3] * 3, 200)
    coarse, unused = doubts_about(ss.Command(["echo", "{a:.6e}", "{b:.2f}"]), ["a", "b", "c"], designs)
    assert "only 0.00" in coarse and unused.startswith("c reaches the solver nowhere")
    with pytest.raises(ss.InputError, match="CalculiX would read only"):
        doubts_about(ss.Command(["ccx", "{a:.16e}"]), ["a"], designs[:, :1])


def test_a_complex_output_is_real_if_its_imaginary_part_is_zero():
    assert as_outcome([0.5 + 0j, np.complex64(2)], ("f", "g")).outputs == (0.5, 2)
    assert "complex" in as_outcome(1 + 1e-3j, ("f",)).reason


def test_a_copied_random_generator_is_pointed_out(caplog):
    rng = np.random.default_rng()
    Parcel.of(ball().objective)
    assert not caplog.text
    Parcel.of(lambda x: rng.random())
    assert "per_worker" in caplog.text
