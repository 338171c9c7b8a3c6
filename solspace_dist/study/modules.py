"""The user's own Python modules, as opposed to installed libraries."""

import ast
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import resolve_name
from pathlib import Path
from typing import NamedTuple

_OURS = ("solspace_dist", "fem_problems")

_LIBRARIES = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())


class Source(NamedTuple):
    path: str
    code: bytes
    is_package: bool
    data: str = ""  # It is a digest of the files that the module may read as it is imported.


def is_installed(name: str) -> bool:
    """Whether a top-level module of this name comes with Python, a library or this package."""
    return name in sys.stdlib_module_names or name in _OURS or bool(PathFinder.find_spec(name, _LIBRARIES))


def local_sources(names: Iterable[str]) -> dict[str, Source]:
    """Those of the modules that are the user's own, and the own modules that they import, even lazily."""
    sources: dict[str, Source] = {}
    waiting = list(names)
    seen = {"__main__", "__mp_main__", ""}
    while waiting:
        name = waiting.pop()
        if name in seen or name.partition(".")[0] in (*_OURS, *sys.stdlib_module_names):
            continue
        seen.add(name)
        source = _source(name)
        if source:
            sources[name] = source
            waiting += [name.rpartition(".")[0], *_imports(name, source)]
    return sources


def _spec(name: str) -> ModuleSpec | None:
    """Find a module without importing it or its package."""
    if name in sys.modules:
        return getattr(sys.modules[name], "__spec__", None)
    package, _, _ = name.rpartition(".")
    if not package:
        return PathFinder.find_spec(name)
    parent = _spec(package)
    with suppress(KeyError):  # A namespace package inside one that is not imported raises this.
        if parent and parent.submodule_search_locations:
            return PathFinder.find_spec(name, list(parent.submodule_search_locations))
    return None


def _source(name: str) -> Source | None:
    spec = _spec(name)
    folders = list(spec.submodule_search_locations or []) if spec else []
    path = spec and (spec.origin or (folders and f"{folders[0]}/__init__.py"))
    if not path or not path.endswith(".py") or path.startswith(_LIBRARIES) or "site-packages" in path:
        return None
    if Path(path).is_file():
        return Source(path, Path(path).read_bytes(), bool(folders))
    return Source(path, b"", True) if folders else None


def _imports(name: str, source: Source) -> Iterator[str]:
    package = name if source.is_package else name.rpartition(".")[0]
    with suppress(SyntaxError, ImportError):
        for node in ast.walk(ast.parse(source.code)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from (module, *(f"{module}.{alias.name}" for alias in node.names))
