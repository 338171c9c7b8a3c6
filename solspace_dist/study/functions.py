"""Python functions that a study names, as in "model.py:simulate"."""

import hashlib
import importlib
import sys
from collections.abc import Callable, Iterable
from functools import reduce
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any, cast

from ..errors import InputError, explain, unknown
from .modules import is_installed, local_sources

_modules_of_studies: list[str] = []  # The latest study brought these in.


def load_functions(references: Iterable[str], folder: Path, key: str) -> tuple[list[Callable[..., Any]], list[Path]]:
    """The functions, and the user's own files that they need. `key` opens the message of an error."""
    for loaded in _modules_of_studies:  # Another study may have a helper of the same name, or an edited one.
        sys.modules.pop(loaded, None)
    before = set(sys.modules)
    modules: dict[str, ModuleType] = {}
    try:
        functions = [_function(reference, folder, modules) for reference in references]
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    sources = local_sources(module.__name__ for module in modules.values())
    _modules_of_studies[:] = sources.keys() - before
    paths = (Path(source.path) for source in sources.values())
    return functions, [path for path in paths if path.is_file()]


def _function(reference: str, folder: Path, modules: dict[str, ModuleType]) -> Callable[..., Any]:
    where, _, name = (part.strip() for part in reference.rpartition(":"))
    if not where or not name:
        raise InputError(f'write "model.py:function" or "package.module:function", not {reference!r}')
    if where not in modules:
        modules[where] = _module(where, folder)
    module = modules[where]
    try:
        function: Any = reduce(getattr, name.split("."), module)
    except AttributeError:
        functions = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
        raise InputError(f"{where}: {unknown('function', name, functions)}") from None
    if not callable(function):
        raise InputError(f"{reference} must be a function, got {function!r:.80}")
    return cast(Callable[..., Any], function)


def _module(where: str, folder: Path) -> ModuleType:
    file = (folder / where.replace("\\", "/")).resolve() if where.endswith(".py") else None
    if file and not file.is_file():
        raise InputError(f"there is no file {file}")
    home = str(file.parent if file else folder)
    sys.path[:] = [home, *(entry for entry in sys.path if entry != home)]
    importlib.invalidate_caches()
    try:
        return _run_file(file) if file else importlib.import_module(where)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot import {where}: {explain(error)}") from None


def _run_file(file: Path) -> ModuleType:
    # A model called, say, signal.py must not take the place of the library of that name.
    usable = file.stem.isidentifier() and not is_installed(file.stem)
    name = file.stem if usable else f"_model_{hashlib.sha256(file.name.encode()).hexdigest()[:8]}"
    spec = spec_from_file_location(name, file)
    if spec is None:
        raise ImportError(f"{file} is no Python module")
    module = module_from_spec(spec)
    sys.modules[name] = module
    exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(module))  # No stale bytecode is used.
    return module
