"""What `solspace status` tells the owner beside the run's progress. The page for the teams leaves all this out."""

from pathlib import Path

from ..solvers.outcome import FAILURES, OK
from ..storage.folder import Record, RunFolder
from ..storage.warnings import Warnings
from . import words
from .assurance import verdict
from .stored import read_answer

_MOST_WORKERS = 20


def owners_lines(path: Path) -> dict[str, list[str]]:
    """The lines of each heading. A folder of many runs names the seed of each verdict."""
    folder = RunFolder(path)
    runs = [run for run in folder.runs() if run.exists()] if folder.exists() else []
    answers = [read_answer(run.path) for run in runs if run.result_path.exists()]
    verdicts = [f"seed {answer.seed}: {verdict(answer)}" if len(runs) > 1 else verdict(answer) for answer in answers]
    warnings = [sentence for answer in answers for sentence in answer.warnings]
    warnings += [sentence for run in runs for sentence in Warnings(run).sentences]
    records = [record for run in runs for record in run.records().values()]
    return {
        "Verdict": verdicts or ["UNCERTIFIED: the run has not finished."] if runs else [],
        "Warnings": list(dict.fromkeys(warnings)),
        "Examples": _first_failures(records),
        "Workers": _workers(records),
    }


def _first_failures(records: list[Record]) -> list[str]:
    reasons: dict[str, str] = {}
    for record in records:
        if record.outcome.status != OK:
            reasons.setdefault(record.outcome.status, record.outcome.reason)
    return [f"one {FAILURES.get(status, 'failed')}: {reason}" for status, reason in reasons.items()]


def _workers(records: list[Record]) -> list[str]:
    """Each worker's share of time in the simulation, from its first evaluation to its last."""
    by_worker: dict[str, list[Record]] = {}
    for record in records:
        if record.outcome.worker and record.outcome.duration > 0:
            by_worker.setdefault(record.outcome.worker, []).append(record)
    lines = []
    for worker, own in sorted(by_worker.items()):
        busy = sum(record.outcome.duration for record in own)
        began = min(record.finished - record.outcome.duration for record in own)
        present = max(max(record.finished for record in own) - began, busy)
        lines.append(f"{worker}: {words.counted(len(own), 'evaluation')}, {100 * busy / present:.0f} % busy")
    if len(lines) > _MOST_WORKERS:
        lines[_MOST_WORKERS:] = [f"and {len(lines) - _MOST_WORKERS:,} more; the journal names each"]
    return lines
