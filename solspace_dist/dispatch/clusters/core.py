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
from . import openssl

PRELOAD = "solspace_dist.dispatch.clusters.preload"
LOOPBACK = "127.0.0.1:0"  # Dask's web pages have no password.

CONFIG = {
    # A design that waits behind a slow one should move soon.
    "distributed.scheduler.work-stealing-interval": "100ms",
    "distributed.worker.http.routes": [],
    # Designs run in child processes, and idle upkeep would take a twentieth of a small machine.
    "distributed.worker.profile.enabled": False,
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

    def __init__(self, client: Client, dashboard: str, expected: int = 0, is_sized: bool = True) -> None:
        self.client: Any = client
        self.dashboard = dashboard  # the link, if there is one
        self.is_sized = is_sized  # whether we launched it, with one thread for each design that fits
        self._expected = expected
        self._present = 0

    async def threads(self) -> dict[str, int]:
        """The number of threads of each worker, by address. Raises if there will never be any again."""
        threads = dict(await self.ask(self.client.nthreads))
        self._present = len(threads)
        return threads

    def is_growing(self) -> bool:
        """Whether more workers are on their way."""
        return self._present < self._expected

    def status(self) -> str:
        """A remark for those who wait for workers, with its leading space."""
        return ""

    async def ask(self, question: Callable[[], Awaitable[Any]]) -> Any:
        """Of the scheduler. A client that loses its connection makes a new one, and closes if it cannot."""
        deadline = time.monotonic() + _SCHEDULER_SILENCE
        cause = "the connection has closed"
        while self.client.status in ("running", "connecting") and time.monotonic() < deadline:
            try:
                if self.client.status == "running":
                    return await asyncio.wait_for(question(), deadline - time.monotonic())
            except OSError as error:
                cause = explain(error)
            await asyncio.sleep(_AGAIN_SECONDS)
        raise RunError(f"the Dask scheduler is gone: {cause}")


def open_client(stack: ExitStack, **options: Any) -> Any:
    client: Any = Client(**options, set_as_default=False)
    stack.callback(close_quietly, client)
    return client


def close_quietly(closable: Any) -> None:
    with suppress(Exception):
        closable.close()


def configure(stack: ExitStack) -> None:
    """Set Dask up for a cluster of our own. Its log would only repeat what the journal and our notices say."""
    stack.enter_context(dask.config.set(CONFIG))
    if not find_spec("bokeh"):
        stack.enter_context(dask.config.set({"distributed.scheduler.http.routes": []}))
    stack.enter_context(openssl.guarded())
    for name in ("distributed", "distributed.client", "tornado.application"):
        logger = logging.getLogger(name)
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
    allow_many_open_files()  # Each worker keeps three sockets to the scheduler.


def dashboard_options() -> dict[str, Any]:
    return {"dashboard": find_spec("bokeh") is not None, "dashboard_address": LOOPBACK}


def own_dashboard(cluster: Any, options: dict[str, Any]) -> str:
    """The link for a scheduler in this process, which was given these options."""
    if not options["dashboard"] or not find_spec("bokeh"):
        return ""
    if options["dashboard_address"] == LOOPBACK:
        return f"http://127.0.0.1:{cluster.scheduler_info['services']['dashboard']}/status"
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
