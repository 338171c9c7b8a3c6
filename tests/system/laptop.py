"""What somebody does on a laptop. Run it as a script in an empty folder; it needs nothing of POSIX itself."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil

import solspace_dist as ss
from solspace_dist.cli import solspace

FEW = {"method": "box", "exploration_steps": 0, "consolidation_steps": 0, "certificate_samples": 6, "start": [0.5]}


def command(*words):
    solspace([str(word) for word in words], standalone_mode=False)


def problem(objective, **options):
    return ss.Problem(objective, {"Größe Δ": [0, 1]}, {"f": {"max": 2}}, **options)


def read_a_result():
    """Of an earlier release, and from another machine."""
    shutil.copytree(Path(__file__).parent.parent / "data/format-2/finished", "theirs")
    assert ss.load("theirs").certified
    for verb in ("status", "export", "report"):
        command(verb, "theirs")
    command("check", "theirs", "theirs/blocks.csv")


def run_a_study():
    command("init", "my beam")
    command("try", "my beam")
    few = [f"--set={key}=2" for key in ("exploration_steps", "consolidation_steps", "certificate_samples")]
    command("run", Path("my beam/study.toml").absolute(), "--method=box", "--workers=0", *few)
    command("verify", "runs/study-1", "--samples=3", "--workers=0")


def ask_and_tell():
    with ss.Session(problem(None), out="rig", **FEW) as session:
        try:
            ss.Session(problem(None), out="rig", **FEW)
        except ss.InputError as error:
            assert "in use" in str(error)
        else:
            raise AssertionError("two writers for one folder")
        while not session.done:
            session.tell(designs := session.ask(), [0] * len(designs))
    command("export", "rig")
    assert "Größe Δ" in Path("rig/blocks.csv").read_text("utf-8")


def unruly(x, home=Path.cwd()):  # noqa: B008
    """One design hangs, with a child of its own, and one crashes."""
    if not (home / "child").exists():
        child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
        (home / "child").write_text(str(child.pid), "ascii")
        time.sleep(600)
    if not (home / "crashed").exists():
        (home / "crashed").touch()
        os._exit(3)
    return x[0]


def survive_unruly_designs(workers=1):
    result = ss.solve(
        problem(unruly, timeout=3), workers=workers, **FEW | {"start": [{"variables": ["Größe Δ"], "interval": [0, 1]}]}
    )
    assert result.failures == {"timeout": 1, "exit": 1}, result.failures
    child = int(Path("child").read_text("ascii"))
    assert not psutil.pid_exists(child) or psutil.Process(child).status() == psutil.STATUS_ZOMBIE


def ask_for_a_queue():
    command("init", "cluster", "--example=cluster")
    try:
        ss.solve(problem(sum), cluster="cluster/slurm.toml", **FEW)
    except ss.InputError as error:
        print(error)


if __name__ == "__main__":
    sys.stdout.reconfigure(encoding="utf-8")
    for step in (read_a_result, run_a_study, ask_and_tell, survive_unruly_designs, ask_for_a_queue):
        step()
