import pickle
import socket

import pytest

from solspace_dist.dispatch.reports import REPORTS, Outbox, open_shortcut
from solspace_dist.solvers.outcome import Outcome

from ..helpers import wait_until


@pytest.fixture
def ends(threads):
    client, heard = threads(1), []
    server, shortcut = client.sync(open_shortcut, lambda *message: heard.append(message))
    yield client, shortcut, heard
    client.loop.add_callback(server.close)


def test_reports_of_any_size_take_the_shortcut_whole_and_in_order(ends):
    client, shortcut, heard = ends
    outbox = Outbox(client.cluster.workers[0], "topic", "lease", shortcut)
    sent = [[(k, Outcome("exception", reason="x" * size))] for k, size in enumerate([0, 1, 3_000_000, 7, 70_000])]
    for reports in sent:
        outbox.put(reports, delay=0)
    outbox.close()
    outbox.put(sent[0], delay=0)
    wait_until(lambda: len(heard) >= len(sent))
    assert [(lease, kind, pickle.loads(content)) for lease, kind, content in heard] == [
        ("lease", REPORTS, reports) for reports in sent
    ]
    assert not client.get_events("topic")


def test_a_wrong_password_is_not_heard(ends):
    _, shortcut, heard = ends
    frame = pickle.dumps(("lease", REPORTS, b""))
    with socket.create_connection(("127.0.0.1", shortcut.port)) as connection:
        connection.sendall(bytes(len(shortcut.password)) + len(frame).to_bytes(8) + frame)
        assert connection.recv(1) == b"" and not heard
