"""The paper's method on Problem 3, and the true purity of stored reproductions."""

from functools import partial
from pathlib import Path

import numpy as np

import solspace_dist as ss
from fem_problems import heat
from solspace_dist.arrays import Floats
from solspace_dist.paper.experiments import EXPERIMENTS, HEAT_START
from solspace_dist.storage.folder import RunFolder

from .common import main, pool, purity_of, summary, trials
from .truth import good_share


def readings() -> None:
    """10 seeds of the polytope method on heat, changing one thing at a time"""
    for label, study, changes in [
        ("a searched start", "heat", {"start": None, "budget": 22_000}),
        ("20 x 20 cells", "heat:cells=20", {}),
        ("... and no angle rule", "heat:cells=20", {"min_angle": 0}),
        ("10 x 10 cells", "heat:cells=10", {}),
    ]:
        settings = {"method": "polytope", "start": HEAT_START} | changes
        print(summary(label, trials(study, range(10), **settings)), flush=True)


def _deviation_off_the_border(design: Floats) -> float:
    ticks, temperature = heat.temperature_field(design)
    inner = (ticks > heat.K[0] + 1e-9) & (ticks < heat.K[1] - 1e-9)
    return float(np.abs(temperature[np.ix_(inner, inner)] - heat.TARGET).max())


def _run_off_the_border(seed: int) -> tuple[float, float]:
    problem = heat.study()
    problem.objective = _deviation_off_the_border
    result = ss.solve(problem, seed=seed, workers=0, method="polytope", start=HEAT_START, tie_break="random")
    return result.volume, good_share(problem, result.space.sample(4000, seed=1))


def border() -> None:
    """20 seeds with random ties on heat, if the nodes on the border of K do not count"""
    volumes, purities = np.transpose(list(pool().map(_run_off_the_border, range(20))))
    print(f"mean volume {volumes.mean():.3g}, sd {volumes.std():.2g}, purity {purities.mean():.1%}")


def reproductions() -> None:
    """what `solspace reproduce` has left in ./runs"""
    for number, experiment in EXPERIMENTS.items():
        for method in sorted(Path(f"runs/problem-{number}").glob("*/run.json")):
            folders = [run.path for run in RunFolder(method.parent).runs()]
            purities = np.array(list(pool().map(partial(purity_of, experiment.study), folders)))
            volumes = np.array([ss.load(folder).volume for folder in folders])
            for count in sorted({min(10, len(folders)), len(folders)}):
                volume, purity = volumes[:count].mean(), purities[:count].mean()
                print(f"{number} {method.parent.name:<20} {count} seeds: mean volume {volume:.4g}, purity {purity:.2%}")


if __name__ == "__main__":
    main(readings, border, reproductions)
