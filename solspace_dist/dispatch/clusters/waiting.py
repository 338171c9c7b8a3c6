"""Asking a batch queue why a job waits, and whether it can ever start. SLURM says that in its listing already."""

import re
from collections.abc import Awaitable, Callable
from contextlib import suppress

from .listing import Entry, Reply, State, ask
from .submission import Submission

_MOST_REASONS = 3  # there may be one for each host


async def why_waiting(backend: str, job: Submission) -> Entry | None:
    """None if the queue does not say."""
    with suppress(OSError):
        if backend in _QUESTIONS and (entry := await _QUESTIONS[backend](job)).reason:
            return entry
    return None


async def _pbs(job: Submission) -> Entry:
    attributes = (await ask(["qstat", "-f", job.full_id])).out.replace("\n\t", "")  # it wraps long values
    comment = "".join(re.findall(r"(?m)^\s*comment = (.*)", attributes)[:1])
    return Entry(State.STUCK if "can never run" in comment.lower() else State.WAITING, comment)


async def _lsf(job: Submission) -> Entry:
    reasons = re.findall(r"(?m)^\s+(\D.*);\s*$", (await ask(["bjobs", "-p", job.id])).out)
    final = [reason for reason in reasons if re.search("never satisfied|not satisfiable", reason)]
    return Entry(State.STUCK if final else State.WAITING, _joined(final or reasons))


async def _sge(job: Submission) -> Entry:
    """`-w p` tests a job against the cluster as it is, and `-w v` against an empty one. Neither changes anything."""
    if not (now := _sge_objections(await ask(["qalter", "-w", "p", job.id]))):
        return Entry(State.WAITING)
    # An empty cluster knows no measured values, such as free memory, and calls each an unknown resource.
    script = re.sub(r"\b(mem_free|mf)=", "mem_total=", job.directives) + "\ntrue\n"
    ever = _sge_objections(await ask(["qsub", "-w", "v"], script))
    if ever and not any("unknown resource" in objection for objection in ever):
        return Entry(State.STUCK, f"no suitable queue: {_joined(ever)}")
    return Entry(State.WAITING, _joined(now))


def _sge_objections(reply: Reply) -> list[str]:
    text = reply.out + reply.err
    return re.findall(r"Job \d+ (.*)", text) if "no suitable queues" in text else []


async def _htcondor(job: Submission) -> Entry:
    analysis = (await ask(["condor_q", *job.server, "-better-analyze", job.id])).out
    if not (advice := re.search(r"Be advised:\s*(.*)", analysis)):
        return Entry(State.WAITING)
    unmet = re.findall(r"(?m)^\s*\[\d+\]\s+0\s+(.*\S)", analysis)  # the conditions that no machine meets
    return Entry(State.UNMATCHED, ": ".join([advice[1].strip(), *unmet[:1]]))


def _joined(reasons: list[str]) -> str:
    return "; ".join(reasons[:_MOST_REASONS])


_QUESTIONS: dict[str, Callable[[Submission], Awaitable[Entry]]] = {
    "pbs": _pbs,
    "lsf": _lsf,
    "sge": _sge,
    "htcondor": _htcondor,
}
