"""The values that a block allows one variable, as text. Ends are rounded inward."""

from collections.abc import Iterable

import numpy as np

from ..study.kinds import Integer
from ..study.variables import Variable
from .numbers import exact, inward
from .sheets import Range, legal_values

_MOST_LISTED = (3, 30)  # neighbouring whole numbers, and other values; more are written as a range


def shown(kind: Variable, value: float) -> str:
    """An option's name, or a number with all its digits."""
    return written if isinstance(written := kind.written(value), str) else exact(written)


def ends(kind: Variable, span: Range) -> tuple[str, str]:
    return (shown(kind, span[0]), shown(kind, span[1])) if kind.steps else inward(*span, kind.is_log)


def allowed(kind: Variable, spans: Iterable[Range]) -> str:
    """The values in any of the ranges."""
    if not kind.is_ordered:
        places = {place for low, high in spans for place in range(int(low), int(high) + 1)}
        return ", ".join(shown(kind, place) for place in sorted(places))
    merged: list[Range] = []
    for low, high in sorted(spans):
        gap = np.diff(kind.to_unit(np.array([merged[-1][1], low])))[0] if merged else np.inf
        if gap <= (1.5 / kind.steps if kind.steps else 0):
            low, high = merged[-1][0], max(merged.pop()[1], high)
        merged.append((low, high))
    legal, texts = legal_values(kind), list[str]()
    for low, high in merged:
        values = legal[(low <= legal) & (legal <= high)]
        is_short = 0 < len(values) <= _MOST_LISTED[not isinstance(kind, Integer)]
        texts += map(exact, values) if is_short else [" to ".join(ends(kind, (low, high)))]
    return ", ".join(texts)
