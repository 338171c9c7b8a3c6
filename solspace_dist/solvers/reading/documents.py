"""JSON in a solver's output, which may stand amid a log."""

import json
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from .listing import Listing
from .numbers import NUMBER, to_float
from .selection import Absent, Ambiguous, Cell, Unreadable

Path = tuple[str | int, ...]

_OPENING = re.compile(r'^[ \t]*+(\{[ \t]*+(?:"|$)|\[[ \t]*+(?:[-\d{\["NIn]|$))', re.MULTILINE)
_MOST_FALSE_STARTS = 20  # Each may cost a pass over the text.
_DEEPEST = 30


class Pairs(list[tuple[str, Any]]):
    """An object, with its repeated keys."""


class Document(NamedTuple):
    """A JSON value, and the span of the text that it fills."""

    value: Any
    span: range


_decoder = json.JSONDecoder(object_pairs_hook=Pairs, parse_int=float)


def documents(listing: Listing) -> list[Document]:
    """The JSON documents that begin a line."""
    text = listing.text
    found: list[Document] = []
    false_starts = 0
    for place in sorted({*listing.lines_with("{"), *listing.lines_with("[")}):
        opening = _OPENING.match(text, place)
        if not opening or (found and place < found[-1].span.stop):
            continue
        start = opening.start(1)
        line = text[start : listing.end_of(start)].rstrip()
        try:
            try:
                found.append(Document(_decoder.decode(line), range(start, start + len(line))))
            except json.JSONDecodeError as error:
                if error.pos >= len(line) and false_starts < _MOST_FALSE_STARTS:
                    value, end = _decoder.raw_decode(text, start)
                    found.append(Document(value, range(start, end)))
        except (ValueError, RecursionError):
            false_starts += 1
    return found


def cells_in(value: Any, place: int, path: str) -> list[Cell]:
    """A number, or each of a list of them."""
    cells = []
    for item in value if type(value) is list and value else [value]:
        number = as_number(item)
        flaw = Unreadable(f"{path} is {shown(item)}, which is not a number") if number is None else None
        cells.append(Cell(math.nan if number is None else number, place, f"{path}: {shown(item)}", flaw=flaw))
    return cells


def objects(value: Any, path: Path = ()) -> Iterator[tuple[Path, Pairs]]:
    """Every object in a document, the outer ones first."""
    if isinstance(value, Pairs):
        yield path, value
    if isinstance(value, list) and len(path) < _DEEPEST:
        for step, item in value if isinstance(value, Pairs) else enumerate(value):
            yield from objects(item, (*path, step))


def as_number(value: Any) -> float | None:
    while type(value) is list and len(value) == 1:
        value = value[0]
    if isinstance(value, str):
        return to_float(value.strip()) if NUMBER.fullmatch(value.strip()) else None
    return float("nan") if value is None else float(value) if isinstance(value, float | bool) else None


def shown(value: Any) -> str:
    if isinstance(value, list):
        return "{...}" if isinstance(value, Pairs) else f"[a list of {len(value)}]"
    return json.dumps(value, ensure_ascii=False)[:200]


def at_path(value: Any, path: str) -> Any:
    """Follow `results.modes[0].f` or `results.modes.0.f`. A key may hold dots itself."""
    path = path.removeprefix(".")
    if not path:
        return value
    if isinstance(value, Pairs):
        steps = [(key, item) for key, item in value if key and re.match(rf"{re.escape(key)}(?:$|[.\[])", path)]
        if not steps:
            raise Absent(f"the JSON has no {path!r}, but {', '.join(key for key, _ in value[:20]):.200}")
        key = max((key for key, _ in steps), key=len)
        first, *rivals = (item for other, item in steps if other == key)
        if any(rival != first for rival in rivals):
            raise Ambiguous(f"the JSON has the key {key!r} twice: {shown(first)} and {shown(rivals[-1])}", [])
        return at_path(first, path[len(key) :])
    index = re.match(r"\[(-?\d{1,9})\]|(-?\d{1,9})(?=$|[.\[])", path)
    if isinstance(value, list) and index:
        place = int(index[1] or index[2])
        if -len(value) <= place < len(value):
            return at_path(value[place], path[index.end() :])
    raise Absent(f"the JSON has no {path!r} in {shown(value)}")
