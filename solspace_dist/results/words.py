"""Phrases that the summary, the page and the notes of a run share."""

import math

from ..spaces.blocks import Block
from ..study.problem import Problem
from .answer import Answer, Reuse

UNIFORM = "the designs in the blocks"
ON_EDGES = "the designs with every team on the edge of its block"


def share_at_least(share: float) -> str:
    """Write a lower bound as a percentage, rounded down so that it stays true."""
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


def rows_used(reuse: Reuse) -> str:
    notes = [f"{count:,} {reason}" for reason, count in reuse.skipped.items()]
    if reuse.estimated:
        notes.insert(0, f"{reuse.estimated:,} of them lie beyond the study's ranges, and teach through a model")
    total = reuse.rows + sum(reuse.skipped.values())
    return "; ".join([f"Reused {reuse.rows:,} of {total:,} rows of {reuse.source}", *notes]) + "."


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
