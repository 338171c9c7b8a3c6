"""Runs that remember their study, so that a later command can find the objective again."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .errors import InputError
from .evaluation.resources import Resources
from .loop import drive
from .progress import display
from .result import Result
from .settings import Settings
from .solving import checked_settings, jobs_in
from .storage.files import interpreting
from .storage.folder import STUDY_COPY, RunFolder
from .storage.manifest import refuse_changes
from .storage.results import load
from .storage.study import Study, open_study

log = logging.getLogger(__name__)


def start(
    source: str, overrides: Mapping[str, Any], seeds: int | Sequence[int], path: Path, resources: Resources
) -> list[Result]:
    study, folder = open_study(source), RunFolder(path)
    settings = checked_settings(study.problem, [], overrides)
    with folder.locked():
        if folder.exists():
            raise InputError(f"{path} already holds a run; continue it with `solspace resume`, or use another --out")
        return _drive(study, overrides, settings, seeds, folder, resources)


def carry_on(
    path: Path, resources: Resources, budget: int | None, moved_to: str | None, accept_changes: bool
) -> list[Result]:
    folder = RunFolder(path)
    folder.manifest()  # before the lock, which would make the folder
    with folder.locked():
        study, settings = reopen(folder, moved_to, accept_changes)
        manifest = folder.manifest()
        settings = checked_settings(study.problem, [], settings.changed(budget=budget).model_dump())
        before = [run.result_path.exists() and load(run.path).evaluations for run in folder.runs()]
        results = _drive(study, manifest["study"]["overrides"], settings, folder.seeds(), folder, resources)
    if before == [result.evaluations for result in results]:
        log.warning("the run had finished already, and %s", "has no use for this budget" if budget else "is unchanged")
    return results


def reopen(folder: RunFolder, moved_to: str | None, accept_changes: bool) -> tuple[Study, Settings]:
    """The folder's study: at its old place, or else the folder's own copy. Refuses one that has changed."""
    manifest = folder.manifest()
    if "study" not in manifest:
        raise InputError(
            f"{folder.path} was started from Python, so its objective is unknown here; call solve with this `out` again"
        )
    with interpreting(folder.manifest_path):
        source, overrides, fingerprint = (manifest["study"][key] for key in ("source", "overrides", "fingerprint"))
        budget = manifest["settings"]["budget"]
    copies = [home / STUDY_COPY / Path(source).name for home in (folder.path, folder.path.resolve().parent)]
    copy = next(filter(Path.is_file, copies), None)
    study = open_study(moved_to or (str(copy) if copy and not Path(source).exists() else source))
    settings = study.problem.settings.changed(**overrides)
    settings = settings.changed(budget=budget and max(budget, settings.budget or 0))
    try:
        refuse_changes(folder, study.problem, settings, folder.seeds())
        if study.fingerprint != fingerprint and not accept_changes and not folder.awaits_repair():
            raise InputError(
                f"the objective has changed since {folder.path} was started, so old and new evaluations may "
                "disagree. If its outputs are the same, add --accept-changed-objective"
            )
    except InputError as error:
        if copy and not moved_to:
            error.add_note(f"To use the study as it was: --study {copy}")
        raise
    return study, settings


def _drive(
    study: Study,
    overrides: Mapping[str, Any],
    settings: Settings,
    seeds: int | Sequence[int],
    folder: RunFolder,
    resources: Resources,
) -> list[Result]:
    if not folder.exists() or folder.manifest()["study"]["fingerprint"] != study.fingerprint:
        for name, file in study.files.items():
            folder.keep_copy(file, name)
    with resources.evaluator(study.problem, folder) as evaluator, display(True) as show:
        return drive(jobs_in(folder, study.problem, settings, seeds, study=study.origin(overrides)), evaluator, show)
