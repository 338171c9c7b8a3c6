"""Runs whose outputs are arrays: what is stored, reused, audited and shown."""

import json
import shutil
import sys

import numpy as np
import pytest

import solspace_dist as ss
from solspace_dist.storage.folder import RunFolder
from solspace_dist.storage.reuse import read_source, stored_sources
from tests.helpers import output_of

VARIABLES = {"a": (0, 1), "b": (0, 1)}
QUICK = {"method": "box", "batch_size": 20, "exploration_steps": 1, "consolidation_steps": 1, "budget": 400}


def curve(x):
    time = np.linspace(0, 1, 21 + int(10 * x[0]))
    return {"time": time, "pulse": x[0] * (1 - time) + x[1] * time}


def problem_of(first=0.6, last=0.8, objective=curve):
    return ss.Problem(objective, VARIABLES, {"time": {}, "pulse": {"along": "time", "max": [[0, first], [1, last]]}})


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("arrays") / "run"
    return ss.solve(problem_of(), workers=0, out=folder, **QUICK), folder


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished[1], tmp_path / "copy")


def test_numpy_alone_reads_the_arrays(finished):
    _, folder = finished
    with (folder / "arrays.bin").open("rb") as file:
        for row in map(json.loads, (folder / "journal.jsonl").read_text().splitlines()):
            file.seek(row["arrays"]["pulse"]["offset"])
            assert np.load(file).tolist() == curve(row["design"])["pulse"].tolist()


def test_the_table_has_the_worst_entry_and_its_place(finished):
    result, _ = finished
    table = result.to_dataframe()
    is_last = table.b - 0.8 > table.a - 0.6
    assert table.pulse.tolist() == pytest.approx(np.where(is_last, table.b, table.a))
    assert table.pulse_at.tolist() == is_last.astype(float).tolist()
    assert table.good.tolist() == (table.pulse <= table.pulse_limit).tolist()
    assert [own[k] for own, k in zip(result.arrays("pulse"), table.pulse_index, strict=True)] == table.pulse.tolist()
    assert "pulse has " in result.summary()


def test_the_page_shows_the_corridor_and_where_it_limits_each_team(tmp_path, hasty):
    result = ss.solve(problem_of(), workers=0, out=False, purity=0.8, budget=100)
    assert result.certified
    assert result.volume == pytest.approx(0.48, rel=0.05)
    result.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "The lowest and highest pulse" in page
    assert "a is limited by its max at time = 0 (predicted)" in page
    assert "b is limited by its max at time = 1 (predicted)" in page


def test_stored_curves_are_judged_by_a_new_corridor(copy, tmp_path):
    source = read_source(copy, problem_of(0.3, 0.5))
    assert source.outputs[:, -1] == pytest.approx((source.designs - (0.3, 0.5)).max(axis=1))

    preview = ss.solve(problem_of(0.3, 0.5), workers=0, out=tmp_path / "next", reuse=[copy], preview=True)
    assert preview.evaluations == 0
    assert preview.volume == pytest.approx(0.15, rel=0.15)
    shutil.rmtree(copy)
    (kept,) = stored_sources(RunFolder(tmp_path / "next"))
    assert kept.arrays[-1]["pulse"].tolist() == curve(kept.designs[-1])["pulse"].tolist()


def test_damaged_arrays_are_never_believed(finished, copy):
    content = bytearray((copy / "arrays.bin").read_bytes())
    content[-1] ^= 1
    (copy / "arrays.bin").write_bytes(content)
    assert read_source(copy, problem_of()).skipped == {"have lost their arrays": 1}
    assert ss.load(copy).to_dataframe().equals(finished[0].to_dataframe())
    with pytest.raises(ss.InputError, match="is damaged"):
        ss.load(copy).arrays("pulse")


def test_a_session_refuses_a_misfit_and_carries_on_after_a_torn_write(tmp_path):
    with ss.Session(problem_of(), out=tmp_path / "run", **QUICK) as session:
        designs = session.ask()
        with pytest.raises(ss.InputError, match="pulse has 3 entries, but time has 2"):
            session.tell(designs[:1], [{"time": [0, 1], "pulse": [0, 0, 0]}])
        session.tell(designs[:2], map(curve, designs[:2]))
    with (tmp_path / "run" / "arrays.bin").open("ab") as file:
        file.write(b"\x93NUM")
    with ss.Session(problem_of(), out=tmp_path / "run", **QUICK) as session:
        while not session.done:
            session.tell(session.ask(), map(curve, session.ask()))
    table = session.result.to_dataframe()
    assert [own[0] for own in session.result.arrays("pulse")] == table.a.tolist()


def test_the_audit_sees_a_change_beside_the_worst_entry(tmp_path):
    share = [0.5]
    problem = ss.Problem(lambda x: np.array([1, share[0]]) * x.sum(), VARIABLES, {"y": {"max": 1}})
    ss.solve(problem, workers=0, out=tmp_path / "run", **QUICK)
    assert "has changed" not in ss.verify(problem, tmp_path / "run", samples=5, workers=0).summary()
    share[0] = 0.9
    assert "has changed" in ss.verify(problem, tmp_path / "run", samples=5, workers=0).summary()


def test_an_array_that_never_changes_stops_the_run():
    problem = ss.Problem(lambda x: np.zeros(5), VARIABLES, {"stress": {"max": 1}})
    with pytest.raises(ss.InputError, match="stress is the very same array"):
        ss.solve(problem, workers=0, out=False, **QUICK)


def test_a_solver_gives_columns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "solver.py").write_text(
        "import sys\nprint('t y')\nfor k in range(5): print(k / 4, float(sys.argv[1]) * k * (4 - k))"
    )
    (tmp_path / "post.py").write_text("def both(folder): return [[1, 2], [3, 7]]")
    (tmp_path / "study.toml").write_text(f"""
        objective = {{ command = ['{sys.executable}', "solver.py", "{{a}}"], files = ["solver.py"] }}
        variables = {{ a = [0, 1] }}
        [requirements]
        t = {{ read = {{ key = "t", take = "all" }} }}
        y = {{ along = "t", max = [[0, 1], [1, 2]], read = {{ key = "y", take = "all" }} }}
        cases = {{ max = 9, read = {{ python = "post.py:both" }} }}
    """)
    shown = output_of("try", tmp_path / "study.toml")
    assert "y: 5 entries: BREAKS its corridor along t\n    worst entry: 2 in y[2] at t = 0.5 (max 1.5)" in shown
    assert "cases: 2 by 2 entries: meets max 9\n    worst entry: 7 in cases[1, 1] (max 9)" in shown
