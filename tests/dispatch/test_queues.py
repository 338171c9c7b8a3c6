"""Queues that cannot be installed here, as stand-in commands that print the columns of their manuals."""

import asyncio
import os
import re
import resource
import shlex
import sys
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path

import dask.config
import pytest
from cryptography import x509

import solspace_dist as ss
from solspace_dist.dispatch.clusters import core, job_script, keys, queues
from solspace_dist.dispatch.clusters.config import QUEUES, read_cluster_file
from solspace_dist.dispatch.clusters.listing import State
from solspace_dist.dispatch.clusters.submission import Submission, submit
from solspace_dist.dispatch.clusters.waiting import why_waiting

from ..helpers import ROOT, answer, ball

# The commands that submit, list and cancel; what the first prints; and a line of the second.
DIALECTS = {
    "slurm": ("sbatch squeue scancel", "Submitted batch job $id", "$id $state"),
    "pbs": ("qsub qstat qdel", "$id.head", "$id.head  me  workq  dask-worker  --  1  1  2gb  02:00 $state  --"),
    "lsf": ("bsub bjobs bkill", "Job <$id> is submitted to default queue <normal>.", "$id  me  $state  normal  head"),
    "sge": (
        "qsub qstat qdel",
        "Your job $id (dask) has been submitted",
        "  $id 0.5 dask me $state 01/01/2026 10:00:00 1",
    ),
    "htcondor": ("condor_submit condor_q condor_rm", "1 job(s) submitted to cluster $id.", "$id.0 $state"),
}
WAITING = {"slurm": "PENDING Priority", "pbs": "Q", "lsf": "PEND", "sge": "qw", "htcondor": "1 undefined"}


@pytest.fixture
def queue(tmp_path, monkeypatch):
    """Installs the stand-ins, and returns a cluster file.

    The shell code `on_submit` sees the job's `$id`. `on_list` runs before the jobs are listed.
    """
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setenv("SQUEUE_STATES", "FAILED")
    monkeypatch.setattr(queues, "_POLL_SECONDS", (0.01, 0.01))
    monkeypatch.setattr(queues, "_STUCK_SECONDS", (0.2, 0.2))

    def install(backend, state, on_submit="", jobs=1, on_list="", options=""):
        names, accepted, line = DIALECTS[backend]
        hidden = '[ -z "$SQUEUE_STATES" ] && [ "$1" = --all ] || exit 0' if backend == "slurm" else ""
        scripts = [
            f'id=$(($(wc -l < accepted) + 1))\n{on_submit}\necho $id >> accepted; echo "{accepted}"',
            f'{hidden}\n{on_list}\nstate="{state}"\n'
            f'[ -z "$state" ] || for id in $(cat accepted); do echo "{line}"; done',
            'echo "$*" >> cancelled',
        ]
        for name, script in zip(names.split(), scripts, strict=True):
            Path(name).write_text(f"#!/bin/sh\n{script}\n")
            Path(name).chmod(0o755)
        for name in ("accepted", "cancelled"):
            Path(name).touch()
        more = {"htcondor": 'disk = "1GB"', "lsf": 'lsf_units = "mb"'}.get(backend, "")
        Path("cluster.toml").write_text(
            f'backend = "{backend}"\njobs = {jobs}\n[options]\ncores = 1\nmemory = "1GB"\n{more}\n{options}\n'
            'scheduler_options = { host = "127.0.0.1" }\nworker_extra_args = ["--host", "127.0.0.1"]'
        )
        return "cluster.toml"

    return install


def lines(name):
    return len(Path(name).read_text().splitlines())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("backend", "state", "message", "jobs"),
    [
        ("slurm", "PENDING PartitionTimeLimit", "no job can start: PartitionTimeLimit", 1),
        ("pbs", "H", "no job can start: held", 1),
        ("lsf", "PSUSP", "no job can start: held", 1),
        ("sge", "hqw", "no job can start: held", 1),
        ("htcondor", "5 via condor_hold (by user me)", "no job can start: held: via", 1),
        ("htcondor", "5 Cannot access initial working directory", "3 jobs ended.*initial working", 3),
        ("pbs", "C", "3 jobs ended before a worker", 3),
        *((backend, "", "3 jobs ended before a worker", 3) for backend in ("pbs", "lsf", "htcondor")),
    ],
)
def test_held_and_vanished_jobs_end_the_run_with_the_reason(queue, backend, state, message, jobs):
    with pytest.raises(ss.RunError, match=message):
        ss.solve(ball(), cluster=queue(backend, state))
    assert lines("accepted") == lines("cancelled") == jobs


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["pbs", "lsf", "htcondor"])
def test_a_refusal_ends_the_run_at_once_unless_it_may_pass(queue, backend):
    with pytest.raises(ss.RunError, match=r"cannot launch.*unknown queue"):
        ss.solve(ball(), cluster=queue(backend, WAITING[backend], "echo unknown queue >&2; exit 1"))
    with pytest.raises(ss.RunError, match=r"no job can start.*over the limit"):
        ss.solve(ball(), cluster=queue(backend, WAITING[backend], "echo >> tries; echo over the limit >&2; exit 1"))
    assert len(Path("tries").read_text()) > 1


def test_bsub_reads_the_script_from_stdin_and_its_errors_are_shown(queue):
    refusal = 'echo "$# arguments, $(grep -c "^#BSUB -J") name: No such queue" >&2; exit 255'
    with pytest.raises(ss.RunError, match="0 arguments, 1 name: No such queue"):
        ss.solve(ball(), cluster=queue("lsf", "PEND", refusal, options="use_stdin = true"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("backend", "state", "options", "accepted", "server", "cancelled"),
    [
        (
            "slurm",
            "PENDING JobHeldUser",
            "",
            "Submitted batch job 1 on cluster far",
            "--clusters=far",
            "--clusters=far 1",
        ),
        ("slurm", "PENDING JobHeldUser", "", "1;far", "--clusters=far", "--clusters=far 1"),
        ("pbs", "H", 'queue = "long@far"', "500 hours are left\n1.far", "@far", "1.far@far"),
        (
            "htcondor",
            "5 via condor_hold",
            'submit_command_extra = ["-remote", "far"]',
            "1 job(s) submitted to cluster 1.",
            "-name far",
            "-name far 1.0",
        ),
    ],
)
def test_a_job_on_another_server_is_found_and_cancelled_there(
    queue, backend, state, options, accepted, server, cancelled
):
    on_submit = f"echo $id >> accepted; echo '{accepted}'; exit"
    only_there = f'case "$*" in *"{server}"*) ;; *) exit ;; esac'
    with pytest.raises(ss.RunError, match="no job can start"):
        ss.solve(ball(), cluster=queue(backend, state, on_submit, on_list=only_there, options=options))
    assert Path("cancelled").read_text() == f"{cancelled}\n"


@pytest.mark.parametrize("backend", QUEUES)
def test_a_sites_message_is_not_taken_for_the_id(queue, backend):
    file = read_cluster_file(Path(queue(backend, "", "echo You have 500 hours left")))
    with ExitStack() as stack, job_script.make_cluster(file, None, stack) as cluster:
        assert float(cluster.sync(submit, backend, job_script.make_job(cluster, "name")).id) == 1


def answering(option, text):
    return f"""case " $* " in *" {option} "*) cat <<'END'\n{text}\nEND\nexit ;; esac"""


PBS_JOB = (
    "Job Id: 1.head\n    job_state = Q\n    comment = {}: Insufficient amount of resour\n\tce: ncpus\n    etime = 0"
)
LSF_JOB = "JOBID USER STAT QUEUE\n1     me   PEND normal\n Job slot limit reached: 6 hosts;\n {};"
CONDOR_JOB = """\
Step    Matched  Condition
[0]           9  TARGET.Arch == "X86_64"
[5]           0  TARGET.Memory >= RequestMemory

WARNING:  Be advised:
   No machines matched the job's constraints"""


@pytest.mark.parametrize(
    ("backend", "option", "text", "state", "reason"),
    [
        ("pbs", "-f", PBS_JOB.format("Can Never Run"), State.STUCK, "Can Never Run: .* resource: ncpus"),
        ("pbs", "-f", PBS_JOB.format("Not Running"), State.WAITING, "Not Running: .* resource: ncpus"),
        ("lsf", "-p", LSF_JOB.format("Dependency condition invalid or never satisfied"), State.STUCK, "Dependency.*"),
        ("lsf", "-p", LSF_JOB.format("Closed by LSF administrator"), State.WAITING, "Job slot.*; Closed.*"),
        ("htcondor", "-better-analyze", CONDOR_JOB, State.UNMATCHED, "No machines.*: TARGET.Memory >= RequestMemory"),
    ],
)
def test_a_queue_says_why_a_job_waits(queue, backend, option, text, state, reason):
    queue(backend, WAITING[backend], on_list=answering(option, text))
    entry = asyncio.run(why_waiting(backend, Submission("1", "1", (), "")))
    assert entry.state == state and re.fullmatch(reason, entry.reason)


@pytest.mark.slow
def test_a_job_that_can_never_run_ends_the_run(queue):
    with pytest.raises(ss.RunError, match="no job can start: Can Never Run"):
        ss.solve(ball(), cluster=queue("pbs", "Q", on_list=answering("-f", PBS_JOB.format("Can Never Run"))))
    assert lines("accepted") == lines("cancelled") == 1


@pytest.mark.slow
def test_a_limit_on_submissions_spares_the_accepted_job(queue, caplog):
    one_only = '[ $id = 1 ] || { echo QOSMaxSubmitJobPerUserLimit >&2; exit 1; }; cp "$1" job; bash job >log 2>&1 &'
    result = ss.solve(ball(), cluster=queue("slurm", WAITING["slurm"], one_only, jobs=3))
    assert answer(result) == answer(ss.solve(ball(), workers=0))
    assert lines("accepted") == lines("cancelled") == caplog.text.count("QOSMaxSubmit") == 1


def test_jobs_that_die_at_once_end_the_run_also_after_one_has_worked(queue, monkeypatch):
    def working(self):  # the first job has a worker for a moment
        return {name for name, job in self._jobs.items() if lines("accepted") == 1 and not job.has_worked}

    monkeypatch.setattr(queues._Queue, "_working", working)
    with pytest.raises(ss.RunError, match="3 jobs ended before a worker"):
        ss.solve(ball(), cluster=queue("slurm", ""))
    assert lines("accepted") == 4


def script_of(backend, cores=None, **options):
    file = read_cluster_file(ROOT / f"cluster/{backend}.toml")
    file.options.update(options, scheduler_options={"host": "127.0.0.1"})
    with ExitStack() as stack, job_script.make_cluster(file, cores, stack) as cluster:
        return job_script.make_job(cluster, "name").job_script()


@pytest.mark.parametrize("backend", QUEUES)
def test_shipped_queue_files_make_job_scripts_with_tls(queue, backend):
    script = script_of(backend)
    assert "tls://127.0.0.1" in script and "--tls-key" in script and "--nthreads 1" in script
    assert {"pbs": "OMP_NUM_THREADS=1", "sge": "-l mem_free=1907M"}.get(backend, "") in script


def test_a_job_has_one_worker_for_each_design_that_fits(queue):
    script = script_of("slurm", cores=5)
    assert "--nworkers 3" in script and "OMP_NUM_THREADS=5" in script and "--cpus-per-task=16" in script
    with pytest.raises(ss.InputError, match="needs 32 cores"):
        script_of("slurm", cores=32)


def test_a_sites_settings_are_kept_and_paths_are_expanded_and_quoted(queue, tmp_path, monkeypatch):
    (tmp_path / "my scratch").mkdir()
    monkeypatch.setenv("SCRATCH", str(tmp_path / "my scratch"))
    monkeypatch.setattr(sys, "executable", "/my env/python")
    job_script.import_jobqueue()
    site = {"job-script-prologue": ["module load solver"], "worker-extra-args": ["--lifetime", "1h"]}
    with dask.config.set({f"jobqueue.slurm.{k}": v for k, v in (site | {"shared-temp-directory": "$SCRATCH"}).items()}):
        script = script_of("slurm", log_directory="$SCRATCH/logs")
    words = shlex.split(script)
    assert "\nmodule load solver\n" in script and {"--lifetime", "--preload", "/my env/python"} <= set(words)
    assert Path(words[words.index("--tls-key") + 1]).parent.parent == tmp_path / "my scratch"
    assert Path(words[words.index("-o") + 1]).parent == tmp_path / "my scratch/logs"


def test_keys_are_valid_on_a_node_whose_clock_is_behind():
    cert = x509.load_pem_x509_certificate(keys.new_keys()["cert"].encode())
    assert cert.not_valid_before_utc < datetime.now(UTC) - timedelta(days=1)


def test_the_limit_on_open_files_is_raised():
    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (1024, before[1]))
    with ExitStack() as stack:
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, before)
        core.configure(stack)
        assert resource.getrlimit(resource.RLIMIT_NOFILE)[0] >= min(before[1], 10_000)
