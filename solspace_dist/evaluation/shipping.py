"""Taking a function to another process, with the source of the user's own modules that it needs.

Pickling such modules by value would copy their globals, and fail on a solver handle or a cache.
As source, they are imported on the worker just as they were on the client.
"""

import ast
import dis
import io
import pickle
import site
import sys
import sysconfig
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import resolve_name, spec_from_loader
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

_THIS_PROCESS = uuid.uuid4().hex
_OURS = ("solspace_dist", "fem_problems")
_LIBRARIES = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())


class Source(NamedTuple):
    path: str
    code: bytes
    is_package: bool


@dataclass(frozen=True)
class Parcel:
    pickled: bytes
    sources: dict[str, Source]
    sender: str

    @classmethod
    def of(cls, value: object) -> "Parcel":
        buffer = io.BytesIO()
        pickler = _NotingPickler(buffer)
        pickler.dump(value)
        return cls(buffer.getvalue(), local_sources(pickler.modules), _THIS_PROCESS)

    def open(self) -> Any:
        if self.sender != _THIS_PROCESS:
            _importer.serve(self.sources)
        return pickle.loads(self.pickled)


def is_installed(name: str) -> bool:
    """Whether a top-level module of this name comes with Python, a library or this package."""
    return name in sys.stdlib_module_names or name in _OURS or bool(PathFinder.find_spec(name, _LIBRARIES))


def local_sources(names: Iterable[str]) -> dict[str, Source]:
    """Those of the modules that are the user's own, and the own modules that they import, even lazily."""
    sources: dict[str, Source] = {}
    waiting, seen = list(names), {"__main__", "__mp_main__", ""}
    while waiting:
        name = waiting.pop()
        if name in seen or name.partition(".")[0] in (*_OURS, *sys.stdlib_module_names):
            continue
        seen.add(name)
        if source := _source(name):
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
    with suppress(KeyError):  # a namespace package inside one that is not imported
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


class _NotingPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes the modules that the pickle refers to, or that its functions may import."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def reducer_override(self, value: object) -> Any:
        reduced = super().reducer_override(value)
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
        elif isinstance(value, FunctionType) and reduced is not NotImplemented:
            self.modules.update(_imported_by(value))
        elif isinstance(module := getattr(value, "__module__", None), str):
            self.modules.add(module)
        return reduced


def _imported_by(function: FunctionType) -> Iterator[str]:
    return (step.argval for step in dis.get_instructions(function) if step.opname == "IMPORT_NAME")


class _Importer(MetaPathFinder, Loader):
    """Serves shipped sources ahead of any file, so that a worker runs the client's version."""

    def __init__(self) -> None:
        self._sources: dict[str, Source] = {}

    def serve(self, sources: dict[str, Source]) -> None:
        if any(self._sources.get(name, source) != source for name, source in sources.items()):
            for name in sources.keys() & self._sources.keys():  # edited since an earlier run on this worker
                sys.modules.pop(name, None)
        self._sources |= sources
        if sources and self not in sys.meta_path:
            sys.meta_path.insert(0, self)

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        source = self._sources.get(name)
        if not source or not (spec := spec_from_loader(name, self, origin=source.path)):
            return None
        spec.has_location = True
        spec.submodule_search_locations = [str(Path(source.path).parent)] if source.is_package else None
        return spec

    def exec_module(self, module: ModuleType) -> None:
        source = self._sources[module.__name__]
        exec(compile(source.code, source.path, "exec", dont_inherit=True), vars(module))


_importer = _Importer()
