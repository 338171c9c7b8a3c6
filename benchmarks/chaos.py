"""Runs that are disturbed must equal runs that are not."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from multiprocessing import get_context
from multiprocessing.process import BaseProcess
from pathlib import Path

import numpy as np
import psutil

import solspace_dist as ss
from solspace_dist import cli
from solspace_dist.solvers import sandbox
from tests.dispatch.test_clusters import ON_LOOPBACK, SLURM
from tests.helpers import answer, ball, journal, solspace, started, wait_until, write_study

from .common import main

_KILLS = 200
_SICK_HOST = 'if [ "$0" = sick ]; then PATH=/nowhere; else sleep 5; fi; eval "exec $1"'
_LOGGED = "with (HERE / 'calls').open('a') as log:\n    log.write(f'{time.time()} {x.tolist()}\\n')\ntime.sleep(0.06)"


def _lines(run: Path) -> int:
    return (run / "journal.jsonl").read_bytes().count(b"\n") if (run / "journal.jsonl").exists() else 0


def _client(*arguments: object) -> BaseProcess:
    """It is forked from this warm process, or its imports would take most of the time."""

    def command() -> None:
        sys.stdout = sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
        sys.argv = ["solspace", *map(str, arguments), "--workers", "2"]
        cli.main()

    process = get_context("fork").Process(target=command)
    process.start()
    return process


def _slots_of(client: BaseProcess) -> list[psutil.Process]:
    """The child processes that evaluate."""
    return [child for child in psutil.Process(client.pid).children() if sandbox.__name__ in child.cmdline()]


def _kills(asynchronous: bool) -> None:
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        run = home / "run"
        settings = {"method": "guided", "promise": "on-average", "budget": 2000}
        calm = ss.solve(ss.load_study(write_study(home)), workers=0, out=home / "calm", **settings)
        stride = calm.evaluations // _KILLS
        options = [f"--set={key}={json.dumps(value)}" for key, value in settings.items()]
        options.append(f"--set=asynchronous={json.dumps(asynchronous)}")
        client = _client("run", write_study(home, _LOGGED), *options, "--out", run)
        snapshots = []
        victims = Counter[str]()
        while victims.total() < _KILLS and client.is_alive():
            goal = _lines(run) + rng.integers(1, stride)
            wait_until(lambda: _lines(run) >= goal or not client.is_alive(), 300)  # noqa: B023
            time.sleep(0.05 * rng.random())
            snapshots.append((run / "journal.jsonl").read_bytes().rpartition(b"\n")[0])
            with suppress(psutil.NoSuchProcess):
                slots = _slots_of(client)
                if slots and rng.random() < 0.75:
                    slots[rng.integers(len(slots))].kill()
                    victims["slot"] += 1
                else:
                    client.kill()
                    client.join()
                    client = _client("resume", run)
                    victims["client"] += 1
        client.join()

        result = ss.load(run)
        print(f"kills: {dict(victims)}; same result: {answer(run) == answer(calm)}; certified: {result.certified}")
        print(f"volume: {result.volume / calm.volume:.1%} of the undisturbed one; failures: {result.failures}")
        whole = (run / "journal.jsonl").read_bytes()
        print(f"snapshots of the journal that lost a line: {sum(not whole.startswith(seen) for seen in snapshots)}")
        rows = journal(run)
        journalled = {str(row["design"]): row["finished"] for row in rows}
        print(f"journalled twice: {len(rows) - len(journalled)} of {len(rows)}; in the result: {result.evaluations}")
        calls = [line.split(" ", 1) for line in (home / "calls").read_text().splitlines()]
        again = sum(float(at) > journalled.get(design, np.inf) for at, design in calls)
        audits = (run / "audits.jsonl").read_bytes().count(b"\n")
        print(f"evaluated again after being journalled: {again}, of which the audit of each resume asked for {audits}")
        print(f"in flight at a kill, and so repeated: {len(calls) - len(rows) - again}")


def kills() -> None:
    """200 kills with SIGKILL, of a slot's process or of the client, at random moments of one guided run"""
    _kills(asynchronous=False)


def asynchronous_kills() -> None:
    """the same with `asynchronous = true`, where the result is not expected to be the same"""
    _kills(asynchronous=True)


def _solver(*before: str) -> ss.Problem:
    ball_in_awk = "BEGIN { print (ARGV[1] - 0.5) ^ 2 + (ARGV[2] - 0.5) ^ 2 + (ARGV[3] - 0.5) ^ 2 }"
    return ball(ss.Command([*before, "awk", ball_in_awk, "{a}", "{b}", "{c}"]))


def _compare(result: ss.Result) -> None:
    calm = ss.solve(_solver(), workers=0, out=False)
    print(f"same result: {answer(result) == answer(calm)}; failures: {result.failures}")


def sick() -> None:
    """one host of three lacks the solver, and is up first; a shell stands in for ssh"""
    with tempfile.TemporaryDirectory() as name:
        (cluster := Path(name) / "ssh.toml").write_text(
            f'backend = "ssh"\nhosts = ["sick", "b", "c"]\nlauncher = ["sh", "-c", {_SICK_HOST!r}]\n{ON_LOOPBACK}'
        )
        result = ss.solve(_solver("env"), cluster=cluster, out=False)
    _compare(result)


def licence() -> None:
    """three workers share one licence, and the solver exits with 75 without it"""
    with tempfile.NamedTemporaryFile() as seat:
        result = ss.solve(_solver("flock", "--nonblock", "--conflict-exit-code=75", seat.name), workers=3, out=False)
    _compare(result)


def scancel() -> None:
    """`solspace reproduce 3 --runs 4` on the SLURM of cluster/one-node-slurm.sh loses a worker's job"""
    reproduce = ["reproduce", 3, "--runs", 4]
    listing = ["squeue", "--noheader", "--format=%i", "--name=solspace-chaos", "--states=PD,R"]
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)

        def workers() -> set[str]:
            return {row["worker"] for file in (home / "run").rglob("journal.jsonl") for row in journal(file.parent)}

        def answers(folder: Path) -> list[object]:
            return [answer(file.parent) for file in sorted(folder.rglob("result.json"))]

        (home / "slurm.toml").write_text(SLURM + 'job_name = "solspace-chaos"')
        solspace(*reproduce, "--workers", 2, "--out", home / "local")
        client = started(*reproduce, "--cluster", "slurm.toml", "--out", "run", cwd=home)
        wait_until(lambda: len(workers()) == 2)
        subprocess.run(["scancel", subprocess.check_output(listing, text=True).split()[0]], check=True)
        print(*(line for line in client.communicate()[1].splitlines() if line.startswith("note")), sep="\n")
        local = answers(home / "local")
        print(f"same results as locally, for {len(local)} runs: {answers(home / 'run') == local}")
        print(f"workers seen: {len(workers())}")
        print(f"jobs left: {subprocess.check_output(listing, text=True).split()}")


if __name__ == "__main__":
    main(kills, asynchronous_kills, sick, licence, scancel)
