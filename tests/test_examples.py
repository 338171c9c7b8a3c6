"""The examples run with their real solvers, and agree with closed forms."""

import shutil

import numpy as np
import pytest

import solspace_dist as ss
from solspace_dist.study.problem import meets

from .given import solve_given
from .helpers import ROOT


def boom(height, width, wall, load, modulus=70e9, density=2700):
    """A cantilever after Euler and Bernoulli, which vibrates first about its weaker axis."""
    length = 2
    inner_height, inner_width = height - 2 * wall, width - 2 * wall
    area = height * width - inner_height * inner_width
    upright = (width * height**3 - inner_width * inner_height**3) / 12
    weakest = np.minimum(upright, (height * width**3 - inner_height * inner_width**3) / 12)
    frequency = 1.875104**2 / (2 * np.pi * length**2) * np.sqrt(modulus * weakest / (density * area))
    return np.column_stack([load * length**3 / (3 * modulus * upright), frequency, density * area * length])


def low_pass(inductance, capacitance, resistance):
    """Its gain is 1 / (1 + b s + a s^2), so that 1 / |gain|^2 = 1 + c w^2 + a^2 w^4."""
    load = 600
    a = inductance * capacitance * load / (load + resistance)
    c = ((inductance + resistance * load * capacitance) / (load + resistance)) ** 2 - 2 * a

    def decibels(squared):
        return -10 * np.log10(1 + c * squared + (a * squared) ** 2)

    cutoff = np.sqrt((np.sqrt(c**2 + 4 * a**2 * (10**0.3 - 1)) - c) / (2 * a**2)) / (2 * np.pi)
    return np.column_stack([cutoff, decibels(np.maximum(-c / (2 * a**2), 0)), decibels((2 * np.pi * 20e3) ** 2)])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "solver", "closed_form", "tolerance"),
    [
        ("calculix-boom", "ccx", boom, {"rtol": 0.02}),
        ("calculix-boom/uncertain-load.toml", "ccx", boom, {"rtol": 0.02}),
        ("ngspice-filter", "ngspice", low_pass, {"rtol": 1e-3, "atol": 2e-3}),
    ],
)
@pytest.mark.usefixtures("hasty")
def test_an_example_certifies_and_a_closed_form_confirms_it(example, solver, closed_form, tolerance):
    if not shutil.which(solver):
        pytest.skip(f"{solver} is not installed")
    problem = ss.load_study(ROOT / "examples" / example)
    result = ss.solve(problem, workers=0, purity=0.8, budget=120, batch_size=15)
    frame = result.to_dataframe().query("phase == 'certify'")
    designs, outputs = (frame[list(names)].to_numpy() for names in (problem.variables, problem.requirements))
    np.testing.assert_allclose(outputs, closed_form(*designs.T), **tolerance)
    purity = meets(problem, closed_form(*result.space.sample(20_000, seed=0).T)).all(axis=1).mean()
    assert result.certified and purity >= result.certificate.purity_at_least


@pytest.mark.slow
def test_the_boom_takes_its_material_by_name_and_simulates_only_what_can_be_built():
    if not shutil.which("ccx"):
        pytest.skip("ccx is not installed")
    metals = {"aluminium": (70e9, 2700), "steel": (210e9, 7850), "titanium": (114e9, 4430)}
    widths = {"variables": ["width"], "interval": [0.04, 0.07]}
    slices = [{"along": {"variables": ["material"], "values": list(metals)}, "across": widths}]
    start = [
        {"variables": ["height", "inner_height"], "vertices": [[0.06, 0.06], [0.06, 0.052], [0.1, 0.092], [0.1, 0.1]]},
        {"variables": ["material", "width"], "slices": slices},
    ]
    problem = ss.load_study(ROOT / "examples/calculix-boom/materials.toml")
    result = solve_given(problem, start, 25)
    frame = result.to_dataframe()
    assert 0 < len(frame) < result.certificate.samples and frame["wall"].min() >= 0.0015 and not result.warnings
    properties = np.array([metals[name] for name in frame["material"]]).T
    expected = boom(frame["height"], frame["width"], (frame["height"] - frame["inner_height"]) / 2, 200, *properties)
    np.testing.assert_allclose(frame[["deflection", "frequency", "mass"]], expected, rtol=0.02)
