"""What all back ends share."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from typing import Any

import dask.config
from distributed import Client

from ...errors import InputError, RunError, SolspaceError, explain
from ...system.files import allow_many_open_files
from ..dask_internals import http_port, scheduler_options, send_promptly

PRELOAD = "solspace_dist.dispatch.worker"
LOOPBACK = "127.0.0.1:0"  # Dask's web pages have no password

WORKER_CONFIG = {
    "distributed.worker.daemon": False,  # so that objectives can use multiprocessing
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.work-stealing": False,  # our tasks are pinned
    "distributed.deploy.lost-worker-timeout": "1000d",  # or a worker that is slow to restart would be given up
    # Idle upkeep would take a twentieth of a small machine.
    "distributed.admin.tick.interval": "1s",
    "distributed.client.scheduler-info-interval": "60s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.log-length": 10,
    "distributed.admin.low-level-log-length": 100,
    "distributed.scheduler.active-memory-manager.start": False,
}

_SCHEDULER_SILENCE = 120.0
_AGAIN_SECONDS = 0.1


class Cluster:
    """A client, and whatever its back end knows about the workers."""

    is_local = False  # whether we have launched it on this machine

    def __init__(self, client: Client, dashboard: str, expected: int = 0, is_sized: bool = True) -> None:
        self.client: Any = client
        self.dashboard = dashboard  # the link, if there is one
        self.is_sized = is_sized  # whether each worker was given the cores of a design
        self._expected, self._present = expected, 0

    async def threads(self) -> dict[str, int]:
        """The number of threads of each worker, by address. Raises if there will never be any again."""
        threads = dict(await self._from_scheduler(self.client.nthreads))
        self._present = len(threads)
        return threads

    async def events(self, topic: str) -> list[tuple[float, Any]]:
        """The latest of them."""
        return list(await self._from_scheduler(lambda: self.client.get_events(topic)))

    async def ask_for(self, tasks: int) -> None:
        """There is work for this many more tasks. A cluster that we launch has the size that the user chose."""

    def is_growing(self) -> bool:
        """Whether more workers are on their way."""
        return self._present < self._expected

    def status(self) -> str:
        """A remark for those who wait for workers, with its leading space."""
        return ""

    async def _from_scheduler(self, ask: Callable[[], Awaitable[Any]]) -> Any:
        """A client that loses its connection makes a new one, and closes if it cannot."""
        deadline, cause = time.monotonic() + _SCHEDULER_SILENCE, "the connection has closed"
        while self.client.status in ("running", "connecting") and (left := deadline - time.monotonic()) > 0:
            try:
                if self.client.status == "running":
                    return await asyncio.wait_for(ask(), left)
            except OSError as error:
                cause = explain(error)
            await asyncio.sleep(_AGAIN_SECONDS)
        raise RunError(f"the Dask scheduler is gone: {cause}")


def open_client(stack: ExitStack, **options: Any) -> Any:
    client: Any = Client(**options, set_as_default=False)
    stack.callback(close_quietly, client)
    send_promptly(client)
    return client


def close_quietly(closable: Any) -> None:
    with suppress(Exception):
        closable.close()


def configure(stack: ExitStack) -> None:
    """Set Dask up for a cluster of our own. Its log would only repeat what the journal and our notices say."""
    stack.enter_context(dask.config.set(WORKER_CONFIG))
    for name in ("distributed", "tornado.application"):
        logger = logging.getLogger(name)
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
    allow_many_open_files()  # each worker keeps three sockets to the scheduler


def dashboard_options() -> dict[str, Any]:
    return {"dashboard": find_spec("bokeh") is not None, "dashboard_address": LOOPBACK}


def own_dashboard(cluster: Any) -> str:
    """The link for a scheduler in this process."""
    options = scheduler_options(cluster)
    if not options["dashboard"] or not find_spec("bokeh"):
        return ""
    if options["dashboard_address"] == LOOPBACK:
        return f"http://127.0.0.1:{http_port(cluster)}/status"
    return str(cluster.dashboard_link)


@contextmanager
def needing(extra: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise InputError(f"this cluster needs solspace-dist installed with its [{extra}] extra: {error}") from None


@contextmanager
def launching(failure: str) -> Iterator[None]:
    try:
        yield
    except SolspaceError:
        raise
    except Exception as error:
        cause = error.__cause__ or error
        kind = InputError if isinstance(cause, TypeError | ValueError) else RunError
        raise kind(f"{failure}: {type(cause).__name__}: {str(cause).strip():.1000}") from None
