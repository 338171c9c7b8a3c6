"""Runs whose answer is a space that a test has written down, with any kind of block."""

from dataclasses import replace
from unittest.mock import patch

import solspace_dist as ss
from solspace_dist.methods.certify.bounds import certify
from solspace_dist.methods.plan import Phase, Plan
from solspace_dist.spaces.late import LateRule


class _OnlySamples:
    """A method that leaves its start as it is, and certifies it from uniform samples."""

    def __init__(self, task, samples, late):
        self.budget = self.least_evaluations = samples
        self._confidence = task.settings.confidence
        self._memory = {"late": LateRule.from_json(late, task.variables).to_json()} if late else {}

    def begin(self, start, evidence, rng):
        return Plan(Phase.CERTIFY, self.budget, start, self._memory)

    def ask(self, plan, evidence, rng):
        return plan.space.sample(plan.size, rng)

    def tell(self, plan, evidence, rng):
        certificate = certify(plan.size, int((~evidence.good[-plan.size :]).sum()), self._confidence)
        return replace(plan, phase=Phase.DONE, size=0, certificate=certificate)

    def extend(self, plan, evidence, rng):
        return plan


def solve_given(problem, blocks, samples=60, late=None, **options):
    """`blocks` are written as for `start`, and `late` as in result.json."""
    with (
        patch("solspace_dist.methods.course._method", lambda task, strategy: _OnlySamples(task, samples, late)),
        patch("solspace_dist.methods.course.Course.edge_risk", return_value=None),
    ):
        return ss.solve(problem, workers=0, start=blocks, method="guided", promise="on-average", **options)
