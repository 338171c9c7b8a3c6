import os
import signal
import threading

import pytest

import solspace_dist as ss

from ..helpers import QUICK, ROOT, STUDY, answer, ball, is_gone, journal, started, wait_until

SPHERE = 'BEGIN { printf "f = %.17g\\n", (a - .5)^2 + (b - .5)^2 + (c - .5)^2 }'
AWK = ["awk", "-v", "a={a}", "-v", "b={b}", "-v", "c={c}"]
ABC = ["{a}", "{b}", "{c}"]


@pytest.mark.slow
def test_a_command_gives_the_result_of_the_same_function(client):
    assert answer(ss.solve(ball(ss.Command([*AWK, SPHERE])), client=client)) == answer(ss.solve(ball(), workers=0))


@pytest.mark.slow
def test_the_example_runs_and_keeps_a_limited_number_of_failed_folders(tmp_path):
    problem = ss.load_study(ROOT / "examples/external-solver/study.toml")
    result = ss.solve(problem, workers=0, out=tmp_path, **QUICK | {"batch_size": 150, "exploration_steps": 1})
    assert result.failures["exit"] > 10 and len(list((tmp_path / "failed").iterdir())) == 10
    assert "too tight" in (tmp_path / "failed/1/stderr.txt").read_text()
    assert "{" not in (tmp_path / "failed/1/spring.inp").read_text()
    assert "exit status 3: the coil is too tight" in next(row["reason"] for row in journal(tmp_path) if row["reason"])


@pytest.mark.slow
def test_no_shell_no_shared_folder_and_no_mpi_variables(tmp_path, monkeypatch):
    monkeypatch.setenv("OMPI_COMM_WORLD_RANK", "2")
    monkeypatch.setenv("PMIX_RANK", "2")
    solver = tmp_path / "my solver"
    solver.write_text(
        '#!/bin/sh\n[ "$1" = \'$(touch x); *\' ] && [ ! -e seen ] && [ -z "$OMPI_COMM_WORLD_RANK$PMIX_RANK" ] &&\n'
        'touch seen && echo "$2"'
    )
    solver.chmod(0o755)
    command = ss.Command(["./my solver", "$(touch x); *", *ABC], folder=tmp_path, scratch="scratch")
    assert not ss.solve(ball(command), workers=0, exploration_steps=0).failures
    assert not list((tmp_path / "scratch").iterdir())


@pytest.mark.slow
def test_a_command_that_hangs_is_killed_with_its_children(tmp_path):
    script = f'case $0 in 0.9*) sleep 600 & echo $! >> {tmp_path}/pids; wait;; esac; echo "$0"'
    result = ss.solve(ball(ss.Command(["sh", "-c", script, *ABC]), timeout=0.7), workers=0, exploration_steps=0)
    assert list(result.failures) == ["timeout"]
    wait_until(lambda: all(map(is_gone, (tmp_path / "pids").read_text().split())))


@pytest.mark.slow
def test_an_interrupt_kills_solvers_on_a_cluster_that_lives_on(client, tmp_path):
    def interrupt():
        wait_until(lambda: (tmp_path / "pids").exists() and len((tmp_path / "pids").read_text().split()) == 2)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        ss.solve(ball(ss.Command(["sh", "-c", f"echo $$ >> {tmp_path}/pids; sleep 600", *ABC])), client=client)
    wait_until(lambda: all(map(is_gone, (tmp_path / "pids").read_text().split())))


@pytest.mark.slow
def test_solvers_die_with_a_client_that_is_killed(tmp_path):
    command = f'command = ["sh", "-c", "sleep 600 & echo $! > {tmp_path}/pid; wait", "{{a}} {{b}} {{c}}"]'
    command += '\nscratch = "scratch"'
    (tmp_path / "study.toml").write_text(STUDY.replace('python = "model.py:simulate"', command))
    with started("run", tmp_path / "study.toml", "--workers", 1, "--out", tmp_path / "run") as process:
        pid = wait_until(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text().strip())
        os.kill(process.pid, signal.SIGKILL)
    wait_until(lambda: is_gone(pid))
