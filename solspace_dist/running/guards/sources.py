"""Making sure that all designs of a run are read alike, whoever evaluated them and whenever."""

import json
import logging
from typing import Any, NoReturn

import numpy as np

from ...dispatch.evaluator import Arrivals, Evaluator
from ...errors import InputError
from ...solvers.outcome import OK, Outcome
from ...solvers.reading.found import ADVICE, Source
from ...storage.files import interpreting, read_json, write_json
from ...storage.folder import Record
from ...study.command import reading_rules
from ...study.problem import formulas
from ..runs.run import Run

log = logging.getLogger(__name__)

_FILE = "sources.json"
_TO_SETTLE = 20  # designs of finished rounds that show which kind of line is the usual one
_SPOT_CHECKS = 10


class SourceWatch:
    """A design whose output comes from another kind of line than usual is unreadable, or stops the run.

    It is merely unreadable if the usual line leaves no doubt, and earlier rounds have shown it to be the usual
    one. Otherwise nobody can tell which of the two is right. Neither depends on which design arrived first.
    """

    def __init__(self, run: Run, evaluator: Evaluator) -> None:
        self._run = run
        self._path = run.folder.path / _FILE
        self._names = formulas(run.problem).outputs
        self._conflict = ""
        self._settled = (-1, False)  # as of a round
        problem, study = run.problem, run.folder.manifest().get("study", {})
        rules = reading_rules(problem.objective, {name: r.read for name, r in problem.requirements.items()})
        rules = json.loads(json.dumps(rules))  # as they come back from the file
        self._state: dict[str, Any] = {"rules": rules, "objective": study.get("fingerprint"), "usual": []}
        stored = read_json(self._path) if self._path.exists() else {"rules": {}}
        with interpreting(self._path):
            if stored["rules"] != rules or stored.get("doubted"):
                self._review(evaluator, rules_changed=stored["rules"] != rules)
            elif stored.get("objective") == self._state["objective"]:
                self._state["usual"] = stored.get("usual", [])
            self._usual = [Source(*source) for source in self._state["usual"]] or self._inherited(rules)
        self._store()

    def vetted(self, outcome: Outcome) -> Outcome | None:
        """None if the outcome must not be journalled; `check` then raises."""
        if outcome.status != OK:
            return outcome
        sources = list(map(Source.unpacked, outcome.sources))
        if not self._usual:
            self._usual = sources
            self._store()
        for name, usual, source in zip(self._names, self._usual, sources, strict=True):
            if source.kind != usual.kind:
                both = f"{name} came from {usual.shown} for one design, but from {source.shown} for another"
                if usual.kind or not self._is_settled():
                    self._conflict = f"{both}; {ADVICE}, or list the words of a failure in `fail_on`"
                    return None
                reason = f"{name} is not on its usual line, which is like {usual.shown}; there is only {source.shown}"
                return outcome._replace(status="unreadable", outputs=None, reason=reason)
        return outcome

    def check(self) -> None:
        if self._conflict:
            self.stop(self._conflict)

    def stop(self, why: str) -> NoReturn:
        """What was read so far is in doubt: a young run begins again, and an older one is reviewed when it resumes."""
        error = InputError(why)
        if self._is_settled():
            error.add_note("Nothing is lost: mend the study and resume, with --accept-changed-objective.")
            self._state["doubted"] = True
        else:
            error.add_note("No value that was read counts. Mend the study, see it with `solspace try`, and resume.")
            self._run.withdraw(self._run.folder.records())
            self._usual = []
        self._store()
        raise error

    def _is_settled(self) -> bool:
        run = self._run
        if self._settled[0] != run.round and not self._settled[1]:
            earlier = sum(count for number, count in run.tally.successes.items() if number < run.round)
            self._settled = (run.round, earlier >= _TO_SETTLE)
        return self._settled[1]

    def _inherited(self, rules: dict[str, object]) -> list[Source]:
        """A verification reads as the run that it tests did."""
        home = self._run.folder.path.parent
        if home.name != "verifications" or not (home.parent / _FILE).exists():
            return []
        stored = read_json(home.parent / _FILE)
        usual = [Source(*source) for source in stored["usual"]] if stored["rules"] == rules else []
        self._settled = (-1, bool(usual))
        return usual

    def _review(self, evaluator: Evaluator, rules_changed: bool) -> None:
        """Old values may guide the search if a sample of them is confirmed. No certificate rests on old rules."""
        records, plans = self._run.folder.records(), self._run.folder.plans()
        successes = [record for _, record in sorted(records.items()) if record.outcome.status == OK]
        sample = successes[:: -(-len(successes) // _SPOT_CHECKS)] if successes else []
        if sample and _are_confirmed(sample, evaluator):
            first = next((k for k, plan in enumerate(plans) if plan.phase == "certify" and rules_changed), len(plans))
            stale = [key for key in records if key[0] >= first]
            what = f"{len(sample)} earlier designs give the same outputs as before, so the run keeps what it has learnt"
        else:
            stale, what = list(records), "the earlier outputs are not confirmed"
        if records:
            log.warning(
                "the way of reading outputs was in doubt or has changed: %s; %d are evaluated again", what, len(stale)
            )
        self._run.warnings.clear()
        self._run.withdraw(stale)

    def _store(self) -> None:
        write_json(self._path, self._state | {"usual": self._usual})


def _are_confirmed(records: list[Record], evaluator: Evaluator) -> bool:
    arrivals: Arrivals = []
    evaluator.evaluate({k: np.array(record.design) for k, record in enumerate(records)}, arrivals.extend, lambda: None)
    return all(
        outcome.outputs and np.allclose(outcome.outputs, records[k].outcome.outputs or (), 1e-6, 0, equal_nan=True)
        for k, outcome in arrivals
    )
