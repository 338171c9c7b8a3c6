"""An envelope that was fitted to a coarse model, and is tuned to the few designs of a fine one."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from .. import monomials
from ..fitting import TrainingSet, levenberg_marquardt
from .envelope import SOFTNESS_GEAR, Envelope, Layers


@dataclass(frozen=True)
class TunedEnvelope(Envelope):
    whiteners: Floats  # for each head, the inverse Cholesky factor of the precision of its weights and offset
    level: Floats  # the noise, and how far below the top a head may lie and still prove to be the top

    def with_sd(self, inputs: Floats) -> tuple[Floats, Floats]:
        """It is unsure where a head rules, or nearly does, that few of the fine designs have shown."""
        layers = Layers(self, self.parameters, monomials.evaluate(self.table, inputs))
        (noise, reach) = self.level
        padded = _padded(layers)
        whiteners = self.whiteners.astype(np.float32)
        shares = np.exp(np.clip((layers.heads @ padded - layers.value) / np.float32(reach), -30, 0))
        whitened = (whiteners.reshape(-1, len(padded)) @ padded).reshape(*whiteners.shape[:2], -1)
        variances = np.einsum("kn,kn->n", shares, np.einsum("kin,kin->kn", whitened, whitened)) / shares.sum(axis=0)
        return layers.value, noise * np.sqrt(1 + variances)


@dataclass(frozen=True)
class FineTuning:
    """Refits an envelope with a decay toward its own parameters (L2-SP: Li et al. 2018, arXiv:1802.01483).

    Each head is a place where the output can peak, and a coarse mesh errs differently at each. So heads are free to
    move, while the properties, which took many designs to learn, mostly stay. The variance is the Laplace
    approximation of each head on its own, scaled to the leave-one-out errors.

    properties: how freely their parameters move, against those of the heads.
    steps: of the optimiser.
    decay: the first.
    """

    properties: float = 0.1
    steps: int = 20
    decay: float = 0.01

    function = TunedEnvelope

    def fit(self, data: TrainingSet, old: Envelope, rng: np.random.Generator) -> TunedEnvelope | None:
        origin = _rescaled(old, data)
        if origin is None:
            return None
        terms = monomials.evaluate(old.table, data.inputs)
        freedom = np.where(np.arange(len(origin)) < old.links.shape[1], self.properties, 1).astype(np.float32)

        def layers(moves: Floats) -> Layers:
            return Layers(old, origin + freedom * moves, terms)

        def jacobian(moves: Floats) -> Floats:
            return layers(moves).jacobian(False) * freedom[:, None]

        start = np.zeros_like(origin)
        moves, decay = levenberg_marquardt(data, start, self.decay, lambda m: layers(m).value, jacobian, self.steps)
        tuned = layers(moves)
        scales, residuals = data.linearised(tuned.value)
        rows = jacobian(moves) * scales
        padded = _padded(tuned) * scales
        leverages = (rows * np.linalg.solve(rows @ rows.T + decay * np.eye(len(rows)), rows)).sum(axis=0)
        left_out = (residuals / np.maximum(1 - leverages, 1e-3)) ** 2 + (1e-4 * data.typical * scales) ** 2

        precisions = (padded * (tuned.shares / tuned.total)[:, None]) @ padded.T + decay * np.eye(len(padded))
        reach = max(math.sqrt(left_out.sum() / (scales @ scales)), float(tuned.softness))
        parts = vars(replace(old, parameters=origin + freedom * moves))
        model = TunedEnvelope(**parts, whiteners=np.linalg.inv(np.linalg.cholesky(precisions)), level=np.r_[1, reach])
        noise = math.sqrt((left_out / model.with_sd(data.inputs)[1] ** 2).sum() / (scales @ scales))
        return replace(model, level=np.array([noise, reach])) if math.isfinite(noise) else None


def _rescaled(model: Envelope, data: TrainingSet) -> Floats | None:
    """The parameters of the best a + b * model. None if b is not positive, since a maximum would become a minimum."""
    rows = np.vstack([np.ones(len(data.targets)), model(data.inputs)]) * data.linearised(data.targets)[0]
    offset, factor = np.linalg.lstsq(rows.T, rows[0] * data.targets)[0]
    if not factor > 0:
        return None
    parameters = model.parameters.copy()
    heads = parameters[model.links.shape[1] : -1].reshape(-1, model.links[0, -1] + 2)
    heads *= factor
    heads[:, -1] += offset
    parameters[-1] += math.log(factor) / SOFTNESS_GEAR
    return parameters


def _padded(layers: Layers) -> Floats:
    """What a head's weights and offset multiply."""
    return np.vstack([layers.properties, np.ones_like(layers.value)])
