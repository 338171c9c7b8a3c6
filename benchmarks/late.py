"""Late decisions: the room that teams gain when one variable is set last."""

import numpy as np

import solspace_dist as ss
from solspace_dist.arrays import Floats

from .common import REPORTED_SEEDS, main
from .truth import good_share

_STEEL = {"density": 7850.0, "modulus": 210e9}


def _shaft(designs: Floats) -> Floats:
    """A cantilever with a block at its tip, as one spring and one mass."""
    diameter, length, width, height, tuning_mass = designs.T
    section, inertia = np.pi / 4 * diameter**2, np.pi / 64 * diameter**4
    spring = 3 * _STEEL["modulus"] * inertia / length**3
    tip_mass = tuning_mass + _STEEL["density"] * width * width * height
    frequency = np.sqrt(spring / tip_mass) / (2 * np.pi)
    return np.column_stack([frequency, tip_mass + _STEEL["density"] * section * length])


def tuned_shaft() -> ss.Problem:
    """Its first frequency must lie in a band. One team designs the shaft, another the head, and a mass tunes it."""
    ranges = {"diameter": [0.02, 0.06], "length": [0.4, 1.0], "width": [0.05, 0.2], "height": [0.02, 0.1]}
    return ss.Problem(
        _shaft,
        variables={**ranges, "extra": {"lower": 0, "upper": 10, "late": True}},
        requirements={"frequency": {"min": 28.5, "max": 31.5}, "mass": {"max": 25}},
        groups=[["diameter", "length"], ["width", "height"]],
        vectorized=True,
    )


def tuned_heat() -> ss.Problem:
    """The last heater's power is late, so its radius is a block of its own."""
    heat = ss.load_study("heat")
    variables = heat.variables | {"t5": heat.variables["t5"].model_copy(update={"late": True})}
    groups = [group for group in heat.groups if "t5" not in group]
    return ss.Problem(heat.objective, variables, heat.requirements, groups)


def _report(problem: ss.Problem, cases: int) -> None:
    volumes = []
    for seed in REPORTED_SEEDS:
        result = ss.solve(problem, budget=3000, seed=seed, workers=0, promise="on-average")
        volumes.append(result.volume * result.certified)
        print(
            f"seed {seed}: volume {result.volume:.3g}, {'' if result.certified else 'un'}certified, "
            f"{result.evaluations} evaluations, purity {good_share(problem, result.space.sample(cases, seed=1)):.2%}; "
            f"blocks {', '.join(f'{block.size:.3g}' for block in result.space.blocks)}",
            flush=True,
        )
    print(f"median certified volume {np.median(volumes):.3g}")


def shaft() -> None:
    """at 99 % from 3,000 evaluations; the best fixed mass gives 7.3e-7, and perfect tuning 2.94e-5"""
    _report(tuned_shaft(), 200_000)


def heat() -> None:
    """the same with the last heater's power late, so that the volume is of nine variables"""
    _report(tuned_heat(), 2000)


if __name__ == "__main__":
    main(shaft, heat)
