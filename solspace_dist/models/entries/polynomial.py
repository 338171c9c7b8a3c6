"""A sparse polynomial for each entry, all with the same terms."""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np
from scipy.linalg import solve_triangular

from ...arrays import Floats, Ints
from .. import monomials
from ..monomials import MAX_DEGREE, Term
from .data import EntrySet


@dataclass(frozen=True)
class SharedPolynomial:
    """Its factors are the inputs, then each variable's distance from zero, and then the reciprocals of those."""

    table: Ints
    zeros: Floats
    coefficients: Floats  # A row for each entry, and a column for each of the orthonormalised terms.
    whitener: Floats  # It orthonormalises the terms.

    def __call__(self, inputs: Floats) -> Floats:
        return self.with_doubt(inputs)[0]

    def with_doubt(self, inputs: Floats) -> tuple[Floats, Floats]:
        """Also by what factor each design's errors exceed those of the data."""
        # Terms may nearly cancel, so they need double precision until they are orthonormal.
        basis = (self.whitener @ monomials.evaluate(self.table, _factors(inputs, self.zeros))).astype(np.float32)
        return self.coefficients @ basis, np.sqrt(1 + np.einsum("ij,ij->j", basis, basis))

    def rescaled(self, factors: Floats) -> Self:
        """As a start for inputs that are larger by these factors."""
        return self


@dataclass(frozen=True)
class SharedTerms:
    """Simultaneous orthogonal least squares: the term that explains most of all entries comes next.

    Physical laws are products of powers of the variables themselves, which take many terms about the centre. So
    such products are candidates too.

    significance: the squared t statistic that a term needs.
    most_terms: and never more than half the designs.
    most_candidates: in one pass.
    passes: each later one also offers the chosen terms times one more factor.
    """

    significance: float = 6.0
    most_terms: int = 120
    most_candidates: int = 700
    passes: int = 3

    function = SharedPolynomial

    def fit(
        self, data: EntrySet, old: SharedPolynomial | None, rng: np.random.Generator
    ) -> tuple[SharedPolynomial, Floats]:
        roots = np.sqrt(data.weights)
        factors = _factors(data.inputs, data.zeros)
        goal = data.components() * roots
        own = _terms_of_components(data)
        terms: list[Term] = [()]
        for number in range(self.passes):
            children = _children(terms, data) if number else []
            earlier = [tuple(int(k) for k in row if k >= 0) for row in old.table] if old else []
            others = [children[k] for k in rng.permutation(len(children))]
            candidates = list(dict.fromkeys([*terms, *earlier, *own, *others]))
            candidates = candidates[: max(self.most_candidates, len(own) + self.most_candidates // 2)]
            rows = monomials.evaluate(monomials.as_table(candidates), factors) * roots
            before = terms
            terms = [candidates[k] for k in self._selected(rows, goal, len(terms), data.weights)]
            if terms == before:
                break

        table = monomials.as_table(terms)
        basis, triangle = np.linalg.qr((monomials.evaluate(table, factors) * roots).T)
        coefficients = (data.targets * roots) @ basis
        residuals = data.targets * roots - coefficients @ basis.T
        freedom = np.maximum(1 - (basis**2).sum(axis=1), 1e-6)
        errors = np.sqrt(np.average(residuals**2 / freedom, axis=1, weights=roots))
        whitener = solve_triangular(triangle, np.eye(len(terms))).T
        return SharedPolynomial(table, np.nan_to_num(data.zeros), coefficients.astype(np.float32), whitener), errors

    def _selected(self, rows: Floats, goal: Floats, given: int, weights: Floats) -> list[int]:
        """Forward selection after the first `given` rows, and then backward elimination.

        Two terms may help only together, so the selection goes on past a few that seem useless.
        """
        rows = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)
        count = np.sqrt(weights).sum() ** 2 / weights.sum()  # How many designs effectively take part.
        most = max(min(self.most_terms, int(count / 2)), given, 2)
        basis = np.zeros((most, rows.shape[1]))
        left = np.ones(len(rows))  # What the chosen rows leave of each, squared.
        overlaps = rows @ goal.T
        floor = 1e-13 * float((goal**2).sum()) + 1e-300
        unexplained = float((goal**2).sum())
        chosen: list[int] = []
        useless = 0
        while len(chosen) < most and useless < 4:
            gains = np.where(left > 1e-9, np.einsum("ij,ij->i", overlaps, overlaps) / np.maximum(left, 1e-9), -1)
            best = len(chosen) if len(chosen) < given else int(gains.argmax())
            if len(chosen) >= given and gains[best] <= floor:
                break
            direction = rows[best] - (basis @ rows[best]) @ basis
            direction -= (basis @ direction) @ basis
            direction /= np.linalg.norm(direction)
            basis[len(chosen)] = direction
            along = rows @ direction
            share = goal @ direction
            left -= along**2
            overlaps -= np.outer(along, share)
            unexplained -= share @ share
            chosen.append(best)
            is_useless = len(chosen) > given and share @ share < self.significance * unexplained / (count - len(chosen))
            useless = useless + 1 if is_useless else 0
        return [chosen[k] for k in self._pruned(rows[chosen], goal, count, floor)]

    def _pruned(self, rows: Floats, goal: Floats, count: float, floor: float) -> list[int]:
        """The first row always stays."""
        basis, triangle = np.linalg.qr(rows.T)
        root = solve_triangular(triangle, np.eye(len(rows)))
        inverse = root @ root.T
        coefficients = root @ (goal @ basis).T
        unexplained = float(((goal - goal @ basis @ basis.T) ** 2).sum()) + floor
        kept = list(range(len(rows)))
        while len(kept) > 1:
            worth = (coefficients[kept[1:]] ** 2).sum(axis=1) / np.abs(inverse.diagonal()[kept[1:]])
            if worth.min() >= self.significance * unexplained / max(count - len(kept), 1):
                break
            unexplained += worth.min()
            weakest = kept.pop(1 + int(worth.argmin()))
            along = inverse[weakest] / inverse[weakest, weakest]
            coefficients = coefficients - np.outer(along, coefficients[weakest])
            inverse = inverse - np.outer(along, inverse[weakest])
        return kept


def _factors(inputs: Floats, zeros: Floats) -> Floats:
    """Distances are in units of the centre's, or of the inputs' scatter if that is larger."""
    known = np.nan_to_num(zeros)[:, None]
    distances = (inputs - known) / np.maximum(np.abs(known), 1)
    # The tail of a normal variable can reach below zero.
    return np.vstack([inputs, distances, 1 / np.maximum(distances, 1e-6)])


def _terms_of_components(data: EntrySet) -> list[Term]:
    """Within each component: polynomials about the centre, and products of powers of the variables."""
    size = len(data.inputs)
    terms: list[Term] = []
    for component in data.layout:
        terms += monomials.terms_in(component, 4)
        natural = [k for k in component if np.isfinite(data.zeros[k])]
        for powers in product(*(range(-3 if data.is_positive[k] else 0, 5) for k in natural)):
            if 0 < sum(map(abs, powers)) <= (5 if len(natural) < 3 else 3):
                rows = [k + (size if power > 0 else 2 * size) for k, power in zip(natural, powers, strict=True)]
                terms.append(tuple(sorted(np.repeat(rows, np.abs(powers)).tolist())))
    return sorted(terms, key=len)


def _children(terms: list[Term], data: EntrySet) -> list[Term]:
    size = len(data.inputs)
    has_zero = np.isfinite(data.zeros)
    factors = np.flatnonzero(np.concatenate([np.ones(size, bool), has_zero, has_zero & data.is_positive])).tolist()
    parents = [term for term in terms if len(term) < MAX_DEGREE] + [(k,) for k in range(size)]
    return sorted({tuple(sorted((*term, k))) for term in parents for k in factors})
