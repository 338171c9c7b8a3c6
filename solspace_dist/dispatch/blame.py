"""Telling a design that fails from a worker that does.

A failure stands once its worker succeeds again. It is withdrawn only if that worker instead fails designs that are
known to work, so often running that chance cannot explain it. Neither the failure's words matter, nor whether the
design works elsewhere: failures by chance do that too, and to repeat them would flatter the certificate.
"""

import asyncio
import logging
import math
from collections import Counter, deque
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from enum import Enum, auto

from ..arrays import Floats
from ..solvers.outcome import FAILURES, OK, Outcome
from .backlog import Errand
from .evaluator import PROBES, outage
from .link import Link

log = logging.getLogger(__name__)

_SUSPECT_STREAK = 3  # a worker that fails at once would otherwise swallow the whole backlog
_UNLIKELY = 1e-3  # for a worker to fail so much more than the others by chance
_MOST_WITNESSES = 3
_RESTART_SECONDS = 60.0
_FIRST_ASIDE_SECONDS = 60.0
_NOTES_PER_HOST = 3


class Verdict(Enum):
    STANDS = auto()
    WITHDRAWN = auto()
    UNKNOWN = auto()  # the worker can no longer be asked


@dataclass(eq=False)
class _Case:
    """A failure that waits for its verdict."""

    decide: Callable[[Verdict], None]
    awaits_restart: bool
    ended: float  # on the worker's clock, since reports can be delayed on their way


@dataclass
class _Health:
    """Of one worker, and of those that its nanny starts in its place."""

    link: Link
    cases: list[_Case] = field(default_factory=list)
    streak: int = 0  # failures since its last success
    failed_probes: int = 0  # likewise
    probing: bool = False
    has_worked: bool = False
    outcomes: Counter[bool] = field(default_factory=Counter)  # by whether they were successes, without probes
    passes_due: int = 0  # probes that it must pass running, because it fails more than the others
    lapses: int = 0  # probes that it has failed meanwhile
    times_aside: int = 0


class Blame:
    def __init__(
        self,
        links: Collection[Link],
        awaited: Callable[[], bool],
        wake: Callable[[], None],
        fail: Callable[[Exception], None],
    ) -> None:
        """`awaited` says whether more workers are about to come, and `wake` that there may be work to hand out."""
        self._links, self._awaited, self._wake, self._fail = links, awaited, wake, fail
        self._health: dict[str, _Health] = {}
        self._good_designs: deque[Floats] = deque(maxlen=PROBES)  # several, since one may have worked by luck
        self._outcomes: Counter[bool] = Counter()
        self._searches: set[asyncio.Task[None]] = set()
        self._notes: Counter[str] = Counter()
        self.sick: frozenset[str] = frozenset()  # the addresses of those that were set aside and have never worked

    def observe(self, link: Link, design: Floats, outcome: Outcome, is_errand: bool) -> None:
        health, works = self._of(link), outcome.status == OK
        if not is_errand:
            health.outcomes[works] += 1
            self._outcomes[works] += 1
        if not works:
            health.streak += 1
            if not health.passes_due and _fails_more(health.outcomes, self._outcomes - health.outcomes):
                health.passes_due, health.lapses = PROBES, 0
            return
        is_first = not self._good_designs
        if is_first or not is_errand:
            self._good_designs.append(design)
        for other in self._links if is_first else ():  # the search for a design that works is over
            _cancel_errands(other)
        if link.address in self.sick:
            self.sick -= {link.address}
        health.streak, health.failed_probes, health.has_worked = 0, 0, True
        # A design that was running already shows nothing about what began to go wrong meanwhile.
        self._decide(health, Verdict.STANDS, lambda case: link.slots == 1 or case.ended <= outcome.began)

    def judge(self, link: Link, design: Floats, failure: Outcome, decide: Callable[[Verdict], None]) -> None:
        """The design has failed on `link`, or has crashed it. `decide` is called once, perhaps at once."""
        health = self._of(link)
        health.cases.append(case := _Case(decide, link.gone, failure.began + failure.duration))
        if health.failed_probes >= PROBES:
            self._decide(health, Verdict.WITHDRAWN)
        elif health.link.gone:
            asyncio.get_running_loop().call_later(_RESTART_SECONDS, self._stop_waiting, health, case)
        elif not health.link.usable:
            self._decide(health, Verdict.UNKNOWN)
        if not self._good_designs and case in health.cases:
            self._searches.add(search := asyncio.create_task(self._try_elsewhere(design, health, case)))
            search.add_done_callback(self._searches.discard)
        self._wake()

    def is_suspect(self, link: Link) -> bool:
        """If so, it gets no more designs for now."""
        health = self._of(link)
        is_tested = health.passes_due and self._good_designs
        return bool(is_tested or (health.cases and health.streak >= _SUSPECT_STREAK))

    def probe(self, link: Link) -> None:
        """If this worker has yet to show that it works, give it a design that has worked."""
        health = self._of(link)
        if (health.cases or health.passes_due) and self._good_designs and not health.probing:
            health.probing = True
            self._good_designs.rotate()
            link.errands.append(Errand(self._good_designs[0], lambda outcome: self._probed(health, outcome)))

    def welcome(self, link: Link) -> None:
        """The worker is ready. It answers for the one that it replaces."""
        health = self._of(link)
        health.link, health.failed_probes = link, 0

    def dismiss(self, link: Link) -> None:
        """The worker will not answer soon."""
        self._decide(self._of(link), Verdict.UNKNOWN, lambda case: not (link.gone and case.awaits_restart))
        _cancel_errands(link)

    def set_aside(self, link: Link, error: str) -> None:
        if link.aside or link.gone:
            return
        health, link.aside = self._of(link), True
        if not health.has_worked:
            self.sick |= {link.address}
        self.dismiss(link)
        self._notes[link.host] += not health.times_aside
        if not health.times_aside and self._notes[link.host] <= _NOTES_PER_HOST:
            last = " Others on that host may follow without a note." * (self._notes[link.host] == _NOTES_PER_HOST)
            where = f"{link.address} on {link.host or link.ip}"
            log.warning("the worker %s is set aside, and its designs go to others. %s%s", where, error, last)
        asyncio.get_running_loop().call_later(_FIRST_ASIDE_SECONDS * 2**health.times_aside, self._let_back, link)
        health.times_aside += 1

    def is_last(self, link: Link) -> bool:
        """Whether nobody would be left to work without it."""
        return all(other is link or other.aside for other in self._links) and not self._awaited()

    def close(self) -> None:
        for search in self._searches:
            search.cancel()

    def _probed(self, health: _Health, outcome: Outcome | None) -> None:
        health.probing = False
        if outcome is None:
            return
        if outcome.status == OK:
            if health.passes_due == 1:
                self._forget_outcomes(health)
            health.passes_due = max(health.passes_due - 1, 0)
            return
        link, health.failed_probes = health.link, health.failed_probes + 1
        if health.passes_due:
            health.passes_due, health.lapses = PROBES, health.lapses + 1
        error = f"A design that has worked {FAILURES.get(outcome.status, 'failed')} there: {outcome.reason}"
        if health.failed_probes >= PROBES:
            self._decide(health, Verdict.WITHDRAWN)
            # Where only workers are left that have never worked, one that does may just be restarting.
            if self.is_last(link) and any(h.has_worked or h.times_aside > 1 for h in map(self._of, self._links)):
                link.aside = True
                self._fail(outage("evaluations fail on every worker, and so do designs that worked", outcome))
            self.set_aside(link, error)
        elif health.passes_due and health.lapses >= PROBES + health.failed_probes:
            if not self.is_last(link):
                self.set_aside(link, f"It fails far more often than they do. {error}")
            health.passes_due = 0
            self._forget_outcomes(health)

    def _forget_outcomes(self, health: _Health) -> None:
        self._outcomes -= health.outcomes
        health.outcomes.clear()

    def _let_back(self, link: Link) -> None:
        health = self._of(link)
        health.streak = health.failed_probes = health.lapses = 0
        health.passes_due, link.aside = PROBES, False
        self._wake()

    def _stop_waiting(self, health: _Health, case: _Case) -> None:
        self._decide(health, Verdict.UNKNOWN, lambda other: other is case and health.link.gone)

    async def _try_elsewhere(self, design: Floats, health: _Health, case: _Case) -> None:
        """No design is known to work, so no worker can be tested. This one may turn out to be the first."""
        tried = [health.link]
        while not self._good_designs and len(tried) <= _MOST_WITNESSES:
            witness = self._witness(tried)
            if not witness and len(tried) == 1 and self._awaited():
                await asyncio.sleep(0.1)
                continue
            if not witness or (len(tried) > 1 and self._of(witness).streak >= self._of(tried[-1]).streak):
                break
            tried.append(witness)
            answer: asyncio.Future[Outcome | None] = asyncio.Future()
            witness.errands.append(Errand(design, answer.set_result))
            self._wake()
            await asyncio.shield(answer)
        if not self._good_designs:
            self._decide(health, Verdict.STANDS, lambda other: other is case)
        self._wake()

    def _witness(self, tried: list[Link]) -> Link | None:
        def unfitness(link: Link) -> tuple[object, ...]:
            streak, near = self._of(link).streak, any((link.host, link.ip) == (t.host, t.ip) for t in tried)
            load = (len(link.held) + len(link.errands)) / link.slots
            return streak >= _SUSPECT_STREAK, link.resting, near, streak, load

        return min((link for link in self._links if link.answers and link not in tried), key=unfitness, default=None)

    def _decide(self, health: _Health, verdict: Verdict, applies: Callable[[_Case], bool] = lambda _: True) -> None:
        for case in list(filter(applies, health.cases)):
            health.cases.remove(case)
            case.decide(verdict)

    def _of(self, link: Link) -> _Health:
        name = link.nanny or link.lease
        return self._health.get(name) or self._health.setdefault(name, _Health(link))


def _cancel_errands(link: Link) -> None:
    while link.errands:
        link.errands.pop().answer(None)


def _fails_more(own: Counter[bool], others: Counter[bool]) -> bool:
    """Than chance explains, by the likelihood ratio of two rates of failure against one."""

    def log_likelihood(outcomes: Counter[bool]) -> float:
        return sum(count * math.log(count / outcomes.total()) for count in outcomes.values())

    is_higher = own[False] * others.total() > others[False] * own.total()
    return is_higher and log_likelihood(own + others) - log_likelihood(own) - log_likelihood(others) < math.log(
        _UNLIKELY
    )
