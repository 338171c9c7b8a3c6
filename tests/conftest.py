import compileall
import os
import signal
import time
from contextlib import ExitStack, chdir
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

import solspace_dist as ss
from solspace_dist.methods.guided.ladder_plan import LadderPlanner
from solspace_dist.methods.guided.optimise.optimiser import Optimiser
from solspace_dist.methods.guided.optimise.starts import Starts
from solspace_dist.methods.guided.strategy import Strategy

from .helpers import answer, ball

_ON_LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


def pytest_configure(config):
    # A shell's background job ignores Ctrl-C, and so would the programs that tests interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    os.environ["SOLSPACE_OUTAGE_SECONDS"] = "0"  # Few tests have an outage that would pass.
    # Where PYTHONDONTWRITEBYTECODE is set, each of the many processes would compile the package anew.
    if not hasattr(config, "workerinput"):
        compileall.compile_dir(Path(__file__).parent.parent / "solspace_dist", quiet=2)


def pytest_collection_modifyitems(items):
    """The docs and the examples take longest. At the end, they would leave the other process idle."""
    items.sort(key=lambda item: item.path.name not in ("test_docs.py", "test_examples.py"))


@pytest.fixture(scope="session", autouse=True)
def _away_from_the_checkout(tmp_path_factory):
    """A run that names no folder goes to ./runs."""
    with chdir(tmp_path_factory.mktemp("working")):
        yield


@pytest.fixture(scope="session")
def cluster():
    """A cluster as a user would make it: daemonic workers, and none of our settings."""
    with LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=30, **_ON_LOOPBACK) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster, set_as_default=False) as client:
        while len(client.nthreads()) < 2:  # Dask gives up workers that earlier tests have killed twice
            cluster.scale(2)
            time.sleep(0.1)
        yield client


@pytest.fixture(scope="session")
def undisturbed():
    return answer(ss.solve(ball(), workers=0))


@pytest.fixture
def hasty(monkeypatch):
    """Shortens the guided method's searches on its models, in this process. For tests that need no large volume."""
    optimiser = Optimiser(starts=Starts(count=2, work=0), iterations=10, final_iterations=30, restarts=2)
    quick = Strategy(optimiser=optimiser, planner=LadderPlanner(pilot=20_000, stream=100_000, scenarios=100), rounds=8)
    monkeypatch.setattr("solspace_dist.methods.course.Strategy", lambda: quick)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI installs every tool, so a skip there would hide a broken installation."""
    report = yield
    if report.skipped and os.environ.get("SOLSPACE_NO_SKIPS"):
        report.outcome = "failed"
    return report


@pytest.fixture
def threads():
    """Makes a client of workers named 0, 1, ... in this process. They start at once; designs run in their children."""
    with ExitStack() as stack:

        def make(workers, each=1):
            options = _ON_LOOPBACK | {"processes": False, "protocol": "tcp", "silence_logs": 30}
            cluster = stack.enter_context(LocalCluster(n_workers=workers, threads_per_worker=each, **options))
            return stack.enter_context(Client(cluster, set_as_default=False))

        yield make
