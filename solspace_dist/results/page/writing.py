"""report.html: one file that needs no network and no new simulations."""

import base64
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from ...methods.certificate import Certificate
from ...solvers.outcome import FAILURES
from ...spaces.space import SolutionSpace
from ...storage.files import read_json, write_atomically
from ...storage.folder import RunFolder
from ...storage.manifest import stored_problem
from ...study.problem import Problem
from .. import pictures as plots
from .. import words
from ..answer import Answer
from ..stored import read_answer
from .cards import card
from .history import History, utilisation


def write_report(path: Path) -> Path:
    folder = RunFolder(path)
    problem, settings = stored_problem(folder)
    runs = {run.manifest()["seed"]: run for run in folder.runs() if run.exists()}
    histories = {seed: History.of(problem, run) for seed, run in runs.items()}
    results = {seed: read_answer(run.path) for seed, run in runs.items() if run.result_path.exists()}

    # The best result or, failing that, the run that got farthest.
    result = max(results.values(), key=_rank, default=None)
    seed = result.seed if result else max(histories, key=lambda seed: len(histories[seed].designs), default=None)
    history = None if seed is None else histories[seed]
    space = result.space if result else history.latest_space() if history else None
    many = len(folder.runs()) > 1
    spaces = [other.space for other in results.values()]

    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("report.html").render(
        title=path.resolve().name,
        words=words,
        problem=problem,
        method=settings.method,
        seed=seed,
        result=result,
        space=space,
        evaluations=len(history.designs) if history else 0,
        verifications=_verifications(result),
        cards=[card(problem, block) for block in space.blocks] if space else [],
        limits=_limits(problem, history, space),
        course=history and len(history.designs) and _embedded(plots.course_figure(*history.course())),
        runs=[
            (s, results.get(s), len(histories[s].designs) if s in histories else 0) for s in folder.manifest()["seeds"]
        ]
        if many
        else [],
        coverage=len(spaces) > 1 and _embedded(plots.coverage_figure(problem, spaces)),
        failures=_failures(list(histories.values())),
        workers=utilisation(list(histories.values())),
    )
    write_atomically(path / "report.html", page.encode(errors="replace"))
    return path / "report.html"


def _rank(result: Answer) -> tuple[bool, float]:
    return result.certified, result.volume


def _verifications(result: Answer | None) -> list[Certificate]:
    stored = read_json(result.folder.result_path).get("verifications", []) if result else []
    return [Certificate(**certificate) for certificate in stored]


def _limits(problem: Problem, history: History | None, space: SolutionSpace | None) -> list[dict[str, Any]]:
    if not history or not space:
        return []
    causes = [*problem.requirements, "failed evaluations"]
    rows = []
    for block, counts in zip(space.blocks, history.limits(space), strict=True):
        walls = [
            f"{name} = {bound:g}"
            for name, values in zip(block.variables, block.corners.T, strict=True)
            for bound in problem.variables[name].ends
            if np.abs(values - bound).min() <= 1e-6 * np.ptp(values)
        ]
        ranked = [(causes[k], int(counts[k]), counts[k] / counts.sum()) for k in np.argsort(-counts) if counts[k]]
        rows.append({"block": words.block_name(block), "causes": ranked, "walls": walls})
    return rows


def _failures(histories: list[History]) -> list[tuple[str, int, str]]:
    counts = sum((history.failures for history in histories), Counter[str]())
    reasons = {kind: reason for history in histories for kind, reason in history.first_reasons.items()}
    return [(FAILURES.get(kind, kind), count, reasons[kind]) for kind, count in counts.most_common()]


def _embedded(figure: Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(plots.png(figure)).decode()
