"""The workers that serve a run, kept in step with those that the scheduler knows. Lives in the client's event loop."""

import asyncio
import logging
import pickle
import time
import uuid
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

from distributed import KilledWorker

from ..errors import explain
from ..solvers.recipe import Recipe
from .backlog import Item
from .clusters.core import Cluster
from .dispatcher import Dispatcher
from .exits import EXITED
from .link import Link
from .reports import CLOSED, READY, Shortcut, open_shortcut

log = logging.getLogger(__name__)

_ROLL_CALL_SECONDS = 1.0
_QUIET_WAIT_SECONDS = 5.0
_STRAGGLER_SECONDS = 120.0  # how long the first worker's failures wait for a second opinion
_FAREWELL_SECONDS = 2.0
_NANNY_SECONDS = 10.0  # how long the samples of a lost worker wait to hear whether one has crashed it


class Crew:
    _cluster: Cluster
    _manager: asyncio.Task[None]
    _server: asyncio.Server | None = None
    _shortcut: Shortcut | None = None

    def __init__(self, recipe: Recipe, max_parallel: int | None, fail: Callable[[Exception], None]) -> None:
        self._recipe, self._fail = recipe, fail
        self._topic = f"solspace-{uuid.uuid4().hex}"
        self._links: dict[str, Link] = {}  # by lease
        self._first_came: float | None = None
        self._news = asyncio.Event()  # of a worker that has stopped
        self.dispatcher = Dispatcher(self._links.values(), max_parallel, self._awaits_more, fail)

    async def begin(self, cluster: Cluster) -> None:
        self._cluster = cluster
        if cluster.is_local:
            self._server, self._shortcut = await open_shortcut(self._hear)
        self._manager = asyncio.create_task(self._manage())

    @property
    def is_at_work(self) -> bool:
        """Not once its event loop has been stopped or cleared, as by closing a client of the user's."""
        return not self._manager.done() and self._manager.get_loop().is_running()

    async def dismiss(self) -> None:
        """Returns once the workers have ended what they ran."""
        self._manager.cancel()
        self.dispatcher.close()
        if self._server:
            self._server.close()
        for link in self._links.values():
            link.release()
        deadline, client = time.monotonic() + _FAREWELL_SECONDS, self._cluster.client
        while any(link.host and not link.fate for link in self._links.values()) and client.status == "running":
            if time.monotonic() > deadline:
                break
            await asyncio.sleep(0.01)
        await self._cluster.ask_for(0)
        if self._first_came:
            client.unsubscribe_topic(self._topic)

    def _hear(self, lease: str, kind: str, pickled: bytes) -> None:
        try:
            if not (link := self._links.get(lease)) or (link.gone and kind != CLOSED):
                return
            content = pickle.loads(pickled)
            if kind == CLOSED:
                link.fate = content
                self._news.set()
            elif kind == EXITED:
                link.exit = content
                self._news.set()
            elif kind == READY and link.host:  # it has begun anew at the same address
                link.missed = link.missed or time.monotonic()
            elif kind == READY:
                link.greet(content)
                self.dispatcher.blame.welcome(link)
                self._count_slots()
            else:
                self.dispatcher.receive(link, content)
        except Exception as error:
            self._fail(error)

    async def _manage(self) -> None:
        alone_since: float | None = time.monotonic()
        try:
            while True:
                await self._call_the_roll()
                if self.dispatcher.slots:
                    alone_since = time.monotonic()
                elif alone_since and time.monotonic() - alone_since > _QUIET_WAIT_SECONDS:
                    why = "no worker is ready" if self._links else "there are no workers"
                    log.warning("%s; waiting for workers%s", why, self._cluster.status())
                    alone_since = None
                with suppress(TimeoutError):
                    async with asyncio.timeout(_ROLL_CALL_SECONDS if self.dispatcher.slots else 0.1):
                        await self._news.wait()
                self._news.clear()
        except Exception as error:
            self._fail(error)

    async def _call_the_roll(self) -> None:
        threads = await self._cluster.threads()
        for link in [link for link in self._links.values() if not link.missed]:
            if link.fate or link.exit or link.address not in threads or not await self._is_sound(link):
                link.missed = time.monotonic()
        if any(link.is_cut_off for link in self._links.values()):
            log.warning("the connection to the scheduler was lost and is back; designs that were running begin again")
        missed = [link for link in self._links.values() if link.missed]
        if any(link.held for link in missed):  # the scheduler keeps what was reported while we could not hear
            for _, (lease, kind, pickled) in await self._cluster.events(self._topic):
                if kind != READY:
                    self._hear(lease, kind, pickled)
        for link in missed:
            if not _awaits_nanny(link):
                self._drop(link)
        await self._cluster.ask_for(self._missing_tasks(threads))
        if newcomers := threads.keys() - {link.address for link in self._links.values()}:
            # Each time, since a reconnection forgets it.
            self._cluster.client.subscribe_topic(self._topic, lambda event: self._hear(*event[1]))
        for address in newcomers:
            link = Link(self._cluster.client, address, threads[address], self._topic, self._recipe, self._shortcut)
            self._links[link.lease] = link
            self._first_came = self._first_came or time.monotonic()

    def _missing_tasks(self, threads: dict[str, int]) -> int:
        """Dask wants a thread for each task that it sees, but ours carry several designs, of several cores."""
        links = {link.address: link for link in self._links.values()}
        fit = [address for address in threads if address not in links or not links[address].aside]
        wanted = self.dispatcher.wanted * ((self._recipe.cores or 1) if threads else 1)
        if wanted <= sum(threads[address] for address in fit):
            return 0
        return max(wanted - sum(max(links[address].tasks, 1) if address in links else 1 for address in fit), 0)

    async def _is_sound(self, link: Link) -> bool:
        try:
            return await link.is_sound()
        except KilledWorker:
            return False
        except Exception as error:  # such as a missing or different solspace-dist
            self.dispatcher.unfit(link, f"a worker cannot run the objective: {explain(error)}")
            return not link.host

    def _drop(self, link: Link) -> None:
        del self._links[link.lease]
        has_died = not link.is_cut_off
        if has_died and link.held:  # an adaptive cluster retires idle ones all the time
            if crash := link.crash()[0]:
                log.warning("the worker %s has crashed: %s", link.address, crash.reason)
            else:
                fate = link.fate or "is gone"
                log.warning("the worker %s %s; what it was evaluating goes to another", link.address, fate)
        link.release()
        self.dispatcher.lose(link, has_died)
        self._count_slots()

    def _count_slots(self) -> None:
        """Workers with fewer threads than a design has cores share their host, unless we sized them ourselves."""
        cores, small = self._recipe.cores or 1, Counter[tuple[str, str]]()
        ready = [link for link in self._links.values() if link.host]
        for link in ready:
            small[link.host, link.ip] += link.threads * (link.threads < cores)
        spare = {host: max(threads // cores, 1) for host, threads in small.items()}
        for link in sorted(ready, key=lambda link: (link.aside, not link.slots)):
            link.slots = link.threads // cores
            if not link.slots and (self._cluster.is_sized or spare[link.host, link.ip] > 0 or link.held):
                link.slots = 1
                spare[link.host, link.ip] -= 1
            if not link.slots:
                self.dispatcher.blame.dismiss(link)
        self.dispatcher.wake()

    def _awaits_more(self) -> bool:
        coming = self._cluster.is_growing() or any(not link.host and not link.aside for link in self._links.values())
        return coming and time.monotonic() - (self._first_came or 0) < _STRAGGLER_SECONDS


def _awaits_nanny(link: Link) -> bool:
    at_stake = any(isinstance(item, Item) and item.is_sample and not item.isolated for item in link.held.values())
    is_open = link.nanny and not (link.exit or link.fate or link.is_cut_off)
    return bool(at_stake and is_open and time.monotonic() - (link.missed or 0) < _NANNY_SECONDS)
