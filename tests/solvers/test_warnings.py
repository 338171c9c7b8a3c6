"""A doubt about the numbers reaches whoever reads the certificate."""

import json

import pytest

import solspace_dist as ss
from solspace_dist.results.page.writing import write_report
from solspace_dist.running.entry.resume import carry_on, start
from solspace_dist.running.entry.verify import verify_runs

from ..helpers import journal
from .test_watch import HERE, awk, standing

TINY = {"method": "box", "batch_size": 12, "exploration_steps": 1, "consolidation_steps": 0, "certificate_samples": 4}


def study(folder, script, read):
    (folder / "study.toml").write_text(
        f"[variables]\na = [0, 1]\n[requirements]\nsag = {{ max = 2, read = {read} }}\n"
        f'[objective]\ncommand = ["sh", "-c", "{script}", "{{a}}"]\n'
    )
    return str(folder / "study.toml")


def stored(run):
    return json.loads((run / "result.json").read_text())["warnings"]


def test_a_warning_is_kept_and_shown_until_the_read_is_mended(tmp_path):
    run, script = tmp_path / "run", "echo '<b>sag' = $0; echo '<b>sag' = 3"
    start(study(tmp_path, script, '{ after = "sag =" }'), TINY, 0, run, HERE)
    (warning,) = stored(run)
    assert "`occurrence`" in warning and f"Warning: {warning}" in ss.load(run).summary()
    page = write_report(run).read_text()
    assert 'id="warnings"' in page and "&lt;b&gt;sag = 3" in page
    example = json.loads((run / "sources.json").read_text())["example"]
    assert example["outputs"]["sag"]["left"] == {"total": 1, "lines": [[2, "<b>sag = 3"]]}

    (run / "result.json").write_text((run / "result.json").read_text()[:90])
    with pytest.raises(ss.InputError, match="solspace resume"):
        ss.load(run)
    carry_on(run, HERE, None, None, False)
    assert ss.load(run).warnings == [warning]

    study(tmp_path, script, '{ after = "sag =", occurrence = 1 }')
    carry_on(run, HERE, None, None, True)
    assert stored(run) == []


def test_a_doubt_that_only_verify_meets_joins_the_result(tmp_path):
    run, script = tmp_path / "run", f"echo sag = $0; [ ! -e {tmp_path}/switch ] || echo ERROR: mesh is inverted"
    start(study(tmp_path, script, '{ after = "sag =" }'), TINY, 0, run, HERE)
    assert stored(run) == []
    (tmp_path / "switch").touch()
    verify_runs(run, 3, HERE, None, False)
    carry_on(run, HERE, None, None, False)
    (warning,) = stored(run)
    assert "mesh is inverted" in warning


def test_outputs_that_never_change_stop_a_run_once(tmp_path):
    problem = awk('print "sag = 0.5"')
    with pytest.raises(ss.InputError, match=r"no output has changed over the first 10 designs \(sag = 0\.5\)"):
        ss.solve(problem, workers=0, out=tmp_path / "run", **TINY)
    assert not standing(tmp_path / "run")
    assert "no output has changed" in " ".join(ss.solve(problem, workers=0, out=tmp_path / "run", **TINY).warnings)


def test_a_verdict_that_never_changes_only_gets_a_warning():
    (warning,) = ss.solve(awk('print "sag = 0"'), workers=0, **TINY).warnings
    assert "sag is 0 for each design" in warning


def test_a_mended_read_repeats_the_designs_that_it_could_not_read(tmp_path):
    program = 'print (a > 0.5 ? "Sag =" : "sag ="), a / 2'
    before = ss.solve(awk(program, {"read": {"pattern": "sag = (.+)"}}), workers=0, out=tmp_path, **TINY)
    assert before.failures
    after = ss.solve(awk(program, {"read": {"pattern": "ag = (.+)"}}), workers=0, out=tmp_path, **TINY)
    assert not after.failures and after.evaluations >= before.evaluations
    assert all(row["status"] == "ok" for row in standing(tmp_path))


def test_failures_that_a_changed_read_confirms_cost_no_other_design(tmp_path):
    program = 'if (a < 0.7) print "sag =", a'
    assert ss.solve(awk(program), workers=0, out=tmp_path, **TINY).failures
    ss.solve(awk(program, {"read": {"after": "sag"}}), workers=0, out=tmp_path, **TINY)
    assert {row["phase"] for row in journal(tmp_path) if row["status"] == "void"} == {"certify"}
