"""What the certificate and the wishes rely on, for every kind of block."""

import json

import numpy as np
import pytest

from solspace_dist.geometry import rings
from solspace_dist.geometry.blocks import Interval, Polygon
from solspace_dist.geometry.cells import Cells
from solspace_dist.geometry.space import Space
from solspace_dist.geometry.stack import SLICES, Stack

from .test_geometry import star

KINDS = {
    "interval": lambda rng: Interval.between(0, *np.sort(rng.random(2))),
    "polygon": lambda rng: Polygon((0, 1), star(rng)),
    "stack": lambda rng: Stack.along(
        Interval.between(2, *np.sort(rng.random(2))), [Polygon((0, 1), star(rng)) for _ in range(SLICES)]
    ),
    "cells": lambda rng: Cells((0, 1), (5, 10), rng.permutation(50)[:30], 20),
}


@pytest.fixture(params=[(kind, seed) for kind in KINDS for seed in range(5)], ids=str)
def case(request):
    return KINDS[request.param[0]], np.random.default_rng(request.param[1])


def test_size_samples_and_containment_agree_and_survive_json(case):
    make, rng = case
    (block,) = Space.from_json(json.loads(json.dumps([make(rng).to_json()]))).blocks
    points, samples = rng.random((40_000, len(block.columns))), block.sample(4000, rng)
    inside = block.contains(points)
    assert inside.mean() == pytest.approx(block.size, abs=0.01) and block.contains(samples).all()
    np.testing.assert_allclose(samples[:2000].mean(axis=0), points[inside].mean(axis=0), atol=0.04)


def test_within_never_reaches_outside(case):
    make, rng = case
    outer = make(rng)
    for inner in (make(rng), outer.inset(0.1), outer.inset(-0.1), outer.inset(1.5)):
        assert outer.contains(inner.within(outer).sample(3000, rng)).all()


def test_covering_covers_any_box(case):
    make, rng = case
    block = make(rng)
    for _ in range(5):
        low = rng.integers(0, 5, len(block.columns)) / 5
        box = np.array([low, low + (0.2 if isinstance(block, Cells) else rng.choice([2e-9, 0.2]))])
        wider = block.covering(box)
        assert wider.covers(box) and wider.contains(rng.uniform(*box, (200, len(low)))).all()


@pytest.mark.parametrize("seed", range(4))
def test_thin_and_ragged_polygons_cover_boxes_and_nest(seed):
    rng = np.random.default_rng(seed)
    for _ in range(15):
        ring = rings.repaired(rng.random((12, 2)) @ np.array([[1, 0.8], [0, 0.1 ** rng.integers(1, 6)]]), 12)
        low = rng.choice([ring[0], rng.random(2)])
        box = np.array([low, low + rng.choice([2e-9, 0.01, 0.3], 2)]).clip([[0], [1e-9]], [[1 - 1e-9], [1]])
        wider = Polygon((0, 1), ring).covering(box)
        assert wider.covers(box) and wider.contains(wider.inset(0.3).within(wider).sample(200, rng)).all()


def test_covering_a_value_in_a_gap_adds_its_slice_and_no_other():
    stack = Stack((0, 1), np.array([[0, 0.2], [0.8, 1]]), (Interval.between(0, 0.1, 0.3),) * 2, steps=5)
    box = np.array([[0.5, 0.4], [0.5, 0.6]])
    assert stack.covering(box).covers(box) and stack.covering(box).spans[:, 0].tolist() == [0, 0.4, 0.8]
