"""Ways in which a run could wait for ever. Each must go on, or stop and say why."""

import asyncio
import multiprocessing
import os
import signal
import threading
import time
from contextlib import closing, suppress
from itertools import count

import dask.config
import pytest
from distributed import Client, LocalCluster, Status, get_worker

import solspace_dist as ss
from solspace_dist.dispatch import dispatcher, reports, worker
from solspace_dist.solvers.objective import Objective

from ..helpers import OWN_CLUSTER, answer, ball, journal, wait_until


def disturbed_once(disturb):
    calls = ss.per_worker(count)

    def simulate(x):
        if next(calls()) == 40:
            disturb()
        return sum((x - 0.5) ** 2)

    return ball(simulate)


@pytest.mark.slow
def test_a_users_local_cluster_that_gives_up_its_last_worker_gets_it_back(tmp_path, undisturbed):
    def die():
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(7)

    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "0.2s"}),  # less than a restart takes
        LocalCluster(n_workers=1, **OWN_CLUSTER) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        nanny = cluster.workers[0]
        assert answer(ss.solve(disturbed_once(die), client=client)) == undisturbed
        assert cluster.workers[0] is not nanny


def test_a_worker_that_stays_paused_gives_its_designs_up(threads, undisturbed, monkeypatch, caplog):
    monkeypatch.setattr(worker, "_PAUSE_SECONDS", 0.1)
    evaluate = Objective.evaluate_one
    monkeypatch.setattr(Objective, "evaluate_one", lambda own, design, isolated: evaluate(own, design, False))

    def pause():
        (here := get_worker()).periodic_callbacks["memory_monitor"].stop()
        here.loop.add_callback(setattr, here, "status", Status.paused)

    assert answer(ss.solve(disturbed_once(pause), client=threads(2))) == undisturbed
    assert "paused by Dask" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("kind", [reports.READY, reports.REPORTS])
def test_a_lost_message_is_noticed(threads, undisturbed, monkeypatch, kind):
    client, sent = threads(1), count()
    log_event = (dask_worker := client.cluster.workers[0]).log_event

    def lossy(topic, message):
        if not (topic.startswith("solspace") and message[1] == kind and next(sent) == 0):
            log_event(topic, message)

    monkeypatch.setattr(dask_worker, "log_event", lossy)
    assert answer(ss.solve(ball(), client=client)) == undisturbed and next(sent) > 1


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

    def simulate(x):
        time.sleep(0.02 * (not (tmp_path / "cut").exists()))
        with (tmp_path / "ended").open("a") as log:
            print(x[0], file=log)
        return sum((x - 0.5) ** 2)

    def cut():
        wait_until(lambda: len(journal(tmp_path)) > 35)
        client.sync(wire.cut, seconds)
        (tmp_path / "cut").touch()

    threading.Thread(target=cut).start()
    result = ss.solve(ball(simulate), scheduler=client.sync(wire.open), out=tmp_path)
    client.loop.add_callback(wire.server.close)
    assert answer(result) == undisturbed and "connection to the scheduler was lost" in caplog.text
    assert len((tmp_path / "ended").read_text().split()) <= result.evaluations + 2  # those that were running


def test_closing_the_client_stops_the_run(threads):
    client = Client(threads(1).scheduler.address, set_as_default=False)
    closers.append(threading.Thread(target=client.close))
    with pytest.raises(ss.RunError, match="scheduler is gone"):
        ss.solve(disturbed_once(close_and_linger), client=client)
    with pytest.raises(ss.InputError, match="the client is closed"):
        ss.solve(ball(), client=client)


closers = []


def close_and_linger():
    closers[-1].start()
    closers.pop().join()


@pytest.mark.slow
def test_a_design_that_takes_every_worker_along_stops_the_run(monkeypatch):
    def simulate(x):
        os.kill(os.getpid() if multiprocessing.parent_process() else os.getppid(), signal.SIGKILL)

    monkeypatch.setattr(dispatcher, "_LOST_WORKERS_TO_STOP", 2)
    with pytest.raises(ss.RunError, match="2 workers were lost while evaluating the design"):
        ss.solve(ball(simulate), workers=1)
