"""From a run's last plan to its answer."""

import numpy as np

from ...results.answer import Answer, Excluded
from ...results.stored import write_answer
from ...spaces.space import in_users_units
from ...storage.manifest import promise_of
from ...study.problem import describe, from_description
from .edges import edge_evidence
from .run import Run


def conclude(run: Run) -> Answer:
    """The answer of a run that is done, stored in its folder."""
    plan, start, names = run.plan, run.task.start, list(run.problem.variables)
    assert plan.space and plan.certificate
    space = in_users_units(run.problem, plan.space, run.task.late_rule(plan.memory))
    promise = promise_of(run.settings)
    answer = Answer(
        "verify" if run.tested else run.settings.method,
        run.seed,
        space,
        plan.certificate,
        run.ledger.evaluations,
        dict(sorted(run.tally.failures.items())),
        run.settings.purity,
        tuple((names[i], names[j], gain) for i, j, gain in plan.pairing),
        from_description(describe(run.problem)),
        run.folder,
        run.reuse(),
        run.settings.preview,
        isinstance(start, np.ndarray) and not plan.space.contains(start[None])[0],
        warnings=run.warnings.sentences,
        excluded=Excluded(run.ledger.excluded, run.ledger.first_exclusion) if run.ledger.excluded else None,
        edge_risk=run.edge_risk(),
        promise=promise,
        everywhere=edge_evidence(run) if promise == "everywhere" and not run.settings.preview else None,
    )
    return write_answer(answer)
