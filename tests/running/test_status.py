import json
import os
import re
import threading
import time
from itertools import count

import numpy as np
import pytest
from click.testing import CliRunner

import solspace_dist as ss
from solspace_dist.cli import solspace
from solspace_dist.running.progress import display, standing
from solspace_dist.running.progress.pace import Pace
from solspace_dist.storage import lock

from ..helpers import ball, interrupted_after, journal, wait_until


def status(folder):
    done = CliRunner().invoke(solspace, ["status", str(folder)], catch_exceptions=False)
    return dict(re.findall(r"(?m)^(\w+): +(.*)", done.output))


@pytest.mark.slow
def test_status_of_a_running_a_stopped_and_a_finished_run(threads, tmp_path, monkeypatch):
    monkeypatch.setattr(display, "_STATUS_SECONDS", 0)
    seen = {}

    def simulate(x):
        log = tmp_path / "journal.jsonl"
        while log.exists() and log.read_text().count("\n") >= 150 and not (tmp_path / "go").exists():
            time.sleep(0.01)
        return np.nan if x[2] > 0.8 else sum((x - 0.5) ** 2)

    def look():
        try:
            wait_until(lambda: len(journal(tmp_path)) >= 150 and status(tmp_path).get("Slots", "").endswith("2 busy"))
            seen.update(status(tmp_path))
        finally:
            (tmp_path / "go").touch()

    threading.Thread(target=look).start()
    result = ss.solve(ball(simulate), client=threads(2), out=tmp_path, budget=400)
    assert seen["State"].startswith(f"running, as process {os.getpid()}") and seen["Phase"] == "explore"
    assert re.fullmatch(r"1\d\d of 400", seen["Evaluations"]) and seen["Time"].endswith("left")
    failed, host = result.failures["non-finite"], journal(tmp_path)[0]["host"]
    assert dict(list(status(tmp_path).items())[:4]) == {
        "State": "finished",
        "Phase": "done",
        "Evaluations": f"{result.evaluations} of 400",
        "Failures": f"{failed} gave NaN or infinity (non-finite): {failed} on {host}",
    }
    with pytest.raises(KeyboardInterrupt):
        ss.solve_many(interrupted_after(400), 3, workers=0, out=tmp_path / "many")
    assert status(tmp_path / "many")["State"] == "stopped" and "1 done" in status(tmp_path / "many")["Phase"]


@pytest.mark.slow
def test_idle_slots_are_pointed_out_and_progress_shows_the_budget(threads, caplog, capsys, monkeypatch):
    monkeypatch.setattr(standing, "_IDLE_SECONDS", (0.3, 30))
    problem = ball(lambda x: time.sleep(0.1) or sum((x - 0.5) ** 2))
    ss.solve(
        problem,
        client=threads(1, each=8),
        batch_size=1,
        certificate_samples=3,
        start=[0.5] * 3,
        budget=30,
        progress=True,
    )
    assert caplog.text.count("`asynchronous = true`") == 1
    shown = capsys.readouterr().err
    assert re.search(r"\[#+\.*\] \d+ of 30 evaluations.* left", shown) and "dashboard: http://127.0.0.1:" in shown


@pytest.fixture
def held_elsewhere(tmp_path, monkeypatch):
    """As on a file system whose `flock` is local to each node."""
    monkeypatch.setattr(lock, "_BEAT_SECONDS", 0.05)
    monkeypatch.setattr(lock, "_SILENCE_SECONDS", 0.5)
    return lambda: (tmp_path / ".holder").write_text(json.dumps(["other-node", 1, 0, "0"]))


def test_a_holder_on_another_node_is_respected_while_it_lives(tmp_path, held_elsewhere, monkeypatch):
    ss.solve(ball(), workers=0, out=tmp_path)
    held_elsewhere()
    with monkeypatch.context() as patch, pytest.raises(ss.InputError, match=r"in use.*other-node"):
        beats = count(time.time())
        patch.setattr(lock.Lock, "_touched", lambda _: next(beats))
        ss.solve(ball(), workers=0, out=tmp_path)
    assert ss.solve(ball(), workers=0, out=tmp_path).volume > 0 and not (tmp_path / ".holder").exists()


def test_a_process_that_was_taken_for_dead_writes_no_more(tmp_path, held_elsewhere):
    def simulate(x):
        if len(journal(tmp_path)) == 10:
            held_elsewhere()
            time.sleep(0.2)
        return 0.0

    with pytest.raises(ss.RunError, match="taken over by process 1 on other-node"):
        ss.solve(ball(simulate), workers=0, out=tmp_path)
    assert len(journal(tmp_path)) == 10


def test_the_pace_forgets_a_slow_start_and_grows_while_nothing_finishes():
    pace = Pace()
    assert pace.seconds_each(50, 0) is None
    assert [pace.seconds_each(50 + count, count) for count in range(1, 100)][-1] == pytest.approx(1)
    assert pace.seconds_each(400, 99) > 100
