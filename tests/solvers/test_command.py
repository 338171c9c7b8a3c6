import os
import signal
import threading

import numpy as np
import pytest

import solspace_dist as ss
from solspace_dist.solvers.reading import parse_text

from ..helpers import QUICK, ROOT, STUDY, answer, ball, is_gone, journal, started, wait_until

SPHERE = 'BEGIN { printf "f = %.17g\\n", (a - .5)^2 + (b - .5)^2 + (c - .5)^2 }'
AWK = ["awk", "-v", "a={a}", "-v", "b={b}", "-v", "c={c}"]


@pytest.mark.parametrize(
    "text",
    [
        '{"mass": 1500, "Stress": -0.25, "other": "x"}',
        'starting\n{\n "stress": -0.25,\n "mass": 1.5e3\n}\ndone',
        '{"mass": 1, "stress": 1}\n{"mass": 1500, "stress": -0.25}',
        "[INFO] go\n[1500, -0.25]",
        "mass = 7\nMASS = 7\nmass = 1.5D+03 kg\r\nstress: -.25\nyield stress = 9\nmax_stress = 4",
        "MASS=1500, STRESS=-2.5d-1",
        "result: mass = 1500 and stress = -0.25",
        "step 1 of 2\n 1.5D+03  -2.5E-01\n",
        "1500\n-0.25",
        "1 0.5\n2 0.1\n1500,-0.25",
        "0.15+004 -0.25",
    ],
)
def test_outputs_are_read(text):
    assert parse_text(text, ("mass", "stress")).outputs == (1500, -0.25)


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("", "unreadable"),
        ("mass = 1", "unreadable"),
        ("1 2 3", "unreadable"),
        ("mass = 1,5\nstress = 2", "unreadable"),
        ("mass = 1\nstress = 2\nstress = *****", "unreadable"),
        ('{"mass": "heavy", "stress": 1}', "unreadable"),
        ("mass = NaN\nstress = 1", "non-finite"),
        ("1 -Infinity", "non-finite"),
    ],
)
def test_doubtful_outputs_are_failures(text, status):
    assert parse_text(text, ("mass", "stress")).status == status


def test_any_number_survives_fortran_and_c_formats():
    rng = np.random.default_rng(0)
    for value in rng.standard_normal(200) * 10.0 ** rng.integers(-200, 200, 200):
        for text in (f"{value:.17e}", f"f = {value:.17E}".replace("E", "D"), f'{{"f": {value}}}'):
            assert parse_text(text, ("f",)).outputs == (value,)


def test_a_command_gives_the_result_of_the_same_function(client):
    assert answer(ss.solve(ball(ss.Command([*AWK, SPHERE])), client=client)) == answer(ss.solve(ball(), workers=0))


def test_the_example_runs_and_keeps_a_limited_number_of_failed_folders(tmp_path):
    problem = ss.load_study(ROOT / "examples/external-solver/study.toml")
    result = ss.solve(problem, workers=0, out=tmp_path, **QUICK | {"batch_size": 150, "exploration_steps": 1})
    assert result.failures["exit"] > 10 and len(list((tmp_path / "failed").iterdir())) == 10
    assert "too tight" in (tmp_path / "failed/1/stderr.txt").read_text()
    assert "{" not in (tmp_path / "failed/1/spring.inp").read_text()
    assert "exit status 3: the coil is too tight" in next(row["reason"] for row in journal(tmp_path) if row["reason"])


def test_no_shell_no_shared_folder_and_no_mpi_variables(tmp_path, monkeypatch):
    monkeypatch.setenv("OMPI_COMM_WORLD_RANK", "2")
    monkeypatch.setenv("PMIX_RANK", "2")
    solver = tmp_path / "my solver"
    solver.write_text(
        '#!/bin/sh\n[ "$1" = \'$(touch x); *\' ] && [ ! -e seen ] && [ -z "$OMPI_COMM_WORLD_RANK$PMIX_RANK" ] &&\n'
        'touch seen && echo "$2"'
    )
    solver.chmod(0o755)
    command = ss.Command(["./my solver", "$(touch x); *", "{a}"], folder=tmp_path, scratch="scratch")
    assert not ss.solve(ball(command), workers=0, exploration_steps=0).failures
    assert not list((tmp_path / "scratch").iterdir())


def test_a_command_that_hangs_is_killed_with_its_children(tmp_path):
    script = f'case $0 in 0.9*) sleep 600 & echo $! >> {tmp_path}/pids; wait;; esac; echo "$0"'
    result = ss.solve(ball(ss.Command(["sh", "-c", script, "{a}"]), timeout=0.7), workers=0, exploration_steps=0)
    assert list(result.failures) == ["timeout"]
    wait_until(lambda: all(map(is_gone, (tmp_path / "pids").read_text().split())))


def test_an_interrupt_kills_solvers_on_a_cluster_that_lives_on(client, tmp_path):
    def interrupt():
        wait_until(lambda: (tmp_path / "pids").exists() and len((tmp_path / "pids").read_text().split()) == 2)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        ss.solve(ball(ss.Command(["sh", "-c", f"echo $$ >> {tmp_path}/pids; sleep 600", "{a}"])), client=client)
    wait_until(lambda: all(map(is_gone, (tmp_path / "pids").read_text().split())))


def test_solvers_die_with_a_client_that_is_killed(tmp_path):
    command = f'command = ["sh", "-c", "sleep 600 & echo $! > {tmp_path}/pid; wait", "{{a}}"]\nscratch = "scratch"'
    (tmp_path / "study.toml").write_text(STUDY.replace('python = "model.py:simulate"', command))
    with started("run", tmp_path / "study.toml", "--workers", 1, "--out", tmp_path / "run") as process:
        pid = wait_until(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text().strip())
        os.kill(process.pid, signal.SIGKILL)
    wait_until(lambda: is_gone(pid))
