"""The commands that evaluate designs."""

import functools
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .. import limits
from ..errors import Conflict, InputError, NoSolutionSpace, RunError
from ..system import as_typed

if TYPE_CHECKING:
    from ..dispatch.resources import Resources
    from ..results.answer import Answer

FOLDER = click.Path(file_okay=False, path_type=Path)
_UNCERTIFIED = 3  # the exit status
_RUNS = click.IntRange(1, limits.RUNS)
_seed = click.option("--seed", type=click.IntRange(0), default=0, metavar="S", help="The (first) seed; 0 by default.")
_out = click.option("--out", type=FOLDER, metavar="DIR", help="The run folder; by default one in ./runs.")
_set = click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Override a setting.")
_study = click.option("--study", metavar="FILE", help="Where the study file is now, if it has moved.")
_changed = click.option("--accept-changed-objective", is_flag=True, help="Go on although its code was edited.")


def _on_a_cluster(command: Callable[..., None]) -> Callable[..., None]:
    @click.option("--workers", type=click.IntRange(0), metavar="N", help="Local workers; 0 evaluates in this process.")
    @click.option("--scheduler", metavar="ADDRESS_OR_FILE", help="Use a running Dask scheduler.")
    @click.option("--cluster", metavar="FILE", help="Launch the cluster that this file describes.")
    @functools.wraps(command)
    def with_resources(workers: int | None, scheduler: str | None, cluster: str | None, **options: Any) -> None:
        from ..dispatch.resources import Resources

        resources = Resources(None, workers, scheduler, cluster)
        resources.enlist()
        command(resources, **options)

    return with_resources


@click.command()
@click.argument("study")
@click.option("--method", metavar="M", help="guided (the default), polytope, box or rotated-box.")
@_seed
@click.option("--budget", type=int, metavar="N", help="The most evaluations per run, certificate included.")
@click.option("--runs", type=_RUNS, metavar="N", help="Run this many seeds, each in a sub-folder.")
@click.option(
    "--reuse", multiple=True, metavar="DIR_OR_TABLE", help="Learn from an earlier run, or a table with outputs."
)
@click.option("--keep", type=FOLDER, metavar="DIR", help="Let no team lose any of the block that this run gave it.")
@click.option("--preview", is_flag=True, help="Only show the space that the reused data suggest; simulate nothing.")
@_out
@_set
@_on_a_cluster
def run(
    resources: "Resources",
    study: str,
    method: str | None,
    seed: int,
    budget: int | None,
    runs: int | None,
    reuse: tuple[str, ...],
    keep: Path | None,
    preview: bool,
    out: Path | None,
    assignments: tuple[str, ...],
) -> None:
    """Compute a solution space.

    STUDY is a TOML file or a built-in: polygon, rosenbrock, heat or bracket. Built-ins take
    parameters, as in rosenbrock:dimension=20 or heat:cells=160.
    """
    from ..running.entry.resume import new_job
    from ..running.loop.driver import finish

    reused = [str(Path(path).expanduser().absolute()) for path in reuse]
    kept = str(keep.expanduser().absolute()) if keep else None
    overrides = _overrides(
        assignments, method=method, budget=budget, reuse=reused or None, keep=kept, preview=preview or None
    )
    with redirect_stdout(sys.stderr):  # what a model prints as it is imported is no result
        job = new_job(study, overrides, seed if runs is None else range(seed, seed + runs), out)
    folder = out or job.folder.path.relative_to(Path.cwd())
    with _resumable(folder):
        results = finish(job, resources, shown=True)
    _present(results, folder)


@click.command()
@click.argument("folder", type=FOLDER, metavar="DIR")
@click.option("--budget", type=int, metavar="N", help="A larger total budget; a finished run goes on with it.")
@click.option("--asynchronous/--no-asynchronous", default=None, help="Change that setting from here on.")
@_study
@_changed
@_on_a_cluster
def resume(
    resources: "Resources",
    folder: Path,
    budget: int | None,
    asynchronous: bool | None,
    study: str | None,
    accept_changed_objective: bool,
) -> None:
    """Continue a run where it stopped."""
    from ..paper.reproduction import Reproduction
    from ..running.entry.resume import carry_on

    if Reproduction.is_in(folder):
        if budget or study or asynchronous:
            raise InputError(
                "a reproduction has the paper's study and settings; leave out the options that change them"
            )
        with _resumable(folder):
            table = Reproduction.stored(folder).run(folder, resources)
        click.echo(table)
        return
    with _resumable(folder):
        results = carry_on(folder, resources, budget, study, accept_changed_objective, asynchronous)
    _present(results, folder)


@click.command()
@click.argument("folder", type=FOLDER, metavar="DIR")
@click.option(
    "--samples", type=click.IntRange(1, limits.EVALUATIONS), default=1000, metavar="N", help="1000 by default."
)
@click.option("--edges", is_flag=True, help="Put every team on the edge of its block.")
@_study
@_changed
@_on_a_cluster
def verify(
    resources: "Resources", folder: Path, samples: int, edges: bool, study: str | None, accept_changed_objective: bool
) -> None:
    """Test a finished space with fresh samples."""
    from ..results.assurance import bound, verdict
    from ..results.stored import read_answer
    from ..results.words import ON_EDGES, UNIFORM
    from ..running.entry.verify import verify_runs
    from ..storage.folder import RunFolder

    with redirect_stdout(sys.stderr):
        verified = verify_runs(folder, samples, resources, study, accept_changed_objective, edges)
    answers = [read_answer(run.path) for run in RunFolder(folder).runs()]
    for answer in answers:
        seed = f"Seed {answer.seed}: " if len(answers) > 1 else ""
        click.echo(seed + bound(verified[answer.seed], ON_EDGES if edges else UNIFORM))
        click.echo(seed + verdict(answer))
    exit_by_the_verdict(answers)


@click.command()
@click.argument("folder", type=FOLDER, metavar="DIR")
@click.option("--minimize", metavar="OUTPUT", help="Find the good design with the least of this output instead.")
@click.option("--maximize", metavar="OUTPUT", help="The same with the most.")
@_study
@_on_a_cluster
def nominal(
    resources: "Resources", folder: Path, minimize: str | None, maximize: str | None, study: str | None
) -> None:
    """Find and simulate the design inside whose least margin is largest."""
    from ..results.assurance import verdict
    from ..results.nominal import described
    from ..results.stored import read_answer
    from ..running.entry.nominal import nominal_of_run

    with redirect_stdout(sys.stderr):
        found, goal = nominal_of_run(folder, minimize, maximize, resources, study)
    answer = read_answer(folder)
    click.echo(described(found, answer, str(goal)))
    if not answer.certified:
        click.echo(verdict(answer))
    exit_by_the_verdict([answer])


@click.command()
@click.argument("problem", type=click.IntRange(1, 3), metavar="1|2|3")
@click.option(
    "--runs", type=_RUNS, default=100, metavar="N", help="Runs of each of the paper's methods; 100 by default."
)
@click.option("--guided-runs", type=click.IntRange(0, limits.RUNS), metavar="N", help="A tenth as many by default.")
@click.option(
    "--picture-samples",
    type=click.IntRange(0, limits.BATCH_SIZE),
    default=1000,
    metavar="N",
    help="Designs evaluated per plane for the pictures alone; 1000 by default, 0 for none.",
)
@_seed
@_out
@_on_a_cluster
def reproduce(
    resources: "Resources",
    problem: int,
    runs: int,
    guided_runs: int | None,
    picture_samples: int,
    seed: int,
    out: Path | None,
) -> None:
    """Repeat one of the paper's experiments. The same command continues it after a stop."""
    from ..paper.reproduction import Reproduction

    guided_runs = -(-runs // 10) if guided_runs is None else guided_runs
    folder = out or Path("runs", f"problem-{problem}")
    with _resumable(folder):
        table = Reproduction(problem, seed, runs, guided_runs, picture_samples).run(folder, resources)
    click.echo(table)


@click.command()
@click.argument("folder", type=FOLDER, metavar="DIR")
def status(folder: Path) -> None:
    """Say where a run stands, also while it runs."""
    from ..results.status import owners_lines
    from ..running.progress.status import status

    click.echo(status(folder))
    for heading, lines in owners_lines(folder).items():
        if lines:
            click.echo(f"{heading + ':':<13}" + f"\n{'':<13}".join(lines))


COMMANDS = (run, resume, status, verify, nominal, reproduce)


def _overrides(assignments: tuple[str, ...], **options: object) -> dict[str, Any]:
    from ..study.opening import parse_assignment

    return dict(map(parse_assignment, assignments)) | {k: v for k, v in options.items() if v is not None}


def exit_by_the_verdict(answers: "Sequence[Answer]") -> None:
    """A script must not go on with a space that is not certified."""
    if not all(answer.certified for answer in answers):
        raise click.exceptions.Exit(_UNCERTIFIED)


@contextmanager
def _resumable(folder: Path) -> Iterator[None]:
    try:
        with redirect_stdout(sys.stderr):  # what an objective prints is no result
            yield
    except (KeyboardInterrupt, RunError) as error:
        if not any((folder / name).is_file() for name in ("run.json", "reproduction.json")):
            error.add_note("The run had not begun, so nothing is lost. To go on, give the same command again.")
        elif not isinstance(error, Conflict):
            more = " --budget N" if isinstance(error, NoSolutionSpace) else ""
            error.add_note(f"Finished evaluations are kept. To go on: solspace resume {as_typed(folder)}{more}")
        raise


def _present(results: "list[Answer]", folder: Path) -> None:
    from ..results.pictures import coverage_figure, save_figure, space_figure, warning
    from ..results.summary import summary, summary_of_many

    click.echo(summary(results[0]) if len(results) == 1 else summary_of_many(results))
    if len(results) == 1:
        picture = results[0].folder.path / "space.png"
        save_figure(space_figure(results[0].problem, results[0].space, warning(results[0])), picture)
        click.echo(f"Saved {results[0].folder.result_path} and {picture}.")
    else:
        save_figure(coverage_figure(results[0].problem, [result.space for result in results]), folder / "spaces.png")
        click.echo(f"Saved {folder / 'seed-*' / 'result.json'} and {folder / 'spaces.png'}.")
    click.echo(f"For a page to hand to the teams: solspace report {as_typed(folder)}")
    exit_by_the_verdict([result for result in results if not result.is_preview])
