import numpy as np
import pytest
from scipy.special import j1

from fem_problems import bracket, heat
from solspace_dist.paper.experiments import HEAT_START

# A sine series has a closed form only for discs inside the domain.
INNER = np.array([0.14, 50, 0.09, 70, 0.12, 60, 0.11, 95, 0.06, 30])


def series(design, ticks, terms=600):
    k = np.pi * np.arange(1, terms + 1)
    wave = np.hypot(k[:, None], k)
    load = sum(
        t * 8 * np.pi * r * j1(wave * r) / wave * np.outer(np.sin(k * y), np.sin(k * x))
        for (x, y), (r, t) in zip(heat.CENTRES, design.reshape(5, 2), strict=True)
    )
    return np.sin(np.outer(ticks, k)) @ (load / wave**2) @ np.sin(np.outer(k, ticks))


@pytest.mark.slow
def test_heat_converges_to_the_series_solution():
    designs = INNER * np.random.default_rng(0).uniform(0.6, 1, (6, 10))
    errors = []
    for cells in (10, 20, 40, 80):
        fields = [heat.temperature_field(design, cells) for design in designs]
        errors.append(np.std([u - series(design, ticks) for design, (ticks, u) in zip(designs, fields, strict=True)]))
    assert (np.log2(errors[:-1]) - np.log2(errors[1:]) > 1.3).all() and errors[2] < 2e-4, errors
    exact = np.abs(series(INNER, np.linspace(*heat.K, 129)) - heat.TARGET).max()
    assert heat.deviation(INNER) == pytest.approx(exact, abs=2e-4)


def test_a_disc_that_crosses_the_border_loses_its_segment():
    r, gap = 0.2, 0.1
    segment = r**2 * np.arccos(gap / r) - gap * np.sqrt(r**2 - gap**2)
    load = heat.solver(heat.CELLS).load(np.array([0.1, 0, r, 1, 0.1, 0, 0.1, 0, 0.1, 0]))
    assert load.sum() == pytest.approx(np.pi * r**2 - segment, rel=3e-4)


def test_the_reproductions_start_is_good():
    assert heat.deviation(np.array(HEAT_START)) < 0.15


def test_a_uniform_bracket_is_a_timoshenko_beam():
    depth, thickness = 0.12, 0.01
    response = bracket.respond(np.array([depth, thickness] * 4))
    bending = 4 * bracket.LOAD / (bracket.MODULUS * thickness * depth**3)
    shear = 1.2 * bracket.LOAD * 2 * (1 + bracket.POISSON) / (bracket.MODULUS * thickness * depth)
    assert response["mass"] == pytest.approx(bracket.DENSITY * depth * thickness)
    assert response["deflection"] == pytest.approx(bending + shear, rel=2e-3)
    assert response["stress"] == pytest.approx(6 * bracket.LOAD / (thickness * depth**2), rel=0.015)


def test_each_plate_has_its_own_thickness():
    depth, thicknesses = 0.05, np.array([0.02, 0.015, 0.008, 0.005])
    response = bracket.respond(np.column_stack([[depth] * 4, thicknesses]).ravel())
    spans = -np.diff(np.linspace(1, 0, 5) ** 3)
    beam = 4 * bracket.LOAD / (bracket.MODULUS * depth**3) * (spans / thicknesses).sum()
    assert response["deflection"] == pytest.approx(beam, rel=0.01)
