"""Telling a design that fails from a worker that does.

A failure stands once its worker has shown, by a later success, that it still works. Failures of a
kind that is new to that worker are also tried on another. docs/clusters.md has the reasons.
"""

import asyncio
import logging
import re
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from ..arrays import Floats
from ..solvers.outcome import FAILURES, OK, Outcome
from .backlog import Errand
from .link import Link

log = logging.getLogger(__name__)

_CONFIRMATIONS = 2  # after which a worker is believed about one kind of failure
_MOST_WITNESSES = 3
_SUSPECT_STREAK = 3  # a worker that fails at once would otherwise swallow the whole backlog
_PROBES = 3
_PROBES_IF_ERRATIC = 12
_HICCUPS = 5  # failures of designs that work elsewhere, on a worker that mostly works
_FIRST_PAROLE_SECONDS = 60.0
_AGAIN_SECONDS = 0.1
_NOTES_PER_HOST = 3


@dataclass
class _Record:
    streak: int = 0  # failures since its last success
    cases: int = 0  # failures that are not judged yet
    failed_probes: int = 0
    probing: bool = False
    hiccups: int = 0
    times_aside: int = 0
    confirmed: Counter[str] = field(default_factory=Counter)
    doubts: list[tuple[float, asyncio.Future[bool]]] = field(default_factory=list)  # has it worked since then?


class Blame:
    def __init__(self, links: Collection[Link], awaited: Callable[[], bool], wake: Callable[[], None]) -> None:
        """`awaited` says whether more workers are about to come, and `wake` that there may be work to hand out."""
        self._links, self._awaited, self._wake = links, awaited, wake
        self._records: WeakKeyDictionary[Link, _Record] = WeakKeyDictionary()
        self._good_design: Floats | None = None
        self._hiccups: defaultdict[str, set[object]] = defaultdict(set)  # where each kind of failure has been one
        self._erratic: set[str] = set()  # kinds that follow neither design nor worker
        self._notes: Counter[str] = Counter()
        self.sick: frozenset[str] = frozenset()

    def observe(self, link: Link, design: Floats, outcome: Outcome) -> None:
        record = self._of(link)
        if outcome.status != OK:
            record.streak += 1
            return
        self._good_design, record.streak, record.failed_probes = design, 0, 0
        # A design that was running already shows nothing about what began to go wrong meanwhile.
        self._answer(record, True, until=time.monotonic() - outcome.duration * (link.slots > 1))

    def is_suspect(self, link: Link) -> bool:
        """If so, it gets no more designs until its failures are judged."""
        record = self._of(link)
        return record.streak >= _SUSPECT_STREAK and record.cases > 0

    def probe(self, link: Link) -> None:
        """If failures wait for this worker's next success, give it a design that has worked."""
        record = self._of(link)
        if not record.doubts or record.probing or self._good_design is None:
            return

        def answer(outcome: Outcome | None) -> None:
            record.probing = False
            record.failed_probes += outcome is not None and outcome.status != OK
            if self._is_ailing(link):
                self._answer(record, False)

        record.probing = True
        link.errands.append(Errand(self._good_design, answer))

    def dismiss(self, link: Link) -> None:
        """The worker will not answer soon."""
        self._answer(self._of(link), False)
        while link.errands:
            link.errands.pop().answer(None)

    def set_aside(self, link: Link, error: str) -> None:
        if link.aside or link.gone:
            return
        record, link.aside = self._of(link), True
        self.sick |= {link.address}
        self.dismiss(link)
        self._notes[link.host] += not record.times_aside
        if not record.times_aside and self._notes[link.host] <= _NOTES_PER_HOST:
            last = " Others on that host may follow without a note." * (self._notes[link.host] == _NOTES_PER_HOST)
            where = f"{link.address} on {link.host or link.ip}"
            log.warning("the worker %s is set aside, and its designs go to others. %s%s", where, error, last)
        asyncio.get_running_loop().call_later(_FIRST_PAROLE_SECONDS * 2**record.times_aside, self._reinstate, link)
        record.times_aside += 1

    def _reinstate(self, link: Link) -> None:
        self._records[link] = _Record(times_aside=self._of(link).times_aside, hiccups=_HICCUPS - 1)
        link.aside = False
        self._wake()

    async def verdict(self, design: Floats, failure: Outcome, link: Link) -> Outcome | None:
        """What counts as the outcome of a design that has failed on `link`; None if it must begin again."""
        record = self._of(link)
        record.cases += 1
        try:
            return await self._judge(design, failure, link)
        finally:
            record.cases -= 1
            self._wake()

    async def _judge(self, design: Floats, failure: Outcome, link: Link) -> Outcome | None:
        while self._good_design is None and not self._witness([link]) and self._awaited():
            await asyncio.sleep(0.1)
        if not any(other.usable for other in self._links if other is not link):
            if link.address not in self.sick or await self._works(link):
                return failure
            self.set_aside(link, failure.reason)
            return None
        kind, works = _kind_of(failure), self._works(link)
        if (kind in self._erratic or self._of(link).confirmed[kind] >= _CONFIRMATIONS) and await works:
            return failure
        tried, unanswered = [link], False
        while len(tried) <= _MOST_WITNESSES and (witness := self._witness(tried)):
            if self._good_design is None and len(tried) > 1 and self._of(witness).streak >= self._of(tried[-1]).streak:
                break  # nothing has worked anywhere, and this one promises no more
            tried.append(witness)
            answer: asyncio.Future[Outcome | None] = asyncio.Future()
            witness.errands.append(Errand(design, answer.set_result))
            self._wake()
            if (second := await answer) is None:
                unanswered = True
            elif second.status == OK:
                return self._refuted(failure, second, link, await works or await self._works(link))
            elif (alike := _kind_of(second) == kind) and await works:
                self._of(link).confirmed[kind] += 1
                return failure
            elif await self._works(witness):
                self._of(link).confirmed[kind] += alike
                return second
        unanswered |= any(other.usable and not other.answers for other in self._links)
        if link.aside or (unanswered and self._good_design is not None and not await works):
            await asyncio.sleep(_AGAIN_SECONDS)
            return None
        return failure

    def _refuted(self, failure: Outcome, success: Outcome, link: Link, works: bool) -> Outcome:
        kind, record = _kind_of(failure), self._of(link)
        error = f"A design that works elsewhere {FAILURES.get(failure.status, 'failed')} there: {failure.reason}"
        if not works:
            self.set_aside(link, error)
            return success
        hosts = {(other.host, other.ip) for other in self._links}
        self._hiccups[kind].add((link.host, link.ip) if len(hosts) > 1 else link.address)
        places = len(hosts) if len(hosts) > 1 else len(self._links)
        if kind not in self._erratic and len(self._hiccups[kind]) >= min(places // 2 + 1, 3):
            self._erratic.add(kind)
            log.warning(
                "some failures follow neither the design nor the worker, and from now on count as bad designs. "
                "If they mean 'not now', say so with retry_on or NotNow: %s",
                failure.reason,
            )
        if kind in self._erratic:  # trying until it works would flatter the certificate
            return failure
        record.confirmed.clear()
        record.hiccups += 1
        if record.hiccups >= _HICCUPS:
            self.set_aside(link, error)
        return success

    def _witness(self, tried: list[Link]) -> Link | None:
        def unfitness(link: Link) -> tuple[object, ...]:
            record, near = self._of(link), any((link.host, link.ip) == (t.host, t.ip) for t in tried)
            load = (len(link.held) + len(link.errands)) / link.slots
            return record.streak >= _SUSPECT_STREAK, link.resting, near, record.hiccups, load, record.streak

        fit = (link for link in self._links if link.answers and link not in tried and not self._is_ailing(link))
        return min(fit, key=unfitness, default=None)

    def _works(self, link: Link) -> asyncio.Future[bool]:
        """Whether it will show that it works, from now on."""
        doubt: asyncio.Future[bool] = asyncio.Future()
        if self._good_design is None or not link.answers or self._is_ailing(link):
            doubt.set_result(False)
        else:
            self._of(link).doubts.append((time.monotonic(), doubt))
            self._wake()
        return doubt

    def _is_ailing(self, link: Link) -> bool:
        return self._of(link).failed_probes >= (_PROBES_IF_ERRATIC if self._erratic else _PROBES)

    def _answer(self, record: _Record, works: bool, until: float = float("inf")) -> None:
        for since, doubt in record.doubts:
            if since <= until and not doubt.done():
                doubt.set_result(works)
        record.doubts = [entry for entry in record.doubts if not entry[1].done()]

    def _of(self, link: Link) -> _Record:
        return self._records.get(link) or self._records.setdefault(link, _Record())


def _kind_of(failure: Outcome) -> str:
    """Its words, without the numbers and folders that differ from design to design."""
    return failure.status + re.sub(r"\S*[\d/]\S*|\(files kept in .*|\s+", "", failure.reason)
