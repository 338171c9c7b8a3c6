"""The examples run with their real solvers, and agree with closed forms."""

import shutil

import numpy as np
import pytest

import solspace_dist as ss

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


def low_pass(inductance, capacitance, resistance, frequencies):
    """Its gain is 1 / (1 + b s + a s^2), here in dB and with a row for each design."""
    load = 600
    a = inductance * capacitance * load / (load + resistance)
    b = (inductance + resistance * load * capacitance) / (load + resistance)
    s = 2j * np.pi * frequencies
    gain = -20 * np.log10(np.abs(1 + np.outer(b, s) + np.outer(a, s**2)))
    return gain - gain[:, :1]


def solved(example, solver, out):
    if not shutil.which(solver):
        pytest.skip(f"{solver} is not installed")
    problem = ss.load_study(ROOT / "examples" / example)
    for budget in (120, 300, 600):  # A try can fail by luck, and a user would then raise the budget.
        result = ss.solve(problem, workers=0, purity=0.8, budget=budget, batch_size=15, out=out)
        if result.certified:
            return problem, result
    pytest.fail(result.summary())


@pytest.mark.slow
@pytest.mark.parametrize("example", ["calculix-boom", "calculix-boom/uncertain-load.toml"])
@pytest.mark.usefixtures("hasty")
def test_the_boom_certifies_and_a_closed_form_confirms_it(example, tmp_path):
    problem, result = solved(example, "ccx", tmp_path)
    frame = result.to_dataframe().query("phase == 'certify'")
    names = ["deflection", "frequency", "mass"]
    np.testing.assert_allclose(frame[names], boom(*frame[list(problem.variables)].to_numpy().T), rtol=0.02)
    outputs = boom(*result.space.sample(20_000, seed=0).T)
    is_good = np.all([problem.requirements[name].is_met(own) for name, own in zip(names, outputs.T, strict=True)], 0)
    assert is_good.mean() >= result.certificate.purity_at_least
    if "stress" in frame:
        # It is largest in the middle of the first of 12 elements. The deflection gives the second moment of area.
        largest = (2 - 1 / 12) * frame.height / 2 * 3 * 70e9 * frame.deflection / 2**3
        np.testing.assert_allclose(frame.stress.abs(), largest, rtol=0.04)


@pytest.mark.slow
@pytest.mark.usefixtures("hasty")
def test_the_filter_keeps_within_its_mask(tmp_path):
    problem, result = solved("ngspice-filter", "ngspice", tmp_path)
    frequencies = result.arrays("frequency")[0]
    designs = result.to_dataframe()[list(problem.variables)].to_numpy()
    np.testing.assert_allclose(result.arrays("gain"), low_pass(*designs.T, frequencies), rtol=1e-3, atol=2e-3)
    gain = low_pass(*result.space.sample(5000, seed=0).T, frequencies)
    mask = problem.requirements["gain"]
    floor = np.interp(frequencies, *np.transpose(mask.min), right=-np.inf)
    ceiling = np.interp(frequencies, *np.transpose(mask.max))
    assert ((floor <= gain) & (gain <= ceiling)).all(axis=1).mean() >= result.certificate.purity_at_least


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
