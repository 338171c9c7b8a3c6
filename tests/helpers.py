import json
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np
import psutil
from click.testing import CliRunner

import solspace_dist as ss
from solspace_dist import cli
from solspace_dist.study.problem import meets

from . import warm

ROOT = Path(__file__).parent.parent
SOLSPACE = [sys.executable, "-m", "solspace_dist"]
QUICK = {
    "method": "polytope",
    "batch_size": 30,
    "exploration_steps": 6,
    "consolidation_steps": 3,
    "certificate_samples": 60,
}
OWN_CLUSTER = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 30, "threads_per_worker": 1}
BALL = "float(sum((x - 0.5) ** 2))"
STUDY = """\
groups = [["a", "b"]]

[variables]
a = [0, 1]
b = { lower = 0, upper = 1, unit = "m" }
c = [0, 1]

[requirements]
f = { max = 0.16 }

[objective]
python = "model.py:simulate"

[settings]
""" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in QUICK.items())


def ball(objective=None, **options):
    """Good designs lie within 0.4 of the middle of a cube."""
    return ss.Problem(
        objective or (lambda x: float(sum((x - 0.5) ** 2))),
        {"a": [0, 1], "b": [0, 1], "c": [0, 1]},
        {"f": {"max": 0.16}},
        [["a", "b"]],
        **{"settings": QUICK, **options},
    )


def write_study(folder, body="", study=STUDY):
    """The same problem as files. `body` runs at the start of each evaluation."""
    folder.mkdir(exist_ok=True)
    head = "import os, signal, time\nfrom pathlib import Path\nHERE = Path(__file__).parent\n\ndef simulate(x):\n"
    (folder / "model.py").write_text(head + textwrap.indent(f"{textwrap.dedent(body)}\nreturn {BALL}\n", "    "))
    (folder / "study.toml").write_text(study)
    return folder / "study.toml"


def solspace(*arguments, status=None, **options):
    """Only a command that may start workers, or that needs special `options`, gets a new interpreter."""
    words = list(map(str, arguments))
    starts_workers = words[0] in ("run", "resume", "verify", "reproduce") and "--workers 0" not in " ".join(words)
    if (starts_workers and status != 2 and "--preview" not in words) or options.keys() - {"cwd"}:
        done = subprocess.run([*SOLSPACE, *words], capture_output=True, text=True, **options)
    else:
        done = warm.run(words, **options)
    assert done.returncode in _statuses(status), done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def output_of(*arguments, status=None):
    """Of a command that runs in this process, which is far quicker. Its errors are raised."""
    done = CliRunner().invoke(cli.solspace, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code in _statuses(status), done.output
    return done.stdout


def _statuses(status):
    """Whether a short run ends certified is often a matter of its seed, so only a test that says so asks for it."""
    return (0, 3) if status is None else (status,)


def started(*arguments, **options):
    command = [*SOLSPACE, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def journal(folder):
    path = folder / "journal.jsonl"
    return [json.loads(line) for line in path.read_text().split("\n")[:-1]] if path.exists() else []


def answer(result):
    if isinstance(result, Path):
        result = ss.load(result)
    return [block.to_dict() for block in result.space.blocks], result.certificate, result.evaluations


def purity(problem, result, samples=40_000):
    """The true purity, for a vectorized problem."""
    outputs = problem.objective(result.space.draw(samples, seed=1))
    return meets(problem, np.reshape(outputs, (samples, -1))).all(axis=1).mean()


def is_gone(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def interrupted_after(count, objective=lambda x: sum((x - 0.5) ** 2), **options):
    calls = []

    def simulate(x):
        if len(calls) == count:
            raise KeyboardInterrupt
        calls.append(x)
        return objective(x)

    return ball(simulate, **options)
