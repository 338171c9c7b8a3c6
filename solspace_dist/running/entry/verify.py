"""A fresh certificate for a finished space."""

import logging
from contextlib import ExitStack
from copy import copy
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from ...dispatch.resources import Resources
from ...methods.certify.bounds import Certificate
from ...results.answer import Answer
from ...results.stored import keep_only_certificates_of, read_answer
from ...storage.files import read_json, write_json
from ...storage.folder import CHANGED, RunFolder
from ...storage.warnings import Warnings
from ...study.opening import Study
from ...study.problem import Problem
from ...study.settings import Settings, plain_start
from ..loop.driver import drive
from ..runs.edges import LATER_TESTS, bad_in_later_tests
from ..runs.job import Job, fingerprint_of
from .resume import reopen

log = logging.getLogger(__name__)


def verify_runs(
    path: Path, samples: int, resources: Resources, moved_to: str | None, accept_changes: bool, on_edges: bool = False
) -> dict[int, Certificate]:
    """A new certificate for each seed in the folder. It is added to result.json."""
    folder = RunFolder(path)
    results = [read_answer(run.path) for run in folder.runs()]
    with folder.locked():
        study, _ = reopen(folder, moved_to, accept_changes)
        changes = [_change_since(result.folder, folder, study) for result in results]
        jobs = [
            _test_of(result, study.problem, samples, change, on_edges)
            for result, change in zip(results, changes, strict=True)
        ]
        if any(changes):
            log.warning(
                "the run's own certificate is of the old objective, so it is set aside; "
                "`solspace resume` with the old study brings it back"
            )
        with resources.evaluator(study.problem, folder.failed_path) as evaluator, ExitStack() as stack:
            tickets = []
            for result, job, change in zip(results, jobs, changes, strict=True):
                tickets += stack.enter_context(job.claimed())
                keep_only_certificates_of(change, result)
            tests = drive(tickets, evaluator, True, folder)
        for result, test in zip(results, tests, strict=True):
            data = read_json(result.folder.result_path)
            data.setdefault(LATER_TESTS[on_edges], []).append(test.certificate.to_json())
            if result.everywhere and (bad := bad_in_later_tests(study.problem, result.folder, result.space)):
                data |= {"certified": False, "everywhere": data["everywhere"] | {"bad_later": bad}}
            warnings = Warnings(result.folder)
            warnings.adopt(Warnings(test.folder))
            write_json(result.folder.result_path, data | {"warnings": list(warnings.sentences)})
    return {result.seed: test.certificate for result, test in zip(results, tests, strict=True)}


def _change_since(run: RunFolder, home: RunFolder, study: Study) -> str | None:
    """The objective's fingerprint, unless it is the one that the run had."""
    return None if study.fingerprint == (fingerprint_of(run) or fingerprint_of(home)) else study.fingerprint


def _test_of(result: Answer, problem: Problem, samples: int, change: str | None, on_edges: bool) -> Job:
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
    same = copy(problem)
    same.groups = tuple(tuple(block.variables) for block in result.space.blocks if len(block.variables) > 1)
    same.settings = Settings()
    tests = LATER_TESTS[on_edges]
    for number in count(1):
        folder = result.folder.inner(f"{tests}/{number}")
        is_last = not result.folder.inner(f"{tests}/{number + 1}").exists()
        if not folder.exists() or _can_continue(folder, settings, change, result if is_last else None):
            break
    seed = int(np.random.SeedSequence(result.seed, spawn_key=(number,)).generate_state(1)[0]) + 2**32 * (1 + on_edges)
    job = Job.checked(same, settings.model_dump(), seed, folder)
    return replace(job, task=replace(job.task, tests_edges=on_edges), notes={CHANGED: change} if change else {})


def _can_continue(test: RunFolder, settings: Settings, change: str | None, home: Answer | None) -> bool:
    """If it was cut short, even by a kill just before its certificate reached the result at `home`."""
    stored = test.manifest()
    if Settings(**stored["settings"]) != settings or stored.get(CHANGED) != change:
        return False
    if not test.result_path.exists():
        return True
    certificate = read_json(test.result_path)["certificate"]
    return home is not None and certificate not in read_json(home.folder.result_path).get(test.path.parent.name, [])
