"""A solver's processes: those that it leaves, the terminal, suspension, and systems that are not Linux."""

import os
import pty
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest

from solspace_dist.solvers import leftovers, strays
from solspace_dist.solvers.objective import Objective
from solspace_dist.solvers.recipe import Recipe
from solspace_dist.system import processes

from ..helpers import ball, is_gone, wait_until
from .files import sh

ONE_DESIGN = """\
import sys, numpy, solspace_dist as ss
from solspace_dist.solvers.objective import Objective
from solspace_dist.solvers.recipe import Recipe
problem = ss.Problem({objective}, {{"a": [0, 1]}}, {{"f": {{"max": 1}}}}, timeout={timeout})
print(Objective(Recipe.of(problem, None)).evaluate(numpy.array([[0.5]]), False)[0].status)
"""


@pytest.mark.parametrize("detached", ["", "setsid", "env -i"])
def test_a_design_waits_for_the_job_that_its_launcher_left(chain, detached):
    launcher = f"echo f = 0 > out; {detached} sh -c 'sleep 0.2; echo f = 1{{a}} > out' > /dev/null 2>&1 &"
    outcome = chain(sh(launcher), output="out")()
    assert outcome.outputs == (12.5,) and not outcome.doubts


@pytest.mark.parametrize(("timeout", "status"), [(None, "misshapen"), (0.5, "timeout")])
def test_a_job_that_goes_on_writing_is_never_read(chain, monkeypatch, timeout, status):
    monkeypatch.setattr(leftovers, "WORKING_SECONDS", 0.2)
    outcome = chain(sh("while sleep 0.02; do echo f = 1{a}; done &"), timeout=timeout)()
    assert outcome.status == status and (timeout or "make the command wait" in outcome.reason)


def test_an_idle_helper_is_killed_and_waited_for_only_once(chain, tmp_path, monkeypatch):
    monkeypatch.setattr(leftovers, "IDLE_SECONDS", 0.3)
    run = chain(sh(f"setsid sleep 600 & echo $! > {tmp_path}/pid; echo f = 1{{a}}"))
    for _ in range(2):
        outcome = run()
        assert outcome.outputs == (12.5,) and "idle" in outcome.doubts[0].text
        wait_until(lambda: is_gone((tmp_path / "pid").read_text()))
        monkeypatch.setattr(leftovers, "IDLE_SECONDS", 10_000)


@pytest.mark.parametrize(("queued", "timeout", "outputs"), [(0.5, 60, (12.5,)), (600, 0.3, None)])
def test_an_idle_job_is_waited_for_while_the_outputs_are_missing(chain, monkeypatch, queued, timeout, outputs):
    monkeypatch.setattr(leftovers, "IDLE_SECONDS", 0.05)
    monkeypatch.setattr(leftovers, "WORKING_SECONDS", timeout)
    outcome = chain(sh(f"(sleep {queued}; echo f = 1{{a}} > out; exec true) &"), output="out")()
    assert outcome.outputs == outputs and (outputs or "make the command wait" in outcome.reason)


def test_a_helper_of_one_step_lives_until_the_last_has_ended(chain, monkeypatch):
    monkeypatch.setattr(leftovers, "IDLE_SECONDS", 0.1)
    steps = [
        sh("mkfifo ask; (read a < ask; echo $a > told) &"),
        sh("echo f = 1{a} > ask; until [ -s told ]; do sleep 0.01; done; cat told"),
    ]
    assert chain(steps=steps, timeout=30)().outputs == (12.5,)


@pytest.mark.slow
def test_a_solver_that_touches_the_terminal_is_not_stopped():
    solver = sh("stty sane < /dev/tty; read key < /dev/tty; echo f = 1{a}")
    script = "import os; os.close(os.open(os.ttyname(0), os.O_RDWR)); open('/dev/tty')\n"
    script += ONE_DESIGN.format(objective=f"ss.Command({solver})", timeout=None)
    ours, theirs = pty.openpty()
    options = {"stdin": theirs, "stdout": subprocess.PIPE, "start_new_session": True, "timeout": 60}
    try:
        assert subprocess.run([sys.executable, "-c", script], **options).stdout == b"ok\n"
    finally:
        os.close(ours)
        os.close(theirs)


@pytest.mark.slow
def test_time_spent_suspended_does_not_count_toward_the_timeout(tmp_path):
    """Each solver stops itself, and one of each kind its worker too, as a queue would."""
    objectives = [
        "ss.Command(['sh', '-c', 'echo $$ > {pid}; kill -STOP {worker} $$; sleep 0.2; echo f = 1{{a}}'])",
        "lambda x: __import__('os').system('echo $PPID > {pid}; kill -STOP {worker} $PPID; sleep 0.2')",
    ]
    runs = {}
    for k, (objective, worker) in enumerate((o, w) for o in objectives for w in ("", "$WORKER")):
        script = "import os; os.environ['WORKER'] = str(os.getpid())\n"
        script += ONE_DESIGN.format(objective=objective.format(pid=tmp_path / str(k), worker=worker), timeout=3)
        runs[tmp_path / str(k)] = subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE)
    wait_until(lambda: all(path.exists() for path in runs))
    time.sleep(3.5)
    for path, worker in runs.items():
        worker.send_signal(signal.SIGCONT)
        os.kill(int(path.read_text()), signal.SIGCONT)
    assert [worker.communicate()[0] for worker in runs.values()] == [b"ok\n"] * 4


def test_a_copied_program_is_not_busy_because_another_thread_started_a_process(tmp_path):
    program, forked = tmp_path / "solver", tmp_path / "forked"
    slow_start = partial(
        processes.ProcessGroup, ["true"], os.environ, preexec_fn=lambda: forked.touch() or time.sleep(0.3)
    )
    with ThreadPoolExecutor(1) as other_thread:
        with program.open("wb") as file:
            file.write(b"#!/bin/sh\n")
            other = other_thread.submit(slow_start)
            wait_until(forked.exists)
        program.chmod(0o755)
        group = processes.ProcessGroup([program], os.environ)
    assert group.process.wait() == 0
    group.kill()
    other.result().kill()


def test_what_an_objective_left_running_ends_without_proc(monkeypatch):
    monkeypatch.setattr(processes, "Path", lambda path: Path(str(path).replace("/proc/", "/no-proc/")))
    with strays.watched():
        child = subprocess.Popen(["sleep", "600"])
    assert child.wait(30) == -signal.SIGKILL


@pytest.mark.parametrize("isolated", [False, True])
def test_strays_end_where_environments_cannot_be_read(monkeypatch, isolated):
    """As on macOS. This one has left its parent, its group and its session."""

    def hidden(process):
        raise psutil.AccessDenied(process.pid)

    def simulate(x):
        return float(subprocess.check_output("setsid sleep 600 >&- & echo $!", shell=True))

    monkeypatch.setattr(psutil.Process, "environ", hidden)
    with strays.watched() as home, closing(Objective(Recipe.of(ball(simulate), None), home=home)) as objective:
        (pid,) = objective.evaluate_one(np.zeros(3), isolated).outputs
    wait_until(lambda: is_gone(pid))


@pytest.mark.slow
def test_timeouts_and_commands_work_without_posix(chain, tmp_path, monkeypatch):
    monkeypatch.setattr(processes, "HAS_POSIX", False)
    monkeypatch.setattr(processes, "_OWN_SESSION", {})
    for name in ("killpg", "getpgid", "getpgrp"):
        monkeypatch.delattr(os, name)
    objective = Objective(Recipe.of(ball(lambda x: time.sleep(600 * x[0]) or 0.1, timeout=1), None))
    with strays.watched():
        assert [outcome.status for outcome in objective.evaluate(np.eye(3)[1::-1], False)] == ["ok", "timeout"]
        assert chain(sh(f"sleep 600 & echo $! > {tmp_path}/pid; wait", "{a}"), timeout=1)().status == "timeout"
        wait_until(lambda: is_gone((tmp_path / "pid").read_text()))
