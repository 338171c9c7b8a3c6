"""`solspace status`: where a folder's runs stand, read without disturbing them."""

from collections import Counter
from contextlib import suppress
from pathlib import Path

from ...errors import InputError
from ...solvers.outcome import FAILURES, OK, Outcome
from ...storage.files import interpreting, read_json
from ...storage.folder import RunFolder
from .standing import Standing


def status(path: Path) -> str:
    folder = RunFolder(path)
    jobs = _jobs(folder)
    runs = [run for job in jobs for run in job.runs()]
    phases = Counter(plans[-1].phase if (plans := run.plans()) else "not begun" for run in runs)
    outcomes = [record.outcome for run in runs for record in run.records().values()]
    # One seed of several is held by the process that holds them all, and that one knows the pace.
    holder = folder.lock.holder()
    live = _live(folder) or _live(RunFolder(folder.path.parent))
    is_finished = set(phases) == {"done"} and all(run.result_path.exists() for run in runs)
    budget = sum(_budget(job) * len(job.runs()) for job in jobs) or (live and live.runs == len(runs) and live.budget)
    lines = {
        "State": f"running, as {holder}" if holder else "finished" if is_finished else "stopped",
        "Phase": next(iter(phases)) if len(runs) == 1 else ", ".join(f"{n} {p}" for p, n in phases.most_common()),
        "Evaluations": f"{len(outcomes):,}" + (f" of {budget:,}" if budget else ", with no budget set"),
        "Failures": _failures(outcomes),
    }
    if holder and live:
        lines["Slots"] = f"{live.busy} of {live.slots} busy"
        if live.waiting_for:
            lines["Slots"] += f"; {live.waiting_for}"
        lines["Time"] = live.time_left() or "left: not known yet"
        lines["Dashboard"] = live.dashboard
    return "\n".join(f"{name + ':':<13}{text}" for name, text in lines.items() if text)


def _jobs(folder: RunFolder) -> list[RunFolder]:
    """The folder itself, or each method's folder in a reproduction."""
    inner = [RunFolder(manifest.parent) for manifest in sorted(folder.path.glob(f"*/{folder.manifest_path.name}"))]
    return inner if inner and (folder.path / "reproduction.json").is_file() else [folder]


def _budget(job: RunFolder) -> int:
    with interpreting(job.manifest_path):
        return int(job.manifest()["settings"]["budget"] or 0)


def _live(folder: RunFolder) -> Standing | None:
    with suppress(InputError, KeyError):
        data = read_json(folder.status_path)
        return Standing(**{name: data[name] for name in Standing.__dataclass_fields__})
    return None


def _failures(outcomes: list[Outcome]) -> str:
    hosts: dict[str, Counter[str]] = {}
    for outcome in outcomes:
        if outcome.status != OK:
            hosts.setdefault(outcome.status, Counter())[outcome.host or "an unknown host"] += 1
    lines = [
        f"{tally.total():,} {FAILURES.get(kind, 'failed')} ({kind}): "
        + ", ".join(f"{count:,} on {host}" for host, count in tally.most_common())
        for kind, tally in sorted(hosts.items())
    ]
    return f"\n{'':<13}".join(lines) or "none"
