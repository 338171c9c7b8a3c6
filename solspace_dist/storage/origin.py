"""What a run folder notes of its study."""

from pathlib import Path

from ..study.fingerprint import Parts, edited, parts_of_files, parts_of_keys
from ..study.opening import Study
from ..study.text import read_toml
from .files import interpreting
from .folder import STUDY_COPY, RunFolder


def edits_since(study: Study, folder: RunFolder) -> list[str]:
    """The parts of the objective that differ from those that the folder has noted."""
    origin = folder.manifest().get("study")
    if not origin:
        return []
    with interpreting(folder.manifest_path):
        return edited(origin["parts"] if "parts" in origin else _parts_before_format_4(folder), study.parts)


def _parts_before_format_4(folder: RunFolder) -> Parts:
    """Such a folder has hashes only of the files that its copy of the study lacks."""
    copy = stored_copy(folder)
    if not copy:
        return {}
    top = next(parent for parent in copy.parents if parent.name == STUDY_COPY)
    parts = parts_of_files(filter(Path.is_file, top.rglob("*"))) | parts_of_keys(read_toml(copy))
    for name, content in folder.manifest()["study"].get("contents", {}).items():
        parts.setdefault(name if name.startswith("link ") else Path(name).name, []).append(content)
    return parts


def stored_copy(folder: RunFolder) -> Path | None:
    """The study file in the folder's own copy, or in that of the folder of all seeds."""
    with interpreting(folder.manifest_path):
        origin = folder.manifest()["study"]
        name = origin.get("copy", Path(origin["source"]).name)
    copies = [home / STUDY_COPY / name for home in (folder.path, folder.path.resolve().parent)]
    return next(filter(Path.is_file, copies), None)
