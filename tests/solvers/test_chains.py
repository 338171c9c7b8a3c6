"""Steps, folders as templates, and the rules that keep a design's numbers its own."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import solspace_dist as ss
from solspace_dist.solvers.design_folder import natural_order
from solspace_dist.study.placeholders import BRACES, Markers

from ..helpers import QUICK, answer, journal
from .files import contents, sh, write_files

TWICE = "awk '{ print \"f =\", 2 * $1 }'"
POST = "from helper import twice\n\ndef f(folder):\n    return twice((folder / 'case/mesh').read_text())\n"


def test_steps_share_a_folder_and_their_output(chain):
    steps = [sh("echo g = 1; echo {a} > mesh"), {"command": sh(TWICE), "stdin": "mesh"}]
    outcome = chain(steps=steps, reads={"f": None, "g": None})()
    assert outcome.outputs == (5, 1) and [status for _, _, status in outcome.steps] == ["ok", "ok"]


@pytest.mark.parametrize(
    ("second", "options", "status", "words"),
    [
        (sh("echo no room >&2; exit 3"), {}, "exit", "step 2 (sh): exit status 3: no room"),
        (["no-such-solver"], {}, "exit", "step 2 (no-such-solver): cannot start"),
        (["./never-made"], {}, "exit", "step 2 (never-made): cannot start"),
        ({"command": ["cat"], "stdin": "keys"}, {}, "exit", "no file 'keys'"),
        ({"command": sh("echo late >> log"), "succeed_on": "End"}, {}, "reported", "step 2 (sh): 'End'"),
        ({"command": ["true"], "exit_codes": [1]}, {}, "exit", "step 2 (true): exit status 0"),
        (sh("echo FATAL: diverged > own.log"), {"fail_on": "FATAL"}, "reported", "diverged (in own.log)"),
        (sh("echo no licence"), {"retry_on": "licence"}, "busy", "step 2"),
        (sh("sleep 600"), {"timeout": 0.5}, "timeout", "timeout of 0.5 s"),
    ],
)
def test_the_first_step_that_fails_ends_the_design_and_is_named(chain, tmp_path, second, options, status, words):
    steps = [sh("echo End; echo End > log; echo f = {a}"), second, ["touch", tmp_path / "reached"]]
    outcome = chain(steps=steps, **options)()
    assert outcome.status == status and words in outcome.reason and not (tmp_path / "reached").exists()


@pytest.mark.parametrize(
    ("script", "options", "status"),
    [
        ("exit 1", {"exit_codes": [0, 1]}, "ok"),
        ("exit 2", {"exit_codes": [0, 1]}, "exit"),
        ("echo converged > new.log; echo saved", {"succeed_on": ["converged", "saved"]}, "ok"),
        ("echo converged > old.log", {"succeed_on": "converged"}, "ok"),
        ("echo converged", {"succeed_on": ["converged", "saved"]}, "reported"),
        ("echo begun >> old.log", {"succeed_on": "converged"}, "reported"),
        ("true", {"fail_on": "converged"}, "ok"),
        (r"printf '\0\1\2\0FATAL' > program", {"fail_on": "FATAL"}, "ok"),
        (r"printf 'F\0A\0T\0A\0L\0' > wide.log", {"fail_on": "FATAL"}, "reported"),
    ],
)
def test_success_is_judged_by_what_the_design_itself_wrote(chain, script, options, status):
    run = chain(sh("echo f = 1{a}; " + script), {"old.log": "converged\n"}, files="old.log", **options)
    assert run().status == status


def test_a_folder_as_template_with_cwd_markers_env_and_link(chain, tmp_path, monkeypatch):
    monkeypatch.setenv("BASE", "7")
    beside = {
        "case/0/U": "U { value <<a:.2f>>; } ${a}",
        "case/wide": "<<a>>".encode("utf-16-be"),
        "case/raw": b"\0\0\0\0<<a>>",
        "case/grid/terrain": "5",
        "case/Allrun": '#!/bin/sh\ncd "${0%/*}"; [ -L grid/terrain ] && grep -q "<<" raw && touch grid/new &&\n'
        'echo $(cut -d" " -f4 0/U | tr -d ";") $(cat wide) $(cat grid/terrain) $SIZE > out',
    }
    options = {"markers": ["<<", ">>"], "env": {"SIZE": "$BASE<<a>>"}, "link": "case/grid", "output": "case/out"}
    run = chain(["./Allrun"], beside, dict.fromkeys("wxyz"), template="case", cwd="case", **options)
    before = contents(tmp_path)
    assert run().outputs == (2.5, 2.5, 5, 72.5) and contents(tmp_path) == before


@pytest.mark.parametrize("options", [{"template": "case/deck", "files": "case"}, {"template": "case"}])
@pytest.mark.parametrize(
    "arguments",
    [
        ["./case/Allrun"],
        ["sh", "../study/case/Allrun"],
        ["awk", 'BEGIN { getline < (ENVIRON["PWD"] "/case/deck"); print "f =", 2 * $1 }'],
        sh(f"{TWICE} case/fort.5"),
        sh(f"{TWICE} case/absolute"),
        sh(f"{TWICE} case/hard"),
        sh(f"{TWICE} case/inner/up/deck"),
        sh(f"cp case/deck case/later; {TWICE} case/fort.7"),
    ],
)
def test_a_design_lives_in_its_own_folder(chain, tmp_path, monkeypatch, options, arguments):
    monkeypatch.setenv("PWD", str(tmp_path))
    links = {"fort.5": "deck", "absolute": tmp_path / "case/deck", "inner/up": "..", "fort.7": "later"}
    write_files(tmp_path / "case", {"deck": "{a}", "Allrun": f'#!/bin/sh\ncd "$(dirname "$0")"; {TWICE} deck'})
    write_files(tmp_path / "case", {name: Path(target) for name, target in links.items()})
    os.link(tmp_path / "case/deck", tmp_path / "case/hard")
    assert chain([word.replace("/study/", f"/{tmp_path.name}/") for word in arguments], **options)().outputs == (5,)


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-16", "utf-8-sig"])
def test_a_template_may_be_in_any_form_of_unicode(chain, encoding):
    deck = ("{a} Länge\r\n" if encoding.endswith("e") else "{a} 板の厚さ\r\n").encode(encoding)
    assert chain(sh(f"{TWICE} deck"), {"deck": deck}, template="deck")().outputs == (5,)


@pytest.mark.parametrize("encoding", ["cp1252", "cp1251", "shift_jis"])
def test_a_template_in_a_code_page_keeps_its_bytes(chain, encoding):
    comment = "** Länge толщина 板の厚さをここに\n".encode(encoding, "ignore")
    beside = {"deck": b"*NODE\n1, 0.0, {a}\n" + comment, "filled": b"*NODE\n1, 0.0, 2.5\n" + comment}
    assert chain(sh("cmp deck filled && echo 1"), beside, template="deck", files="filled")().outputs == (1,)


@pytest.mark.parametrize("key", ["arguments", "steps"])
def test_an_argument_that_names_an_undeclared_file_is_refused_with_the_line_to_add(chain, tmp_path, key):
    arguments = sh('cat "$0"; echo {a} > "$0"', "model/mesh")
    given = {key: arguments if key == "arguments" else [arguments], "beside": {"model/mesh": "f = 1", "other": ""}}
    with pytest.raises(ss.InputError, match=r'files = \["other", "model/mesh"\]'):
        chain(**given, files="other")
    assert chain(**given, files=["other", "model/mesh"])().outputs == (1,)
    assert (tmp_path / "model/mesh").read_text() == "f = 1"


@pytest.mark.parametrize("arguments", [["sh", "solve.sh"], ["./solve"], ["env", "./solve"]])
def test_a_program_beside_the_study_finds_its_neighbours(chain, arguments):
    script = 'cat "$(dirname "$0")/table"'
    beside = {"solve.sh": script, "solve": f"#!/bin/sh\n{script}", "table": "f = 4"}
    assert chain([*arguments, "{a}"], beside)().outputs == (4,)


def test_an_argument_that_names_an_output_means_the_designs_own(chain, tmp_path):
    assert chain(sh('echo f = {a} > "$0"', "out"), {"out": "f = 0"}, output="out")().outputs == (2.5,)
    assert (tmp_path / "out").read_text() == "f = 0"


def test_an_argument_that_is_a_link_to_a_template_means_the_filled_file(chain):
    assert chain(["cat", "fort.5"], {"deck": "f = {a}", "fort.5": Path("deck")}, template="deck")().outputs == (2.5,)


@pytest.mark.parametrize(
    ("script", "status"), [("echo fine >> log", "ok"), (r"printf 'job\0\0\0\nFATAL\n' > new", "reported")]
)
def test_fail_on_sees_padded_logs_but_not_what_a_copied_log_held(chain, script, status):
    run = chain(sh(f"{script}; echo f = {{a}}"), {"log": "FATAL\n"}, files="log", fail_on="FATAL")
    assert run().status == status


def test_a_design_that_writes_to_a_linked_file_stops_the_run(chain):
    outcome = chain(sh("echo {a} >> terrain; echo f = 1"), {"terrain": ""}, link="terrain")()
    assert outcome.status == "misshapen" and "list it in `files`" in outcome.reason


@pytest.mark.parametrize(
    ("occurrence", "expected"),
    [(-1, (10,)), (1, (0.25,)), (2, (0.5,)), (None, "file_occurrence = -1"), (5, "only 4 such files")],
)
def test_a_pattern_chooses_among_the_files_that_the_design_wrote(chain, occurrence, expected):
    script = "for t in 9 10 0.5 0.25; do mkdir -p post/$t; echo f = $t > post/$t/f.dat; done # {a}"
    read = {"file": "post/*/f.dat", "file_occurrence": occurrence}
    outcome = chain(sh(script), {"post/500/f.dat": "f = 0"}, {"f": read}, files="post")()
    assert outcome.outputs == expected or expected in outcome.reason


@pytest.mark.parametrize(
    ("script", "expected"),
    [("cp 0/U 1/U", (3,)), ("true", "wrote no file"), ("echo f = 4 >> 9/U", "old results"), ("cp 0/U 9/U", (3,))],
)
def test_inputs_that_fit_the_pattern_of_an_output_are_there_but_are_not_read(chain, script, expected):
    beside = {"case/deck": "{a}", "case/0/U": "f = 3\n", "case/9/U": "f = 0\n"}
    read = {"file": "case/*/U", "file_occurrence": -1}
    outcome = chain(sh(f"mkdir 1; {script}"), beside, {"f": read}, template="case", cwd="case")()
    assert (outcome.outputs == expected or expected in outcome.reason) and not outcome.rewritten


def test_natural_order():
    names = ["0/U", "5e-05/U", "0.001/U", "0.01/U", "2/U", "10/U", "step9", "step10"]
    assert sorted(set(names), key=natural_order) == names


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ("return np.array([3])", "ok", ""),
        ("raise KeyError('drag')", "unreadable", "post.py:f does not give f: it raised KeyError: 'drag' (post.py"),
        ("raise SystemExit(2)", "unreadable", "SystemExit"),
        ("return '3'", "unreadable", "must return a number"),
        ("return [1, [2]]", "unreadable", "must return a number"),
        ("pass", "unreadable", "returned None"),
        ("return np.nan", "non-finite", "nan"),
    ],
)
def test_a_reader_in_python(chain, body, status, words):
    beside = {"post.py": f"import numpy as np\ndef f(folder):\n    {body}\n"}
    outcome = chain(["true", "{a}"], beside, {"f": {"python": "post.py:f"}})()
    assert outcome.status == status and words in outcome.reason


@pytest.mark.slow
def test_a_reader_that_hangs_runs_out_of_time(chain):
    body = "import time\ndef f(folder):\n    time.sleep(float((folder / 'stdout.txt').read_text()))\n    return 3"
    run = chain(["echo", "{a}"], {"post.py": body}, {"f": {"python": "post.py:f"}}, timeout=3)
    assert run(0).outputs == (3,)
    assert run(600).reason.startswith("post.py:f: no result after the timeout")


@pytest.mark.slow
def test_a_chain_runs_on_workers_that_cannot_see_its_folder(client, tmp_path, monkeypatch):
    home = tmp_path / "study"
    beside = {
        "case/deck": "<<a>>",
        "mesher.sh": "cp deck mesh",
        "solver": "#!/bin/sh\necho End",
        "post.py": POST,
        "helper.py": "def twice(text):\n    return 2 * float(text)\n",
    }
    write_files(home, beside)
    steps = [["sh", "mesher.sh"], {"command": ["./solver"], "succeed_on": "End"}]
    command = ss.Command(steps=steps, template="case", cwd="case", markers=["<<", ">>"], folder=home)
    problem = ss.Problem(command, {"a": [0, 1]}, {"f": {"max": 1, "read": {"python": "post.py:f"}}})
    small = QUICK | {"method": "box", "batch_size": 8, "exploration_steps": 1, "certificate_samples": 8}
    here = ss.solve(problem, workers=0, **small)
    # Only the workers are meant to lose sight of the folder, but the client shares their file system.
    monkeypatch.setattr("solspace_dist.running.runs.inputs.InputWatch.check", lambda self: None)
    submit = client.submit
    client.submit = lambda *given, **more: shutil.rmtree(home, ignore_errors=True) or submit(*given, **more)
    there = ss.solve(problem, client=client, **small)
    assert not home.exists() and not there.failures and answer(there) == answer(here)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"steps": []}, "list of commands"),
        ({"steps": ["mesher", "{a}"]}, "step 1 must be a list"),
        ({"steps": [["true", "{a}"], {"comand": ["x"]}]}, "step 2: unknown key 'comand'; did you mean 'command'"),
        ({"steps": [{"stdin": "x"}]}, "`command` of step 1"),
        ({"steps": [["./mesher", "{a}"]]}, "there is no program"),
        ({"steps": [["true", "{a}"]], "stdin": "deck"}, "give `stdin` to the step"),
        ({"steps": [["true"]], "arguments": ["true"]}, "either `command` or `steps`"),
        ({"exit_codes": []}, "exit_codes"),
        ({"exit_codes": ["0"]}, "exit_codes"),
        ({"markers": "<<"}, "a left and a right"),
        ({"markers": ["<<", ""]}, "a left and a right"),
        ({"env": ["A=1"]}, "env: give a table"),
        ({"env": {"A": [1]}}, "give A a text"),
        ({"cwd": "../up"}, "inside the scratch folder"),
        ({"cwd": "cases", "template": "case"}, "did you mean 'case'"),
        ({"link": "terrain"}, "link: there is no file"),
        ({"template": "."}, "holds the study"),
        ({"template": "case", "markers": ["<<", ">>"]}, "case/deck, line 2: the marker in <<a is left open"),
        ({"template": "open"}, "open, line 2: the marker in {a is left open"),
        ({"arguments": ["echo", "@a@", "@A@"], "markers": ["@", "@"]}, "@A@ is not filled in"),
        ({"arguments": sh("echo {a} ${a}")}, "`markers`"),
        ({"reads": {"f": {"python": "post.py:g"}}}, "post.py: unknown function 'g'"),
        ({"reads": {"f": {"python": "none.py:f"}}}, "there is no file"),
    ],
)
def test_bad_input_is_refused_with_its_cause(chain, options, words):
    beside = {"case/deck": "b = 1\n<<a> 1\n", "open": "{a}\n{a 1\n", "post.py": "def f(folder): return 1"}
    with pytest.raises(ss.InputError) as error:
        chain(beside=beside, **{"arguments": None if "steps" in options else ["echo", "{a}"]} | options)
    assert words in str(error.value)


def test_filling_keeps_all_other_text_and_gives_back_each_value():
    rng = np.random.default_rng(100)
    noise = ["{", "}", "<", ">>", "@", "%", " a ", "{b}", "\n", "50% ", "x"]
    for markers in (BRACES, Markers("<<", ">>"), Markers("%", "%"), Markers("${", "}")):
        for value in (rng.standard_normal(50) * 10.0 ** rng.integers(-9, 20, 50)).round(4).tolist():
            before, after = ("".join(rng.choice(noise, 4)) for _ in range(2))
            text = markers.fill(f"{before} {markers.around('a.E')} {after}", {"a": "steel", "a.E": value})
            assert text.startswith(before) and text.endswith(after)
            assert float(text[len(before) : -len(after)]) == pytest.approx(value, rel=1e-12)
    assert (
        BRACES.fill("{t} {big} {n} {m:<6}|", {"t": 1e-5, "big": 1e16, "n": 3, "m": "iron"})
        == "1.0e-05 1.0e+16 3 iron  |"
    )


@pytest.mark.parametrize(
    ("field", "stops"), [("{a:5.3f}1.0", True), ("{a:5.3f} 1.0", True), ("{a:1.6e}{a:8.3f}", False)]
)
def test_a_value_that_is_too_wide_for_its_field_stops_the_run(chain, field, stops):
    run = chain(sh("echo f = 1", field))
    assert run(9).status == "ok" and run(12.5).status == ("misshapen" if stops else "ok")


def test_an_old_mesh_that_only_some_designs_rewrite_stops_the_run(tmp_path):
    write_files(tmp_path, {"case/mesh": "0.2"})
    script = f"case {{a}} in 0.[0-4]*) echo {{a}} > case/mesh;; esac; {TWICE} case/mesh"
    problem = ss.Problem(ss.Command(sh(script), template="case", folder=tmp_path), {"a": [0, 1]}, {"f": {"max": 1}})
    for _ in range(2):
        with pytest.raises(ss.InputError, match="some designs rewrite their copy of case/mesh"):
            ss.solve(problem, workers=0, out=tmp_path / "run", **QUICK)
    assert {row["status"] for row in journal(tmp_path / "run")} == {"ok"}
