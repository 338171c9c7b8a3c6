"""warnings.json: the doubts about its numbers with which an earlier release let a run go on."""

from .files import interpreting, read_json
from .folder import Key, RunFolder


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

    @property
    def designs(self) -> list[Key]:
        """The first that raised each warning, by its round and index."""
        return [design for design, _ in self._entries.values()]
