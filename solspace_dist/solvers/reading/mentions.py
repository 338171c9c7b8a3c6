"""Every place where a text gives a value for a name: `name = value`, or a key in JSON."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from ...study.units import UNIT
from .documents import Document, as_number, documents, objects, shown
from .numbers import leading_number, row_of
from .wording import ENUMERATING, FINAL, GIVEN, PROGRESS, SECONDARY, gist, reports_failure

_CONTEXT = 200  # characters on either side, which keeps a long line linear
_ITEM_START = re.compile(r"(?:^|[,;{\t]|\d )[ \t]*+[\"']?$")
_QUALIFIER = re.compile(r"(?<![\w.+-])(?:[^\W\d][\w.-]*+ ++){1,3}$")
_EARLIER_VALUE = re.compile(r"[\w\"']++ *+[=:] *+[-+]?\.?\d[\w.+-]*+(?: [\w/%^]++(?= *+[,;]))?")
_HEADING = re.compile(r"\W*+(?:[^\W\d]++\W++){0,3}[^\W\d]++\W*+")
_FEW = 20
_NO_DIGITS = str.maketrans("", "", "0123456789+-. ")
_Match = tuple[int, re.Match[str], str]  # with its line and its heading
_TAGS = ("type", "kind", "name", "label", "id", "event", "stage", "phase")


class Mention(NamedTuple):
    line: int
    text: str
    value: float | None  # None if what follows the name is not one whole number
    rank: tuple[int, ...]  # the lowest wins
    place: str  # the words that tell it from other values of this name
    kind: str
    is_given: bool  # a limit or an input, by its label
    is_progress: bool
    is_final: bool
    failed: bool


class Listing:
    """A solver's text, with what has been found out about it."""

    def __init__(self, text: str, names: Sequence[str] = ()) -> None:
        self.lines = text.replace("\u2212", "-").replace("\r\n", "\n").replace("\r", "\n").split("\n")
        self.names = names
        self._failures: dict[int, bool] = {}

    @cached_property
    def documents(self) -> list[Document]:
        return documents(self.lines)

    @cached_property
    def prose(self) -> list[str]:
        """The lines, with those of JSON objects left empty."""
        lines = list(self.lines)
        for value, first, last in self.documents:
            if next(objects(value), None):
                lines[first : last + 1] = [""] * (last + 1 - first)
        return lines

    def failed(self, line: int) -> bool:
        if line not in self._failures:
            self._failures[line] = reports_failure(self.lines[line], self.names)
        return self._failures[line]

    def mentions(self, name: str) -> list[Mention]:
        return sorted([*self._keys(name), *self._assignments(name)], key=lambda mention: mention.line)

    def _assignments(self, name: str) -> Iterator[Mention]:
        label = re.compile(rf"(?<![\w.-])({re.escape(name)})([\"']?)[ \t]*+([=:])[ \t]*+", re.IGNORECASE)
        heading, found = "", list[_Match]()
        for k, line in enumerate(self.prose):
            if "=" not in line.strip("= ") and ":" not in line.rstrip(": "):
                heading = line if len(line) < _CONTEXT and _HEADING.fullmatch(line) else heading * (not line.strip())
            found += [(k, match, heading) for match in label.finditer(line)]
        return filter(None, (self._assignment(name, *each) for each in _thinned(found)))

    def _assignment(self, name: str, k: int, match: re.Match[str], heading: str) -> Mention | None:
        line = self.lines[k]
        before, after = (
            line[max(match.start() - _CONTEXT, 0) : match.start()],
            line[match.end() : match.end() + 2 * _CONTEXT],
        )
        qualifier = "" if _ITEM_START.search(before) or not (words := _QUALIFIER.search(before)) else words[0]
        number = leading_number(after or self._number_below(k))
        if not number and match[3] == ":" and (not after or (qualifier and not self.failed(k))):
            return None  # a heading, or a remark such as "Computing stress: done"
        if match[2] and number and not number[1] and k == len(self.lines) - 1:
            number = None  # JSON that was cut off
        rest = number[1].lstrip(" [(") if number else ""
        unit = UNIT.match(rest)
        remark = re.fullmatch(r"[\s\[(<#!-]*+([a-zA-Z ]*+)[\s\])]*+", rest[unit.end() if unit else 0 :])
        lead = _EARLIER_VALUE.sub(lambda m: m[0] if ENUMERATING.match(m[0]) else " ", before)
        words_here = f"{lead} {remark[1] if remark and GIVEN.fullmatch(remark[1].strip()) else ''}"
        is_progress = bool(PROGRESS.search(before))
        is_final = bool(FINAL.search(lead)) and not GIVEN.search(qualifier)
        is_secondary = bool(SECONDARY.search(lead) or GIVEN.search(heading) or SECONDARY.search(heading))
        begins = bool(_ITEM_START.search(before)) or (is_final and not FINAL.sub("", qualifier).strip())
        other_case = match[1] != name
        kind = [
            "progress" * is_progress,
            gist(heading) * is_secondary,
            gist(lead) * (not is_progress or bool(qualifier)),
            match[1] * (other_case and len(name) < 3),  # T is seldom t
            f"in {unit[0]}" if unit and unit[0] != "in" else "",
        ]
        return Mention(
            k,
            line if len(line) < _CONTEXT else before[-40:] + match[0] + after,
            number[0] if number else None,
            (is_secondary, 1, not begins, other_case, bool(qualifier) and not begins),
            _place(lead),
            " ".join(filter(None, kind)),
            bool(GIVEN.search(words_here)) and not is_final,
            is_progress,
            is_final,
            self.failed(k),
        )

    def _number_below(self, k: int) -> str:
        """MATLAB puts the value on a line of its own."""
        below = [line.strip() for line in self.lines[k + 1 : k + 5] if line.strip()]
        return below[0] if below and row_of(below[0]) and not (below[1:] and row_of(below[1])) else ""

    def _keys(self, name: str) -> Iterator[Mention]:
        for document in self.documents:
            failures: dict[tuple[str | int, ...], str] = {}
            for path, pairs in objects(document.value):
                facts = [f"{key}: {shown(value)}" for key, value in pairs]
                own = next((fact for fact in facts if reports_failure(fact, self.names)), "")
                failures[path] = own or next(filter(None, (failures.get(path[:k]) for k in range(len(path)))), "")
                tags = (
                    f for (key, _), f in zip(pairs, facts, strict=True) if key in _TAGS or ENUMERATING.fullmatch(key)
                )
                where = " ".join(map(str, path))[:_CONTEXT]
                context = f"{where} {' '.join(tags)}"[:_CONTEXT]
                is_progress = bool(PROGRESS.search(where)) or any(PROGRESS.fullmatch(key) for key, _ in pairs)
                for key, value in pairs:
                    if key.strip().casefold() == name.strip().casefold():
                        yield Mention(
                            document.first,
                            f"{'.'.join(map(str, (*path, key)))}: {shown(value)}, {failures[path]}".rstrip(", "),
                            as_number(value),
                            (bool(SECONDARY.search(context)), bool(path), False, key != name, False),
                            _place(context),
                            f"{'progress' * is_progress} {gist(where)}".strip(),
                            bool(GIVEN.search(context)),
                            is_progress,
                            bool(FINAL.search(context)),
                            bool(failures[path]),
                        )


def _thinned(found: list[_Match]) -> list[_Match]:
    """Of a long log, the first and the last few assignments of each shape tell all."""
    shapes: dict[str, list[int]] = {}
    for k, (_, match, heading) in enumerate(found):
        shape = match.string[max(match.start() - _CONTEXT, 0) : match.end()].translate(_NO_DIGITS)
        shapes.setdefault(heading + shape, []).append(k)
    return [found[k] for k in sorted({k for same in shapes.values() for k in same[:1] + same[-_FEW:]})]


def _place(text: str) -> str:
    """Of the numbers in a line, only those that count cases, modes or nodes make it another place."""
    counts = (re.match(r"[\s=:#\"]*+(\w*+)", text[match.end() :]) for match in ENUMERATING.finditer(text))
    return " ".join([gist(text), *(count[1] for count in counts if count)])
