"""Many explanations of the same designs, each the worst of a few smooth rules.

That is how a pass or a fail mostly comes about, and an output with kinks. The members are drawn from the posterior by
Langevin dynamics, so they disagree just where the data leave room: beyond the good designs, and seldom between them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from .. import monomials, quick
from ..family import Family
from ..fitting import Layout, Lesson
from ..verdicts import most_telling


class _Belief(NamedTuple):
    """What rules are like before any design is seen, and how to draw them. A typical good margin is -0.5."""

    members: int
    bends: Floats  # of each rule: the size of its quadratic terms, against the linear ones
    size: float  # of the weights
    bulge: float  # the mean of a square's weight, in its sizes: rules more often enclose good designs than bad ones
    is_sparse: bool  # most weights are then near zero, and a few large
    blurs: Floats  # the error that is put up with, step by step; at first it is large, so that rules move freely
    step: float  # in units of the blur
    least_spread: float


def _cooling(first: float, last: float, steps: int) -> Floats:
    return np.append(np.geomspace(first, last, 2 * steps // 3), np.full(steps // 3, last)).astype(np.float32)


_OF_VERDICTS = _Belief(32, np.geomspace(0.08, 0.75, 5), 1.0, 0.6, False, _cooling(0.5, 0.05, 300), 0.6, 0.08)
_OF_VALUES = _Belief(16, np.geomspace(0.05, 0.45, 10), 0.5, 0.3, True, _cooling(0.3, 0.035, 600), 0.3, 0.035)
_OFFSET = (-1.0, 0.8)  # of a rule at the centre: its mean, and its deviation in sizes
_ACROSS_BLOCKS = 0.5  # the size of such a product, against one within a block
_MOST_TO_CROSS = 10  # variables; with more, those products are too many to learn
_MOST_VALUES = 150  # with more, a single best fit does as well, and the steps would have to be shorter
_PIECE = 512  # designs whose margins stay in the cache together


@dataclass(frozen=True)
class Committee:
    table: Ints  # the monomials
    weights: Floats  # by rule, member and monomial
    least_spread: Floats

    def __call__(self, inputs: Floats) -> Floats:
        return self.with_spread(inputs)[0]

    def with_spread(self, inputs: Floats) -> tuple[Floats, Floats]:
        weights, (means, variances) = self.weights.astype(np.float32), np.empty((2, inputs.shape[1]), np.float32)
        for start in range(0, len(means), _PIECE):
            piece = slice(start, start + _PIECE)
            means[piece], variances[piece] = quick.moments_of_maxima(
                _margins(weights, monomials.evaluate(self.table, inputs[:, piece].copy()))
            )
        return means, np.sqrt(variances + float(self.least_spread) ** 2)


def fit(lesson: Lesson, old: Committee | None, rng: np.random.Generator) -> Committee | None:
    if lesson.binary:
        belief, unit = _OF_VERDICTS, 1.0
        rows = most_telling(lesson, old.with_spread if old else None, rng)
        inputs, pull = lesson.inputs[:, rows].copy(), partial(_to_verdicts, lesson.answers[rows].astype(np.float32))
    elif len(lesson.answers) <= _MOST_VALUES:
        belief, unit, inputs = _OF_VALUES, 2 * lesson.knee, lesson.inputs
        values = (lesson.answers / unit).clip(-1e6, 1e6)
        pull = partial(_to_values, np.array([values, lesson.weights / (1 + values.clip(0) ** 2)], np.float32))
    else:
        return None
    table, means, sizes = _prior(lesson.layout, belief)
    weights = _drawn(belief, means, sizes, monomials.evaluate(table, inputs), pull, rng)
    return Committee(table, unit * weights.astype(float), np.array(unit * belief.least_spread))


def _prior(layout: Layout, belief: _Belief) -> tuple[Ints, Floats, Floats]:
    """The monomials, and the mean and the deviation of their weights in each rule."""
    variables = sorted(k for block in layout for k in block)
    own = [term for block in layout for term in monomials.terms_in(block, 2)]
    across = [t for t in monomials.terms_in(variables, 2) if t not in own] if len(variables) <= _MOST_TO_CROSS else []
    terms, share = [(), *own, *across], np.sqrt(4 / len(variables))
    is_bent, is_square = np.array([(len(term) == 2, len(term) > len(set(term))) for term in terms]).T
    sizes = belief.size * share * np.where(is_bent, belief.bends[:, None, None], 1)
    sizes[..., 1 + len(own) :] *= _ACROSS_BLOCKS * share
    means = belief.bulge * sizes * is_square
    means[..., 0], sizes[..., 0] = _OFFSET[0], _OFFSET[1] * belief.size
    return monomials.as_table(terms), means.astype(np.float32), sizes.astype(np.float32)


def _drawn(
    belief: _Belief,
    means: Floats,
    sizes: Floats,
    terms: Floats,
    pull: Callable[[Floats, np.float32], Floats],
    rng: np.random.Generator,
) -> Floats:
    """`pull` is the gradient of the log of the likelihood by each rule's margin at each design."""
    shape = (len(belief.bends), belief.members, len(terms))
    place, speed = rng.standard_normal(shape, np.float32), np.zeros(shape, np.float32)  # in units of the prior
    for blur in belief.blurs:
        pulls, step = pull(_margins(means + sizes * place, terms), blur), belief.step * blur
        force = sizes * (pulls.reshape(-1, terms.shape[1]) @ terms.T).reshape(shape)
        force -= 4 * place / (0.75 + place**2) if belief.is_sparse else place  # Student's t, or the normal
        # Uniform kicks add up to normal ones, and are much quicker to draw.
        speed += step * (force - speed) + np.sqrt(24 * step) * (rng.random(shape, np.float32) - 0.5)
        place += step * speed
    return np.asarray(means + sizes * place)


def _margins(weights: Floats, terms: Floats) -> Floats:
    """By rule, member and design."""
    return np.asarray((weights.reshape(-1, len(terms)) @ terms).reshape(*weights.shape[:2], -1))


def _worst(margins: Floats, softness: np.float32) -> tuple[Floats, Floats, Floats]:
    rules = len(margins)
    top, shares, total = quick.soft_maximum(margins.reshape(rules, -1), np.zeros(rules, np.float32), softness)
    return top.reshape(margins.shape[1:]), shares.reshape(margins.shape), total.reshape(margins.shape[1:])


def _to_verdicts(bad: Floats, margins: Floats, blur: np.float32) -> Floats:
    """The odds of a bad design are the sum of exp(margin / blur) over the rules."""
    top, shares, total = _worst(margins, blur)
    return np.asarray(shares * ((bad - total / (total + quick.exp(-top / blur))) / (total * blur)))


def _to_values(data: Floats, margins: Floats, blur: np.float32) -> Floats:
    """A large error pulls hardly more than a moderate one."""
    (values, weights), (top, shares, total) = data, _worst(margins, blur / 2)
    errors = (values - top) / blur
    return np.asarray(shares * (weights * errors / (np.sqrt(1 + weights * errors**2 / 4) * total * blur)))


FAMILIES = (Family("committee", Committee, fit),)
