"""Fitting the rule for the late variables, and straying from it to learn."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import log_expit, ndtri, softmax

from ...arrays import Floats
from ...models.families.polynomial import Polynomial, StepwisePolynomial
from ...models.fitting import TrainingSet
from ...models.monomials import as_table
from ...spaces.late import Input, LateRule, axes_of, late_of
from ..start import mirrored
from ..task import Task
from .surrogate import Surrogate


@dataclass(frozen=True)
class RuleFitting:
    """Reward-weighted regression (Peters and Schaal 2007) on the surrogate, with Newton steps.

    Let Z be the chance that a design is good if its scores s, as shares of their ranges, get normal noise of the size
    sigma. The fit raises the sum of log Z, while sigma falls. Given that the design is good, let the noise have the
    mean sigma m and the covariance sigma ** 2 C. Then the polynomials are regressed on s + sigma m / w, with the weight
    w = trace(I - C). So a design that is good at any setting nearby weighs little. Each design has its own draw of the
    scatter, which the polynomials do not see.

    designs: in one fit.
    trials: of the noise, for each design and score, but `most_trials` at the most.
    noise: sigma in the first step of a first fit, in that of a refit, and in the last step.
    steps: of a first fit, and of a refit. The rule with the fewest bad designs is kept.
    least_weight: the least w; also the factor on the weight of a design that no trial makes good.
    straying: the share of a batch that leaves the rule, so that models keep learning what late variables do.
    strides: the least and the largest size of such a step, as shares of the range.
    """

    polynomial: StepwisePolynomial = field(
        default_factory=lambda: StepwisePolynomial(most_terms=120, most_candidates=300)
    )
    designs: int = 2000
    trials: int = 12
    most_trials: int = 48
    noise: tuple[float, float, float] = (0.4, 0.12, 0.01)
    steps: tuple[int, int] = (10, 5)
    least_weight: float = 0.05
    straying: float = 0.25
    strides: tuple[float, float] = (0.03, 0.5)

    def __call__(self, points: Floats, surrogate: Surrogate, rng: np.random.Generator) -> LateRule:
        """The rule for designs like these. It goes on from the surrogate's own, if that has one."""
        task, old = surrogate.task, surrogate.rule
        designs = np.column_stack([kind.from_unit(points[:, k]) for k, kind in enumerate(task.domain.kinds)])
        rule, (low, size, least_noise) = _constant_rule(task, designs), _ranges(task)
        inputs, scores = rule.scaled(designs), ((old or rule).scores(designs) - low) / size
        # The designs' sizes change from fit to fit, but the terms that matter mostly stay.
        is_alike = old and [i.axis for i in old.inputs] == [i.axis for i in rule.inputs]
        fits: list[Polynomial | None] = [old.polynomials[a] if old and is_alike else None for a in rule.polynomials]
        rules, free = [old or rule], replace(surrogate, rule=None)
        for sigma in np.geomspace(self.noise[bool(old)], self.noise[2], self.steps[bool(old)]):
            sigmas = np.maximum(sigma, least_noise)
            # Far beyond the range no trial would differ from another.
            centres = scores.clip(-sigmas, 1 + sigmas)
            noise = self._noise(len(size), rng)
            trials = np.repeat(points, len(noise), axis=0)
            trials[:, rule.columns] = rule.places(
                (low + size * (centres[:, None] + sigmas * noise)).reshape(len(trials), -1)
            )
            steps, weights = self._newton(free.log_odds(trials.T).reshape(len(points), -1), noise)
            targets = centres + sigmas * steps
            # A score that is clipped anyway has no need to come back, unless its design would gain by that.
            targets = np.where((scores != centres) & ((scores - centres) * steps > -1e-9), scores, targets)
            fitted = [
                self.polynomial.fit(TrainingSet(inputs, own, weights, False, 1.0, []), fit, rng)
                for own, fit in zip(targets.T, fits, strict=True)
            ]
            fits, scores = [*fitted], np.column_stack([fit(inputs) for fit in fitted])
            rescaled = map(_rescaled, fitted, low, size)
            rules.append(replace(rule, polynomials=dict(zip(rule.polynomials, rescaled, strict=True))))
        bad = np.array([replace(surrogate, rule=rule).chances(points).sum() for rule in rules])
        # Of rules that are as good, the one that was fitted with most noise keeps farthest from the limits.
        return next(rules[k] for k in np.roll(range(len(rules)), -1) if bad[k] < bad.min() + 1)

    def strayed(self, points: Floats, rule: LateRule | None, rng: np.random.Generator) -> Floats:
        """Most of them with the rule's values, if there is one."""
        if not rule:
            return points
        points, strays = rule.applied(points), rng.random(len(points)) < self.straying
        strides = self.strides[0] * (self.strides[1] / self.strides[0]) ** rng.random(strays.sum())
        for k, kind in zip(rule.columns, late_of(rule.kinds).values(), strict=True):
            least = (1 / kind.steps if kind.steps else 0) if kind.is_ordered else 1
            points[strays, k] = mirrored(points[strays, k] + np.maximum(strides, least) * rng.normal(size=len(strides)))
        return points

    def _noise(self, scores: int, rng: np.random.Generator) -> Floats:
        """A Latin hypercube of trials in opposite pairs, each score with a variance of exactly 1."""
        pairs = min(self.trials * scores, self.most_trials) // 2
        half = rng.permuted(np.tile(ndtri((np.arange(pairs) + 0.5) / pairs / 2)[:, None], scores), axis=0)
        half *= rng.choice([-1, 1], half.shape) / np.sqrt((half**2).mean())
        return np.vstack([half, -half])

    def _newton(self, odds: Floats, noise: Floats) -> tuple[Floats, Floats]:
        """m / w, and the weight. `odds` has a row for each design and a column for each trial."""
        goodness = log_expit(-odds)
        posterior = softmax(goodness, axis=1)
        means = posterior @ noise
        curvatures = (1 - posterior @ noise**2 + means**2).sum(axis=1).clip(self.least_weight, 1)
        hope = np.maximum(np.exp(goodness.max(axis=1)), self.least_weight)
        return (means / curvatures[:, None]).clip(-3, 3), curvatures * hope


def _constant_rule(task: Task, designs: Floats) -> LateRule:
    """In the middle of each range. Its inputs are what varies among the teams' choices in these designs."""
    kinds, inputs = task.variables, []
    for axis in axes_of({name: kind for name, kind in kinds.items() if kind.is_chosen}):
        values = axis.of(kinds[axis.variable], designs[:, list(kinds).index(axis.variable)])
        if np.ptp(values):
            inputs.append(Input(axis, float(values.mean()), float(np.ptp(values) / 2)))
    low, size, _ = _ranges(task)
    constants = (Polynomial(as_table([()]), np.array([middle])) for middle in low + size / 2)
    return LateRule(kinds, inputs, dict(zip(axes_of(late_of(kinds)), constants, strict=True)))


def _ranges(task: Task) -> Floats:
    """Three rows. For each score: its lower end, its range, and the least noise that now and then changes a value."""
    rows = []
    for axis in axes_of(late_of(task.variables)):
        kind = task.variables[axis.variable]
        low, high = kind.measured(np.array(kind.ends))
        rows.append((low, high - low, 0.4 / kind.steps if kind.steps else 0) if kind.is_ordered else (0, 1, 0.3))
    return np.transpose(rows)


def _rescaled(polynomial: Polynomial, low: float, size: float) -> Polynomial:
    is_constant = (polynomial.table < 0).all(axis=1)
    return Polynomial(polynomial.table, size * polynomial.coefficients + low * is_constant)
