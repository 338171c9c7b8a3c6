import numpy as np
import pytest

from solspace_dist.methods.evidence import make_evidence
from solspace_dist.methods.guided.learning import Guide
from solspace_dist.methods.guided.memory import Models
from solspace_dist.methods.guided.retreat import retreated
from solspace_dist.methods.task import make_task

from .test_guided import guided_ball


@pytest.mark.slow
@pytest.mark.parametrize(("waves", "retreats"), [(0.3, False), (9, True)])
def test_a_space_that_proved_bad_shrinks_to_its_best_design_only_if_no_model_foretells_the_output(waves, retreats):
    def output(x):
        return 0.16 + np.sin(2 * np.pi * waves * (x - 0.5) * [1, 1.3, 1.7]).sum(axis=1)

    problem, rng = guided_ball(output), np.random.default_rng(0)
    task, models = make_task(problem, problem.settings), Models.cached({})
    designs = rng.random((60, task.dimension))
    evidence = make_evidence(problem, designs, output(designs)[:, None])
    for count in (30, 45, 60):
        models = models.refitted(task, evidence[:count], None, rng)
    everything = task.room.around(np.full(task.dimension, 0.5), 1, task.layout)
    space = retreated(everything, everything, Guide(task, models, evidence, rng))
    assert (space.volume < everything.volume / 3) == retreats and space.contains(evidence.best_design()[None]).all()
