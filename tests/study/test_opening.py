import re

import numpy as np
import pytest

import solspace_dist as ss
from solspace_dist.study.problem import describe

from ..helpers import STUDY, ball, write_study

BAD_STUDIES = [
    ("batch_size", "bach_size", "unknown key 'bach_size'; did you mean 'batch_size'"),
    ("[variables]", "[variabels]", "did you mean 'variables'"),
    ("max = 0.16", "maxx = 0.16", "requirement 'f': unknown key 'maxx'; did you mean 'max'"),
    ("max = 0.16", "min = 2, max = 1", "min 2 is above max 1"),
    ("{ max = 0.16 }", "{}", "needs a min, a max or both"),
    ("{ max = 0.16 }", "0.16", "requirement 'f': should be a table"),
    ("a = [0, 1]", "a = [1, 0]", "variable 'a': the lower bound 1 must be below the upper bound 0"),
    ("a = [0, 1]", "a = [0, inf]", "variable 'a': upper: should be a finite number"),
    ("a = [0, 1]", "a = [nan, 1]", "variable 'a': lower: should be a finite number"),
    ("a = [0, 1]", "a = [false, true]", "not true or false"),
    ("a = [0, 1]", "a = [0,1, 0,9]", "write decimals with a point"),
    ("a = [0, 1]", "a = [0; 1]", "a = [0; 1]"),
    ('[["a", "b"]]', '[["a", "b"], ["b", "c"]]', "'b' appears twice"),
    ('[["a", "b"]]', '[["a", "b", "c"]]', "cannot work with groups of three"),
    ('[["a", "b"]]', '[["a", "bb"]]', "unknown variable 'bb'; did you mean 'b'"),
    ('[["a", "b"]]', '["a", "b"]', "a list of pairs"),
    ("c = [0, 1]", 'c = [0, 1]\ngroups = [["a", "b"]]', "must stand at the top"),
    ('"polytope"', '"politope"', "did you mean 'polytope'"),
    ("batch_size = 30", "batch_size = 1000000", "less than or equal to 100000"),
    ("batch_size = 30", "vertices = 5000", "less than or equal to 200"),
    ("batch_size = 30", "start = { a = 0.5, b = 0.5 }", "no value is given for 'c'"),
    ("batch_size = 30", "start = [0.5, 0.5, 7]", "'c' must be a number from 0 to 1"),
    ("batch_size = 30", 'start = [{ variables = ["c"], interval = [0, 1] }]', "one polygon for each group"),
    ("model.py:simulate", "model.py:simulat", "did you mean 'simulate'"),
    ("model.py:simulate", "other.py:simulate", "there is no file"),
    ("model.py:simulate", "no_such_package:f", "ModuleNotFoundError"),
    ('python = "model.py:simulate"', "", "either `python` or `command`"),
    ('python = "model.py:simulate"', 'command = ["./solver", "{a}"]', "there is no program"),
    ('python = "model.py:simulate"', 'command = ["echo", "{aa}", "{b}"]', "did you mean {a}"),
    ("a = [0, 1]", "a = [0,02, 0,5]", "line 4: 0,02 has a decimal comma"),
    ("max = 0.16", "max = 1,5", "1,5 has a decimal comma"),
    ("a = [0, 1]", "höhe = [0, 1]", 'write "höhe"'),
    ("a = [0, 1]", "wing span = [0, 1]", 'write "wing span"'),
    ("a = [0, 1]", "a = [0,\u00a01]", "invisible character, U+00A0"),
    ("a = [0, 1]", "a = [\u22121, 1]", "typographic dash"),
    ("a = [0, 1]", "a = [.5, 1]", ".5 needs a digit"),
    ("a = [0, 1]", "a = [0 1]", "a comma is missing"),
    ("a = [0, 1]", "a = [0, 10k]", "without k"),
    ("a = [0, 1]", "c = [0, 2]", "given twice"),
    ("max = 0.16", "max: 0.16", "not a colon"),
    ('"m"', "\u201cm\u201d", "typographic quote"),
    ('"polytope"', "polytope", 'write "polytope"'),
    ("model.py", "code\\model.py", "single quotes"),
    ("max = 0.16", "max = 1, read = { afer = 'x' }", "did you mean 'after'"),
    ("c = [0, 1]", "c = { lower = 0, upper = 4, integr = true }", "did you mean 'integer'"),
    ("c = [0, 1]", "c = '7850'", "without quotes"),
    ("max = 0.16", "max = 1, read = { row = 0 }", "counts from 1"),
    ("max = 0.16", "max = 1, read = { key = 'a', column = 2 }", "does not go with"),
    ("max = 0.16", "max = 1, read = { pattern = '(' }", "not a regular expression"),
    ("max = 0.16", "max = 1, read = { take = 'sum' }", "'mean' or 'all'"),
    ("max = 0.16", "max = 1, read = { file = '../x' }", "inside the scratch folder"),
    ("max = 0.16", "max = 1, read = { key = 'f' }", "goes with a `command`"),
    ('python = "model.py:simulate"', 'command = ["echo", "{a}", "{2*b}"]', "b reaches the solver nowhere"),
    ('python = "model.py:simulate"', 'command = ["echo", "{a}", "{b:s}"]', "bad number format"),
    ('python = "model.py:simulate"', 'command = ["echo", "{a}"]\nfiles = ["mesh"]', "no file or folder"),
    ('python = "model.py:simulate"', 'command = ["echo", "{a}"]\nfail_on = [""]', "not blank"),
    ("c = [0, 1]", "".join(f"v{k} = [0, 1]\n" for k in range(300)), "the limit is 200"),
    ("c = [0, 1]", "#" * 2_000_000, "larger than the limit of 1 MiB"),
]


@pytest.mark.parametrize(("old", "new", "message"), BAD_STUDIES, ids=[case[2] for case in BAD_STUDIES])
def test_a_bad_study_is_refused_before_anything_is_written(tmp_path, old, new, message):
    with pytest.raises(ss.InputError, match=re.escape(message)):
        ss.solve(ss.load_study(write_study(tmp_path, study=STUDY.replace(old, new))), workers=0, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_studies_as_editors_save_them(tmp_path, encoding, newline):
    clean = STUDY.replace('"m"', '"µm"')
    expected = ss.load_study(path := write_study(tmp_path, study=clean))
    typed = clean.replace("[variables]", "[ Variables ]  ").replace("max", "MAX").replace("polytope", " Polytope")
    path.write_bytes(typed.replace('["a", "b"]', '["A", "b "]').replace("\n", newline).encode(encoding))
    assert describe(ss.load_study(path)) == describe(expected)
    assert ss.load_study(path).settings == expected.settings


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_a_mangled_study_is_read_or_refused_but_never_crashes(tmp_path, seed):
    rng, path, refused = np.random.default_rng(seed), write_study(tmp_path), 0
    values = ["[]", "{}", '""', "-1", "1e400", "true", "[[1]]", "2020-01-01", "{ a = [] }", "[{}]", "9" * 400]
    for _ in range(60):
        lines = [line for line in STUDY.splitlines() if line]
        k = rng.integers(len(lines))
        lines[k] = f"{lines[k].partition('=')[0]}= {rng.choice(values)}"
        path.write_text("\n".join(lines))
        try:
            ss.load_study(path)
        except ss.InputError:
            refused += 1
    assert refused > 40


def test_built_ins_take_parameters_and_carry_the_papers_settings():
    assert len(ss.load_study("rosenbrock:dimension=20").groups) == 10
    assert list(ss.load_study("heat").variables)[:4] == ["r1", "t1", "r2", "t2"]
    assert (ss.load_study("polygon").settings.target_good_share, ss.load_study("polygon").settings.min_angle) == (
        0.8,
        20,
    )
    for name, message in [
        ("rosenbrock:dimension=3", "even"),
        ("heet", "mean 'heat'"),
        ("heat:cell=20", "mean 'cells'"),
    ]:
        with pytest.raises(ss.InputError, match=message):
            ss.load_study(name)


@pytest.mark.parametrize(
    ("objective", "vectorized", "message"),
    [
        (lambda x: (1, 2), False, "wrong shape: 2 values"),
        (lambda x: {"g": 1}, False, "has no 'f'"),
        (lambda x: "fine", False, "must consist of numbers"),
        (lambda x: x[:2, 0], True, r"must return \(\d+, 1\)"),
    ],
)
def test_an_output_of_the_wrong_shape_is_named(objective, vectorized, message):
    with pytest.raises(ss.InputError, match=message):
        ss.solve(ball(objective, vectorized=vectorized), workers=0)
