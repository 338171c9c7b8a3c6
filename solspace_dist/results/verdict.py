"""Whether a space is certified: one function of all the evidence in its folder. Whatever shows a space asks it.

The reasons reach other teams on the page, so they hold no path and no solver's text.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from scipy.special import bdtrc

from ..methods.certify.bounds import no_certificate
from .answer import Answer
from .findings import gather
from .words import ON_EDGES, UNIFORM, counted, percent, share_at_least

# Later designs end a certificate if a space of the purity claimed would give so many bad ones this rarely.
_REFUTING_RISK = 0.01


def judged(answer: Answer) -> Answer:
    """The answer with the verdict that its folder supports just now."""
    confidence = answer.certificate.confidence
    findings = gather(answer.problem, answer.space, answer.folder, answer.changed_objective, confidence)
    if not findings.has_journal:  # so the stored verdict and the stored tests are all that is known
        findings = replace(findings, tests=answer.findings.tests)
    found = replace(answer, findings=findings)
    refutations = tuple(_refutations(found))
    reasons = (*refutations, *_shortcomings(found))
    if not findings.has_journal:
        reasons = answer.uncertified_because or reasons
    return replace(found, uncertified_because=reasons, is_refuted=bool(refutations))


def best_of(answers: Sequence[Answer], seeds: int) -> Answer:
    """The largest certified space of so many seeds, judged as one that was picked.

    Each seed's certificate may be wrong by chance, and picking the largest favours those that are. So only tests
    that were made afterwards count for it, and all seeds that have such tests share their risk.
    """
    best = max(answers, key=lambda answer: (answer.certified, answer.space.log10_volume))
    if seeds == 1:
        return best
    confidence = best.certificate.confidence
    tested = sum(bool(answer.findings.tests) for answer in answers)
    reasons = []
    for on_edges in (False, True) if best.promise == "everywhere" else (False,):
        fresh = best.findings.pooled(on_edges, confidence, tested)
        if not fresh or fresh.purity_at_least < best.purity_asked:
            command = f"solspace verify seed-{best.seed}" + (" --edges" if on_edges else "")
            reasons.append(f"`{command}`")
    uniform = best.findings.pooled(False, confidence, tested) or no_certificate(confidence)
    edges = best.findings.pooled(True, confidence, tested) or no_certificate(confidence)
    picked = replace(
        best, certificate=uniform, everywhere=best.everywhere and replace(best.everywhere, certificate=edges)
    )
    if not best.certified or not reasons:
        return picked
    reason = (
        f"This is the best of {seeds:,} seeds, and picking the best flatters its certificate. "
        f"It needs a test of its own: {' and '.join(reasons)}."
    )
    return replace(picked, uncertified_because=(reason,))


def _refutations(answer: Answer) -> Iterator[str]:
    """What has been found since the run's own tests, and speaks against them."""
    findings = answer.findings
    if answer.changed_objective:
        yield "The simulation has changed since the space was tested."
    if answer.allows_no_bad_design:
        if findings.bad_in_tests:
            yield f"Later tests found {counted(findings.bad_in_tests, 'bad design')} in the space."
        if findings.continued[1]:
            yield f"The continued run found {counted(findings.continued[1], 'bad design')} in the space."
        return

    for on_edges in (False, True) if answer.promise == "everywhere" else (False,):
        counts = [(t.certificate.samples, t.certificate.bad) for t in findings.tests if t.on_edges == on_edges]
        together = sum(samples for samples, _ in counts), sum(bad for _, bad in counts)
        for samples, bad in (together, *counts):
            if _refutes(samples, bad, answer.purity_asked):
                yield (
                    f"Later tests found {bad:,} bad in {samples:,} of {ON_EDGES if on_edges else UNIFORM}, "
                    f"which rules out that {percent(answer.purity_asked)} are good."
                )
                break

    # A run seeks out bad designs, so its share of them is too high. Fresh uniform samples overrule it.
    fresh = findings.pooled(False, answer.certificate.confidence)
    is_confirmed = fresh and fresh.purity_at_least >= answer.purity_asked
    if _refutes(*findings.continued, answer.purity_asked) and not is_confirmed:
        inside, bad = findings.continued
        yield (
            f"The continued run found {bad:,} bad in the {inside:,} designs that it simulated in the space. "
            "They were not drawn at random, so `solspace verify` may still confirm it."
        )


def _shortcomings(answer: Answer) -> Iterator[str]:
    """What the run itself has not shown."""
    shown = answer.everywhere
    asked = percent(answer.purity_asked)
    bad = _bad_before_the_certificate(answer)
    if answer.changed_objective:
        return
    if not answer.is_finished:
        yield "The run has not finished, so this space is work in progress."
    elif answer.is_preview:
        yield "This is a preview from reused data, which no new simulation has tested."
    elif shown and shown.fails_by_chance:
        yield "The solver fails by chance, so no space holds everywhere: one design has both failed and worked."
    elif bad:
        yield f"The run found {counted(bad, 'bad design')} in the space."
    elif answer.budget_for_tests:
        yield f"The budget was too small for the tests that could show {asked} of the designs to be good."
    elif shown:
        if not shown.holds(answer.purity_asked) or answer.certificate.purity_at_least < answer.purity_asked:
            yield "The run's tests have not shown that every choice is good."
    elif not answer.certificate.risk:
        yield "No simulations have tested this space."
    elif answer.certificate.purity_at_least < answer.purity_asked:
        reached = share_at_least(answer.certificate.purity_at_least)
        yield f"The tests show only that {reached} of the designs are good, and {asked} was asked for."


def _bad_before_the_certificate(answer: Answer) -> int:
    if not answer.allows_no_bad_design:
        return 0
    journalled = answer.findings.bad_in_the_run - answer.findings.continued[1]
    # The method also counts reused designs, and those that a format has rounded to just outside the edge.
    return max(journalled, answer.everywhere.bad_inside if answer.everywhere else 0)


def _refutes(samples: int, bad: int, purity: float) -> bool:
    return bad > 0 and bdtrc(bad - 1, samples, 1 - purity) < _REFUTING_RISK
