"""Every place where a text gives a value for a name: `name = value`, or a key in JSON."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...study.units import UNIT
from .documents import Document, Path, as_number, failure_in, objects, shown
from .found import Mend
from .listing import Listing
from .numbers import NUMBER, leading_number, row_of
from .wording import ENUMERATING, FINAL, GIVEN, PROGRESS, SECONDARY, gist

_CONTEXT = 200  # characters on either side, which keeps a long line linear
_ITEM_START = re.compile(r"(?:^|[,;{\t]|\d )[ \t]*+[\"']?$")
_QUALIFIER = re.compile(r"(?<![\w.+-])(?:[^\W\d][\w.-]*+ ++){1,3}$")
_EARLIER_VALUE = re.compile(r"[\w\"']++ *+[=:] *+[-+]?\.?\d[\w.+-]*+(?: [\w/%^]++(?= *+[,;]))?")
_HEADING = re.compile(r"\W*+(?:[^\W\d]++\W++){0,3}\w++\W*+")
_FEW = 20
_PATTERN_WORDS = 6
_VARYING = re.compile(r"(?<![^\W\d])\d|/\S*/")  # numbers and paths
_NO_DIGITS = str.maketrans("", "", "0123456789+-. ")
_Match = tuple[int, re.Match[str], str]  # with its line and its heading
_TAGS = ("type", "kind", "name", "label", "id", "event", "stage", "phase")


class Rank(NamedTuple):
    """What speaks against a value, the weightiest first."""

    is_secondary: bool
    is_not_a_top_key: bool
    is_inside_a_line: bool
    has_other_case: bool
    ends_a_longer_label: bool


class Mention(NamedTuple):
    line: int
    text: str
    value: float | None  # None if what follows the name is not one whole number
    rank: Rank
    place: str  # the words that tell it from other values of this name
    kind: str
    is_given: bool  # a limit or an input, by its label
    is_progress: bool
    is_final: bool
    failed: bool
    where: Mend  # a `read` that finds it, and the others like it


def mentions_of(listing: Listing, name: str) -> list[Mention]:
    keys = (mention for document in listing.documents for mention in _keys(document, name, listing.names))
    return sorted([*keys, *_assignments(listing, name)], key=lambda mention: mention.line)


def pattern_for(lead: str, begins_a_line: bool = True) -> str:
    """A `pattern` for the number that follows this text. Of a long text, the last words serve."""
    words = lead.split()
    kept = (re.sub(r"[\\.^$*+?()\[\]|]", r"\\\g<0>", word) for word in words[-_PATTERN_WORDS:])
    parts = (re.sub(r"[{}]", ".", part) for part in kept)
    general = (r"\S+" if _VARYING.search(w) else p for w, p in zip(words[-_PATTERN_WORDS:], parts, strict=True))
    *before, last = general
    if last == r"\S+":  # the label is glued to an earlier value, or has digits itself
        glued = re.split(r"[,;]", words[-1])
        last = r"\S*[,;]" * (len(glued) > 1) + re.sub(r"[{}]", ".", re.escape(glued[-1]))
    start = r"^\s*" if begins_a_line and len(words) <= _PATTERN_WORDS else r"(?<!\S)"
    return start + r"\s+".join([*before, last]) + r"\s*([^\s,;]+)"


def _assignments(listing: Listing, name: str) -> Iterator[Mention]:
    label = re.compile(rf"(?<![\w./-])({re.escape(name)})([\"']?)[ \t]*+([=:])[ \t]*+", re.IGNORECASE)
    heading, found = "", list[_Match]()
    for k, line in enumerate(listing.prose):
        if "=" not in line.strip("= ") and ":" not in line.rstrip(": "):
            heading = line if len(line) < _CONTEXT and _HEADING.fullmatch(line) else heading * (not line.strip())
        found += [(k, match, heading) for match in label.finditer(line)]
    return filter(None, (_assignment(listing, name, *each) for each in _thinned(found)))


def _assignment(listing: Listing, name: str, k: int, match: re.Match[str], heading: str) -> Mention | None:
    line, (start, end) = listing.lines[k], match.span()
    before, after = line[max(start - _CONTEXT, 0) : start], line[end : end + 2 * _CONTEXT]
    begins = bool(_ITEM_START.search(before))
    qualifier = "" if begins or not (words := _QUALIFIER.search(before)) else words[0]
    number = leading_number(after or _number_below(listing, k))
    if not number and match[3] == ":" and (not after or (qualifier and not listing.failed(k))):
        return None  # a heading, or a remark such as "Computing stress: done"
    if match[2] and number and not number[1] and k == len(listing.lines) - 1:
        number = None  # JSON that was cut off
    unit, remark = _unit_and_remark(number[1] if number else "")
    lead = _EARLIER_VALUE.sub(lambda m: m[0] if ENUMERATING.match(m[0]) else " ", re.split("[-=]>", before)[-1])
    is_progress = bool(PROGRESS.search(before))
    is_final = bool(FINAL.search(lead)) and not GIVEN.search(qualifier)
    is_given = GIVEN.search(qualifier) or GIVEN.fullmatch(remark) or GIVEN.fullmatch(gist(lead).rpartition(" ")[2])
    is_secondary = any(words.search(f"{lead * (not is_final)} {heading}") for words in (SECONDARY, GIVEN))
    begins |= is_final and not FINAL.sub("", qualifier).strip()
    kind = [
        "progress" * is_progress,
        "warning" * ("warn" in lead.lower()),
        gist(heading) * is_secondary,
        gist(lead) * (not is_progress or bool(qualifier)),
        match[1] * (match[1] != name and len(name) < 3),  # T is seldom t
        unit,
    ]
    return Mention(
        line=k,
        text=line if len(line) < _CONTEXT else before[-40:] + match[0] + after,
        value=number[0] if number else None,
        rank=Rank(is_secondary, True, not begins, match[1] != name, bool(qualifier) and not begins),
        place=_place(f"{heading} {lead}" if ENUMERATING.search(heading) else lead),
        kind=" ".join(filter(None, kind)),
        is_given=bool(is_given) and not is_final,
        is_progress=is_progress,
        is_final=is_final,
        failed=listing.failed(k),
        where={"pattern": pattern_for(line[max(start - _CONTEXT, 0) : end], start < _CONTEXT)},
    )


def _number_below(listing: Listing, k: int) -> str:
    """MATLAB puts the value on a line of its own."""
    below = [line.strip() for line in listing.lines[k + 1 : k + 5] if line.strip()]
    return below[0] if below and row_of(below[0]) and not (below[1:] and row_of(below[1])) else ""


def _keys(document: Document, name: str, names: Sequence[str]) -> Iterator[Mention]:
    failures: dict[Path, str] = {}  # what an object, or one around it, reports
    for path, pairs in objects(document.value):
        around = (failures.get(path[:k], "") for k in range(len(path)))
        failures[path] = failure_in(pairs, names) or next(filter(None, around), "")
        where = " ".join(map(str, path))[:_CONTEXT]
        tags = (f"{key}: {shown(value)}" for key, value in pairs if key in _TAGS or ENUMERATING.fullmatch(key))
        context = " ".join([where, *tags])[:_CONTEXT]
        is_progress = bool(PROGRESS.search(where)) or any(PROGRESS.fullmatch(key) for key, _ in pairs)
        is_secondary = bool(SECONDARY.search(context) or GIVEN.search(context))
        for key, value in pairs:
            if key.strip().casefold() == name.strip().casefold():
                yield Mention(
                    line=document.first,
                    text=f"{'.'.join(map(str, (*path, key)))}: {shown(value)}, {failures[path]}".rstrip(", "),
                    value=as_number(value),
                    rank=Rank(is_secondary, bool(path), False, key != name, False),
                    place=_place(context),
                    kind=f"{'progress' * is_progress} {gist(context if is_secondary else where)}".strip(),
                    is_given=bool(GIVEN.search(where)),
                    is_progress=is_progress,
                    is_final=bool(FINAL.search(context)),
                    failed=bool(failures[path]),
                    where={"key": ".".join(map(str, (*path, key)))},
                )


def _unit_and_remark(rest: str) -> tuple[str, str]:
    """Of what follows a number, as in `235 MPa (limit)`."""
    rest = rest.lstrip(" [(")
    unit = match[0] if (match := UNIT.match(rest)) and match[0] != "in" else ""
    return unit, re.sub(r"^max\w* ", "", rest[len(unit) :].strip(" \t[]()<>#!-"))


def _thinned(found: list[_Match]) -> list[_Match]:
    """Of a long log, these tell all: of each shape the first, one that differs from it, and the last few."""
    shapes: dict[str, list[int]] = {}
    for k, (_, match, heading) in enumerate(found):
        shape = match.string[max(match.start() - _CONTEXT, 0) : match.end()].translate(_NO_DIGITS)
        shapes.setdefault(heading + shape, []).append(k)

    def value(k: int) -> str:
        match = found[k][1]
        return number[0] if (number := NUMBER.match(match.string, match.end())) else ""

    others = (next((k for k in same if value(k) != value(same[0])), same[0]) for same in shapes.values())
    return [found[k] for k in sorted({*others, *(k for same in shapes.values() for k in same[:1] + same[-_FEW:])})]


def _place(text: str) -> str:
    """Of the numbers in a line, only those that count cases, modes or nodes make it another place."""
    counts = (re.match(r"[\s=:#\"]*+(\w*+)", text[match.end() :]) for match in ENUMERATING.finditer(text))
    return " ".join([gist(text), *(count[1] for count in counts if count)])
