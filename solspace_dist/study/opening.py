"""Study files and built-in studies."""

import hashlib
import importlib
import inspect
import json
import sys
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from importlib.metadata import entry_points
from importlib.util import module_from_spec, spec_from_file_location
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from ..errors import InputError, explain, unknown
from .checked import Count, Number, Table
from .command import Command, files_of, output_files, reading_rules
from .modules import is_installed, local_sources
from .problem import Problem
from .text import read_toml

_LARGEST_COPY = 20 << 20
_modules_of_studies: list[str] = []  # those that the latest study brought in
_OF_ANY_OBJECTIVE = {"python", "command", "vectorized", "timeout", "cores", "max_parallel"}
_Texts = Any  # one or a list, which `Command` checks


class _Objective(Table):
    python: str | None = None
    command: list[str] | None = None
    vectorized: bool = False
    timeout: Number | None = None
    cores: Count | None = None
    max_parallel: Count | None = None
    template: _Texts = None
    input: _Texts = None
    output: str | None = None
    files: _Texts = None
    stdin: str | None = None
    fail_on: _Texts = None
    scratch: str | None = None
    retry_on: _Texts = None
    keep_failed: Annotated[Count, Field(ge=0)] = 10

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.python is None) == (self.command is None):
            raise ValueError("give either `python` or `command`")
        if self.python is not None and (stray := self.model_fields_set - _OF_ANY_OBJECTIVE):
            raise ValueError(f"{min(stray)!r} goes with `command`, not with `python`")
        return self


class _StudyFile(Table):
    variables: dict[str, Any]
    requirements: dict[str, Any]
    objective: _Objective
    groups: Any = ()
    settings: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class Study:
    problem: Problem
    source: str  # an absolute path, or a built-in with its parameters
    files: dict[str, Path]  # the study file and the small files that it uses, by relative name
    fingerprint: str  # of what decides the objective's outputs

    def origin(self, overrides: Mapping[str, Any]) -> dict[str, Any]:
        """What a run folder notes, to find this study again and to see whether it has changed."""
        return {"source": self.source, "overrides": dict(overrides), "fingerprint": self.fingerprint}


def load_study(study: str | PathLike[str]) -> Problem:
    """The problem of a TOML study file, or of a built-in such as "heat" or "rosenbrock:dimension=20"."""
    return open_study(str(study)).problem


def open_study(study: str) -> Study:
    built_ins = {point.name: point for point in entry_points(group="solspace_dist.studies")}
    name, _, parameters = study.partition(":")
    path = Path(study).expanduser()
    if name in built_ins:
        return Study(_built_in(name, built_ins[name].load(), parameters), study, {}, parameters.replace(" ", ""))
    if path.is_dir() and (path / "study.toml").is_file():
        path /= "study.toml"
    if not path.exists() and not path.suffix:
        raise InputError(f"there is no file {study!r}, and it is an {unknown('built-in study', name, built_ins)}")
    data = read_toml(path)
    try:
        return _study(path.resolve(), data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_assignment(text: str) -> tuple[str, Any]:
    """Read `key=value`, where the value is TOML or else plain text."""
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{text!r} should be written as key=value")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value.strip()


def _built_in(name: str, make: Callable[..., Problem], parameters: str) -> Problem:
    given = dict(parse_assignment(part) for part in parameters.split(",") if part)
    known = inspect.signature(make).parameters
    for key in given.keys() - known.keys():
        raise InputError(f"{name}: {unknown('parameter', key, known) if known else 'it has no parameters'}")
    return make(**given)


def _study(path: Path, data: dict[str, Any]) -> Study:
    for table in data.values():
        if isinstance(table, dict) and _is_groups(table.get("groups")):
            raise InputError("`groups` must stand at the top of the file, above the first [table]")
    study = _StudyFile.parse(data, "")
    given, folder = study.objective, path.parent
    objective: Command | Callable[..., Any]
    if given.python is not None:
        objective, used = _python(given.python.strip(), folder)
    else:
        objective = Command(given.command or [], folder=folder, **given.model_dump(exclude=_OF_ANY_OBJECTIVE))
    problem = Problem(
        objective,
        study.variables,
        study.requirements,
        study.groups,
        vectorized=given.vectorized,
        timeout=given.timeout,
        cores=given.cores,
        max_parallel=given.max_parallel,
        settings=study.settings,
    )
    if sources := problem.settings.reuse:
        problem.settings = problem.settings.changed(reuse=[folder / Path(source).expanduser() for source in sources])
    reads = {name: requirement.read for name, requirement in problem.requirements.items()}
    copied = set()
    if isinstance(objective, Command):
        used = files_of(objective, output_files(objective, reads.values()))
        copied = {file.source for file in objective.files.values()}
    files = {
        str(file.relative_to(folder)): file
        for file in sorted(used)
        if file.is_relative_to(folder) and file.stat().st_size <= _LARGEST_COPY
    }
    fingerprint = hashlib.sha256(given.model_dump_json(include={"python", "command", "input", "output"}).encode())
    # Keys that are not given leave no trace, so that older run folders still know their study.
    later = {"stdin": given.stdin, "files": given.files, "reading": reading_rules(objective, reads)}
    fingerprint.update("".join(json.dumps([key, value]) for key, value in later.items() if value).encode())
    # A program elsewhere is the machine's own, and may differ from one cluster to the next.
    for file in sorted(used, key=lambda file: file.name):
        if given.python or file in copied or file.is_relative_to(folder):
            small = file.stat().st_size <= _LARGEST_COPY
            fingerprint.update(file.read_bytes().replace(b"\r\n", b"\n") if small else b"%d" % file.stat().st_size)
    return Study(problem, str(path), {path.name: path, **files}, fingerprint.hexdigest())


def _is_groups(value: object) -> bool:
    return value == "auto" or (isinstance(value, list) and any(isinstance(item, list) for item in value))


def _python(reference: str, folder: Path) -> tuple[Callable[..., Any], list[Path]]:
    where, _, name = (part.strip() for part in reference.rpartition(":"))
    if not where or not name:
        raise InputError(f'objective: write "model.py:function" or "package.module:function", not {reference!r}')
    file = (folder / where.replace("\\", "/")).resolve() if where.endswith(".py") else None
    if file and not file.is_file():
        raise InputError(f"objective: there is no file {file}")
    home = str(file.parent if file else folder)
    sys.path[:] = [home, *(entry for entry in sys.path if entry != home)]
    importlib.invalidate_caches()
    for loaded in _modules_of_studies:  # another study may have a helper of the same name, or an edited one
        sys.modules.pop(loaded, None)
    before = set(sys.modules)
    try:
        module = _run_file(file) if file else importlib.import_module(where)
    except (Exception, SystemExit) as error:
        raise InputError(f"objective: cannot import {where}: {explain(error)}") from None
    try:
        function: Any = reduce(getattr, name.split("."), module)
    except AttributeError:
        functions = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
        raise InputError(f"objective: {where}: {unknown('function', name, functions)}") from None
    sources = local_sources([module.__name__])
    _modules_of_studies[:] = sources.keys() - before
    return function, [path for source in sources.values() if (path := Path(source.path)).is_file()]


def _run_file(file: Path) -> ModuleType:
    # A model called, say, signal.py must not take the place of the library of that name.
    usable = file.stem.isidentifier() and not is_installed(file.stem)
    name = file.stem if usable else f"_model_{hashlib.sha256(file.name.encode()).hexdigest()[:8]}"
    spec = spec_from_file_location(name, file)
    assert spec
    module = sys.modules[name] = module_from_spec(spec)
    exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(module))  # no stale bytecode
    return module
