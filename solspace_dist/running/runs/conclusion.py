"""From a run's last plan to its answer."""

import numpy as np

from ...methods.certify.bounds import no_certificate
from ...methods.guided.method import Guided
from ...methods.guided.strategy import Strategy
from ...results.answer import Answer, Excluded
from ...results.stored import write_answer
from ...spaces.space import in_users_units
from ...storage.manifest import promise_of
from ...study.problem import describe, from_description
from .alternatives import alternatives_of
from .edges import edge_evidence
from .run import Run


def conclude(run: Run) -> Answer:
    """The answer of a run that is done, stored in its folder."""
    plan = run.plan
    start = run.task.start
    names = list(run.problem.variables)
    space = in_users_units(run.problem, plan.space_in_hand, run.task.late_rule(plan.memory))
    promise = promise_of(run.settings)
    answer = Answer(
        method="verify" if run.tested else run.settings.method,
        seed=run.seed,
        space=space,
        certificate=plan.certificate or no_certificate(run.settings.confidence),
        evaluations=run.ledger.evaluations,
        failures=dict(sorted(run.tally.failures.items())),
        purity_asked=run.settings.purity,
        pairing=tuple((names[i], names[j], gain) for i, j, gain in plan.pairing),
        problem=from_description(describe(run.problem)),
        folder=run.folder,
        reuse=run.reuse(),
        alternatives=alternatives_of(run, space),
        is_preview=run.settings.preview,
        left_its_start=isinstance(start, np.ndarray) and not plan.space_in_hand.contains(start[None])[0],
        budget_for_tests=_budget_for_tests(run),
        warnings=run.warnings.sentences,
        excluded=Excluded(run.ledger.excluded, run.ledger.first_exclusion) if run.ledger.excluded else None,
        edge_risk=run.edge_risk(),
        promise=promise,
        everywhere=edge_evidence(run) if promise == "everywhere" and not run.settings.preview else None,
    )
    return write_answer(answer)


def _budget_for_tests(run: Run) -> int | None:
    """Return the total budget that would buy the tests, if the run could not afford them."""
    has_certificate = run.plan.certificate and run.plan.certificate.risk
    if has_certificate or run.settings.preview or not run.plan.memory.get("lacks_tests"):
        return None
    return run.budget + Guided(run.task, Strategy()).least_evaluations
