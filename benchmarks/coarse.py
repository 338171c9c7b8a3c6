"""Learning from a coarse model: what a source that differs gives, and what a useless one costs."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import solspace_dist as ss

from .common import REPORTED_SEEDS, Trial, main, problem_named, summary, trials
from .guided import widths
from .suite import COARSE, SUITE, kinked

LARGE_BUDGET, SMALL_BUDGET = 3000, 700
_trials = partial(trials, seeds=REPORTED_SEEDS, samples=400)  # more would cost as much as the runs


def _reusing(name: str, source: ss.Problem) -> list[Trial]:
    """One run of the source serves all seeds."""
    with TemporaryDirectory() as folder:
        ss.solve(source, budget=LARGE_BUDGET, workers=0, promise="on-average", out=(run := Path(folder, "source")))
        return _trials(name, promise="on-average", budget=SMALL_BUDGET, reuse=[str(run)])


def _compared(name: str, source: ss.Problem) -> None:
    runs = {
        f"{LARGE_BUDGET} afresh": _trials(name, promise="on-average", budget=LARGE_BUDGET),
        f"{SMALL_BUDGET} alone": _trials(name, promise="on-average", budget=SMALL_BUDGET),
        f"{SMALL_BUDGET} with the source": _reusing(name, source),
    }
    volumes = [np.median([run.score for run in own]) for own in runs.values()]
    for (label, own), volume in zip(runs.items(), volumes, strict=True):
        print(f"{summary(label, own, strict=True)} | {volume / volumes[0]:.0%} of the first", flush=True)


def bracket() -> None:
    """12 cells, after a run on 2"""
    _compared("bracket:cells=12", problem_named("bracket:cells=2"))


def wrong_by_a_fifth() -> None:
    """kinked, after a run on a model whose output is 8 to 32 % too low"""
    _compared("kinked", COARSE.problem)


def misleading() -> None:
    """kinked's widths with no source, with a table of pure noise, and with one whose trends are reversed"""
    problem, rng = SUITE["kinked"].problem, np.random.default_rng(0)
    designs, header = rng.random((LARGE_BUDGET, 6)), ",".join([*problem.variables, *problem.requirements])
    tables = {"none": None, "noise": rng.permutation(kinked(designs)), "reversed": 1.5 - kinked(designs)}
    for label, outputs in tables.items():
        with TemporaryDirectory() as folder:
            reuse = [] if outputs is None else [f"{folder}/table.csv"]
            if outputs is not None:
                np.savetxt(reuse[0], np.column_stack([designs, outputs]), "%.8g", ",", header=header, comments="")
            runs = trials("kinked", REPORTED_SEEDS, budget=SMALL_BUDGET, reuse=reuse, promise="on-average")
        own, wrong = widths("kinked", runs, 0.99), sum(run.purity < run.bound for run in runs)
        print(f"{label:<9} median width {np.median(own):.3f}", own.round(3), f"bounds above the true purity: {wrong}")


if __name__ == "__main__":
    main(wrong_by_a_fifth, misleading, bracket)
