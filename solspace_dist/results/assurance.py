"""What simulations have shown of a space, its verdict, and what to do about it, in plain words."""

from collections.abc import Mapping

from ..methods.certify.bounds import Certificate
from ..methods.guided.budget import helpful_budget
from .answer import Answer
from .arrays import in_words
from .everywhere import EdgeEvidence
from .numbers import readable
from .typable import typable
from .words import ON_EDGES, UNIFORM, counted, percent, share_at_least

_AT_THE_WORST = "the draws of the scatter at the worst choices that a search found"
_MOST_NAMED = 12  # values of the worst design; result.json has all


def verdict(answer: Answer) -> str:
    if not answer.certified:
        flag = "UNCERTIFIED PREVIEW" if answer.is_preview else "UNCERTIFIED"
        return f"{flag}: {' '.join(answer.uncertified_because)}"
    asked = percent(answer.purity_asked)
    if answer.promise != "everywhere":
        return f"Certified on average: at least {asked} of the designs in the blocks are good, but not every choice is."
    if answer.allows_no_bad_design:
        return "Certified: each team may choose any of its values. No bad design could be found among them."
    return f"Certified: each team may choose any of its values, and {asked} of the draws of the scatter are then good."


def bound(certificate: Certificate, designs: str = UNIFORM) -> str:
    """Say what one test has shown of these designs."""
    if not certificate.risk:
        return "No simulations have tested this space, so nothing is promised of it."
    if certificate.exhaustive:
        outcome = f"{certificate.bad:,} of them were bad" if certificate.bad else "all were good"
        return f"Each of {designs} was simulated once, since there are only {certificate.samples:,}, and {outcome}."
    counts = f"{certificate.bad:,} bad in {certificate.samples:,} new simulations"
    if certificate.effective_samples is not None and certificate.bad:
        counts += ", made where bad ones are likeliest"
    return (
        f"With {percent(certificate.confidence)} confidence, at least {share_at_least(certificate.purity_at_least)} "
        f"of {designs} are good ({counts})."
    )


def evidence(answer: Answer) -> list[str]:
    """Say what simulations have shown of the space. A bound that later evidence speaks against is not quoted."""
    lines = []
    if answer.certificate.risk and not answer.is_refuted:
        lines += [bound(answer.certificate), *_scatter(answer)]
    if answer.everywhere and not answer.is_refuted:
        lines += _at_the_edges(answer, answer.everywhere)
    return lines + _bad_inside(answer) + _later_tests(answer)


def edge_outlook(answer: Answer) -> str:
    """Say how a space that holds only on average fares on its edges."""
    measured = answer.findings.pooled(True, answer.certificate.confidence)
    if measured:
        outlook = f"{measured.bad:,} of {measured.samples:,} designs were bad in a test"
    elif answer.edge_risk is None:
        outlook = "far more designs may be bad"
    elif answer.edge_risk < 0.001:
        outlook = "the models expect under 0.1 % of the designs to be bad"
    else:
        two_digits = float(f"{100 * answer.edge_risk:.2g}")
        outlook = f"the models expect about {two_digits:g} % of the designs to be bad"
    return f"With every team on the edge of its block, {outlook}."


def advice(answer: Answer) -> list[str]:
    """Say what the owner of an uncertified space can do next."""
    retry = "Have such failures repeated with `retry_on`, and start a new run with --reuse."
    if answer.certified or answer.method == "verify":
        return []
    if not answer.is_finished:
        return ["`solspace resume` continues it."]
    if answer.changed_objective:
        return [
            "`solspace resume` with the old simulation brings the certificate back. For the new one, run with --reuse."
        ]
    if answer.is_preview:
        return ["A run without --preview certifies a space."]
    if answer.method != "guided":
        return ["Only the guided method aims for the share that was asked."]
    if answer.everywhere and answer.everywhere.fails_by_chance:
        return [f'{retry} Or ask for promise = "on-average".']
    if answer.budget_for_tests and not answer.is_refuted:
        return [f"`solspace resume --budget {answer.budget_for_tests}` buys the tests."]
    budget = helpful_budget(answer.evaluations, answer.purity_asked, answer.certificate.confidence)
    lines = [f"`solspace resume --budget {budget}` should help, unless designs turn bad at random wherever they lie."]
    if answer.everywhere and answer.failures:
        lines.append(f"If the solver fails by chance, this promise cannot be kept. {retry}")
    return lines


def _scatter(answer: Answer) -> list[str]:
    names = [name for name, kind in answer.problem.variables.items() if kind.is_uncertain]
    return [f"That covers the scatter of {', '.join(names)}: each simulation drew them anew."] if names else []


def _at_the_edges(answer: Answer, shown: EdgeEvidence) -> list[str]:
    lines = [bound(shown.certificate, ON_EDGES)] if shown.certificate.risk else []
    if shown.at_the_worst:
        return [*lines, bound(shown.at_the_worst, _AT_THE_WORST)]
    has_met_no_bad_design = not shown.bad_inside and not answer.findings.bad_in_the_run
    if has_met_no_bad_design and shown.searched:
        lines.append(f"A search for the worst designs simulated {shown.searched:,}, and found none bad.")
    if has_met_no_bad_design and shown.design and shown.outputs:
        lines.append(f"Nearest to a limit: {_outputs(answer, shown.outputs)}, at {_design(answer, shown.design)}.")
    return lines


def _bad_inside(answer: Answer) -> list[str]:
    """No certificate, whatever share it allows, is quoted without the bad designs that the run met in the space."""
    count = answer.findings.bad_in_the_run
    worst = answer.findings.worst
    if not worst:
        return []
    which = "It" if count == 1 else "The worst"
    fault = f"had {_outputs(answer, worst.broken)}" if worst.broken else "failed"
    place = _design(answer, worst.design)
    return [f"The run simulated {counted(count, 'bad design')} inside the blocks. {which} {fault}, at {place}."]


def _later_tests(answer: Answer) -> list[str]:
    lines = []
    for test in answer.findings.tests:
        designs = ON_EDGES if test.on_edges else UNIFORM
        if test.is_finished:
            lines.append(f"A later test: {bound(test.certificate, designs)}")
        else:
            counts = f"{test.certificate.bad:,} bad in {test.certificate.samples:,}"
            lines.append(f"A later test that was cut short found {counts} of {designs}.")
    return lines


def _outputs(answer: Answer, outputs: Mapping[str, float | None]) -> str:
    return _listed(in_words(answer.problem, outputs))


def _design(answer: Answer, design: Mapping[str, float | str]) -> str:
    return _listed(typable(answer.space, design))


def _listed(named: Mapping[str, float | str | None]) -> str:
    parts = [f"{name} = {readable(value, 6) if isinstance(value, float) else value}" for name, value in named.items()]
    listed = ", ".join(parts[:_MOST_NAMED])
    return listed if len(parts) <= _MOST_NAMED else f"{listed} and so on"
