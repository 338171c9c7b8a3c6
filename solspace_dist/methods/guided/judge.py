"""What the evidence says against a space, and which space a finished run returns."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from scipy.special import bdtrc

from ...geometry.space import Space
from ..certify.bounds import Certificate, no_certificate
from ..evidence import Evidence
from ..plan import Phase, Plan
from ..task import Task
from .belief import Belief
from .certifier import Certifier
from .counterexamples import is_within, known_bad
from .keeping import refuse_stuck_blocks
from .memory import Memory, Samples
from .promises.promise import Promise

_BEYOND_LUCK = 0.01  # the chance of so many bad designs in a space of the purity claimed, below which it is refuted


class Judge:
    def __init__(self, task: Task, budget: int, promise: Promise, certifier: Certifier) -> None:
        self._task = task
        self._settings = task.settings
        self._budget = budget
        self._promise = promise
        self._certifier = certifier

    def cannot_hold(self, memory: Memory, evidence: Evidence) -> bool:
        """If the solver fails by chance, no space is free of bad designs."""
        return not self._promise.allows_bad_designs and self._certifier.outcomes(memory, evidence).fails_by_chance

    def has_counterexample(self, space: Space, belief: Belief) -> bool:
        """Whether the space holds a design that is known to be bad, though the promise allows none."""
        return not self._promise.allows_bad_designs and bool(is_within(space, known_bad(belief.surrogate)).any())

    def answer(self, space: Space, memory: Memory, belief: Belief) -> Plan:
        """The last plan. It has this space, unless that of a smaller budget still holds and is the better."""
        memory = replace(memory, late=belief.rule_json)
        certificate = memory.findings.certificate(Samples.UNIFORM) or no_certificate(self._settings.confidence)
        if self._settings.promise == "everywhere":
            memory = self._with_findings(space, memory, belief)
        earlier = memory.earlier
        if earlier:
            old = Space.from_json(earlier["space"])
            is_better = not memory.findings.has_passed or space.log_volume < old.log_volume
            if is_better and self._still_holds(old, earlier, belief):
                space = old
                certificate = Certificate(**earlier["certificate"])
                memory = replace(memory, late=earlier.get("late"), shown=earlier["shown"], lacks_tests=False)
        elif not memory.findings.has_passed:
            refuse_stuck_blocks(belief, space)

        memory = replace(memory.between_tries(), shown=memory.shown, earlier=None, budget=self._budget)
        if self._promise.allows_bad_designs:  # they spoke only against the earlier space
            memory = replace(memory, refuting=())
        return Plan(Phase.DONE, 0, space, vars(memory), certificate, memory.pairing, belief.to_cache())

    def _with_findings(self, space: Space, memory: Memory, belief: Belief) -> Memory:
        surrogate = belief.surrogate
        own = surrogate.on_the_rule(surrogate.evidence.own)
        inside = own[is_within(space, own.designs) & ~own.excluded]
        if len(inside):
            memory = memory.showing(nearest=inside.designs[inside.violation().argmax()].tolist())
        if self._promise.allows_bad_designs:
            return memory
        fails_by_chance = self.cannot_hold(memory, surrogate.evidence)
        bad_inside = int(is_within(space, known_bad(surrogate)).sum())
        has_passed = memory.findings.has_passed and not bad_inside and not fails_by_chance
        return memory.showing(has_passed=has_passed, bad_inside=bad_inside, fails_by_chance=fails_by_chance)

    def _still_holds(self, space: Space, earlier: Mapping[str, Any], belief: Belief) -> bool:
        """By the designs since its certificate, at the values that its own rule gives the late variables."""
        surrogate = replace(belief.surrogate, rule=self._task.late_rule(earlier))
        if not self._promise.allows_bad_designs:
            return not self.has_counterexample(space, replace(belief, surrogate=surrogate))
        later = surrogate.on_the_rule(surrogate.evidence[earlier.get("row", len(surrogate.evidence)) :])
        is_bad = ~later.good[space.contains(later.designs)]
        chance = bdtrc(is_bad.sum() - 1, len(is_bad), 1 - self._settings.purity)
        return not is_bad.any() or bool(chance >= _BEYOND_LUCK)
