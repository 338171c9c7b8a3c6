"""How well workers are used."""

import json
import math
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import solspace_dist as ss

from .common import main, seconds
from .simulated_cluster import doze, simulated

_RIVALS = """\
import sys, time

SECONDS = float(sys.argv[3])

def burn(design):
    until = time.thread_time() + SECONDS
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


def _problem(median_seconds: float, sigma: float) -> ss.Problem:
    objective = partial(doze, median_seconds, sigma)
    return ss.Problem(objective, {name: [0, 1] for name in "abcd"}, {"f": {"max": 0.1}}, [["a", "b"], ["c", "d"]])


def _polytope(steps: int) -> dict[str, Any]:
    """Settings for so many rounds of 100 designs, and one more for the certificate."""
    rounds = {"exploration_steps": steps, "consolidation_steps": 0, "certificate_samples": 100}
    return {"method": "polytope", "start": [0.5] * 4, **rounds}


def pool(designs: int = 2000, turns: int = 2) -> None:
    """2,000 CPU-bound designs of 50 ms on two slots, each rival from the start of its interpreter to its end"""
    speeds: dict[str, list[float]] = {"pool": [], "ours": []}
    with tempfile.TemporaryDirectory() as home:
        Path(home, "rival.py").write_text(_RIVALS)
        run = partial(subprocess.check_output, cwd=home)
        run([sys.executable, "rival.py", "ours", "200", "0"])  # Numba compiles once.
        for rival in ["pool", "ours"] * turns:
            began = time.perf_counter()
            cpu_before = _cpu_of_children()
            done = int(run([sys.executable, "rival.py", rival, str(designs), "0.05"]))
            took = time.perf_counter() - began
            speeds[rival].append(done / took)
            print(
                f"{rival}: {done} designs in {took:.1f} s and {_cpu_of_children() - cpu_before:.1f} CPU s", flush=True
            )
    print(f"ours has {median(speeds['ours']) / median(speeds['pool']):.1%} of the speed of ProcessPoolExecutor")


def _cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _busy(slots: int, solve: Callable[..., object]) -> str:
    """The start lasts until each slot has begun a design, and the tail from when only as many are left to begin."""
    with tempfile.TemporaryDirectory() as home:
        cpu_before = time.process_time()
        took = seconds(partial(solve, out=home))
        cpu = time.process_time() - cpu_before
        lines = [line for journal in Path(home).rglob("journal.jsonl") for line in journal.read_text().splitlines()]
    rows = [json.loads(line) for line in lines]
    durations = np.array([row["duration"] for row in rows])
    ends = np.array([row["finished"] for row in rows])
    begins = ends - durations
    first, last = np.sort(begins)[[slots - 1, -slots]]
    worked = (np.clip(ends, first, last) - np.clip(begins, first, last)).sum()
    return (
        f"{worked / slots / (last - first):.1%} busy for the {last - first:.0f} s between the start and the tail, "
        f"{durations.sum() / slots / took:.1%} for all {took:.0f} s; "
        f"{len(rows)} designs, at {1e3 * cpu / len(rows):.1f} ms each in client and scheduler"
    )


def thousand_slots() -> None:
    """a simulated load: 64 runs on 64 workers of 16 slots, whose designs sleep for 10 s (log-normal, sigma 0.5)"""
    problem = _problem(10 / math.exp(0.5**2 / 2), 0.5)
    with simulated(workers=64, threads=16) as client:
        print(_busy(1024, partial(ss.solve_many, problem, 64, client=client, **_polytope(2))))


def _guided_on_64_slots(sigma: float, promise: str, asynchronous: bool) -> str:
    settings = {"budget": 2500, "promise": promise, "asynchronous": asynchronous}
    with simulated(workers=16, threads=4) as client:
        solve = partial(ss.solve, _problem(5, sigma), client=client, **settings)
        return f"{promise}, sigma {sigma}: {_busy(64, solve)}"


def _side_by_side(asynchronous: bool) -> None:
    with ProcessPoolExecutor(4, get_context("spawn")) as executor:  # They mostly sleep.
        cases = product([0.5, 1], ["on-average", "everywhere"])
        for future in [executor.submit(_guided_on_64_slots, *case, asynchronous) for case in cases]:
            print(future.result(), flush=True)


def asynchronous() -> None:
    """a simulated load: one guided run on 16 workers of 4 slots, whose designs sleep (log-normal, median 5 s)"""
    _side_by_side(asynchronous=True)


def synchronous() -> None:
    """the same, but each round waits for its slowest design"""
    _side_by_side(asynchronous=False)


if __name__ == "__main__":
    main(pool, thousand_slots, asynchronous, synchronous)
