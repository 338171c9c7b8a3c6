"""Runs that are disturbed must equal runs that are not."""

import subprocess
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from tests.dispatch.test_clusters import SLURM
from tests.helpers import answer, journal, solspace, started, wait_until, write_study

from .common import main

_LOGGED = "time.sleep(0.02)\nwith (HERE / 'calls').open('a') as log:\n    log.write(f'{time.time()} {x.tolist()}\\n')"


def kills() -> None:
    """20 kills with SIGKILL, of a worker or of the client, at random moments of one guided run"""
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        run, options = home / "run", ["--method", "guided", "--budget", 2000]
        solspace("run", write_study(home), *options, "--workers", 0, "--out", home / "calm")
        stride = len(journal(home / "calm")) // 22
        client = started("run", write_study(home, _LOGGED), *options, "--workers", 2, "--out", run)
        snapshots, victims = [], Counter[str]()
        while victims.total() < 20:
            goal = len(journal(run)) + rng.integers(1, stride)
            wait_until(lambda: len(journal(run)) >= goal)  # noqa: B023
            time.sleep(0.1 * rng.random())
            snapshots.append(journal(run))
            workers = [child for child in psutil.Process(client.pid).children() if "spawn_main" in str(child.cmdline())]
            if workers and rng.random() < 0.5:
                with suppress(psutil.NoSuchProcess):
                    workers[rng.integers(len(workers))].kill()
                    victims["worker"] += 1
            else:
                assert client.poll() is None, "the run ended too early"
                client.kill()
                client.communicate()
                client = started("resume", run, "--workers", 2)
                victims["client"] += 1
        client.communicate()
        rows = journal(run)
        journalled = {str(row["design"]): row["finished"] for row in rows}
        calls = [line.split(" ", 1) for line in (home / "calls").read_text().splitlines()]
        print(f"kills: {dict(victims)}; same result: {answer(run) == answer(home / 'calm')}")
        print(f"snapshots of the journal that lost a line: {sum(rows[: len(seen)] != seen for seen in snapshots)}")
        print(f"journalled twice: {len(rows) - len(journalled)} of {len(rows)}")
        print(f"evaluated again after being journalled: {sum(float(at) > journalled[x] for at, x in calls)}")
        print(f"in flight at a kill, and so repeated: {len(calls) - len(rows)}")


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
    main(kills, scancel)
