"""Triples, discrete variables and an uncertain load, each against an independent calculation."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np
import shapely
from scipy.optimize import brentq
from scipy.special import ndtr

import solspace_dist as ss
from solspace_dist.arrays import Floats

from .common import REPORTED_SEEDS, main, pool


def _ball(x: Floats) -> Floats:
    return np.asarray(np.linalg.norm(x, axis=1) / 5)


def _tubes(x: Floats) -> Floats:
    """Each triple must lie in a tube of radius 0.15 that bends along its last variable: (0.0225 pi) ** 2 in all."""
    a, b, c = x.reshape(-1, 2, 3).T
    return np.asarray(np.hypot(a - 0.2 - 2.4 * (c - 0.5) ** 2, b - 0.5 - 0.25 * np.sin(5 * c)).max(axis=0) / 0.15)


def _by_rejection(result: ss.Result, rng: np.random.Generator) -> tuple[float, Floats]:
    """The volume and uniform designs, from `to_dict` and Shapely alone."""
    volume, columns = 1.0, {}
    for block in (block.to_dict() for block in result.space.blocks):
        points = rng.uniform(*_RANGES[result.space.variables[0]], (1_500_000, len(block["variables"])))
        values, inside = dict(zip(block["variables"], points.T, strict=True)), np.zeros(len(points), bool)
        for part in block.get("slices", [{"across": block}]):
            rows = np.ones(len(points), bool)
            for piece in part.values():
                own = [values[name][rows] for name in piece["variables"]]
                if "interval" in piece:
                    rows[rows] = (piece["interval"][0] <= own[0]) & (own[0] < piece["interval"][1])
                else:
                    rows[rows] = shapely.contains_xy(shapely.Polygon(piece["vertices"]), *own)
            inside |= rows
        volume *= inside.mean() * np.ptp(_RANGES[result.space.variables[0]]) ** len(values)
        picks = rng.choice(np.flatnonzero(inside), 200_000)
        columns |= {name: column[picks] for name, column in values.items()}
    return volume, np.column_stack([columns[name] for name in result.space.variables])


_RANGES = {"a": (-6.0, 6.0), "u": (0.0, 1.0)}  # by a problem's first variable


def _grouped(
    objective: Callable[[Floats], Floats], names: str, groups: list[str], budget: int, seed: int
) -> list[float]:
    variables = dict.fromkeys(names, _RANGES[names[0]])
    problem = ss.Problem(objective, variables, {"f": {"max": 1}}, list(map(list, groups)), vectorized=True)
    result = ss.solve(problem, seed=seed, budget=budget, workers=0, promise="on-average")
    volume, designs = _by_rejection(result, np.random.default_rng(0))
    assert abs(volume / result.volume - 1) < 0.05
    return [result.volume * result.certified, float((objective(designs) <= 1).mean())]


def ball() -> None:
    """|x| <= 5 in six variables as two triples, from 2,000"""
    volumes, purities = np.transpose(
        list(pool().map(partial(_grouped, _ball, "abcdef", ["abc", "def"], 2000), REPORTED_SEEDS))
    )
    print(f"median {np.median(volumes):.4g}, least {volumes.min():.4g}; least purity {purities.min():.2%}")


def share_of_the_tubes(groups: list[str], budget: int, seed: int) -> tuple[float, float]:
    """With the purity."""
    volume, purity = _grouped(_tubes, "uvwxyz", groups, budget, seed)
    return volume / (0.0225 * np.pi) ** 2, purity


def tubes() -> None:
    """two curved tubes from 3,000, as shares of their volume: as triples, and with the best pairs"""
    shares = []
    for groups in (["uvw", "xyz"], ["uw", "xz"]):
        own, purities = np.transpose(list(pool().map(partial(share_of_the_tubes, groups, 3000), REPORTED_SEEDS)))
        shares.append(own)
        print(
            groups,
            f"median {np.median(shares[-1]):.1%}",
            shares[-1].round(2),
            f"least purity {purities.min():.2%}",
            flush=True,
        )
    print(f"triples gave less than pairs in {(shares[0] < shares[1]).sum()} seeds")


_CHOICES = {"plies": range(2, 25), "gauge": (0.8, 1.0, 1.25, 1.5, 2.0), "ribs": range(1, 7), "pitch": (10, 15, 22, 33)}


def _plate(x: Floats) -> Floats:
    plies, gauge, ribs, pitch = x.T
    return np.column_stack([plies * gauge**2 + 40 * ribs / pitch, plies * gauge + 30 * ribs / pitch])


def _enumerated(seed: int) -> list[float]:
    variables = {name: {"values": list(values)} for name, values in _CHOICES.items()}
    variables["plies"] = {"lower": 2, "upper": 24, "integer": True}  # type: ignore[dict-item]
    limits = {"stiffness": {"min": 16}, "mass": {"max": 30}}
    problem = ss.Problem(_plate, variables, limits, [["plies", "gauge"], ["ribs", "pitch"]], vectorized=True)
    result = ss.solve(problem, seed=seed, budget=1000, workers=0, promise="on-average")
    first, second = (block.to_dict()["combinations"] for block in result.space.blocks)
    stiffness, mass = _plate(np.array([a + b for a, b in itertools.product(first, second)])).T
    inside = result.space.contains(list(itertools.product(*_CHOICES.values()))).sum()
    return [result.volume, inside, result.certificate.purity_at_least, ((stiffness >= 16) & (mass <= 30)).mean()]


def discrete() -> None:
    """2,760 designs in all: the stated volume, the count of those inside, the bound, and the true purity"""
    print(np.array(list(pool().map(_enumerated, REPORTED_SEEDS))).round(4))


def _good_share(low: float, high: float) -> float:
    """An area bears 100 times its size against a load of 500 +- 50, and must be 10 at most."""
    areas = np.linspace(low, high, 20_001)
    return float((ndtr(2 * areas - 10) * (areas <= 10)).mean())


def _loaded(budget: int, purity: float, seed: int) -> list[float]:
    variables = {"area": [1, 12], "load": {"mean": 500, "sd": 50}}
    limits = {"stress": {"max": 100}, "mass": {"max": 10}}
    problem = ss.Problem(lambda x: (x[:, 1] / x[:, 0], x[:, 0]), variables, limits, vectorized=True)
    result = ss.solve(problem, seed=seed, budget=budget, purity=purity, workers=0, promise="on-average")
    return [
        result.volume * result.certified,
        result.certificate.purity_at_least,
        _good_share(*result.space.blocks[0].corners[:, 0]),
    ]


def uncertain() -> None:
    """a bar under a normal load: the share of the best interval at 99 %, and the honesty of 40 cheap runs at 90 %"""
    best = 10 - brentq(lambda low: _good_share(low, 10) - 0.99, 1, 9)
    volumes, _, purities = np.transpose(list(pool().map(partial(_loaded, 1000, 0.99), REPORTED_SEEDS)))
    print(
        f"median {np.median(volumes) / best:.1%}, least {volumes.min() / best:.1%}; least purity {purities.min():.2%}",
        flush=True,
    )
    volumes, bounds, purities = np.transpose(list(pool().map(partial(_loaded, 200, 0.9), range(40))))
    print(f"{(bounds > purities).sum()} of 40 bounds too high; {(volumes > 0).sum()} certified")


if __name__ == "__main__":
    main(ball, tubes, discrete, uncertain)
