import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import solspace_dist as ss
from solspace_dist.geometry.space import Space
from solspace_dist.methods.task import make_task
from solspace_dist.study.problem import describe, from_description, from_unit
from solspace_dist.study.tables.reading import read_designs

WIND = np.random.default_rng(0).lognormal(size=50)
ROWS = np.column_stack([WIND, 0.1 - WIND**2])


@pytest.fixture
def table(tmp_path):
    np.savetxt(path := tmp_path / "loads.csv", ROWS, delimiter=",", header="wind,snow", comments="")
    return path


def loaded(table, objective=None, **more):
    variables = {"wind": {"samples": table}, "a": [0, 1], "snow": {"samples": f"{table.parent}/./{table.name}"}}
    return ss.Problem(objective, variables | more, {"f": {"max": 1}})


def are_rows(designs):
    return set(map(tuple, designs[:, [0, 2]].tolist())) <= set(map(tuple, ROWS.tolist()))


def test_whole_rows_are_drawn_digit_for_digit_also_from_a_stored_space_in_another_process(table):
    problem = from_description(json.loads(json.dumps(describe(loaded(table)))))
    task = make_task(problem, problem.settings)
    space = task.domain.around(np.full(3, 0.5), 0.1, task.layout)
    assert task.layout == [(0, 2), (1,)] and len(json.dumps(space.to_json())) < 300
    stored = Space.from_json(space.to_json())
    designs = from_unit(problem, stored.sample(2000, np.random.default_rng(0)))
    assert are_rows(designs) and len(np.unique(designs[:, 0])) == 50
    assert are_rows(from_unit(problem, task.domain.middle[None]))
    code = "import pickle, sys, numpy; s, held = pickle.load(sys.stdin.buffer); s.sample(1, numpy.random.default_rng())"
    subprocess.run([sys.executable, "-c", code], input=pickle.dumps((stored, task.domain.held)), check=True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("wind,snoww\n1,2\n", "no column 'snow'; is it 'snoww'"),
        ("x,y\n1,2\n", r"header that names a variable \(wind, snow\)"),
        ("wind,snow\n", "has 0 rows"),
        ("wind,snow\n1,2\n3,\n", "line 3, column 'snow': the cell is empty"),
        ("wind,snow\n1,2\nnan,4\n", "line 3, column 'wind'"),
        ("wind;snow\n1,250;2\n", "fourth decimal"),
        ("id,wind,snow\na,1,2\nb,3,4\nTotal,4,6\n", "line 4 holds the totals"),
        (None, "cannot read"),
    ],
)
def test_a_bad_table_is_refused(text, words, tmp_path):
    if text:
        (tmp_path / "loads.csv").write_text(text)
    with pytest.raises(ss.InputError, match=f"the samples of wind, snow: .*{words}"):
        loaded(tmp_path / "loads.csv")


def test_rows_are_no_key_of_a_study(table):
    with pytest.raises(ss.InputError, match="unknown key 'rows'"):
        loaded(table, wind={"samples": table, "rows": [1, 10]})


def test_a_column_without_scatter_is_drawn_as_it_is(tmp_path):
    (tmp_path / "loads.csv").write_text("wind,snow\n1,2\n3,2\n")
    problem = loaded(tmp_path / "loads.csv")
    domain = make_task(problem, problem.settings).domain
    points = domain.drawn(np.zeros((50, 3)), np.random.default_rng(0))
    assert set(map(tuple, from_unit(problem, points).tolist())) == {(1, 0, 2), (3, 0, 2)}
    assert np.isfinite(domain.kinds[2].features(points[:, 2])).all()


def test_a_folder_refuses_other_samples(table, tmp_path):
    ss.Session(loaded(table), out=tmp_path / "run").close()
    ss.Session(loaded(table.rename(tmp_path / "run" / table.name)), out=tmp_path / "run").close()
    table.write_text("wind,snow\n1,2\n")
    with pytest.raises(ss.InputError, match="rows of 'wind' was '50 values"):
        ss.Session(loaded(table), out=tmp_path / "run")


def test_the_objective_sees_only_whole_rows_whatever_a_method_asks_for(table, monkeypatch):
    monkeypatch.setattr("solspace_dist.methods.course.Course.ask", lambda _, plan, own: rng.random((plan.size, 3)))
    rng = np.random.default_rng(0)
    with ss.Session(loaded(table)) as session:
        assert are_rows(session.ask())


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_too_long_a_table_is_refused_before_its_end_is_read(tmp_path, suffix):
    path = tmp_path / f"loads{suffix}"
    if suffix == ".csv":
        path.write_bytes(b"load\n" + b"1.5\n" * 200 + b"\0\0\x81")  # The end would be refused as no text.
    else:
        pd.DataFrame({"load": [1.5] * 200}).to_excel(path, index=False)
    with pytest.raises(ss.InputError, match="more than 20 rows"):
        read_designs(path, {"load": ""}, most_rows=20)


def test_a_note_that_holds_the_names_of_variables_is_no_header(tmp_path):
    (tmp_path / "t.csv").write_text("a,note\n0.1,UNCERTIFIED: a preview of a and b\n0.2,a corner\n")
    assert read_designs(tmp_path / "t.csv", {"a": "", "b": ""}).values.tolist() == [[0.1], [0.2]]
