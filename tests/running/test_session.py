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
            (designs[2:4], [1.0, [1.0, 2.0]], "wrong shape"),
        ]:
            with pytest.raises(ss.InputError, match=message):
                session.tell(rows, outputs)
        with pytest.raises(ss.InputError, match="no result yet"):
            _ = session.result
        assert (session.ask() == designs[2:]).all()
    assert [row["status"] for row in journal(tmp_path)] == ["ok", "non-finite"]


def test_designs_that_rounding_has_made_alike_are_both_taken():
    problem = ss.Problem(None, {"a": [0, 1]}, {"f": {"max": 0.5}}, settings=QUICK | {"batch_size": 2000})
    with ss.Session(problem, start=[{"variables": ["a"], "interval": [0, 0.01]}]) as session:
        designs = session.ask().round(5)
        assert len(np.unique(designs)) < len(designs)
        session.tell(designs, pd.DataFrame({"f": designs[:, 0]}))
        assert session.ask().max() > 0.02
