"""Taking a function to another process, with the source of the user's own modules that it needs.

Pickling such modules by value would copy their globals, and fail on a solver handle or a cache.
As source, they are imported on the worker just as they were on the client.
"""

import dis
import io
import logging
import pickle
import random
import sys
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from ..study.data_files import DataFiles
from ..study.modules import Source, local_sources

_THIS_PROCESS = uuid.uuid4().hex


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
        sources = local_sources(pickler.modules)
        globals_ = (item for name in sources if name in sys.modules for item in vars(sys.modules[name]).values())
        if pickler.has_generator or any(map(_is_seeded_generator, globals_)):
            logging.getLogger(__name__).warning(
                "each worker gets a copy of the objective's random generator, so all will draw the same numbers. "
                "Draw from `numpy.random` or `random` themselves, which are seeded anew for each design"
            )
        return cls(buffer.getvalue(), sources, _THIS_PROCESS)

    def open(self, data: DataFiles | None = None) -> Any:
        self.serve(data)
        return pickle.loads(self.pickled)

    def serve(self, data: DataFiles | None = None) -> None:
        """Let this process import the modules, as if they lay beside its `data`."""
        if self.sender != _THIS_PROCESS:
            _importer.serve({name: _beside(data, source) for name, source in self.sources.items()})


def _beside(data: DataFiles | None, source: Source) -> Source:
    if not data:
        return source
    path = data.local(Path(source.path))
    if data.root:  # so that a path which leaves the module's folder by ".." can be followed
        path.parent.mkdir(parents=True, exist_ok=True)
    return source._replace(path=str(path), data=data.digest)


class _NotingPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes the modules that the pickle refers to, or that its functions may import."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()
        self.has_generator = False

    def reducer_override(self, value: object) -> Any:
        reduced = super().reducer_override(value)
        self.has_generator |= isinstance(value, np.random.BitGenerator | random.Random)
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
        elif isinstance(value, FunctionType) and reduced is not NotImplemented:
            self.modules.update(_imported_by(value))
        elif isinstance(module := getattr(value, "__module__", None), str):
            self.modules.add(module)
        return reduced


def _is_seeded_generator(value: object) -> bool:
    """A module is imported anew on each worker, where a generator without a seed gets 128 fresh bits."""
    entropy = isinstance(value, np.random.Generator) and getattr(value.bit_generator.seed_seq, "entropy", None)
    return type(entropy) is int and entropy < 2**64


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
        if source is None:
            return None
        spec = ModuleSpec(name, self, origin=source.path)
        spec.has_location = True
        spec.submodule_search_locations = [str(Path(source.path).parent)] if source.is_package else None
        return spec

    def exec_module(self, module: ModuleType) -> None:
        source = self._sources[module.__name__]
        exec(compile(source.code, source.path, "exec", dont_inherit=True), vars(module))


_importer = _Importer()
