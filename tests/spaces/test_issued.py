import numpy as np
import pytest

import solspace_dist as ss
from solspace_dist.spaces.issued import still_issued
from solspace_dist.spaces.written import stored_block, written_block

UNIT = {
    "a": [0, 1],
    "b": [0, 1],
    "c": [0, 1],
    "n": {"values": [1, 2, 3]},
    "kind": {"choices": ["steel", "brass", "tin"]},
}


def span(name, low, high):
    return {"variables": [name], "interval": [low, high]}


def triangle(size):
    return {"variables": ["a", "b"], "vertices": [[0, 0], [size, 0], [0, size]]}


def sliced(*pairs):
    names = pairs[0][1]["variables"] + pairs[0][0]["variables"]
    return {"variables": names, "slices": [{"along": along, "across": across} for along, across in pairs]}


TRIPLE = sliced((span("c", 0, 0.4), triangle(0.8)), (span("c", 0.4, 0.9), triangle(0.5)))
MIXED = sliced((span("n", 1, 1), span("a", 0, 0.8)), (span("n", 2, 3), span("a", 0.1, 0.4)))
OPTIONS = {"variables": ["n", "kind"], "combinations": [[1, "steel"], [2, "steel"], [2, "tin"], [3, "brass"]]}


def problem(changes, group):
    return ss.Problem(None, UNIT | changes, {"f": {"max": 1}}, [group])


@pytest.mark.parametrize(
    ("given", "changes", "size"),
    [
        (span("a", 0.2, 0.8), {"a": [0.5, 2]}, 0.3),
        (span("a", 0.2, 0.8), {"a": {"values": [0.1, 0.2, 0.5]}}, 2),
        (span("a", 0.2, 0.8), {"a": [0.9, 1]}, 0),
        (span("a", 0.2, 0.8), {"a": 0.1}, 0),
        (triangle(0.8), {}, 0.32),
        (triangle(0.8), {"a": [0.4, 1]}, 0.08),
        (triangle(0.8), {"a": 0.3}, 0.5),
        (triangle(0.8), {"b": 0.9}, 0),
        (TRIPLE, {"c": [0.2, 1]}, 0.2 * 0.32 + 0.5 * 0.125),
        (TRIPLE, {"c": 0.5}, 0.125),
        (TRIPLE, {"a": 0.3}, 0.4 * 0.5 + 0.5 * 0.2),
        (TRIPLE, {"a": 0.1, "b": 0.1}, 0.9),
        (MIXED, {"n": {"values": [1, 3, 4]}}, 1.1),
        (MIXED, {"n": 2}, 0.3),
        (MIXED, {"a": 0.6}, 1),
        (OPTIONS, {"kind": {"choices": ["tin", "steel"]}}, 3),
        (OPTIONS, {"n": 2}, 2),
    ],
)
def test_a_block_is_kept_as_far_as_the_study_allows(given, changes, size):
    old = written_block(given, problem({}, given["variables"]).variables, "given")
    free = [name for name in given["variables"] if not np.isscalar(changes.get(name))]
    later = problem(changes, free or ["b"])
    kept = [stored_block(block, later.variables) for block in still_issued([old], later)]
    assert sum(block.size for block in kept) == pytest.approx(size)
    assert all(set(block.variables) == set(free) for block in kept)


@pytest.mark.parametrize(
    ("changes", "group", "cause"),
    [
        ({}, ["a", "c"], "other groups"),
        ({}, ["a", "b", "c"], "other groups"),
        ({"a": {"lower": 0.1, "upper": 1, "scale": "log"}}, ["a", "b"], "another scale"),
        ({"a": {"mean": 0.5, "sd": 0.1}}, ["b"], "another kind"),
    ],
)
def test_a_block_that_does_not_fit_is_refused(changes, group, cause):
    old = written_block(triangle(0.8), problem({}, ["a", "b"]).variables, "given")
    with pytest.raises(ss.InputError, match=cause):
        still_issued([old], problem(changes, group))
