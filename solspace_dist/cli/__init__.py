"""The `solspace` command. Commands import what they need when they run, so `--help` is quick."""

import logging
import os
import sys
from io import TextIOWrapper
from typing import NoReturn

import click

from ..errors import InputError, SolspaceError
from ..interrupts import termination_as_interrupt
from .handover import check, export, predict, report
from .init import init
from .simulating import COMMANDS
from .trial import try_design


@click.group(
    commands=[try_design, *COMMANDS, check, predict, report, export, init],
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 done, 1 no solution space or run failed, 2 bad input, 3 not certified, 130 interrupted.",
)
@click.version_option(package_name="solspace-dist")
def solspace() -> None:
    """Find the largest product of polygons and intervals in which a simulation's designs are good."""


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(f"note: {record.getMessage()}", file=sys.stderr, flush=True)  # follows Rich's redirection


def main() -> NoReturn:
    logger = logging.getLogger("solspace_dist")
    logger.addHandler(_Notices())
    logger.propagate = False
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # users' names must survive any locale
    try:
        with termination_as_interrupt(), solspace.make_context("solspace", sys.argv[1:]) as context:
            try:
                solspace.invoke(context)
            finally:
                sys.stdout.flush()
    except click.exceptions.Exit as done:
        sys.exit(done.exit_code)
    except click.ClickException as error:
        error.show()
        sys.exit(error.exit_code)
    except KeyboardInterrupt as interrupt:
        _exit("interrupted", interrupt, 130)
    except SolspaceError as error:
        _exit(f"error: {error}", error, 2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:  # the reader, such as `head`, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        _exit(f"error: {error}", error, 1)
    sys.exit(0)


def _exit(message: str, error: BaseException, status: int) -> NoReturn:
    print(message, *getattr(error, "__notes__", []), sep="\n", file=sys.stderr)
    sys.exit(status)
