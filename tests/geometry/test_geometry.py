import math

import numpy as np
import pytest
import shapely
from scipy.stats import chisquare

from solspace_dist.geometry import kernels, rings
from solspace_dist.geometry.blocks import CutRule, Interval, Polygon
from solspace_dist.geometry.rectangle import Rectangle
from solspace_dist.geometry.space import Space
from solspace_dist.geometry.trim import trim
from solspace_dist.results.page.inner_box import largest_box

from . import plain_trim

SQUARE = np.array([[0.2, 0.2], [0.8, 0.2], [0.8, 0.8], [0.2, 0.8]])


@pytest.fixture(params=range(12))
def rng(request):
    return np.random.default_rng(request.param)


def star(rng, n=10):
    angles = (np.arange(n) + 0.9 * rng.random(n)) * 2 * np.pi / n
    return 0.5 + rng.uniform(0.08, 0.48, (n, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])


def assert_sound(ring, size):
    shape = shapely.Polygon(ring)
    assert len(ring) == size and shape.is_valid and shape.exterior.is_ccw
    assert ring.min() >= 0 and ring.max() <= 1


def batch(rng):
    space = Space((Polygon((0, 3), star(rng)), Interval.between(1, 0.1, 0.9), Polygon((4, 2), star(rng))))
    designs = space.sample(50, rng)
    distance = np.linalg.norm(designs - 0.5, axis=1)
    return space, designs[distance <= np.quantile(distance, 0.6)], designs[distance > np.quantile(distance, 0.6)]


def test_area_and_containment_agree_with_shapely(rng):
    ring, points = star(rng), rng.random((500, 2))
    assert kernels.area(ring) == pytest.approx(shapely.Polygon(ring).area)
    assert (kernels.holds(ring, points) == shapely.contains_xy(shapely.Polygon(ring), *points.T)).all()


def test_samples_are_inside_and_uniform_in_any_order(rng):
    ring = rings.repaired(rng.random((12, 2)), 12)
    shape, points = shapely.Polygon(ring), Polygon((0, 1), ring).sample(20_000, rng)[:8000]
    assert shapely.intersects_xy(shape.buffer(1e-12), *points.T).all()
    cells = [shapely.box(i / 5, j / 5, (i + 1) / 5, (j + 1) / 5) for i in range(5) for j in range(5)]
    areas = shapely.area(shapely.intersection(cells, shape))
    counts = np.histogram2d(*points.T, bins=5, range=[[0, 1], [0, 1]])[0].ravel()
    large = areas > 0.002 * shape.area
    assert chisquare(counts[large], areas[large] / areas[large].sum() * counts[large].sum()).pvalue > 1e-4


@pytest.mark.slow
def test_trimming_equals_the_plain_version(rng):
    space, good, bad = batch(rng)
    trimmed = trim(space, good, bad, CutRule(math.radians(20)))
    for block, expected in zip(trimmed.blocks, plain_trim.trim(space, good, bad, math.radians(20)), strict=True):
        np.testing.assert_allclose(block.corners, expected, atol=1e-12)


@pytest.mark.parametrize("by_lot", [False, True])
def test_trimming_removes_every_bad_design_and_keeps_good_ones(rng, by_lot):
    space, good, bad = batch(rng)
    trimmed = trim(space, good, bad, CutRule(0.2, rng if by_lot else None))
    assert not trimmed.contains(bad).any()
    assert trimmed.contains(good).mean() > 0.3
    assert_sound(trimmed.blocks[0].corners, 10)


def test_any_ring_is_repaired_and_any_growth_stays_in_the_square(rng):
    for ring in (rng.random((10, 2)), rng.integers(0, 4, (10, 2)) / 3, np.full((10, 2), rng.random())):
        assert_sound(sound := rings.repaired(ring, 10), 10)
        assert_sound(rings.grown(sound, rng.random()), 10)
        assert_sound(rings.relocated(sound, 3), 10)


def test_repair_keeps_the_largest_piece():
    bow_tie = np.array([[0, 0], [0.9, 0.9], [0.9, 0], [0, 0.3]])
    assert kernels.area(rings.repaired(bow_tie, 4)) == pytest.approx(0.9 * 0.675 / 2)


def test_growth_follows_the_bisectors():
    np.testing.assert_allclose(rings.grown(SQUARE, 0.1 * 2**0.5), [[0.1, 0.1], [0.9, 0.1], [0.9, 0.9], [0.1, 0.9]])


def test_removing_spikes_only_removes_area(rng):
    ring = star(rng, 16)
    blunt = rings.without_spikes(ring, 0.7)
    assert kernels.spikes(blunt, 0.7) < kernels.spikes(ring, 0.7) or kernels.spikes(ring, 0.7) == 0
    assert shapely.Polygon(ring).buffer(1e-12).covers(shapely.Polygon(blunt))


def test_relocation_by_count_and_by_length():
    ring = np.array([[0.2, 0.2], [0.21, 0.2], [0.8, 0.2], [0.8, 0.8], [0.78, 0.8], [0.2, 0.8]])
    shortest = [
        rings.lengths(rings.edges(rings.relocated(ring, *how))).min() for how in [(1,), (2,), (1, 0.05), (1, 0.005)]
    ]
    assert shortest[0] == pytest.approx(0.02) and min(shortest[1:3]) > 0.25 and shortest[3] == pytest.approx(0.01)


def test_a_rectangle_stays_one_and_stays_inside(rng):
    points = rng.random((40, 2)) ** 2
    grown = Rectangle((0, 1), SQUARE).turned_to(points).grown(0.3 * rng.random())
    assert_sound(grown.corners, 4)
    sides = rings.edges(grown.corners)
    np.testing.assert_allclose((sides * rings.previous(sides)).sum(axis=1), 0, atol=1e-7)
    assert grown.size > 0.3


def test_the_inner_box_fits_and_no_random_box_beats_it(rng):
    shape = shapely.Polygon(ring := star(rng) * [1e-3, 1e4])
    box = shapely.box(*largest_box(ring).ravel())
    assert box.difference(shape).area < 1e-9 * box.area
    rivals = shapely.box(*(rng.uniform([0.1, 0.1, 0.5, 0.5], [0.5, 0.5, 0.9, 0.9], (5000, 4)) * ([1e-3, 1e4] * 2)).T)
    assert shapely.area(rivals[shapely.covers(shape, rivals)]).max(initial=0) <= 1.002 * box.area
