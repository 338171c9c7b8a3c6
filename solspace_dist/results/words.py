"""Answers in plain words."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..methods.certify.bounds import Certificate
from ..methods.guided.budget import helpful_budget
from ..solvers.outcome import FAILURES
from ..spaces.blocks import Block
from ..study.problem import Problem
from ..study.teams import named_owner
from .answer import Answer, Reuse
from .limits import allowed
from .numbers import power_of_ten
from .sheets import pieces_of

UNIFORM = "the designs drawn uniformly from the space"
ON_EDGES = "the designs with every team on the edge of its block"
_AT_THE_WORST = "the draws of the scatter at the worst designs that a search found"
_MOST_NAMED = 12  # values of the worst design; result.json has all


def share_at_least(share: float) -> str:
    """A lower bound as a percentage, rounded down so that it stays true."""
    return f"{math.floor(share * 1e4 + 1e-9) / 100:.2f} %"


def percent(share: float) -> str:
    return f"{100 * share:.6g} %"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def label(problem: Problem, name: str) -> str:
    unit = problem.variables[name].unit
    return f"{name} [{unit}]" if unit else name


def block_name(block: Block) -> str:
    return " & ".join(block.variables)


def promise(certificate: Certificate, designs: str = UNIFORM) -> str:
    if not certificate.risk:
        return "No simulations have tested this space, so nothing is promised of it."
    claim = (
        f"With {percent(certificate.confidence)} confidence, at least {share_at_least(certificate.purity_at_least)} "
        f"of {designs} are good"
    )
    counts = f"{certificate.bad:,} bad in {certificate.samples:,} fresh samples"
    if certificate.effective_samples is None:
        return f"{claim} ({counts})."
    return (
        f"{claim} ({counts}, which favoured doubtful designs and are weighted for that; "
        f"{100 * (certificate.conceded or 0):.2f} % {'of the space counts' if designs == UNIFORM else 'count'} "
        "as bad without a simulation)."
    )


def edges(answer: Answer) -> list[str]:
    """How the space fares if every team goes to its edge: what was shown, or else what is expected."""
    shown = answer.everywhere
    if not shown:
        return [] if answer.promise == "everywhere" else [_edges_on_average(answer)]
    lines = [promise(shown.certificate, ON_EDGES)] if shown.certificate.risk else []
    if shown.at_the_worst:
        return [*lines, promise(shown.at_the_worst, _AT_THE_WORST)]
    if shown.has_passed and shown.design and shown.outputs:
        lines.append(
            f"A search on the models gave the {shown.searched:,} worst designs that it could find, and none was bad "
            f"when simulated. Of all these simulations, the nearest to a limit had {_values(shown.outputs)}, "
            f"at {_values(shown.design)}."
        )
    return lines


def _edges_on_average(answer: Answer) -> str:
    outlook, method = (
        "far more designs may be bad than on average",
        " with the guided method" * (answer.method != "guided"),
    )
    if (risk := answer.edge_risk) is not None:
        share = "under 0.1 %" if risk < 0.001 else f"about {float(f'{100 * risk:.2g}'):g} %"
        outlook = f"the models predict that {share} of the designs are bad"
    measured = answer.findings.pooled(True, answer.certificate.confidence)
    if measured:
        outlook = f"{measured.bad:,} of {measured.samples:,} designs were bad when that was tested"
    else:
        outlook += " (`solspace verify --edges` measures it)"
    return (
        f"This space holds only on average. If every team goes to the edge of its block, {outlook}; "
        f'for a space that holds there, set promise = "everywhere"{method}.'
    )


def bad_inside(answer: Answer) -> list[str]:
    """No certificate, whatever share it allows, is quoted without the bad designs that the run met in the space."""
    count, worst = answer.findings.bad_in_the_run, answer.findings.worst
    if not worst:
        return []
    which = "It" if count == 1 else "The worst"
    fault = f"had {_values(worst.broken)}" if worst.broken else "failed"
    return [
        f"Bad designs that the run simulated inside the space: {count:,}. {which} {fault}, at {_values(worst.design)}."
    ]


def later_tests(answer: Answer) -> list[str]:
    lines = []
    for test in answer.findings.tests:
        designs = ON_EDGES if test.on_edges else UNIFORM
        if test.is_finished:
            lines.append(f"A later test: {promise(test.certificate, designs)}")
        else:
            counts = f"{test.certificate.bad:,} bad in {test.certificate.samples:,}"
            lines.append(f"A later test that was cut short found {counts} of {designs}.")
    return lines


def evidence(answer: Answer) -> list[str]:
    """What simulations have shown of the space. A bound that later evidence speaks against is not quoted."""
    lines = []
    if answer.certificate.risk and not answer.is_refuted:
        lines += [promise(answer.certificate), *scatter(answer.problem)]
    if answer.everywhere and not answer.is_refuted:
        lines += edges(answer)
    return lines + bad_inside(answer) + later_tests(answer)


def _values(named: Mapping[str, float | str | None]) -> str:
    parts = [f"{name} = {v:.6g}" if isinstance(v, float) else f"{name} = {v}" for name, v in named.items()]
    return ", ".join(parts[:_MOST_NAMED]) + " and so on" * (len(parts) > _MOST_NAMED)


def scatter(problem: Problem) -> list[str]:
    names = [name for name, kind in problem.variables.items() if kind.is_uncertain]
    return [f"That covers the scatter of {', '.join(names)}: each sample drew them anew."] if names else []


def late(problem: Problem) -> list[str]:
    names = ", ".join(name for name, kind in problem.variables.items() if kind.is_late)
    sentence = (
        f"Set last, by a rule: {names}. The blocks hold only with its values, "
        "which `solspace check` and the page give for any design inside."
    )
    return [sentence] if names else []


def rows_used(reuse: Reuse) -> str:
    left_out = "; ".join(f"{count:,} {reason}" for reason, count in reuse.skipped.items())
    total = reuse.rows + sum(reuse.skipped.values())
    return f"Reused {reuse.rows:,} of {total:,} rows of {reuse.source}" + (f"; {left_out}." if left_out else ".")


def contradiction(reuse: Reuse) -> str:
    sizes = "; ".join(
        f"its {name} is {100 * abs(mean):,.0f} % {'lower' if mean < 0 else 'higher'}, give or take {100 * sd:,.0f}"
        for name, (mean, sd) in reuse.differences.items()
    )
    return (
        f"New simulations disagree with {reuse.source}: {reuse.contradicted} of its designs gave other outputs "
        f"when simulated again{f' ({sizes})' if sizes else ''}."
    )


def reuse(answer: Answer) -> list[str]:
    lines = []
    for source in answer.reuse:
        if source.helped or not source.contradicted:
            lines.append(rows_used(source))
        if source.contradicted:
            outcome = "It helped: the run learned the difference." if source.helped else "It did not help."
            lines.append(f"{contradiction(source)} {outcome} The certificate does not rely on it.")
    return lines


def verdict(answer: Answer) -> str:
    if not answer.certified:
        return f"UNCERTIFIED{' PREVIEW' if answer.is_preview else ''}: {' '.join(answer.uncertified_because)}"
    asked = percent(answer.purity_asked)
    if answer.promise != "everywhere":
        return f"Certified at the purity asked for, {asked}."
    found = "no bad design was found"
    if not answer.allows_no_bad_design:
        found = "the worst designs that were found reach that purity"
    return (
        f'Certified for the promise "everywhere" at a purity of {asked}: {found}. '
        "That is evidence, not proof: the search can miss what the models do not see."
    )


def advice(answer: Answer) -> list[str]:
    """What the owner of an uncertified space can do next."""
    retry = "Have such failures repeated with `retry_on`, and start a new run with --reuse."
    if answer.certified or answer.method == "verify":
        return []
    if not answer.is_finished:
        return ["`solspace resume` continues it."]
    if answer.changed_objective:
        return [
            "`solspace resume` with the old objective brings the certificate back. For the new one, run with --reuse."
        ]
    if answer.is_preview:
        return ["A run without --preview certifies a space."]
    if answer.method != "guided":
        return ["Only the guided method aims for a given purity."]
    if answer.everywhere and answer.everywhere.fails_by_chance:
        return [f'{retry} Or ask for promise = "on-average".']
    budget = helpful_budget(answer.evaluations, answer.purity_asked, answer.certificate.confidence)
    lines = [
        f"A budget of about {budget:,} should help (solspace resume --budget {budget}), "
        "unless designs turn bad at random wherever they lie."
    ]
    if answer.everywhere and answer.failures:
        lines.append(f"If the solver fails by chance, this promise cannot be kept. {retry}")
    return lines


def pairing(answer: Answer) -> list[str]:
    if answer.problem.groups != "auto" or answer.method == "box":
        return []
    lines = [
        f"Paired {a} with {b}: a polygon there holds about {gain:.2f} times the area of two intervals."
        for a, b, gain in answer.pairing
    ]
    return lines or ["No pairs were chosen: no polygon promised more room than two intervals."]


def failures(counts: Mapping[str, int]) -> list[str]:
    kinds = ", ".join(f"{count:,} {FAILURES.get(kind, kind)}" for kind, count in counts.items())
    return [f"Failed evaluations count as bad designs: {kinds}."] if counts else []


def excluded(answer: Answer) -> list[str]:
    if not answer.excluded:
        return []
    return [
        f"{answer.excluded.count:,} further designs were bad by formula, so they were not simulated and cost nothing. "
        f"In the first, {answer.excluded.reason}."
    ]


def warnings(sentences: Iterable[str]) -> list[str]:
    return [f"Warning: {sentence}" for sentence in sentences]


def headline(answer: Answer) -> str:
    share = power_of_ten(answer.space.log10_share + 2, 3)
    return (
        f"{'Preview, uncertified: a' if answer.is_preview else 'Found a'} solution space of volume "
        f"{power_of_ten(answer.space.log10_volume)} ({share} % of the design space) "
        f"with the {answer.method} method, from {answer.evaluations:,} evaluations."
    )


def summary(answer: Answer) -> str:
    blocks = [f"  {_owned(answer.problem, block)}{_describe(answer.problem, block)}" for block in answer.space.blocks]
    certificate = [*evidence(answer), verdict(answer), *advice(answer)]
    if not answer.everywhere:
        certificate += edges(answer)
    start = ["The given start is outside the space. For a design that must be inside, use the setting `contains`."]
    return "\n".join(
        [
            headline(answer),
            *blocks,
            *late(answer.problem),
            *pairing(answer),
            *start * answer.left_its_start,
            *reuse(answer),
            *certificate,
            *warnings(answer.warnings),
            *failures(answer.failures),
            *excluded(answer),
        ]
    )


def summary_of_many(answers: Sequence[Answer]) -> str:
    lines = [f"{'seed':>6} {'volume':>11} {'purity at least':>16} {'evaluations':>12} {'found bad inside':>17}"]
    for answer in answers:
        volume = power_of_ten(answer.space.log10_volume)
        bound = "refuted" if answer.is_refuted else share_at_least(answer.certificate.purity_at_least)
        mark = "" if answer.certified else "  uncertified"
        bad = answer.findings.bad_in_the_run + answer.findings.bad_in_tests
        lines.append(f"{answer.seed:>6} {volume:>11} {bound:>16} {answer.evaluations:>12,} {bad:>17,}{mark}")
    logs = np.array([answer.space.log10_volume for answer in answers])
    median, mean = (power_of_ten(logs.max() + math.log10(of(10 ** (logs - logs.max())))) for of in (np.median, np.mean))
    lines.append(
        f"{len(answers)} runs of the {answers[0].method} method: median volume {median}, "
        f"mean {mean}. Each bound holds for its own run, and not for the best of them: "
        "`solspace verify` the one that you pick."
    )
    total = sum((Counter(answer.failures) for answer in answers), Counter[str]())
    doubts = dict.fromkeys(sentence for answer in answers for sentence in answer.warnings)
    largest = max(answers, key=lambda answer: (answer.certified, answer.space.log10_volume))
    if not largest.everywhere:
        lines += [f"Seed {largest.seed}: {line}" for line in edges(largest)]
    return "\n".join(lines + warnings(doubts) + reuse(answers[0]) + failures(total))


def _owned(problem: Problem, block: Block) -> str:
    team = named_owner(problem.teams, block.variables[0])
    return f"{team}: " if team else ""


def _describe(problem: Problem, block: Block) -> str:
    """Limits are rounded inward, so that they can be typed back."""
    pieces = pieces_of(block)
    ranges = {name: [piece.ranges[name] for piece in pieces] for name in block.variables}
    spans = " and ".join(
        f"{label(problem, name)} {'in' if kind.steps else 'from'} {allowed(kind, ranges[name])}"
        for name, kind in block.kinds.items()
    )
    if block.slices:
        return f"{len(block.slices)} slices along {block.slices[0][0].variables[0]}, within {spans}"
    if block.vertices is not None:
        return f"a polygon of {len(block.corners)} vertices within {spans}"
    return spans if len(block.variables) == 1 else f"{len(block.corners):,} combinations of {spans}"
