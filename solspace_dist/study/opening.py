"""Study files and built-in studies."""

import inspect
import tomllib
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from importlib.metadata import entry_points
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from ..errors import InputError, unknown
from .checked import Count, Number, Table
from .command import Command
from .copying import StudyCopy, copy_of
from .data_files import DataFiles
from .declarations import parse_variables
from .fingerprint import Parts, command_files, hash_of, parts_of_study
from .functions import load_functions
from .kinds import Sampled
from .output_files import OutputFiles
from .problem import Problem
from .samples import path_of
from .text import read_toml

_OF_ANY_OBJECTIVE = {"python", "command", "vectorized", "named", "timeout", "cores", "max_parallel"}
_Texts = Any  # `Command` checks that it is one text or a list.


class _Objective(Table):
    python: str | None = None
    command: list[str] | None = None
    steps: Any = None
    vectorized: bool = False
    named: bool = False
    timeout: Number | None = None
    cores: Count | None = None
    max_parallel: Count | None = None
    template: _Texts = None
    input: _Texts = None
    output: str | None = None
    files: _Texts = None
    link: _Texts = None
    stdin: str | None = None
    cwd: str | None = None
    markers: Any = None
    env: Any = None
    fail_on: _Texts = None
    succeed_on: _Texts = None
    exit_codes: Any = 0
    scratch: str | None = None
    retry_on: _Texts = None
    keep_failed: Annotated[Count, Field(ge=0)] = 10

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if [self.python, self.command, self.steps].count(None) != 2:
            raise ValueError("give either `python` or `command` or `steps`")
        stray = self.model_fields_set - _OF_ANY_OBJECTIVE - {"files"}
        if self.python is not None and stray:
            raise ValueError(f"{min(stray)!r} goes with `command`, not with `python`")
        return self


class _StudyFile(Table):
    variables: dict[str, Any]
    requirements: dict[str, Any]
    objective: _Objective
    groups: Any = ()
    teams: Any = None
    settings: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class Study:
    problem: Problem
    source: str  # It is an absolute path, or a built-in with its parameters.
    copy: StudyCopy | None
    parts: Parts  # Each thing that decides the objective's outputs has a hash.

    @property
    def fingerprint(self) -> str:
        return hash_of(self.parts)

    def origin(self, overrides: Mapping[str, Any]) -> dict[str, Any]:
        """What a run folder notes, to find this study again and to see whether it has changed."""
        origin = {"source": self.source, "overrides": dict(overrides), "parts": self.parts}
        if self.copy and self.copy.study != Path(self.source).name:
            origin["copy"] = self.copy.study
        return origin


def load_study(study: str | PathLike[str]) -> Problem:
    """Read the problem of a study file, or make that of a built-in study.

    Parameters
    ----------
    study : str or path
        A TOML file, a folder that holds ``study.toml``, or a name such as "heat" or "rosenbrock:dimension=20".

    Returns
    -------
    Problem

    Raises
    ------
    InputError
        If the study cannot be found or used. The message names the key at fault.

    Examples
    --------
    >>> len(ss.load_study("rosenbrock:dimension=6").variables)
    6
    """
    return open_study(str(study)).problem


def open_study(study: str) -> Study:
    built_ins = {point.name: point for point in entry_points(group="solspace_dist.studies")}
    name, _, parameters = study.partition(":")
    path = Path(study).expanduser()
    if name in built_ins:
        return Study(_built_in(name, built_ins[name].load(), parameters), study, None, {})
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
    strange = sorted(given.keys() - known.keys())
    if strange:
        key = strange[0]
        raise InputError(f"{name}: {unknown('parameter', key, known) if known else 'it has no parameters'}")
    return make(**given)


def _study(path: Path, data: dict[str, Any]) -> Study:
    for table in data.values():
        if isinstance(table, dict) and _is_groups(table.get("groups")):
            raise InputError("`groups` must stand at the top of the file, above the first [table]")
    study = _StudyFile.parse(data, "")
    given = study.objective
    folder = path.parent
    objective: Command | Callable[..., Any]
    files = None
    if given.python is not None:
        files = DataFiles.of(given.files, folder)
        with files.entered() if files else nullcontext():
            (objective,), code = load_functions([given.python.strip()], folder, "objective")
    else:
        objective = Command(given.command, folder=folder, **given.model_dump(exclude=_OF_ANY_OBJECTIVE))
    problem = Problem(
        objective,
        parse_variables(study.variables, folder),
        study.requirements,
        study.groups,
        teams=study.teams,
        vectorized=given.vectorized,
        named=given.named,
        files=files,
        timeout=given.timeout,
        cores=given.cores,
        max_parallel=given.max_parallel,
        settings=study.settings,
    )
    if problem.settings.reuse:
        sources = [folder / Path(source).expanduser() for source in problem.settings.reuse]
        problem.settings = problem.settings.changed(reuse=sources)
    if problem.settings.keep:
        problem.settings = problem.settings.changed(keep=folder / Path(problem.settings.keep).expanduser())
    reads = {name: requirement.read for name, requirement in problem.requirements.items()}
    used = files.sources if files else []
    named: list[Path] = []
    if isinstance(objective, Command):
        readers = [read.python for read in reads.values() if read and read.python]
        code = load_functions(readers, folder, "read")[1] if readers else []
        used, named = command_files(objective, OutputFiles(objective, reads.values()).never_copied)
    tables = [path_of(kind, folder) for kind in problem.variables.values() if isinstance(kind, Sampled)]
    copy = copy_of(path, [*named, *used, *code, *tables], objective)
    return Study(problem, str(path), copy, parts_of_study(data, objective, [*used, *code], named))


def _is_groups(value: object) -> bool:
    return value == "auto" or (isinstance(value, list) and any(isinstance(item, list) for item in value))
