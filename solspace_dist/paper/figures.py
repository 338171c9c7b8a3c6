"""Counterparts of the paper's Figures 17 to 21."""

from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..arrays import Flags, Floats
from ..dispatch.evaluator import Evaluator
from ..results.answer import Answer
from ..results.pictures import BLUE, ORANGE, coverage_figure, frame, outline, panels, save_figure
from ..storage.folder import RunFolder
from ..study.problem import bounds, meets
from .problems import good_hexagon

_PLANES_FIGURE = {2: 18, 3: 20}


def draw_figures(
    number: int, results: dict[str, list[Answer]], samples: int, folder: RunFolder, evaluator: Evaluator
) -> tuple[list[Path], int]:
    """Save the figures of one problem. Also returns how many designs were evaluated just for them."""
    typical = {method: _nearest_the_mean(runs) for method, runs in results.items()}
    polytope = typical["polytope"]
    extra = 0
    figures = {}
    if number == 1:
        figures["figure-17-shapes"] = _shapes(list(typical.values()))
    else:
        for method, result in typical.items():
            designs, good = _probe_planes(result, samples, folder.inner("pictures"), evaluator)
            figures[f"figure-{_PLANES_FIGURE[number]}-{method}"] = _planes(result, designs, good)
            extra += good.size
    if number == 3 and samples:
        # Found by name, because this package does not import its problems.
        draw_field = entry_points(group="solspace_dist.pictures")["heat"].load()
        figures["figure-19-temperature"] = draw_field(polytope.space.sample(1, seed=0)[0])
        extra += 1
    figures["figure-21-coverage"] = coverage_figure(polytope.problem, [run.space for run in results["polytope"]])
    paths = [folder.path / f"{name}.png" for name in figures]
    for path, figure in zip(paths, figures.values(), strict=True):
        save_figure(figure, path)
    return paths, extra


def _nearest_the_mean(runs: list[Answer]) -> Answer:
    mean = np.mean([run.volume for run in runs])
    return min(runs, key=lambda run: abs(run.volume - mean))


def _shapes(results: list[Answer]) -> Figure:
    figure, axes = panels(len(results), most_columns=4)
    for result, panel in zip(results, axes, strict=True):
        frame(panel, result.problem, result.space.variables)
        panel.fill(*good_hexagon().T, color=ORANGE, alpha=0.4, linewidth=0)
        blocks = result.space.blocks
        if len(blocks) == 1:
            outline(panel, blocks[0].corners)
        else:
            (left, right), (low, high) = (block.corners[:, 0] for block in blocks)
            outline(panel, np.array([[left, low], [right, low], [right, high], [left, high]]))
        panel.set(title=f"{result.method}: {result.normalized_volume:.3f}", aspect="equal")
    return figure


def _probe_planes(result: Answer, samples: int, pictures: RunFolder, evaluator: Evaluator) -> tuple[Floats, Flags]:
    """For each pair, designs anywhere in its plane with the other variables inside the space."""
    problem = result.problem
    blocks = result.space.blocks
    rng = np.random.default_rng(0)
    lower, upper = bounds(problem)
    designs = result.space.sample(len(blocks) * samples, rng).reshape(len(blocks), samples, len(lower))
    for block, plane in zip(blocks, designs, strict=True):
        columns = [result.space.variables.index(name) for name in block.variables]
        plane[:, columns] = rng.uniform(lower[columns], upper[columns], (samples, 2))
    rows = designs.reshape(-1, len(lower))
    folder = pictures.inner(f"{result.method}-seed-{result.seed}-{samples}")
    with folder.locked():
        known = folder.records()
        missing = {k: row for k, row in enumerate(rows) if (0, k) not in known}
        if missing:
            evaluator.evaluate(
                missing,
                lambda arrivals: folder.journal(0, "picture", [(k, rows[k].tolist(), o) for k, o in arrivals]),
                lambda: None,
            )
        records = [record for _, record in sorted(folder.records().items())]
    good = [record.outcome.outputs and meets(problem, np.array(record.outcome.outputs)).all() for record in records]
    journalled = np.reshape([record.design for record in records], designs.shape)
    return journalled, np.array(good, bool).reshape(len(blocks), -1)


def _planes(result: Answer, designs: Floats, good: Flags) -> Figure:
    figure, axes = panels(len(result.space.blocks))
    for block, plane, flags, panel in zip(result.space.blocks, designs, good, axes, strict=True):
        x, y = (plane[:, result.space.variables.index(name)] for name in block.variables)
        frame(panel, result.problem, block.variables)
        panel.scatter(x[flags], y[flags], s=7, color=BLUE, linewidths=0, label="good")
        panel.scatter(x[~flags], y[~flags], s=7, color=ORANGE, marker="x", linewidths=0.6, label="bad")
        outline(panel, block.corners, "black", fill=0)
    if good.size:
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right lower", markerscale=2)
    figure.suptitle(f"{result.method}: volume {result.volume:.4g}")
    return figure
