"""Runs that remember their study, so that a later command can find the objective again."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...dispatch.resources import Resources
from ...errors import InputError
from ...results.answer import Answer
from ...storage.files import interpreting
from ...storage.folder import RunFolder
from ...storage.manifest import refuse_changes, with_stored_promise
from ...storage.origin import stored_copy
from ...study.opening import Study, open_study
from ...study.settings import Settings
from ..loop.driver import finish
from ..runs.job import Job, placed_job

log = logging.getLogger(__name__)


def start(
    source: str, overrides: Mapping[str, Any], seeds: int | Sequence[int], path: Path, resources: Resources
) -> list[Answer]:
    return finish(new_job(source, overrides, seeds, path), resources, shown=True)


def new_job(source: str, overrides: Mapping[str, Any], seeds: int | Sequence[int], path: Path | None) -> Job:
    """Without a `path`, its folder is a new one that is named after the study."""
    study = open_study(source)
    name = Path(Path(source).name.partition(":")[0]).stem or "run"
    job = placed_job(study.problem, overrides, seeds, path, name)
    return replace(job, study=study, overrides=overrides, must_be_new=True)


def carry_on(
    path: Path,
    resources: Resources,
    budget: int | None,
    moved_to: str | None,
    accept_changes: bool,
    asynchronous: bool | None = None,
) -> list[Answer]:
    folder = RunFolder(path)
    study, settings = reopen(folder, moved_to)
    mode = {} if asynchronous is None else {"asynchronous": asynchronous}
    job = Job.checked(study.problem, settings.changed(budget=budget, **mode).model_dump(), folder.seeds(), folder)
    overrides = folder.manifest()["study"]["overrides"] | mode
    had_finished = all(run.result_path.exists() for run in folder.runs())
    journalled = [run.journal_size() for run in folder.runs()]
    answers = finish(replace(job, study=study, overrides=overrides, accepts_changes=accept_changes), resources, True)
    if had_finished and journalled == [run.journal_size() for run in folder.runs()]:
        log.warning("the run had finished already%s", ", and has no use for this budget" if budget else "")
    return answers


def reopen(folder: RunFolder, moved_to: str | None) -> tuple[Study, Settings]:
    """The folder's study: at its old place, or else the folder's own copy. Refuses one that asks for something else."""
    manifest = folder.manifest()
    if "study" not in manifest:
        raise InputError(
            f"{folder.path} was started from Python, so its objective is unknown here; "
            "call `solve` with this `out` again, or `verify`"
        )
    with interpreting(folder.manifest_path):
        source = manifest["study"]["source"]
        overrides = manifest["study"]["overrides"]
        budget = manifest["settings"]["budget"]
    copy = stored_copy(folder)
    study = open_study(moved_to or (str(copy) if copy and not Path(source).exists() else source))
    settings = with_stored_promise(folder, study.problem.settings.changed(**overrides))
    settings = settings.changed(budget=budget and max(budget, settings.budget or 0))
    try:
        refuse_changes(folder, study.problem, settings, folder.seeds())
    except InputError as error:
        if copy and not moved_to:
            error.add_note(f"To use the study as it was: --study {copy}")
        raise
    return study, settings
