"""Loops in single precision, several times quicker than NumPy's. Predictions spend most of their time here.

They share a file because Numba's cache does not notice a change to a callee in another one.
"""

import numpy as np

from ..arrays import Floats
from ..compiled import compiled

# 2 ** f on [-1/2, 1/2] to 2e-7, the highest power first.
_C5, _C4, _C3, _C2, _C1, _C0 = np.array([0.001339528, 0.009676032, 0.05550357, 0.24022107, 0.69314718, 1], np.float32)
_LOG2_E, _HALF, _ONE, _TWO, _BIAS = np.array([1.442695041, 0.5, 1, 2, 127.5], np.float32)
_REACH = np.float32(25)  # of arguments; squares of smaller values would be denormal, and slow


@compiled
def _exp(values: Floats, bits: Floats) -> None:
    powers = bits.view(np.int32)
    for i in range(len(values)):
        exponent = min(max(values[i], -_REACH), _REACH) * _LOG2_E
        whole = np.int32(exponent + _BIAS)
        f = exponent - (np.float32(whole) - (_BIAS - _HALF))
        values[i] = ((((_C5 * f + _C4) * f + _C3) * f + _C2) * f + _C1) * f + _C0
        powers[i] = whole << 23
    for i in range(len(values)):
        values[i] *= bits[i]


@compiled
def exp(table: Floats) -> Floats:
    """In place. Arguments are held within 25 of zero."""
    bits = np.empty(table.shape[1], np.float32)
    for k in range(len(table)):
        _exp(table[k], bits)
    return table


@compiled
def rbf_products(exponents: Floats, floors: Floats) -> Floats:
    """The product of floor + exp(table) over a pile of tables, in the place of the first."""
    bits = np.empty(exponents.shape[2], np.float32)
    for k in range(exponents.shape[1]):
        product = exponents[0, k]
        _exp(product, bits)
        for i in range(len(product)):
            product[i] += floors[0]
        for factor in range(1, len(floors)):
            row = exponents[factor, k]
            floor = floors[factor]
            _exp(row, bits)
            for i in range(len(row)):
                product[i] *= row[i] + floor
    return np.asarray(exponents[0])


@compiled
def tanh(table: Floats, offsets: Floats) -> Floats:
    """In place, of each row plus its offset."""
    bits = np.empty(table.shape[1], np.float32)
    for k in range(len(table)):
        row = table[k]
        for i in range(len(row)):
            row[i] = _TWO * (row[i] + offsets[k])
        _exp(row, bits)
        for i in range(len(row)):
            row[i] = _ONE - _TWO / (row[i] + _ONE)
    return table


@compiled
def soft_maximum(levels: Floats, offsets: Floats, softness: np.float32) -> tuple[Floats, Floats, Floats]:
    """Of each column, once `offsets` are added to the rows in place: the maximum, the rows' weights and their sum."""
    top = np.full(levels.shape[1], -np.inf, np.float32)
    total = np.zeros(levels.shape[1], np.float32)
    weights = np.empty_like(levels)
    bits = np.empty_like(top)
    hardness = _ONE / softness
    for k in range(len(levels)):
        row = levels[k]
        for i in range(len(row)):
            row[i] += offsets[k]
            top[i] = max(top[i], row[i])
    for k in range(len(levels)):
        row = levels[k]
        weight = weights[k]
        for i in range(len(row)):
            weight[i] = (row[i] - top[i]) * hardness
        _exp(weight, bits)
        for i in range(len(row)):
            total[i] += weight[i]
    return top, weights, total


@compiled
def standardised(table: Floats, centres: Floats, scales: Floats) -> Floats:
    """In place, row by row."""
    for k in range(len(table)):
        row = table[k]
        centre = np.float32(centres[k])
        factor = np.float32(1 / scales[k])
        for i in range(len(row)):
            row[i] = (row[i] - centre) * factor
    return table
