"""What a run folder notes of its study."""

from pathlib import Path

from ..study.opening import Study
from .files import interpreting
from .folder import STUDY_COPY, RunFolder

READING = "the way of reading outputs"


def edits_since(study: Study, folder: RunFolder) -> list[str]:
    """The parts of the objective that differ from those that the folder has noted."""
    origin = folder.manifest().get("study")
    return ["its files"] if origin and study.as_noted(origin).fingerprint != origin["fingerprint"] else []


def stored_copy(folder: RunFolder) -> Path | None:
    """The study file in the folder's own copy, or in that of the folder of all seeds."""
    with interpreting(folder.manifest_path):
        origin = folder.manifest()["study"]
        name = origin.get("copy", Path(origin["source"]).name)
    copies = [home / STUDY_COPY / name for home in (folder.path, folder.path.resolve().parent)]
    return next(filter(Path.is_file, copies), None)
