"""The commands that need no simulation."""

import sys
from contextlib import suppress
from pathlib import Path

import click

from .simulating import FOLDER, exit_by_the_verdict


@click.command()
@click.argument("folder", type=FOLDER, metavar="DIR")
@click.argument("designs", type=click.Path(dir_okay=False, path_type=Path), metavar="TABLE")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, where the file leaves it open.")
def check(folder: Path, designs: Path, decimal: str | None) -> None:
    """Say which designs are inside, as CSV.

    TABLE is a text table or an Excel workbook. One with only some teams' columns is checked against their blocks alone.
    """
    from ..results.check import check_table
    from ..results.stored import read_answer

    answer = read_answer(folder)
    check_table(answer, designs, decimal, sys.stdout)
    exit_by_the_verdict([answer])


@click.command()
@click.argument("folder", type=FOLDER, metavar="DIR")
@click.argument("designs", type=click.Path(dir_okay=False, path_type=Path), metavar="TABLE")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, where the file leaves it open.")
def predict(folder: Path, designs: Path, decimal: str | None) -> None:
    """Predict the outputs of designs, as CSV.

    Each comes with its standard error. Nothing is simulated.
    """
    from ..results.predictions import predict_table
    from ..results.stored import read_answer

    predict_table(read_answer(folder), designs, decimal, sys.stdout)


@click.command()
@click.argument("folder", type=FOLDER, metavar="DIR")
@click.option("--team", metavar="NAME", help="One team's cards and nothing else, as DIR/report-NAME.html.")
def report(folder: Path, team: str | None) -> None:
    """Write DIR/report.html, a page for the teams."""
    from ..results.page.writing import write_report

    click.echo(write_report(folder, team))


@click.command()
@click.argument("folder", type=FOLDER, metavar="DIR")
def export(folder: Path) -> None:
    """Write DIR/blocks.csv and DIR/evaluations.csv, and DIR/late.csv if variables are late."""
    from ..results.export import write_blocks, write_evaluations, write_late_rule
    from ..results.stored import read_answer
    from ..results.unfinished import NoSpaceYet
    from ..storage.folder import RunFolder
    from ..storage.manifest import stored_problem

    for run in filter(RunFolder.exists, RunFolder(folder).runs()):
        problem, _ = stored_problem(run)
        with suppress(NoSpaceYet):
            answer = read_answer(run.path)
            write_blocks(answer, run.path / "blocks.csv")
            click.echo(run.path / "blocks.csv")
            if answer.space.late_rule:
                write_late_rule(answer, run.path / "late.csv")
                click.echo(run.path / "late.csv")
        write_evaluations(problem, run, run.path / "evaluations.csv")
        click.echo(run.path / "evaluations.csv")
