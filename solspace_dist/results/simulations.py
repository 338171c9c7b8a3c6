"""All that a folder knows of the objective."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..storage.folder import CHANGED, Record, RunFolder, as_arrays
from ..storage.reuse import stored_sources
from ..study.problem import Problem
from .answer import Reuse
from .findings import later_journals


def records_in(folder: RunFolder) -> list[Record]:
    """Those of a run, and of what followed it with the same objective."""
    journals = [folder, *(own for own in later_journals(folder) if CHANGED not in own.manifest())]
    return [record for own in journals for record in own.records().values()]


def simulations(problem: Problem, folder: RunFolder, reuse: Sequence[Reuse] = ()) -> tuple[Floats, Floats]:
    """The designs and outputs of all those records, and of the sources that the run did not contradict."""
    parts = [as_arrays(records_in(folder), problem)]
    for source, audited in zip(stored_sources(folder) if reuse else (), reuse, strict=False):
        if not audited.contradicted:
            parts.append((source.designs[: source.simulated], source.outputs[: source.simulated]))
    # A table has no columns for the extremes of arrays if all its designs failed.
    width = max(outputs.shape[1] for _, outputs in parts)
    parts = [(designs, outputs) for designs, outputs in parts if outputs.shape[1] == width]
    return np.vstack([designs for designs, _ in parts]), np.vstack([outputs for _, outputs in parts])
