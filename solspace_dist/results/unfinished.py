"""The present space of a run that is going or stopped."""

from collections import Counter

from ..errors import InputError
from ..methods.certify.bounds import no_certificate
from ..solvers.outcome import OK
from ..spaces.late import LateRule, late_of
from ..spaces.space import in_users_units
from ..storage.folder import RunFolder
from ..storage.manifest import promise_of, stored_problem
from ..storage.warnings import Warnings
from .answer import Answer


class NoSpaceYet(InputError):
    """The run has not got as far as a first space."""


def present_answer(run: RunFolder) -> Answer:
    problem, settings = stored_problem(run)
    plan = next((plan for plan in reversed(run.plans()) if plan.space), None)
    stored_rule = plan.memory.get("late") if plan else None
    if not plan or not plan.space or (late_of(problem.variables) and not stored_rule):
        raise NoSpaceYet(f"the run in {run.path} has not found a space yet; continue it with `solspace resume`")
    rule = LateRule.from_json(stored_rule, problem.variables) if stored_rule else None
    statuses = [record.outcome.status for record in run.records().values()]
    names = list(problem.variables)
    return Answer(
        method=settings.method,
        seed=run.manifest()["seed"],
        space=in_users_units(problem, plan.space, rule),
        certificate=no_certificate(settings.confidence),
        evaluations=len(statuses),
        failures=dict(Counter(sorted(status for status in statuses if status != OK))),
        purity_asked=settings.purity,
        pairing=tuple((names[i], names[j], gain) for i, j, gain in plan.pairing),
        problem=problem,
        folder=run,
        warnings=Warnings(run).sentences,
        promise=promise_of(settings),
        is_finished=False,
    )
