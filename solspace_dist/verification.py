"""A fresh certificate for a finished space."""

from dataclasses import asdict
from itertools import count
from pathlib import Path

import numpy as np

from .evaluation.resources import Resources
from .loop import Job, drive
from .methods.certificate import Certificate
from .problem import Problem
from .progress import display
from .result import Result
from .settings import Settings
from .storage.files import read_json, write_json
from .storage.folder import RunFolder
from .storage.results import load
from .studies import reopen
from .task import plain_start


def verify_runs(
    path: Path, samples: int, resources: Resources, moved_to: str | None, accept_changes: bool
) -> dict[int, Certificate]:
    """A new certificate for each seed in the folder. It is added to result.json beside the run's own."""
    folder = RunFolder(path)
    results = [load(run.path) for run in folder.runs()]
    with folder.locked():
        study, _ = reopen(folder, moved_to, accept_changes)
        with resources.evaluator(study.problem, folder) as evaluator, display(True) as show:
            tests = drive([_test_of(result, study.problem, samples) for result in results], evaluator, show)
        for result, test in zip(results, tests, strict=True):
            data = read_json(result._folder.result_path)
            data.setdefault("verifications", []).append(asdict(test.certificate))
            write_json(result._folder.result_path, data)
    return {result.seed: test.certificate for result, test in zip(results, tests, strict=True)}


def _test_of(result: Result, problem: Problem, samples: int) -> Job:
    """A run of no steps that starts from the space: it only certifies, and it is journalled like any other."""
    settings = Settings(
        method="polytope",
        start=plain_start(result.space),
        exploration_steps=0,
        consolidation_steps=0,
        certificate_samples=samples,
        batch_size=min(samples, 10_000),
        confidence=result.certificate.confidence,
        purity=result._purity,
    )
    groups = [block.variables for block in result.space.blocks]
    same = Problem(
        problem.objective,
        problem.variables,
        problem.requirements,
        groups,
        vectorized=problem.vectorized,
        timeout=problem.timeout,
    )
    for number in count(1):
        folder = result._folder.inner(f"verifications/{number}")
        stored = folder.manifest()["settings"] if folder.exists() else None
        if not stored or (not folder.result_path.exists() and Settings(**stored) == settings):
            break
    seed = int(np.random.SeedSequence(result.seed, spawn_key=(number,)).generate_state(1)[0]) + 2**32
    return Job(same, settings, seed, folder)
