"""Running a command for one design, on the worker."""

import os
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from string import Template

from ..study.command import Command, texts_of
from ..study.output_files import OutputFiles
from ..study.placeholders import Placeholder, Value, overflow
from ..study.steps import Step
from ..system.files import private_folder
from .aftermath import Aftermath
from .chain import Chain
from .design_folder import DesignFolder
from .environment import for_a_child
from .mirror import Mirror
from .outcome import FAILURES, MISSHAPEN, Doubt, Outcome
from .readers import Readers
from .recipe import Recipe

KEPT = " (files kept in "


class CommandRunner:
    def __init__(self, recipe: Recipe, home: Path | None = None) -> None:
        """The designs' folders are made in `home`."""
        self._home = home
        assert isinstance(recipe.objective, Command)
        self._recipe, self._command = recipe, recipe.objective
        self._outputs = OutputFiles(self._command, recipe.reads).never_copied
        self._readers = Readers(recipe.readers, recipe.timeout)
        self._chain = Chain(self._command, recipe.timeout)
        self._placeholders: dict[str, set[Placeholder]] | None = None  # by their place

    def run(self, values: Mapping[str, Value]) -> Outcome:
        scratch = private_folder(self._home, "solspace-design-")
        try:
            outcome = self._run_in(DesignFolder(scratch), self._completed(values))
            if self._recipe.kept:
                _copy(scratch, self._recipe.kept)
            elif outcome.status in FAILURES and (kept := self._keep(scratch)):
                outcome = outcome._replace(reason=f"{outcome.reason}{KEPT}{kept})")
            return outcome
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    def close(self) -> None:
        self._chain.close()
        self._readers.close()

    def filled(self, values: Mapping[str, Value]) -> tuple[list[Step], dict[str, str]]:
        """The steps, and the text of each file that is filled in."""
        command, values = self._command, self._completed(values)
        texts = {
            name: command.markers.fill(template.text, values)
            for name, template in command.templates.items()
            if name not in command.files or self._placed(values)[name]
        }

        def argument(word: str) -> str:
            # One that names an output means the design's own, even if a trial left one beside the study.
            if word in command.spares and (name := os.path.relpath(word, command.folder)) in self._outputs:
                return os.path.relpath(name, command.cwd)
            return word if word in command.spares else command.markers.fill(word, values)

        return [step._replace(arguments=list(map(argument, step.arguments))) for step in command.steps], texts

    def _completed(self, values: Mapping[str, Value]) -> dict[str, Value]:
        return {"cores": self._recipe.cores or 1, **values}

    def _placed(self, values: Mapping[str, Value]) -> dict[str, set[Placeholder]]:
        if self._placeholders is None:
            find = self._command.markers.placeholders
            self._placeholders = {place: find(text, values) for place, text in texts_of(self._command).items()}
        return self._placeholders

    def _run_in(self, folder: DesignFolder, values: Mapping[str, Value]) -> Outcome:
        command, doubts = self._command, list[Doubt]()
        for placeholder in sorted(set().union(*self._placed(values).values())):
            if too_wide := overflow(placeholder, values[placeholder.name], command.markers):
                if placeholder.touches:
                    return Outcome(MISSHAPEN, reason=too_wide)
                doubts.append(Doubt(f"too wide {placeholder.name}", too_wide))
        steps, texts = self.filled(values)
        folder.furnish(command, texts, self._outputs)
        env = for_a_child()
        env |= {name: command.markers.fill(_expanded(text, env), values) for name, text in command.env.items()}
        env["PWD"] = str(folder.path / command.cwd)
        with Mirror(command, folder.path.parent) as mirror:
            copies = folder.stand_ins(command) | mirror.copies
            steps = [step._replace(arguments=[copies.get(word, word) for word in step.arguments]) for step in steps]
            wants_echo = all(Path(step.arguments[0]).name in ("cat", "cp") for step in steps)
            inputs = [] if wants_echo else [*(" | ".join(step.arguments) for step in steps), *texts.values()]
            aftermath = Aftermath(self._recipe, folder, inputs, self._readers)
            outcome = self._chain.run(steps, folder, env, aftermath)
            changed = mirror.changed()
        for path, may_be_a_log in changed.items():
            what = f"{path} changed while a design ran, and all designs share it"
            if path in mirror.copies:
                what = f"a design wrote to its copy of {path}, which was taken for an input and is not kept"
            advice = "if the solver writes to it, list it in `files`, so that each design has it in its folder"
            if not may_be_a_log:
                return Outcome(MISSHAPEN, reason=f"{what}; {advice}")
            doubts.append(Doubt(f"shared {path}", f"{what}; unless it is only a log, {advice}"))
        return outcome._replace(doubts=(*doubts, *outcome.doubts), rewritten=aftermath.rewritten())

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


def _expanded(text: str, env: Mapping[str, str]) -> str:
    return Template(text).safe_substitute(env)
