"""Central CPU time: of the two promises side by side, and as the number of variables grows."""

from collections.abc import Callable
from functools import partial

import numpy as np

import solspace_dist as ss
from solspace_dist.arrays import Floats

from .cache import cached
from .common import REPORTED_SEEDS, main, pool, timed_solve

_PROMISES = ("on-average", "everywhere")
_UNIT = (0, 1)


def _squares(x: Floats) -> Floats:
    return np.asarray(((x - 0.5) ** 2).sum(axis=1) + 0.1 * x[:, 0] * x[:, -1])


def _bowl(groups: tuple[tuple[str, ...], ...] = (("a", "b"), ("c", "d")), **kinds: object) -> ss.Problem:
    variables = dict.fromkeys("abcd", _UNIT) | kinds
    return ss.Problem(_squares, variables, {"y": {"max": 0.2}}, list(map(list, groups)), vectorized=True)


def _springs() -> ss.Problem:
    """Two chains of three springs, side by side. Each chain is one team's."""

    def stiffness(x: Floats) -> Floats:
        return np.asarray((1 / (1 / x.reshape(-1, 2, 3)).sum(axis=2)).sum(axis=1))

    names = [f"k{k}" for k in range(6)]
    limits = {"stiffness": {"min": 3, "max": 5}}
    return ss.Problem(stiffness, dict.fromkeys(names, (1, 30)), limits, [names[:3], names[3:]], vectorized=True)


def _ball(dimension: int) -> ss.Problem:
    names = [f"x{k}" for k in range(dimension)]
    pairs = np.reshape(names, (-1, 2)).tolist()
    return ss.Problem(_squares, dict.fromkeys(names, _UNIT), {"y": {"max": dimension / 14}}, pairs, vectorized=True)


_CATALOGUE = {"values": np.linspace(0, 1, 11).tolist()}
_KINDS: dict[str, Callable[[], ss.Problem]] = {
    "intervals": partial(_bowl, ()),
    "polygons": _bowl,
    "two triples": _springs,
    "discrete": partial(_bowl, **dict.fromkeys("abcd", _CATALOGUE)),
    "mixed": partial(_bowl, b=_CATALOGUE, d=_CATALOGUE),
    "late": partial(_bowl, (("a", "b"),), d={"lower": 0, "upper": 1, "late": True}),
    "uncertain": partial(_bowl, (("a", "b"),), d={"mean": 0.5, "sd": 0.05}),
}


@cached
def _run(kind: str | int, promise: str, budget: int) -> tuple[float, str]:
    ss.solve(_bowl(), workers=0, budget=30, promise=promise, out=False)  # loads the compiled code
    problem = _ball(kind) if isinstance(kind, int) else _KINDS[kind]()
    result, seconds = timed_solve(problem, REPORTED_SEEDS[0], budget=budget, purity=0.95, promise=promise)
    return seconds, f"{promise} {seconds:.1f} s (volume {result.volume:.3g}, certified: {result.certified})"


def _side_by_side(kinds: list[str] | list[int], budget: int) -> None:
    runs = {kind: [pool().submit(_run, kind, promise, budget) for promise in _PROMISES] for kind in kinds}
    for kind, futures in runs.items():
        on_average, everywhere = (future.result() for future in futures)
        print(f"{kind:<12} ratio {everywhere[0] / on_average[0]:.2f}: {on_average[1]}, {everywhere[1]}", flush=True)


def kinds() -> None:
    """each kind of block and variable, from 600 simulations at 95 %"""
    _side_by_side(list(_KINDS), 600)


def variables() -> None:
    """a ball in pairs of so many variables, from 1,500 simulations at 95 %"""
    _side_by_side([10, 100], 1500)


if __name__ == "__main__":
    main(kinds, variables)
