"""A space with every form of block."""

import solspace_dist as ss

from ..given import solve_given
from ..helpers import QUICK

GAUGE = {"values": [0.8, 1, 1.25, 1.5, 2]}
PLIES = {"lower": 2, "upper": 24, "integer": True}
VARIABLES = {
    "R": {"lower": 1e3, "upper": 1e6, "scale": "log", "description": "Resistor"},
    "C": {"lower": 1e-9, "upper": 1e-6, "scale": "log"},
    **{name: [0, 1] for name in "xyzt"},
    "narrow": [1000, 1000.001],
    **dict.fromkeys(["g", "h", "k", "u"], GAUGE),
    **dict.fromkeys(["n", "m", "v", "w"], PLIES),
    "density": 7850,
    "load": {"mean": 500, "sd": 25},
}


def block(variables, **content):
    return {"variables": variables.split(), **content}


def sliced(variables, *slices):
    return block(variables, slices=[{"along": along, "across": across} for along, across in slices])


BLOCKS = [
    block("R C", vertices=[[1234.5678, 1e-6], [1e4 / 3, 1e-8 / 3], [987654.32, 1.0000001e-9], [2e4 / 3, 2e-8 / 3]]),
    sliced(
        "x y z",
        (block("z", interval=[0.1, 0.4]), block("y x", vertices=[[0, 0], [2 / 3, 0], [1 / 7, 0.9]])),
        (block("z", interval=[0.4, 0.9]), block("y x", vertices=[[0.5, 0.5], [1, 0.5], [1, 1], [0.5, 1]])),
    ),
    sliced(
        "g t",
        (block("g", values=[0.8, 1, 2]), block("t", interval=[1 / 3, 2 / 3])),
        (block("g", values=[1.25]), block("t", interval=[0, 0.5])),
    ),
    block("h n", combinations=[[h, n] for h in (1, 1.5) for n in range(2, 25) if n * h < 20 and n != 11]),
    block("u v w", combinations=[[u, v, w] for u in (1, 2) for v in range(3, 7) for w in range(2, 3 + v * u)]),
    block("narrow", interval=[1000.000123456, 1000.000789123]),
    block("k", values=[0.8, 1.5]),
    block("m", interval=[4, 20]),
]


def given_space(folder, variables, blocks, objective=lambda x: 0):
    groups = [own["variables"] for own in blocks]
    problem = ss.Problem(objective, variables, {"f": {"max": 2.1, "flat": True}}, groups, settings=QUICK)
    return solve_given(problem, blocks, out=folder)


def every_kind(folder=None):
    return given_space(folder, VARIABLES, BLOCKS, lambda x: x[2] + x[3])
