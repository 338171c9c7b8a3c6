"""Products of variables. A term lists its factors: (0, 0, 3) is x0^2 x3, and () is the constant."""

from collections.abc import Iterable, Sequence
from itertools import combinations_with_replacement

import numpy as np

from ..arrays import Floats, Ints
from ..compiled import compiled

Term = tuple[int, ...]
MAX_DEGREE = 6


def terms_in(variables: Iterable[int], degree: int) -> list[Term]:
    """Every term in these variables, from degree 1 up."""
    ordered = sorted(variables)
    return [term for k in range(1, degree + 1) for term in combinations_with_replacement(ordered, k)]


def as_table(terms: Sequence[Term]) -> Ints:
    return np.array([term + (-1,) * (MAX_DEGREE - len(term)) for term in terms], dtype=np.int64)


@compiled
def evaluate(table: Ints, inputs: Floats) -> Floats:
    """A row for each term."""
    values = np.ones((len(table), inputs.shape[1]), inputs.dtype)
    for k in range(len(table)):
        for factor in table[k]:
            if factor >= 0:
                row = values[k]
                column = inputs[factor]
                for i in range(len(row)):
                    row[i] *= column[i]
    return values
