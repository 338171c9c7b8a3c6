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
