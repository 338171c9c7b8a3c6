"""Asking SLURM or Grid Engine why a job has brought no worker."""

import asyncio
import getpass
import os
import re
from enum import Enum, auto
from typing import Any, NamedTuple


class State(Enum):
    ALIVE = auto()  # It waits for its turn, or runs.
    STUCK = auto()  # It will not start unless somebody steps in.
    OVER = auto()  # It has left the queue, or the queue has failed to start it.
    REFUSED = auto()


class Entry(NamedTuple):
    state: State
    reason: str = ""


_ANSWER_SECONDS = 60.0
_NEVER_STARTS = re.compile(
    r"JobHeld|NeverSatisfied|Partition(Config|NodeLimit|TimeLimit)|BadConstraints|Invalid|NotAllowed|PerJob|QOSMin"
)


async def look_up(backend: str, jobs: list[Any]) -> list[Entry]:
    """Raises OSError if the queue does not answer. A job of any other queue is taken to be alive."""
    accepted = [job for job in jobs if not job.refusal]
    entries = dict.fromkeys(accepted, Entry(State.ALIVE))
    if accepted and backend == "slurm":
        listings = {server: await _slurm(server) for server in {job.server for job in accepted}}
        entries = {job: listings[job.server].get(job.job_id, Entry(State.OVER)) for job in accepted}
    elif accepted and backend == "sge":
        entries = await _grid_engine(accepted)
    return [entries.get(job) or Entry(State.REFUSED, f"the queue refuses a job: {job.refusal}") for job in jobs]


async def _slurm(server: tuple[str, ...]) -> dict[str, Entry]:
    listing = await _ask(
        "squeue", "--all", "--noheader", "--format=%i %T %P %r", f"--user={getpass.getuser()}", *server
    )
    entries = {}
    for job_id, state, partitions, reason in re.findall(r"(?m)^\s*(\d+) (\S+) (\S+) ?(.*)", listing):
        reason = reason.removeprefix("None")
        if "requeued held" in reason.replace("_", " ") or state in ("SPECIAL_EXIT", "REQUEUE_HOLD"):
            entries[job_id] = Entry(State.OVER, reason)
        elif _NEVER_STARTS.search(reason) and "," not in partitions:  # Of several, the reason may hold for only one.
            entries[job_id] = Entry(State.STUCK, reason)
        else:
            entries[job_id] = Entry(State.ALIVE, reason)
    return entries


async def _grid_engine(jobs: list[Any]) -> dict[Any, Entry]:
    listing = await _ask("qstat", "-u", getpass.getuser())
    states = dict(re.findall(r"(?m)^\s*(\d+)(?: +\S+){3} +(\S+)", listing))
    entries = {}
    why_waiting = None  # The jobs are alike, so one answers for all.
    for job in jobs:
        state = states.get(job.job_id)
        if state is None:
            entries[job] = Entry(State.OVER)
        elif "E" in state:
            why = re.findall(r"error reason\s*\d*:\s*(.*)", await _ask("qstat", "-j", job.job_id))
            entries[job] = Entry(State.OVER, ": ".join([f"in the error state {state}", *why[:1]]))
        elif "q" not in state:
            entries[job] = Entry(State.ALIVE)
        elif "h" in state:
            entries[job] = Entry(State.STUCK, f"held, in the state {state}")
        else:
            if why_waiting is None:  # This only tests the job, and changes nothing.
                verification = await _ask("qalter", "-w", "p", job.job_id, may_fail=True)
                why_waiting = "; ".join(re.findall(r"Job \d+ (.*)", verification)[:3])
            entries[job] = Entry(State.ALIVE, why_waiting)
    return entries


async def _ask(*command: str, may_fail: bool = False) -> str:
    # The user's own defaults could hide jobs, or change the columns.
    plain = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    process = await asyncio.create_subprocess_exec(
        *command,
        stdin=asyncio.subprocess.DEVNULL,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
        env=plain,
    )
    try:
        output, _ = await asyncio.wait_for(process.communicate(), _ANSWER_SECONDS)
    finally:
        if process.returncode is None:
            process.kill()
    text = output.decode(errors="replace")
    if process.returncode and not may_fail:
        raise OSError(f"`{command[0]}` failed: {text.strip():.300}")
    return text
