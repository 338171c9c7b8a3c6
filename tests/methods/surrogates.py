"""Surrogates that are given by a formula, for tests of what uses them."""

import numpy as np

import solspace_dist as ss
from solspace_dist.methods.evidence import Evidence
from solspace_dist.methods.guided.optimise.aim import Aim
from solspace_dist.methods.guided.surrogate import Surrogate
from solspace_dist.methods.task import make_task


class Formula:
    fitted = 1

    def __init__(self, log_odds):
        self.log_odds = lambda features, sharpness=1: sharpness * log_odds(features)


def task_of(variables, groups=(), **settings):
    """`variables` may be the letters of unit ranges."""
    variables = dict.fromkeys(variables, (0, 1)) if isinstance(variables, str) else variables
    problem = ss.Problem(None, variables, {"f": {"max": 1}}, list(map(list, groups)), settings=settings)
    return make_task(problem, problem.settings)


def cube(task):
    return np.outer([0, 1], np.ones(task.dimension))


def aim_of(task, log_odds, bad_share):
    return Aim(task, log_odds, bad_share, cube(task))


def surrogate_of(task, log_odds, designs=None, good=True):
    designs = np.full((1, task.dimension), 0.5) if designs is None else designs
    good = np.broadcast_to(good, len(designs))
    return Surrogate(task, Formula(log_odds), Evidence(designs, np.where(good, -1.0, 1.0)[:, None], good))
