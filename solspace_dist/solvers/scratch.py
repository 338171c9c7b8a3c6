"""Running a command for one design, on the worker."""

import shutil
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from ..study.command import Command
from ..study.placeholders import Value
from ..system.files import private_folder
from .chain import Chain
from .outcome import FAILURES, Outcome
from .recipe import Recipe

KEPT = " (files kept in "


class CommandRunner:
    def __init__(self, recipe: Recipe, command: Command, home: Path | None = None) -> None:
        """The designs' folders are made in `home`."""
        self._home = home
        self._recipe = recipe
        self._command = command
        self._chain = Chain(recipe, command)

    def run(self, values: Mapping[str, Value]) -> Outcome:
        scratch = private_folder(self._home, "solspace-design-")
        try:
            outcome = self._chain.run(scratch, values)
            if self._recipe.kept:
                _copy(scratch, self._recipe.kept)
            elif outcome.status in FAILURES and (kept := self._keep(scratch)):
                outcome = outcome._replace(reason=f"{outcome.reason}{KEPT}{kept})")
            return outcome
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    def close(self) -> None:
        self._chain.close()

    def _keep(self, scratch: Path) -> Path | None:
        # Making a numbered folder is atomic, so the limit holds across workers.
        with suppress(OSError):
            failed = self._recipe.failed
            if not failed.parent.is_dir():  # This worker cannot see the run's folder.
                failed = Path(tempfile.gettempdir(), "solspace-failed")
            for number in range(1, self._command.keep_failed + 1):
                with suppress(FileExistsError):
                    (failed / str(number)).mkdir(parents=True)
                    _copy(scratch, failed / str(number))
                    return failed / str(number)
        return None


def _copy(scratch: Path, target: Path) -> None:
    with suppress(shutil.Error):  # raised at the end, for pipes and sockets
        shutil.copytree(scratch, target, symlinks=True, dirs_exist_ok=True)
