"""How well workers are used. Efficiency is ideal time over measured time."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import numpy as np
from distributed import Client, LocalCluster

import solspace_dist as ss
from solspace_dist.arrays import Floats
from solspace_dist.dispatch.clusters import core, local
from solspace_dist.dispatch.resources import Resources
from solspace_dist.paper.experiments import HEAT_START

from .common import main, seconds


def burn(cost: float, design: Floats) -> float:
    until = time.thread_time() + cost
    while time.thread_time() < until:
        pass
    return float(((design - 0.5) ** 2).sum())


def doze(design: Floats) -> float:
    time.sleep(np.random.default_rng(design.view(np.uint64)).lognormal(0, 0.5))
    return float(((design - 0.5) ** 2).sum())


def _problem(objective: Callable[[Floats], float]) -> ss.Problem:
    settings = {"method": "polytope", "start": [0.5] * 4}
    return ss.Problem(
        objective, {name: [0, 1] for name in "abcd"}, {"f": {"max": 0.1}}, [["a", "b"], ["c", "d"]], settings=settings
    )


def _steps(steps: int, samples: int = 100) -> dict[str, Any]:
    return {"exploration_steps": steps, "consolidation_steps": 0, "certificate_samples": samples}


@contextmanager
def _workers(count: int) -> Iterator[Client]:
    with ExitStack() as stack:
        yield local.launch(count, stack).client


def _one_task_each(client: Any, objective: Callable[[Floats], float], batches: Floats) -> None:
    for batch in batches:
        client.gather(client.map(objective, list(batch), pure=False))


def cheap() -> None:
    """40 batches of 100 designs at 1 ms on two workers"""
    objective, batches = partial(burn, 1e-3), np.random.default_rng(0).random((40, 100, 4))
    with _workers(2) as client, Resources(client).evaluator(_problem(objective), None) as evaluator:

        def chunked(batches: Floats) -> None:
            for batch in batches:
                evaluator.evaluate(dict(enumerate(batch)), lambda _: None, lambda: None)

        chunked(batches[:1])
        _one_task_each(client, objective, batches[:1])
        ours, plain = seconds(partial(chunked, batches)), seconds(partial(_one_task_each, client, objective, batches))
    print(f"ours {ours:.2f} s, client.map {plain:.2f} s: {plain / ours:.1f} times faster")


def busy() -> None:
    """6 batches of 100 CPU-bound designs at 50 ms on two workers, three times in turn; ours is a whole run"""
    objective, batches = partial(burn, 0.05), np.random.default_rng(0).random((6, 100, 4))
    ideal = 0.05 * batches[..., 0].size / 2
    print(f"{'serial loop':<20} {ideal / seconds(lambda: [objective(x) for x in np.vstack(batches)]):.1%}")
    with ProcessPoolExecutor(2) as executor:
        executor.submit(int).result()  # forks before Dask starts its threads
        with _workers(2) as client:
            ss.solve(_problem(partial(burn, 0)), client=client, **_steps(5))
            rivals: dict[str, Callable[[], object]] = {
                "ProcessPoolExecutor": lambda: [list(executor.map(objective, batch)) for batch in batches],
                "client.map": partial(_one_task_each, client, objective, batches),
                "ours": partial(ss.solve, _problem(objective), client=client, **_steps(5)),
            }
            times = np.array([[seconds(work) for work in rivals.values()] for _ in range(3)])
    for name, took in zip(rivals, times.T, strict=True):
        print(f"{name:<20}", *(f"{efficiency:.1%}" for efficiency in ideal / took))


def slots() -> None:
    """a simulated load: designs sleep for a log-normal time (median 1 s, sigma 0.5) in worker threads"""
    ss.solve(_problem(partial(burn, 0)), workers=0, **_steps(5))
    for count, runs, steps in [(64, 8, 4), (256, 16, 4), (1024, 32, 2)]:
        with ExitStack() as stack:
            core.configure(stack)
            options = {
                "host": "127.0.0.1",
                "dashboard_address": core.LOOPBACK,
                "scheduler_kwargs": {"dashboard": False},
            }
            cluster = stack.enter_context(
                LocalCluster(n_workers=4, threads_per_worker=count // 4, silence_logs=50, **options)
            )
            client = core.open_client(stack, address=cluster)
            began, cpu = time.perf_counter(), time.process_time()
            results = ss.solve_many(_problem(doze), runs, client=client, **_steps(steps))
            took, cpu = time.perf_counter() - began, time.process_time() - cpu
        work, designs = sum(r.to_dataframe()["duration"].sum() for r in results), sum(r.evaluations for r in results)
        print(
            f"{count} slots, {runs} runs: {work / count / took:.1%} in {took:.0f} s, {designs / took:.0f} designs/s; "
            f"client and scheduler use {cpu / took:.0%} of a core, {1e3 * cpu / designs:.1f} ms a design",
            flush=True,
        )


def _speed_up(study: str, start: tuple[float, ...], steps: int) -> None:
    times = []
    for count in (1, 2):
        with _workers(count) as client:
            settings = {"method": "polytope", "start": start, **_steps(steps)}
            times.append(seconds(partial(ss.solve, ss.load_study(study), client=client, **settings)))
    print(f"{study}: {times[0]:.1f} s and {times[1]:.1f} s: {times[0] / times[1]:.2f} times faster", flush=True)


def bracket() -> None:
    """a whole run of 400 designs, on one worker and on two"""
    _speed_up("bracket", (0.19, 0.011, 0.16, 0.011, 0.13, 0.01, 0.1, 0.01), 3)


def fine_heat() -> None:
    """a whole run of 2,000 designs with 101,761 unknowns, on one worker and on two, with their set-up"""
    _speed_up("heat:cells=160", HEAT_START, 19)


if __name__ == "__main__":
    main(cheap, busy, slots, bracket, fine_heat)
