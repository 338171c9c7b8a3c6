"""report.html: one file that needs no network and no new simulations."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path, PurePath
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from ...blas import one_thread
from ...errors import InputError, unknown
from ...methods.sides import Constraints, sides_of
from ...spaces.late import late_of
from ...storage.files import write_atomically
from ...storage.folder import RunFolder
from ...storage.manifest import stored_problem
from ...storage.warnings import Warnings
from ...study.problem import Problem, formulas
from ...study.teams import owner, page_name
from .. import assurance, pictures, summary, words
from ..answer import Answer
from ..csv_tables import csv_bytes
from ..late import rule_data, rule_table
from ..stored import read_answer
from ..unfinished import NoSpaceYet
from ..verdict import best_of
from .appendix import appendix
from .backdrop import colours
from .cards import Card, cards_of
from .causes import Cause, Causes
from .changes import Earlier
from .envelopes import envelopes_of
from .filters import filters_for
from .forecast import Forecast
from .history import History
from .limiting_entries import limiting_entries
from .relaxation import relaxations


def write_report(path: Path, team: str | None = None) -> Path:
    """The page of a run folder. Of several seeds, it shows the best result or else the run that got farthest."""
    folder = RunFolder(path)
    answers = []
    for run in filter(RunFolder.exists, folder.runs()):
        with suppress(NoSpaceYet):
            answers.append(read_answer(run.path))
    finished = [answer for answer in answers if answer.is_finished]
    if finished:
        shown: Answer | None = best_of(finished, len(folder.runs()))
    else:
        shown = max(answers, key=lambda answer: answer.evaluations, default=None)
    target = path / ("report.html" if team is None else page_name(_known_team(shown, team)))
    write_page(folder, shown, target, finished, team)
    return target


def write_page(
    folder: RunFolder, result: Answer | None, path: Path, all_results: Sequence[Answer] = (), team: str | None = None
) -> None:
    """The page goes to other teams and suppliers, so it holds no solver's text, path or host.

    That of one `team` holds nothing of the others either: no block, no variable's name, and so no formula.
    """
    team = None if team is None else _known_team(result, team)
    problem, settings = stored_problem(folder)
    run = result.folder if result else folder
    history = History.of(problem, run)
    space = result.space if result else None
    warning = pictures.warning(result) if result else "UNCERTIFIED work in progress"
    rule = space.late_rule if space else None
    earlier = Earlier.of(problem, run)
    if result:
        sources = tuple(replace(source, source=PurePath(source.source).name) for source in result.reuse)
        result = replace(result, reuse=sources)
    with one_thread(), np.errstate(all="ignore"):  # far from their data, models may overflow
        forecast = Forecast.of(history, settings, space) if space else None
        causes = Causes(problem, forecast, rule)
        cards = cards_of(problem, space, causes, earlier, warning) if space else []
        entries = limiting_entries(problem, forecast, run) if forecast else {}
        easier = relaxations(forecast) if forecast and result and result.is_finished and not team else []

    render = partial(
        _render,
        problem,
        title=_study_name(folder),
        run_name=folder.path.resolve().name,
        date=date.fromtimestamp(_last_change(run, history)).isoformat(),
        warning=warning,
        doubts=len(result.warnings if result else Warnings(run).sentences),
        result=result,
        evaluations=len(history.designs),
        late=list(late_of(problem.variables)),
        team=team,
        earlier_name=earlier and earlier.name,
        is_painted=bool(forecast),
        causes=causes.all,
        colours=colours(causes),
        entry_limiting=lambda card, cause: entries.get((tuple(sorted(card.block.variables)), cause.side), ""),
    )
    if team and result:
        own = [card for card in cards if owner(result.problem.teams, card.block.variables) == team]
        write_atomically(path, render("team.html", cards=own, given={}).encode(errors="replace"))
        return
    page = render(
        "report.html",
        given={name: kind for name, kind in problem.variables.items() if not kind.is_chosen},
        late_data=rule and rule_data(rule),
        late_csv=rule and csv_bytes(*rule_table(rule, warning)),
        cards=cards,
        earlier=earlier,
        forecast=forecast,
        envelopes=envelopes_of(problem, space, run) if space else [],
        sides=sides_of(problem),
        teams={cause.side: _limited_by(cause, cards) for cause in causes.all} if cards else {},
        constraints=Constraints(problem).limits,
        unused=formulas(problem).unused,
        relaxations={relaxation.side: relaxation for relaxation in easier},
        **appendix(folder, all_results, history),
    )
    write_atomically(path, page.encode(errors="replace"))


def _known_team(result: Answer | None, name: str) -> str:
    """The team that the name means, whatever its case and stray spaces."""
    if not result:
        raise InputError("the run has not found a space yet, so no team has a page")
    teams = [owner(result.problem.teams, block.variables) for block in result.space.blocks]
    alike = [team for team in teams if team.strip().casefold() == str(name).strip().casefold()]
    if name not in teams and len(set(alike)) != 1:
        error = InputError(unknown("team", str(name), teams))
        error.add_note("Teams are named in the study's [teams]. After a change there, `solspace resume` takes it up.")
        raise error
    return name if name in teams else alike[0]


def _render(problem: Problem, template: str, **facts: Any) -> str:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= filters_for(problem)
    return environment.get_template(template).render(
        problem=problem, assurance=assurance, summary=summary, words=words, **facts
    )


def _study_name(folder: RunFolder) -> str:
    """A study.toml goes by the name of its folder, and a problem from Python by that of its run."""
    source = PurePath(folder.manifest().get("study", {}).get("source") or "")
    name = source.name.removesuffix(".toml")
    return (source.parent.name if name == "study" else name) or folder.path.resolve().name


def _last_change(run: RunFolder, history: History) -> float:
    """Copying a folder changes the dates of its files, but not those in its journal."""
    return float(history.finished.max()) if len(history.finished) else run.manifest_path.stat().st_mtime


def _limited_by(cause: Cause, cards: list[Card]) -> list[tuple[int, Card]]:
    """Each limit comes with its number."""
    return [(number, card) for number, card in enumerate(cards, start=1) if cause in card.limits]
