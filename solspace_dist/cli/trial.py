"""The command that evaluates one design."""

import logging
import sys
from contextlib import redirect_stdout
from itertools import count
from pathlib import Path

import click


@click.command("try")
@click.argument("study")
@click.argument("assignments", nargs=-1, metavar="[NAME=VALUE]...")
def try_design(study: str, assignments: tuple[str, ...]) -> None:
    """Evaluate one design, and show all about it.

    It is the study's start, or else the centre of the ranges, with the values that you give.
    """
    from ..running.entry.trial import Trial
    from ..solvers.outcome import OK
    from ..study.opening import load_study

    folders = (Path("runs", f"try-{k}") for k in count(1))
    folder = next(folder for folder in folders if not folder.exists())
    with redirect_stdout(sys.stderr):  # what an objective prints is no result
        trial = Trial.of(load_study(study), assignments, folder)
    for doubt in trial.doubts():
        logging.getLogger(__name__).warning("%s", doubt)
    click.echo("\n".join(trial.before()))
    if trial.exclusion:
        return
    with redirect_stdout(sys.stderr):
        outcome = trial.evaluate()
    click.echo("\n".join(trial.after(outcome)))
    if outcome.status != OK:
        raise click.exceptions.Exit(1)
