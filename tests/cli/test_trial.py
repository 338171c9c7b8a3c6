import re
from functools import partial

import pytest

import solspace_dist as ss

from ..helpers import ROOT, STUDY, output_of, write_study

SPRING = str(ROOT / "examples/external-solver")


@pytest.fixture
def tried(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return partial(output_of, "try")


def test_try_shows_one_design_in_full_and_keeps_its_folder(tried, tmp_path):
    shown = tried(SPRING, "turns=10")
    expected = ["wire = 5 mm", ">   3  TURNS  1.00000000e+01", "spring.awk spring.inp", "Time", "1,500 simulations"]
    expected += ["rate = 9.680176 N/mm: BREAKS min 15, max 40", 'spring.out, line 1: "RATE = 9.68017578D+00"']
    assert not [text for text in [*expected, "meets max 700", "bad, because of rate."] if text not in shown]
    assert (tmp_path / "runs/try-1/spring.out").exists()


def test_a_design_that_fails_exits_with_1(tried, tmp_path):
    shown = tried(SPRING, "coil=20", "wire=8", status=1)
    assert "too tight" in shown and (tmp_path / "runs/try-1/spring.inp").exists()


def test_try_begins_at_the_start_of_a_python_study(tried, tmp_path):
    shown = tried(write_study(tmp_path, study=STUDY + "start = [0.4, 0.5, 0.3]"))
    assert "f = 0.05: meets max 0.16" in shown and "The design is good." in shown


@pytest.mark.parametrize(("given", "cause"), [("wier=3", "mean 'wire'"), ("wire=3,5", "decimal point"), ("3", "NAME=")])
def test_a_bad_assignment_is_refused(tried, given, cause):
    with pytest.raises(ss.InputError, match=cause):
        tried(SPRING, given)


def printing(folder, text, read="", steps='["cat", "out.txt"]'):
    (folder / "out.txt").write_text(text)
    (folder / "study.toml").write_text(
        f"[variables]\na = [0, 1]\n[requirements]\nstress = {{ max = 400{read and ', ' + read} }}\n"
        f'[objective]\nsteps = [["true", "{{a}}"], {steps}]\nfiles = ["out.txt"]\n'
    )
    return str(folder / "study.toml")


def test_try_shows_each_step_with_its_time_and_status(tried, tmp_path):
    shown = tried(printing(tmp_path, "", steps='["false"], ["true"]'), status=1)
    assert re.search(r"step 1: \S+ m?s, ok: true 0.5\n  step 2: \S+ m?s, exited.*: false\n  step 3: not run", shown)


def test_try_shows_the_rule_the_heading_and_the_very_number(tried, tmp_path):
    text = "MODES\n  no  RAD/TIME  CYCLES/TIME\n   1      56.5         56.5\n   2      99.0         15.8\n"
    lines = tried(printing(tmp_path, text, 'read = { after = "MODES", row = 1, column = 3 }')).splitlines()
    rule = lines.index('    by read = { after = "MODES", row = 1, column = 3 }')
    title, header, row, mark = lines[rule + 2 : rule + 6]
    assert "MODES" in title and header.endswith("CYCLES/TIME") and row.endswith("56.5")
    assert mark.strip() == "^^^^" and len(mark) == len(row) == len(header)


@pytest.mark.parametrize(
    ("text", "read"),
    [
        ("time,stress\n0,9\n1,3\n", ""),
        ('t = 1 s, "peak" stress: 9\nt = 2 s, "peak" stress: 3\n', ""),
        ("stres = 9\n", ""),
        ("max stress = 9\nmin stress = 3\n", ""),
        ('{"web": {"stress": 9}, "rib": {"stress": 3}}\n', ""),
        ("forces on A\n5\nmoments on B\n7\n", ""),
        ("STRESSES\n1 9.0\n2 3.0\n", 'read = { file = "stdout.txt", after = "STRESSES" }'),
        ("VON  MISES\n9.0\n", 'read = { after = "von mises" }'),
        ("s = 9\ns = 3\n", r"read = { pattern = 's = (\S+)' }"),
    ],
)
def test_offers_work_when_pasted_into_the_study(tried, tmp_path, text, read):
    try:
        said = tried(printing(tmp_path, text, read), status=1)
    except ss.InputError as error:
        said = str(error)
    offers = re.findall(r"(read = \{ .*? \}) gives ([-\d.]*\d)", said)
    assert offers
    for offer, value in offers:
        assert f"stress = {value}: meets" in tried(printing(tmp_path, text, offer))
