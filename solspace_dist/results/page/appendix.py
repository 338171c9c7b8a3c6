"""What the appendix says of how the runs went."""

from collections import Counter
from typing import Any

import numpy as np

from ...solvers.outcome import FAILURES
from ...spaces.space import SolutionSpace
from ...storage.folder import RunFolder
from .. import pictures, words
from ..answer import Answer
from ..numbers import exact
from .filters import embedded
from .history import History, utilisation


def appendix(
    folder: RunFolder,
    histories: dict[int, History],
    results: dict[int, Answer],
    shown: History | None,
    space: SolutionSpace | None,
) -> dict[str, Any]:
    """`histories` and `results` are by seed. `shown` and `space` are those of the run that the page is about."""
    spaces, seeds = [result.space for result in results.values()], folder.seeds()
    course = shown and len(shown.designs) and pictures.course_figure(*shown.course())
    coverage = shown and len(spaces) > 1 and pictures.coverage_figure(shown.problem, spaces)
    counts = sum((history.failures for history in histories.values()), Counter[str]())
    reasons = {kind: reason for history in histories.values() for kind, reason in history.first_reasons.items()}
    return {
        "limits": _limits(shown, space) if shown and space and len(shown.designs) else [],
        "course": course and embedded(pictures.png(course), "image/png"),
        "coverage": coverage and embedded(pictures.png(coverage), "image/png"),
        "runs": [
            (seed, results.get(seed), len(histories[seed].designs) if seed in histories else 0)
            for seed in (seeds if isinstance(seeds, list) and len(seeds) > 1 else [])
        ],
        "failures": [(FAILURES.get(kind, kind), count, reasons[kind]) for kind, count in counts.most_common()],
        "workers": utilisation(list(histories.values())),
    }


def _limits(history: History, space: SolutionSpace) -> list[dict[str, Any]]:
    causes = [*history.problem.requirements, "failed evaluations"]
    rows = []
    for block, counts in zip(space.blocks, history.limits(space), strict=True):
        walls = [
            f"{name} = {exact(bound)}"
            for (name, kind), places in zip(block.kinds.items(), block.measured(block.corners).T, strict=True)
            for bound in kind.ends * kind.is_ordered
            if np.abs(places - kind.measured(np.array(bound))).min() <= 1e-6 * np.ptp(places)
        ]
        ranked = [(causes[k], int(counts[k]), counts[k] / counts.sum()) for k in np.argsort(-counts) if counts[k]]
        rows.append({"block": words.block_name(block), "causes": ranked, "walls": walls})
    return rows
