"""The files that a command finds in each design's folder."""

import os
import re
import stat
from collections.abc import Callable, Container, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from .decoding import ANY_BYTES, decode
from .read import is_inside

_HEAD = 4096  # So many bytes tell text from other data.
_CONTROL = re.compile(r"[\x01-\x06\x0e-\x19]")  # A text may hold NUL, with which Fortran pads names.

MOST_CARRIED = 32 << 20  # So many bytes of copied files travel with the command. Workers must see the rest.


class Input(NamedTuple):
    """A file or a folder. It has no `content` if it is a folder, or is taken from its `source` when it is needed."""

    source: Path
    content: bytes | None
    mode: int
    encoding: str = "utf_8"

    @property
    def is_file(self) -> bool:
        return stat.S_ISREG(self.mode)

    @property
    def text(self) -> str:
        return (self.content or b"").decode(self.encoding, errors="replace")


def place(path: str) -> str:
    """A file keeps its place beside the study. One from elsewhere comes to the top."""
    return os.path.normpath(path) if is_inside(path) else Path(os.path.normpath(path)).name


def is_within(name: str, folders: Container[str]) -> bool:
    return any(str(folder) in folders for folder in Path(name).parents)


def tree(top: Path, name: str, home: Path, key: str) -> Iterator[tuple[str, Input]]:
    """A file, or a folder and all that it holds, not read yet. `key` is the study's key that lists it."""
    if not top.exists():
        raise InputError(f"objective: {key}: there is no file or folder {top}")
    if home.is_relative_to(top.resolve()):
        raise InputError(f"objective: {key}: {top} holds the study and its runs; list what the solver needs")
    sources = [top]
    for folder, inner, own in os.walk(top, followlinks=True):
        sources += (Path(folder, entry) for entry in inner + own)
        above = [path.resolve() for path in (Path(folder), *Path(folder).parents)]
        inner[:] = [entry for entry in inner if Path(folder, entry).resolve() not in above]  # Links may form a circle.
    for source in sorted(sources):
        mode = (source.stat() if source.exists() else source.lstat()).st_mode
        yield str(name / source.relative_to(top)), Input(source, None, mode)


def carried(files: Mapping[str, Input]) -> dict[str, Input]:
    """Loads the contents of as many files as may travel, the smallest first."""
    loaded = dict(files)
    room = MOST_CARRIED
    sizes = {name: given.source.stat().st_size for name, given in files.items() if given.is_file}
    for name in sorted(sizes, key=sizes.__getitem__):
        room -= sizes[name]
        if room >= 0:
            loaded[name] = files[name]._replace(content=_bytes_of(files[name].source))
    return loaded


def aliases(files: Mapping[str, Input], templates: Mapping[str, Input]) -> dict[str, str]:
    """The files that are links to others of the design, and the names of those.

    A copy in place of the link would miss what is filled in or written there.
    """
    everything = {**files, **templates}
    linked_folders = {name for name, given in files.items() if not given.is_file and given.source.is_symlink()}
    originals = {
        given.source.resolve(): name
        for name, given in everything.items()
        if not given.source.is_symlink() and not is_within(name, linked_folders)
    }
    filled = {_identity(given.source): name for name, given in templates.items()}
    found: dict[str, str] = {}
    for name, (source, _, mode, _) in files.items():
        if name in templates or is_within(name, found):
            continue
        if stat.S_ISLNK(mode):  # It leads to a file that is yet to be written.
            found[name] = os.path.normpath(Path(name).parent / source.readlink())
            if not is_inside(found[name]):
                raise InputError(f"objective: {source} is a link to {source.readlink()}, which does not exist")
        elif _identity(source) in filled:
            template = filled[_identity(source)]
            if os.path.normpath(templates[template].source) != os.path.normpath(source):
                found[name] = template
        elif source.is_symlink() and source.resolve() in originals:
            found[name] = originals[source.resolve()]
    return found


def template_in(source: Path) -> Input:
    """Solvers do not read UTF-16, so that becomes UTF-8. Any other bytes stay as they are."""
    text, encoding = decode(_bytes_of(source, "the template "), ANY_BYTES)
    encoding = encoding if encoding == ANY_BYTES else "utf_8"
    return Input(source, text.encode(encoding), source.stat().st_mode, encoding)


def template_if(is_marked: Callable[[str], bool], given: Input) -> Input | None:
    """The file as a template, if it is text that may hold a placeholder."""
    if not given.is_file or not is_text(given.source):
        return None
    template = template_in(given.source)
    return template if is_marked(template.text) and "\0" not in template.text else None


def is_text(path: Path) -> bool:
    """Whether a file begins without the control characters of which binary data is full."""
    try:
        with path.open("rb") as file:
            return not _CONTROL.search(decode(file.read(_HEAD), ANY_BYTES).text)
    except OSError:
        return False


def _identity(path: Path) -> tuple[int, int]:
    facts = path.stat()
    return facts.st_dev, facts.st_ino or hash(path.resolve())


def _bytes_of(source: Path, what: str = "") -> bytes:
    try:
        return source.read_bytes()
    except OSError as error:
        raise InputError(f"objective: cannot read {what}{source}: {error.strerror}") from None
