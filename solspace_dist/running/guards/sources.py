"""Making sure that all designs of a run are read alike, whoever evaluated them and whenever."""

import json
import logging
from typing import Any, NoReturn

import numpy as np

from ...arrays import Floats
from ...dispatch.evaluator import Arrivals, Evaluator
from ...errors import InputError
from ...solvers.outcome import OK, Outcome
from ...solvers.reading.found import ADVICE, Source
from ...storage.files import interpreting, read_json, write_json
from ...storage.folder import Key, Record
from ...study.command import reading_rules
from ...study.problem import formulas
from ..runs.run import Run

log = logging.getLogger(__name__)

_FILE = "sources.json"
_TO_SETTLE = 20  # designs of finished rounds that show which kind of line is the usual one
_SPOT_CHECKS = 10
_OF_READING = ("unreadable", "non-finite", "reported")
_READER = 2  # rises when the kinds of line change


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
        self._state: dict[str, Any] = {"rules": rules, "objective": study.get("fingerprint"), "reader": _READER}
        self._usual: list[Source] = []
        stored = read_json(self._path) if self._path.exists() else {"rules": {}}
        with interpreting(self._path):
            if stored["rules"] != rules or stored.get("doubted"):
                self._review(evaluator, rules_changed=stored["rules"] != rules)
            elif stored.get("objective") == self._state["objective"]:
                self._usual, self._state["example"] = _usual_in(stored), stored.get("example")
            self._usual = self._usual or self._inherited(rules)
        self._store()

    def vetted(self, outcome: Outcome, design: Floats) -> Outcome | None:
        """None if the outcome must not be journalled; `check` then raises."""
        if outcome.status != OK:
            return outcome
        sources = list(map(Source.unpacked, outcome.sources))
        if not self._usual:
            self._usual = sources
            outputs = {
                name: {"source": source.shown, "read": source.read._asdict(), "left": source.left._asdict()}
                for name, source in zip(self._names, sources, strict=True)
            }
            self._state["example"] = {"design": design.tolist(), "outputs": outputs}
            self._store()
        for name, usual, source in zip(self._names, self._usual, sources, strict=True):
            if source.kind != usual.kind:
                both = f"{name} came from {usual.shown} for one design, but from {source.shown} for another"
                if usual.kind or not self.is_settled():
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
        if self.is_settled():
            error.add_note("Nothing is lost: mend the study and resume, with --accept-changed-objective.")
            self._state["doubted"] = True
        else:
            error.add_note("No value that was read counts. Mend the study, see it with `solspace try`, and resume.")
            self._run.withdraw(self._run.folder.records())
            self._usual, self._state["example"] = [], None
        self._store()
        raise error

    def is_settled(self) -> bool:
        """Whether finished rounds hold too many designs to give them up lightly."""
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
        usual = _usual_in(stored) if stored["rules"] == rules else []
        self._settled = (-1, bool(usual))
        return usual

    def _review(self, evaluator: Evaluator, rules_changed: bool) -> None:
        """Old outcomes may guide the search if they are confirmed. No certificate rests on old rules."""
        records, plans = dict(sorted(self._run.folder.records().items())), self._run.folder.plans()
        successes = [record for record in records.values() if record.outcome.status == OK]
        sample = successes[:: -(-len(successes) // _SPOT_CHECKS)] if successes else []
        if sample and all(map(_is_confirmed, sample, _repeated(sample, evaluator))):
            first = next((k for k, plan in enumerate(plans) if plan.phase == "certify" and rules_changed), len(plans))
            false = _false_failures({key: r for key, r in records.items() if key[0] < first}, evaluator)
            stale = [*false, *(key for key in records if key[0] >= first)]
            what = f"{len(sample)} earlier designs give the same outputs as before, "
            what += "but others that failed now work" if false else "so the run keeps what it has learnt"
        else:
            stale, what = list(records), "the earlier outputs are not confirmed"
        if records:
            log.warning(
                "the way of reading outputs was in doubt or has changed: %s; %d are evaluated again", what, len(stale)
            )
        if rules_changed or len(stale) == len(records):
            self._run.warnings.clear()  # the next certificate raises those that still hold
        self._run.withdraw(stale)

    def _store(self) -> None:
        usual = [(source.kind, source.shown, source.doubt) for source in self._usual]
        write_json(self._path, self._state | {"usual": usual})


def _usual_in(stored: dict[str, Any]) -> list[Source]:
    """Kinds of line that another reader told apart cannot be compared, so they are learnt again."""
    return [Source(*source) for source in stored.get("usual", [])] if stored.get("reader") == _READER else []


def _false_failures(records: dict[Key, Record], evaluator: Evaluator) -> list[Key]:
    """The failures that may be the reader's, from the first few among which one now works.

    Withdrawing one also withdraws all that was planned from it, so they are tried first.
    """
    keys = [key for key, record in records.items() if record.outcome.status in _OF_READING]
    for start in range(0, len(keys), _SPOT_CHECKS):
        outcomes = _repeated([records[key] for key in keys[start : start + _SPOT_CHECKS]], evaluator)
        if (first := next((k for k, outcome in enumerate(outcomes) if outcome.status == OK), None)) is not None:
            return keys[start + first :]
    return []


def _repeated(records: list[Record], evaluator: Evaluator) -> list[Outcome]:
    arrivals: Arrivals = []
    evaluator.evaluate({k: np.array(record.design) for k, record in enumerate(records)}, arrivals.extend, lambda: None)
    return [outcome for _, outcome in sorted(arrivals, key=lambda arrival: arrival[0])]


def _is_confirmed(record: Record, outcome: Outcome) -> bool:
    old, new = record.outcome.outputs or (), outcome.outputs or ()
    return len(old) == len(new) and np.allclose(new, old, 1e-6, 0, equal_nan=True)
