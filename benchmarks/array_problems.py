"""Problems whose outputs are arrays. Each has a twin with the same good designs, which gives the worst entries."""

from collections.abc import Callable

import numpy as np

import solspace_dist as ss
from solspace_dist.arrays import Floats

_NODES = 360 * np.array([2 + 1j, 2, 1 + 1j, 1, 1j, 0])  # In inches. The last two are held.
_BARS = np.array([(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)])
_LOADS = np.array([[0, 0, 0, 0, 0, -100, 0, -100], [0, 0, 0, 0, 50, -150, 50, -150]])  # In kips: all x, then all y.
_STRESS = 25  # ksi
_MASS = 2800  # lb

_FREQUENCIES = np.geomspace(100, 100_000, 61)
_FLOOR = [[100, -1], [500, -1], [1000, -4]]  # Hz and dB
_CEILING = [[100, 1], [2000, 1], [10_000, -34], [100_000, -34]]


def truss(areas: Floats) -> dict[str, Floats]:
    """The classic ten-bar truss: its mass, and the stress in each bar under each of two load cases."""
    spans = _NODES[_BARS[:, 1]] - _NODES[_BARS[:, 0]]
    lengths = np.abs(spans)
    incidence = (np.eye(6)[_BARS[:, 1]] - np.eye(6)[_BARS[:, 0]])[:, :4] * (spans / lengths)[:, None]
    stretches = np.hstack([incidence.real, incidence.imag])
    stiffness = (stretches.T * (areas / lengths)[:, None]) @ stretches
    moves = np.linalg.solve(stiffness, _LOADS.T)
    return {"stress": (stretches @ moves).transpose(0, 2, 1) / lengths, "mass": 0.1 * areas @ lengths}


def truss_maxima(areas: Floats) -> Floats:
    outputs = truss(areas)
    return np.column_stack([np.abs(outputs["stress"]).max(axis=(1, 2)), outputs["mass"]])


def response(parts: Floats, frequencies: Floats = _FREQUENCIES) -> dict[str, Floats]:
    """The gain in dB of a Sallen-Key filter. Its parts are in kOhm and nF."""
    r1, c1, r2, c2 = parts.T[:, :, None]
    s = 2j * np.pi * frequencies * 1e-6
    return {"frequency": frequencies, "gain": -20 * np.log10(np.abs(1 + s * c2 * (r1 + r2) + s**2 * r1 * r2 * c1 * c2))}


def response_maxima(parts: Floats) -> Floats:
    """By how many dB the gain falls below its mask, and rises above it."""
    gain = response(parts)["gain"]
    floor = np.interp(_FREQUENCIES, *np.transpose(_FLOOR))
    ceiling = np.interp(_FREQUENCIES, *np.transpose(_CEILING))
    has_floor = np.less(_FREQUENCIES, 1000.001)
    return np.column_stack([(floor - gain)[:, has_floor].max(axis=1), (gain - ceiling).max(axis=1)])


def _truss(objective: Callable[[Floats], object], stress: dict[str, float]) -> ss.Problem:
    names = [f"a{k}" for k in range(1, 11)]
    groups = [names[k : k + 2] for k in range(0, 10, 2)]
    requirements = {"stress": stress, "mass": {"max": _MASS}}
    return ss.Problem(objective, dict.fromkeys(names, (0.5, 15)), requirements, groups, vectorized=True)


def _filter(objective: Callable[[Floats], object], requirements: dict[str, object]) -> ss.Problem:
    variables = {"r1": (1, 100), "c1": (1, 220), "r2": (1, 100), "c2": (0.5, 100)}
    return ss.Problem(objective, variables, requirements, [["r1", "c1"], ["r2", "c2"]], vectorized=True)


ARRAYS = {
    "truss": _truss(truss, {"min": -_STRESS, "max": _STRESS}),
    "response": _filter(response, {"frequency": {}, "gain": {"along": "frequency", "min": _FLOOR, "max": _CEILING}}),
}
# Each with a good design.
MAXIMA = {
    "truss-maxima": (_truss(truss_maxima, {"max": _STRESS}), (9, 2, 11, 6, 4, 5, 8, 6, 7, 2)),
    "response-maxima": (_filter(response_maxima, {"below": {"max": 0}, "above": {"max": 0}}), (10, 25, 10, 10)),
}
