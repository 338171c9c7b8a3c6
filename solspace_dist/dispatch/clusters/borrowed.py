"""A cluster that somebody else has started."""

import uuid
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import dask.config
from distributed import LocalCluster, Status

from ...errors import InputError
from ..dask_internals import is_adaptive
from .core import Cluster, launching, open_client
from .local import revive

_CONNECT_SECONDS = 15  # also after a connection was lost
_DEMAND = "solspace-demand"
_MOST_DEMAND = 256  # tasks at a time; a larger cluster grows in steps


class Borrowed(Cluster):
    """It is left as it is, unless it adapts to its load, or has lost every worker."""

    def __init__(self, client: Any) -> None:
        if client.status != "running":
            raise InputError(f"the client is {client.status}; give one that is running")
        link = ""
        with suppress(KeyError, AttributeError):
            link = client.dashboard_link
        super().__init__(client, link, is_sized=False)
        self._demand: list[Any] = []
        self._has_asked = False

    async def threads(self) -> dict[str, int]:
        threads, owner = await super().threads(), self.client.cluster
        is_local = isinstance(owner, LocalCluster) and owner.status == Status.running and owner.loop is self.client.loop
        if not threads and is_local and not is_adaptive(owner):
            await revive(owner)
        return threads

    async def ask_for(self, tasks: int) -> None:
        """An adaptive cluster grows by the tasks that wait, but our designs wait in the client.

        So tasks stand in for them. No worker can run those, and they are said to be long, since Dask would
        otherwise plan several for each thread.
        """
        may_adapt = self.client.cluster is None or is_adaptive(self.client.cluster)
        wanted = min(tasks, _MOST_DEMAND) * may_adapt
        if wanted and not self._has_asked:
            self._has_asked = True
            with suppress(Exception):  # the cluster then grows more slowly
                await self.client.run_on_scheduler(
                    dask.config.set, {f"distributed.scheduler.default-task-durations.{_DEMAND}": "1d"}
                )
        self._demand = [task for task in self._demand if task.status == "pending"][:wanted]  # Dask forgets the rest
        if keys := [f"{_DEMAND}-{uuid.uuid4().hex}" for _ in range(wanted - len(self._demand))]:
            self._demand += self.client.map(int, range(len(keys)), key=keys, resources={_DEMAND: 1})


def connect(scheduler: str, stack: ExitStack) -> Cluster:
    """Join a running scheduler, given by its address or its scheduler file."""
    with launching(f"cannot reach the scheduler {scheduler}"):
        where = {"scheduler_file" if Path(scheduler).is_file() else "address": scheduler}
        return Borrowed(open_client(stack, **where, timeout=_CONNECT_SECONDS))
