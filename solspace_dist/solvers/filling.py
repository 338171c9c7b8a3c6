"""A command with the values of one design filled in."""

from collections.abc import Mapping, Sequence
from string import Template

from ..study.command import Command, texts_of
from ..study.placeholders import Placeholder, Value, overflow
from ..study.steps import Step
from .environment import for_a_child


class Filling:
    """Fills the placeholders in a command's arguments, templates and environment."""

    def __init__(self, command: Command, names: Sequence[str], cores: int | None) -> None:
        self._command = command
        self._cores = cores or 1
        found = {
            place: command.markers.placeholders(text, (*names, "cores")) for place, text in texts_of(command).items()
        }
        self._placeholders: list[Placeholder] = sorted(set().union(*found.values()))
        # A file of a folder is merely copied unless it has a placeholder.
        self._templates = {name: t for name, t in command.templates.items() if name not in command.files or found[name]}

    def steps(self, values: Mapping[str, Value]) -> list[Step]:
        def argument(word: str) -> str:
            return word if word in self._command.programs else self._filled(word, values)

        return [step._replace(arguments=list(map(argument, step.arguments))) for step in self._command.steps]

    def texts(self, values: Mapping[str, Value]) -> dict[str, str]:
        """The text of each file that is filled in."""
        return {name: self._filled(template.text, values) for name, template in self._templates.items()}

    def environment(self, values: Mapping[str, Value]) -> dict[str, str]:
        inherited = for_a_child()
        expanded = {name: Template(text).safe_substitute(inherited) for name, text in self._command.env.items()}
        return inherited | {name: self._filled(text, values) for name, text in expanded.items()}

    def too_wide(self, values: Mapping[str, Value]) -> str:
        """What is wrong, if a value does not fit its format. The study's check tries only some values of each range."""
        values = self._completed(values)
        faults = (overflow(each, values[each.name], self._command.markers) for each in self._placeholders)
        return next(filter(None, faults), "")

    def _filled(self, text: str, values: Mapping[str, Value]) -> str:
        return self._command.markers.fill(text, self._completed(values))

    def _completed(self, values: Mapping[str, Value]) -> dict[str, Value]:
        return {"cores": self._cores, **values}
