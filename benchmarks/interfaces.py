"""Every command and public function, on a small input and on one ten times as large."""

import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .common import main

# A pressure vessel, which no other benchmark or test uses, so that nothing has been tuned to it.
MODEL = """\
import math


def simulate(design):
    shell, head, radius, length = design[:4]
    volume = math.pi * radius**2 * (length + 4 / 3 * radius)
    mass = 7850 * 2 * math.pi * radius * (length * shell + 2 * radius * head)
    stress = 2e6 * radius * max(1 / shell, 0.5 / head)
    return {"volume": volume, "mass": mass, "stress": stress}
"""
STUDY = """\
groups = [["shell", "radius"]]

[variables]
shell = [0.005, 0.05]
head = [0.003, 0.03]
radius = [0.3, 1.5]
length = [1, 6]

[requirements]
volume = { min = 5 }
mass = { max = 6000 }
stress = { max = 120e6 }

[objective]
python = "model.py:simulate"

[settings]
purity = 0.95
"""
SESSION = """\
problem = ss.load_study("study.toml")
with ss.Session(problem, budget={simulations}, out=False) as session:
    while not session.done:
        designs = session.ask()
        session.tell(designs, list(map(problem.objective, designs)))
"""
SIMULATIONS = 300
ROWS = 20_000
CONSTANTS = 15


@dataclass(frozen=True)
class Cost:
    seconds: float  # of CPU, start-up and child processes included
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.megabytes:.0f} MB"


def cost_of(arguments: list[str], folder: Path, **environment: str) -> Cost:
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(arguments, cwd=folder, env=os.environ | environment, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 3):
        raise RuntimeError(f"{arguments} failed: {(folder / 'log').read_text()[-2000:]}")
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def command(line: str) -> list[str]:
    return [sys.executable, "-m", "solspace_dist", *line.split()]


def program(code: str) -> list[str]:
    return [sys.executable, "-c", f"import pandas as pd\nimport solspace_dist as ss\n{code}"]


def costs(scale: int, folder: Path) -> dict[str, Cost]:
    simulations = SIMULATIONS * scale
    constants = "".join(f"c{k} = {k}\n" for k in range(CONSTANTS * scale))
    (folder / "model.py").write_text(MODEL)
    (folder / "study.toml").write_text(STUDY)
    (folder / "wide.toml").write_text(STUDY.replace("\n[requirements]", f"{constants}\n[requirements]"))
    designs = np.random.default_rng(0).uniform([0.005, 0.003, 0.3, 1], [0.05, 0.03, 1.5, 6], (ROWS * scale, 4))
    np.savetxt(folder / "designs.csv", designs, "%.6g", ",", header="shell,head,radius,length", comments="")

    run = f"run study.toml --budget {simulations} --workers 2"
    steps = {
        "`try`, by its variables": command("try wide.toml"),
        "`run`": command(f"{run} --out run"),
        "`resume` of a finished run": command("resume run --workers 2"),
        "`status`": command("status run"),
        "`report`": command("report run"),
        "`export`": command("export run"),
        "`check`, by its rows": command("check run designs.csv"),
        "`nominal`": command("nominal run --workers 2"),
        "`load`": program("ss.load('run').summary()"),
        "`predict`, by its rows": program("ss.load('run').predict(pd.read_csv('designs.csv'))"),
        "`contains`, by its rows": program("ss.load('run').space.contains(pd.read_csv('designs.csv'))"),
        "`verify`": command(f"verify run --samples {simulations} --workers 2"),
        "`Session`": program(SESSION.format(simulations=simulations)),
    }
    with tempfile.TemporaryDirectory() as cache:
        first = cost_of(command(f"{run} --out first"), folder, NUMBA_CACHE_DIR=cache)
        measured = {name: cost_of(arguments, folder, NUMBA_CACHE_DIR=cache) for name, arguments in steps.items()}
    return measured | {"`run`, before Numba has compiled": first}


def table() -> None:
    """CPU time and peak memory of whole processes, for 300 and 3,000 simulations or 20,000 and 200,000 rows"""
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        small = costs(1, Path(first))
        large = costs(10, Path(second))
    for name in small:
        print(f"| {name} | {small[name]} | {large[name]} | {large[name].seconds / small[name].seconds:.1f} |")


if __name__ == "__main__":
    main(table)
