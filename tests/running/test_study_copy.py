"""What a run folder keeps of its study, and which edits it notices."""

import json
import os
import shutil
from pathlib import Path

import pytest

import solspace_dist as ss
from solspace_dist.dispatch.resources import Resources
from solspace_dist.running.entry.resume import carry_on, start
from solspace_dist.study import fingerprint

from ..helpers import ROOT, answer, journal
from ..solvers.files import contents, write_files

STUDY = """\
[variables]
a = [0, 1]
[requirements]
f = {{ max = 1.5, read = {{ python = "post.py:f" }} }}
[objective]
{objective}
[settings]
method = "box"
batch_size = 4
exploration_steps = 1
consolidation_steps = 1
certificate_samples = 4
"""
POST = "def f(folder):\n    return 2 * float((folder / 'stdout.txt').read_text())\n"
HERE = Resources(workers=0)


def started(home, objective, out):
    write_files(home, {"study.toml": STUDY.format(objective=objective), "post.py": POST})
    start(str(home / "study.toml"), {}, 100, out, HERE)


def resumed_from_its_copy(run, original):
    before = answer(run)
    shutil.rmtree(original)
    (run / "result.json").unlink()
    (run / "journal.jsonl").write_text("".join((run / "journal.jsonl").read_text().splitlines(keepends=True)[:3]))
    carry_on(run, HERE, None, None, accept_changes=False)
    return answer(run) == before


def test_a_template_above_the_study_is_copied_into_the_run_folder_and_nowhere_else(tmp_path):
    write_files(tmp_path, {"mine/decks/deck": "{a}", "other/decks/deck": "precious"})
    objective = 'command = ["cat", "deck"]\ntemplate = "../../decks/deck"'
    started(tmp_path / "mine/studies/one", objective, run := tmp_path / "other/run")
    outside = {path: data for path, data in contents(tmp_path / "other").items() if not path.is_relative_to(run)}
    assert outside == {tmp_path / "other/decks/deck": b"precious"}
    assert resumed_from_its_copy(run, tmp_path / "mine")


def test_a_chain_resumes_from_the_copy_with_its_links_and_empty_folders(tmp_path):
    home = tmp_path / "study"
    write_files(home / "case", {"deck": "<<a>>", "fort.5": Path("deck"), "here": Path()})
    (home / "case/empty").mkdir()
    objective = 'steps = [["cp", "here/fort.5", "empty/mesh"], ["cat", "empty/mesh"]]\n'
    started(home, objective + 'template = "case"\ncwd = "case"\nmarkers = ["<<", ">>"]', tmp_path / "run")
    assert resumed_from_its_copy(tmp_path / "run", home)


@pytest.mark.parametrize(
    "edited", ["study/large", "study/linked", "study/case/mesh", "study/post.py", "far/deck", "far/mesh", "far/terrain"]
)
def test_an_edit_of_any_input_is_noticed(tmp_path, monkeypatch, edited):
    monkeypatch.setattr(fingerprint, "LARGE", 100)
    far, home = tmp_path / "far", tmp_path / "study"
    write_files(home, {"large": "1" * 200, "linked": "1" * 200, "case/mesh": "1"})
    write_files(far, {"deck": "{a} ", "mesh": "1", "terrain": "1"})
    objective = f"""command = ["sh", "-c", "cat deck; echo >> $1", "{far}/mesh", "{far}/log"]
        template = ["{far}/deck", "case"]
        files = "large"
        link = ["linked", "{far}/mesh", "../far/terrain"]"""
    started(home, objective, tmp_path / "run")
    carry_on(tmp_path / "run", HERE, None, None, accept_changes=False)
    file = tmp_path / edited
    file.write_bytes(file.read_bytes()[:-1] + b"\t")
    with pytest.raises(ss.InputError, match="the objective has changed"):
        carry_on(tmp_path / "run", HERE, None, None, accept_changes=False)


def test_a_folder_of_format_2_knows_its_command_study_and_then_notices_edits_of_its_large_file(tmp_path):
    shutil.copytree(ROOT / "tests/data/format-2/command", tmp_path, symlinks=True, dirs_exist_ok=True)
    run, study, mesh = tmp_path / "run", str(tmp_path / "study"), tmp_path / "study/mesh.bin"
    mesh.touch()
    os.truncate(mesh, 22_000_000)
    rows = journal(run)
    (run / "result.json").unlink()
    (run / "journal.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows[:-3]))
    with pytest.raises(ss.InputError, match=r'files = \["case", "mesh.bin", "offset"\]'):
        carry_on(run, HERE, None, study, accept_changes=False)
    file = tmp_path / "study/study.toml"
    file.write_text(file.read_text().replace('"mesh.bin"]', '"mesh.bin", "offset"]'))
    for _ in range(2):
        carry_on(run, HERE, None, study, accept_changes=False)
    assert journal(run)[: len(rows) - 3] == rows[:-3] and (run / "result.json").exists()
    with mesh.open("r+b") as file:
        file.write(b"1")
    with pytest.raises(ss.InputError, match="the objective has changed"):
        carry_on(run, HERE, None, study, accept_changes=False)
