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
from .aftermath import Aftermath
from .chain import Chain
from .design_folder import DesignFolder, Stamp
from .environment import for_a_child
from .outcome import FAILURES, MISSHAPEN, Doubt, Outcome
from .readers import Readers
from .recipe import Recipe

KEPT = " (files kept in "


class CommandRunner:
    def __init__(self, recipe: Recipe) -> None:
        assert isinstance(recipe.objective, Command)
        self._recipe, self._command = recipe, recipe.objective
        self._outputs = OutputFiles(self._command, recipe.reads).never_copied
        self._readers = Readers(recipe.readers)
        self._chain = Chain(self._command, recipe.timeout)
        self._placeholders: dict[str, set[Placeholder]] | None = None  # by their place

    def run(self, values: Mapping[str, Value]) -> Outcome:
        root = self._command.scratch and Path(os.path.expandvars(self._command.scratch)).expanduser()
        if root:
            root.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix="solspace-design-", dir=root or None)).resolve()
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
        stand_ins = folder.stand_ins(command)
        steps = [step._replace(arguments=[stand_ins.get(word, word) for word in step.arguments]) for step in steps]
        only_copies = all(Path(s.arguments[0]).name in ("cat", "cp") for s in steps)  # so an echo is what is asked for
        inputs = [] if only_copies else [*(" | ".join(step.arguments) for step in steps), *texts.values()]
        aftermath = Aftermath(self._recipe, folder, inputs, self._readers)
        env = for_a_child()
        env |= {name: command.markers.fill(_expanded(text, env), values) for name, text in command.env.items()}
        env["PWD"] = str(folder.path / command.cwd)
        shared = _stamps([*command.spares, *(str(f.source) for f in command.linked.values() if f.is_file)])
        outcome = self._chain.run(steps, folder, env, aftermath)
        for path, now in _stamps(list(shared)).items():
            if now != (before := shared[path]):
                what = f"{path} changed while a design ran, and all designs share it"
                advice = "if the solver writes to it, list it in `files`, so that each gets a copy"
                is_a_log = path in command.spares and before and now and now.size > before.size
                if not is_a_log:
                    return Outcome(MISSHAPEN, reason=f"{what}; {advice}")
                doubts.append(Doubt(f"shared {path}", f"{what}; unless it is only a log, {advice}"))
        return outcome._replace(doubts=(*doubts, *outcome.doubts), rewritten=aftermath.rewritten())

    def _keep(self, scratch: Path) -> Path | None:
        # Making a numbered folder is atomic, so the limit holds across workers.
        with suppress(OSError):
            failed = self._recipe.failed if self._recipe.failed.parent.is_dir() else scratch.parent / "solspace-failed"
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


def _stamps(paths: list[str]) -> dict[str, Stamp | None]:
    return {path: Stamp.of(Path(path).stat()) if os.access(path, os.F_OK) else None for path in paths}
