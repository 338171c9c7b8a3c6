"""Runs that remember their study, so that a later command can find the objective again."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...dispatch.resources import Resources
from ...errors import InputError
from ...results.answer import Answer
from ...results.stored import read_answer
from ...storage.files import interpreting
from ...storage.folder import STUDY_COPY, RunFolder
from ...storage.manifest import refuse_changes
from ...study.opening import Study, open_study
from ...study.settings import Settings
from ..loop.driver import finish
from ..runs.job import Job

log = logging.getLogger(__name__)


def start(
    source: str, overrides: Mapping[str, Any], seeds: int | Sequence[int], path: Path, resources: Resources
) -> list[Answer]:
    study = open_study(source)
    job = Job.checked(study.problem, overrides, seeds, path)
    return finish(replace(job, study=study, overrides=overrides, must_be_new=True), resources, shown=True)


def carry_on(
    path: Path,
    resources: Resources,
    budget: int | None,
    moved_to: str | None,
    accept_changes: bool,
    asynchronous: bool | None = None,
) -> list[Answer]:
    folder = RunFolder(path)
    study, settings = reopen(folder, moved_to, accept_changes)
    mode = {} if asynchronous is None else {"asynchronous": asynchronous}
    job = Job.checked(study.problem, settings.changed(budget=budget, **mode).model_dump(), folder.seeds(), folder)
    before = list(map(_evaluations_of, folder.runs()))
    answers = finish(
        replace(job, study=study, overrides=folder.manifest()["study"]["overrides"] | mode), resources, shown=True
    )
    if before == [answer.evaluations for answer in answers]:
        log.warning("the run had finished already, and %s", "has no use for this budget" if budget else "is unchanged")
    return answers


def _evaluations_of(run: RunFolder) -> int | None:
    """None if it has no result, or a damaged one, which is then written anew."""
    try:
        return read_answer(run.path).evaluations
    except InputError:
        return None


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
    name = manifest["study"].get("copy", Path(source).name)
    copies = [home / STUDY_COPY / name for home in (folder.path, folder.path.resolve().parent)]
    copy = next(filter(Path.is_file, copies), None)
    study = open_study(moved_to or (str(copy) if copy and not Path(source).exists() else source))
    study = study.as_noted(manifest["study"])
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
