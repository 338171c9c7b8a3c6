import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import solspace_dist as ss
from solspace_dist.storage.files import write_atomically
from solspace_dist.system import files

from ..helpers import ROOT
from .without_posix.sitecustomize import MODULES, OF_OS, OF_SIGNAL

HERE = Path(__file__).parent


@pytest.mark.slow
def test_results_are_read_and_python_objectives_run(tmp_path):
    hidden = os.environ | {"PYTHONPATH": str(HERE / "without_posix"), "PYTHONWARNDEFAULTENCODING": "1"}
    done = subprocess.run(
        [sys.executable, HERE / "laptop.py"], cwd=tmp_path, env=hidden, capture_output=True, text=True
    )
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    assert f'solspace run "my beam{os.sep}study.toml"' in done.stdout
    assert done.stdout.endswith("the slurm back end does not work on Windows; start the run on a login node\n")


def test_only_one_folder_needs_posix():
    modules, of_os, of_signal = map("|".join, (MODULES, OF_OS, OF_SIGNAL))
    posix = re.compile(rf"\b(?:(?:import|from) (?:{modules})|os\.(?:{of_os})|signal\.(?:{of_signal}))\b|/proc/|/bin/sh")
    package = ROOT / "solspace_dist"
    sources = (path for path in package.rglob("*.py") if path.parent != package / "system")
    found = {path.name: names for path in sources if (names := posix.findall(path.read_text()))}
    assert not found


@pytest.mark.parametrize("refusals", [2, 100])
def test_a_file_that_is_open_elsewhere_is_replaced_once_it_is_closed(tmp_path, monkeypatch, refusals):
    """As on Windows, which refuses that."""
    tries, replace = [], Path.replace

    def refusing(source, target):
        tries.append(target)
        if len(tries) <= refusals:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    (path := tmp_path / "blocks.csv").write_text("old")
    monkeypatch.setattr(files, "HAS_POSIX", False)
    monkeypatch.setattr(files, "_PAUSES", [0] * 5)
    monkeypatch.setattr(Path, "replace", refusing)
    if refusals > 5:
        with pytest.raises(ss.RunError, match=r"blocks\.csv: Access is denied; is it open in another program"):
            write_atomically(path, b"new")
    else:
        write_atomically(path, b"new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old" if refusals > 5 else "new"]
