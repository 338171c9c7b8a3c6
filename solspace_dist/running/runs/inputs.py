"""A run uses the files that it began with, or stops."""

import shutil
from pathlib import Path

from ...errors import RunError
from ...study.command import Command, is_program
from ...study.problem import Problem


class InputWatch:
    """Watches the files that designs read in place. Code, templates and small files were read once, at the start."""

    def __init__(self, problem: Problem) -> None:
        self._stamps = {path: _stamp(path) for path in _read_in_place(problem)}

    def check(self) -> None:
        """Call before outcomes count. Even an edit that was undone may have reached their designs."""
        for path, stamp in self._stamps.items():
            if _stamp(path) != stamp:
                raise RunError(
                    f"{path} was changed while the run used it, so the designs that were running do not count. "
                    "Put it back before you resume, or resume with --accept-changed-objective"
                )


def _read_in_place(problem: Problem) -> list[Path]:
    command = problem.objective
    if not isinstance(command, Command):
        return problem.files.sources if problem.files else []
    inputs = (*command.files.values(), *command.linked.values())
    paths = [given.source for given in inputs if given.is_file and given.content is None]
    # Any other file that an argument names may be a log, to which every design appends.
    paths += [program.source for program in command.programs.values() if is_program(program.source)]
    programs = (shutil.which(step.arguments[0]) for step in command.steps)
    return paths + [Path(program) for program in programs if program and Path(program).is_absolute()]


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
