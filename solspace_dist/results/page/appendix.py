"""What the appendix says of how the runs went."""

from collections.abc import Sequence
from typing import Any

from ...solvers.outcome import FAILURES
from ...storage.folder import RunFolder
from .. import pictures
from ..answer import Answer
from .filters import embedded
from .history import History


def appendix(folder: RunFolder, results: Sequence[Answer], shown: History) -> dict[str, Any]:
    """`results` are those of all seeds, and `shown` is the history of the run that the page is about."""
    seeds = folder.seeds()
    by_seed = {result.seed: result for result in results}
    facts: dict[str, Any] = {
        "course": None,
        "coverage": None,
        "runs": [(seed, by_seed.get(seed)) for seed in seeds] if isinstance(seeds, list) and len(seeds) > 1 else [],
        "failures": [(FAILURES.get(kind, kind), count) for kind, count in shown.failures.most_common()],
    }
    if len(shown.designs):
        facts["course"] = embedded(pictures.png(pictures.course_figure(*shown.course())), "image/png")
    if len(results) > 1:
        figure = pictures.coverage_figure(shown.problem, [result.space for result in results])
        facts["coverage"] = embedded(pictures.png(figure), "image/png")
    return facts
