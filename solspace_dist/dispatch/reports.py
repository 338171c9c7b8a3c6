"""How a worker's reports reach the client.

They travel as events, on the stream that the worker has to the scheduler anyway, so nobody ever needs to dial a
worker. An event costs about 2 ms of CPU on its way. The workers of a local cluster share their cores with client and
scheduler, so they write to a socket of the client instead.
"""

import asyncio
import hmac
import pickle
import secrets
import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from ..solvers.outcome import Outcome
from .dask_internals import event_loop

# A design's number, with its outcome, with None if it was not begun, or with why this worker is unfit.
Report = tuple[int, Outcome | Exception | None]
READY, REPORTS, CLOSED = "ready", "reports", "closed"
Listener = Callable[[str, str, bytes], None]  # takes a worker's lease, the kind of its message, and the pickled content

_HOST = "127.0.0.1"
_SIZE_BYTES = 8


class Shortcut(NamedTuple):
    port: int
    password: bytes


class Outbox:
    """The worker's end. Safe to use from several threads."""

    def __init__(self, worker: Any, topic: str, lease: str, shortcut: Shortcut | None) -> None:
        self._worker, self._topic, self._lease = worker, topic, lease
        self._loop = event_loop(worker)
        self._reports: deque[Report] = deque()
        self._due = float("inf")
        self._sending = threading.Lock()
        self._is_closed = False
        self._socket = _connected(shortcut) if shortcut else None

    def put(self, reports: list[Report], delay: float) -> None:
        """They leave within `delay` seconds, with whatever else has come by then."""
        self._reports.extend(reports)
        if self._socket and not delay:
            self.flush()
        elif reports and (due := time.monotonic() + delay) < self._due:
            self._due = due
            self._loop.call_soon_threadsafe(self._loop.call_later, delay, self.flush)

    def let_leave(self, seconds: float) -> None:
        """An event needs the worker's loop, which the next design may starve by holding the GIL, or by crashing."""
        if not self._socket:
            time.sleep(seconds)

    def flush(self) -> None:
        with self._sending:
            self._due = float("inf")
            reports = [self._reports.popleft() for _ in range(len(self._reports))]
            if reports and not self._is_closed and not self._write(reports):
                self.announce(REPORTS, reports)

    def announce(self, kind: str, content: object) -> None:
        self._worker.log_event(self._topic, [self._lease, kind, pickle.dumps(content)])

    def close(self) -> None:
        """What ends from now on may have been cut short, so it is not reported."""
        self.flush()
        with self._sending:
            self._is_closed = True
            if self._socket:
                self._socket.close()

    def _write(self, reports: list[Report]) -> bool:
        if self._socket:
            frame = pickle.dumps((self._lease, REPORTS, pickle.dumps(reports)))
            try:
                self._socket.sendall(len(frame).to_bytes(_SIZE_BYTES) + frame)
            except OSError:
                self._socket.close()
                self._socket = None
        return self._socket is not None


def _connected(shortcut: Shortcut) -> socket.socket | None:
    with suppress(OSError):
        connection = socket.create_connection((_HOST, shortcut.port))
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.sendall(shortcut.password)
        return connection
    return None


async def open_shortcut(listener: Listener) -> tuple[asyncio.Server, Shortcut]:
    """The client's end, in its event loop."""
    password = secrets.token_bytes(32)
    server = await asyncio.get_running_loop().create_server(lambda: _Receiver(password, listener), _HOST, 0)
    return server, Shortcut(server.sockets[0].getsockname()[1], password)


class _Receiver(asyncio.Protocol):
    def __init__(self, password: bytes, listener: Listener) -> None:
        self._password, self._listener = password, listener  # the password, until it has been given
        self._buffer = bytearray()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = transport

    def data_received(self, data: bytes) -> None:
        self._buffer += data
        if self._password and (given := self._take(len(self._password))):
            if not hmac.compare_digest(given, self._password):
                self._transport.close()
                return
            self._password = b""
        while not self._password and (frame := self._take(_SIZE_BYTES + int.from_bytes(self._buffer[:_SIZE_BYTES]))):
            self._listener(*pickle.loads(frame[_SIZE_BYTES:]))

    def _take(self, size: int) -> bytes:
        """Nothing, unless that much has arrived."""
        taken = bytes(self._buffer[:size]) if len(self._buffer) >= size else b""
        del self._buffer[: len(taken)]
        return taken
