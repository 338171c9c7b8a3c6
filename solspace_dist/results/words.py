"""Answers in plain words."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from ..methods.certificate import Certificate
from ..methods.guided.budget import helpful_budget
from ..solvers.outcome import FAILURES
from ..spaces.blocks import Block
from ..study.problem import Problem
from .answer import Answer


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


def promise(certificate: Certificate) -> str:
    return (
        f"With {percent(certificate.confidence)} confidence, at least {share_at_least(certificate.purity_at_least)} "
        f"of the designs drawn uniformly from the space are good ({certificate.bad:,} bad in "
        f"{certificate.samples:,} fresh samples)."
    )


def verdict(answer: Answer) -> str:
    asked = percent(answer.purity_asked)
    if answer.certified:
        return f"Certified at the purity asked for, {asked}."
    if answer.method != "guided":
        return f"That does not certify a purity of {asked}; the guided method aims for a given purity."
    budget = helpful_budget(answer.evaluations, answer.purity_asked, answer.certificate.confidence)
    return (
        f"UNCERTIFIED: the budget ran out before a purity of {asked} was shown. "
        f"A budget of about {budget:,} should help (solspace resume --budget {budget}), "
        "unless designs turn bad at random wherever they lie."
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


def headline(answer: Answer) -> str:
    return (
        f"Found a solution space of volume {answer.volume:.4g} ({100 * answer.normalized_volume:.3g} % of the "
        f"design space) with the {answer.method} method, from {answer.evaluations:,} evaluations."
    )


def summary(answer: Answer) -> str:
    blocks = [f"  {_describe(answer.problem, block)}" for block in answer.space.blocks]
    certificate = [promise(answer.certificate), verdict(answer)]
    return "\n".join([headline(answer), *blocks, *pairing(answer), *certificate, *failures(answer.failures)])


def summary_of_many(answers: Sequence[Answer]) -> str:
    lines = [f"{'seed':>6} {'volume':>11} {'purity at least':>16} {'evaluations':>12}"]
    for answer in answers:
        bound, mark = (share_at_least(answer.certificate.purity_at_least), "" if answer.certified else "  uncertified")
        lines.append(f"{answer.seed:>6} {answer.volume:>11.4g} {bound:>16} {answer.evaluations:>12,}{mark}")
    volumes = [answer.volume for answer in answers]
    lines.append(
        f"{len(answers)} runs of the {answers[0].method} method: median volume {np.median(volumes):.4g}, "
        f"mean {np.mean(volumes):.4g}. Each bound holds for its own run; after picking one, `solspace verify` it."
    )
    total = sum((Counter(answer.failures) for answer in answers), Counter[str]())
    return "\n".join(lines + failures(total))


def _describe(problem: Problem, block: Block) -> str:
    spans = " and ".join(
        f"{label(problem, name)} from {values.min():.4g} to {values.max():.4g}"
        for name, values in zip(block.variables, block.corners.T, strict=True)
    )
    return spans if block.interval else f"a polygon of {len(block.corners)} vertices within {spans}"
