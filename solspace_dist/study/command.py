"""An external solver as the objective: its description, checked on the client."""

import os
import re
import shutil
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path

from ..arrays import Floats
from ..errors import InputError
from .inputs import Input, copies, place, template_in
from .placeholders import check_placeholders, doubts, rounded
from .read import Read, is_inside

Name = str | PathLike[str]


class Command:
    """An executable that runs once per design, without a shell, in a scratch folder of its own.

    `{name}` or `{name:.6e}` stands for a variable's value, in `arguments` and in each `template`.
    Outputs are read from the file `output`, or else from stdout. Arguments that name a file in
    `folder` are given as absolute paths. docs/study-file.md describes each keyword.
    """

    def __init__(
        self,
        arguments: Sequence[Name],
        *,
        template: Name | Sequence[Name] | None = None,
        input: str | Sequence[str] | None = None,
        output: str | None = None,
        files: Name | Sequence[Name] = (),
        stdin: Name | None = None,
        fail_on: str | Sequence[str] = (),
        retry_on: str | Sequence[str] = (),
        scratch: Name | None = None,
        keep_failed: int = 10,
        cores: int | None = None,
        max_parallel: int | None = None,
        folder: Name = ".",
    ) -> None:
        if isinstance(arguments, str) or not arguments:
            raise InputError('objective: the command must be a list, such as ["./solver", "{width}"]')
        self.folder = home = Path(folder).resolve()
        self.files = dict(copies(_listed(files, "files"), home))
        self.templates: dict[str, Input] = {}  # by the name of the filled copy
        self._add_templates(template, _listed(input or None, "input"))
        self.stdin = self._as_stdin(str(stdin)) if stdin else None
        self.output = _inside_scratch(output, "output") if output else None
        self.fail_on, self.retry_on = _listed(fail_on, "fail_on"), _listed(retry_on, "retry_on")
        # Variables such as $TMPDIR are left for the worker, where they have their meaning.
        self.scratch = str(scratch if str(scratch)[0] in "$~" else home / scratch) if scratch else ""
        self.keep_failed = keep_failed
        self.cores, self.max_parallel = cores, max_parallel
        program, *rest = map(str, arguments)
        filled = self._filled_copy(program) if "/" in program or not shutil.which(program) else None
        self.arguments = [f"./{filled}" if filled else _program(program, home), *map(self._argument, rest)]

    def __repr__(self) -> str:
        return f"Command({self.arguments})"

    def _add_templates(self, given: Name | Sequence[Name] | None, names: list[str]) -> None:
        paths = _listed(given or None, "template")
        if names and len(names) != len(paths):
            count = f"there are {len(paths)}" if paths else "none is given"
            raise InputError(f"objective: `input` names the filled copy of each `template`, but {count}")
        for k, path in enumerate(paths):
            keeps_folders = len(paths) > 1 or place(path) in self.files
            self._add_template(path, names[k] if names else place(path) if keeps_folders else Path(path).name)

    def _add_template(self, path: str, name: str) -> str:
        name = _inside_scratch(name, "input")
        if name in self.templates:
            raise InputError(f"objective: two templates would both be filled in as {name!r}")
        self.templates[name] = template_in(self.folder / path)
        self.files.pop(name, None)
        return name

    def _as_stdin(self, path: str) -> str:
        name = place(path)
        if name in self.templates or name in self.files:
            return name
        return self._filled_copy(path) or self._add_template(path, name)

    def _filled_copy(self, word: str) -> str | None:
        return next((name for name, given in self.templates.items() if given.source == self.folder / word), None)

    def _argument(self, word: str) -> str:
        if os.path.normpath(word) in (*self.templates, *self.files, self.output):
            return word
        return self._filled_copy(word) or (str(self.folder / word) if os.path.isfile(self.folder / word) else word)  # noqa: PTH113


def check_command(command: Command, names: Sequence[str]) -> None:
    text = _text(command)
    for name in names:
        placeholder = re.compile(rb"\{%b[:}]" % re.escape(name.encode()))
        for file, copied in command.files.items():
            if not placeholder.search(text.encode(errors="replace")) and placeholder.search(copied.content or b""):
                raise InputError(f"objective: {{{name}}} stands in {file}, which is only copied; list it as a template")
    check_placeholders(text, names)


def doubts_about(command: Command, names: Sequence[str], designs: Floats) -> list[str]:
    for_calculix = any(re.search(r"\bccx", word) for word in command.arguments)
    return list(doubts(_text(command), names, designs, for_calculix))


def as_filled(objective: object, designs: Floats) -> Floats:
    """The designs as the objective sees them.

    A format such as `{t:.0f}` is part of the simulation instead. Rounding designs to it would move them
    out of the space that they test.
    """
    return rounded(designs) if isinstance(objective, Command) else designs


def output_files(command: Command, reads: Iterable[Read | None]) -> list[str]:
    names = [command.output, *(read and read.file for read in reads)]
    return list(dict.fromkeys(os.path.normpath(name) for name in names if name))


def reading_rules(objective: object, reads: Mapping[str, Read | None]) -> dict[str, object]:
    """What turns a solver's words into an outcome, as JSON data. Empty if nothing is given."""
    rules: dict[str, object] = {
        "read": {name: {k: v for k, v in vars(read).items() if v} for name, read in reads.items() if read},
        "fail_on": sorted(objective.fail_on) if isinstance(objective, Command) else [],
    }
    return {key: rule for key, rule in rules.items() if rule}


def arguments_of(command: Command, outputs: Sequence[str]) -> list[str]:
    """An argument that names an output means the design's own, even if a trial left one beside the study."""
    own = {str(command.folder / name): name for name in outputs}
    return [own.get(word, word) for word in command.arguments]


def files_of(command: Command, outputs: Sequence[str]) -> list[Path]:
    words = arguments_of(command, outputs)
    named = [Path(word) for word in words if word.startswith("/") and os.path.isfile(word)]  # noqa: PTH113
    copied = [given.source for name, given in command.files.items() if name not in outputs]
    return [*named, *(given.source for given in command.templates.values()), *filter(Path.is_file, copied)]


def _text(command: Command) -> str:
    contents = ((template.content or b"").decode(errors="replace") for template in command.templates.values())
    return "\n".join([*command.arguments, *contents])


def _listed(given: Name | Sequence[Name] | None, what: str) -> list[str]:
    items = [given] if isinstance(given, str | PathLike) else given or []
    if not isinstance(items, Sequence) or not all(isinstance(i, str | PathLike) and str(i).strip() for i in items):
        raise InputError(f"objective: {what}: give text that is not blank, or a list of such, got {given!r:.80}")
    return list(map(str, items))


def _inside_scratch(name: str, what: str) -> str:
    if not is_inside(name):
        raise InputError(f"objective: {what} must name a file inside the scratch folder, got {name!r}")
    return os.path.normpath(name)


def _program(program: str, home: Path) -> str:
    # A bare name or an absolute path may exist on the workers alone.
    beside = home / program
    if Path(program).is_absolute() or ("/" not in program and (shutil.which(program) or not beside.is_file())):
        return program
    if not beside.is_file():
        raise InputError(f"objective: there is no program {beside}")
    if not os.access(beside, os.X_OK):
        raise InputError(f"objective: {beside} is not executable; `chmod +x` it, or name its interpreter first")
    return str(beside)
