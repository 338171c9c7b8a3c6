import numpy as np

from solspace_dist.methods.evidence import make_evidence
from solspace_dist.methods.guided.learning import Guide
from solspace_dist.methods.guided.memory import Models
from solspace_dist.methods.task import make_task

from .test_guided import guided_ball


def test_a_space_that_is_still_mostly_bad_late_in_the_learning_is_given_up():
    def bands(x):
        return np.cos(10 * x[:, 0] + 1) + 0.5

    problem, rng = guided_ball(bands), np.random.default_rng(0)
    task = make_task(problem, problem.settings)
    designs = rng.random((300, task.dimension))
    evidence = make_evidence(problem, designs, bands(designs)[:, None])
    guide = Guide(task, Models.cached({}).refitted(task, evidence, None, rng), evidence, rng)
    everything = task.room.around(np.full(task.dimension, 0.5), 0.5, task.layout)
    for space in (guide.improve(everything, 0.01, 0.95, 1), guide.finish(everything, 0.01, 1)):
        samples = space.sample(2000, rng)
        assert make_evidence(problem, samples, bands(samples)[:, None]).good.mean() > 0.9
