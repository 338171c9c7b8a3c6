"""Each design has a working folder and random draws of its own."""

import os
import random
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from distributed import get_worker

import solspace_dist as ss
from solspace_dist.dispatch.resources import Resources
from solspace_dist.solvers.objective import Objective
from solspace_dist.solvers.recipe import Recipe

from ..helpers import ball, journal

DESIGNS = np.random.default_rng(100).random((6, 3))


@pytest.fixture
def study_folder(tmp_path, monkeypatch):
    (tmp_path / "study/data").mkdir(parents=True)
    (tmp_path / "study/data/gain.txt").write_text("2")
    (tmp_path / "temporary").mkdir()
    monkeypatch.chdir(tmp_path / "study")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    return tmp_path / "study"


def outcomes(problem, isolated):
    with closing(Objective(Recipe.of(problem, None))) as objective:
        return objective.evaluate(DESIGNS, isolated)


@pytest.mark.parametrize("isolated", [False, True])
def test_no_design_sees_what_another_wrote_or_an_edit_of_the_original(study_folder, tmp_path, isolated):
    def simulate(x):
        seen = sorted(map(str, Path().rglob("*")))
        gain = Path("data/gain.txt").read_text()
        with (tmp_path / "folders").open("a") as log:
            print(Path.cwd(), file=log)
        (study_folder / "data/gain.txt").write_text("5")
        if x[0] > 0.5:
            Path("data/gain.txt").write_text("7")
            Path("data/deck").touch()
        return float(gain) if seen == ["data", "data/gain.txt"] else None

    assert [outcome.outputs for outcome in outcomes(ball(simulate, files="data"), isolated)] == [(2.0,)] * 6
    assert len(set((tmp_path / "folders").read_text().splitlines())) == 6
    assert Path.cwd() == study_folder and not any((tmp_path / "temporary").iterdir())


@pytest.mark.parametrize("isolated", [False, True])
def test_a_set_up_has_the_files_and_a_folder_that_lasts(study_folder, isolated):
    @ss.per_worker
    def mesh():
        Path("mesh").write_text(Path("data/gain.txt").read_text())
        return Path("mesh").absolute()

    problem = ball(lambda x: float(mesh().read_text()) + Path("mesh").exists(), files="data")
    for _ in range(2):
        assert [outcome.outputs for outcome in outcomes(problem, isolated)] == [(2.0,)] * 6


@pytest.mark.parametrize(
    "read",
    [
        lambda name: Path(name).read_text(),
        np.loadtxt,
        lambda name: subprocess.run(f"cat {name} 2>&-", shell=True, check=True),
    ],
)
def test_a_file_beside_the_study_that_is_missed_is_named(study_folder, read):
    reason = outcomes(ball(lambda x: read("data/gain.txt")), isolated=False)[0].reason
    assert "data/gain.txt lies beside the study" in reason and "`files`" in reason
    assert "`files`" not in outcomes(ball(lambda x: read("result.txt")), isolated=False)[0].reason


def test_an_objective_that_looks_for_its_dask_worker_is_shown_the_way():
    assert "dask_client()" in outcomes(ball(lambda x: get_worker()), isolated=False)[0].reason


def noisy():
    @ss.per_worker
    def seeded():
        np.random.seed(1)  # noqa: NPY002
        random.seed(1)

    def simulate(x):
        seeded()
        return x[0], np.random.random(), random.random()  # noqa: NPY002

    return ss.Problem(simulate, {"a": [0, 1]}, {"f": {"max": 2}, "numpy": {}, "python": {}})


@pytest.mark.slow
def test_each_design_has_draws_of_its_own_and_they_follow_from_the_seed(tmp_path):
    def draws(name, **options):
        settings = {"method": "box", "exploration_steps": 1, "consolidation_steps": 0, "batch_size": 10}
        ss.solve(noisy(), out=tmp_path / name, certificate_samples=20, **settings, **options)
        return sorted(draw for row in journal(tmp_path / name) for draw in row["outputs"][1:])

    before = random.getstate()
    here = draws("here", workers=0)
    assert random.getstate() == before
    assert len(set(here)) == len(here) and draws("there", workers=2) == here
    assert set(draws("another seed", workers=0, seed=1)).isdisjoint(here)


def test_a_design_that_is_repeated_outside_a_run_draws_anew():
    with Resources(workers=0).evaluator(noisy(), None) as evaluator:
        assert len({outcome.outputs for outcome in evaluator.outcomes(np.zeros((3, 1)))}) == 3


def test_a_crash_in_a_vectorized_chunk_is_pinned_on_its_design():
    def simulate(x):
        if (x[:, 0] == DESIGNS[2, 0]).any():
            os._exit(3)
        return x[:, 0]

    statuses = [outcome.status for outcome in outcomes(ball(simulate, vectorized=True), isolated=True)]
    assert statuses == ["ok", "ok", "exit", "ok", "ok", "ok"]
