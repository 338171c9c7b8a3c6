"""At which time, or in which entry, an array limits each block: the one that breaks most just outside it."""

import numpy as np

from ...arrays import Floats
from ...geometry.blocks import Block
from ...geometry.edges import is_a_teams
from ...methods.entries import Screening
from ...methods.evidence import make_evidence
from ...methods.guided.trust_region import TrustRegion
from ...methods.sides import Side
from ...models.entries.member import EntryMember, entry_learners
from ...models.failure_modes import FailureMode
from ...models.observations import Observations
from ...storage.folder import RunFolder, as_arrays
from ...study.problem import Problem
from .forecast import Forecast

_POINTS = 40  # On the edge of each block.
_OUTSIDE = 0.15  # Of a block's thickness.
_USUAL_LEARNER = "Gaussian entries"


def limiting_entries(
    problem: Problem, forecast: Forecast, folder: RunFolder
) -> dict[tuple[tuple[str, ...], Side], str]:
    """By a block's variables and a side: words such as "at time = 0.031". They are predicted, and not certified."""
    if not folder.has_arrays:
        return {}
    records = folder.records().values()
    evidence = make_evidence(problem, *as_arrays(records, problem), [record.outcome.arrays for record in records])
    task = forecast.task
    space = forecast.space
    rng = np.random.default_rng(0)
    seen = Observations(
        task.domain.features(evidence.designs.T),
        evidence.margins.T,
        TrustRegion().weights(space.bounding_box, evidence.designs),
        [side.sign * side.limit for side in task.sides],
        task.domain.origin,
        task.domain.components(space.layout),
    )
    names = list(problem.variables)
    screening = Screening()
    found = {}
    for limit, aligned in screening.aligned(task.sides, evidence.arrays.tolist(), seen.weights):
        chosen = screening.chosen(aligned, seen.weights[aligned.rows], rng)
        own = seen.with_entries({limit: screening.table(aligned, chosen, len(seen))} if len(chosen) else {})
        mode = FailureMode(limit, False, own.margins[limit], own).known()
        member = entry_learners()[_best_learner(forecast, limit)].fit(mode, mode.typical_margin(), None, True, rng)
        if not isinstance(member, EntryMember):
            continue
        side = task.sides[limit]
        worst = _worst_designs(member, forecast, rng)
        for block in filter(is_a_teams, space.blocks):
            outside = block.grown(_OUTSIDE * block.thickness).edge_points(_POINTS, rng).clip(0, 1)
            entry = _with_each_point(member, forecast, worst, block, outside).max(axis=1).argmax()
            place = aligned.reference.place_of(aligned.places[chosen[entry]], problem.requirements[side.name].along)
            found[tuple(sorted(names[k] for k in block.columns)), side] = place
    return found


def _best_learner(forecast: Forecast, limit: int) -> str:
    """The run's own models do not know which entries they have learned, but they do know which learner suits them."""
    ensemble = forecast.surrogate.model.ensembles.get(f"margin {limit}")
    members = ensemble.members if ensemble else {}
    names = [name for name in entry_learners() if name in members]
    return min(names, key=lambda name: members[name].error, default=_USUAL_LEARNER)


def _worst_designs(member: EntryMember, forecast: Forecast, rng: np.random.Generator) -> Floats:
    """For each entry, by one sweep over the blocks."""
    designs = forecast.space.on_edges().sample(10 * _POINTS, rng)
    worst = designs[member.entries(forecast.features(designs.T)).argmax(axis=1)]
    for block in filter(is_a_teams, forecast.space.blocks):
        points = np.vstack([block.corner_points()[:_POINTS], block.edge_points(_POINTS, rng)])
        worst[:, block.columns] = points[_with_each_point(member, forecast, worst, block, points).argmax(axis=1)]
    return np.asarray(worst)


def _with_each_point(member: EntryMember, forecast: Forecast, worst: Floats, block: Block, points: Floats) -> Floats:
    """The margin of each entry in its own worst design, if this block is at each of the points instead."""
    trials = np.repeat(worst, len(points), axis=0)
    trials[:, block.columns] = np.tile(points, (len(worst), 1))
    margins = member.entries(forecast.features(trials.T)).reshape(len(worst), len(worst), len(points))
    return np.asarray(margins.diagonal().T)
