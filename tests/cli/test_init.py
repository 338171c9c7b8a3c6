import os
import subprocess
import sys

import pytest

import solspace_dist as ss

from ..helpers import ROOT, output_of

EXAMPLES = {path.name: path for path in [*(ROOT / "examples").iterdir(), ROOT / "cluster"] if path.is_dir()}
INIT_EACH = """\
import os, sys, solspace_dist.cli as cli
assert cli.__file__.startswith(os.environ["PYTHONPATH"])
for name in sys.argv[1:]:
    cli.solspace(["init", name, "--example", name], standalone_mode=False)
"""


def contents(folder):
    files = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    own = (name for name in files if not {"__pycache__", "runs"} & set(name.parts))
    return {name: ((folder / name).read_bytes(), os.access(folder / name, os.X_OK)) for name in own}


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_is_handed_out_whole(tmp_path, name):
    said = output_of("init", tmp_path / "new", "--example", name)
    assert contents(tmp_path / "new") == contents(EXAMPLES[name])
    assert ("solspace run" in said) == (name != "cluster")


@pytest.mark.parametrize("name", ["calculix-bom", "", "..", "../cluster"])
def test_an_unknown_name_lists_them_all(tmp_path, name):
    with pytest.raises(ss.InputError) as error:
        output_of("init", tmp_path / "new", "--example", name)
    assert set(str(error.value).partition("choose from ")[2].split(", ")) == EXAMPLES.keys()
    assert not (tmp_path / "new").exists()


def test_nothing_is_written_if_anything_is_in_the_way(tmp_path):
    (tmp_path / "study.toml").write_text("mine")
    with pytest.raises(ss.InputError, match=r"study\.toml exists already"):
        output_of("init", tmp_path, "--example", "calculix-boom")
    with pytest.raises(ss.InputError, match=r"study\.toml is not a folder"):
        output_of("init", tmp_path / "study.toml/new", "--example", "calculix-boom")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.slow
def test_an_installed_package_has_them_too(tmp_path):
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([*pip, "--no-compile", "--target", tmp_path / "site", ROOT], check=True)
    installed = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    subprocess.run([sys.executable, "-c", INIT_EACH, *EXAMPLES], cwd=tmp_path, env=installed, check=True)
    for name, source in EXAMPLES.items():
        assert contents(tmp_path / name) == contents(source)
