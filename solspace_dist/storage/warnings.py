"""warnings.json: every doubt about how a run's numbers were obtained."""

from typing import Self

from .files import interpreting, read_json, write_json
from .folder import Key, RunFolder

_OF_THE_STUDY = (-1, -1)  # sorts before every design


class Warnings:
    """One sentence for each topic. It is that of the earliest design, so that the order of arrival does not matter."""

    def __init__(self, folder: RunFolder) -> None:
        self._path = folder.path / "warnings.json"
        stored = read_json(self._path) if self._path.exists() else {"warnings": []}
        with interpreting(self._path):
            self._entries = {
                str(entry["topic"]): ((int(entry["round"]), int(entry["index"])), str(entry["text"]))
                for entry in stored["warnings"]
            }

    def __contains__(self, topic: str) -> bool:
        return topic in self._entries

    @property
    def sentences(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(text for _, (_, text) in sorted(self._entries.items())))

    def add(self, topic: str, text: str, design: Key = _OF_THE_STUDY) -> None:
        """It is on disk when this returns."""
        if topic not in self or design < self._entries[topic][0]:
            self._entries[topic] = design, text if text.endswith((".", "?")) else f"{text}."
            self._store()

    def adopt(self, other: Self) -> None:
        self._entries = other._entries | self._entries
        self._store()

    def drop(self, topic: str) -> None:
        if self._entries.pop(topic, None):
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
