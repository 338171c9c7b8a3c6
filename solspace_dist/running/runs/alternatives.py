"""The other regions of a finished run, in the user's units and with their predicted outputs."""

import math

import numpy as np

from ...arrays import Floats
from ...methods.guided.alternatives import Region
from ...results.alternatives import Alternative, Range, predicted_volume
from ...results.predictions import OutputModels
from ...results.simulations import simulations
from ...spaces.space import SolutionSpace, in_users_units
from ...study.problem import from_unit
from .run import Run

_CASES = 1000
_DIGITS = 3  # of a block's width, to which a design is rounded


def alternatives_of(run: Run, space: SolutionSpace) -> tuple[Alternative, ...]:
    regions = run.other_regions()
    if not regions:
        return ()
    models = OutputModels(run.problem, space, *simulations(run.problem, run.folder, run.reuse()))
    here = _ranges(models, space.draw(_CASES, seed=0))
    freedom = run.plan.space_in_hand.freedom
    alternatives = []
    for region in regions:
        # The rough space is bolder than a certified one would be.
        volume = predicted_volume(space, region.log_ratio)
        boldness = (region.space.log_volume - run.plan.space_in_hand.log_volume - region.log_ratio) / freedom
        designs = region.space.inset(float(np.clip(1 - math.exp(-boldness), 0, 0.5)))
        there = _ranges(models, in_users_units(run.problem, designs, space.late_rule).draw(_CASES, seed=0))
        known = there.keys() & here.keys()
        alternatives.append(
            Alternative(
                design=_chosen_values(run, region),
                volume=volume,
                outputs={name: ends for name, ends in there.items() if name in known},
                width=math.exp(region.log_ratio / freedom),
                outputs_here={name: ends for name, ends in here.items() if name in known},
            )
        )
    return tuple(alternatives)


def _ranges(models: OutputModels, designs: Floats) -> dict[str, Range]:
    values = {name: own[np.isfinite(own)] for name, own in models.values(designs).items()}
    return {name: (float(own.min()), float(own.max())) for name, own in values.items() if len(own)}


def _chosen_values(run: Run, region: Region) -> dict[str, float | str]:
    design = from_unit(run.problem, region.design)
    widths = np.ptp(from_unit(run.problem, region.space.bounding_box), axis=0)
    values = {}
    for (name, kind), value, width in zip(run.problem.variables.items(), design.tolist(), widths, strict=True):
        if kind.is_chosen:
            scale = min(width, abs(value)) if kind.is_log else width
            rounded = value if kind.steps else round(value, _DIGITS - math.ceil(math.log10(scale)))
            values[name] = kind.written(min(max(rounded, kind.ends[0]), kind.ends[1]))
    return values
