"""Keeping one broken TLS connection from breaking the others (CPython issue 148594).

OpenSSL keeps a queue of errors for each thread. When a peer has gone, newer versions put an entry there that
CPython does not remove. The next healthy connection of that thread that has to wait for data is then told of that
error, and Dask closes it. All connections of a scheduler share one thread.
"""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


class _Socket(ssl.SSLSocket):
    def read(self, *arguments: Any, **options: Any) -> Any:
        with _leaving_no_error():
            return super().read(*arguments, **options)

    def send(self, *arguments: Any, **options: Any) -> Any:
        with _leaving_no_error():
            return super().send(*arguments, **options)

    def do_handshake(self, *arguments: Any, **options: Any) -> Any:
        with _leaving_no_error():
            return super().do_handshake(*arguments, **options)


@contextmanager
def _leaving_no_error() -> Iterator[None]:
    try:
        yield
    except (ssl.SSLWantReadError, ssl.SSLWantWriteError):
        raise
    except OSError:
        # Python has no call that empties the queue, but it does so whenever it refuses a list of ciphers.
        with suppress(ssl.SSLError):
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).set_ciphers("no such cipher")
        raise


def guard() -> None:
    """For all connections that this process opens from now on."""
    ssl.SSLContext.sslsocket_class = _Socket


@contextmanager
def guarded() -> Iterator[None]:
    before = ssl.SSLContext.sslsocket_class
    guard()
    try:
        yield
    finally:
        ssl.SSLContext.sslsocket_class = before
