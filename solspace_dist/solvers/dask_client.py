"""The way from an objective, which runs in a child process, to the Dask cluster."""

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from distributed import Client, Security


class Contact(NamedTuple):
    address: str
    security: "Security"


Finder = Callable[[], Contact | None]


def no_cluster() -> None:
    return None


find_cluster: Finder = no_cluster  # A child process puts a question to its worker here.


def dask_client() -> "Client":
    """Give an objective that submits Dask tasks of its own a client of the cluster that evaluates it.

    Call it in each design that needs it, since the design then leaves its worker's thread to those tasks.
    Do not close it. A local run has no cluster that can be joined, so there the tasks run in the
    objective's own process.

    >>> def worst_stress(design):
    ...     client = ss.dask_client()
    ...     futures = [client.submit(stress, design, load) for load in (1e3, 5e3)]
    ...     return max(client.gather(futures))
    """
    contact = find_cluster()
    if contact is None:
        return _private_client()
    client = _clients.get(contact.address)
    if client is None or client.status == "closed":
        from distributed import Client

        client = Client(contact.address, security=contact.security, set_as_default=False)
        _clients[contact.address] = client
    return client


_clients: "dict[str, Client]" = {}


@cache
def _private_client() -> "Client":
    from distributed import Client

    loopback = "127.0.0.1:0"
    return Client(
        processes=False,
        n_workers=1,
        threads_per_worker=1,
        memory_limit=0,
        dashboard_address=loopback,
        worker_dashboard_address=loopback,
        scheduler_kwargs={"dashboard": False},
        set_as_default=False,
    )
