"""The guided method: volume for its budget, generality, honesty and central cost."""

import resource
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import solspace_dist as ss
from solspace_dist.arrays import Floats
from solspace_dist.geometry.space import Space
from solspace_dist.methods.evidence import make_evidence
from solspace_dist.methods.guided.ascent import ascend, settle
from solspace_dist.methods.task import make_task
from solspace_dist.results.pictures import BLUE, VERMILION, save_figure
from solspace_dist.study.problem import bounds, from_unit, to_unit

from .common import Trial, main, pool, summary, trial, trials
from .suite import SUITE

SEEDS = range(10)


def targets() -> None:
    """the paper's problems, with no start given"""
    for study, budget in [("polygon", 1000), ("rosenbrock", 2000), ("rosenbrock:dimension=20", 10_000)]:
        print(summary(f"{study} {budget}", trials(study, SEEDS, budget=budget)), flush=True)


def curve() -> None:
    """heat: volume against evaluations for both methods, with no start given; draws docs/images/curve.png"""
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="budget [evaluations]", ylabel="volume")
    for method, colour, budgets in [
        ("guided", BLUE, (1200, 2000, 3000, 5000)),
        ("polytope", VERMILION, (2000, 5000, 22_000)),
    ]:
        points = [trials("heat", SEEDS, method=method, budget=budget) for budget in budgets]
        low, middle, high = np.quantile([[run.volume for run in runs] for runs in points], [0.25, 0.5, 0.75], axis=1)
        axes.errorbar(budgets, middle, [middle - low, high - middle], fmt="o-", color=colour, label=method, capsize=3)
        for budget, volume, runs in zip(budgets, middle, points, strict=True):
            print(summary(f"{method} {budget}", runs), flush=True)
            text = f"{np.median([run.purity for run in runs]):.1%}"
            axes.annotate(text, (budget, volume), (5, -13), textcoords="offset points", fontsize=8)
    axes.margins(0.12)
    axes.legend(title="median, quartiles, true purity", loc="upper right")
    save_figure(figure, Path(__file__).parent.parent / "docs/images/curve.png")


def unlimited(name: str, bad_share: float) -> float:
    """The volume that the same ascent reaches on the objective itself."""
    problem, rng = SUITE[name].problem, np.random.default_rng(0)

    def log_odds(columns: Floats) -> Floats:
        assert callable(problem.objective)
        designs = from_unit(problem, columns.T.astype(float))
        evidence = make_evidence(problem, designs, problem.objective(designs).reshape(len(designs), -1))
        return np.where(evidence.good, -30.0, 30.0)

    layout = make_task(problem, problem.settings).layout
    space = Space.around(to_unit(problem, np.array(SUITE[name].inside)), 0.02, layout, 20)
    for _ in range(3):
        space = ascend(space, log_odds, bad_share, 120, rng)
    lower, upper = bounds(problem)
    return settle(space, log_odds, bad_share, rng).volume * float(np.prod(upper - lower))


def suite() -> None:
    """against the polytope method with four times the evaluations, and against unlimited ones at 99 %"""
    references = pool().map(partial(unlimited, bad_share=0.01), SUITE)
    for name, reference in zip(SUITE, list(references), strict=True):
        polytope = trials(name, SEEDS, method="polytope")
        budget = int(np.median([run.evaluations for run in polytope]) // 4)
        guided = trials(name, SEEDS, budget=budget)
        ours, theirs = (np.median([run.volume for run in runs]) for runs in (guided, polytope))
        print(summary(f"{name} polytope", polytope), summary(f"{name} guided {budget}", guided), sep="\n")
        least = min(run.volume for run in guided)
        print(
            f"  {ours / theirs:.2f} x polytope, {ours / reference:.0%} of unlimited, least {least / reference:.0%}",
            flush=True,
        )


def equal_purity() -> None:
    """the one problem of the suite where the guided method has less volume, being purer: asked for less"""
    print(summary("rough guided 3625 at 98 %", trials("rough", SEEDS, budget=3625, purity=0.98)))


def honesty() -> None:
    """how often the true purity is below the stated bound, in cheap runs that have room for a retry"""
    runs = [
        run for name in ("rough", "noisy") for run in trials(name, range(100), budget=220, purity=0.9, batch_size=50)
    ]
    certified = [run for run in runs if run.certified]
    wrong = sum(run.purity < run.bound for run in runs)
    print(f"{wrong} of {len(runs)} bounds were too high; the confidence allows 5 %, or {len(runs) // 20}")
    print(f"{len(certified)} were certified, {sum(run.purity < 0.9 for run in certified)} wrongly")


def _with_memory(study: str, budget: int) -> tuple[Trial, float]:
    return trial(study, 0, budget=budget), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def central() -> None:
    """CPU seconds outside the objective, and the peak memory of the whole process"""
    cases = [("heat", 5000), ("heat", 50_000), *((f"rosenbrock:dimension={d}", 500 * d) for d in (10, 20, 40))]
    with ProcessPoolExecutor(mp_context=get_context("spawn"), max_tasks_per_child=1) as fresh:
        for (study, budget), (run, megabytes) in zip(
            cases, fresh.map(_with_memory, *zip(*cases, strict=True)), strict=True
        ):
            print(f"{study} {budget}: {run.central_seconds:.0f} s, {megabytes:.0f} MB, {run}", flush=True)


def _pairs_found(dimension: int, seed: int) -> bool:
    problem, order = (
        ss.load_study(f"rosenbrock:dimension={dimension}"),
        np.random.default_rng(seed).permutation(dimension),
    )
    objective, variables = problem.objective, list(problem.variables.items())
    assert callable(objective)
    shuffled = dict(variables[k] for k in order)
    auto = ss.Problem(
        lambda x: objective(x[:, order.argsort()]), shuffled, problem.requirements, "auto", vectorized=True
    )
    blocks = ss.solve(auto, seed=seed, workers=0).space.blocks
    return {frozenset(block.variables) for block in blocks} == set(map(frozenset, problem.groups))


def pairs() -> None:
    """groups = "auto" on Rosenbrock with shuffled variables, at the default budget"""
    for dimension in (4, 8):
        right = sum(pool().map(partial(_pairs_found, dimension), SEEDS))
        print(f"d = {dimension}: all pairs right in {right} of 10 seeds", flush=True)


if __name__ == "__main__":
    main(targets, curve, suite, equal_purity, honesty, central, pairs)
