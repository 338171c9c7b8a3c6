"""All that a folder knows of the objective."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..storage.folder import CHANGED, RunFolder, as_arrays
from ..storage.reuse import stored_sources
from ..study.problem import Problem
from .answer import Reuse
from .findings import nominal_searches_in, tests_in


def simulations(problem: Problem, folder: RunFolder, reuse: Sequence[Reuse] = ()) -> tuple[Floats, Floats]:
    """The designs and outputs of a run, of what followed it, and of those of its sources that it did not contradict."""
    later = [*(test for test, _ in tests_in(folder)), *nominal_searches_in(folder)]
    journals = [folder, *(own for own in later if CHANGED not in own.manifest())]
    parts = [as_arrays([record for own in journals for record in own.records().values()], problem)]
    for source, audited in zip(stored_sources(folder) if reuse else (), reuse, strict=False):
        if not audited.contradicted:
            parts.append((source.designs[: source.simulated], source.outputs[: source.simulated]))
    parts = [part for part in parts if len(part[0])] or parts
    return np.vstack([designs for designs, _ in parts]), np.vstack([outputs for _, outputs in parts])
