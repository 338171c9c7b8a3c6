"""The value of one output anywhere, with an error that can be taken at its word.

The failure model has to be right only near a limit. This has the same learners, but cares for all values alike, and
learns its errors from cross-validation.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from ..arrays import Floats, Ints
from .ensemble import Ensemble, ModelSelection
from .failure_modes import FailureMode
from .fitting import shuffled
from .observations import Observations

FEWEST = 10  # designs
_FOLDS = 5
_MOST_DESIGNS = 600
_NEIGHBOURS = 8
_COVERAGE = 0.95  # within two errors
_ROUNDING = 1e-6  # of a value, since models work in single precision
_PRIOR = np.array([0.8, 0.3])  # the powers of the two hints at an error, until the data say otherwise
_PRIOR_WEIGHT = 1.0


@dataclass(frozen=True)
class ErrorModel:
    """The error at a design is a power law in two hints: the errors of its neighbours, and their distance.

    It is a quantile regression (Koenker and Bassett 1978) of the held-out errors, so that it covers the crowd of
    designs about a space as well as the lonely ones elsewhere.
    """

    designs: "scipy.spatial.KDTree"
    errors: Floats  # of each design, by a model that had not seen it
    powers: Floats
    factor: float

    @classmethod
    def fitted(cls, features: Floats, errors: Floats) -> Self:
        model = cls(scipy.spatial.KDTree(features.T), errors, _PRIOR, 1.0)
        hints = model._hints(features, are_known=True)
        level = min(_COVERAGE * (1 + 1 / len(errors)), 1)

        def loss(powers: Floats) -> float:
            unexplained = np.log(errors) - hints @ powers
            beyond = unexplained - np.quantile(unexplained, level)
            pinball = np.maximum(_COVERAGE * beyond, (_COVERAGE - 1) * beyond).sum()
            return float(pinball + _PRIOR_WEIGHT * ((powers - _PRIOR) ** 2).sum())

        powers = scipy.optimize.minimize(loss, _PRIOR, method="Nelder-Mead", bounds=[(0, 2), (0, 4)]).x
        covered = np.quantile(errors / np.exp(hints @ powers), level, method="higher")
        return replace(model, powers=powers, factor=float(covered / 2))

    def __call__(self, features: Floats) -> Floats:
        return np.asarray(self.factor * np.exp(self._hints(features, are_known=False) @ self.powers))

    def _hints(self, features: Floats, are_known: bool) -> Floats:
        """Their logarithms. A known design is not its own neighbour."""
        first = 2 if are_known else 1
        distances, rows = self.designs.query(features.T, list(range(first, first + _NEIGHBOURS)))
        usual_error = np.sqrt((self.errors[rows] ** 2).mean(axis=1))
        return np.asarray(np.log(np.column_stack([usual_error, distances[:, :3].mean(axis=1) + 1e-9])))


@dataclass(frozen=True)
class Regression:
    """Designs are given as features, with a column for each."""

    level: float  # The models predict the difference from it, as if it were a limit.
    data: FailureMode
    typical: float  # of those differences
    ensemble: Ensemble

    @classmethod
    def fitted(cls, seen: Observations, earlier: Self | None = None) -> Self | None:
        """To the first row of `seen.margins`. None if too few of those are numbers.

        The learners that an `earlier` fit has selected spare this one the selection.
        """
        rng = np.random.default_rng(0)
        seen = seen[_most_telling(seen, rng)]
        if len(seen) < FEWEST:
            return None
        values = seen.margins[0].clip(-1e100, 1e100)
        level = float(np.median(values))
        targets = values - level
        data = FailureMode(0, False, targets, replace(seen, margins=targets[None], signed_limits=[level]))
        ensemble = Ensemble(ModelSelection(), 0, False)
        if not targets.any():
            return cls(level, data, 0.0, ensemble)
        typical = 3 * float(np.quantile(np.abs(targets[targets != 0]), 0.75))
        with np.errstate(all="ignore"):
            if earlier and earlier.ensemble.members:
                return cls(level, data, typical, _refitted(earlier.ensemble, data, typical, rng))
            is_held_out = np.arange(len(targets)) % _FOLDS == 0
            # The quick learners go first, and spare the others the work if one of them is all but exact.
            for is_open in (False, True):
                ensemble = ensemble.trained(data[~is_held_out], typical, is_open, rng)
                ensemble = ensemble.validated(data[is_held_out], typical)
            return cls(level, data, typical, _refitted(ensemble, data, typical, rng))

    def values(self, features: Floats) -> Floats:
        return np.asarray(self.level + _predicted(self.ensemble, features))

    def errors(self, features: Floats) -> Floats:
        """Standard errors. Far from all designs the folds part ways, which no neighbour's error foretells."""
        if not self.typical:
            return np.zeros(features.shape[1])
        folds, error_model = self._cross_validation
        gaps = [_predicted(fold, features) for fold in folds] - _predicted(self.ensemble, features)
        return np.asarray(np.maximum(error_model(features), np.sqrt((gaps**2).mean(axis=0))))

    @cached_property
    def _cross_validation(self) -> tuple[list[Ensemble], ErrorModel]:
        data = self.data
        rng = np.random.default_rng(0)
        folds = []
        errors = np.empty(len(data.targets))
        for number in range(_FOLDS):
            is_held_out = np.arange(len(errors)) % _FOLDS == number
            with np.errstate(all="ignore"):
                folds.append(_refitted(self.ensemble, data[~is_held_out], self.typical, rng, afresh=True))
            held_out = data[is_held_out]
            errors[is_held_out] = np.abs(_predicted(folds[-1], held_out.seen.features) - held_out.targets)
        rounding = _ROUNDING * np.maximum(np.abs(data.targets), self.typical / 10)
        return folds, ErrorModel.fitted(data.seen.features, np.maximum(errors, rounding))


def _most_telling(seen: Observations, rng: np.random.Generator) -> Ints:
    """In random order. A repeated design would vouch for itself, and one in a crowd adds least."""
    rows = np.flatnonzero(np.isfinite(seen.margins[0]))
    rows = rows[np.unique(seen.features[:, rows].round(9), axis=1, return_index=True)[1]]
    if len(rows) > _MOST_DESIGNS:
        points = seen.features[:, rows].T
        distances = scipy.spatial.KDTree(points).query(points, [_NEIGHBOURS])[0][:, 0]
        rows = rows[shuffled(seen.weights[rows] * distances**2, rng)[:_MOST_DESIGNS]]
    return rng.permutation(rows)


def _refitted(
    selected: Ensemble, data: FailureMode, typical: float, rng: np.random.Generator, afresh: bool = False
) -> Ensemble:
    """With the same learners and weights. One that is fitted `afresh` knows nothing of any other designs."""
    pooled = [member for _, member in selected.pooled] if selected.members else []
    members = {}
    for name, old in selected.members.items():
        if any(old is member for member in pooled):
            new = selected.selection.learners[name].fit(data, typical, None if afresh else old, False, rng)
            if new:
                members[name] = replace(new, error=old.error)
    return replace(selected, members=members)


def _predicted(ensemble: Ensemble, features: Floats) -> Floats:
    if not ensemble.members:
        return np.zeros(features.shape[1])
    with np.errstate(all="ignore"):
        return np.asarray(np.nan_to_num(ensemble.margins(features), nan=1e100).clip(-1e100, 1e100))
