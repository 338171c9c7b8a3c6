import json
import os
import random
import threading
import time
from functools import partial

import numpy as np
import pytest

import solspace_dist as ss
from solspace_dist.methods.course import Course
from solspace_dist.running.loop import planner_pool
from solspace_dist.running.runs.run import Run
from solspace_dist.storage.folder import RunFolder

from ..helpers import answer, journal, wait_until

SETTINGS = {"budget": 80, "purity": 0.8, "asynchronous": True}


def disc(objective):
    return ss.Problem(objective, {"a": [0, 1], "b": [0, 1]}, {"f": {"max": 0.1}}, [["a", "b"]], settings=SETTINGS)


def uneven(working_until=None):
    """Slow designs are often the bad ones. It is made here so that the workers need not import the tests."""

    def simulate(x):
        if working_until and working_until.exists() and working_until.read_text().count("\n") > 12:
            raise OSError("licence server down")
        value = sum((x - 0.5) ** 2)
        time.sleep(0.1 if value > 0.1 else 0.02 * random.random())
        return value

    return simulate


@pytest.fixture
def told(monkeypatch):
    """What the method is told, in order."""
    calls, tell = [], Course.tell
    monkeypatch.setattr(planner_pool.PlannerPool, "call", lambda _, work: work())
    monkeypatch.setattr(planner_pool.PlannerPool, "_grow", lambda _: None)
    monkeypatch.setattr(Course, "tell", lambda self, *given: calls.append(given) or tell(self, *given))
    return calls


def assert_sound(folder, told):
    """Within the budget, each design once, and every sample of a certificate waited for, in its place."""
    records, handouts, plans = (getattr(RunFolder(folder), part)() for part in ("records", "handouts", "plans"))
    assert sum(map(len, handouts.values())) <= SETTINGS["budget"]
    assert all(handouts[number][index] == record.design for (number, index), record in records.items())
    samples = [handouts[number] for number, plan in enumerate(plans) if plan.phase == "certify"]
    seen = [evidence.designs[-plan.size :].tolist() for plan, evidence in told if plan.phase == "certify"]
    assert samples and seen[-len(samples) :] == samples
    last = told[-1][1].designs
    assert len(np.unique(last, axis=0)) >= len(last) - 1  # one is repeated, to see whether the objective is repeatable


@pytest.mark.slow
def test_rounds_overlap_and_a_stop_in_any_phase_loses_nothing(threads, told, tmp_path, monkeypatch):
    client, record, stops = threads(1, each=4), RunFolder.journal, {"survey", "learn", "certify"}

    def stop_once_in_each_phase(folder, number, phase, entries):
        record(folder, number, phase, entries)
        is_planning = any(thread.name == "solspace-plan" for thread in threading.enumerate())
        if phase in stops and (is_planning or phase == "certify"):
            stops.remove(phase)
            raise KeyboardInterrupt

    # A stop drops the plan that is under way, so only what a stored plan has seen must keep its place.
    seen, open_round = [], Run.open_round

    def note_the_evidence(run, step):
        open_round(run, step)
        seen.append(run.ledger.evidence().designs.copy())

    monkeypatch.setattr(RunFolder, "journal", stop_once_in_each_phase)
    monkeypatch.setattr(Run, "open_round", note_the_evidence)
    for _ in range(4):
        try:
            result = ss.solve(disc(uneven()), client=client, out=tmp_path)
        except KeyboardInterrupt:
            continue
    rows = journal(tmp_path)
    assert "certify" not in stops and len({(row["round"], row["index"]) for row in rows}) == len(rows)
    assert any(evidence.outstanding for _, evidence in told) and result.evaluations == len(rows)
    assert_sound(tmp_path, told)
    assert all(np.array_equal(designs, told[-1][1].designs[: len(designs)]) for designs in seen)
    assert answer(ss.solve(disc(uneven()), workers=0, out=tmp_path)) == answer(result)


@pytest.mark.slow
def test_an_outage_and_a_cut_file_leave_no_trace_and_the_run_can_go_on_in_lockstep(threads, told, tmp_path):
    with pytest.raises(ss.RunError, match="licence server down"):
        ss.solve(disc(uneven(tmp_path / "journal.jsonl")), client=threads(1, each=3), out=tmp_path)
    steps = (tmp_path / "rounds.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "rounds.jsonl").write_text("".join(step for step in steps if json.loads(step)["round"] < 2))
    result = ss.solve(disc(lambda x: sum((x - 0.5) ** 2)), workers=0, out=tmp_path, asynchronous=False)
    assert not result.failures
    assert_sound(tmp_path, told)


@pytest.mark.slow
def test_helper_processes_do_the_work_and_one_that_dies_costs_nothing():
    helpers = planner_pool.PlannerPool(1, eager=True)
    try:
        pid = wait_until(lambda: (pid := helpers.call(os.getpid)) != os.getpid() and pid)
        with pytest.raises(ss.InputError, match="no-such-study"):
            helpers.call(partial(ss.load_study, "no-such-study"))
        os.kill(pid, 9)
        assert helpers.call(os.getpid) == os.getpid()
    finally:
        helpers.close()
