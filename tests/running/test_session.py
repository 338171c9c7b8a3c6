import numpy as np
import pandas as pd
import pytest

import solspace_dist as ss

from ..helpers import QUICK, answer, ball, journal


def rig():
    problem = ball()
    return ss.Problem(None, problem.variables, problem.requirements, problem.groups, settings=QUICK)


def test_telling_in_pieces_in_any_order_across_restarts_equals_solve(tmp_path):
    rng, done = np.random.default_rng(0), False
    while not done:
        with ss.Session(rig(), out=tmp_path) as session:
            designs = rng.permutation(session.ask())[:17]
            session.tell(designs.round(7), [{"f": sum((x - 0.5) ** 2)} for x in designs])
            done = session.done
    assert answer(session.result) == answer(ss.solve(ball(), workers=0)) == answer(tmp_path)


def test_mistakes_are_refused_and_nothing_of_them_is_stored(tmp_path):
    with ss.Session(rig(), out=tmp_path) as session:
        designs = session.ask()
        session.tell(designs[:2], [1.0, None])
        for rows, outputs, message in [
            (designs[:1], [1.0], "told already"),
            (designs[[2, 2]], [1.0, 1.0], "told already"),
            (designs[2:4], [1.0], "for each of the 1 outputs"),
            (designs[2:4], [1.0, (1.0, 2.0)], "wrong shape"),
        ]:
            with pytest.raises(ss.InputError, match=message):
                session.tell(rows, outputs)
        with pytest.raises(ss.InputError, match="no result yet"):
            _ = session.result
        assert (session.ask() == designs[2:]).all()
    assert [row["status"] for row in journal(tmp_path)] == ["ok", "non-finite"]


def test_outputs_that_name_their_designs_are_matched_by_them(tmp_path):
    variables = {"a": [0, 1], "metal": {"choices": ["steel", "brass"]}}
    with ss.Session(ss.Problem(None, variables, {"f": {"max": 0.5}}), out=tmp_path) as session:
        designs = session.ask()
        table = pd.DataFrame({"metal": np.array(["steel", "brass"])[designs[:, 1].astype(int)], "a": designs[:, 0]})
        table["f"] = table.a
        with pytest.raises(ss.InputError, match="not those of the designs"):
            session.tell(designs, table.assign(a=table.a / 2))
        with pytest.raises(ss.InputError, match="do not tell which is which"):
            session.tell(designs, table.sort_values("metal")[["metal", "f"]].iloc[::-1])
        session.tell(designs[:3], table[:3][::-1])
        session.tell(table[3:], table[3:].sort_values("a")[["a", "f"]])
    assert len(journal(tmp_path)) == len(designs)
    assert all(row["outputs"] == row["design"][:1] for row in journal(tmp_path))


def test_designs_that_rounding_has_made_alike_are_both_taken():
    problem = ss.Problem(None, {"a": [0, 1]}, {"f": {"max": 0.5}}, settings=QUICK | {"batch_size": 2000})
    with ss.Session(problem, start=[{"variables": ["a"], "interval": [0, 0.01]}]) as session:
        designs = session.ask().round(5)
        assert len(np.unique(designs)) < len(designs)
        session.tell(designs, pd.DataFrame({"f": designs[:, 0]}))
        assert session.ask().max() > 0.02
