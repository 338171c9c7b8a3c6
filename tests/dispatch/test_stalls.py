"""Ways in which a run could wait for ever. Each must go on, or stop and say why."""

import asyncio
import os
import signal
import threading
import time
from contextlib import closing, suppress

import dask.config
import pytest
from distributed import Client, LocalCluster

import solspace_dist as ss
from solspace_dist.dispatch import dispatcher

from ..helpers import OWN_CLUSTER, answer, ball, journal, wait_until


def held_up(folder):
    """Each process stops at its 20th design, until there is a file called `go`."""
    calls = []

    def simulate(x):
        calls.append(x)
        while len(calls) == 20 and not (folder / "go").exists():
            (folder / "held").touch()
            time.sleep(0.01)
        return sum((x - 0.5) ** 2)

    return ball(simulate)


def once_it_is_held(folder, disturb):
    def act():
        wait_until((folder / "held").exists)
        disturb()
        (folder / "go").touch()

    threading.Thread(target=act).start()


class Wire:
    """A connection to a port on this machine that can be cut."""

    def __init__(self, port):
        self._port, self._writers, self._is_cut = port, [], False

    async def open(self):
        self.server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        return f"tcp://127.0.0.1:{self.server.sockets[0].getsockname()[1]}"

    async def cut(self, seconds):
        self._is_cut = True
        while self._writers:
            self._writers.pop().transport.abort()
        await asyncio.sleep(seconds)
        self._is_cut = False

    async def _serve(self, reader, writer):
        if self._is_cut:
            return writer.transport.abort()
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._port)
        self._writers += [writer, far_writer]
        return await asyncio.gather(self._pass_on(reader, far_writer), self._pass_on(far_reader, writer))

    async def _pass_on(self, reader, writer):
        with suppress(OSError), closing(writer):
            while data := await reader.read(1 << 16):
                writer.write(data)


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [0, 1.5])
def test_a_dropped_connection_to_the_scheduler_loses_nothing(threads, undisturbed, caplog, tmp_path, seconds):
    client = threads(2)
    wire = Wire(client.cluster.scheduler.port)
    once_it_is_held(tmp_path, lambda: client.sync(wire.cut, seconds))
    result = ss.solve(held_up(tmp_path), scheduler=client.sync(wire.open), out=tmp_path / "run")
    client.loop.add_callback(wire.server.close)
    assert answer(result) == undisturbed and "connection to the scheduler was lost" in caplog.text
    assert len(journal(tmp_path / "run")) == result.evaluations


@pytest.mark.slow
def test_closing_the_client_stops_the_run(threads, tmp_path):
    client = Client(threads(1).scheduler.address, set_as_default=False)
    once_it_is_held(tmp_path, client.close)
    with pytest.raises(ss.RunError, match="scheduler is gone"):
        ss.solve(held_up(tmp_path), client=client)
    with pytest.raises(ss.InputError, match="the client is closed"):
        ss.solve(ball(), client=client)


@pytest.mark.slow
def test_the_death_of_a_worker_is_no_designs_fault(client, tmp_path, undisturbed):
    pids = client.run(os.getpid).values()
    once_it_is_held(tmp_path, lambda: [os.kill(pid, signal.SIGKILL) for pid in pids])
    assert answer(ss.solve(held_up(tmp_path), client=client)) == undisturbed


@pytest.mark.slow
def test_a_design_that_takes_every_worker_along_stops_the_run(monkeypatch):
    monkeypatch.setattr(dispatcher, "_LOST_WORKERS_TO_STOP", 2)
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0, "distributed.deploy.lost-worker-timeout": "1d"}),
        LocalCluster(n_workers=1, **OWN_CLUSTER) as cluster,
        Client(cluster, set_as_default=False) as client,
        pytest.raises(ss.RunError, match="2 workers were lost while evaluating the design"),
    ):
        ss.solve(ball(lambda x: os.kill(os.getppid(), signal.SIGKILL)), client=client, start=[0.5] * 3)
