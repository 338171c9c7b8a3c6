"""JSON in a solver's output, which may stand amid a log."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from .found import Absent, Unreadable
from .numbers import NUMBER, to_float
from .wording import ASIDE, reports_failure

Path = tuple[str | int, ...]

_OPENING = re.compile(r'\s*+(?:\{\s*+(?:"|$)|\[\s*+(?:[-\d{\["NIn]|$))')
_MOST_FALSE_STARTS = 20  # each may cost a pass over the text
_DEEPEST = 30


class Pairs(list[tuple[str, Any]]):
    """An object, with its repeated keys."""


class Document(NamedTuple):
    value: Any
    first: int  # its lines
    last: int


_decoder = json.JSONDecoder(object_pairs_hook=Pairs, parse_int=float)


def documents(lines: list[str]) -> list[Document]:
    found: list[Document] = []
    text, position, false_starts = "\n".join(lines), 0, 0
    for k, line in enumerate(lines):
        start, position = position + len(line) - len(line.lstrip()), position + len(line) + 1
        if (found and k <= found[-1].last) or not _OPENING.match(line):
            continue
        try:
            try:
                found.append(Document(_decoder.decode(line), k, k))
            except json.JSONDecodeError as error:
                if error.pos >= len(line.rstrip()) and false_starts < _MOST_FALSE_STARTS:
                    value, end = _decoder.raw_decode(text, start)
                    found.append(Document(value, k, k + text.count("\n", start, end)))
        except (ValueError, RecursionError):
            false_starts += 1
    return found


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


def failure_in(pairs: Pairs, names: Sequence[str]) -> str:
    """An entry such as `"converged": false`, if there is one."""
    facts = (f"{key}: {shown(value)}" for key, value in pairs if not ASIDE.fullmatch(key))
    return next((fact for fact in facts if reports_failure(fact, names)), "")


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
            raise Unreadable(f"the JSON has the key {key!r} twice, with different values")
        return at_path(first, path[len(key) :])
    index = re.match(r"\[(-?\d{1,9})\]|(-?\d{1,9})(?=$|[.\[])", path)
    if isinstance(value, list) and index and -len(value) <= (k := int(index[1] or index[2])) < len(value):
        return at_path(value[k], path[index.end() :])
    raise Absent(f"the JSON has no {path!r} in {shown(value)}")
