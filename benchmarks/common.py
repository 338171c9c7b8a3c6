"""What the benchmarks share: choosing parts, judging results, and running seeds side by side."""

import argparse
import functools
import json
import logging
import os
import runpy
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from copy import copy
from dataclasses import dataclass, replace
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any

import numpy as np

import solspace_dist as ss
from solspace_dist.arrays import Floats
from solspace_dist.dispatch.resources import Resources
from solspace_dist.methods.guided.strategy import Strategy
from solspace_dist.running.loop.driver import finish
from solspace_dist.running.runs.job import Job

from . import banded_bracket
from .cache import cached
from .suite import CASES
from .truth import good_share
from .worst_design import worst_excess, worst_of_heat

REPORTED_SEEDS = range(5)  # the methods are developed on seeds from 100 up

Tuning = Sequence[tuple[str, Any]]  # parameters of the `Strategy` by their paths, each with another value


@dataclass(frozen=True)
class Trial:
    volume: float
    purity: float
    evaluations: int
    certified: bool
    bound: float
    central_seconds: float  # everything but the objective, the journal included
    worst: float = np.nan  # by what share the worst design of a space that holds everywhere breaks its limit

    @property
    def score(self) -> float:
        """The volume, if it is certified."""
        return self.volume * self.certified


def main(*parts: Callable[[], None]) -> None:
    by_name = {f"{part.__module__}.{part.__name__}".partition(".")[2]: part for part in parts}  # as FILE.PART or PART
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(by_name)}; all by default")
    parser.add_argument("--referee", help="a Python file whose judge(result, IS_GOOD[name]) gives volume and purity")
    options = parser.parse_args()
    if unknown := set(options.parts) - by_name.keys():
        parser.error(f"there is no part {min(unknown)}")
    _silence_notes()
    if options.referee:
        os.environ["SOLSPACE_REFEREE"] = options.referee  # for the processes of the pool
    for name in options.parts or by_name:
        print(f"\n== {name}: {by_name[name].__doc__}", flush=True)
        by_name[name]()


def problem_named(name: str) -> ss.Problem:
    if name.startswith("bracket:cells="):
        return banded_bracket.study(int(name.partition("=")[2]))
    return CASES[name].problem if name in CASES else ss.load_study(name)


def purity_of(name: str, folder: Path, samples: int = 4000) -> float:
    """By the referee if one was given and knows the problem, or else by the problem's own objective."""
    referee, kind = _referee(), name.partition(":")[0]
    if referee and kind in referee["IS_GOOD"]:
        return float(referee["judge"](json.loads((folder / "result.json").read_text()), referee["IS_GOOD"][kind])[1])
    problem = problem_named(name)
    return good_share(problem, ss.load(folder).space.sample(40_000 if problem.vectorized else samples, seed=1))


def changed(part: Any, path: str, value: Any) -> Any:
    """A strategy with one parameter set, such as "optimiser.ascent.probes"."""
    name, _, rest = path.partition(".")
    return replace(part, **{name: changed(getattr(part, name), rest, value) if rest else value})


def timed_solve(problem: ss.Problem, seed: int, tuning: Tuning = (), **settings: Any) -> tuple[ss.Result, float]:
    """With the central CPU seconds. The journal's durations are by the clock, which a busy machine would inflate."""
    simulating = 0.0

    def objective(designs: Floats) -> object:
        nonlocal simulating
        assert callable(problem.objective)
        started = time.process_time()
        outputs = problem.objective(designs)
        simulating += time.process_time() - started
        return outputs

    same = copy(problem)
    same.objective = objective
    strategy = functools.reduce(lambda whole, change: changed(whole, *change), tuning, Strategy())
    began = time.process_time()
    job = replace(Job.checked(same, settings, seed, Path(mkdtemp(dir=_scratch().name)) / "run"), strategy=strategy)
    result = ss.Result(finish(job, Resources(workers=0), shown=False)[0])
    return result, time.process_time() - began - simulating


@cached
def trial(name: str, seed: int, tuning: Tuning = (), **settings: Any) -> Trial:
    """One run of a named problem, judged on its true objective."""
    problem = problem_named(name)
    try:
        result, seconds = timed_solve(problem, seed, tuning, **settings)
    except ss.NoSolutionSpace:
        return Trial(0, np.nan, settings.get("budget", 0), False, 0, np.nan)
    outcome = Trial(
        result.volume, np.nan, result.evaluations, result.certified, result.certificate.purity_at_least, seconds
    )
    if problem.settings.changed(**settings).promise == "on-average" or result.method != "guided":
        return replace(outcome, purity=purity_of(name, result.folder))
    return replace(
        outcome, worst=worst_of_heat(result.space) if name == "heat" else worst_excess(problem, result.space)
    )


def trials(name: str, seeds: Iterable[int], **settings: Any) -> list[Trial]:
    return list(pool().map(functools.partial(trial, name, **settings), seeds))


def summary(label: str, runs: Sequence[Trial], strict: bool = False) -> str:
    """If `strict`, an uncertified run counts as volume 0."""
    volumes, purities = np.array([(run.score if strict else run.volume, 100 * run.purity) for run in runs]).T
    return (
        f"{label:<26} volume median {np.median(volumes):.4g}, mean {volumes.mean():.4g}, sd {volumes.std():.2g}, "
        f"least {volumes.min():.4g} | purity median {np.median(purities):.2f}, mean {purities.mean():.2f}, "
        f"least {purities.min():.2f} | certified {sum(run.certified for run in runs)}/{len(runs)} | "
        f"evaluations {np.median([run.evaluations for run in runs]):.0f}"
    )


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


@functools.cache
def pool() -> ProcessPoolExecutor:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    return ProcessPoolExecutor(
        int(os.environ.get("SOLSPACE_BENCHMARK_PROCESSES", "0")) or None, get_context("spawn"), _silence_notes
    )


def _silence_notes() -> None:
    logging.getLogger("solspace_dist").setLevel(logging.ERROR)


@functools.cache
def _scratch() -> TemporaryDirectory[str]:
    return TemporaryDirectory()


@functools.cache
def _referee() -> dict[str, Any]:
    return runpy.run_path(path) if (path := os.environ.get("SOLSPACE_REFEREE")) else {}
