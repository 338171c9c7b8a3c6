"""A soft maximum of smooth heads: the shape of a peak stress, or of any worst case.

Each block acts through a few learned properties, cubics in its own variables, much as a component
acts on a system through its mass and stiffness. Or its properties are products of powers, as those of
sections are. Every head is linear in the properties.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...arrays import Flags, Floats, Ints
from .. import monomials, quick
from ..family import Family
from ..fitting import Lesson, descend

_MOST_PARAMETERS = 650
_HEADS = (9, 32)
# Stages: how many steps, and whether the softness may change.
_FIRST_FIT = ((0, 0), (0, 0), (10, 0), (10, 0), (10, 1), (10, 1))
_REFIT = ((8, 1), (10, 1))
_BROAD_KNEE = 4  # times the usual one
_STARTS, _FEW = 3, 500  # with more designs than these, one start will do
_SOFTNESS_GEAR = 10  # keeps damping and decay from freezing the softness


@dataclass(frozen=True)
class Envelope:
    table: Ints  # the monomials
    links: Ints  # (2, m): which property each of the first m parameters takes from which monomial
    parameters: Floats  # the links' weights, the heads' weights and offsets, the log of the softness
    decay: Floats
    is_product: Flags  # then each property is the exponential of its polynomial

    def __call__(self, inputs: Floats) -> Floats:
        return _Layers(self, self.parameters, monomials.evaluate(self.table, inputs)).value


class _Layers:
    def __init__(self, model: Envelope, parameters: Floats, terms: Floats) -> None:
        links, self.is_product = model.links, bool(model.is_product)
        count = links[0, -1] + 1
        mixing = np.zeros((count, len(terms)), np.float32)
        mixing[links[0], links[1]] = parameters[: links.shape[1]]
        self.links, self.terms = links, terms
        self.heads = parameters[links.shape[1] : -1].reshape(-1, count + 1).astype(np.float32)
        self.softness = np.float32(math.exp(min(max(_SOFTNESS_GEAR * parameters[-1], -8), 3)))
        self.properties = mixing @ terms
        if self.is_product:
            quick.exp(self.properties)
        self.levels = self.heads[:, :-1] @ self.properties
        top, self.shares, self.total = quick.soft_maximum(self.levels, self.heads[:, -1].copy(), self.softness)
        self.value: Floats = top + self.softness * np.log(self.total)

    def jacobian(self, may_harden: int) -> Floats:
        shares = self.shares / self.total
        padded = np.vstack([self.properties, np.ones_like(self.value)])
        by_property = (self.heads[:, :-1].T @ shares) * (self.properties if self.is_product else 1)
        by_link = by_property[self.links[0]] * self.terms[self.links[1]]
        by_head = (shares[:, None] * padded).reshape(-1, len(self.value))
        return np.vstack(
            [by_link, by_head, may_harden * _SOFTNESS_GEAR * (self.value - (shares * self.levels).sum(axis=0))]
        )


def fit(
    lesson: Lesson,
    old: Envelope | None,
    rng: np.random.Generator,
    degree: int = 3,
    lean: bool = False,
    product: bool = False,
) -> Envelope | None:
    """With degree 1 the heads are planes. A lean model has one property a block, and so needs fewer designs."""
    if lean and not 1 < len(lesson.layout) < len(lesson.inputs):
        return None
    model = _seed(lesson, degree, lean, product, rng)
    if old and np.array_equal(old.table, model.table):  # else the blocks have changed
        model = old
    terms = monomials.evaluate(model.table, lesson.inputs)
    affordable = min(_MOST_PARAMETERS, len(lesson.answers) // (3 if lesson.binary else 2)) - model.links.shape[1]
    heads = int(np.clip(affordable // (model.links[0, -1] + 2), *_HEADS))
    parameters, decay = model.parameters, float(model.decay[0])

    def layers(parameters: Floats) -> _Layers:
        return _Layers(model, parameters, terms)

    def trained(lesson: Lesson, steps: int, may_harden: int) -> tuple[Floats, float]:
        return descend(
            lesson, parameters, decay, lambda p: layers(p).value, lambda p: layers(p).jacobian(may_harden), steps
        )

    # A new model learns the broad trend first. Then it gets several heads at once, and stays soft for a
    # while. Otherwise its properties bend to imitate the kinks, and never straighten again.
    if model is not old:
        parameters, _ = trained(replace(lesson, knee=10 * lesson.knee), 8, 0)
    for steps, may_harden in _REFIT if model is old else _FIRST_FIT:
        parameters = _with_new_heads(lesson, layers(parameters), parameters, heads, rng)
        parameters, proposed = trained(lesson, steps, may_harden)
        decay = proposed if model is old else min(proposed, decay)
    return Envelope(model.table, model.links, parameters, np.array([decay]), model.is_product)


def fit_products(lesson: Lesson, old: Envelope | None, rng: np.random.Generator) -> Envelope | None:
    """Powers that are right hold far and wide. So they are first sought in all designs alike, from several starts."""
    own_fit = partial(fit, rng=rng, degree=1, product=True)
    if not old and not lesson.binary:
        broad = replace(lesson, knee=_BROAD_KNEE * lesson.knee, weights=np.ones_like(lesson.weights))
        starts = [own_fit(broad, None) for _ in range(_STARTS if len(lesson.answers) <= _FEW else 1)]
        losses = np.nan_to_num([broad.loss(start(broad.inputs)) if start else np.inf for start in starts], nan=np.inf)
        old = starts[losses.argmin()]
    return own_fit(lesson, old)


def _seed(lesson: Lesson, degree: int, lean: bool, product: bool, rng: np.random.Generator) -> Envelope:
    """One flat head over properties that start as the variables themselves, or as each block's trend."""
    terms: list[monomials.Term] = []
    links, weights, count = [], [], 0
    slopes = lesson.slopes() if lean else np.ones(len(lesson.inputs))
    for block in lesson.layout:
        own = monomials.terms_in(block, degree)
        for members in [block] if lean else [(variable,) for variable in block]:
            links += [(count, len(terms) + k) for k in range(len(own))]
            start: dict[monomials.Term, float] = {
                (k,): slopes[k] / (np.linalg.norm(slopes[list(members)]) + 1e-12) for k in members
            }
            weights += [start.get(term, 0.0) / (1 + product) for term in own]
            count += 1
        terms += own
    head = 0.01 * rng.standard_normal(count + 1)
    parameters = np.concatenate([weights, head, [0.0 if lesson.binary else np.log(1.5 * lesson.knee) / _SOFTNESS_GEAR]])
    return Envelope(
        monomials.as_table(terms),
        np.array(links).T.copy(),
        parameters,
        np.array([1e-2 if lesson.binary else 1e-3]),
        np.array(product),
    )


def _with_new_heads(
    lesson: Lesson, layers: _Layers, parameters: Floats, wanted: int, rng: np.random.Generator
) -> Floats:
    """Drop idle heads, and split busy ones where the error is. At most doubles their number."""
    shares = layers.shares / layers.total
    busy = shares @ lesson.weights > 0.5
    busy[(shares @ lesson.weights).argmax()] = True
    blame = (shares @ (lesson.weights * lesson.losses(layers.value)))[busy].astype(float) + 1e-30
    heads = layers.heads[busy].astype(float)
    extra = int(np.clip(wanted - len(heads), 0, len(heads)))
    twins = []
    for k in rng.choice(len(heads), extra, replace=False, p=blame / blame.sum()):
        presence = shares[busy][k] * lesson.weights + 1e-30
        centre = layers.properties @ presence / presence.sum()
        tilt = rng.standard_normal(len(centre))
        spread = np.sqrt((tilt @ (layers.properties - centre[:, None])) ** 2 @ presence / presence.sum())
        nudge = np.append(tilt, -tilt @ centre) * 0.5 * layers.softness / (spread + 1e-3)
        heads[k, -1] -= layers.softness * np.log(2)
        twins.append(heads[k] + nudge)
        heads[k] -= nudge
    return np.concatenate([parameters[: layers.links.shape[1]], heads.ravel(), *twins, parameters[-1:]])


FAMILIES = (
    Family("envelope", Envelope, fit),
    Family("squared envelope", Envelope, fit, squared=True),
    Family("lean envelope", Envelope, partial(fit, lean=True)),
    Family("products", Envelope, fit_products, logarithmic_inputs=True),
    Family("planes", Envelope, partial(fit, degree=1)),
    Family("power envelope", Envelope, fit, logarithmic=True),
)
