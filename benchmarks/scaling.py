"""How well workers are used. Efficiency is ideal time over measured time."""

import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from distributed import Client, LocalCluster

import solspace_dist as ss
from solspace_dist.arrays import Floats
from solspace_dist.dispatch.clusters import core, local
from solspace_dist.dispatch.resources import Resources
from solspace_dist.paper.experiments import HEAT_START
from solspace_dist.running.progress.standing import Standing, Watch

from .common import main, seconds


def burn(cost: float, design: Floats) -> float:
    until = time.thread_time() + cost
    while time.thread_time() < until:
        pass
    return float(((design - 0.5) ** 2).sum())


def doze(median: float, sigma: float, design: Floats) -> float:
    time.sleep(median * random.Random(design.tobytes()).lognormvariate(0, sigma))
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
        yield local.launch(count, None, stack).client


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


_FROM_THE_START = """\
import sys, time

def burn(design):
    until = time.thread_time() + float(sys.argv[3])
    while time.thread_time() < until:
        pass
    return float(((design - 0.5) ** 2).sum())

if __name__ == "__main__" and sys.argv[1] == "pool":
    from concurrent.futures import ProcessPoolExecutor
    import numpy as np
    with ProcessPoolExecutor(2) as pool:
        print(len(list(pool.map(burn, np.random.default_rng(0).random((int(sys.argv[2]), 4))))))
elif __name__ == "__main__":
    import solspace_dist as ss
    problem = ss.Problem(burn, dict.fromkeys("abcd", [0, 1]), {"f": {"max": 0.1}}, [["a", "b"], ["c", "d"]])
    steps = {"exploration_steps": int(sys.argv[2]) // 100 - 1, "consolidation_steps": 0, "certificate_samples": 100}
    print(ss.solve(problem, workers=2, method="polytope", start=[0.5] * 4, **steps).evaluations)
"""


def pool(designs: int = 2000) -> None:
    """2,000 CPU-bound designs of 50 ms on two workers, each rival from the start of its interpreter to its end"""
    speeds = {}
    with tempfile.TemporaryDirectory() as home:
        (script := Path(home) / "rival.py").write_text(_FROM_THE_START)
        subprocess.run(
            [sys.executable, script, "ours", "200", "0"], check=True, capture_output=True
        )  # Numba compiles once
        for rival in ("pool", "ours"):
            command = [sys.executable, script, rival, str(designs), "0.05"]
            done, took, _ = _timed(partial(subprocess.check_output, command))
            speeds[rival] = int(done) / took
            print(
                f"{rival}: {int(done)} designs in {took:.1f} s, {speeds[rival] * 0.05 / 2:.1%} of the ideal", flush=True
            )
    print(f"ours has {speeds['ours'] / speeds['pool']:.1%} of the speed of ProcessPoolExecutor")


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


@contextmanager
def _sleepers(slots: int) -> Iterator[Client]:
    """Threads in four worker processes. The scheduler shares this process, as it does in a launched cluster."""
    with ExitStack() as stack:
        core.configure(stack)
        options = {"host": "127.0.0.1", "dashboard_address": core.LOOPBACK, "scheduler_kwargs": {"dashboard": False}}
        cluster = LocalCluster(n_workers=4, threads_per_worker=slots // 4, silence_logs=50, **options)
        client = core.open_client(stack, address=stack.enter_context(cluster))
        ss.solve(_problem(partial(doze, 0, 0)), client=client, **_steps(5))  # for the imports
        yield client


def _timed(work: Callable[[], Any]) -> tuple[Any, float, float]:
    """Its value, its seconds, and the CPU seconds of this process."""
    began, cpu = time.perf_counter(), time.process_time()
    return work(), time.perf_counter() - began, time.process_time() - cpu


def _work_of(results: list[ss.Result]) -> float:
    return sum(result.to_dataframe()["duration"].sum() for result in results)


def _many_runs(count: int, runs: int, steps: int) -> None:
    with _sleepers(count) as client:
        problem = _problem(partial(doze, 1, 0.5))
        results, took, cpu = _timed(partial(ss.solve_many, problem, runs, client=client, **_steps(steps)))
    designs = sum(result.evaluations for result in results)
    print(
        f"{count} slots, {runs} runs: {_work_of(results) / count / took:.1%} busy for {took:.0f} s, "
        f"{designs / took:.0f} designs/s, {1e3 * cpu / designs:.2f} ms a design in client and scheduler",
        flush=True,
    )


def slots() -> None:
    """a simulated load on 256 slots: many runs whose designs sleep for a log-normal time (median 1 s, sigma 0.5)"""
    _many_runs(256, 32, 4)


def thousand_slots() -> None:
    """the same on 1,024 slots"""
    _many_runs(1024, 128, 3)


def one_map() -> None:
    """12,000 such designs in one `client.map`, with no rounds and no journal"""
    batch = np.random.default_rng(0).random((1, 12_000, 4))
    for count in (256, 1024):
        with _sleepers(count) as client:
            _, took, cpu = _timed(partial(_one_task_each, client, partial(doze, 1, 0.5), batch))
        work, cost = batch.shape[1] * np.exp(0.5**2 / 2), 1e3 * cpu / batch.shape[1]
        print(f"{count} slots: {work / count / took:.1%} busy for {took:.0f} s, {cost:.2f} ms a design", flush=True)


def _cost_through(scheduler: str) -> None:
    ss.solve(_problem(partial(doze, 0, 0)), scheduler=scheduler, **_steps(5))
    for runs in (16, 1):
        work = partial(ss.solve_many, _problem(partial(doze, 1, 0.5)), runs, scheduler=scheduler, **_steps(3))
        results, _, cpu = _timed(work)
        print(f"{runs} runs: {1e3 * cpu / sum(result.evaluations for result in results):.2f} ms a design", flush=True)


def client_cost() -> None:
    """the same load on 256 slots: the CPU time of a client whose scheduler is in another process"""
    with _sleepers(256) as client, ProcessPoolExecutor(1, get_context("spawn")) as apart:
        apart.submit(_cost_through, client.scheduler.address).result()


def _guided_on_64_slots(sigma: float, asynchronous: bool) -> str:
    with _sleepers(64) as client:
        settings = {"method": "guided", "budget": 2500, "asynchronous": asynchronous}
        problem = _problem(partial(doze, 5, sigma))
        problem = ss.Problem(problem.objective, problem.variables, problem.requirements, problem.groups)
        result, took, _ = _timed(partial(ss.solve, problem, client=client, **settings))
    return (
        f"sigma {sigma}, {asynchronous=}: {_work_of([result]) / 64 / took:.1%} busy "
        f"for {took:.0f} s; volume {result.volume:.4g} from {result.evaluations} designs, certified: {result.certified}"
    )


def asynchronous() -> None:
    """a simulated load: one guided run on 64 slots, whose designs sleep for a log-normal time (median 5 s)"""
    with ProcessPoolExecutor(4, get_context("spawn")) as side_by_side:  # they mostly sleep
        for line in side_by_side.map(_guided_on_64_slots, [0.5, 1, 0.5, 1], [True, True, False, False]):
            print(line, flush=True)


def _estimates(work: Callable[[], object]) -> Floats:
    """The first and the last time left on the progress line, over the true one, in the second half of a run.

    Its last twentieth is left out.
    """
    shown, look = [], Watch.look

    def noting(watch: Watch) -> Standing | None:
        if (standing := look(watch)) and standing.seconds_left is not None:
            longest = standing.seconds_if_unlucky if "up to" in standing.time_left() else standing.seconds_left
            shown.append((time.perf_counter(), np.array([standing.seconds_left, longest])))
        return standing

    with patch.object(Watch, "look", noting):
        took, ended = seconds(work), time.perf_counter()
    return np.array([left / (ended - at) for at, left in shown if 0.05 < (ended - at) / took < 0.5])


def estimate() -> None:
    """a simulated load on 16 slots: the time left that is shown, over the true one, in the second half of a run"""
    with _sleepers(16) as client:
        guided = partial(ss.solve, _problem(partial(doze, 0.3, 0.5)), client=client, method="guided", budget=1200)
        quick = _problem(partial(doze, 0.02, 0.5))
        runs = {
            "guided": guided,
            **{f"asynchronous, seed {seed}": partial(guided, asynchronous=True, seed=seed) for seed in range(3)},
            **{f"polytope, seed {seed}": partial(ss.solve, quick, client=client, seed=seed) for seed in range(3)},
            "box": partial(ss.solve, quick, client=client, method="box"),
            "12 runs": partial(ss.solve_many, quick, 12, client=client, **_steps(10)),
        }
        for name, work in runs.items():
            likely, longest = _estimates(work).T
            print(
                f"{name:<22} {likely.min():.2f} to {likely.max():.2f}; with 'up to', from {longest.min():.2f}",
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
    main(cheap, pool, busy, slots, thousand_slots, one_map, client_cost, asynchronous, estimate, bracket, fine_heat)
