"""`solspace reproduce`: every run of one experiment, at once and resumably."""

from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from ..dispatch.resources import Resources
from ..errors import InputError
from ..results.answer import Answer
from ..running.loop.driver import drive
from ..running.runs.job import Job
from ..storage.files import interpreting, read_json, write_atomically, write_json
from ..storage.folder import RunFolder
from ..storage.new_folders import refuse_other_files
from ..study.opening import open_study
from .experiments import EXPERIMENTS, Experiment
from .figures import draw_figures

_MANIFEST = "reproduction.json"
_AS_PUBLISHED = "polytope-random-ties"


@dataclass(frozen=True)
class Reproduction:
    problem: int
    seed: int
    runs: int
    guided_runs: int
    picture_samples: int

    @staticmethod
    def is_in(path: Path) -> bool:
        return (path / _MANIFEST).is_file()

    @classmethod
    def stored(cls, path: Path) -> Self:
        data = read_json(path / _MANIFEST)
        with interpreting(path / _MANIFEST):
            return cls(**{key: value for key, value in data.items() if key != "format"})

    def run(self, path: Path, resources: Resources) -> str:
        """Finish the runs, draw the figures, and return the table."""
        experiment = EXPERIMENTS[self.problem]
        folder = RunFolder(path)
        if folder.exists() or (self.is_in(path) and self.stored(path).problem != self.problem):
            raise InputError(f"{path} holds other work; use another --out")
        if not self.is_in(path):
            refuse_other_files(folder)
        with folder.locked(), ExitStack() as stack:
            jobs = self._jobs(experiment, folder)
            if not self.is_in(path):  # first, so that the folder is known as ours after any stop
                write_json(path / _MANIFEST, asdict(self))
            with resources.evaluator(jobs[0].problem, folder.failed_path) as evaluator:
                tickets = [ticket for job in jobs for ticket in stack.enter_context(job.claimed(evaluator))]
                write_json(path / _MANIFEST, asdict(self))
                finished = drive(tickets, evaluator, shown=True, folder=folder)
                results: dict[str, list[Answer]] = {}
                for answer in finished:
                    results.setdefault(answer.folder.path.parent.name, []).append(answer)
                methods = {name: runs for name, runs in results.items() if name != _AS_PUBLISHED}
                pictures, extra = draw_figures(self.problem, methods, self.picture_samples, folder, evaluator)
            table = _table(self.problem, experiment, results)
            write_atomically(path / "table.txt", f"{table}\n".encode())
        saved = ", ".join(str(picture) for picture in pictures)
        return f"{table}\n{extra:,} more designs were evaluated for the pictures alone.\nSaved {saved}."

    def _jobs(self, experiment: Experiment, folder: RunFolder) -> list[Job]:
        study = open_study(experiment.study)
        jobs = []
        start = {"start": list(experiment.start)} if experiment.start else {}
        rows: dict[str, dict[str, object]] = {method: {"method": method, **start} for method in experiment.published}
        rows[_AS_PUBLISHED] = rows["polytope"] | {"tie_break": "random"}
        rows["guided"] = {"method": "guided", "promise": "on-average", "budget": experiment.guided_budget}
        for name, overrides in rows.items():
            runs = self.guided_runs if name == "guided" else self.runs
            if runs:
                own = folder.inner(name)
                seeds = range(self.seed, self.seed + runs)
                jobs.append(
                    replace(Job.checked(study.problem, overrides, seeds, own), study=study, overrides=overrides)
                )
        return jobs


def _table(number: int, experiment: Experiment, results: dict[str, list[Answer]]) -> str:
    lines = [
        f"Problem {number} ({experiment.study}), {'normalised' if experiment.normalized else 'absolute'} volumes",
        f"{'method':<21}{'runs':>5}{'mean':>10}{'spread':>10}{'purity':>10}{'evaluations':>13}{'paper':>8}{'ratio':>7}",
    ]
    for method, runs in results.items():
        volumes = np.array([run.normalized_volume if experiment.normalized else run.volume for run in runs])
        purity = np.mean([run.certificate.estimate for run in runs])
        line = f"{method:<21}{len(runs):>5}{volumes.mean():>10.4g}{volumes.std():>10.2g}{100 * purity:>8.2f} %"
        line += f"{np.mean([run.evaluations for run in runs]):>13,.0f}"
        published = experiment.published.get(runs[0].method)
        if published:
            line += f"{published:>8.4g}{volumes.mean() / published:>7.2f}"
        lines.append(line)
    lines.append("Spread is the standard deviation; purity is estimated from the certificates' samples.")
    lines.append(f"{_AS_PUBLISHED} draws lots between equal cuts, as the paper does: it is the like-for-like row.")
    return "\n".join(lines)
