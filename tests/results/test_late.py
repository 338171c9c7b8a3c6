"""A late rule as users get it. The rule here is written by hand, in the form that docs/run-folder.md states."""

import csv
import json
import math
import shutil

import numpy as np
import pytest
from selenium.webdriver.common.by import By

import solspace_dist as ss

from ..given import solve_given
from ..helpers import QUICK, output_of
from .reading import download, show, verdicts

VARIABLES = {
    "a": [0, 1],
    "gain": {"lower": 0.1, "upper": 10, "scale": "log", "late": True, "unit": "V"},
    "R": {"lower": 10, "upper": 1000, "scale": "log"},
    "<b>oil": {"choices": ["thin", "=thick"], "late": True},
    "metal": {"choices": ["steel", "brass"]},
    "shim": {"values": [0, 0.1, 0.5], "late": True},
    "total": {"formula": "a + shim"},
    "load": {"mean": 1, "sd": 0.1},
}
BLOCKS = [
    {"variables": ["a", "R"], "vertices": [[0, 10], [0.9, 10], [0.9, 1000], [0, 1000]]},
    {"variables": ["metal"], "values": ["steel", "brass"]},
]
RULE = {
    "stages": [
        {
            "inputs": [
                {"variable": "a", "centre": 0.5, "width": 0.5},
                {"variable": "metal", "option": "brass", "centre": 0, "width": 1},
            ],
            "scores": [
                {"variable": "shim", "terms": [[0.2, []], [-0.3, [0]]]},
                {"variable": "<b>oil", "option": "=thick", "terms": [[1, [0, 0]], [0.5, [1]]]},
                {"variable": "<b>oil", "option": "thin", "terms": [[0.6, []]]},
            ],
        },
        {
            "inputs": [
                {"variable": "R", "centre": 2, "width": 0.5},
                {"variable": "shim", "centre": 0, "width": 1},
                {"variable": "<b>oil", "option": "thin", "centre": 0.5, "width": 0.5},
            ],
            "scores": [{"variable": "gain", "terms": [[0.7, [0]], [1, [1, 2]]]}],
        },
    ]
}


def by_hand(a, resistance, metal):
    x = 2 * a - 1
    shim = min([0, 0.1, 0.5], key=lambda value: abs(0.2 - 0.3 * x - value))
    oil = int(x**2 + 0.5 * metal > 0.6)
    gain = 10 ** (1.4 * (math.log10(resistance) - 2) + shim * (1 - 2 * oil))
    return [min(max(gain, 0.1), 10), oil, shim]


def run_with(folder=None, rule=RULE):
    problem = ss.Problem(lambda x: 0, VARIABLES, {"f": {"max": 1, "flat": True}}, [["a", "R"]], settings=QUICK)
    return solve_given(problem, BLOCKS, late=rule, out=folder)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    run_with(path := tmp_path_factory.mktemp("late") / "run")
    return path


def test_the_stored_form_means_what_the_docs_say(folder):
    space = ss.load(folder).space
    designs = space.sample(500, seed=0)
    wanted = np.array([by_hand(*row) for row in designs[:, [0, 2, 4]]])
    assert [len(set(column)) for column in wanted.T[1:]] == [2, 3] and {0.1, 10} < set(wanted[:, 0])
    assert designs[:, [1, 3, 5]] == pytest.approx(wanted)
    assert designs[:, 6] == pytest.approx(designs[:, 0] + wanted[:, 2])
    assert space.late(designs) == pytest.approx(wanted) and space.late(designs[:, [0, 2, 4]]) == pytest.approx(wanted)
    assert space.late({"a": 0.2, "R": 50, "metal": "brass"}) == pytest.approx(by_hand(0.2, 50, 1))
    assert np.isnan(space.late([np.nan, 50, 1])).all()
    assert space.contains(designs).all() and space.volume == pytest.approx(0.9 * 2 * 2)
    assert json.loads((folder / "result.json").read_text())["format"] == 4


def test_the_summary_names_them_and_does_not_call_them_scatter(folder):
    summary = ss.load(folder).summary()
    assert "Set last, by a rule: gain, <b>oil, shim." in summary and "the scatter of load:" in summary


def test_check_fills_them_in_for_designs_that_are_inside(folder, tmp_path):
    (table := tmp_path / "designs.csv").write_text("metal,R,a,shim\nbrass,50,0.2,7\nsteel,50,0.95,7\nsteel,?,0.2,7\n")
    inside, *others = csv.DictReader(output_of("check", folder, table).splitlines())
    assert float(inside["gain"]) == pytest.approx(by_hand(0.2, 50, 1)[0])
    assert (inside["<b>oil"], inside["shim"], inside["shim_"]) == ("'=thick", "0.5", "7")
    assert (inside["inside"], inside["violated_blocks"]) == ("false", "shim is not the value of its rule")
    table.write_text("metal\nbrass\n")
    others += csv.DictReader(output_of("check", folder, table).splitlines())
    assert [(row["inside"], row["gain"]) for row in others] == [("false", ""), ("unknown", ""), ("true", "")]


def test_the_exported_table_gives_the_same_values(folder):
    output_of("export", folder)
    rows = [row for row in csv.DictReader((folder / "late.csv").read_text().splitlines()) if row["stage"] == "2"]
    gain, oil, shim = by_hand(0.2, 50, 1)
    given = {"input log10(R)": math.log10(50), "input shim": shim, "input <b>oil = thin": 1 - oil}
    centres, widths, *terms = np.array([[float(row[title]) for title in given] for row in rows])
    products = (((np.array([*given.values()]) - centres) / widths) ** np.array(terms)).prod(axis=1)
    assert products @ [float(row["coefficient"]) for row in rows[2:]] == pytest.approx(math.log10(gain))
    assert {(row["score"], row["note"]) for row in rows[2:]} == {("log10(gain)", "UNCERTIFIED")}


def test_the_page_gives_pythons_values_once_a_whole_design_is_inside(folder, browser):
    text, space = show(browser, folder), ss.load(folder).space
    pair, metal = browser.find_elements(By.CLASS_NAME, "card")
    assert text("#late output") == "Waiting for a, R, metal."
    assert "set last, by a rule" in text("#given") and "gain and <b>oil and shim" in text("#notice")
    for design in space.sample(12, seed=1).tolist():
        verdicts(pair, [[design[0], design[2]]])
        verdicts(metal, [[["steel", "brass"][int(design[4])]]])
        gain, oil, shim = (line.split(" = ")[1] for line in text("#late output").splitlines())
        assert float(gain.removesuffix(" V")) == pytest.approx(design[1], rel=1e-6)
        assert (oil, float(shim)) == (["thin", "=thick"][int(design[3])], design[5])
    verdicts(pair, [[0.95, 50]])
    assert text("#late output") == "The rule holds only inside the blocks. Change a, R."
    assert download(browser.find_element(By.ID, "late"))[0][:4] == ["stage", "row", "score", "coefficient"]
    assert not browser.get_log("browser")


@pytest.mark.parametrize(
    "stages",
    [
        RULE["stages"][:1],
        RULE["stages"][::-1],
        2 * RULE["stages"],
        [RULE["stages"][0] | {"inputs": [{"variable": "load", "centre": 0, "width": 1}] * 2}, RULE["stages"][1]],
        [RULE["stages"][0] | {"inputs": []}, RULE["stages"][1]],
        None,
    ],
)
def test_a_rule_that_does_not_fit_is_refused(stages, folder, tmp_path):
    path = shutil.copytree(folder, tmp_path / "run") / "result.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"late": {"stages": stages}}))
    with pytest.raises(ss.InputError, match=r"result\.json"):
        ss.load(path.parent)
