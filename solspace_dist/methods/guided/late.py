"""Fitting the rule for the late variables, and straying from it to learn."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import log_expit, ndtri, softmax

from ...arrays import Floats, Ints
from ...models.families.polynomial import Polynomial, StepwisePolynomial
from ...models.fitting import TrainingSet
from ...models.monomials import as_table
from ...spaces.late import Input, LateRule, Stage, axes_of, late_of
from ...study.variables import Variable
from ..start import mirrored
from .surrogate import Surrogate

# For some of the designs, and trials of their scores by design, trial and score: the log-odds by design and trial.
_TrialOdds = Callable[[Ints, Floats], Floats]


@dataclass(frozen=True)
class RuleFitting:
    """Reward-weighted regression (Peters and Schaal 2007) on the surrogate, with Newton steps.

    Let Z be the chance that a design is good if its scores s, as shares of their ranges, get normal noise of the size
    sigma. The fit raises the sum of log Z, while sigma falls. Given that the design is good, let the noise have the
    mean sigma m and the covariance sigma ** 2 C. Then the polynomials are regressed on s + sigma m / w, with the weight
    w = trace(I - C). So a design that is good at any setting nearby weighs little. If no trial of the noise makes a
    design good, the best takes the place of s, and sigma shrinks. Each design has its own draw of the scatter, which
    the polynomials do not see.

    Discrete variables are a first stage, and continuous ones a second that can make up for their steps. The two are
    fitted in turn.

    designs: in one fit.
    trials: of the noise, for each design and score, but `most_trials` at the most.
    searches: how often a design's best trial may take the place of s.
    shrinking: the factor on sigma each time.
    noise: sigma in the first step of a first fit, in that of a refit, and in the last step.
    steps: of a first fit, and of a refit. The rule with the fewest bad designs is kept.
    least_weight: the least w; also the factor on the weight of a design that no trial makes good.
    straying: the share of designs that leave the rule, so that models keep learning what late variables do.
    strides: the least and the largest size of such a step, as shares of the range.
    """

    polynomial: StepwisePolynomial = field(
        default_factory=lambda: StepwisePolynomial(most_terms=120, most_candidates=300)
    )
    designs: int = 1600
    trials: int = 10
    most_trials: int = 40
    searches: int = 5
    shrinking: float = 0.5
    noise: tuple[float, float, float] = (0.2, 0.06, 0.01)
    steps: tuple[int, int] = (8, 4)
    least_weight: float = 0.03
    straying: float = 0.25
    strides: tuple[float, float] = (0.03, 0.5)

    def __call__(self, points: Floats, surrogate: Surrogate, rng: np.random.Generator) -> LateRule:
        """The rule for designs like these. It goes on from the surrogate's own, if that has one."""
        is_refit = bool(surrogate.rule)
        free = replace(surrogate, rule=None)
        first = rule = surrogate.rule or self._best_constant(points, free, rng)
        rules = []
        for sigma in np.geomspace(self.noise[is_refit], self.noise[2], self.steps[is_refit]):
            for k in reversed(range(len(rule.stages))):
                stage = self._refitted(rule, k, sigma, points, free, rng)
                rule = replace(rule, stages=[*rule.stages[:k], stage, *rule.stages[k + 1 :]])
            rules.append(rule)
        bad = [replace(surrogate, rule=rule).chances(points).sum() for rule in (*rules, first)]
        # Of rules that are as good, the one that was fitted with most noise keeps farthest from the limits.
        return next(rule for rule, count in zip((*rules, first), bad, strict=True) if count < min(bad) + 1)

    def strayed(self, points: Floats, rule: LateRule | None, rng: np.random.Generator) -> Floats:
        """Most of them with the rule's values, if there is one."""
        if not rule:
            return points
        points = rule.applied(points)
        strays = rng.random(len(points)) < self.straying
        strides = self.strides[0] * (self.strides[1] / self.strides[0]) ** rng.random(strays.sum())
        for k, kind in zip(rule.columns, late_of(rule.kinds).values(), strict=True):
            least = (1 / kind.steps if kind.steps else 0) if kind.is_ordered else 1
            points[strays, k] = mirrored(points[strays, k] + np.maximum(strides, least) * rng.normal(size=len(strides)))
        return points

    def _best_constant(self, points: Floats, surrogate: Surrogate, rng: np.random.Generator) -> LateRule:
        """Where two settings far apart would both do, this start decides for one of them."""
        kinds = surrogate.task.variables
        late = surrogate.task.domain.late
        some = rng.choice(points, 10 * self.most_trials)
        trials = np.tile(some, (self.most_trials, 1))
        trials[:, late] = np.repeat(rng.random((self.most_trials, len(late))), len(some), axis=0)
        ranks = surrogate.log_odds(trials.T).argsort(kind="stable").argsort().reshape(self.most_trials, -1)
        best = LateRule(kinds, []).designs_at(trials[[len(some) * np.log1p(ranks).sum(axis=1).argmin()]])
        values = dict(zip(kinds, best.T, strict=True))
        stages = []
        for is_discrete in (True, False):
            axes = axes_of({name: k for name, k in late_of(kinds).items() if bool(k.steps) == is_discrete})
            if axes:
                scores = {axis: axis.of(kinds[axis.variable], values[axis.variable]) for axis in axes}
                stages.append(Stage(kinds, [], {axis: Polynomial(as_table([()]), s) for axis, s in scores.items()}))
        return LateRule(kinds, stages)

    def _refitted(
        self, rule: LateRule, k: int, sigma: float, points: Floats, surrogate: Surrogate, rng: np.random.Generator
    ) -> Stage:
        """One step for the k-th stage. The stage before it strays, so that this one suits its other values too."""
        old = rule.stages[k]
        later = replace(rule, stages=rule.stages[k + 1 :])
        designs = rule.designs_at(self.strayed(points, rule, rng) if k else points)
        low, size, least_noise = _ranges(old)

        def odds(rows: Ints, trials: Floats) -> Floats:
            rows = np.repeat(rows, trials.shape[1])
            tried = later.completed(old.completed(designs[rows], low + size * trials.reshape(len(rows), -1)))
            return surrogate.log_odds(rule.placed(tried, points[rows]).T).reshape(len(trials), -1)

        targets, weights = self._targets((old.scores(designs) - low) / size, sigma, least_noise, odds, rng)
        decided = {axis.variable for stage in rule.stages[:k] for axis in stage.polynomials}
        stage = replace(old, inputs=_inputs(rule.kinds, decided, designs))
        # The inputs' scales change from fit to fit, but the terms that matter mostly stay.
        is_alike = [own.axis for own in old.inputs] == [own.axis for own in stage.inputs]
        inputs = stage.scaled(designs)
        polynomials = {}
        for (axis, start), own, *scale in zip(old.polynomials.items(), targets.T, low, size, strict=True):
            data = TrainingSet(inputs, own, weights, False, 1.0, [])
            polynomials[axis] = _rescaled(self.polynomial.fit(data, start if is_alike else None, rng), *scale)
        return replace(stage, polynomials=polynomials)

    def _targets(
        self, scores: Floats, sigma: float, least_noise: Floats, odds: _TrialOdds, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The scores to regress on, and their weights."""
        # Far beyond the range no trial would differ from another.
        reach = np.maximum(sigma, least_noise)
        starts = scores.clip(-reach, 1 + reach)
        centres = starts.copy()
        targets = starts.copy()
        weights = np.zeros(len(scores))
        rows = np.arange(len(scores))
        for search in range(self.searches + 1):
            sigmas = np.maximum(sigma * self.shrinking**search, least_noise)
            noise = self._noise(len(reach), rng)
            trials = centres[rows, None] + sigmas * noise
            goodness = log_expit(-odds(rows, trials))
            posterior = softmax(goodness, axis=1)
            best = np.exp(goodness.max(axis=1))
            means = posterior @ noise
            w = (1 - posterior @ noise**2 + means**2).sum(axis=1).clip(1 if search else self.least_weight, 1)
            targets[rows] = centres[rows] + sigmas * (means / w[:, None]).clip(-3, 3)
            weights[rows] = w * np.maximum(best, self.least_weight)
            centres[rows] = trials[np.arange(len(rows)), goodness.argmax(axis=1)].clip(-sigmas, 1 + sigmas)
            rows = rows[best < 0.5]
            if not len(rows):
                break
        # A score that is clipped anyway has no need to come back, unless its design would gain by that.
        is_content = ((scores < targets) & (targets <= 0)) | ((scores > targets) & (targets >= 1))
        return np.where(is_content, scores, targets), weights

    def _noise(self, scores: int, rng: np.random.Generator) -> Floats:
        """A Latin hypercube of trials in opposite pairs, and one at 0. Each score has a variance of exactly 1."""
        pairs = min(self.trials * scores, self.most_trials) // 2
        half = rng.permuted(np.tile(ndtri((np.arange(pairs) + 0.5) / (2 * pairs + 1))[:, None], scores), axis=0)
        half *= rng.choice([-1, 1], half.shape)
        noise = np.vstack([np.zeros(scores), half, -half])
        return np.asarray(noise / noise.std())


def _inputs(kinds: Mapping[str, Variable], decided: set[str], designs: Floats) -> list[Input]:
    """What varies in these designs, of the teams' variables and the late ones that are `decided`."""
    inputs = []
    columns = dict(zip(kinds, designs.T, strict=True))
    for axis in axes_of({name: kind for name, kind in kinds.items() if kind.is_chosen or name in decided}):
        values = axis.of(kinds[axis.variable], columns[axis.variable])
        if np.ptp(values):
            inputs.append(Input(axis, float(values.mean()), float(np.ptp(values) / 2)))
    return inputs


def _ranges(stage: Stage) -> Floats:
    """Three rows. For each score: its lower end, its range, and the least noise that now and then changes a value."""
    rows = []
    for kind in (stage.kinds[axis.variable] for axis in stage.polynomials):
        low, high = kind.measured(np.array(kind.ends))
        rows.append((low, high - low, 0.5 / kind.steps if kind.steps else 0) if kind.is_ordered else (0, 1, 0.35))
    return np.transpose(rows)


def _rescaled(polynomial: Polynomial, low: float, size: float) -> Polynomial:
    is_constant = (polynomial.table < 0).all(axis=1)
    return Polynomial(polynomial.table, size * polynomial.coefficients + low * is_constant)
