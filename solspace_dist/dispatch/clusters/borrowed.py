"""A cluster that somebody else has started. It is left as it is."""

from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from ...errors import InputError
from . import openssl
from .core import Cluster, launching, open_client

_CONNECT_SECONDS = 15  # also after a connection was lost


def borrow(client: Any) -> Cluster:
    if client.status != "running":
        raise InputError(f"the client is {client.status}; give one that is running")
    link = ""
    with suppress(KeyError, AttributeError):
        link = client.dashboard_link
    return Cluster(client, link, is_sized=False)


def connect(scheduler: str, stack: ExitStack) -> Cluster:
    """Join a running scheduler, given by its address or its scheduler file."""
    stack.enter_context(openssl.guarded())
    with launching(f"cannot reach the scheduler {scheduler}"):
        where = {"scheduler_file" if Path(scheduler).is_file() else "address": scheduler}
        return borrow(open_client(stack, **where, timeout=_CONNECT_SECONDS))
