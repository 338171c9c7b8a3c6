"""The files that a command finds in each design's folder."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from .read import is_inside

_MOST_CARRIED = 32 << 20  # bytes of `files` that travel with the command; workers must see the rest


class Input(NamedTuple):
    source: Path
    content: bytes | None  # None for a folder, or a file that is copied from `source`
    mode: int


def place(path: str) -> str:
    """A file keeps its place beside the study. One from elsewhere comes to the top."""
    return os.path.normpath(path) if is_inside(path) else Path(path).name


def copies(paths: list[str], home: Path) -> Iterator[tuple[str, Input]]:
    room, seen = _MOST_CARRIED, dict[str, Path]()
    for path in paths:
        top = home / Path(path).expanduser()
        if not top.exists():
            raise InputError(f"objective: files: there is no file or folder {top}")
        if home.is_relative_to(top.resolve()):
            raise InputError(f"objective: files: {path!r} holds the study and its runs; list what the solver needs")
        walk = os.walk(top, followlinks=True)
        for source in [top, *sorted(Path(folder, name) for folder, inner, own in walk for name in inner + own)]:
            name = str(place(str(Path(path).expanduser())) / source.relative_to(top))
            if seen.setdefault(name, source) != source:
                raise InputError(f"objective: files: {seen[name]} and {source} would both be copied to {name!r}")
            try:
                facts = source.stat()
                content = source.read_bytes() if source.is_file() and facts.st_size <= room else None
            except OSError as error:
                raise InputError(f"objective: files: cannot read {source}: {error.strerror}") from None
            room -= len(content or b"")
            yield name, Input(source, content, facts.st_mode)


def template_in(source: Path) -> Input:
    try:
        data = source.read_bytes()
    except OSError as error:
        raise InputError(f"objective: cannot read the template {source}: {error.strerror}") from None
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        data = data.decode("utf-16", errors="replace").encode()
    return Input(source, data.removeprefix(b"\xef\xbb\xbf"), source.stat().st_mode)
