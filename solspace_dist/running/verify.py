"""A fresh certificate for a finished space."""

from contextlib import ExitStack
from itertools import count
from pathlib import Path

import numpy as np

from ..dispatch.resources import Resources
from ..methods.certificate import Certificate
from ..results.answer import Answer
from ..results.stored import read_answer
from ..storage.files import read_json, write_json
from ..storage.folder import RunFolder
from ..study.problem import Problem
from ..study.settings import Settings, plain_start
from .job import Job
from .loop import drive
from .resume import reopen


def verify_runs(
    path: Path, samples: int, resources: Resources, moved_to: str | None, accept_changes: bool
) -> dict[int, Certificate]:
    """A new certificate for each seed in the folder. It is added to result.json beside the run's own."""
    folder = RunFolder(path)
    results = [read_answer(run.path) for run in folder.runs()]
    with folder.locked():
        study, _ = reopen(folder, moved_to, accept_changes)
        jobs = [_test_of(result, study.problem, samples) for result in results]
        with resources.evaluator(study.problem, folder.failed_path) as evaluator, ExitStack() as stack:
            tests = drive(
                [ticket for job in jobs for ticket in stack.enter_context(job.claimed())], evaluator, True, folder
            )
        for result, test in zip(results, tests, strict=True):
            data = read_json(result.folder.result_path)
            data.setdefault("verifications", []).append(test.certificate.to_json())
            write_json(result.folder.result_path, data)
    return {result.seed: test.certificate for result, test in zip(results, tests, strict=True)}


def _test_of(result: Answer, problem: Problem, samples: int) -> Job:
    """A run of no steps that starts from the space: it only certifies, and it is journalled like any other."""
    settings = Settings(
        method="polytope",
        start=plain_start(result.space),
        exploration_steps=0,
        consolidation_steps=0,
        certificate_samples=samples,
        batch_size=min(samples, 10_000),
        confidence=result.certificate.confidence,
        purity=result.purity_asked,
    )
    groups = [block.variables for block in result.space.blocks]
    same = Problem(
        problem.objective,
        problem.variables,
        problem.requirements,
        groups,
        vectorized=problem.vectorized,
        timeout=problem.timeout,
        cores=problem.cores,
        max_parallel=problem.max_parallel,
    )
    for number in count(1):
        folder = result.folder.inner(f"verifications/{number}")
        stored = folder.manifest()["settings"] if folder.exists() else None
        if not stored or (not folder.result_path.exists() and Settings(**stored) == settings):
            break
    seed = int(np.random.SeedSequence(result.seed, spawn_key=(number,)).generate_state(1)[0]) + 2**32
    return Job.checked(same, settings.model_dump(), seed, folder)
