"""Batch queues, as stand-in commands."""

import asyncio
import os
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
from solspace_dist.dispatch.clusters import core, job, job_script, keys, listing, queues
from solspace_dist.dispatch.clusters.config import QUEUES, read_cluster_file

from ..helpers import ROOT, answer, ball, is_gone, wait_until

# The commands that submit, list and cancel; what the first prints; and a line of the second.
DIALECTS = {
    "slurm": ("sbatch squeue scancel", "Submitted batch job $id", "$id $state"),
    "pbs": ("qsub qstat qdel", "$id.head", ""),
    "lsf": ("bsub bjobs bkill", "Job <$id> is submitted to default queue <normal>.", ""),
    "sge": (
        "qsub qstat qdel",
        "Your job $id (dask) has been submitted",
        "  $id 0.5 dask me $state 01/01/2026 10:00:00 1",
    ),
    "htcondor": ("condor_submit condor_q condor_rm", "1 job(s) submitted to cluster $id.", ""),
}
WAITING = "PENDING all Priority"


@pytest.fixture
def queue(tmp_path, monkeypatch):
    """Installs the stand-ins, and returns a cluster file.

    The shell code `on_submit` sees the job's `$id`. `on_list` runs before the jobs are listed.
    """
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setenv("SQUEUE_STATES", "FAILED")
    monkeypatch.setattr(queues, "_FIRST_PAUSE_SECONDS", 0.05)
    monkeypatch.setattr(queues, "_LONGEST_PAUSE_SECONDS", 0.05)
    monkeypatch.setattr(queues, "_STUCK_SECONDS", 0.2)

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
        ("slurm", "PENDING short PartitionTimeLimit", "no job can start: PartitionTimeLimit", 1),
        ("sge", "hqw", "no job can start: held", 1),
        ("slurm", "", "3 jobs ended before a worker", 3),
    ],
)
def test_held_and_vanished_jobs_end_the_run_with_the_reason(queue, backend, state, message, jobs):
    with pytest.raises(ss.RunError, match=message):
        ss.solve(ball(), cluster=queue(backend, state))
    assert lines("accepted") == lines("cancelled") == jobs


def test_a_job_for_two_partitions_may_start_although_one_is_too_short(queue):
    queue("slurm", "PENDING long,short PartitionTimeLimit")
    Path("accepted").write_text("1")
    assert asyncio.run(listing._slurm(())) == {"1": (listing.State.ALIVE, "PartitionTimeLimit")}


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["pbs", "lsf", "htcondor"])
def test_refusals_end_the_run_with_the_queues_words(queue, backend):
    with pytest.raises(ss.RunError, match="the queue refuses a job: unknown queue"):
        ss.solve(ball(), cluster=queue(backend, "", "echo unknown queue >&2; exit 1"))


def test_bsub_reads_the_script_from_stdin_and_its_errors_are_shown(queue):
    refusal = 'echo "$# arguments, $(grep -c "^#BSUB -J") name: No such queue" >&2; exit 255'
    with pytest.raises(ss.RunError, match="0 arguments, 1 name: No such queue"):
        ss.solve(ball(), cluster=queue("lsf", "PEND", refusal, options="use_stdin = true"))


@pytest.mark.slow
@pytest.mark.parametrize("accepted", ["Submitted batch job 1 on cluster far", "1;far"])
def test_a_job_on_another_slurm_cluster_is_found_and_cancelled_there(queue, accepted):
    on_submit = f"echo $id >> accepted; echo '{accepted}'; exit"
    only_there = 'case "$*" in *--clusters=far*) ;; *) exit ;; esac'
    with pytest.raises(ss.RunError, match="no job can start"):
        ss.solve(ball(), cluster=queue("slurm", "PENDING all JobHeldUser", on_submit, on_list=only_there))
    assert Path("cancelled").read_text() == "--clusters=far 1\n"


@pytest.mark.parametrize("backend", QUEUES)
def test_a_sites_message_is_not_taken_for_the_id(queue, backend):
    file = read_cluster_file(Path(queue(backend, "", "echo You have 500 hours left")))
    with ExitStack() as stack, job_script.make_cluster(file, None, stack)[0] as cluster:
        cluster.scale(jobs=1)
        wait_until(lambda: cluster.workers)
    assert Path("cancelled").read_text().split()[0].partition(".")[0] == "1"


ONE_JOB_RUNS = 'mkdir taken 2>&- || {{ {}; }}; cp "$1" job; bash job >log 2>&1 &'


@pytest.mark.slow
def test_a_limit_on_submissions_spares_the_accepted_job(queue, caplog, undisturbed):
    one_only = ONE_JOB_RUNS.format("echo QOSMaxSubmitJobPerUserLimit >&2; exit 1")
    assert answer(ss.solve(ball(), cluster=queue("slurm", WAITING, one_only, jobs=3))) == undisturbed
    assert lines("accepted") == lines("cancelled") == caplog.text.count("QOSMaxSubmit") == 1


@pytest.mark.slow
def test_a_submission_that_blocks_holds_up_neither_the_run_nor_its_end(queue, monkeypatch, undisturbed):
    monkeypatch.setattr(queues, "_LAST_SUBMISSION_SECONDS", 0.1)
    monkeypatch.setattr(job, "_SUBMIT_SECONDS", 10_000)
    blocks = ONE_JOB_RUNS.format("echo $LSB_NTRIES $$ > blocked; exec sleep 10000")
    cluster = queue("lsf", "", blocks, jobs=2, options="use_stdin = false")
    assert answer(ss.solve(ball(), cluster=cluster)) == undisturbed
    tries, pid = Path("blocked").read_text().split()
    assert tries == "1" and is_gone(pid) and lines("accepted") == lines("cancelled") == 1


def script_of(backend, cores=None, **options):
    file = read_cluster_file(ROOT / f"cluster/{backend}.toml")
    file.options.update(options, scheduler_options={"host": "127.0.0.1"})
    with ExitStack() as stack, job_script.make_cluster(file, cores, stack)[0] as cluster:
        return cluster.job_script()


@pytest.mark.parametrize("backend", QUEUES)
def test_shipped_queue_files_make_job_scripts_with_tls(queue, backend):
    script = script_of(backend)
    assert "tls://127.0.0.1" in script and "--tls-key" in script
    assert backend != "sge" or "-l mem_free=1907M" in script


def test_a_job_has_one_slot_for_each_design_that_fits(queue):
    script = script_of("slurm", cores=5)
    assert script.rpartition("--nthreads ")[2].startswith("3 ") and "--cpus-per-task=16" in script
    assert script_of("slurm", processes=2).rpartition("--nthreads ")[2].startswith("2 ")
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
