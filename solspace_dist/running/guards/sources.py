"""Making sure that all designs of a run get their numbers alike, whoever evaluated them and whenever."""

from typing import Any

from ...solvers.outcome import Outcome
from ...solvers.reading.source import Source
from ...storage.files import interpreting, read_json, write_json
from ...study.command import Command
from ...study.problem import formulas
from ..runs.run import Run

_FILE = "sources.json"


class SourceWatch:
    """Compares each design that works with the first one. Nobody can tell which of two that differ is right."""

    def __init__(self, run: Run, command: Command) -> None:
        self._path = run.folder.path / _FILE
        self._names = formulas(run.problem).outputs
        self._copies = command.files.keys()
        self._sources: dict[str, Source] = {}
        self._rewritten: set[str] = set()
        tested = run.tested
        path = tested.path / _FILE if tested and not self._path.exists() else self._path
        first: dict[str, Any] = read_json(path).get("first", {}) if path.exists() else {}
        with interpreting(path):
            self._sources = {name: Source(*source) for name, source in first.get("sources", {}).items()}
            self._rewritten = set(first.get("rewritten", ()))

    def conflict(self, outcome: Outcome) -> str:
        """Why the run must stop, if it must."""
        sources = dict(zip(self._names, map(Source.unpacked, outcome.sources), strict=True))
        # A mended `read` may well find another heading.
        if {name: source.read for name, source in sources.items()} != {n: s.read for n, s in self._sources.items()}:
            self._remember(sources, outcome)
        return self._differing(sources) or self._stale(outcome)

    def _remember(self, sources: dict[str, Source], outcome: Outcome) -> None:
        self._sources = {name: source._replace(excerpt=()) for name, source in sources.items()}
        self._rewritten = set(outcome.rewritten)
        write_json(self._path, {"first": {"sources": self._sources, "rewritten": sorted(self._rewritten)}})

    def _differing(self, sources: dict[str, Source]) -> str:
        for name, source in sources.items():
            first = self._sources[name]
            if source.kind != first.kind:
                return (
                    f"{name} came from {first.shown} for one design, but from {source.shown} for another, and their "
                    f"units or headings differ: {first.kind!r} and {source.kind!r}. Give it a `read` that finds only "
                    "one of them, or list the words of a failure in `fail_on`"
                )
        return ""

    def _stale(self, outcome: Outcome) -> str:
        """A copied file that designs rewrite, such as a mesh, is an old product wherever one leaves it untouched."""
        files = sorted(self._rewritten.symmetric_difference(outcome.rewritten) & self._copies)
        if not files:
            return ""
        return (
            f"some designs rewrite their copy of {files[0]} and others leave it untouched, so their outputs may come "
            "from the old file. If every design should make it, remove the old one from the study. If it is an input "
            "that only some designs change, list it as a `template` of its own"
        )
