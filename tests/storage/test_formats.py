"""Never regenerate the folders in tests/data: users have ones like them."""

import json
import shutil

import pytest

import solspace_dist as ss
from solspace_dist.dispatch.resources import Resources
from solspace_dist.results.page.writing import write_report
from solspace_dist.running.entry.resume import carry_on

from ..helpers import ROOT, ball, journal


def stopped_in_its_try(fixture, folder):
    """A finished folder, cut back to five samples into its certificate."""
    shutil.copytree(ROOT / "tests/data" / fixture, folder)
    stored = json.loads((folder / "result.json").read_text())
    (folder / "result.json").unlink()
    for name, more in (("rounds.jsonl", 1), ("journal.jsonl", 5)):
        lines = (folder / name).read_text().splitlines(keepends=True)
        first = next(k for k, line in enumerate(lines) if json.loads(line)["phase"] == "certify")
        (folder / name).write_text("".join(lines[: first + more]))
    return stored


def resumed(folder, budget=None):
    return carry_on(folder, Resources(workers=0), budget, None, accept_changes=False)[0]


@pytest.mark.slow
@pytest.mark.usefixtures("hasty")
def test_a_try_of_format_1_is_void_and_its_risk_stays_spent(tmp_path):
    stored = stopped_in_its_try("format-1/finished", run := tmp_path / "run")
    before = journal(run)
    left = 0.05 - stored["certificate"]["risk"]
    assert resumed(run).certificate.risk <= left
    assert journal(run)[: len(before)] == before
    larger = resumed(run, budget=700)
    assert larger.volume > 0 and 0 < larger.certificate.risk <= left


@pytest.mark.slow
@pytest.mark.usefixtures("hasty")
def test_a_folder_of_format_2_opens_and_resumes_without_its_cache(tmp_path):
    stored = stopped_in_its_try("format-2/finished", run := tmp_path / "run")
    result = ss.load(ROOT / "tests/data/format-2/finished")
    assert [block.to_dict() for block in result.space.blocks] == stored["blocks"] and stored["format"] == 2
    assert result.volume == pytest.approx(stored["volume"]) and len(result.to_dataframe()) == stored["evaluations"]
    rows = [json.loads(line) | {"cache": {"version": 0}} for line in (run / "rounds.jsonl").read_text().splitlines()]
    (run / "rounds.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    again = resumed(run)
    assert (
        again.certified
        and again.volume == pytest.approx(stored["volume"])
        and again.certificate.risk == stored["certificate"]["risk"]
    )
    assert "gauge" in write_report(run).read_text()


@pytest.mark.slow
@pytest.mark.parametrize(("rounds", "phase"), [(1, "search"), (3, "survey"), (5, "learn"), (8, "certify")])
@pytest.mark.usefixtures("hasty")
def test_a_folder_of_format_2_resumes_from_any_phase_with_the_risk_that_it_has_spent(tmp_path, rounds, phase):
    shutil.copytree(ROOT / "tests/data/format-2/plain-ladder", run := tmp_path / "run")
    stored = json.loads((run / "result.json").read_text())
    (run / "result.json").unlink()
    plans = (run / "rounds.jsonl").read_text().splitlines(keepends=True)[:rounds]
    before = [row for row in journal(run) if (row["round"], row["index"]) < (rounds - 1, 3)]
    (run / "rounds.jsonl").write_text("".join(plans))
    (run / "journal.jsonl").write_text("".join(json.dumps(row) + "\n" for row in before))
    first = resumed(run)
    assert before[-1]["phase"] == phase and journal(run)[: len(before)] == before and first.evaluations <= 110
    spent = first.certificate.risk
    if phase == "certify":  # that try fails
        assert not first.certified and not stored["certified"]
        spent = json.loads(plans[-2])["memory"]["ladder"]["risk"]
    assert resumed(run, budget=400).certificate.risk in (spent, pytest.approx(0, abs=0.05 - spent))


@pytest.mark.parametrize("name", ["run.json", "journal.jsonl", "rounds.jsonl"])
def test_a_newer_format_is_refused_and_left_alone(tmp_path, name):
    ss.solve(ball(), workers=0, out=tmp_path)
    (tmp_path / name).write_text(newer := (tmp_path / name).read_text().replace('"format": ', '"format": 9'))
    with pytest.raises(ss.InputError, match=r"format 9\d, which is newer"):
        ss.solve(ball(), workers=0, out=tmp_path)
    assert (tmp_path / name).read_text() == newer


FORMAT_3 = ROOT / "tests/data/format-3"
FINISHED = ["on-average/finished", "everywhere/finished", "late", "chain", "warned", "refuted", "two-seeds/seed-101"]


@pytest.mark.parametrize("name", FINISHED)
def test_a_result_of_format_3_opens_whole_and_is_judged_by_all_its_evidence(name):
    stored, result = json.loads((FORMAT_3 / name / "result.json").read_text()), ss.load(FORMAT_3 / name)
    assert [block.to_dict() for block in result.space.blocks] == stored["blocks"]
    assert result.certificate.to_json() == stored["certificate"] and len(result.to_dataframe()) == stored["evaluations"]
    assert result.warnings == stored["warnings"] and bool(result.warnings) == (name == "warned")
    assert stored["certified"] and result.certified == (name != "refuted")
    assert result.summary().count("A later test") == len(list((FORMAT_3 / name).glob("*verifications/*")))


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in FINISHED if name not in ("warned", "refuted")])
def test_a_finished_folder_of_format_3_resumes_to_the_same_result(tmp_path, name):
    shutil.copytree(FORMAT_3 / name.partition("/")[0], tmp_path / name.partition("/")[0])
    before = ss.load(FORMAT_3 / name)
    after = resumed(tmp_path / name)
    assert (after.volume, after.certificate, after.certified) == (before.volume, before.certificate, before.certified)
    assert journal(tmp_path / name) == journal(FORMAT_3 / name) and write_report(tmp_path / name).exists()


def test_the_handover_of_a_refuted_folder_of_format_3_is_removed_when_it_is_next_continued(tmp_path):
    shutil.copytree(FORMAT_3 / "refuted", run := tmp_path / "run")
    with pytest.raises(ss.InputError, match="give another stress"):
        resumed(run)
    assert not [name for name in ("blocks.csv", "report.html", "space.png") if (run / name).exists()]


@pytest.mark.slow
@pytest.mark.parametrize("fixture", sorted(FORMAT_3.glob("*/in-*")), ids=lambda path: f"{path.parent.name}-{path.name}")
@pytest.mark.usefixtures("hasty")
def test_a_stopped_folder_of_format_3_resumes_with_its_promise_and_its_simulations(tmp_path, fixture):
    shutil.copytree(fixture, run := tmp_path / "run")
    before = journal(run)
    result = resumed(run)
    assert result.promise == fixture.parent.name and journal(run)[: len(before)] == before
    assert not [row for row in journal(run) if row["status"] == "void"] and result.evaluations >= len(before)
    good = ((result.space.sample(4000, seed=0) - 0.5) ** 2).sum(axis=1) <= 0.06
    assert good.mean() > 0.8 or not result.certified


def test_a_folder_of_format_3_names_the_file_that_was_edited_since(tmp_path):
    shutil.copytree(FORMAT_3 / "chain", run := tmp_path / "run")
    shutil.copytree(run / "study-copy", study := tmp_path / "study")
    (study / "mesh.awk").write_text((study / "mesh.awk").read_text() + "# A comment.\n")
    with pytest.raises(ss.InputError, match=r"mesh\.awk changed; a few designs give the same outputs"):
        carry_on(run, Resources(workers=0), None, str(study), accept_changes=False)
    assert ss.load(run).certified


def test_a_folder_of_format_3_whose_study_must_be_mended_keeps_its_simulations(tmp_path):
    shutil.copytree(FORMAT_3 / "warned", run := tmp_path / "run")
    with pytest.raises(ss.SolspaceError, match="the mesh is distorted"):
        resumed(run)
    shutil.copytree(run / "study-copy", study := tmp_path / "study")
    (study / "study.toml").write_text((study / "study.toml").read_text().replace("command", "fail_on = []\ncommand"))
    learnt = [row for row in journal(run) if row["phase"] != "certify"]
    (result,) = carry_on(run, Resources(workers=0), None, str(study), accept_changes=True)
    assert not result.warnings and len(learnt) < result.evaluations <= 120
    assert {row["round"] for row in journal(run) if row["status"] == "void"}.isdisjoint(row["round"] for row in learnt)
