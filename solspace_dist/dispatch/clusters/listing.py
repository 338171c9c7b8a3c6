"""Asking a batch queue what has become of our jobs."""

import asyncio
import getpass
import os
import re
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from .submission import Submission


class State(Enum):
    RUNNING = auto()  # or starting, suspended or ending
    WAITING = auto()  # for its turn
    UNMATCHED = auto()  # fits no machine of a pool that machines may yet join
    STUCK = auto()  # will not start unless somebody steps in
    FAILED = auto()  # the queue could not start it, and keeps it for inspection
    ENDED = auto()

    @property
    def may_work(self) -> bool:
        return self in (State.RUNNING, State.WAITING, State.UNMATCHED)


class Entry(NamedTuple):
    state: State
    reason: str = ""


class Reply(NamedTuple):
    status: int | None
    out: str
    err: str


_ANSWER_SECONDS = 60.0
_NEVER_STARTS = re.compile(
    r"JobHeld|NeverSatisfied|Partition(Config|NodeLimit|TimeLimit)|BadConstraints|Invalid|NotAllowed|PerJob|QOSMin"
)


def _slurm(words: list[str]) -> Entry:
    state, reason = "".join(words[:1]), " ".join(words[1:]).removeprefix("None")
    if "requeued held" in reason.replace("_", " ") or state in ("SPECIAL_EXIT", "REQUEUE_HOLD"):
        return Entry(State.FAILED, reason)
    if _NEVER_STARTS.search(reason):
        return Entry(State.STUCK, reason)
    return Entry(State.WAITING if state == "PENDING" else State.RUNNING, reason)


def _pbs(words: list[str]) -> Entry:
    state = "".join(words[-2:-1])
    if state == "H":
        return Entry(State.STUCK, "held")
    return Entry(State.ENDED if state in ("C", "F") else State.WAITING if state == "Q" else State.RUNNING)


def _lsf(words: list[str]) -> Entry:
    state = "".join(words[1:2])
    if state in ("PSUSP", "USUSP"):
        return Entry(State.STUCK, f"held, in the state {state}")
    if state in ("DONE", "EXIT", "ZOMBI"):
        return Entry(State.ENDED)
    return Entry(State.WAITING if state == "PEND" else State.RUNNING)


def _sge(words: list[str]) -> Entry:
    state = "".join(words[3:4])
    if "E" in state:
        return Entry(State.FAILED, f"in the error state {state}")
    if "q" not in state:
        return Entry(State.RUNNING)
    return Entry(State.STUCK, f"held, in the state {state}") if "h" in state else Entry(State.WAITING)


def _htcondor(words: list[str]) -> Entry:
    status, reason = "".join(words[:1]), " ".join(words[1:]).removeprefix("undefined")
    if status == "5":
        return Entry(State.STUCK if "condor_hold" in reason else State.FAILED, f"held: {reason}".rstrip(": "))
    return Entry(State.ENDED if status in ("3", "4") else State.WAITING if status == "1" else State.RUNNING)


# The command that lists the user's jobs, each id first on its line, and what the rest of a line means.
_LISTINGS: dict[str, tuple[list[str], Callable[[list[str]], Entry]]] = {
    "slurm": (["squeue", "--all", "--noheader", "--format=%i %T %r", "--user={user}"], _slurm),
    "pbs": (["qstat", "-u", "{user}"], _pbs),
    "lsf": (["bjobs", "-u", "{user}"], _lsf),
    "sge": (["qstat", "-u", "{user}"], _sge),
    "htcondor": (["condor_q", "{user}", "-af:j", "JobStatus", "HoldReason"], _htcondor),
}


async def look_up(backend: str, jobs: list[Submission]) -> dict[Submission, Entry]:
    """Raises OSError if the queue does not answer."""
    listings = {server: await _listing(backend, server) for server in {job.server for job in jobs}}
    entries = {job: listings[job.server].get(job.id, Entry(State.ENDED)) for job in jobs}
    for job, entry in entries.items():
        if backend == "sge" and entry.state == State.FAILED:
            why = re.findall(r"error reason\s*\d*:\s*(.*)", (await ask(["qstat", "-j", job.id])).out)
            entries[job] = entry._replace(reason=": ".join([entry.reason, *why[:1]]))
    return entries


async def _listing(backend: str, server: tuple[str, ...]) -> dict[str, Entry]:
    (program, *words), read = _LISTINGS[backend]
    words = [word.format(user=getpass.getuser()) for word in words]
    command = [program, *server, *words] if backend == "htcondor" else [program, *words, *server]
    reply = await ask(command, LSB_BJOBS_FORMAT="jobid user stat")
    if reply.status and "No unfinished job" not in reply.out + reply.err:
        raise OSError(f"`{program}` failed: {reply.err.strip():.300}")
    lines = re.findall(r"(?m)^\s*((\d+)\S*)(.*)", reply.out)
    return {job: read(rest.split()) for whole, number, rest in lines for job in (whole, number)}


async def ask(command: list[str], stdin: str = "", **variables: str) -> Reply:
    # The user's own defaults could hide jobs, or change the columns.
    plain = {name: value for name, value in os.environ.items() if not name.startswith(("SQUEUE_", "LSB_BJOBS_"))}
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(
        *command, stdin=pipe, stdout=pipe, stderr=pipe, env=plain | variables
    )
    try:
        out, err = await asyncio.wait_for(process.communicate(stdin.encode()), _ANSWER_SECONDS)
    finally:
        if process.returncode is None:
            process.kill()
    return Reply(process.returncode, out.decode(errors="replace"), err.decode(errors="replace"))
