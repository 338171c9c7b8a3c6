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
from .answer import Answer, Reuse
from .everywhere import EdgeEvidence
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
    if not (shown := answer.everywhere):
        return [_edges_on_average(answer)]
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
    return (
        f"If every team goes to the edge of its block, {outlook} (`solspace verify --edges` measures it); "
        f'for a space that holds there, set promise = "everywhere"{method}.'
    )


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
    if answer.everywhere:
        return _verdict_on_everywhere(answer, answer.everywhere)
    asked = percent(answer.purity_asked)
    if answer.certified:
        return f"Certified at the purity asked for, {asked}."
    if answer.is_preview:
        return "UNCERTIFIED PREVIEW: it is what the reused data suggest. A run without --preview certifies a space."
    if answer.method != "guided" and not answer.certificate.risk:
        return "UNCERTIFIED: the objective has changed since the space was tested; `solspace verify` tests it anew."
    if answer.method != "guided":
        return f"That does not certify a purity of {asked}; the guided method aims for a given purity."
    budget = helpful_budget(answer.evaluations, answer.purity_asked, answer.certificate.confidence)
    return (
        f"UNCERTIFIED: a purity of {asked} has not been shown for the present objective within the budget. "
        f"A budget of about {budget:,} should help (solspace resume --budget {budget}), "
        "unless designs turn bad at random wherever they lie."
    )


def _verdict_on_everywhere(answer: Answer, shown: EdgeEvidence) -> str:
    if answer.certified:
        found = (
            "the worst designs that were found reach that purity" if shown.at_the_worst else "no bad design was found"
        )
        return (
            f'Certified for the promise "everywhere" at a purity of {percent(answer.purity_asked)}: {found}. '
            "That is evidence, not proof: the search can miss what the models do not see."
        )
    retry = "Have such failures repeated with `retry_on`, and start a new run with --reuse."
    if shown.fails_by_chance:
        return (
            'UNCERTIFIED: the solver fails by chance, so the promise "everywhere" cannot be kept: '
            f"one and the same design has both failed and worked. {retry}"
        )
    if shown.bad_later:
        return f"UNCERTIFIED: `solspace verify` found bad designs in the space: {shown.bad_later:,} so far."
    budget = helpful_budget(answer.evaluations, answer.purity_asked, answer.certificate.confidence)
    why = (
        f"{shown.bad_inside:,} of its simulated designs were bad"
        if shown.bad_inside
        else "the budget gave too little evidence"
    )
    chance = f" If the solver fails by chance, this promise cannot be kept. {retry}" * bool(answer.failures)
    return (
        f"UNCERTIFIED: the space has not been shown to hold everywhere for the present objective: {why}. "
        f"A budget of about {budget:,} may help (solspace resume --budget {budget}).{chance}"
    )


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
    blocks = [f"  {_describe(answer.problem, block)}" for block in answer.space.blocks]
    certificate = [
        promise(answer.certificate),
        *scatter(answer.problem) * bool(answer.certificate.risk),
        *edges(answer) * bool(answer.everywhere),
        verdict(answer),
        *edges(answer) * (not answer.everywhere),
    ]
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
    lines = [f"{'seed':>6} {'volume':>11} {'purity at least':>16} {'evaluations':>12}"]
    for answer in answers:
        volume = power_of_ten(answer.space.log10_volume)
        bound, mark = (share_at_least(answer.certificate.purity_at_least), "" if answer.certified else "  uncertified")
        lines.append(f"{answer.seed:>6} {volume:>11} {bound:>16} {answer.evaluations:>12,}{mark}")
    logs = np.array([answer.space.log10_volume for answer in answers])
    median, mean = (power_of_ten(logs.max() + math.log10(of(10 ** (logs - logs.max())))) for of in (np.median, np.mean))
    lines.append(
        f"{len(answers)} runs of the {answers[0].method} method: median volume {median}, "
        f"mean {mean}. Each bound holds for its own run; after picking one, `solspace verify` it."
    )
    total = sum((Counter(answer.failures) for answer in answers), Counter[str]())
    doubts = dict.fromkeys(sentence for answer in answers for sentence in answer.warnings)
    largest = max(answers, key=lambda answer: (answer.certified, answer.space.log10_volume))
    lines += [f"Seed {largest.seed}: {line}" for line in edges(largest)]
    return "\n".join(lines + warnings(doubts) + reuse(answers[0]) + failures(total))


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
