import socket
import ssl
import struct
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from solspace_dist.dispatch.clusters import openssl
from solspace_dist.dispatch.clusters.keys import new_keys, security_of


def test_a_broken_connection_leaves_a_healthy_one_alone():
    """Without the guard this fails under OpenSSL 3.6, as in conda-forge's Python."""
    security = security_of(new_keys())
    with ExitStack() as stack:
        stack.enter_context(openssl.guarded())
        listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        peer_thread = stack.enter_context(ThreadPoolExecutor(1))

        def connected():
            raw = socket.create_connection(listener.getsockname())
            peer = peer_thread.submit(security.get_connection_args("worker")["ssl_context"].wrap_socket, raw)
            ours = security.get_listen_args("scheduler")["ssl_context"].wrap_socket(listener.accept()[0], True)
            return stack.enter_context(ours), stack.enter_context(peer.result())

        healthy, _ = connected()
        broken, peer = connected()
        peer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        peer.close()
        with pytest.raises(OSError):
            while True:
                broken.send(b"anybody there?")
        healthy.setblocking(False)
        with pytest.raises(ssl.SSLWantReadError):
            healthy.recv(1)
