"""An external solver as the objective: its description, checked on the client."""

import os
import re
import shutil
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from os import PathLike
from pathlib import Path

from ..errors import InputError

_PLACEHOLDER = re.compile(r"\{([^{}:\n]+)(?::([<>+\- 0-9.#]*[deEfFgG]))?\}")


class Command:
    """An executable that runs once per design, without a shell, in a scratch folder of its own.

    `{name}` or `{name:.6e}` stands for a variable's value, in `arguments` and in the `template`
    file, whose filled copy is called `input`. Outputs are read from the file `output`, or else from
    stdout. Arguments that name a file in `folder` are given as absolute paths.
    """

    def __init__(
        self,
        arguments: Sequence[str | PathLike[str]],
        *,
        template: str | PathLike[str] | None = None,
        input: str | None = None,
        output: str | None = None,
        scratch: str | PathLike[str] | None = None,
        keep_failed: int = 10,
        retry_on: str | Sequence[str] = (),
        cores: int | None = None,
        max_parallel: int | None = None,
        folder: str | PathLike[str] = ".",
    ) -> None:
        if isinstance(arguments, str) or not arguments:
            raise InputError('objective: the command must be a list, such as ["./solver", "{width}"]')
        if input and not template:
            raise InputError("objective: `input` names the filled copy of a `template`, but none is given")
        home = Path(folder).resolve()
        self.template_path = home / template if template else None
        self.template = _read_template(self.template_path) if self.template_path else None
        self.input = _inside_scratch(input or (template and Path(template).name) or None, "input")
        self.output = _inside_scratch(output, "output")
        # Variables such as $TMPDIR are left for the worker, where they have their meaning.
        self.scratch = str(scratch if str(scratch)[0] in "$~" else home / scratch) if scratch else ""
        self.keep_failed = keep_failed
        self.retry_on = [retry_on] if isinstance(retry_on, str) else list(retry_on)
        self.cores, self.max_parallel = cores, max_parallel
        program, *rest = map(str, arguments)
        own = (self.input, self.output)
        self.arguments = [
            _program(program, home),
            *(word if word in own or not os.path.isfile(home / word) else str(home / word) for word in rest),  # noqa: PTH113
        ]

    def __repr__(self) -> str:
        return f"Command({self.arguments})"


def files_of(command: Command) -> list[Path]:
    paths = [Path(word) for word in command.arguments if word.startswith("/") and os.path.isfile(word)]  # noqa: PTH113
    return paths + ([command.template_path] if command.template_path else [])


def check_command(command: Command, names: Sequence[str]) -> None:
    """Other braces are the solver's own syntax, so only a near miss of an unused name is an error."""
    text = "\n".join([*command.arguments, (command.template or b"").decode(errors="replace")])
    matches = list(_PLACEHOLDER.finditer(text))
    found = {match[1] for match in matches}
    for name in names:
        if name not in found and (near := get_close_matches(name, found - set(names), n=1)):
            raise InputError(f"objective: unknown placeholder {{{near[0]}}}; did you mean {{{name}}}?")
    if not found & set(names):
        raise InputError(f"objective: the command uses no variable; write {{{names[0]}}} where a value belongs")
    try:
        fill(text, dict.fromkeys(names, 1.0) | {"cores": 1})
    except ValueError as error:
        raise InputError(f"objective: a placeholder has a bad number format: {error}") from None


def fill(text: str, values: Mapping[str, float]) -> str:
    return _PLACEHOLDER.sub(lambda m: format(values[m[1]], m[2] or "") if m[1] in values else m[0], text)


def _read_template(path: Path) -> bytes:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"objective: cannot read the template {path}: {error.strerror}") from None
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        return data.decode("utf-16", errors="replace").encode()
    return data.removeprefix(b"\xef\xbb\xbf")


def _inside_scratch(name: str | None, what: str) -> str | None:
    if name is not None and (Path(name).is_absolute() or ".." in Path(name).parts):
        raise InputError(f"objective: {what} must name a file inside the scratch folder, got {name!r}")
    return name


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
