"""The header of a table: which line it is, and which column holds what, in which unit."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches

from ...errors import InputError
from ..kinds import Choice
from ..units import UNIT
from .cells import is_number

_BRACKETED = re.compile(r"(.*?)\s*[\[(]([^\[\]()]*)[\])]")
_SUFFIXED = re.compile(r"(.+?)(?:\s+in\s+|\s*[/,]\s*|[_\s]+)(\S+)")
_PERCENT = re.compile(r"[%\uff05]|per ?cent|\bpct\b", re.IGNORECASE)
_LONGEST_LABEL = 300


class Labels:
    """Recognises the wanted columns, which are the keys of `units`."""

    def __init__(self, units: Mapping[str, str], choices: Mapping[str, Choice]) -> None:
        self._units = units
        self.choices = choices
        self._options = {name.casefold() for kind in choices.values() for name in kind.names}
        self._stated: dict[str, str] = {}  # These units stand in the table, as far as it has been read.
        self._alike: dict[str, list[str]] = {}
        for name in units:
            self._alike.setdefault(_folded(name), []).append(name)

    def named(self, cell: str) -> tuple[str, str] | None:
        """The name in a header cell, and the unit after it."""
        if cell in self._units:
            return cell, ""
        bare = cell[:_LONGEST_LABEL].lstrip("'# ")  # Our exports guard names with an apostrophe; NumPy's have a hash.
        name = self._name(cell) or self._name(bare)
        if name:
            return name, ""
        bracketed = _BRACKETED.fullmatch(bare)
        name = self._name(bracketed[1]) if bracketed else None
        if bracketed and name:
            return name, bracketed[2].strip()
        suffixed = _SUFFIXED.fullmatch(bare)
        name = self._name(suffixed[1]) if suffixed else None
        if suffixed and name:
            is_unit = suffixed[2] == self._units[name] or (self._units[name] and UNIT.fullmatch(suffixed[2]))
            return (name, suffixed[2]) if is_unit else None
        return None

    def is_option(self, cell: str) -> bool:
        return cell.casefold() in self._options and cell not in self._units

    def is_value(self, cell: str) -> bool:
        return is_number(cell) or self.is_option(cell)

    def count(self, cells: Iterable[str]) -> int:
        """How many of the wanted names these cells have."""
        return len({name for name, _ in filter(None, map(self.named, cells))})

    def columns(self, header: Sequence[str]) -> dict[str, int]:
        """The place of each wanted name. A column like `x_m` gives way to one that is called `x` itself."""
        found = {k: named for k, cell in enumerate(header) if (named := self.named(cell))}
        plain = {name for k, (name, unit) in found.items() if not unit or header[k][-1] in ")]"}
        columns: dict[str, int] = {}
        for k, (name, unit) in found.items():
            if name in plain and unit and header[k][-1] not in ")]":
                continue
            if name in columns:
                raise InputError(f"the header names {name!r} twice, in columns {columns[name] + 1} and {k + 1}")
            self._check_unit(name, unit, f"the column {header[k]!r}")
            columns[name] = k
        return columns

    def are_units(self, cells: Mapping[str, str], has_label: bool, line: int) -> bool:
        """Whether these cells, by name, are a row of units. Refuses units that are not the study's.

        Dashes alone are no units in a row that has a label, such as a design's name.
        """
        units = {name: cell.strip("[]() ") for name, cell in cells.items() if cell.strip("[]() -")}
        if (has_label and not units) or not any(cells.values()):
            return False
        for name, unit in units.items():
            is_bracketed_word = cells[name][0] in "[(" and not is_number(unit)
            if not (unit == self._units[name] or UNIT.fullmatch(unit) or is_bracketed_word):
                return False
        for name, unit in units.items():
            self._check_unit(name, unit, f"by line {line}, the column {name!r}")
        return True

    def is_in_percent(self, name: str) -> bool:
        return bool(_PERCENT.search(self._units[name] or self._stated.get(name, "")))

    def _name(self, label: str) -> str | None:
        alike = self._alike.get(_folded(label), [])
        return label if label in alike else alike[0] if len(alike) == 1 else None

    def _check_unit(self, name: str, unit: str, column: str) -> None:
        own = self._units[name]
        if unit and own and unicodedata.normalize("NFKC", unit) != unicodedata.normalize("NFKC", own):
            raise InputError(f"{column} is in {unit}, but the study has {name} in {own}")
        if unit:
            self._stated[name] = unit


def near_miss(name: str, cells: Iterable[str]) -> str | None:
    """The header cell that may have been meant to be `name`."""
    folded = {_folded(cell): cell for cell in cells}
    holding = [label for label in folded if _folded(name) in re.split(r"[\W_]+", label)]
    return next(
        (folded[label] for label in holding or get_close_matches(_folded(name), folded, n=1, cutoff=0.75)), None
    )


def _folded(label: str) -> str:
    visible = (c for c in unicodedata.normalize("NFKC", label[:_LONGEST_LABEL]) if unicodedata.category(c) != "Cf")
    return " ".join("".join(visible).casefold().split())
