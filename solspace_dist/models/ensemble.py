"""The models of one failure mode: how they are selected, and how their predictions are pooled."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..arrays import Floats
from .entries.member import entry_learners
from .failure_modes import FailureMode
from .families.envelope import SoftMaximum
from .families.gaussian_process import SparseKriging
from .families.network import Perceptron
from .families.polynomial import StepwisePolynomial
from .fitting import shuffled
from .member import Learner, Member

PIECE = 4096  # designs that stay in the cache together


def _usual_learners() -> dict[str, Learner]:
    return {
        **entry_learners(),
        "polynomial": Learner(StepwisePolynomial(), is_quick=True),
        "power law": Learner(StepwisePolynomial(), log_inputs=True, power=0, is_quick=True),
        "exponential": Learner(StepwisePolynomial(), power=0, is_quick=True),
        "squared polynomial": Learner(StepwisePolynomial(), power=2, is_quick=True),
        "Gaussian process": Learner(SparseKriging()),
        "Gaussian process on logarithms": Learner(SparseKriging(), log_inputs=True),
        "squared Gaussian process": Learner(SparseKriging(), power=2),
        "envelope": Learner(SoftMaximum()),
        "products": Learner(SoftMaximum(degree=1, is_product=True, starts=3), log_inputs=True),
        "lumped products": Learner(SoftMaximum(degree=1, is_product=True, is_lumped=True, starts=3), log_inputs=True),
        "network": Learner(Perceptron()),
    }


@dataclass(frozen=True)
class ModelSelection:
    """Every model is validated on each new batch before it trains on it (prequential validation, Dawid 1984).

    The log-odds of the best are averaged (a logarithmic opinion pool), with the weights error ** -merit.

    merit: the power in that formula.
    least_weight: that a member must have beside the best, to take part.
    memory: how many new designs a model's record is worth: for margins, and for verdicts.
    contending: a model within this factor of the best error is refitted in every round. The others take turns.
    exact: an error below this share of the typical margin ends the selection.
    most_designs: in one fit, which keeps central work linear in the budget.
    """

    learners: Mapping[str, Learner] = field(default_factory=_usual_learners)
    merit: float = 4.0
    least_weight: float = 0.2
    memory: tuple[float, float] = (10, 60)
    contending: float = 1.8
    exact: float = 0.004
    most_designs: int = 1200


@dataclass(frozen=True)
class Ensemble:
    selection: ModelSelection
    limit: int | None
    is_binary: bool
    members: Mapping[str, Member] = field(default_factory=dict)
    turn: int = 0  # how often the models that are behind have been offered a refit

    @cached_property
    def pooled(self) -> list[tuple[float, Member]]:
        """Those that predict, each with its weight, the best first."""
        best_of_form: dict[type, Member] = {}  # its twins in other scalings would add work, and little else
        for member in sorted(self.members.values(), key=lambda member: member.error):
            best_of_form.setdefault(type(member.function), member)
        ranked = list(best_of_form.values())
        weights = [1.0] + [(ranked[0].error / m.error) ** self.selection.merit for m in ranked[1:]]
        kept = [(w, m) for w, m in zip(weights, ranked, strict=False) if w >= self.selection.least_weight]
        return [(weight / sum(w for w, _ in kept), member) for weight, member in kept]

    @property
    def error(self) -> float:
        return min((member.error for member in self.members.values()), default=math.inf)

    def log_odds(self, features: Floats, easing: Floats | float = 0.0) -> Floats:
        return np.asarray(sum(weight * member.log_odds(features, easing) for weight, member in self.pooled))

    def margins(self, features: Floats) -> Floats:
        return np.asarray(sum(weight * member.margins(features) for weight, member in self.pooled))

    def margins_and_errors(self, features: Floats) -> tuple[Floats, Floats]:
        """A classifier's log-odds count as a margin with an error of 2."""
        margins, errors = np.zeros((2, features.shape[1]))
        with np.errstate(all="ignore"):
            for start in range(0, len(margins), PIECE):
                piece = slice(start, start + PIECE)
                for weight, member in self.pooled:
                    own, sd = member.predict(features[:, piece])
                    if self.is_binary:
                        own = own / member.scale / (1 if np.ndim(sd) else 2)
                    margins[piece] += weight * own
                    errors[piece] += weight * sd * (1 if self.is_binary else member.scale)
        return np.fmin(margins, 1e100).clip(-1e100), np.fmax(errors, 1e-100).clip(max=1e100)

    def straightened(self, margins: Floats) -> Floats:
        """On a logarithmic scale if the best model is. There they add up, and keep their slope over decades."""
        scaling = self.pooled[0][1].scaling
        return scaling.targets(margins) if scaling.output[2] == 0 else margins

    def validated(self, new: FailureMode, typical: float) -> "Ensemble":
        if not len(new.targets):
            return self
        memory = self.selection.memory[self.is_binary]
        return replace(self, members={name: m.validated(new, typical, memory) for name, m in self.members.items()})

    def trained(self, mode: FailureMode, typical: float, is_open: bool, rng: np.random.Generator) -> "Ensemble":
        """Unless the selection `is_open`, only the best model trains, and quick ones that are still untried."""
        selection = self.selection
        members = dict(self.members)
        # A better model would change nothing if this one is all but exact, or the limit is far away.
        is_settled = not self.is_binary and self.error <= max(selection.exact * typical, -mode.targets.max() / 10)
        is_open = is_open and not is_settled
        mode = self._thinned(mode, typical, rng)
        for place, (name, learner) in enumerate(selection.learners.items()):
            old = members.get(name)
            behind = old.error / self.error if old and math.isfinite(old.error) else 0
            # The farther behind a model is, the longer it waits for its turn.
            has_turn = is_open and (self.turn + place) % (3 * max(round(math.log(behind or 1)), 1)) == 0
            is_untried = not behind and not is_settled and (is_open or learner.is_quick)
            if not (
                behind == 1
                or has_turn
                or is_untried
                or (is_open and (behind < selection.contending or learner.is_quick))
            ):
                continue
            member = learner.fit(mode, typical, old, has_turn, rng)
            if member:
                members[name] = member
        return replace(self, members=members, turn=self.turn + is_open)

    def _thinned(self, mode: FailureMode, typical: float, rng: np.random.Generator) -> FailureMode:
        """Designs that are near the space, near the limit and recent teach the most."""
        count = len(mode.targets)
        if count <= self.selection.most_designs:
            return mode
        relevance = mode.seen.weights * np.linspace(0.2, 1, count)
        if not self.is_binary:  # for a classifier, favouring bad designs would shift its odds
            relevance = relevance / np.hypot(1, 5 * mode.targets / typical).clip(max=1e6)
        return mode[np.sort(shuffled(relevance, rng)[: self.selection.most_designs])]

    def to_json(self) -> dict[str, Any]:
        members = {name: member.to_json() for name, member in self.members.items()}
        return {"limit": self.limit, "is_binary": self.is_binary, "members": members, "turn": self.turn}

    @classmethod
    def from_json(cls, data: Mapping[str, Any], selection: ModelSelection) -> Self:
        members = {name: selection.learners[name].restored(m, data["limit"]) for name, m in data["members"].items()}
        return cls(selection, data["limit"], data["is_binary"], members, data["turn"])
