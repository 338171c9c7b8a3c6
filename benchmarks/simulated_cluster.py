"""A cluster with more slots than this machine could give processes.

The client, the scheduler, the workers and their connections are real. Only the child process of each slot is left
out: a design sleeps in its worker's thread instead.
"""

import asyncio
import logging
import random
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from multiprocessing import get_context

import dask.config
from distributed import Client, LocalCluster, Worker

from solspace_dist.arrays import Floats
from solspace_dist.dispatch import worker
from solspace_dist.dispatch.clusters import core
from solspace_dist.solvers.outcome import OK, Outcome
from solspace_dist.solvers.recipe import Recipe

_PROCESSES = 2  # that the workers share


def doze(median: float, sigma: float, design: Floats) -> float:
    time.sleep(median * random.Random(design.tobytes()).lognormvariate(0, sigma))
    return float(((design - 0.5) ** 2).sum())


class _InTheThread:
    """Stands in for `Objective`."""

    takes_many = False

    def __init__(self, recipe: Recipe, variables: object) -> None:
        self._function = recipe.objective.open()

    def evaluate(self, designs: Floats, isolated: bool, seeds: Sequence[int], cluster: object) -> list[Outcome]:
        began = time.perf_counter()
        value = self._function(designs[0])
        return [Outcome(OK, (value,), duration=time.perf_counter() - began)]

    def close(self) -> None:
        pass


def _serve(scheduler: str, workers: int, threads: int) -> None:
    async def work() -> None:
        options = {"host": "127.0.0.1", "dashboard_address": core.LOOPBACK, "memory_limit": 0}
        started = [await Worker(scheduler, nthreads=threads, **options) for _ in range(workers)]
        await asyncio.gather(*(each.finished() for each in started))

    logging.disable()
    dask.config.set(core.CONFIG)
    worker.Objective = _InTheThread
    asyncio.run(work())


@contextmanager
def simulated(workers: int, threads: int) -> Iterator[Client]:
    """The scheduler shares this process, as it does in a launched cluster."""
    with ExitStack() as stack:
        core.configure(stack)
        options = {"host": "127.0.0.1", "dashboard_address": core.LOOPBACK, "scheduler_kwargs": {"dashboard": False}}
        cluster = stack.enter_context(LocalCluster(n_workers=0, silence_logs=logging.CRITICAL, **options))
        for _ in range(_PROCESSES):
            arguments = (cluster.scheduler_address, workers // _PROCESSES, threads)
            process = get_context("spawn").Process(target=_serve, args=arguments)
            process.start()
            stack.callback(process.kill)
        client = core.open_client(stack, address=cluster.scheduler_address)
        client.wait_for_workers(workers)
        yield client
