"""What a run folder keeps of a study, so that it resumes without the original."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from .command import Command
from .fingerprint import LARGE
from .inputs import is_within


class StudyCopy(NamedTuple):
    """All names are relative to the copy's folder, and none leads out of it.

    Attributes:
        study: The study file, which lies as deep as its paths climb with "..".
        files: The source of each file and folder.
        links: The target of each link.
    """

    study: str
    files: dict[str, Path]
    links: dict[str, str]


def copy_of(study: Path, used: Iterable[Path], objective: object) -> StudyCopy:
    home = study.parent
    sources = [study, *(file for file in used if file.stat().st_size <= LARGE)]
    targets: dict[Path, Path] = {}
    if isinstance(objective, Command):
        furnished = {name: given.source for name, given in (objective.files | objective.templates).items()}
        sources += (given.source for given in objective.files.values() if given.source.is_dir())
        for name, target in objective.aliases.items():
            unwritten = furnished[name].parent / os.path.relpath(target, Path(name).parent)
            targets[furnished[name]] = furnished.get(target, unwritten)
    # Only a path that was given relative to the study would lead to the copy.
    places = {path: Path(os.path.normpath(path)) for path in (*sources, *targets) if path.is_relative_to(home)}
    root = Path(os.path.commonpath([home, *places.values()]))
    names = {path: str(place.relative_to(root)) for path, place in places.items()}
    links = {
        names[link]: os.path.relpath(target, link.parent)
        for link, target in targets.items()
        if link in names and target.is_relative_to(home)
    }
    files = {name: path for path, name in names.items() if name not in links and not is_within(name, links)}
    return StudyCopy(names[study], files, links)
