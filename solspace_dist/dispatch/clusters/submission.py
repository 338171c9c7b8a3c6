"""Submitting a job, so that it can be found and cancelled wherever it went."""

import re
import shlex
from itertools import pairwise
from typing import NamedTuple

from ..dask_internals import QueueJob, show_errors_of_bsub

# The id, with all that is said about its place. A site's own messages may come before it.
_ID_PATTERNS = {
    "slurm": r"(?s)(?:.*Submitted batch job |.*?)(?P<job_id>\d+(?:(?:;| on cluster )\S+)?)",
    "pbs": r"(?sm)(?:.*^(?=\d+\.\S+\s*\Z)|.*?)(?P<job_id>\d+(?:\.\S+)?)",
    "lsf": r"(?s)(?:.*Job <|.*?)(?P<job_id>\d+)",
    "sge": r"(?s)(?:.*Your job |.*?)(?P<job_id>\d+)",
}
_CONDOR_SERVER = {"-name": "-name", "-n": "-name", "-remote": "-name", "-r": "-name", "-pool": "-pool"}


class Submission(NamedTuple):
    id: str
    full_id: str  # as the command that cancels takes it
    server: tuple[str, ...]  # the arguments that point the queue's commands there; an id is unique only on its server
    directives: str  # what the job asks for


async def submit(backend: str, job: QueueJob) -> Submission:
    """Start a job of dask-jobqueue, whose `close` then cancels it. That alone would ask the default server."""
    job.job_id_regexp = _ID_PATTERNS.get(backend, job.job_id_regexp)
    if backend == "lsf":
        show_errors_of_bsub(job)
    await job.start()

    number, directives, server = job.job_id, job.job_header or "", list[str]()
    if backend == "slurm":
        number, *clusters = re.split(";| on cluster ", job.job_id)
        server = [f"--clusters={name}" for name in clusters]
        job.job_id, job.cancel_command = number, f"{job.cancel_command} {shlex.join(server)}"
    elif backend == "pbs":
        number = job.job_id.partition(".")[0]
        server = re.findall(r"(?m)^#PBS -q \S*?(@\S+)", directives)[-1:]
        job.job_id = job.job_id + server[0] if server else number
    elif backend == "htcondor":
        for option, name in pairwise(shlex.split(job.submit_command)):
            server += [_CONDOR_SERVER[option], name] if option in _CONDOR_SERVER else []
        if not _CONDOR_SERVER.keys() & shlex.split(job.cancel_command):
            job.cancel_command = f"{job.cancel_command} {shlex.join(server)}"
    return Submission(number, job.job_id, tuple(server), directives)
