"""The paper's method on Problem 3, and the true purity of stored reproductions."""

from functools import partial
from pathlib import Path

import numpy as np

import solspace_dist as ss
from solspace_dist.paper.experiments import EXPERIMENTS, HEAT_START

from .common import main, pool, purity_of, summary, trials


def readings() -> None:
    """10 seeds of the polytope method on heat, changing one thing at a time"""
    for label, study, changes in [
        ("as reproduced", "heat", {}),
        ("random ties", "heat", {"tie_break": "random"}),
        ("no angle rule", "heat", {"min_angle": 0}),
        ("10 x 10 cells", "heat:cells=10", {}),
        ("20 x 20 cells", "heat:cells=20", {}),
    ]:
        settings = {"method": "polytope", "start": HEAT_START} | changes
        print(summary(label, trials(study, range(10), **settings)), flush=True)


def reproductions() -> None:
    """what `solspace reproduce` has left in ./runs"""
    for number, experiment in EXPERIMENTS.items():
        for method in sorted(Path(f"runs/problem-{number}").glob("*/run.json")):
            folders = sorted(method.parent.glob("seed-*"))
            purities = list(pool().map(partial(purity_of, experiment.study), folders))
            volume = np.mean([ss.load(folder).volume for folder in folders])
            print(
                f"{number} {method.parent.name:<12} {len(folders)} runs, mean volume {volume:.4g}, "
                f"purity mean {np.mean(purities):.2%}, least {min(purities):.2%}",
                flush=True,
            )


if __name__ == "__main__":
    main(readings, reproductions)
