"""Which designs go to which worker, and what follows from each report. Lives in the client's event loop."""

import asyncio
import math
import time
from collections.abc import Callable, Collection, Sequence

from ..errors import RunError
from ..solvers.outcome import BUSY, FAILURES, LOST, OK, VOID, Outcome
from .backlog import Backlog, Errand, Item, SharedCrash
from .blame import Blame, Verdict
from .dask_internals import NEEDS_A_CHILD, NEEDS_A_WORKER
from .evaluator import KILLS_TO_BLAME, Message
from .link import Link
from .patience import Patience, pause_after
from .reports import Report

_LOST_WORKERS_TO_STOP = 10
_PAUSE_PER_WORKER = 1e-5  # a look at all workers takes about a tenth of this
_LEAST_PATIENCE = 0.5
_CRASHES = ("crash", "exit")
_WORTH_A_SLOT = 0.1  # seconds of waiting work


class Dispatcher:
    def __init__(
        self,
        links: Collection[Link],
        max_parallel: int | None,
        awaited: Callable[[], bool],
        fail: Callable[[Exception], None],
    ) -> None:
        self.blame = Blame(links, awaited, self.wake, fail)
        self.patience = Patience()
        self._links, self._fail = links, fail
        self._max_parallel = max_parallel
        self._backlog = Backlog()
        self._isolate_all = False
        self._needs_worker = False  # the objective calls on Dask, so it cannot run in a child process
        self._awake = False

    @property
    def slots(self) -> int:
        slots = sum(link.slots for link in list(self._links) if link.usable)
        return min(slots, self._max_parallel or slots)

    @property
    def busy(self) -> int:
        return sum(link.running for link in list(self._links))

    @property
    def wanted(self) -> int:
        """How many slots could be given work just now."""
        designs = len(self._backlog) + sum(len(link.held) for link in self._links)
        worth = math.ceil(designs * (self._backlog.cost or _WORTH_A_SLOT) / _WORTH_A_SLOT)
        return min(designs, worth, self._max_parallel or designs)

    def add(self, items: list[Item]) -> None:
        self._backlog.add(items)
        self.wake()

    def wake(self) -> None:
        """Hand out work soon, once for all that happens until then."""
        if not self._awake:
            self._awake = True
            asyncio.get_running_loop().call_later(_PAUSE_PER_WORKER * (len(self._links) // 8 * 8), self._hand_out)

    def receive(self, link: Link, reports: list[Report]) -> None:
        again: list[Item] = []
        link.heard = time.monotonic()
        for number, outcome in reports:
            if not (item := link.held.pop(number, None)):  # heard before
                continue
            if isinstance(outcome, Exception):
                self.unfit(link, str(outcome))
                outcome = None
            if outcome is None or (outcome := self._settled(item, outcome)) is None:
                self._retry(link, item, again)
            elif outcome.status == BUSY:
                self._rest(link, item, outcome)
            else:
                self._end(link, item, outcome._replace(host=link.host))
        self._backlog.put_back(again)
        if durations := [o.duration for _, o in reports if isinstance(o, Outcome) and o.status == OK]:
            self._backlog.time(durations)
        if again or len(link.held) < link.slots:
            self.wake()

    def unfit(self, link: Link, error: str) -> None:
        """The worker cannot evaluate at all."""
        if self.blame.is_last(link):
            self._fail(RunError(error))
        else:
            self.blame.set_aside(link, f"It reported: {error}")

    def lose(self, link: Link, has_died: bool) -> None:
        """Its designs go to others. Unless the worker `has_died`, only the connection to it was lost."""
        crash, running = link.crash()
        held, link.held = list(link.held.values()), {}
        # If no design has come back yet, the objective may be starving its workers by holding the GIL.
        self._isolate_all |= has_died and bool(held) and self._backlog.cost is None
        link.errands.extend(item for item in held if isinstance(item, Errand))
        self.blame.dismiss(link)
        items = [item for item in held if isinstance(item, Item)]
        if crash and (culprit := self._culprit(link, crash, running)):
            items.remove(culprit)
        for item in items:
            item.workers_lost += has_died
            if item.workers_lost >= _LOST_WORKERS_TO_STOP:
                what = f"{item.workers_lost} workers were lost while evaluating the design {item.design.tolist()}"
                self._fail(RunError(f"{what}; it may need more memory or walltime than a worker has"))
        self._backlog.put_back(items)
        self.wake()

    def close(self) -> None:
        self._awake = True  # for good
        self.blame.close()

    def _culprit(self, link: Link, crash: Outcome, running: list[Item | Errand]) -> Item | None:
        """The design that keeps this crash as its outcome, if that is clear already."""

        def judge(item: Item) -> None:
            self._isolate_all = True
            self._judge(link, item, crash)

        suspects = {item for item in running if isinstance(item, Item)}
        if len(running) == len(suspects) == 1:
            if (only := suspects.pop()).is_sample or self._needs_worker:
                judge(only)
                return only
            return None
        shared = SharedCrash(judge, suspects)
        for item in suspects:
            item.crash = shared
        return None

    def _hand_out(self) -> None:
        self._awake = False
        hungry = [link for link in self._links if link.usable and not link.resting and len(link.held) < link.slots]
        hungry.sort(key=lambda link: (not link.errands, link.refusals, link.heard))
        free, slots = sum(link.slots - link.running for link in hungry), self.slots
        allowed = self._max_parallel - self.busy if self._max_parallel else free
        try:
            depth = self._backlog.depth(free, max(slots, 1))
            for link in hungry:
                own, running = link.slots - link.running, link.running
                if allowed > 0:
                    self._feed(link, min(own, allowed), free, depth)
                free, allowed = free - own, allowed - (link.running - running)
        except Exception as error:
            self._fail(error)

    def _feed(self, link: Link, room: int, free: int, depth: float) -> None:
        """Fill `room` slots of a worker, and queue `depth` designs behind each. `free` slots wait for work in all."""
        if (suspect := self.blame.is_suspect(link)) or not self._backlog:
            self.blame.probe(link)
        if link.errands:
            errands = [link.errands.popleft() for _ in range(min(len(link.errands), room))]
            self._send(link, errands)
            room -= len(errands)
        while room > 0 and self._backlog and not suspect:
            fair = math.ceil(len(self._backlog) * room / max(free, room))
            items = self._backlog.take(min(self._portion(link, room, depth), max(fair, 1)))
            # In a child process, a crash can be told from a kill, and it is clear which design caused it.
            hidden = link.hides_crashes and any(item.is_sample for item in items)
            self._send(link, items, isolated=hidden or items[0].workers_lost > 0)
            room = room - len(items) if items[0].workers_lost else 0

    def _portion(self, link: Link, room: int, depth: float) -> int:
        # Designs can queue only where no slot is left that they could take.
        may_queue = link.running + room == link.slots and not link.refusals
        return room + may_queue * int(link.slots * depth)

    def _patience_for(self, link: Link, designs: int) -> float:
        return max((self._backlog.cost or 0) * (designs / link.slots + 1), _LEAST_PATIENCE)

    def _send(self, link: Link, items: Sequence[Item | Errand], isolated: bool = False) -> None:
        link.send(
            items, (isolated or self._isolate_all) and not self._needs_worker, self._patience_for(link, len(items))
        )

    def _settled(self, item: Item | Errand, outcome: Outcome) -> Outcome | None:
        """None if the outcome says nothing about design or worker."""
        item.kills += outcome.status == LOST
        if outcome.status == LOST and item.kills >= KILLS_TO_BLAME:
            outcome = outcome._replace(status="crash")
        # We chose where it ran. A user's workers may not start processes, and a child process has no Dask worker.
        needs_child = not item.isolated and not self._needs_worker and NEEDS_A_CHILD.search(outcome.reason)
        needs_worker = item.isolated and NEEDS_A_WORKER.search(outcome.reason)
        self._isolate_all |= bool(needs_child) or outcome.status in _CRASHES
        self._needs_worker |= bool(needs_worker)
        return None if outcome.status == LOST or needs_child or needs_worker else outcome

    def _retry(self, link: Link, item: Item | Errand, again: list[Item]) -> None:
        if isinstance(item, Item):
            again.append(item)
        elif link.usable:
            link.errands.append(item)
        else:
            item.answer(None)

    def _rest(self, link: Link, item: Item | Errand, refusal: Outcome) -> None:
        def rise() -> None:
            link.resting = False
            self.wake()

        if isinstance(item, Item):
            self._backlog.add([item])
        else:
            item.answer(None)
        if not link.resting:
            link.refusals, link.resting = link.refusals + 1, True
            asyncio.get_running_loop().call_later(pause_after(link.refusals), rise)
        if not link.answers:
            self.blame.dismiss(link)
        now = time.monotonic()
        self.patience.refused(refusal, max((now - other.heard for other in self._links if other.held), default=0))

    def _end(self, link: Link, item: Item | Errand, outcome: Outcome) -> None:
        link.refusals = 0
        self.blame.observe(link, item.design, outcome, isinstance(item, Errand))
        if isinstance(item, Errand):
            item.answer(outcome)
        elif self._takes_crash(item, outcome):
            return
        elif outcome.status == OK:
            self._deliver(item, outcome)
        else:
            self._judge(link, item, outcome)

    def _takes_crash(self, item: Item, outcome: Outcome) -> bool:
        """If none of its suspects crashes again, the crash was by chance. It still counts, for the last of them."""
        crash, item.crash = item.crash, None
        if crash and outcome.status in _CRASHES:
            crash.suspects.clear()
        elif crash and crash.suspects == {item} and item.is_sample:
            crash.judge(item)
            return True
        elif crash:
            crash.suspects.discard(item)
        return False

    def _judge(self, link: Link, item: Item, failure: Outcome) -> None:
        def decide(verdict: Verdict) -> None:
            may_repeat = verdict == Verdict.UNKNOWN and not item.is_sample and not item.was_repeated
            if verdict != Verdict.WITHDRAWN and not may_repeat:
                self._deliver(item, failure)
                return
            item.was_repeated |= may_repeat
            if is_written:
                item.batch.inbox.put(Message(item.number, Outcome(VOID), is_final=False))
            self._backlog.put_back([item])
            self.wake()

        if is_written := item.is_sample and failure.status in FAILURES:  # at once, so that no kill can forgive it
            item.batch.inbox.put(Message(item.number, failure, is_final=False))
        self.blame.judge(link, item.design, failure, decide)

    def _deliver(self, item: Item, outcome: Outcome) -> None:
        self.patience.progressed()
        item.batch.inbox.put(Message(item.number, outcome))
