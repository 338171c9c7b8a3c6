"""The few lines that a run ends with: the verdict, what each team gets, and what was shown."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..solvers.outcome import FAILURES
from ..spaces.blocks import Block
from ..study.problem import Problem
from ..study.teams import named_owner
from . import assurance, words
from .alternatives import in_the_summary
from .answer import Answer
from .arrays import nearest_entries
from .limits import allowed
from .numbers import power_of_ten
from .sheets import pieces_of

_LEFT_ITS_START = "The given start is outside the blocks. For a design that must be inside, use the setting `contains`."
_FOR_THE_EDGES = 'For blocks that hold there too, use the guided method with promise = "everywhere".'


def summary(answer: Answer) -> str:
    lines = [assurance.verdict(answer)]
    lines += [f"  {_describe(answer.problem, block)}" for block in answer.space.blocks]
    lines += _late(answer.problem)
    lines.append(headline(answer))
    lines += pairing(answer)
    if answer.left_its_start:
        lines.append(_LEFT_ITS_START)
    lines += words.reuse(answer)
    lines += assurance.evidence(answer)
    lines += nearest_entries(answer.problem, answer.space, answer.folder)
    lines += _on_the_edges(answer)
    lines += _warnings(answer.warnings)
    lines += _failures(answer.failures)
    lines += excluded(answer)
    lines += in_the_summary(answer.alternatives)
    lines += assurance.advice(answer)
    return "\n".join(lines)


def summary_of_many(answers: Sequence[Answer]) -> str:
    lines = [f"{'seed':>6} {'volume':>11} {'good, at least':>16} {'simulations':>12} {'found bad inside':>17}"]
    for answer in answers:
        volume = power_of_ten(answer.space.log10_volume)
        bound = "refuted" if answer.is_refuted else words.share_at_least(answer.certificate.purity_at_least)
        mark = "" if answer.certified else "  uncertified"
        bad = answer.findings.bad_in_the_run + answer.findings.bad_in_tests
        lines.append(f"{answer.seed:>6} {volume:>11} {bound:>16} {answer.evaluations:>12,} {bad:>17,}{mark}")
    logs = np.array([answer.space.log10_volume for answer in answers])
    shares_of_largest = 10 ** (logs - logs.max())
    median = power_of_ten(logs.max() + math.log10(np.median(shares_of_largest)))
    mean = power_of_ten(logs.max() + math.log10(np.mean(shares_of_largest)))
    lines.append(
        f"{len(answers)} runs of the {answers[0].method} method: median volume {median}, mean {mean}. "
        "Each bound holds for its own run, and not for the best of them: `solspace verify` the one that you pick."
    )
    largest = max(answers, key=lambda answer: (answer.certified, answer.space.log10_volume))
    lines += [f"Seed {largest.seed}: {line}" for line in _on_the_edges(largest)]
    lines += _warnings(dict.fromkeys(sentence for answer in answers for sentence in answer.warnings))
    lines += words.reuse(answers[0])
    lines += _failures(sum((Counter(answer.failures) for answer in answers), Counter[str]()))
    return "\n".join(lines)


def headline(answer: Answer) -> str:
    """Say how large the space is. A tiny share of all designs can still be a wide part of each range."""
    space = answer.space
    dimension = sum(len(block.variables) for block in space.blocks)
    width = power_of_ten(space.log10_share / dimension + 2, 2)
    return (
        f"The blocks span about {width} % of a variable's range on average, and their volume is "
        f"{power_of_ten(space.log10_volume)}. "
        f"The {answer.method} method found them with {words.counted(answer.evaluations, 'simulation')}."
    )


def pairing(answer: Answer) -> list[str]:
    if answer.problem.groups != "auto" or answer.method == "box":
        return []
    lines = [
        f"Paired {a} with {b}: a polygon there holds about {gain:.2f} times the area of two intervals."
        for a, b, gain in answer.pairing
    ]
    return lines or ["No pairs were chosen: no polygon promised more room than two intervals."]


def excluded(answer: Answer) -> list[str]:
    if not answer.excluded:
        return []
    return [
        f"{answer.excluded.count:,} further designs were bad by formula, so they were not simulated and cost nothing. "
        f"In the first, {answer.excluded.reason}."
    ]


def _on_the_edges(answer: Answer) -> list[str]:
    return [] if answer.promise == "everywhere" else [f"{assurance.edge_outlook(answer)} {_FOR_THE_EDGES}"]


def _late(problem: Problem) -> list[str]:
    names = ", ".join(name for name, kind in problem.variables.items() if kind.is_late)
    sentence = (
        f"Set last, by a rule: {names}. The blocks hold only with its values, "
        "which `solspace check` and the page give for any design inside."
    )
    return [sentence] if names else []


def _failures(counts: Mapping[str, int]) -> list[str]:
    kinds = ", ".join(f"{count:,} {FAILURES.get(kind, kind)}" for kind, count in counts.items())
    return [f"Failed simulations count as bad designs: {kinds}."] if counts else []


def _warnings(sentences: Iterable[str]) -> list[str]:
    return [f"Warning: {sentence}" for sentence in sentences]


def _describe(problem: Problem, block: Block) -> str:
    team = named_owner(problem.teams, block.variables[0])
    shape = _shape(problem, block)
    return f"{team}: {shape}" if team else shape


def _shape(problem: Problem, block: Block) -> str:
    """Limits are rounded inward, so that they can be typed back."""
    pieces = pieces_of(block)
    ranges = {name: [piece.ranges[name] for piece in pieces] for name in block.variables}
    spans = " and ".join(
        f"{words.label(problem, name)} {'in' if kind.steps else 'from'} {allowed(kind, ranges[name])}"
        for name, kind in block.kinds.items()
    )
    if block.slices:
        return f"{len(block.slices)} slices along {block.slices[0][0].variables[0]}, within {spans}"
    if block.vertices is not None:
        return f"a polygon of {len(block.corners)} vertices within {spans}"
    return spans if len(block.variables) == 1 else f"{len(block.corners):,} combinations of {spans}"
