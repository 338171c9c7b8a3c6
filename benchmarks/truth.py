"""What the objective itself says of designs."""

import numpy as np

import solspace_dist as ss
from solspace_dist.arrays import Floats
from solspace_dist.study.problem import meets


def outputs_of(problem: ss.Problem, designs: Floats) -> Floats:
    """A row for each design, straight from the objective."""
    assert callable(problem.objective)
    outputs = problem.objective(designs) if problem.vectorized else list(map(problem.objective, designs))
    if isinstance(outputs[0], dict):
        outputs = [[own[name] for name in problem.requirements] for own in outputs]
    return np.reshape(outputs, (len(designs), -1))


def good_share(problem: ss.Problem, designs: Floats) -> float:
    return float(meets(problem, outputs_of(problem, designs)).all(axis=1).mean())
