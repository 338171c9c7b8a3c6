"""report.html: one file that needs no network and no new simulations."""

from datetime import date
from pathlib import Path, PurePath
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from ...blas import one_thread
from ...methods.certify.bounds import Certificate
from ...methods.sides import Constraints, sides_of
from ...spaces.late import late_of
from ...storage.files import read_json, write_atomically
from ...storage.folder import RunFolder
from ...storage.manifest import stored_problem
from ...storage.warnings import Warnings
from ...study.problem import Problem, formulas
from .. import pictures, words
from ..answer import Answer
from ..export import csv_text
from ..late import rule_data, rule_table
from ..stored import read_answer
from .appendix import appendix
from .backdrop import colours
from .cards import Card, cards_of
from .causes import Cause, Causes
from .changes import Earlier
from .filters import filters_for
from .forecast import Forecast
from .history import History
from .readings import Readings
from .relaxation import relaxations


def write_report(path: Path) -> Path:
    folder = RunFolder(path)
    problem, settings = stored_problem(folder)
    runs = {run.manifest()["seed"]: run for run in folder.runs() if run.exists()}
    histories = {seed: History.of(problem, run) for seed, run in runs.items()}
    results = {seed: read_answer(run.path) for seed, run in runs.items() if run.result_path.exists()}

    # The best result or, failing that, the run that got farthest.
    result = max(results.values(), key=_rank, default=None)
    seed = result.seed if result else max(histories, key=lambda seed: len(histories[seed].designs), default=None)
    history, run = (None, folder) if seed is None else (histories[seed], runs[seed])
    space = result.space if result else history.latest_space() if history else None
    warning = pictures.warning(result) if result else "UNCERTIFIED work in progress"
    rule = space.late_rule if space else None
    earlier = Earlier.of(problem, run)
    with one_thread(), np.errstate(all="ignore"):  # far from their data, models may overflow
        forecast = Forecast.of(history, settings, space) if history and space else None
        causes = Causes(problem, forecast, rule)
        cards = cards_of(problem, space, causes, earlier, warning) if space else []
        easier = relaxations(forecast) if forecast and result else []

    page = _render(
        problem,
        title=_study_name(folder),
        run_name=path.resolve().name,
        date=date.fromtimestamp(_last_change(run, history)).isoformat(),
        warning=warning,
        doubts=result.warnings if result else Warnings(run).sentences,
        result=result,
        evaluations=len(history.designs) if history else 0,
        given={name: kind for name, kind in problem.variables.items() if not kind.is_chosen},
        late=list(late_of(problem.variables)),
        late_data=rule and rule_data(rule),
        late_csv=rule and csv_text(*rule_table(rule, warning)),
        cards=cards,
        earlier=earlier,
        forecast=forecast,
        causes=causes.all,
        colours=colours(causes),
        sides=sides_of(problem),
        teams={cause.side: _limited_by(cause, cards) for cause in causes.all} if cards else {},
        constraints=Constraints(problem).limits,
        unused=formulas(problem).unused,
        relaxations={relaxation.side: relaxation for relaxation in easier},
        readings=Readings.of(run, history) if history else None,
        verifications=_verifications(result),
        seed=seed,
        **appendix(folder, histories, results, history),
    )
    write_atomically(path / "report.html", page.encode(errors="replace"))
    return path / "report.html"


def _render(problem: Problem, **facts: Any) -> str:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= filters_for(problem)
    return environment.get_template("report.html").render(problem=problem, words=words, **facts)


def _rank(result: Answer) -> tuple[bool, float]:
    return result.certified, result.space.log10_volume


def _study_name(folder: RunFolder) -> str:
    """A study.toml goes by the name of its folder, and a problem from Python by that of its run."""
    source = PurePath(folder.manifest().get("study", {}).get("source") or "")
    name = source.name.removesuffix(".toml")
    return (source.parent.name if name == "study" else name) or folder.path.resolve().name


def _last_change(run: RunFolder, history: History | None) -> float:
    """Copying a folder changes the dates of its files, but not those in its journal."""
    return float(history.finished.max()) if history and len(history.finished) else run.manifest_path.stat().st_mtime


def _limited_by(cause: Cause, cards: list[Card]) -> list[tuple[int, Card]]:
    """Each with its number."""
    return [(number, card) for number, card in enumerate(cards, start=1) if cause in card.limits]


def _verifications(result: Answer | None) -> list[tuple[Certificate, str]]:
    """Each with the designs that it is of."""
    stored = read_json(result.folder.result_path) if result else {}
    kinds = {"verifications": words.UNIFORM, "edge_verifications": words.ON_EDGES}
    return [(Certificate(**own), designs) for key, designs in kinds.items() for own in stored.get(key, [])]
