"""What the appendix says of how the runs went."""

from collections import Counter
from typing import Any

from ...solvers.outcome import FAILURES
from ...storage.folder import RunFolder
from .. import pictures
from ..answer import Answer
from .filters import embedded
from .history import History, utilisation


def appendix(
    folder: RunFolder, histories: dict[int, History], results: dict[int, Answer], shown: History | None
) -> dict[str, Any]:
    """`histories` and `results` are by seed. `shown` is that of the run that the page is about."""
    spaces, seeds = [result.space for result in results.values()], folder.seeds()
    course = shown and len(shown.designs) and pictures.course_figure(*shown.course())
    coverage = shown and len(spaces) > 1 and pictures.coverage_figure(shown.problem, spaces)
    counts = sum((history.failures for history in histories.values()), Counter[str]())
    reasons = {kind: reason for history in histories.values() for kind, reason in history.first_reasons.items()}
    return {
        "course": course and embedded(pictures.png(course), "image/png"),
        "coverage": coverage and embedded(pictures.png(coverage), "image/png"),
        "runs": [
            (seed, results.get(seed), len(histories[seed].designs) if seed in histories else 0)
            for seed in (seeds if isinstance(seeds, list) and len(seeds) > 1 else [])
        ],
        "failures": [(FAILURES.get(kind, kind), count, reasons[kind]) for kind, count in counts.most_common()],
        "workers": utilisation(list(histories.values())),
    }
