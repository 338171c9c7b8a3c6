"""warnings.json: the doubts about its numbers with which an earlier release let a run go on."""

from typing import Self

from .files import interpreting, read_json, write_json
from .folder import RunFolder


class Warnings:
    """One sentence for each topic. Today a doubt stops the run instead, so none is ever added."""

    def __init__(self, folder: RunFolder) -> None:
        self._path = folder.path / "warnings.json"
        stored = read_json(self._path) if self._path.exists() else {"warnings": []}
        with interpreting(self._path):
            self._entries = {
                str(entry["topic"]): ((int(entry["round"]), int(entry["index"])), str(entry["text"]))
                for entry in stored["warnings"]
            }

    @property
    def sentences(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(text for _, (_, text) in sorted(self._entries.items())))

    def adopt(self, other: Self) -> None:
        self._entries = other._entries | self._entries
        self._store()

    def clear(self) -> None:
        self._entries = {}
        self._store()

    def _store(self) -> None:
        entries = [
            {"topic": topic, "text": text, "round": design[0], "index": design[1]}
            for topic, (design, text) in self._entries.items()
        ]
        if entries or self._path.exists():
            write_json(self._path, {"warnings": entries})
