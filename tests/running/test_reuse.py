import json
import shutil

import numpy as np
import pandas as pd
import pytest

import solspace_dist as ss

from ..helpers import ROOT, answer, ball, interrupted_after, journal, purity, solspace, write_study

CHEAP = {"purity": 0.9, "budget": 150, "workers": 0}


def sphere(x):
    return ((x - 0.5) ** 2).sum(axis=-1)


def table(path, factor=1.0, rows=400):
    designs = np.random.default_rng(0).uniform(0, [1, 1, 1.25], (rows, 3))
    frame = pd.DataFrame(designs, columns=["A", "b", "c"]).assign(f=factor * sphere(designs), note="x")
    frame.loc[frame.c.idxmin(), "f"] = np.nan
    frame[["f", "note", "c", "b", "A"]].to_csv(path, sep=";", decimal=",", index=False)
    return path, int((designs[:, 2] > 1).sum())


@pytest.mark.slow
def test_a_table_teaches_but_counts_nowhere_and_the_run_resumes_without_it(tmp_path):
    (path, beyond), run = table(tmp_path / "doe.csv"), tmp_path / "run"
    before, expected = path.read_bytes(), ss.solve(ball(sphere, settings={}), reuse=[path], **CHEAP)
    with pytest.raises(KeyboardInterrupt):
        ss.solve(interrupted_after(20, sphere, settings={}), reuse=[path], out=run, **CHEAP)
    assert path.read_bytes() == before
    path.unlink()
    result = ss.solve(problem := ball(sphere, settings={}), reuse=[path], out=run, **CHEAP)
    assert answer(result) == answer(expected) and result.certified and purity(problem, result) > 0.9
    assert result.certificate.samples <= sum(row["phase"] == "certify" for row in journal(run))
    assert result.evaluations == len(journal(run)) <= 150 and result.volume > 0.14
    assert "Reused 399 of 400 rows" in result.summary()
    assert f"{beyond} of them lie beyond the study's ranges" in result.summary()


@pytest.mark.slow
def test_a_table_whose_trends_are_reversed_is_named_and_does_no_harm(tmp_path, caplog):
    problem = ball(sphere, settings={})
    result = ss.solve(problem, reuse=table(tmp_path / "doe.csv", -1)[0], **CHEAP | {"budget": 200})
    assert "disagree with" in result.summary() and "disagree with" in caplog.text
    assert result.certified and purity(problem, result) >= 0.9


@pytest.mark.slow
def test_a_preview_simulates_nothing_and_says_that_it_is_uncertified(tmp_path):
    study = write_study(tmp_path, "raise OSError")
    options = ["--method", "guided", "--reuse", table(tmp_path / "doe.csv")[0], "--preview", "--out", tmp_path / "run"]
    done = solspace("run", study, *options)
    stored = json.loads((tmp_path / "run/result.json").read_text())
    assert "UNCERTIFIED PREVIEW" in done.stdout and (stored["preview"], stored["certified"], stored["evaluations"]) == (
        True,
        False,
        0,
    )
    assert stored["volume"] == pytest.approx(0.15, rel=0.15)


@pytest.mark.slow
def test_a_folder_of_format_1_is_judged_against_new_limits_bounds_and_groups(tmp_path):
    shutil.copytree(ROOT / "tests/data/format-1/finished", old := tmp_path / "old")
    earlier = ss.load_study(old / "study-copy/study.toml")
    variables = {"length": [1.5, 3], "height": [0.02, 0.5], "width": [0.01, 0.2]}
    problem = ss.Problem(
        lambda x: earlier.objective(x[::-1]), variables, {"frequency": {"min": 15, "max": 30}}, [["length", "height"]]
    )
    result = ss.solve(problem, reuse=[old], **CHEAP)
    assert (
        result.certified and "lie beyond the study's ranges" in result.summary() and "disagree" not in result.summary()
    )


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("a,b,c\n0,0,0", {}, "no values of 'f'"),
        ("a,b,c,f\n0,0,7,1", {}, "no row .* 1 lie outside the range of c"),
        ("a,b,c,f\n0,0,0,1", {"method": "box"}, "cannot work with `reuse`"),
    ],
)
def test_what_cannot_be_reused_is_refused_before_anything_is_written(tmp_path, text, settings, message):
    (tmp_path / "doe.csv").write_text(text)
    with pytest.raises(ss.InputError, match=message):
        ss.solve(ball(settings=settings), reuse=[tmp_path / "doe.csv"], out=tmp_path / "run", workers=0)
    assert not (tmp_path / "run").exists()
