"""`help` is enough for each public name: it has every parameter, and an example that runs."""

import doctest
import inspect
import re
from pathlib import Path

import pytest

import solspace_dist as ss
from solspace_dist.spaces.space import SolutionSpace

_ERRORS = {"InputError", "NoSolutionSpace", "RunError", "SolspaceError"}
PUBLIC = [getattr(ss, name) for name in ss.__all__ if name not in _ERRORS] + [SolutionSpace]


def run_examples(owner, names):
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(owner), names, owner.__name__, None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test, clear_globs=False)
    assert attempted and not failed
    return test.globs


@pytest.fixture(scope="module")
def names():
    return run_examples(ss, {"Path": Path})


@pytest.mark.slow
@pytest.mark.xdist_group("docstrings")
@pytest.mark.parametrize("owner", PUBLIC, ids=lambda owner: owner.__name__)
def test_the_example_runs(owner, names):
    run_examples(owner, dict(names))


def test_every_parameter_is_named():
    methods = [
        member
        for owner in (ss.Result, ss.Session)
        for name, member in vars(owner).items()
        if inspect.isfunction(member) and not name.startswith("_")
    ]
    called = [owner for owner in PUBLIC if owner not in (ss.Result, SolutionSpace, ss.NotNow)]
    for function in called + methods:
        words = set(re.findall(r"\w+", inspect.getdoc(function)))
        assert set(inspect.signature(function).parameters) - {"self"} <= words, function
