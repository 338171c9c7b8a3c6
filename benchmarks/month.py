"""What a project asks after its first run. Each figure is judged on the true objective."""

import functools
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import solspace_dist as ss
from solspace_dist.arrays import Floats
from solspace_dist.spaces.space import SolutionSpace
from solspace_dist.study.problem import from_unit

from .common import REPORTED_SEEDS, main
from .suite import SUITE

_SETTINGS = {"budget": 400, "purity": 0.95}
_EASED = {"welded-beam": "y4", "borehole": "y0", "absorber": "y0"}  # the limit that is raised by a fifth
_CASES = 2000

# Of the overloaded beam, with its shortest length and a section five times as high as wide.
_AREA_BY_MASS = 20 / 7850
_AREA_BY_SAG = (4e4 / (210e9 * 5 * 5e-4)) ** 0.5
_TRUE_CONFLICT = {"sag": 4e4 / (210e9 * 5 * _AREA_BY_MASS**2), "mass": 7850 * _AREA_BY_SAG}


def keeping(seeds: Iterable[int] = REPORTED_SEEDS) -> None:
    """After a limit is eased by a fifth: the width with `keep` against that of a free run which reuses the same rows"""
    cases = [(name, "everywhere") for name in _EASED] + [("welded-beam", "on-average")]
    for name, promise in cases:
        rows = []
        for seed in seeds:
            first = _first_run(name, promise, seed)
            eased = _changed(SUITE[name].problem, eased=_EASED[name])
            free = _solved(eased, seed, promise=promise, reuse=first.folder)
            kept = _solved(eased, seed, promise=promise, keep=first.folder)
            issued = first.space.sample(_CASES, seed=0)
            lost = [1 - run.space.contains(issued).mean() for run in (kept, free)]
            vertices = max(len(block.corners) for block in kept.space.blocks)
            rows.append([_width(kept, free), *lost, kept.certified, free.certified, vertices])
        width, lost_kept, lost_free, certified, free_certified, vertices_by_seed = np.transpose(rows)
        print(
            f"{name:<12} {promise:<11} width {_spread(width)} | most lost {lost_kept.max():.3f}, "
            f"free {lost_free.max():.3f} | certified {certified.sum():.0f}, free {free_certified.sum():.0f} | "
            f"most vertices {vertices_by_seed.max():.0f}",
            flush=True,
        )


def changed_variables(seeds: Iterable[int] = REPORTED_SEEDS) -> None:
    """the absorber with its mount frozen: widths against a fresh run of 170, and the bad share of previews"""
    original = SUITE["absorber"].problem
    rows = []
    for seed in seeds:
        first = _first_run("absorber", "everywhere", seed)
        mount = float(first.space.sample(_CASES, seed=0)[:, 3].mean())
        frozen = _changed(original, variables={"x3": mount}, groups=original.groups[:1])
        fresh = _solved(frozen, seed, budget=170)
        taught = _solved(frozen, seed, budget=170, reuse=first.folder)
        previews = [_solved(problem, seed, reuse=first.folder, preview=True) for problem in (frozen, _with_slack())]
        widths = [_width(taught, fresh), taught.certified, fresh.certified, _width(previews[0], fresh)]
        bad = [_bad_share(problem, run.space) for problem, run in zip((frozen, _with_slack()), previews, strict=True)]
        rows.append([*widths, *bad])
    labels = (
        "170 with reuse",
        "certified",
        "certified without",
        "preview",
        "bad in it",
        "bad in a preview with a new variable",
    )
    for label, column in zip(labels, np.transpose(rows), strict=True):
        print(f"{label:<38} {_spread(column)}", flush=True)


def choosing(seeds: Iterable[int] = REPORTED_SEEDS) -> None:
    """`nominal` against the true best inside, and the share of true outputs within two errors of `predict`"""
    for name in _EASED:
        problem = SUITE[name].problem
        rows = []
        for seed in seeds:
            result = _first_run(name, "everywhere", seed)
            anywhere = from_unit(problem, np.random.default_rng(seed).random((_CASES, len(problem.variables))))
            covered = [_covered(problem, result, designs) for designs in (result.space.sample(_CASES, seed), anywhere)]
            safest = ss.nominal(problem, result.folder, workers=0)
            largest = ss.nominal(problem, result.folder, maximize="y0", workers=0)
            margin = _true_best(result.space, functools.partial(_least_margin, problem))
            output = _true_best(result.space, functools.partial(_first_output_if_good, problem))
            simulations = sum(len(path.read_text().splitlines()) for path in result.folder.glob("nominal/*/journal.*"))
            rows.append(
                [min(safest.margins.values()) / margin, largest.outputs["y0"] / output, simulations / 2, *covered]
            )
        labels = ("margin", "output", "simulations", "covered inside", "anywhere")
        columns = zip(labels, np.transpose(rows), strict=True)
        print(f"{name:<12}", " | ".join(f"{label} {_spread(column)}" for label, column in columns), flush=True)


def conflict(seeds: Iterable[int] = REPORTED_SEEDS) -> None:
    """An overloaded beam, from 800 simulations: how far each requirement must give, against the true figure"""
    variables = {"width": [0.01, 0.2], "height": [0.02, 0.5], "length": [1, 3]}
    limits = {"sag": 5e-4, "stress": 400e6, "mass": 20, "slender": 5}
    requirements = {name: {"max": limit} for name, limit in limits.items()}
    problem = ss.Problem(_beam, variables, requirements, [["width", "height"]], vectorized=True)
    for seed in seeds:
        try:
            ss.solve(problem, seed=seed, workers=0, out=False, budget=800)
        except ss.NoSolutionSpace as error:
            ratios = {name: value / _TRUE_CONFLICT.get(name, np.nan) for name, value in error.conflict.items()}
            print(f"seed {seed}:", ", ".join(f"{name} {ratio:.4f}" for name, ratio in ratios.items()), flush=True)


def concepts(seeds: Iterable[int] = REPORTED_SEEDS) -> None:
    """Two equal good balls in four variables, with the default budget: what is said of the other one"""
    requirements = {"error": {"max": 0.05}, "mass": {}}
    problem = ss.Problem(_twins, dict.fromkeys("abcd", (0, 1)), requirements, [["a", "b"], ["c", "d"]], vectorized=True)
    for seed in seeds:
        result = ss.solve(problem, seed=seed, workers=0, out=False)
        is_heavy = result.space.sample(1, seed=0)[0, 0] > 0.5
        said = [
            f"{'the other' if (other.design['a'] > 0.5) != is_heavy else 'the same'}, of width {other.width:.2f}"
            for other in result.alternatives
        ]
        print(f"seed {seed}:", "; ".join(said) or "nothing", flush=True)


def _beam(x: Floats) -> Floats:
    width, height, length = x.T
    area = width * height
    sag = 4e4 / 210e9 * length**3 / (area * height**2)
    return np.column_stack([sag, 6e4 * length / (area * height), 7850 * area * length, height / width])


def _twins(x: Floats) -> Floats:
    distances = np.linalg.norm(x[:, None] - np.array([[0.25], [0.75]]), axis=2)
    return np.column_stack([distances.min(axis=1) ** 2, 10 + 5 * x[:, 0]])


def _with_slack() -> ss.Problem:
    """The absorber with play in its link, which it lacked before."""
    old = SUITE["absorber"].problem
    variables = {**old.variables, "slack": {"lower": 0, "upper": 1, "was": 0}}
    return ss.Problem(
        lambda x: _outputs(old, x[:, :4]) * (1 + x[:, 4:]), variables, old.requirements, old.groups, vectorized=True
    )


def _changed(
    problem: ss.Problem, eased: str = "", variables: Mapping[str, Any] | None = None, groups: Any = None
) -> ss.Problem:
    requirements = {name: own.model_dump(exclude_defaults=True) for name, own in problem.requirements.items()}
    if eased:
        requirements[eased]["max"] *= 1.2
    kinds = {**problem.variables, **(variables or {})}
    return ss.Problem(problem.objective, kinds, requirements, groups or problem.groups, vectorized=True)


def _solved(problem: ss.Problem, seed: int, **settings: Any) -> ss.Result:
    return ss.solve(problem, seed=seed, workers=0, **{"out": False, **_SETTINGS, **settings})


@functools.cache
def _first_run(name: str, promise: str, seed: int) -> ss.Result:
    return _solved(SUITE[name].problem, seed, promise=promise, out=Path(_scratch().name, f"{name}-{promise}-{seed}"))


@functools.cache
def _scratch() -> TemporaryDirectory[str]:
    return TemporaryDirectory()


def _width(result: ss.Result, reference: ss.Result) -> float:
    dimension = sum(len(block.variables) for block in result.space.blocks)
    return float((result.volume / reference.volume) ** (1 / dimension))


def _outputs(problem: ss.Problem, designs: Floats) -> Floats:
    if not callable(problem.objective):
        raise TypeError("the problem needs a function")
    return np.reshape(problem.objective(designs), (len(designs), -1))


def _least_margin(problem: ss.Problem, designs: Floats) -> Floats:
    shares = []
    for values, requirement in zip(_outputs(problem, designs).T, problem.requirements.values(), strict=True):
        for sign, limit in zip((1, -1), requirement.bounds, strict=True):
            if limit:
                shares.append(sign * (values - limit) / abs(limit))
    return np.asarray(np.min(shares, axis=0))


def _first_output_if_good(problem: ss.Problem, designs: Floats) -> Floats:
    return np.where(_least_margin(problem, designs) >= 0, _outputs(problem, designs)[:, 0], -np.inf)


def _bad_share(problem: ss.Problem, space: SolutionSpace) -> float:
    return float((_least_margin(problem, space.sample(10 * _CASES, seed=0)) < 0).mean())


def _covered(problem: ss.Problem, result: ss.Result, designs: Floats) -> float:
    table = result.predict(designs).to_numpy()
    return float((np.abs(table[:, ::2] - _outputs(problem, designs)) <= 2 * table[:, 1::2]).mean())


def _true_best(space: SolutionSpace, merit: Callable[[Floats], Floats]) -> float:
    """By an evolution strategy with shrinking steps, whose trials are put back into the blocks."""
    rng = np.random.default_rng(0)
    designs = space.sample(10 * _CASES, rng)
    steps = designs.std(axis=0)
    for _ in range(50):
        parents = designs[np.argsort(-merit(designs))[:20]]
        trials = np.repeat(parents, 50, axis=0)
        trials += steps * rng.normal(size=trials.shape) * (rng.random(trials.shape) < 0.6)
        for block in space.blocks:
            columns = [space.variables.index(name) for name in block.variables]
            trials[:, columns] = block.nearest(trials[:, columns])
        designs = np.vstack([parents, trials])
        steps = 0.87 * steps
    return float(merit(designs).max())


def _spread(values: Floats) -> str:
    return f"{np.median(values):.3f} ({values.min():.3f} to {values.max():.3f})"


if __name__ == "__main__":
    main(keeping, changed_variables, choosing, conflict, concepts)
