"""What a run folder notes of its study."""

from pathlib import Path

from ..study.fingerprint import edited
from ..study.opening import Study
from .files import interpreting
from .folder import STUDY_COPY, RunFolder
from .migration import parts_of_the_objective


def edits_since(study: Study, folder: RunFolder) -> list[str]:
    """The parts of the objective that differ from those that the folder has noted."""
    origin = folder.manifest().get("study")
    if not origin:
        return []
    copy = stored_copy(folder)
    top = next(parent for parent in copy.parents if parent.name == STUDY_COPY) if copy else folder.path
    with interpreting(folder.manifest_path):
        return edited(parts_of_the_objective(origin, copy, top), study.parts)


def stored_copy(folder: RunFolder) -> Path | None:
    """The study file in the folder's own copy, or in that of the folder of all seeds."""
    with interpreting(folder.manifest_path):
        origin = folder.manifest()["study"]
        name = origin.get("copy", Path(origin["source"]).name)
    copies = [home / STUDY_COPY / name for home in (folder.path, folder.path.resolve().parent)]
    return next(filter(Path.is_file, copies), None)
