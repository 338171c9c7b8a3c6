"""The values that a block allows one variable, as text. Ends are rounded inward."""

from collections.abc import Iterable

import numpy as np

from ..study.kinds import Integer
from ..study.variables import Variable
from .numbers import exact, inward
from .sheets import Range, legal_values

_MOST_WHOLE_NUMBERS = 3  # that are listed in a row; more are written as a range
_MOST_VALUES = 30  # the same for a catalogue


def shown(kind: Variable, value: float) -> str:
    """An option's name, or a number with all its digits."""
    written = kind.written(value)
    return written if isinstance(written, str) else exact(written)


def ends(kind: Variable, span: Range) -> tuple[str, str]:
    return (shown(kind, span[0]), shown(kind, span[1])) if kind.steps else inward(*span, kind.is_log)


def allowed(kind: Variable, spans: Iterable[Range]) -> str:
    """Write the values that lie in any of the ranges."""
    if not kind.is_ordered:
        places = {place for low, high in spans for place in range(int(low), int(high) + 1)}
        return ", ".join(shown(kind, place) for place in sorted(places))
    merged: list[Range] = []
    for low, high in sorted(spans):
        gap = np.diff(kind.to_unit(np.array([merged[-1][1], low])))[0] if merged else np.inf
        if gap <= (1.5 / kind.steps if kind.steps else 0):
            low = merged[-1][0]
            high = max(merged.pop()[1], high)
        merged.append((low, high))
    legal = legal_values(kind)
    texts = list[str]()
    for low, high in merged:
        values = legal[(low <= legal) & (legal <= high)]
        is_short = 0 < len(values) <= (_MOST_WHOLE_NUMBERS if isinstance(kind, Integer) else _MOST_VALUES)
        texts += map(exact, values) if is_short else [" to ".join(ends(kind, (low, high)))]
    return ", ".join(texts)
