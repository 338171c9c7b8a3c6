"""To an ensemble, a model of all entries is one more member, which competes with those of the largest entry."""

import base64
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ...arrays import Floats
from ..failure_modes import FailureMode
from ..member import Learner, Member
from ..scaling import Scaling
from .data import EntryFamily, EntrySet
from .polynomial import SharedTerms
from .process import SharedKriging, SharedRidge

_FEWEST_DESIGNS = 5
_DEVIATIONS = 2  # An entry that is within so many errors of the largest adds to the doubt.


@dataclass(frozen=True, kw_only=True)
class EntryMember(Member):
    """Its function gives a row for each entry, in the unit of its `scaling`."""

    pivots: Floats  # Of each entry: the limit to which its logarithm is taken, or 0 for none.
    errors: Floats  # Of each entry, on designs that were left out one at a time.
    missed: Floats  # By how much the entries that have no model usually exceed the others.

    def predict(self, features: Floats) -> tuple[Floats, Floats]:
        values, doubt = self.function.with_doubt(self.scaling.inputs(features))
        margins = self._margins(values).max(axis=0).astype(float)
        values += _DEVIATIONS * self.errors[:, None].astype(values.dtype) * doubt
        errors = (self._margins(values).max(axis=0) - margins) / _DEVIATIONS
        unit = self.scaling.output[0]
        return unit * margins, unit * np.hypot(errors, self.missed)

    def upper_bounds(self, features: Floats, deviations: float) -> Floats:
        """A row for each entry, positive where it may break its limit. Logarithms stay so, since they add up."""
        values, doubt = self.function.with_doubt(self.scaling.inputs(features))
        caution = deviations * self.scale
        values += (caution * self.errors[:, None]).astype(np.float32) * doubt + np.float32(caution * self.missed)
        return np.asarray(values)

    def margins(self, features: Floats) -> Floats:
        return np.asarray(self.entries(features).max(axis=0))

    def entries(self, features: Floats) -> Floats:
        """The margin of each entry, with a column for each design."""
        values = self.function(self.scaling.inputs(features))
        return np.asarray(self.scaling.output[0] * self._margins(values).astype(float))

    def _margins(self, values: Floats) -> Floats:
        rows = np.flatnonzero(self.pivots)
        if not len(rows):
            return values
        pivots = self.pivots[rows, None].astype(values.dtype)
        margins = values.copy()
        margins[rows] = pivots * np.expm1(np.minimum(values[rows] / pivots, 40))
        return margins

    def to_json(self) -> dict[str, Any]:
        """Its tables are large, so they are not written in digits."""
        return {
            "scaling": _packed(self.scaling),
            "function": _packed(self.function),
            "entries": {name: _as_text(getattr(self, name)) for name in ("pivots", "errors", "missed")},
            "error": self.error if math.isfinite(self.error) else None,
            "scale": self.scale,
        }


@dataclass(frozen=True)
class EntryLearner(Learner):
    """With a `power` of 0, entries that keep their sign enter as logarithms.

    far: designs count for less once they are so many typical margins from the limit.
    has_twin: whether another learner is the same without logarithms.
    """

    family: EntryFamily  # type: ignore[assignment]
    far: float = 3.0
    has_twin: bool = False

    def fit(
        self, mode: FailureMode, typical: float, old: Member | None, afresh: bool, rng: np.random.Generator
    ) -> EntryMember | None:
        table = None if mode.is_binary or mode.limit is None else mode.seen.entries.get(mode.limit)
        if table is None or table.is_known.sum() < _FEWEST_DESIGNS:
            return None
        mode = mode[table.is_known]
        table = table[table.is_known]
        scaling = Scaling.of(mode, typical, self.log_inputs, 1)
        unit = scaling.output[0]
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = table.margins / table.limits[:, None]
        has_logarithm = (self.power == 0) & (table.limits != 0) & (ratios > -1 + 1e-6).all(axis=1)
        if self.has_twin and scaling.is_plain and not has_logarithm.any():
            return None  # It would add nothing to its plain twin.
        pivots = np.where(has_logarithm, table.limits / unit, 0)
        targets = table.margins / unit
        targets[has_logarithm] = pivots[has_logarithm, None] * np.log1p(ratios[has_logarithm])

        weights = mode.seen.weights / (1 + (mode.targets / (self.far * typical)) ** 2) + 1e-12
        # An entry that never comes near its limit need not be learned well.
        gaps = np.quantile(table.margins.max(axis=0) - table.margins, 0.05, axis=1) / typical
        zeros = scaling.inputs(np.where(np.abs(mode.seen.origin) < 20, mode.seen.origin, np.nan)[:, None])[:, 0]
        data = EntrySet(
            inputs=scaling.inputs(mode.seen.features).astype(float),
            targets=targets,
            weights=weights / weights.max(),
            importance=1 / (1 + (2 * gaps) ** 2),
            zeros=np.where(scaling.shift > 0, np.nan, zeros),
            is_positive=mode.seen.origin < -1e-3,
            layout=mode.seen.layout,
        )
        start = old.function.rescaled(old.scaling.scale / scaling.scale) if old and not afresh else None
        try:
            function, errors = self.family.fit(data, start, rng)
        except np.linalg.LinAlgError:
            return None
        missed = np.average((mode.targets - table.margins.max(axis=0)) ** 2, weights=weights) ** 0.5 / unit
        member = EntryMember(scaling, function, pivots=pivots, errors=errors, missed=np.array(missed + 1e-5))
        return replace(member, error=old.error, scale=old.scale) if old else member

    def restored(self, data: Mapping[str, Any], limit: int | None) -> Member:
        scaling, function, entries = (
            {name: _from_text(text) for name, text in data[part].items()} for part in ("scaling", "function", "entries")
        )
        error = data["error"] or math.inf
        return EntryMember(Scaling(**scaling), self.family.function(**function), error, data["scale"], **entries)


def entry_learners() -> dict[str, Learner]:
    return {
        "polynomial entries": EntryLearner(SharedTerms(), is_quick=True),
        "power-law entries": EntryLearner(SharedTerms(), log_inputs=True, power=0, is_quick=True, has_twin=True),
        "Gaussian entries": EntryLearner(SharedKriging()),
        "Gaussian entries on logarithms": EntryLearner(SharedKriging(), log_inputs=True, power=0, has_twin=True),
        "ridge entries": EntryLearner(SharedRidge(), log_inputs=True, power=0, is_quick=True),
    }


def _packed(arrays: Any) -> dict[str, list[Any]]:
    return {field.name: _as_text(getattr(arrays, field.name)) for field in fields(arrays)}


def _as_text(array: Floats) -> list[Any]:
    return [array.dtype.str, list(array.shape), base64.b64encode(array.tobytes()).decode()]


def _from_text(stored: list[Any]) -> Any:
    dtype, shape, text = stored
    return np.frombuffer(bytearray(base64.b64decode(text)), dtype).reshape(shape)
