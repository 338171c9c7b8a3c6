"""Many explanations of the same verdicts, each a set of smooth rules of which a good design breaks none.

That is how a pass or a fail mostly comes about. The members are drawn from the posterior by Langevin
dynamics, so they disagree just where the verdicts leave room: beyond the good designs, and seldom between them.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from .. import monomials, quick
from ..family import Family
from ..fitting import Layout, Lesson
from ..verdicts import most_telling

_MEMBERS = 32
_BENDS = np.geomspace(0.08, 0.75, 5)  # of each rule: the size of its quadratic terms, against the linear ones
_BULGE = 0.6  # the mean of a square's weight, in those sizes: a rule more often encloses good designs than bad ones
_OFFSET = (-1.0, 0.8)  # the mean and the deviation of a rule's margin at the centre
_ACROSS_BLOCKS = 0.5  # the size of such a product, against one within a block
_MOST_TO_CROSS = 10  # variables; with more, those products are too many to learn
_BLUR = 0.05  # of a rule's edge
_BLURS = np.concatenate([np.geomspace(0.5, _BLUR, 200), np.full(100, _BLUR)])  # step by step; soft rules move freely
_STEP = 0.6  # in units of the blur
_LEAST_SPREAD = 0.08
_PIECE = 512  # designs whose margins stay in the cache together


@dataclass(frozen=True)
class Committee:
    table: Ints  # the monomials
    weights: Floats  # by rule, member and monomial

    def __call__(self, inputs: Floats) -> Floats:
        return self.with_spread(inputs)[0]

    def with_spread(self, inputs: Floats) -> tuple[Floats, Floats]:
        weights, (means, deviations) = self.weights.astype(np.float32), np.empty((2, inputs.shape[1]), np.float32)
        for start in range(0, len(means), _PIECE):
            piece = slice(start, start + _PIECE)
            margins = (weights @ monomials.evaluate(self.table, inputs[:, piece])).max(axis=0)
            means[piece], deviations[piece] = margins.mean(axis=0), margins.std(axis=0)
        return means, np.sqrt(deviations**2 + _LEAST_SPREAD**2)


def fit(lesson: Lesson, old: Committee | None, rng: np.random.Generator) -> Committee | None:
    if not lesson.binary:
        return None
    rows = most_telling(lesson, old and old.with_spread, rng)
    table, means, sizes = _prior(lesson.layout)
    terms, bad = monomials.evaluate(table, lesson.inputs[:, rows].copy()), lesson.answers[rows].astype(np.float32)
    shape = (len(_BENDS), _MEMBERS, len(table))
    place, speed = rng.standard_normal(shape, np.float32), np.zeros(shape, np.float32)  # in units of the prior
    for blur in _BLURS.astype(np.float32):
        step = _STEP * blur
        force = sizes * _pull(means + sizes * place, terms, bad, blur) - place
        speed += step * (force - speed) + np.sqrt(2 * step) * rng.standard_normal(shape, np.float32)
        place += step * speed
    return Committee(table, (means + sizes * place).astype(float).round(4))


def _prior(layout: Layout) -> tuple[Ints, Floats, Floats]:
    """The monomials, and the mean and the deviation of their weights in each rule."""
    variables = sorted(k for block in layout for k in block)
    own = [term for block in layout for term in monomials.terms_in(block, 2)]
    across = [t for t in monomials.terms_in(variables, 2) if t not in own] if len(variables) <= _MOST_TO_CROSS else []
    terms, unit = [(), *own, *across], np.sqrt(4 / len(variables))
    is_bent, is_square = np.array([(len(term) == 2, len(term) > len(set(term))) for term in terms]).T
    sizes = unit * np.where(is_bent, _BENDS[:, None, None], 1)
    sizes[..., 1 + len(own) :] *= _ACROSS_BLOCKS * unit
    means = _BULGE * sizes * is_square
    means[..., 0], sizes[..., 0] = _OFFSET
    return monomials.as_table(terms), means.astype(np.float32), sizes.astype(np.float32)


def _pull(weights: Floats, terms: Floats, bad: Floats, blur: np.float32) -> Floats:
    """The gradient of the log of the likelihood. The odds of a bad design are the sum of exp(margin / blur)."""
    rules, members, _ = weights.shape
    margins = weights.reshape(rules * members, -1) @ terms
    top, shares, total = quick.soft_maximum(margins.reshape(rules, -1), np.zeros(rules, np.float32), blur)
    total = total.reshape(members, -1)
    chances = total / (total + quick.exp(-top.reshape(members, -1) / blur))
    blame = shares.reshape(rules, members, -1) * ((bad - chances) / (total * blur))
    return np.asarray((blame.reshape(rules * members, -1) @ terms.T).reshape(weights.shape))


FAMILIES = (Family("voting committee", Committee, fit),)
