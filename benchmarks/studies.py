"""What it buys to state a study fully: constraints as formulas, choices by name, and weights."""

from functools import partial
from itertools import permutations

import numpy as np

import solspace_dist as ss
from solspace_dist.arrays import Floats

from .common import REPORTED_SEEDS, main, pool

_TUBES = {"outer": [20, 100], "inner": [10, 98], "sleeve": [20, 120], "length": [200, 1000]}
# The wall is from 2 to 9, and the sleeve clears the tube by 1 to 31: about a twentieth of all designs.
_FITS = {"wall": {"min": 2, "max": 9}, "clearance": {"min": 1, "max": 31}}
_FORMULAS = {"wall": "(outer - inner) / 2", "clearance": "sleeve - outer"}


def _tube(x: Floats) -> Floats:
    """Deflection and mass."""
    outer, inner, sleeve, length = x.T
    return np.column_stack([length**3 / (outer**4 - inner**4), (outer**2 - inner**2) * length + 40 * sleeve**2])


def _tube_that_must_fit(x: Floats) -> Floats:
    """A mesher that fails on impossible geometry."""
    wall, clearance = (x[:, 0] - x[:, 1]) / 2, x[:, 2] - x[:, 0]
    fits = [
        (limits["min"] <= v) & (v <= limits["max"]) for v, limits in zip((wall, clearance), _FITS.values(), strict=True)
    ]
    return np.where(np.all(fits, axis=0)[:, None], _tube(x), np.nan)


def _tube_volume(is_stated: bool, budget: int, seed: int) -> float:
    limits: dict[str, dict[str, object]] = {"deflection": {"max": 30}, "mass": {"max": 1.3e6}}
    limits |= {name: {**_FITS[name], "formula": formula} for name, formula in _FORMULAS.items() if is_stated}
    problem = ss.Problem(
        _tube if is_stated else _tube_that_must_fit, _TUBES, limits, [["outer", "inner"]], vectorized=True
    )
    # A run stops if its whole first batch fails, so the hidden limits get a good start.
    result = ss.solve(
        problem,
        seed=seed,
        budget=budget,
        workers=0,
        promise="on-average",
        start=None if is_stated else [60, 50, 70, 300],
    )
    return result.volume * result.certified


def constraints() -> None:
    """a tube in a sleeve at 99 %: its geometric limits as formulas from 600, and hidden in the objective from 1,200"""
    designs = np.random.default_rng(0).uniform(*np.transpose(list(_TUBES.values())), (100_000, len(_TUBES)))
    print(f"the limits exclude {np.isnan(_tube_that_must_fit(designs)[:, 0]).mean():.1%} of the ranges")
    for label, is_stated, budget in (("formulas", True, 600), ("hidden", False, 1200)):
        volumes = list(pool().map(partial(_tube_volume, is_stated, budget), REPORTED_SEEDS))
        print(f"{label} {budget}: median {np.median(volumes):.3g};", *(f"{v:.3g}" for v in volumes), flush=True)


_MATERIALS = {
    "steel": {"E": 210.0, "rho": 7.85},
    "cast iron": {"E": 110.0, "rho": 7.2},
    "aluminium": {"E": 70.0, "rho": 2.7},
    "titanium": {"E": 115.0, "rho": 4.5},
}


def _beam(x: dict[str, Floats]) -> dict[str, Floats]:
    area = x["width"] * x["height"]
    return {"stiffness": x["material.E"] * area * x["height"] ** 2, "mass": x["material.rho"] * area}


def _beam_volume(order: tuple[str, ...], seed: int) -> float:
    variables = {"material": {"choices": {name: _MATERIALS[name] for name in order}}, "width": [1, 5], "height": [1, 8]}
    limits = {"stiffness": {"min": 15_000}, "mass": {"max": 70}}
    problem = ss.Problem(_beam, variables, limits, [list(variables)], vectorized=True, named=True)
    result = ss.solve(problem, seed=seed, budget=400, purity=0.95, workers=0, promise="on-average")
    return result.volume * result.certified


def choices() -> None:
    """a beam of one of four materials at 95 % from 400, with the materials listed in two orders"""
    for order in list(permutations(_MATERIALS))[::13]:
        volumes = list(pool().map(partial(_beam_volume, order), REPORTED_SEEDS))
        print(f"{', '.join(order)}: median {np.median(volumes):.3g};", *(f"{v:.3g}" for v in volumes), flush=True)


def _ratio(seed: int) -> float:
    variables = {"a": {"lower": 0, "upper": 1, "weight": 3}, "b": [0, 1]}
    first, second = ss.solve(
        ss.Problem(sum, variables, {"sum": {"max": 1}}), seed=seed, budget=800, workers=0, promise="on-average"
    ).space.blocks
    return first.size / second.size


def weights() -> None:
    """a + b <= 1 with weights of 3 and 1, from 800: the ratio of the widths"""
    print(*(f"{ratio:.2f}" for ratio in pool().map(_ratio, REPORTED_SEEDS)))


if __name__ == "__main__":
    main(constraints, choices, weights)
