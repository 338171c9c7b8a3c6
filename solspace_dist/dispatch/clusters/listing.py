"""Asking a batch queue what has become of our jobs."""

import asyncio
import getpass
import os
import re
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple


class State(Enum):
    ALIVE = auto()  # running, or waiting for its turn
    STUCK = auto()  # will not start unless somebody steps in
    FAILED = auto()  # the queue could not start it, and keeps it for inspection
    ENDED = auto()


class Entry(NamedTuple):
    state: State
    reason: str = ""


_ANSWER_SECONDS = 60.0
_NEVER_STARTS = re.compile(
    r"JobHeld|NeverSatisfied|Partition(Config|NodeLimit|TimeLimit)|BadConstraints|Invalid|NotAllowed|PerJob|QOSMin"
)


def _slurm(words: list[str]) -> Entry:
    state, reason = "".join(words[:1]), " ".join(words[1:]).removeprefix("None")
    if "requeued held" in reason.replace("_", " ") or state in ("SPECIAL_EXIT", "REQUEUE_HOLD"):
        return Entry(State.FAILED, reason)
    return Entry(State.STUCK if _NEVER_STARTS.search(reason) else State.ALIVE, reason)


def _pbs(words: list[str]) -> Entry:
    state = "".join(words[-2:-1])
    return Entry(State.STUCK, "held") if state == "H" else Entry(State.ENDED if state in ("C", "F") else State.ALIVE)


def _lsf(words: list[str]) -> Entry:
    state = "".join(words[1:2])
    if state in ("PSUSP", "USUSP"):
        return Entry(State.STUCK, f"held, in the state {state}")
    return Entry(State.ENDED if state in ("DONE", "EXIT", "ZOMBI") else State.ALIVE)


def _sge(words: list[str]) -> Entry:
    state = "".join(words[3:4])
    if "E" in state:
        return Entry(State.FAILED, f"in the error state {state}")
    return Entry(State.STUCK, f"held, in the state {state}") if "h" in state and "q" in state else Entry(State.ALIVE)


def _htcondor(words: list[str]) -> Entry:
    status, reason = "".join(words[:1]), " ".join(words[1:]).removeprefix("undefined")
    if status == "5":
        return Entry(State.STUCK if "condor_hold" in reason else State.FAILED, f"held: {reason}".rstrip(": "))
    return Entry(State.ENDED if status in ("3", "4") else State.ALIVE)


# The command that lists the user's jobs, each id first on its line, and what the rest of a line means.
_LISTINGS: dict[str, tuple[list[str], Callable[[list[str]], Entry]]] = {
    "slurm": (["squeue", "--all", "--noheader", "--format=%i %T %r", "--user={user}"], _slurm),
    "pbs": (["qstat", "-u", "{user}"], _pbs),
    "lsf": (["bjobs", "-u", "{user}"], _lsf),
    "sge": (["qstat", "-u", "{user}"], _sge),
    "htcondor": (["condor_q", "{user}", "-af:j", "JobStatus", "HoldReason"], _htcondor),
}


async def look_up(backend: str, ids: list[str]) -> dict[str, Entry]:
    """Raises OSError if the queue does not answer."""
    command, read = _LISTINGS[backend]
    entries = dict.fromkeys(ids, Entry(State.ENDED))
    listed = await _output([word.format(user=getpass.getuser()) for word in command])
    for whole, number, rest in re.findall(r"(?m)^\s*((\d+)\S*)(.*)", listed):
        for job in {whole, number} & entries.keys():
            entries[job] = read(rest.split())
    for job, entry in entries.items():
        if backend == "sge" and entry.state == State.FAILED:
            why = re.findall(r"error reason\s*\d*:\s*(.*)", await _output(["qstat", "-j", job]))
            entries[job] = entry._replace(reason=": ".join([entry.reason, *why[:1]]))
    return entries


async def _output(command: list[str]) -> str:
    # The user's own defaults could hide jobs, or change the columns.
    plain = {name: value for name, value in os.environ.items() if not name.startswith(("SQUEUE_", "LSB_BJOBS_"))}
    if command[0] == "bjobs":
        plain["LSB_BJOBS_FORMAT"] = "jobid user stat"
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(*command, stdout=pipe, stderr=pipe, env=plain)
    try:
        out, err = await asyncio.wait_for(process.communicate(), _ANSWER_SECONDS)
    finally:
        if process.returncode is None:
            process.kill()
    if process.returncode and b"No unfinished job" not in out + err:
        raise OSError(f"`{command[0]}` failed: {err.decode(errors='replace').strip():.300}")
    return out.decode(errors="replace")
