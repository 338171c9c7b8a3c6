"""Problems for developing the guided method. Each stands for a kind of difficulty.

All are vectorized, and each comes with a good design, one of the many starts for its reference volume.
The methods themselves get no start, but for the trusses, whose drawing any engineer would give.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import ndtri

import solspace_dist as ss
from solspace_dist.arrays import Floats

from .array_problems import MAXIMA


@dataclass(frozen=True)
class Case:
    difficulty: str
    problem: ss.Problem
    inside: tuple[float, ...]
    margins: Callable[[Floats], Floats] | None = (
        None  # for its reference volume, if the outputs have no slope to follow
    )


def _case(
    difficulty: str,
    objective: Callable[[Floats], Floats],
    ranges: list[tuple[float, float]],
    requirements: list[dict[str, float]],
    pairs: int,
    inside: tuple[float, ...],
) -> Case:
    variables = {f"x{k}": bounds for k, bounds in enumerate(ranges)}
    named = {f"y{k}": requirement for k, requirement in enumerate(requirements)}
    groups = [[f"x{2 * k}", f"x{2 * k + 1}"] for k in range(pairs)]
    return Case(difficulty, ss.Problem(objective, variables, named, groups, vectorized=True), inside)


def arm(x: Floats) -> Floats:
    """How far the tip of a three-link arm is from its target. Each link owns a length and an angle."""
    tip = (x[:, 0::2] * np.exp(1j * np.cumsum(x[:, 1::2], axis=1))).sum(axis=1)
    return np.abs(tip - (1.2 + 1.5j))


def welded_beam(x: Floats) -> Floats:
    """Shear and bending stress, deflection, buckling load and cost of the classic welded beam."""
    weld, length, depth, width = x.T
    radius = np.hypot(length, weld + depth) / 2
    inertia = 2 * np.sqrt(2) * weld * length * (length**2 / 12 + (weld + depth) ** 2 / 4)
    direct, torsion = 6000 / (np.sqrt(2) * weld * length), 6000 * (14 + length / 2) * radius / inertia
    shear = np.sqrt(direct**2 + direct * torsion * length / radius + torsion**2)
    buckling = 102372.4 * (1 - 0.0282346 * depth) * depth * width**3
    cost = 1.10471 * weld**2 * length + 0.04811 * depth * width * (14 + length)
    return np.column_stack([shear, 504000 / (width * depth**2), 2.1952 / (width * depth**3), buckling, cost])


def borehole(x: Floats) -> Floats:
    """The flow of water through a borehole between two aquifers."""
    radius, length, upper_head, lower_head, conductivity, influence, upper_flow, lower_flow = x.T
    spread = np.log(influence / radius)
    resistance = 1 + 2 * length * upper_flow / (spread * radius**2 * conductivity) + upper_flow / lower_flow
    return np.asarray(2 * np.pi * upper_flow * (upper_head - lower_head) / (spread * resistance))


def absorber(x: Floats) -> Floats:
    """The peak response of a machine with a tuned mass damper, over all frequencies, and its travel."""
    stiffness, damping, mass, mount = x.T[:, :, None]
    omega = np.linspace(0.4, 1.8, 57)
    link = stiffness + 1j * omega * damping
    tuned = link - mass * omega**2
    machine = tuned / ((mount + 0.04j * omega + link - omega**2) * tuned - link**2)
    return np.column_stack([np.abs(machine).max(axis=1), np.abs(machine * (link / tuned - 1)).max(axis=1)])


def _valleys(x: Floats) -> Floats:
    a, b = x[:, 0::2], x[:, 1::2]
    return np.asarray((a**2 / 2 + 4 * (b - np.sin(2 * a)) ** 2).sum(axis=1))


def noisy_valleys(x: Floats) -> Floats:
    """Two curved valleys, measured with Gaussian noise that is fixed for each design."""
    draws = np.array([zlib.crc32(row.tobytes()) for row in np.ascontiguousarray(x)])
    return np.asarray(_valleys(x) + 0.15 * ndtri((draws + 0.5) / 2**32))


def _rules(x: Floats) -> Floats:
    a, b, c, d, e = x.T
    return np.column_stack([(a - b**2) ** 2 + (c * d - 0.2) ** 2 - 0.12, a + c + e - 1.9, 0.1 - (b + d - e)])


def verdict_only(x: Floats) -> Floats:
    """1 if a design breaks any of three coupled rules, else 0."""
    return np.asarray((_rules(x) > 0).any(axis=1), float)


def _output_and_failures(x: Floats) -> Floats:
    a, b, c, d = x.T
    output = (a - b) ** 2 + 0.6 * (c + d - 1) ** 2 + 0.2 * a * d
    return np.column_stack([output, a + 0.5 * c - 1.05, 0.2 - np.hypot(c - 0.25, d - 0.7)])


def diverging(x: Floats) -> Floats:
    """A smooth output from a solver that fails in a half-space and in a pocket."""
    values = _output_and_failures(x)
    return np.where((values[:, 1:] > 0).any(axis=1), np.nan, values[:, 0])


def islands(x: Floats) -> Floats:
    """Three separate good regions. The deepest is the smallest."""
    centres = np.array([[0.2, 0.2, 0.8, 0.25], [0.72, 0.7, 0.3, 0.68], [0.2, 0.8, 0.8, 0.8]])
    radii, depths = np.array([0.19, 0.3, 0.22]), np.array([3.0, 1.0, 1.5])
    return np.asarray((depths * (((x[:, None] - centres) ** 2).sum(axis=2) / radii**2 - 1)).min(axis=1))


def wing_weight(x: Floats) -> Floats:
    """The weight of a light aircraft's wing."""
    area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint = x.T
    cos = np.cos(np.radians(sweep))
    shape = (aspect / cos**2) ** 0.6 * taper**0.04 * (100 * thickness / cos) ** -0.3
    return np.asarray(
        0.036 * area**0.758 * fuel**0.0035 * pressure**0.006 * shape * (load * gross) ** 0.49 + area * paint
    )


def few_that_matter(x: Floats) -> Floats:
    """Four of sixteen variables matter."""
    return np.asarray(np.exp(2 * x[:, 0] * x[:, 1]) + 6 * (x[:, 2] - np.sqrt(x[:, 3])) ** 2 + x[:, 1] * x[:, 2])


def rough(x: Floats) -> Floats:
    """A bowl under ripples and steps that no smooth model follows."""
    ripples = np.sin(61 * x[:, 0] + 37 * x[:, 2]) * np.sin(53 * x[:, 1] - 43 * x[:, 3])
    return np.asarray(np.abs(x - 0.45).sum(axis=1) + 0.08 * ripples + 0.15 * (np.floor(7 * x[:, 0] + 5 * x[:, 3]) % 2))


def hollows(x: Floats) -> Floats:
    """Ripples whose wavelength changes across each range: 81 hollows, of which the deepest is among the smallest."""
    phase = np.column_stack([x[:, 0], 1 - x[:, 1], 1 - x[:, 2], x[:, 3]]) + 0.25
    return np.asarray((np.cos(6.4 * phase**1.5 + 0.4 * np.roll(x, 1, axis=1)) ** 2 - 0.12 * phase).sum(axis=1))


def drive(x: Floats) -> Floats:
    """The ratio, the first torsional frequency, the shaft's stress and the mass of a belt drive."""
    small, large, diameter, length, width, speed = x.T
    inertia = 7850 * np.pi / 32 * width * large**4
    frequency = np.sqrt(80e9 * np.pi / 32 * diameter**4 / length / inertia) / (2 * np.pi)
    stress = 16 * 5e3 / speed * large / small / (np.pi * diameter**3)
    mass = 7850 * np.pi / 4 * (width * (small**2 + large**2) + length * diameter**2)
    return np.column_stack([speed * small / large, frequency, stress, mass, small * speed * width])


def kinked(x: Floats) -> Floats:
    """The worst of three load cases, each with absolute values and a contact that closes."""
    a, b, c, d, e, f = x.T
    contact = 3 * np.maximum(a * d - 0.3, 0)
    cases = [np.abs(a - b) + np.abs(c - 0.5) + contact, np.abs(c + d - 1) + np.abs(e - f**2), 1.2 * np.minimum(e, b)]
    return np.asarray(np.max(cases, axis=0))


def ridge(x: Floats) -> Floats:
    """The cut-off and the damping of a filter whose parts span three decades, on linear ranges."""
    r1, c1, r2, c2 = x.T
    return np.column_stack([1 / np.sqrt(r1 * c1 * r2 * c2), np.sqrt(r1 * c1**2 / (r2 * c2**2)) * (c2 / c1) ** 0.5])


def low_pass(x: Floats) -> Floats:
    """The gain in dB of a Sallen-Key filter at three frequencies. Its parts, in kOhm and nF, have linear ranges."""
    r1, c1, r2, c2 = x.T[:, :, None]
    s = 2j * np.pi * np.array([500, 1000, 10_000]) * 1e-6
    return np.asarray(-20 * np.log10(np.abs(1 + s * c2 * (r1 + r2) + s**2 * r1 * r2 * c1 * c2)))


def cantilever(bays: int) -> Case:
    """A tapered plane truss with a load at its tip. Each team places one node, and far from its drawn place the truss
    is nearly a mechanism. The total length and the compliance may exceed those of the drawing by 5 %.
    """
    stations = np.arange(bays + 1)
    half_depths = 0.5 - 0.2 * stations / bays
    drawn = np.append(np.column_stack([stations - 1j * half_depths, stations + 1j * half_depths]), bays + 1)
    lower, tip = 2 * stations[:-1], len(drawn) - 1  # the lower node at the start of each bay
    starts = np.concatenate([lower, lower + 1, lower + 2, lower + 1, [tip - 2, tip - 1]])
    ends = np.concatenate([lower + 2, lower + 3, lower + 3, lower + 2, [tip, tip]])
    incidence = np.eye(len(drawn))[:, ends] - np.eye(len(drawn))[:, starts]

    def respond(x: Floats) -> Floats:
        nodes = np.tile(drawn, (len(x), 1))
        nodes[:, 2:tip] = x[:, 0::2] + 1j * x[:, 1::2]
        bars = nodes @ incidence
        lengths = np.maximum(np.abs(bars), 1e-6)
        # The truss is statically determinate, so the equilibrium of its free nodes gives the bars' forces.
        pulls = incidence[2:] * (bars / lengths)[:, None]
        equilibrium = np.concatenate([pulls.real, pulls.imag], axis=1) + 1e-12 * np.eye(len(starts))
        forces = np.linalg.solve(equilibrium, -np.eye(len(starts))[-1])
        return np.column_stack([lengths.sum(axis=1), (forces**2 * lengths).sum(axis=1)])

    start = np.column_stack([drawn.real, drawn.imag])[2:tip].ravel()
    limits = [{"max": float(1.05 * value)} for value in respond(start[None])[0]]
    case = _case("a truss", respond, [(x - 1, x + 1) for x in start], limits, 2 * bays, tuple(start))
    case.problem.settings = case.problem.settings.changed(start=start)
    return case


def tolerance_chain(parts: int = 40) -> Case:
    """Three gaps, each a linear function of all dimensions, must lie in a band."""
    sensitivities = np.random.default_rng(1).normal(size=(parts, 3))
    inside = np.linalg.lstsq(sensitivities.T, np.full(3, 3.5))[0]
    gaps = partial(np.tensordot, b=sensitivities, axes=1)
    return _case(
        "a tolerance chain", gaps, [(-1, 1)] * parts, [{"min": 1.5, "max": 5.5}] * 3, parts // 2, tuple(inside)
    )


LARGE = {"cantilever": cantilever(4), "long-cantilever": cantilever(9), "chain": tolerance_chain()}

_UNIT = (0.0, 1.0)
SUITE = {
    "arm": _case(
        "pairs interact strongly",
        arm,
        [(0.5, 1.2), (-0.5, 1.5)] * 3,
        [{"max": 0.55}],
        3,
        (0.75, 0.4, 0.7, 0.5, 0.7, 0.5),
    ),
    "welded-beam": _case(
        "five requirements on very different scales",
        welded_beam,
        [(0.125, 2), (0.1, 10), (0.1, 10), (0.125, 2)],
        [{"max": 13600}, {"max": 30000}, {"max": 0.25}, {"min": 6000}, {"max": 7}],
        2,
        (0.5, 3, 8, 0.5),
    ),
    "borehole": _case(
        "products and powers; two-sided",
        borehole,
        [
            (0.05, 0.15),
            (1120, 1680),
            (990, 1110),
            (700, 820),
            (9855, 12045),
            (100, 50000),
            (63070, 115600),
            (63.1, 116),
        ],
        [{"min": 60, "max": 85}],
        2,
        (0.1, 1400, 1050, 760, 11000, 25000, 90000, 90),
    ),
    "absorber": _case(
        "resonance peaks",
        absorber,
        [(0.02, 0.3), (0.005, 0.12), (0.05, 0.3), (0.7, 1.5)],
        [{"max": 4.5}, {"max": 11}],
        2,
        (0.19, 0.09, 0.24, 1.2),
    ),
    "noisy": _case("noise", noisy_valleys, [(-2, 2)] * 4, [{"max": 3}], 2, (0, 0, 0, 0)),
    "verdict": _case("pass or fail only", verdict_only, [_UNIT] * 5, [{"max": 0.5}], 2, (0.3, 0.55, 0.4, 0.55, 0.3)),
    "diverging": _case("the solver fails in places", diverging, [_UNIT] * 4, [{"max": 0.25}], 2, (0.3, 0.3, 0.6, 0.35)),
    "islands": _case("disconnected good regions", islands, [_UNIT] * 4, [{"max": 0}], 2, (0.72, 0.7, 0.3, 0.68)),
    "wing": _case(
        "only intervals",
        wing_weight,
        [
            (150, 200),
            (220, 300),
            (6, 10),
            (-10, 10),
            (16, 45),
            (0.5, 1),
            (0.08, 0.18),
            (2.5, 6),
            (1700, 2500),
            (0.025, 0.08),
        ],
        [{"max": 235}],
        0,
        (160, 260, 7, 0, 30, 0.7, 0.15, 3, 1900, 0.05),
    ),
    "sparse": _case(
        "irrelevant variables", few_that_matter, [_UNIT] * 16, [{"max": 2}], 4, (0.2, 0.2, 0.6, 0.4, *[0.5] * 12)
    ),
    "rough": _case("no model fits", rough, [_UNIT] * 4, [{"max": 0.8}], 2, (0.45,) * 4),
    "hollows": _case("many local optima", hollows, [_UNIT] * 4, [{"max": 0.8}], 2, (0.12, 0.88, 0.88, 0.12)),
    "drive": _case(
        "rare good designs; five requirements",
        drive,
        [(0.04, 0.2), (0.1, 0.6), (0.01, 0.08), (0.1, 1.5), (0.01, 0.1), (50, 400)],
        [{"min": 50, "max": 66}, {"min": 60, "max": 90}, {"max": 20e6}, {"max": 16}, {"min": 0.4}],
        3,
        (0.08, 0.25, 0.03, 0.6, 0.03, 180),
    ),
    "kinked": _case("kinks", kinked, [_UNIT] * 6, [{"max": 0.55}], 3, (0.3, 0.3, 0.5, 0.5, 0.25, 0.5)),
    "ridge": _case(
        "a narrow curved ridge over decades",
        ridge,
        [(1, 1000)] * 4,
        [{"min": 1 / 6000, "max": 1 / 4500}, {"min": 0.7, "max": 1.4}],
        2,
        (72, 72, 72, 72),
    ),
    "low-pass": _case(
        "a long, thin ridge",
        low_pass,
        [(1, 100), (1, 220), (1, 100), (0.5, 100)],
        [{"min": -1, "max": 1}, {"min": -4, "max": 1}, {"max": -34}],
        2,
        (10, 25, 10, 10),
    ),
}
_MARGINS: dict[str, Callable[[Floats], Floats]] = {
    "verdict": _rules,
    "diverging": lambda x: _output_and_failures(x) - [0.25, 0, 0],
    "noisy": lambda x: _valleys(x)[:, None] + 4.5 * 0.15 - 3,  # no design is beyond all noise; few are beyond this
    "rough": lambda x: np.abs(x - 0.45).sum(axis=1, keepdims=True) + 0.08 + 0.15 - 0.8,
}
SUITE |= {name: replace(SUITE[name], margins=margins) for name, margins in _MARGINS.items()}
CASES = SUITE | LARGE | {name: Case("the worst entry of an array", *twin) for name, twin in MAXIMA.items()}


def coarse_kinked(x: Floats) -> Floats:
    """A model of `kinked` whose output is 20 % too low: by 8 to 32 %, depending on the design."""
    return np.asarray(kinked(x) * (0.8 + 0.12 * np.sin(4 * x[:, 0] + 2 * x[:, 3] - 3 * x[:, 5])))


COARSE = _case("a coarse model", coarse_kinked, [_UNIT] * 6, [{"max": 0.55}], 3, SUITE["kinked"].inside)
