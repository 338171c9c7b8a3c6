"""What becomes of a folder whose objective may have changed."""

import logging
from collections.abc import Sequence

from ...dispatch.evaluator import Evaluator
from ...errors import InputError
from ...results.findings import later_journals
from ...results.stored import note_objective, remove_result
from ...solvers.outcome import OK
from ...storage.files import write_json
from ...storage.folder import CHANGED, Key, RunFolder, as_arrays
from ...storage.origin import edits_since, stored_copy
from ...study.fingerprint import READING
from ...study.opening import Study
from ...study.problem import Problem
from .audit import audit, simulated
from .run import Run

log = logging.getLogger(__name__)

_UNKNOWN = "unknown"  # in place of a fingerprint, where only the outputs show the change
_SUPERSEDED = "superseded"  # the same, for a test of an objective that the run has left behind
_OF_READING = ("unreadable", "non-finite", "reported")
_RETRIED_AT_ONCE = 10
_LEARNT_FROM_OUTPUTS = ("sources.json", "stopped.json", "warnings.json")


class ObjectiveCheck:
    """Asks the simulator, and looks at the study's files. Make one as the folder's writer."""

    def __init__(self, problem: Problem, study: Study | None, folder: RunFolder, evaluator: Evaluator) -> None:
        self._study = study
        self._folder = folder
        self._evaluator = evaluator
        self.edits = edits_since(study, folder) if study else []
        self.difference = audit(problem, folder, evaluator)
        if self.difference or not self.edits:
            self.note_in_results()

    @property
    def changed_objective(self) -> str | None:
        """What stands for the objective in the folder, unless it is the run's own."""
        if self._study and self.edits:
            return self._study.fingerprint
        return _UNKNOWN if self.difference else None

    def note_in_results(self) -> None:
        for run in self._folder.runs():
            note_objective(run, self.changed_objective)

    def refusal(self) -> InputError:
        path = self._folder.path
        evidence = [f"{', '.join(self.edits[:3])} changed"] if self.edits else []
        evidence.append(self.difference or "a few designs give the same outputs as before, but others may not")
        error = InputError(f"the objective has changed since {path} was started: {'; '.join(evidence)}")
        if not self._study:
            error.add_note(f"Give another `out`. With reuse={str(path)!r}, the new run learns from this one.")
            return error
        if self.difference:
            error.add_note(f"To begin a run that learns from this one: solspace run STUDY --reuse {path}")
            error.add_note("To begin this run anew, with its whole budget: --accept-changed-objective")
        else:
            error.add_note("To keep what it has learnt, and give up its certificate: --accept-changed-objective")
        copy = stored_copy(self._folder)
        if copy and self.edits:
            error.add_note(f"To use the study as it was: --study {copy}")
        return error

    def adopt(self, run: Run) -> None:
        """Give up all in this run that the new objective does not confirm."""
        remove_result(run.folder)
        if self.difference:
            log.warning("%s, so the run begins anew", self.difference)
            for test in later_journals(run.folder):
                write_json(test.manifest_path, test.manifest() | {CHANGED: _SUPERSEDED})
            run.withdraw(run.folder.records())
        elif READING in self.edits:
            stale = self._stale_readings(run)
            log.warning("earlier designs give the same outputs as before; %d are evaluated again", len(stale))
            run.withdraw(stale)
        else:
            run.doubt()
        for name in _LEARNT_FROM_OUTPUTS:
            (run.folder.path / name).unlink(missing_ok=True)

    def _stale_readings(self, run: Run) -> list[Key]:
        """The samples of every certificate, and the failures that the old way of reading may have caused."""
        records = dict(sorted(run.folder.records().items()))
        phases: list[str] = [plan.phase for plan in run.folder.plans()]
        first_try = phases.index("certify") if "certify" in phases else len(phases)
        samples = [key for key in records if key[0] >= first_try]
        failures = [key for key in records if key[0] < first_try and records[key].outcome.status in _OF_READING]
        # Withdrawing a failure also withdraws all that was planned from it, so each is tried first.
        for start in range(0, len(failures), _RETRIED_AT_ONCE):
            keys: Sequence[Key] = failures[start : start + _RETRIED_AT_ONCE]
            designs, _ = as_arrays([records[key] for key in keys], run.problem)
            works = [
                record.outcome.status == OK for record in simulated(run.problem, designs, self._evaluator, self._folder)
            ]
            if any(works):
                return failures[start + works.index(True) :] + samples
        return samples
