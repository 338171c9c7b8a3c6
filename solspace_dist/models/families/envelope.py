"""A soft maximum of smooth heads: the shape of a peak stress, or of any worst case.

Each block acts through a few learned properties, cubics in its own variables, much as a component
acts on a system through its mass and stiffness. Or its properties are products of powers, as those of
sections are. Every head is linear in the properties.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Flags, Floats, Ints
from .. import monomials, vector_math
from ..fitting import TrainingSet, levenberg_marquardt

SOFTNESS_GEAR = 10  # keeps damping and decay from freezing the softness


@dataclass(frozen=True)
class Envelope:
    table: Ints  # the monomials
    links: Ints  # (2, m): which property each of the first m parameters takes from which monomial
    parameters: Floats  # the links' weights, the heads' weights and offsets, the log of the softness
    decay: Floats
    is_product: Flags  # then each property is the exponential of its polynomial

    def __call__(self, inputs: Floats) -> Floats:
        return Layers(self, self.parameters, monomials.evaluate(self.table, inputs)).value

    def by_head(self, inputs: Floats) -> Floats:
        """The value if each head stood in for the highest, as a row for each. The largest of them is the value."""
        layers = Layers(self, self.parameters, monomials.evaluate(self.table, inputs))
        heads = layers.heads[:, :-1] @ layers.properties + layers.heads[:, -1:]
        return np.asarray(layers.value + heads - heads.max(axis=0))


class Layers:
    def __init__(self, model: Envelope, parameters: Floats, terms: Floats) -> None:
        links = model.links
        self.is_product = bool(model.is_product)
        count = links[0, -1] + 1
        mixing = np.zeros((count, len(terms)), np.float32)
        mixing[links[0], links[1]] = parameters[: links.shape[1]]
        self.links = links
        self.terms = terms
        self.heads = parameters[links.shape[1] : -1].reshape(-1, count + 1).astype(np.float32)
        self.softness = np.float32(math.exp(min(max(SOFTNESS_GEAR * parameters[-1], -8), 3)))
        self.properties = mixing @ terms
        if self.is_product:
            vector_math.exp(self.properties)
        self.levels = self.heads[:, :-1] @ self.properties
        top, self.shares, self.total = vector_math.soft_maximum(self.levels, self.heads[:, -1].copy(), self.softness)
        self.value: Floats = top + self.softness * np.log(self.total)

    def jacobian(self, may_harden: bool) -> Floats:
        shares = self.shares / self.total
        padded = np.vstack([self.properties, np.ones_like(self.value)])
        by_property = (self.heads[:, :-1].T @ shares) * (self.properties if self.is_product else 1)
        by_link = by_property[self.links[0]] * self.terms[self.links[1]]
        by_head = (shares[:, None] * padded).reshape(-1, len(self.value))
        return np.vstack(
            [by_link, by_head, may_harden * SOFTNESS_GEAR * (self.value - (shares * self.levels).sum(axis=0))]
        )


@dataclass(frozen=True)
class SoftMaximum:
    """f(x) = s log sum_k exp((a_k . p(x) + b_k) / s), with a learned softness s and one property p per input.

    degree: of the properties, in their own component's inputs.
    is_product: whether a property is the exponential of that. On logarithms, degree 1 then gives products of powers.
    is_lumped: whether each component has a single property, as a heater has its power. Fewer designs pin that down.
    heads: the least and the most; between them, as many as the designs and `most_parameters` afford.
    steps: of the optimiser, in each stage of a fit.
    starts: of a fit from scratch. More than one are first fitted to all designs alike, and the best goes on.
    """

    degree: int = 3
    is_product: bool = False
    is_lumped: bool = False
    heads: tuple[int, int] = (9, 32)
    most_parameters: int = 500
    steps: int = 9
    starts: int = 1

    function = Envelope

    def fit(self, data: TrainingSet, old: Envelope | None, rng: np.random.Generator) -> Envelope | None:
        if self.is_lumped and len(data.layout) == len(data.inputs):
            return None  # each input is a component, so it would add nothing to its twin
        seed = self._seed(data, rng)
        if seed.links.shape[1] + (seed.links[0, -1] + 1) * self.heads[0] > 2 * self.most_parameters:
            return None
        if old and np.array_equal(old.table, seed.table):  # else the components have changed
            return self._trained(old, data, False, rng)
        if self.starts == 1 or data.is_binary:
            return self._trained(seed, data, True, rng)
        broad = replace(data, typical=4 * data.typical, weights=np.ones_like(data.weights))
        starts = [self._trained(self._seed(broad, rng), broad, True, rng) for _ in range(self.starts)]
        losses = np.nan_to_num([broad.loss(start(broad.inputs)) for start in starts], nan=np.inf)
        return self._trained(starts[losses.argmin()], data, False, rng)

    def _trained(self, model: Envelope, data: TrainingSet, is_new: bool, rng: np.random.Generator) -> Envelope:
        terms = monomials.evaluate(model.table, data.inputs)
        affordable = min(self.most_parameters, len(data.targets) // (2 + data.is_binary)) - model.links.shape[1]
        heads = int(np.clip(affordable // (model.links[0, -1] + 2), *self.heads))
        parameters = model.parameters
        decay = float(model.decay[0])

        def layers(parameters: Floats) -> Layers:
            return Layers(model, parameters, terms)

        def fitted(data: TrainingSet, may_harden: bool) -> tuple[Floats, float]:
            def value(parameters: Floats) -> Floats:
                return layers(parameters).value

            def jacobian(parameters: Floats) -> Floats:
                return layers(parameters).jacobian(may_harden)

            return levenberg_marquardt(data, parameters, decay, value, jacobian, self.steps)

        # A new model learns the broad trend first. Then it gets several heads at once, and stays soft for a
        # while. Otherwise its properties bend to imitate the kinks, and never straighten again.
        if is_new:
            parameters, _ = fitted(replace(data, typical=10 * data.typical), False)
            for _ in range(2):
                parameters = _with_new_heads(data, layers(parameters), parameters, heads, rng)
        for may_harden in (False, False, True, True) if is_new else (True, True):
            parameters = _with_new_heads(data, layers(parameters), parameters, heads, rng)
            parameters, proposed = fitted(data, may_harden)
            decay = min(proposed, decay) if is_new else proposed
        return replace(model, parameters=parameters, decay=np.array([decay]))

    def _seed(self, data: TrainingSet, rng: np.random.Generator) -> Envelope:
        """One flat head over properties that start as the inputs themselves."""
        terms: list[monomials.Term] = []
        links = []
        weights = []
        count = 0
        for component in data.layout:
            own = monomials.terms_in(component, self.degree)
            for variables in [component] if self.is_lumped else [(variable,) for variable in component]:
                links += [(count, len(terms) + k) for k in range(len(own))]
                weights += [(len(term) == 1 and term[0] in variables) / (1 + self.is_product) for term in own]
                count += 1
            terms += own
        softness = 0.0 if data.is_binary else np.log(1.5 * data.typical) / SOFTNESS_GEAR
        parameters = np.concatenate([weights, 0.01 * rng.standard_normal(count + 1), [softness]])
        decay = np.array([1e-2 if data.is_binary else 1e-3])
        return Envelope(
            monomials.as_table(terms), np.array(links).T.copy(), parameters, decay, np.array(self.is_product)
        )


def _with_new_heads(
    data: TrainingSet, layers: Layers, parameters: Floats, wanted: int, rng: np.random.Generator
) -> Floats:
    """Drop idle heads, and split busy ones where the error is. At most doubles their number."""
    shares = layers.shares / layers.total
    busy = shares @ data.weights > 0.5
    busy[(shares @ data.weights).argmax()] = True
    errors = (shares @ (data.weights * data.losses(layers.value)))[busy].astype(float) + 1e-30
    heads = layers.heads[busy].astype(float)
    extra = int(np.clip(wanted - len(heads), 0, len(heads)))
    twins = []
    for k in rng.choice(len(heads), extra, replace=False, p=errors / errors.sum()):
        presence = shares[busy][k] * data.weights + 1e-30
        centre = layers.properties @ presence / presence.sum()
        tilt = rng.standard_normal(len(centre))
        spread = np.sqrt((tilt @ (layers.properties - centre[:, None])) ** 2 @ presence / presence.sum())
        nudge = np.append(tilt, -tilt @ centre) * 0.5 * layers.softness / (spread + 1e-3)
        heads[k, -1] -= layers.softness * np.log(2)
        twins.append(heads[k] + nudge)
        heads[k] -= nudge
    return np.concatenate([parameters[: layers.links.shape[1]], heads.ravel(), *twins, parameters[-1:]])
