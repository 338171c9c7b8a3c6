import os
import signal
import subprocess
import threading

import pytest

import solspace_dist as ss
from solspace_dist.solvers.environment import for_a_child

from ..helpers import ball, is_gone, started, wait_until, write_study

STARTS_AND_HANGS = """\
import subprocess
pids = [subprocess.Popen(["sleep", "600"], start_new_session=True).pid, os.fork() or time.sleep(600)]
pids += subprocess.check_output("setsid sleep 600 >/dev/null & echo $!", shell=True, text=True).split()
if os.getpgrp() == os.getpid():
    pids.append(subprocess.Popen(["/bin/sleep", "600"], env={}).pid)
(HERE / "new").write_text(" ".join(map(str, pids)))
(HERE / "new").rename(HERE / "pids")
time.sleep(600)
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("place", "number"), [(0, signal.SIGKILL), (1, signal.SIGKILL), ("theirs", signal.SIGKILL), (1, signal.SIGTERM)]
)
def test_nothing_outlives_the_client(tmp_path, request, place, number):
    where = ["--workers", place]
    if place == "theirs":
        where = ["--scheduler", request.getfixturevalue("client").scheduler.address]
    study = write_study(tmp_path, STARTS_AND_HANGS)
    with started("run", study, *where, "--set", "start=[0.5, 0.5, 0.5]", "--out", tmp_path / "run") as process:
        wait_until((tmp_path / "pids").exists)
        process.send_signal(number)
        process.wait()
    wait_until(lambda: all(map(is_gone, (tmp_path / "pids").read_text().split())), seconds=20)


def test_what_the_objective_left_running_ends_with_the_run_and_nothing_else_does():
    earlier, meanwhile, left, over = subprocess.Popen(["sleep", "600"]), [], [], threading.Event()
    bystander = threading.Thread(target=lambda: meanwhile.append(subprocess.Popen(["sleep", "600"])) or over.wait())
    server = ss.per_worker(lambda: left.append(subprocess.Popen(["/bin/sleep", "600"], env={})) or left[-1])

    def simulate(x):
        if not bystander.is_alive():
            bystander.start()
            wait_until(lambda: meanwhile)
        return x[0] / 10 if server().poll() is None else None

    try:
        for _ in range(2):  # the second run must not get the handle of the first one's server
            assert not ss.solve(ball(simulate), workers=0, exploration_steps=0).failures
            assert left[-1].wait(10) == -signal.SIGKILL
        assert earlier.poll() is None and meanwhile[0].poll() is None
    finally:
        over.set()
        for process in (earlier, *meanwhile):
            process.kill()
            process.wait()


def test_solvers_keep_the_users_mpi_settings_but_not_the_launchers(monkeypatch):
    users = ["OMPI_MCA_btl", "OMPI_MCA_orte_tmpdir_base", "PMIX_MCA_gds", "OMPI_ALLOW_RUN_AS_ROOT", "OMPI_CC"]
    launchers = ["OMPI_COMM_WORLD_RANK", "OMPI_MCA_ess_base_jobid", "OMPI_MCA_orte_hnp_uri", "PMIX_RANK", "PMI_FD"]
    monkeypatch.setattr(os, "environ", dict.fromkeys(users + launchers, "1"))
    assert list(for_a_child()) == users
