"""A cluster that somebody else has started."""

from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from distributed import LocalCluster, Status

from ...errors import InputError
from .core import Cluster, launching, open_client
from .local import revive


class Borrowed(Cluster):
    """It is left as it is, unless it has no worker at all."""

    def __init__(self, client: Any) -> None:
        if client.status != "running":
            raise InputError(f"the client is {client.status}; give one that is running")
        link = ""
        with suppress(KeyError, AttributeError):
            link = client.dashboard_link
        super().__init__(client, link, is_sized=False)
        self._demand: Any = None

    async def threads(self) -> dict[str, int]:
        if threads := await super().threads():
            self._demand = None
            return threads
        # An adaptive cluster starts workers only for a task that waits, and ours need a worker first.
        self._demand = self._demand or self.client.submit(int, pure=False)
        owner: Any = self.client.cluster
        if isinstance(owner, LocalCluster) and owner.status == Status.running and owner.loop is self.client.loop:
            await revive(owner)
        return threads


def connect(scheduler: str, stack: ExitStack) -> Cluster:
    """Join a running scheduler, given by its address or its scheduler file."""
    with launching(f"cannot reach the scheduler {scheduler}"):
        where = {"scheduler_file" if Path(scheduler).is_file() else "address": scheduler}
        return Borrowed(open_client(stack, **where, timeout=15))
