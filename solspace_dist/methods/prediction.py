"""Models of simulated numbers, for designs in the user's units."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..blas import one_thread
from ..models.observations import Observations
from ..models.regression import Regression
from ..study.variables import SAME_VALUE, Variable
from .domain import Domain


@dataclass(frozen=True)
class Prediction:
    """Of one output. Without a model, as when too few simulations gave a number, all is NaN."""

    domain: Domain
    model: Regression | None

    def values(self, designs: Floats) -> Floats:
        return self.model.values(_features(self.domain, designs)) if self.model else np.full(len(designs), np.nan)

    def errors(self, designs: Floats) -> Floats:
        """About 95 % of the true values lie within two. They are infinite in a direction that no row has taken."""
        if not self.model:
            return np.full(len(designs), np.nan)
        features = _features(self.domain, designs)
        known = self.model.data.seen.features
        is_steady = np.ptp(known, axis=1) <= SAME_VALUE
        is_unknown = (np.abs(features - known[:, :1])[is_steady] > 1e3 * SAME_VALUE).any(axis=0)
        with one_thread():
            return np.where(is_unknown, np.inf, self.model.errors(features))


class Predictor:
    """Learns any numbers that belong to these designs, each set of them once."""

    def __init__(self, variables: Mapping[str, Variable], blocks: Iterable[Sequence[str]], designs: Floats) -> None:
        """`blocks` name the variables that belong together."""
        self._domain = Domain(tuple(variables.values()), held=(), wishes=(), vertices=0)
        names = list(variables)
        together = [tuple(map(names.index, block)) for block in blocks]
        alone = [(k,) for k in range(len(names)) if not any(k in columns for columns in together)]
        self._components = self._domain.components([*together, *alone])
        self._features = _features(self._domain, designs)
        self._learnt: dict[bytes, Prediction] = {}

    def of(self, values: Floats, weights: Floats | None = None, earlier: Prediction | None = None) -> Prediction:
        """The designs matter by their `weights`. An `earlier` prediction of the same output saves most of the work."""
        weights = np.ones(len(values)) if weights is None else weights
        key = values.tobytes() + weights.tobytes()
        if key not in self._learnt:
            seen = Observations(self._features, values[None], weights, [0.0], self._domain.origin, self._components)
            with one_thread():
                model = Regression.fitted(seen, earlier.model if earlier else None)
            self._learnt[key] = Prediction(self._domain, model)
        return self._learnt[key]


def _features(domain: Domain, designs: Floats) -> Floats:
    places = [kind.to_unit(values) for kind, values in zip(domain.kinds, designs.T, strict=True)]
    return domain.features(np.array(places))
