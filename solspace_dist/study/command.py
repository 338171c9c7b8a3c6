"""An external solver as the objective: its description, checked on the client."""

import json
import os
import re
import shutil
from collections.abc import Collection, Container, Iterable, Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ..arrays import Floats
from ..errors import InputError
from .inputs import Input, aliases, carried, is_text, is_within, place, template_if, template_in, tree
from .placeholders import Value, check_formats, check_placeholders, rounded
from .steps import Name, Step, inside_scratch, listed, parse_env, parse_markers, parse_steps

_SCRIPT = re.compile(r"\.(?:awk|bash|bat|csh|jar|jl|js|lua|m|pl|py|r|rb|sh|tcl)", re.IGNORECASE)


class Command:
    """An executable, or a chain of `steps`, that runs once per design, without a shell, in a folder of its own.

    ``{name}`` or ``{name:.6e}`` stands for a variable's value, in the arguments and in each template.
    docs/solvers.md says how the outputs are found in what the program prints or writes.

    Parameters
    ----------
    arguments : list of str
        The program and its arguments.
    steps : list, optional
        Instead of ``arguments``: several commands. Each is a list, or a mapping of ``command`` with its own ``stdin``,
        ``exit_codes`` and ``succeed_on``.
    template, input : path or list of paths, optional
        Files or folders that are filled in for each design, and other names for the filled copies.
    output : str, optional
        The file that holds the outputs; by default stdout.
    files, link : path or list of paths
        What each design gets a copy of, and large inputs that it gets a link to.
    stdin, cwd : path, optional
        The file that the program reads as its standard input, and where in the design's folder it runs.
    markers : pair of str, optional
        What stands around a placeholder instead of braces.
    env : mapping, optional
        Environment variables, whose values may hold placeholders.
    fail_on : str or list of str, optional
        Texts that make a design fail if it writes one. They replace the default words, such as "error".
    succeed_on, retry_on : str or list of str
        Texts that a design must write, and texts that mean that it should be tried again later.
    exit_codes : int or list of int
        The statuses that mean success.
    scratch : path, optional
        Where the designs' folders are made; by default in the worker's temporary folder.
    keep_failed : int
        How many folders of failed designs the run keeps.
    cores, max_parallel : int, optional
        The cores of one design, and the most designs that run at once.
    folder : path
        The folder to which the other paths are relative.

    Examples
    --------
    >>> solver = ss.Command(["awk", "BEGIN { print 100 + 900 * {a} }"])
    >>> ss.Problem(solver, {"a": [0, 1]}, {"stress": {"max": 400}})
    Problem(variables=['a'], requirements=['stress'])
    """

    def __init__(
        self,
        arguments: Sequence[Name] | None = None,
        *,
        steps: Sequence[Sequence[Name] | Mapping[str, Any]] | None = None,
        template: Name | Sequence[Name] | None = None,
        input: str | Sequence[str] | None = None,
        output: str | None = None,
        files: Name | Sequence[Name] = (),
        link: Name | Sequence[Name] = (),
        stdin: Name | None = None,
        cwd: Name | None = None,
        markers: Sequence[str] | None = None,
        env: Mapping[str, Name | float] | None = None,
        fail_on: str | Sequence[str] | None = None,
        succeed_on: str | Sequence[str] = (),
        retry_on: str | Sequence[str] = (),
        exit_codes: int | Sequence[int] = (0,),
        scratch: Name | None = None,
        keep_failed: int = 10,
        cores: int | None = None,
        max_parallel: int | None = None,
        folder: Name = ".",
    ) -> None:
        given = parse_steps(arguments, steps, stdin, exit_codes)
        home = Path(folder).resolve()
        self.folder = home
        self.cwd = inside_scratch(cwd or ".", "cwd")
        self.markers = parse_markers(markers)
        self.env = parse_env(env)
        self.output = inside_scratch(output, "output") if output else None
        self.fail_on = None if fail_on is None else listed(fail_on, "fail_on")  # None stands for the default.
        self.succeed_on = listed(succeed_on, "succeed_on")
        self.retry_on = listed(retry_on, "retry_on")
        # Variables such as $TMPDIR are left for the worker, where they have their meaning.
        self.scratch = str(scratch if str(scratch)[0] in "$~" else home / scratch) if scratch else ""
        self.keep_failed = keep_failed
        self.cores = cores
        self.max_parallel = max_parallel

        # The keys are names in the design's folder. One in both `files` and `templates` may have a placeholder.
        self.linked: dict[str, Input] = {}
        self.files: dict[str, Input] = {}
        self.templates: dict[str, Input] = {}
        self.named: list[Path] = []  # The arguments name these files of the client.
        self.undeclared: list[str] = []  # These arguments name a file beside the study, which designs do not get.
        self.listed_files = listed(files, "files")
        for key, paths, found in (("link", link, self.linked), ("files", files, self.files)):
            for path in (Path(path).expanduser() for path in listed(paths, key)):
                self._add_tree(found, home / path, place(str(path)), key)
        self._add_templates(listed(template or None, "template"), listed(input or None, "input"))
        self._check_cwd()
        self.steps = [self._located(step, is_first=k == 0) for k, step in enumerate(given)]
        self.aliases = aliases(self.files, self.templates)
        self.files = carried(self.files)
        # Programs and scripts beside the study travel too, for workers that cannot see them.
        words = {word for step in self.steps for word in step.arguments}
        beside = (path for path in self.named if str(path) in words and path.is_relative_to(home))
        self.programs = carried({str(path): Input(path, None, path.stat().st_mode) for path in beside})

    @property
    def arguments(self) -> list[str]:
        return self.steps[0].arguments

    def __repr__(self) -> str:
        return f"Command(steps={[s.arguments for s in self.steps]})"

    def _add_tree(self, found: dict[str, Input], top: Path, name: str, key: str) -> list[str]:
        entries = {inner: given for inner, given in tree(top, name, self.folder, key) if inner not in self.linked}
        for inner, given in entries.items():
            other = found.setdefault(inner, given)
            if other.source != given.source:
                raise InputError(f"objective: {key}: {other.source} and {given.source} would both be {inner!r}")
        return list(entries)

    def _add_templates(self, paths: list[str], names: list[str]) -> None:
        if names and len(names) != len(paths):
            count = f"there are {len(paths)}" if paths else "none is given"
            raise InputError(f"objective: `input` names the filled copy of each `template`, but {count}")
        folders = []
        for k, path in enumerate(paths):
            own = place(path)
            in_cwd = self.cwd != "." and Path(own).parts[:1] == Path(self.cwd).parts[:1]
            keeps_folders = len(paths) > 1 or own in self.files or own in self.linked or in_cwd
            usual = own if keeps_folders else Path(own).name
            name = inside_scratch(names[k], "input") if names else usual
            if (self.folder / path).is_dir():
                folders.append((self.folder / path, name))
            elif name in self.templates:
                raise InputError(f"objective: two templates would both be filled in as {name!r}")
            else:
                self.templates[name] = template_in(self.folder / path)
        listed_alone = list(self.templates)
        for top, name in folders:
            self._add_folder_of_templates(top, name)
        for name in listed_alone:
            self.files.pop(name, None)
            self.linked.pop(name, None)

    def _add_folder_of_templates(self, top: Path, name: str) -> None:
        """All its files are copied, and those that may hold a placeholder are filled in too."""
        names = self._add_tree(self.files, top, name, "template")
        links = aliases(self.files, self.templates)
        for inner in names:
            if inner in self.templates or inner in links or is_within(inner, links):
                continue
            template = template_if(self.markers.may_stand_in, self.files[inner])
            if template:
                self.templates[inner] = template

    def _check_cwd(self) -> None:
        furnished = self.files | self.templates | self.linked
        folders = {str(folder) for name in furnished for folder in Path(name).parents}
        if self.cwd in furnished and furnished[self.cwd].is_file:
            raise InputError(f"objective: cwd: {self.cwd!r} is a file, not a folder")
        near = get_close_matches(self.cwd, folders, n=1, cutoff=0.7)
        if near and self.cwd not in (*folders, *furnished):
            raise InputError(f"objective: cwd: a design has no folder {self.cwd!r}; did you mean {near[0]!r}?")

    def _located(self, step: Step, is_first: bool) -> Step:
        """Makes the arguments lead to the files that they name. A later step may name what an earlier one makes."""
        stdin = self._stdin(step.stdin, is_first) if step.stdin else None
        program, *rest = step.arguments
        return step._replace(arguments=[self._program(program, is_first), *map(self._argument, rest)], stdin=stdin)

    def _stdin(self, path: str, is_first: bool) -> str:
        own = self._own(path)
        if own or place(path) in self.templates | self.files:
            return own or place(path)
        if not is_first and not (self.folder / path).exists():
            return inside_scratch(Path(self.cwd, path), "stdin")
        name = place(path) if is_first else os.path.normpath(Path(self.cwd, place(path)))
        self.templates[name] = template_in(self.folder / path)
        return name

    def _program(self, word: str, is_first: bool) -> str:
        # A bare name or an absolute path may exist on the workers alone.
        if Path(word).name == word and shutil.which(word):
            return word
        beside = self.folder / word
        own = self._own(word)
        source = (self.linked | self.files | self.templates)[own].source if own else beside
        if not os.path.isfile(source):  # noqa: PTH113
            if is_first and Path(word).name != word and not Path(word).is_absolute():
                raise InputError(f"objective: there is no program {beside}")
            return word
        if not os.access(source, os.X_OK) and not Path(word).is_absolute() and (is_first or not own):
            raise InputError(f"objective: {source} is not executable; `chmod +x` it, or name its interpreter first")
        if own not in self.templates:
            self.named.append(source)
        return os.path.join(".", os.path.relpath(own, self.cwd)) if own else str(beside)  # noqa: PTH118

    def _argument(self, word: str) -> str:
        here = os.path.normpath(Path(self.cwd, word))
        beside = self.folder / word
        if here == self.output or any(here in found for found in (self.templates, self.files, self.linked)):
            return word
        own = self._own(word)
        if not os.path.isfile(beside):  # noqa: PTH113  (a word may be too long for a path)
            return os.path.relpath(own, self.cwd) if own in self.templates else word
        if not own and not Path(word).is_absolute() and not is_program(beside):
            self.undeclared.append(word)
            return word
        if own not in self.templates:
            self.named.append(beside)
        return os.path.relpath(own, self.cwd) if own else str(beside)

    def _own(self, word: str) -> str | None:
        """The design's file that a word means: as seen from where the steps run, or else from the study."""
        furnished = self.templates | {n: f for n, f in (self.files | self.linked).items() if n not in self.templates}
        here = os.path.normpath(Path(self.cwd, word))
        if here in furnished:
            return here
        source = os.path.normpath(self.folder / word)
        by_source = (name for name, given in furnished.items() if os.path.normpath(given.source) == source)
        real = os.path.realpath(source)  # The word may be a link to a template.
        by_link = (name for name, given in self.templates.items() if os.path.realpath(given.source) == real)
        by_name = os.path.normpath(word) if os.path.normpath(word) in furnished else None
        return next(by_source, None) or next(by_link, by_name)


def is_program(path: Path) -> bool:
    """A program or script runs where it is, since it may need what lies beside it."""
    if _SCRIPT.fullmatch(path.suffix) or (os.access(path, os.X_OK) and not is_text(path)):
        return True
    try:
        with path.open("rb") as file:
            return file.read(2) == b"#!"
    except OSError:
        return False


def placed_names(command: Command, names: Sequence[str]) -> set[str]:
    """Those of the names that have a placeholder."""
    return {found.name for found in command.markers.placeholders("\n".join(texts_of(command).values()), names)}


def check_declared(command: Command, outputs: Container[str]) -> None:
    """Refuses an argument that names a file beside the study which designs neither get nor write."""
    words = [word for word in command.undeclared if os.path.normpath(Path(command.cwd, word)) not in outputs]
    if words:
        line = json.dumps([*command.listed_files, *dict.fromkeys(words)], ensure_ascii=False)
        raise InputError(
            f"objective: the argument {words[0]!r} names a file beside the study, but a design's folder holds only "
            f"`template`, `files` and `link`. If it is an input, write this under [objective]:\n    files = {line}\n"
            "If each design makes that file, remove the old one"
        )


def check_command(
    command: Command, names: Sequence[str], words: Collection[str] = (), served: Container[str] = ()
) -> None:
    """Refuses a command whose placeholders do not fit these names.

    `words` are the names whose values are text. Those that are `served` need no placeholder.
    """
    markers = command.markers
    used = placed_names(command, names)
    suspects = command.files if used != set(names) else {}
    for file, copied in suspects.items():
        for placeholder in sorted(markers.placeholders(copied.text, names)):
            if placeholder.name not in used:
                shown = markers.around(placeholder.name)
                raise InputError(f"objective: {shown} stands in {file}, which is only copied; list it as a template")
    check_placeholders(texts_of(command), names, markers, words, served)


def check_values(
    command: Command, names: Sequence[str], designs: Iterable[Iterable[Value]], served: Container[str]
) -> None:
    """Refuses a command that does not get these designs whole. They have a column for each name."""
    for_calculix = any(re.search(r"\bccx", word) for step in command.steps for word in step.arguments)
    columns = dict(zip(names, zip(*designs, strict=True), strict=True))
    check_formats("\n".join(texts_of(command).values()), columns, command.markers, for_calculix, served)


def as_filled(objective: object, designs: Floats) -> Floats:
    """The designs as the objective sees them.

    A format such as `{t:.0f}` is part of the simulation instead. Rounding designs to it would move them
    out of the space that they test.
    """
    return rounded(designs) if isinstance(objective, Command) else designs


def texts_of(command: Command) -> dict[str, str]:
    """All that is filled in, by the name of its place."""
    texts = {}
    for number, step in enumerate(command.steps, start=1):
        texts[f"step {number}" if len(command.steps) > 1 else "the command"] = " ".join(step.arguments)
    texts |= {f"env.{name}": value for name, value in command.env.items()}
    return texts | {name: template.text for name, template in command.templates.items()}
