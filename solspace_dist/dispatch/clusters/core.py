"""What all back ends share."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import dask.config
from distributed import Client, Security

from ...errors import InputError, RunError, SolspaceError, explain

PRELOAD = "solspace_dist.dispatch.worker"
LOOPBACK = "127.0.0.1:0"  # Dask's web pages have no password

WORKER_CONFIG = {
    "distributed.worker.daemon": False,  # so that objectives can use multiprocessing
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.work-stealing": False,  # our tasks are pinned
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

    def __init__(self, client: Client) -> None:
        self.client: Any = client

    async def threads(self) -> dict[str, int]:
        """The number of threads of each worker, by address. Raises if there will never be any again."""
        try:
            if self.client.status != "running":
                raise OSError("the connection has closed")
            return dict(await asyncio.wait_for(self.client.scheduler.ncores(), _SCHEDULER_SILENCE))
        except OSError as error:
            raise RunError(f"the Dask scheduler is gone: {explain(error)}") from None

    def status(self) -> str:
        """A remark for those who wait for workers, with its leading space."""
        return ""


def connect(scheduler: str, stack: ExitStack) -> Cluster:
    """Join a running scheduler, given by its address or its scheduler file."""
    with launching(f"cannot reach the scheduler {scheduler}"):
        where = {"scheduler_file" if Path(scheduler).is_file() else "address": scheduler}
        return Cluster(open_client(stack, **where, timeout=15))


def open_client(stack: ExitStack, **options: Any) -> Any:
    client: Any = Client(**options, set_as_default=False)
    stack.callback(close_quietly, client)
    client.scheduler_comm.interval = MESSAGE_DELAY
    return client


def close_quietly(resource: Any) -> None:
    with suppress(Exception):
        resource.close()


def configure(stack: ExitStack) -> None:
    """Set Dask up for a cluster of our own. Its log would only repeat what the journal and our notices say."""
    stack.enter_context(dask.config.set(WORKER_CONFIG))
    for name in ("distributed", "tornado.application"):
        logger = logging.getLogger(name)
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)


def temporary_security() -> Security:
    with needing("cluster"):
        return Security.temporary()  # type: ignore[no-any-return]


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
