import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import solspace_dist as ss
from solspace_dist.dispatch.clusters import launched, queues
from solspace_dist.dispatch.clusters.config import read_cluster_file

from ..helpers import ROOT, SOLSPACE, answer, ball, journal, started, wait_until, write_study

SLURM = """\
backend = "slurm"
jobs = 2
[options]
cores = 1
memory = "1GB"
walltime = "00:10:00"
log_directory = "logs"
scheduler_options = { host = "127.0.0.1" }
worker_extra_args = ["--host", "127.0.0.1"]
"""
ON_LOOPBACK = '[options]\nhost = "127.0.0.1"\n[scheduler]\nhost = "127.0.0.1"\n'
# mpirun listens on every interface, so it gets a network that has only loopback.
ONLY_LOOPBACK = "ip link set lo up && ip addr add 127.0.0.2/8 dev lo"
ONLY_SAMPLES = {
    "method": "box",
    "exploration_steps": 0,
    "consolidation_steps": 0,
    "certificate_samples": 3,
    "start": [0.5],
}
SLOW_UNTIL_TOLD = "time.sleep(0 if (HERE / 'go').exists() else 0.3)"
FIRST_CRASHES = (
    "if not (HERE / 'crashed').exists():\n    (HERE / 'crashed').touch()\n    os.kill(os.getpid(), signal.SIGKILL)"
)
DONE = (0, 3)  # certified or not
pytestmark = pytest.mark.slow


def needs(*programs):
    missing = [name for name in programs if not shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin")]
    return pytest.mark.skipif(bool(missing) or os.geteuid() != 0, reason=f"needs root and {', '.join(programs)}")


def on_slurm(test):
    # Only our own one-node SLURM will do: these tests cancel jobs.
    conf = Path(os.environ.get("SLURM_CONF", ""))
    ours = conf.is_file() and "ClusterName=solspace" in conf.read_text()
    skip = pytest.mark.skipif(not ours, reason="needs the SLURM of cluster/one-node-slurm.sh")
    return pytest.mark.xdist_group("slurm")(skip(test))


def jobs():
    return subprocess.check_output(["squeue", "--noheader", "--format=%i", "--states=PD,R"], text=True).split()


def assert_undisturbed_over_tls(run):
    assert answer(run) == answer(ss.solve(ball(), workers=0))
    assert all(row["worker"].startswith("tls://127.0.0.") for row in journal(run))


def cluster_file(folder, text):
    (folder / "cluster.toml").write_text(text)
    return folder / "cluster.toml"


@pytest.mark.parametrize("backend", ["ssh", "srun", "mpi"])
def test_the_other_shipped_files_are_valid(backend):
    assert read_cluster_file(ROOT / f"cluster/{backend}.toml").backend == backend


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('backend = "slurn"', "did you mean 'slurm'"),
        ('backend = "ssh"', "needs a list of `hosts`"),
        ('backend = "srun"\njobs = 3', "no use for 'jobs'"),
        (SLURM + "wall_time = 1", "wall_time"),
    ],
)
def test_bad_cluster_files(tmp_path, text, message):
    with pytest.raises(ss.InputError, match=message):
        ss.solve(ball(), cluster=cluster_file(tmp_path, text))


def test_importing_dask_jobqueue_leaves_ctrl_c_alone_even_off_the_main_thread():
    code = (
        "import signal, sys, threading; from solspace_dist.dispatch.clusters.job_script import import_jobqueue\n"
        "before = signal.getsignal(2); thread = threading.Thread(target=import_jobqueue); thread.start()\n"
        "thread.join(); print('dask_jobqueue' in sys.modules, signal.getsignal(2) is before)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["True", "True"]


@on_slurm
def test_slurm_jobs_that_are_killed_are_replaced_and_all_are_cancelled_at_exit(tmp_path):
    late = 'job_script_prologue = ["sleep 5"]\n'  # so that a progress line falls into the wait
    run, cluster = tmp_path / "run", cluster_file(tmp_path, SLURM + late)
    with started(
        "run", write_study(tmp_path, SLOW_UNTIL_TOLD), "--cluster", cluster, "--out", run, cwd=tmp_path
    ) as process:
        wait_until(lambda: len({row["worker"] for row in journal(run)}) == 2)
        subprocess.run(["scancel", *jobs()], check=True)
        (tmp_path / "go").touch()
        errors = process.communicate()[1]
    assert process.returncode in DONE and "jobs in the queue" in errors and "submitting again" in errors, errors
    assert_undisturbed_over_tls(run)
    assert not jobs()


@on_slurm
def test_ctrl_c_cancels_jobs_that_still_wait(tmp_path):
    cluster = cluster_file(tmp_path, SLURM + 'job_extra_directives = ["--hold"]')
    with started("run", "polygon", "--cluster", cluster, cwd=tmp_path) as process:
        wait_until(lambda: len(jobs()) == 2)
        process.send_signal(signal.SIGINT)
        process.communicate()
    assert process.returncode == 130 and not jobs()


@on_slurm
def test_jobs_that_never_connect_or_are_refused_end_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(queues, "_FIRST_PAUSE_SECONDS", 0.3)
    one_job = SLURM.replace("jobs = 2", "jobs = 1")
    with pytest.raises(ss.RunError, match=r"ended before a worker.*no such module"):
        prologue = 'job_script_prologue = ["echo no such module >&2; exit 1"]'
        ss.solve(ball(), cluster=cluster_file(tmp_path, one_job + prologue))
    with pytest.raises(ss.RunError, match="invalid partition"):
        ss.solve(ball(), cluster=cluster_file(tmp_path, one_job + 'queue = "nowhere"'))


@on_slurm
def test_the_shipped_job_script_runs_inside_an_allocation_and_survives_a_crash(tmp_path):
    cluster = cluster_file(tmp_path, f'backend = "srun"\n{ON_LOOPBACK}')
    environment = os.environ | {
        "SOLSPACE_CLUSTER": str(cluster),
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
    }
    script = [ROOT / "cluster/srun.sbatch", write_study(tmp_path, FIRST_CRASHES), tmp_path / "run"]
    subprocess.run(["sbatch", "--ntasks=2", "--output=log", *script], cwd=tmp_path, env=environment, check=True)
    wait_until(lambda: not jobs())
    assert "Saved" in (tmp_path / "log").read_text()
    assert_undisturbed_over_tls(tmp_path / "run")


@on_slurm
@needs("mpirun", "unshare", "ip")
def test_a_solver_of_two_cores_calls_mpirun_in_a_job_of_a_user_with_a_space_in_their_home(tmp_path, monkeypatch):
    (home := tmp_path / "my home").mkdir()
    monkeypatch.chdir(home)
    monkeypatch.setenv("HOME", str(home))
    ranks = "mpirun --allow-run-as-root --mca oob_tcp_if_include lo -n {cores} printenv OMP_NUM_THREADS"
    solver = ["unshare", "-n", "sh", "-c", f'{ONLY_LOOPBACK} && echo "{{a}}" >a && echo f = $({ranks} | grep -c 2)']
    problem = ss.Problem(ss.Command(solver), {"a": [0, 1]}, {"f": {"min": 2, "max": 2}}, cores=2)
    cluster = cluster_file(home, SLURM.replace("jobs = 2", "jobs = 1").replace("cores = 1", "cores = 3"))
    result = ss.solve(problem, cluster=cluster, out="run", **ONLY_SAMPLES)
    assert not result.failures and result.certificate.bad == 0
    assert len({row["worker"] for row in journal(home / "run")}) == 1


@needs("qsub", "sge_qmaster", "sge_execd", "unshare", "ip")
def test_grid_engine_with_a_job_that_it_cannot_start(tmp_path):
    """The first job is sent to a log folder that does not exist, which puts it in the state Eqw."""
    (tmp_path / "qsub").write_text('#!/bin/sh\nmkdir once 2>&- && set -- -o /no/such/log "$@"\nexec /usr/bin/qsub "$@"')
    (tmp_path / "qsub").chmod(0o755)
    cluster = cluster_file(
        tmp_path, SLURM.replace("slurm", "sge").replace("jobs = 2", "jobs = 1") + 'job_extra_directives = ["-V"]'
    )
    run = [*SOLSPACE, "run", write_study(tmp_path), "--cluster", cluster, "--out", "run"]
    script = 'PATH=$PWD:$PATH "$@"; status=$?; until [ -z "$(qstat)" ]; do sleep 0.2; done; exit $status'
    command = [ROOT / "cluster/one-node-sge.sh", "sh", "-c", script, "sh", *run]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert done.returncode in DONE and "Eqw" in done.stderr and "/no/such/log" in done.stderr, done.stderr
    assert_undisturbed_over_tls(tmp_path / "run")


@needs("mpirun", "unshare", "ip")
def test_mpirun_of_a_script_that_imports_mpi4py_with_a_crash_and_a_solver_that_calls_mpirun(tmp_path):
    mpirun = "mpirun --allow-run-as-root --oversubscribe --mca oob_tcp_if_include lo --mca btl self,vader"
    nested = f"\nif not (HERE / 'nested').exists():\n    assert os.system(f'{mpirun} -n 2 touch {{HERE}}/nested') == 0"
    study = write_study(
        tmp_path, f"assert os.environ['OMP_NUM_THREADS'] == '1' and os.environ['OMPI_MCA_btl']\n{FIRST_CRASHES}{nested}"
    )
    cluster = cluster_file(tmp_path, 'backend = "mpi"\n[options]\ninterface = "lo"')
    script = f'{ONLY_LOOPBACK} && exec {mpirun} -n 4 "$@"'
    (tmp_path / "script.py").write_text(
        "from mpi4py import MPI\nfrom solspace_dist.cli import main\nif __name__ == '__main__':\n    main()"
    )
    command = [sys.executable, tmp_path / "script.py", "run", study, "--cluster", cluster, "--out", tmp_path / "run"]
    done = subprocess.run(["unshare", "-n", "sh", "-c", script, "sh", *command], capture_output=True, text=True)
    assert done.returncode in DONE and done.stdout.count("The blocks span") == 1, done.stderr
    assert_undisturbed_over_tls(tmp_path / "run")


@pytest.fixture
def ssh(tmp_path):
    """The ssh command for a private server on loopback."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    key = tmp_path / "key"
    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key], check=True)
    (tmp_path / "known").write_text(f"[127.0.0.1]:{port} {key.with_suffix('.pub').read_text()}")
    Path("/run/sshd").mkdir(exist_ok=True)
    options = ["ListenAddress=127.0.0.1", f"AuthorizedKeysFile={key}.pub", "StrictModes=no", f"PidFile={tmp_path}/pid"]
    options += ["PasswordAuthentication=no", "UsePAM=yes", "KbdInteractiveAuthentication=no"]
    server = subprocess.Popen(
        ["/usr/sbin/sshd", "-D", "-f", os.devnull, "-h", key, f"-p{port}", *(f"-o{o}" for o in options)]
    )
    wait_until((tmp_path / "pid").exists)
    yield [
        "ssh",
        "-F",
        os.devnull,
        "-i",
        str(key),
        f"-p{port}",
        f"-oUserKnownHostsFile={tmp_path}/known",
        "-oBatchMode=yes",
    ]
    server.terminate()
    server.wait()


@needs("ssh", "sshd")
def test_ssh_hosts(tmp_path, ssh, monkeypatch, caplog):
    hosts = [f"{user}@127.0.0.1" for user in (getpass.getuser(), "no-such-user")]
    head = f'backend = "ssh"\nhosts = {json.dumps(hosts)}\nlauncher = {json.dumps(ssh)}\n'
    ss.solve(ball(), cluster=cluster_file(tmp_path, head + ON_LOOPBACK), out=tmp_path / "run")
    assert_undisturbed_over_tls(tmp_path / "run")
    assert caplog.text.count("Permission denied") == 1
    monkeypatch.setattr(launched, "_LONGEST_PAUSE_SECONDS", 0.01)
    with pytest.raises(ss.RunError, match=r"no worker can be started.*no/python"):
        ss.solve(ball(), cluster=cluster_file(tmp_path, f'{head}python = "/no/python"\n{ON_LOOPBACK}'))
