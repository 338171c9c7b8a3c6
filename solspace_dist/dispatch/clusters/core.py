"""What all back ends share."""

import asyncio
import logging
import resource
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from typing import Any

import dask.config
from distributed import Client

from ...errors import InputError, RunError, SolspaceError, explain

PRELOAD = "solspace_dist.dispatch.worker"
LOOPBACK = "127.0.0.1:0"  # Dask's web pages have no password

WORKER_CONFIG = {
    "distributed.worker.daemon": False,  # so that objectives can use multiprocessing
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.work-stealing": False,  # our tasks are pinned
    "distributed.deploy.lost-worker-timeout": "1000d",  # or a worker that is slow to restart would be given up
    # Idle upkeep would take a twentieth of a small machine.
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.log-length": 10,
    "distributed.admin.low-level-log-length": 100,
    "distributed.scheduler.active-memory-manager.start": False,
}

# Dask holds messages back for up to 10 ms, to send them together. A slot would idle meanwhile.
MESSAGE_DELAY = 0.001
_SCHEDULER_SILENCE = 120.0


class Cluster:
    """A client, and whatever its back end knows about the workers."""

    def __init__(self, client: Client, dashboard: str, expected: int = 0, is_sized: bool = True) -> None:
        self.client: Any = client
        self.dashboard = dashboard  # the link, if there is one
        self.is_sized = is_sized  # whether each worker was given the cores of a design
        self._expected, self._present = expected, 0

    async def threads(self) -> dict[str, int]:
        """The number of threads of each worker, by address. Raises if there will never be any again."""
        try:
            if self.client.status != "running":
                raise OSError("the connection has closed")
            threads = dict(await asyncio.wait_for(self.client.scheduler.ncores(), _SCHEDULER_SILENCE))
        except OSError as error:
            raise RunError(f"the Dask scheduler is gone: {explain(error)}") from None
        self._present = len(threads)
        return threads

    def is_growing(self) -> bool:
        """Whether more workers are on their way."""
        return self._present < self._expected

    def status(self) -> str:
        """A remark for those who wait for workers, with its leading space."""
        return ""


def open_client(stack: ExitStack, **options: Any) -> Any:
    client: Any = Client(**options, set_as_default=False)
    stack.callback(close_quietly, client)
    client.scheduler_comm.interval = MESSAGE_DELAY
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
    # Each worker keeps three sockets to the scheduler. Some systems refuse their own hard limit.
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for wanted in (10_240, 1 << 17 if hard == resource.RLIM_INFINITY else min(hard, 1 << 17)):
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))


def dashboard_options() -> dict[str, Any]:
    return {"dashboard": find_spec("bokeh") is not None, "dashboard_address": LOOPBACK}


def own_dashboard(cluster: Any) -> str:
    """The link for a scheduler in this process."""
    options = cluster.scheduler_spec["options"]
    if not options["dashboard"] or not find_spec("bokeh"):
        return ""
    if options["dashboard_address"] == LOOPBACK:
        return f"http://127.0.0.1:{cluster.scheduler.http_server.port}/status"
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
