"""Central work, the heat solve, memory and `check`, each beside its baseline."""

import io
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import psutil
from skfem import Basis, ElementQuad2, LinearForm, condense, solve
from skfem.models.poisson import laplace

import solspace_dist as ss
from fem_problems import heat
from solspace_dist.arrays import Floats
from solspace_dist.geometry.trim import trim
from solspace_dist.methods.course import Course
from solspace_dist.methods.paper import trimming
from solspace_dist.paper.experiments import HEAT_START
from solspace_dist.results.check import check_table
from tests.geometry import plain_trim

from .common import main, seconds, trial


def trimming_speed() -> None:
    """every 60th trim of a heat run, against the plain version that the tests keep"""
    with patch.object(trimming, "trim", wraps=trim) as watched:
        ss.solve(ss.load_study("heat:cells=20"), method="polytope", start=HEAT_START, workers=0)
    fast = plain = difference = 0.0
    for space, good, bad, rule in (call.args for call in watched.call_args_list[15::60]):
        outputs: list[Any] = []
        fast += seconds(lambda: outputs.append(trim(space, good, bad, rule)))  # noqa: B023
        plain += seconds(lambda: outputs.append(plain_trim.trim(space, good, bad, rule.min_angle)))  # noqa: B023
        difference = max(difference, np.abs(np.subtract([b.corners for b in outputs[0].blocks], outputs[1])).max())
    print(f"{fast:.3f} s against {plain:.1f} s: {plain / fast:.0f} times faster; vertices differ by {difference:.1e}")


def central_work() -> None:
    """a whole polytope run on heat, and a new process's first trim with and without the cache"""
    trial("polygon", 0, method="polytope", exploration_steps=20)
    spent = []

    def timed(step: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(*arguments: Any) -> Any:
            began = time.process_time()
            answer = step(*arguments)
            spent.append(time.process_time() - began)
            return answer

        return wrapper

    with patch.multiple(Course, ask=timed(Course.ask), tell=timed(Course.tell)):
        total = seconds(lambda: ss.solve(ss.load_study("heat"), method="polytope", start=HEAT_START, workers=0))
    print(f"sampling, trimming, reshaping and growth take {sum(spent):.1f} CPU seconds of a run of {total:.0f} s")
    code = "import solspace_dist as ss; ss.solve(ss.load_study('polygon'), method='polytope', budget=2000, workers=0)"
    with tempfile.TemporaryDirectory() as cache:
        start = partial(subprocess.run, ["env", f"NUMBA_CACHE_DIR={cache}", sys.executable, "-c", code], check=True)
        print(f"a short run takes {seconds(start):.1f} s the first time and {seconds(start):.1f} s after that")


def _afresh(design: Floats) -> Floats:
    def source(v: Any, w: Any) -> Any:
        discs = zip(heat.CENTRES, design.reshape(5, 2), strict=True)
        return v * sum(t * (np.hypot(w.x[0] - x, w.x[1] - y) < r) for (x, y), (r, t) in discs)

    basis = Basis(heat.solver(heat.CELLS).basis.mesh, ElementQuad2(), intorder=4)
    return np.asarray(solve(*condense(laplace.assemble(basis), LinearForm(source).assemble(basis), D=basis.get_dofs())))


def heat_solve() -> None:
    """one evaluation against assembling and solving afresh on the same mesh"""
    design = np.array(HEAT_START)
    reused, afresh = (min(seconds(partial(f, design)) for _ in range(20)) for f in (heat.deviation, _afresh))
    print(f"{1e3 * reused:.2f} ms against {1e3 * afresh:.0f} ms: {afresh / reused:.0f} times faster")


def memory() -> None:
    """the client, with its scheduler, over 200 rounds of heat on two workers"""
    problem, sizes = ss.load_study("heat"), []
    tell = trimming.Trimming.tell

    def noting(*arguments: Any) -> Any:
        sizes.append(psutil.Process().memory_info().rss / 1e6)
        return tell(*arguments)

    with patch.object(trimming.Trimming, "tell", noting):
        ss.solve(problem, method="polytope", start=HEAT_START, exploration_steps=220, consolidation_steps=0, workers=2)
    print(f"{sizes[20]:.0f} MB at round 20, {sizes[120]:.0f} at 120 and {sizes[220]:.0f} at 220; peak {max(sizes):.0f}")
    print(f"the samples of those 200 rounds are {200 * 100 * (11 * 8 + 1) / 1e6:.1f} MB")


def check() -> None:
    """`solspace check` on tables of growing length"""
    result = ss.solve(ss.load_study("rosenbrock"), workers=0)._answer
    with tempfile.TemporaryDirectory() as folder:
        for rows in (100_000, 1_000_000):
            designs = np.random.default_rng(0).uniform(-2, 2, (rows, 4))
            np.savetxt(path := Path(folder, "designs.csv"), designs, "%.8g", ",", header="x1,x2,x3,x4")
            took = seconds(partial(check_table, result, path, None, io.StringIO()))
            print(f"{rows:,} rows: {took:.1f} s, {1e6 * took / rows:.1f} microseconds a row")


if __name__ == "__main__":
    main(trimming_speed, central_work, heat_solve, memory, check)
