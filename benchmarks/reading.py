"""A column of a large table, beside `pandas.read_csv` on the same rows."""

import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

import solspace_dist as ss
from solspace_dist.solvers.objective import Objective
from solspace_dist.solvers.recipe import Recipe

from .common import main

SIZE = 50_000_000
REPEATS = 5
PEAK = {"take": "max", "file": "table"}

# The heading, the form of a row, the rows on a page, the `read`, and what pandas is told.
TABLES: dict[str, tuple[str, str, int | None, dict[str, Any], str]] = {
    "fixed fields": ("STRESSES\n", "%8d %13.6E %13.6E %13.6E\n", None, {"after": "STRESSES", "column": 4}, r"\s+"),
    "CSV": ("node,x,y,stress\n", "%d,%.8g,%.8g,%.8g\n", None, {"key": "stress"}, ","),
    "pages of 50 rows": (
        "1  WING  PAGE 7\n\nSTRESSES\n  POINT  TYPE  X  Y  MISES\n",
        "%8d  G %13.6E %13.6E %13.6E\n",
        50,
        {"after": "STRESSES", "column": -1},
        r"\s+",
    ),
}


def large_table() -> None:
    """the CPU time and the added peak memory of one design that writes 50 MB, with the search for `fail_on`"""
    for name, (heading, form, page, read, separator) in TABLES.items():
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            _in_a_new_process(_write, folder, heading, form, page)
            ours, theirs = [], []
            for _ in range(REPEATS):
                ours.append(_in_a_new_process(_measured, _by_solspace, folder, read))
                theirs.append(_in_a_new_process(_measured, _by_pandas, folder, separator))
        (value, seconds, memory), (expected, their_seconds, their_memory) = (
            map(median, zip(*runs, strict=True)) for runs in (ours, theirs)
        )
        if not np.isclose(value, expected):
            raise RuntimeError(f"{name}: {value} was read, but pandas gives {expected}")
        print(
            f"{name}: {seconds:.2f} s against {their_seconds:.2f} s ({seconds / their_seconds:.2f} times), "
            f"{memory:.0f} MB against {their_memory:.0f} MB ({memory / their_memory:.2f} times)"
        )


def _write(folder: Path, heading: str, form: str, page: int | None) -> None:
    count = SIZE // len(form % (500_000, np.pi, -np.pi, np.pi))
    values = np.random.default_rng(0).normal(0, 100, (count, 3)).tolist()
    rows = [form % (k, *row) for k, row in enumerate(values, start=1)]
    pages = ("".join([heading, *rows[k : k + (page or count)]]) for k in range(0, count, page or count))
    (folder / "table").write_text("".join(pages))
    (folder / "rows").write_text("".join(rows))


def _by_solspace(folder: Path, read: dict[str, Any]) -> Callable[[], float]:
    command = ss.Command(["sh", "-c", f"cp {folder / 'table'} table", "{a}"])
    problem = ss.Problem(command, {"a": [0, 1]}, {"stress": {"max": 1, "read": PEAK | read}})
    objective = Objective(Recipe.of(problem, None))
    return lambda: (objective.evaluate_one(np.array([0.5]), False).outputs or [np.nan])[0]


def _by_pandas(folder: Path, separator: str) -> Callable[[], float]:
    return lambda: float(pd.read_csv(folder / "rows", sep=separator, header=None).iloc[:, -1].max())


def _measured(prepare: Callable[..., Callable[[], float]], *arguments: Any) -> tuple[float, float, float]:
    work = prepare(*arguments)
    before, began = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    value = work()
    seconds = time.process_time() - began
    return value, seconds, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1000


def _in_a_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


if __name__ == "__main__":
    main(large_table)
