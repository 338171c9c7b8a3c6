"""Which designs go to which worker, and what follows from each report. Lives in the client's event loop."""

import asyncio
import math
import time
from collections.abc import Callable, Collection

from ..errors import RunError
from ..solvers.outcome import BUSY, LOST, OK, Outcome
from .backlog import Backlog, Errand, Item
from .blame import Blame
from .evaluator import KILLS_TO_BLAME
from .link import Link
from .patience import Patience, pause_after
from .worker import Report

_LOST_WORKERS_TO_STOP = 10
_PAUSE_PER_WORKER = 1e-5  # a look at all workers takes about a tenth of this
_LEAST_PATIENCE = 0.5


class Dispatcher:
    def __init__(
        self,
        links: Collection[Link],
        max_parallel: int | None,
        awaited: Callable[[], bool],
        fail: Callable[[Exception], None],
    ) -> None:
        self.blame = Blame(links, awaited, self.wake)
        self.patience = Patience()
        self._links, self._awaited, self._fail = links, awaited, fail
        self._max_parallel = max_parallel
        self._backlog = Backlog()
        self._isolate_all = False
        self._awake = False
        self._cases: set[asyncio.Task[None]] = set()

    @property
    def slots(self) -> int:
        slots = sum(link.slots for link in list(self._links) if link.usable)
        return min(slots, self._max_parallel or slots)

    @property
    def busy(self) -> int:
        return sum(link.running for link in list(self._links))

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
            item = link.held.pop(number)
            if isinstance(outcome, Exception):
                self.unfit(link, str(outcome))
                outcome = None
            if outcome is None or (outcome := self._settled(link, item, outcome)) is None:
                self._retry(link, item, again)
            elif outcome.status == BUSY:
                self._rest(link, item, outcome)
            else:
                self._end(link, item, outcome._replace(host=link.host))
        self._backlog.put_back(again)
        if durations := [o.duration for _, o in reports if isinstance(o, Outcome) and o.status == OK]:
            self._backlog.time(durations)
        self.wake()

    def unfit(self, link: Link, error: str) -> None:
        """The worker cannot evaluate at all."""
        if all(other is link or other.aside for other in self._links) and not self._awaited():
            self._fail(RunError(error))
        else:
            self.blame.set_aside(link, f"It reported: {error}")

    def lose(self, link: Link) -> None:
        held, link.held = list(link.held.values()), {}
        # If no design has come back yet, the objective may be starving its workers by holding the GIL.
        self._isolate_all |= bool(held) and self._backlog.cost is None
        link.errands.extend(item for item in held if isinstance(item, Errand))
        self.blame.dismiss(link)
        items = [item for item in held if isinstance(item, Item)]
        for item in items:
            item.workers_lost += 1
            if item.workers_lost >= _LOST_WORKERS_TO_STOP:
                what = f"{item.workers_lost} workers were lost while evaluating the design {item.design.tolist()}"
                self._fail(RunError(f"{what}; it may need more memory or walltime than a worker has"))
        self._backlog.put_back(items)
        self.wake()

    def close(self) -> None:
        self._awake = True  # for good
        for case in self._cases:
            case.cancel()

    def _hand_out(self) -> None:
        self._awake = False
        hungry = [link for link in self._links if link.usable and not link.resting and len(link.held) < link.slots]
        hungry.sort(key=lambda link: (not link.errands, link.refusals, link.heard))
        free, slots = sum(link.slots - link.running for link in hungry), self.slots
        allowed = self._max_parallel - self.busy if self._max_parallel else free
        try:
            for link in hungry:
                own, running = link.slots - link.running, link.running
                if allowed > 0:
                    self._feed(link, min(own, allowed), free, slots)
                free, allowed = free - own, allowed - (link.running - running)
        except Exception as error:
            self._fail(error)

    def _feed(self, link: Link, room: int, free: int, slots: int) -> None:
        """Fill `room` slots of a worker. `free` slots wait for work in all, of `slots`."""
        if (suspect := self.blame.is_suspect(link)) or not self._backlog:
            self.blame.probe(link)
        if link.errands:
            errands = [link.errands.popleft() for _ in range(min(len(link.errands), self._portion(link, room, 0, 1)))]
            link.send(errands, self._isolate_all, self._patience_for(link, len(errands)))
            room -= len(errands)
        while room > 0 and self._backlog and not suspect:
            fair = math.ceil(len(self._backlog) * room / max(free, room))
            items = self._backlog.take(min(self._portion(link, room, free, slots), max(fair, 1)))
            # A design that may have killed its worker runs in a child process, where that will show.
            link.send(items, self._isolate_all or items[0].workers_lost > 0, self._patience_for(link, len(items)))
            room = room - len(items) if items[0].workers_lost else 0

    def _portion(self, link: Link, room: int, free: int, slots: int) -> int:
        # Designs can queue only where no slot is left that they could take.
        may_queue = link.running + room == link.slots and not link.refusals
        return room + may_queue * int(link.slots * self._backlog.depth(free, slots))

    def _patience_for(self, link: Link, designs: int) -> float:
        return max((self._backlog.cost or 0) * (designs / link.slots + 1), _LEAST_PATIENCE)

    def _settled(self, link: Link, item: Item | Errand, outcome: Outcome) -> Outcome | None:
        """None if the outcome says nothing about design or worker."""
        item.kills += outcome.status == LOST
        if outcome.status == LOST and item.kills >= KILLS_TO_BLAME:
            outcome = outcome._replace(status="crash")
        # The workers of a user's own cluster may not start processes, but a sandbox may.
        daemonic = "daemonic processes are not allowed" in outcome.reason and not item.kills
        item.kills += daemonic
        self._isolate_all |= daemonic or outcome.status in ("crash", "exit")
        return None if outcome.status == LOST or daemonic else outcome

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
        self.blame.observe(link, item.design, outcome)
        if isinstance(item, Errand):
            item.answer(outcome)
        elif outcome.status == OK:
            self._deliver(item, outcome)
        else:
            self._cases.add(case := asyncio.create_task(self._judge(link, item, outcome)))
            case.add_done_callback(self._cases.discard)

    async def _judge(self, link: Link, item: Item, failure: Outcome) -> None:
        try:
            if outcome := await self.blame.verdict(item.design, failure, link):
                self._deliver(item, outcome)
            else:
                self._backlog.put_back([item])
        except Exception as error:
            self._fail(error)

    def _deliver(self, item: Item, outcome: Outcome) -> None:
        self.patience.progressed()
        item.batch.inbox.put((item.number, outcome))
