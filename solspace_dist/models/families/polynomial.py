"""A sparse polynomial, grown term by term for as long as the data support it."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ...arrays import Floats, Ints
from .. import monomials
from ..fitting import TrainingSet
from ..monomials import MAX_DEGREE, Term


@dataclass(frozen=True)
class Polynomial:
    table: Ints
    coefficients: Floats

    def __call__(self, inputs: Floats) -> Floats:
        return self.coefficients.astype(inputs.dtype) @ monomials.evaluate(self.table, inputs)


@dataclass(frozen=True)
class StepwisePolynomial:
    """Forward selection and backward elimination, by least squares or logistic regression. Linear terms always stay.

    significance: the squared t statistic that a term needs; chance alone gives many candidates a few.
    most_terms: and never more than half the designs.
    most_candidates: that one pass looks at.
    passes: from scratch; a refit takes two.
    """

    significance: float = 8.0
    most_terms: int = 400
    most_candidates: int = 1500
    passes: int = 5

    function = Polynomial

    def fit(self, data: TrainingSet, old: Polynomial | None, rng: np.random.Generator) -> Polynomial:
        inputs = data.inputs.astype(float)
        core = [(), *monomials.terms_in(range(len(inputs)), 1)]
        terms = [tuple(int(k) for k in row if k >= 0) for row in old.table] if old else core
        predicted = _logistic(data, inputs, terms)(inputs) if data.is_binary else data.targets
        for _ in range(2 if old else self.passes):
            scales, residuals = data.linearised(predicted)
            goal = scales * predicted + residuals
            before = terms
            terms = self._extended(terms, data, inputs, scales, goal, rng)
            terms = self._with_all_squares(terms, data, inputs, scales, goal)
            terms = self._pruned(terms, len(core), data, _rows(terms, inputs, scales), goal)
            if data.is_binary:
                model = _logistic(data, inputs, terms)
                predicted = model(inputs)
            else:
                model = Polynomial(monomials.as_table(terms), _regress(_rows(terms, inputs, scales), goal, data)[0])
            if terms == before:
                break
        return model

    def _extended(
        self,
        terms: list[Term],
        data: TrainingSet,
        inputs: Floats,
        scales: Floats,
        goal: Floats,
        rng: np.random.Generator,
    ) -> list[Term]:
        """Each candidate is judged by what the chosen terms leave of it."""
        most = min(self.most_terms, len(goal) // 2) - len(terms)
        if most <= 0 or not (candidates := self._candidates(terms, data, rng)):
            return terms
        rows = _rows(terms, inputs, scales)
        coefficients, inverse = _regress(rows, goal, data)
        residuals = goal - coefficients @ rows
        others = _rows(candidates, inputs, scales)
        overlap = others @ rows.T
        whole = np.einsum("ij,ij->i", others, others)
        fit_of = others @ residuals
        left = whole - np.einsum("ij,ij->i", overlap @ inverse, overlap)
        shortlist = np.argsort(-(fit_of**2) / (np.abs(left) + 1e-9 * whole + 1e-300), kind="stable")
        shortlist = shortlist[: self.most_terms // 2]
        gram = others[shortlist] @ others[shortlist].T - overlap[shortlist] @ inverse @ overlap[shortlist].T
        fit_of = fit_of[shortlist]
        whole = whole[shortlist]
        chosen = []
        threshold = self.significance * _variance(residuals, len(terms), data) / 2
        for _ in range(min(most, self.most_terms // self.passes)):
            gains = np.where(gram.diagonal() > 1e-8 * whole, fit_of**2 / (np.abs(gram.diagonal()) + 1e-300), 0)
            k = gains.argmax()
            if gains[k] < threshold:
                break
            chosen.append(candidates[shortlist[k]])
            along = gram[k] / gram[k, k]
            fit_of = fit_of - along * fit_of[k]
            gram = gram - np.outer(along, gram[k])
        return terms + chosen

    def _with_all_squares(
        self, terms: list[Term], data: TrainingSet, inputs: Floats, scales: Floats, goal: Floats
    ) -> list[Term]:
        """Among many inputs no square is significant alone, though together they may explain nearly everything."""
        more = terms + [(k, k) for k in range(len(inputs)) if (k, k) not in terms]
        if data.is_binary or not len(terms) < len(more) <= min(self.most_terms, len(goal) // 2):
            return terms

        def variance(own: list[Term]) -> float:
            rows = _rows(own, inputs, scales)
            coefficients, _ = _regress(rows, goal, data)
            return _variance(goal - coefficients @ rows, len(own), data)

        return more if self.significance * variance(more) < variance(terms) else terms

    def _candidates(self, terms: list[Term], data: TrainingSet, rng: np.random.Generator) -> list[Term]:
        """Terms within a component, and chosen terms times one more input: mostly those of low degree."""
        own = [term for component in data.layout for term in monomials.terms_in(component, 4)]
        children = {tuple(sorted((*t, k))) for t in terms if len(t) < MAX_DEGREE for k in range(len(data.inputs))}
        have = set(terms)
        rest = sorted(children - have - set(own))
        order = np.argsort(np.array([len(term) for term in rest]) + 2 * rng.random(len(rest)), kind="stable")
        return [term for term in own if term not in have] + [rest[k] for k in order[: self.most_candidates]]

    def _pruned(self, terms: list[Term], kept: int, data: TrainingSet, rows: Floats, goal: Floats) -> list[Term]:
        coefficients, inverse = _regress(rows, goal, data)
        threshold = self.significance * _variance(goal - coefficients @ rows, len(terms), data)
        stays = np.ones(len(terms), dtype=bool)
        while len(open_to_go := np.flatnonzero(stays[kept:]) + kept):
            worth = coefficients[open_to_go] ** 2 / (np.abs(inverse.diagonal()[open_to_go]) + 1e-300)
            if worth.min() >= threshold:
                break
            k = open_to_go[worth.argmin()]
            along = inverse[k] / inverse[k, k]
            coefficients = coefficients - along * coefficients[k]
            inverse = inverse - np.outer(along, inverse[k])
            stays[k] = False
        return [term for term, stay in zip(terms, stays, strict=True) if stay]


def _rows(terms: list[Term], inputs: Floats, scales: Floats) -> Floats:
    return monomials.evaluate(monomials.as_table(terms), inputs) * scales


def _regress(rows: Floats, goal: Floats, data: TrainingSet) -> tuple[Floats, Floats]:
    """The coefficients, and the inverse of the normal matrix."""
    normal = rows @ rows.T
    normal.flat[:: len(rows) + 1] += 1e-11 * normal.diagonal() + (1e-3 if data.is_binary else 1e-12)
    inverse = cho_solve(cho_factor(normal, check_finite=False), np.eye(len(rows)), check_finite=False)
    return inverse @ (rows @ goal), inverse


def _variance(residuals: Floats, terms: int, data: TrainingSet) -> float:
    if data.is_binary:
        return 0.25  # a laxer test: near separation, t statistics understate what a term is worth
    count = data.weights.sum() ** 2 / (data.weights**2).sum()
    return max(float(residuals @ residuals) / max(count - terms, 1), 1e-12 * data.typical**2)


def _logistic(data: TrainingSet, inputs: Floats, terms: list[Term]) -> Polynomial:
    rows = _rows(terms, inputs, np.ones(1))
    coefficients = np.zeros(len(terms))
    for _ in range(12):
        predicted = coefficients @ rows
        scales, residuals = data.linearised(predicted)
        step = _regress(rows * scales, scales * predicted + residuals, data)[0] - coefficients
        coefficients = min(
            (coefficients + share * step for share in (1, 0.3, 0.1, 0)),
            key=lambda trial: data.loss(trial @ rows) + 1e-3 * trial @ trial,
        )
    return Polynomial(monomials.as_table(terms), coefficients)
