import os
import signal
import subprocess
import sys

import pytest

from solspace_dist.interrupts import termination_as_interrupt

from .helpers import ROOT

STOPPED_BY_EACH = """\
import signal, sys
from pathlib import Path
import solspace_dist as ss
from tests.helpers import ball, journal

def simulate(x):
    if len(journal(out)) == 5:
        signal.raise_signal(signal.Signals[name])
    return 0.0

for name in sys.argv[2:]:
    try:
        ss.solve(ball(simulate), workers=0, out=(out := Path(sys.argv[1], name)))
    except KeyboardInterrupt:
        print(name, len(journal(out)), (out / ".holder").exists())
"""


@pytest.mark.slow
def test_a_queues_warning_stops_a_run_in_good_order(tmp_path):
    names = ["SIGUSR2", "SIGUSR1", "SIGXCPU"]
    done = subprocess.run([sys.executable, "-c", STOPPED_BY_EACH, tmp_path, *names], cwd=ROOT, stdout=subprocess.PIPE)
    assert done.stdout.decode().splitlines() == [f"{name} 5 False" for name in names]


def test_the_next_signal_does_not_cut_the_tidying_short():
    """SIGXCPU comes every second, and a queue follows its warning with SIGTERM."""
    tidied = []
    with pytest.raises(KeyboardInterrupt), termination_as_interrupt():
        try:
            signal.raise_signal(signal.SIGTERM)
        finally:
            try:
                raise OSError("a job has gone already")
            except OSError:
                signal.raise_signal(signal.SIGTERM)
            tidied.append(True)
    assert tidied and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_a_run_that_begins_after_an_interrupt_can_be_stopped():
    try:
        raise KeyboardInterrupt
    except KeyboardInterrupt:
        with pytest.raises(KeyboardInterrupt), termination_as_interrupt():
            signal.raise_signal(signal.SIGTERM)


def test_a_programs_own_handler_is_left_alone():
    heard = []
    before = signal.signal(signal.SIGUSR1, lambda *_: heard.append(True))
    try:
        with termination_as_interrupt():
            os.kill(os.getpid(), signal.SIGUSR1)
    finally:
        signal.signal(signal.SIGUSR1, before)
    assert heard
