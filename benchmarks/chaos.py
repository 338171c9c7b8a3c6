"""Runs that are disturbed must equal runs that are not."""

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
from types import ModuleType

import dask.config
import numpy as np
import psutil

import solspace_dist as ss
from solspace_dist import cli
from tests.dispatch.test_clusters import ON_LOOPBACK, SLURM
from tests.helpers import answer, ball, journal, solspace, started, wait_until, write_study

from .common import main

_KILLS = 200
_SICK_HOST = 'if [ "$0" = sick ]; then PATH=/nowhere; else sleep 5; fi; eval "exec $1"'
_LOGGED = "with (HERE / 'calls').open('a') as log:\n    log.write(f'{time.time()} {x.tolist()}\\n')\ntime.sleep(0.06)"


def _lines(run: Path) -> int:
    return (run / "journal.jsonl").read_bytes().count(b"\n") if (run / "journal.jsonl").exists() else 0


def _client(*arguments: object) -> BaseProcess:
    """Client and workers are forked from warm processes, or their imports would take most of the time."""

    def command() -> None:
        sys.stdout = sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
        dask.config.set({"distributed.worker.multiprocessing-method": "forkserver"})
        sys.argv = ["solspace", *map(str, arguments), "--workers", "2"]
        sys.modules["__main__"] = ModuleType("__main__")  # nothing for the workers to import
        cli.main()

    (process := get_context("fork").Process(target=command)).start()
    return process


def _workers_of(client: BaseProcess) -> list[psutil.Process]:
    servers = [child for child in psutil.Process(client.pid).children() if "forkserver" in str(child.cmdline())]
    return [worker for server in servers for worker in server.children()]


def _kills(asynchronous: bool) -> None:
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        run, options = home / "run", ["--method", "guided", "--budget", 2000, "--set", f"{asynchronous=}".lower()]
        calm = ss.solve(ss.load_study(write_study(home)), method="guided", budget=2000, workers=0, out=home / "calm")
        stride = calm.evaluations // _KILLS
        client = _client("run", write_study(home, _LOGGED), *options, "--out", run)
        snapshots, victims = [], Counter[str]()
        while victims.total() < _KILLS and client.is_alive():
            goal = _lines(run) + rng.integers(1, stride)
            wait_until(lambda: _lines(run) >= goal or not client.is_alive(), 300)  # noqa: B023
            time.sleep(0.05 * rng.random())
            snapshots.append((run / "journal.jsonl").read_bytes().rpartition(b"\n")[0])
            with suppress(psutil.NoSuchProcess):
                if (workers := _workers_of(client)) and rng.random() < 0.75:
                    workers[rng.integers(len(workers))].kill()
                    victims["worker"] += 1
                else:
                    client.kill()
                    client.join()
                    client = _client("resume", run)
                    victims["client"] += 1
        client.join()
        rows, whole, result = journal(run), (run / "journal.jsonl").read_bytes(), ss.load(run)
        journalled = {str(row["design"]): row["finished"] for row in rows}
        calls = [line.split(" ", 1) for line in (home / "calls").read_text().splitlines()]
        share, same = result.volume / calm.volume, answer(run) == answer(calm)
        print(f"kills: {dict(victims)}; same result: {same}; certified: {result.certified}")
        print(f"volume: {share:.1%} of the undisturbed one; failures: {result.failures}")
        print(f"snapshots of the journal that lost a line: {sum(not whole.startswith(seen) for seen in snapshots)}")
        print(f"journalled twice: {len(rows) - len(journalled)} of {len(rows)}; in the result: {result.evaluations}")
        print(
            f"evaluated again after being journalled: {sum(float(at) > journalled.get(x, np.inf) for at, x in calls)}"
        )
        print(f"in flight at a kill, and so repeated: {len(calls) - len(rows)}")


def kills() -> None:
    """200 kills with SIGKILL, of a worker or of the client, at random moments of one guided run"""
    _kills(asynchronous=False)


def asynchronous_kills() -> None:
    """the same with `asynchronous = true`, where the result is not expected to be the same"""
    _kills(asynchronous=True)


def _solver(*before: str) -> ss.Problem:
    ball_in_awk = "BEGIN { print (ARGV[1] - 0.5) ^ 2 + (ARGV[2] - 0.5) ^ 2 + (ARGV[3] - 0.5) ^ 2 }"
    return ball(ss.Command([*before, "awk", ball_in_awk, "{a}", "{b}", "{c}"]))


def sick() -> None:
    """one host of three lacks the solver, and is up first; a shell stands in for ssh"""
    with tempfile.TemporaryDirectory() as name:
        (cluster := Path(name) / "ssh.toml").write_text(
            f'backend = "ssh"\nhosts = ["sick", "b", "c"]\nlauncher = ["sh", "-c", {_SICK_HOST!r}]\n{ON_LOOPBACK}'
        )
        result = ss.solve(_solver("env"), cluster=cluster)
    print(f"same result: {answer(result) == answer(ss.solve(_solver(), workers=0))}; failures: {result.failures}")


def licence() -> None:
    """three workers share one licence, and the solver exits with 75 without it"""
    with tempfile.NamedTemporaryFile() as seat:
        result = ss.solve(_solver("flock", "--nonblock", "--conflict-exit-code=75", seat.name), workers=3)
    print(f"same result: {answer(result) == answer(ss.solve(_solver(), workers=0))}; failures: {result.failures}")


def scancel() -> None:
    """a heat run on the SLURM of cluster/one-node-slurm.sh loses a worker job"""
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        (home / "slurm.toml").write_text(SLURM + 'job_name = "solspace-chaos"')
        solspace("run", "heat", "--workers", 2, "--out", home / "local")
        client = started("run", "heat", "--cluster", "slurm.toml", "--out", "run", cwd=home)
        wait_until(lambda: len({row["worker"] for row in journal(home / "run")}) == 2)
        listing = ["squeue", "--noheader", "--format=%i", "--name=solspace-chaos", "--states=PD,R"]
        subprocess.run(["scancel", subprocess.check_output(listing, text=True).split()[0]], check=True)
        print(*(line for line in client.communicate()[1].splitlines() if line.startswith("note")), sep="\n")
        print(f"same result as locally: {answer(home / 'run') == answer(home / 'local')}")
        print(f"workers seen: {len({row['worker'] for row in journal(home / 'run')})}")
        print(f"jobs left: {subprocess.check_output(listing, text=True).split()}")


if __name__ == "__main__":
    main(kills, asynchronous_kills, sick, licence, scancel)
