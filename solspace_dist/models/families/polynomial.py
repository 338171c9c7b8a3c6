"""A sparse polynomial, grown term by term for as long as the data support it."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ...arrays import Floats, Ints
from .. import monomials
from ..family import Family
from ..fitting import Lesson
from ..monomials import MAX_DEGREE, Term

_MOST_TERMS = 400
_MOST_CANDIDATES = 1500
_SIGNIFICANT = 8.0  # the squared t statistic that a term needs; chance alone gives many candidates a few


@dataclass(frozen=True)
class Polynomial:
    table: Ints
    coefficients: Floats

    def __call__(self, inputs: Floats) -> Floats:
        return self.coefficients.astype(inputs.dtype) @ monomials.evaluate(self.table, inputs)


def fit(lesson: Lesson, old: Polynomial | None, rng: np.random.Generator) -> Polynomial:
    inputs = lesson.inputs.astype(float)
    core = [(), *monomials.terms_in(range(len(inputs)), 1)]
    terms = [tuple(int(k) for k in row if k >= 0) for row in old.table] if old else core
    predicted = lesson.first_guess()
    if lesson.binary:
        predicted = _logistic(lesson, inputs, terms)(inputs)
    for _ in range(2 if old else 5):
        scales, residuals = lesson.linearised(predicted)
        goal = scales * predicted + residuals
        terms = _pruned(_extended(terms, lesson, inputs, scales, goal, rng), len(core), lesson, inputs, scales, goal)
        if lesson.binary:
            model = _logistic(lesson, inputs, terms)
            predicted = model(inputs)
        else:
            model = Polynomial(monomials.as_table(terms), _regress(_rows(terms, inputs, scales), goal, lesson)[0])
    return model


def fit_constant(lesson: Lesson, old: Polynomial | None, rng: np.random.Generator) -> Polynomial | None:
    """For a solver that fails at random, wherever the design lies."""
    return _logistic(lesson, lesson.inputs.astype(float), [()]) if lesson.binary else None


def _rows(terms: list[Term], inputs: Floats, scales: Floats) -> Floats:
    return monomials.evaluate(monomials.as_table(terms), inputs) * scales


def _regress(rows: Floats, goal: Floats, lesson: Lesson) -> tuple[Floats, Floats]:
    """The coefficients, and the inverse of the normal matrix."""
    normal = rows @ rows.T
    normal.flat[:: len(rows) + 1] += 1e-11 * normal.diagonal() + (1e-3 if lesson.binary else 1e-12)
    inverse = cho_solve(cho_factor(normal, check_finite=False), np.eye(len(rows)), check_finite=False)
    return inverse @ (rows @ goal), inverse


def _variance(residuals: Floats, terms: int, lesson: Lesson) -> float:
    if lesson.binary:
        return 0.25  # a laxer test: near separation, t statistics understate what a term is worth
    count = lesson.weights.sum() ** 2 / (lesson.weights**2).sum()
    return max(float(residuals @ residuals) / max(count - terms, 1), 1e-12 * lesson.knee**2)


def _extended(
    terms: list[Term], lesson: Lesson, inputs: Floats, scales: Floats, goal: Floats, rng: np.random.Generator
) -> list[Term]:
    """Forward selection, with each candidate judged by what the chosen terms leave of it."""
    room = min(_MOST_TERMS, len(goal) // 3) - len(terms)
    if room <= 0 or not (candidates := _candidates(terms, lesson, rng)):
        return terms
    rows = _rows(terms, inputs, scales)
    coefficients, inverse = _regress(rows, goal, lesson)
    residuals = goal - coefficients @ rows
    others = _rows(candidates, inputs, scales)
    overlap = others @ rows.T
    whole, fit_of = np.einsum("ij,ij->i", others, others), others @ residuals
    left = whole - np.einsum("ij,ij->i", overlap @ inverse, overlap)
    shortlist = np.argsort(-(fit_of**2) / (np.abs(left) + 1e-9 * whole + 1e-300), kind="stable")[:200]
    gram = others[shortlist] @ others[shortlist].T - overlap[shortlist] @ inverse @ overlap[shortlist].T
    fit_of, whole, chosen = fit_of[shortlist], whole[shortlist], []
    threshold = _SIGNIFICANT * _variance(residuals, len(terms), lesson) / 2
    for _ in range(min(room, 80)):
        gains = np.where(gram.diagonal() > 1e-8 * whole, fit_of**2 / (np.abs(gram.diagonal()) + 1e-300), 0)
        if gains[k := gains.argmax()] < threshold:
            break
        chosen.append(candidates[shortlist[k]])
        along = gram[k] / gram[k, k]
        fit_of, gram = fit_of - along * fit_of[k], gram - np.outer(along, gram[k])
    return terms + chosen


def _candidates(terms: list[Term], lesson: Lesson, rng: np.random.Generator) -> list[Term]:
    """Terms within a block first, then chosen terms times one more variable."""
    own = [term for block in lesson.layout for term in monomials.terms_in(block, 4)]
    children = {tuple(sorted((*t, k))) for t in terms if len(t) < MAX_DEGREE for k in range(len(lesson.inputs))}
    have = set(terms)
    first, rest = [term for term in own if term not in have], sorted(children - have - set(own))
    order = np.argsort([len(term) + 3 * rng.random() for term in rest], kind="stable")
    return first + [rest[k] for k in order[: max(_MOST_CANDIDATES - len(first), 300)]]


def _pruned(terms: list[Term], kept: int, lesson: Lesson, inputs: Floats, scales: Floats, goal: Floats) -> list[Term]:
    """Backward elimination. The first `kept` terms always stay."""
    rows = _rows(terms, inputs, scales)
    coefficients, inverse = _regress(rows, goal, lesson)
    threshold = _SIGNIFICANT * _variance(goal - coefficients @ rows, len(terms), lesson)
    stays = np.ones(len(terms), dtype=bool)
    while len(open_to_go := np.flatnonzero(stays[kept:]) + kept):
        worth = coefficients[open_to_go] ** 2 / (np.abs(inverse.diagonal()[open_to_go]) + 1e-300)
        if worth.min() >= threshold:
            break
        k = open_to_go[worth.argmin()]
        along = inverse[k] / inverse[k, k]
        coefficients, inverse = coefficients - along * coefficients[k], inverse - np.outer(along, inverse[k])
        stays[k] = False
    return [term for term, stay in zip(terms, stays, strict=True) if stay]


def _logistic(lesson: Lesson, inputs: Floats, terms: list[Term]) -> Polynomial:
    rows = _rows(terms, inputs, np.ones(1))
    coefficients = np.zeros(len(terms))
    for _ in range(12):
        predicted = coefficients @ rows
        scales, residuals = lesson.linearised(predicted)
        step = _regress(rows * scales, scales * predicted + residuals, lesson)[0] - coefficients
        coefficients = min(
            (coefficients + share * step for share in (1, 0.3, 0.1, 0)),
            key=lambda trial: lesson.loss(trial @ rows) + 1e-3 * trial @ trial,
        )
    return Polynomial(monomials.as_table(terms), coefficients)


FAMILIES = (
    Family("polynomial", Polynomial, fit, is_quick=True),
    Family("squared polynomial", Polynomial, fit, squared=True, is_quick=True),
    Family("constant", Polynomial, fit_constant, is_quick=True),
    Family("power law", Polynomial, fit, logarithmic=True, is_quick=True),
)
