"""A design is inside only if it is also a design of the study: its constants, its late rule and its constraints."""

import csv

import numpy as np
import pytest

import solspace_dist as ss

from ..helpers import output_of

VARIABLES = {"a": [0, 1], "b": [0, 1], "load": 500, "twice": {"formula": "2 * a"}}
REQUIREMENTS = {"stress": {"max": 400}, "fits": {"max": 1, "formula": "twice + b"}}
START = [{"variables": ["a"], "interval": [0, 0.6]}, {"variables": ["b"], "interval": [0, 0.5]}]


@pytest.fixture(scope="module")
def result():
    settings = {"method": "box", "start": START, "exploration_steps": 0, "consolidation_steps": 0, "purity": 0.3}
    problem = ss.Problem(lambda x: 100 + x[0], VARIABLES, REQUIREMENTS, settings=settings)
    return ss.solve(problem, workers=0, out=False, certificate_samples=50)


@pytest.mark.parametrize(
    ("table", "inside", "cause"),
    [
        ("a,b,load,twice\n0.2,0.1,500,0.4", "true", ""),
        ("a,b,load,twice\n0.2,0.1,,", "true", ""),
        ("a,b,LOAD\n0.2,0.1,5000", "false", "load is 500 in the study"),
        ("a,b,load\n0.2,0.1,heavy", "unknown", ""),
        ("a,b,twice\n0.2,0.1,0.5", "false", "twice is not what its formula gives"),
        ("a,b\n0.4,0.4", "false", "fits (max 1)"),
        ("a\n0.4", "true", ""),
        ("a\n0.55", "false", "fits (max 1)"),
    ],
)
def test_check_gives_the_cause(result, tmp_path, table, inside, cause):
    (tmp_path / "t.csv").write_text(table)
    (row,) = csv.DictReader(output_of("check", result.folder, tmp_path / "t.csv", status=0).splitlines())
    assert (row["inside"], row["violated_blocks"], row["certified"]) == (inside, cause, "true")
    assert bool(row["unreadable"]) == (inside == "unknown")


def test_a_misspelt_constant_is_refused(result, tmp_path):
    (tmp_path / "t.csv").write_text("a,b,laod\n0.2,0.1,5000")
    with pytest.raises(ss.InputError, match="no column 'load', but there is 'laod'"):
        output_of("check", result.folder, tmp_path / "t.csv")


def test_contains_agrees_and_samples_are_inside(result):
    space = result.space
    assert space.contains({"a": [0.2, 0.2, 0.4], "b": 0.4, "load": [500, 5000, 500]}).tolist() == [True, False, False]
    drawn = space.draw(500, seed=0)
    assert np.array_equal(space.contains(drawn), drawn[:, 3] + drawn[:, 1] <= 1) and not space.contains(drawn).all()
    assert space.contains(space.sample(500, seed=0)).all()
