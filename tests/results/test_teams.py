import csv
import io
import json

import pytest

import solspace_dist as ss

from ..helpers import QUICK, output_of

VARIABLES = dict.fromkeys(["rail_force", "rail_ratio", "gauge", "foam", "strap"], (0, 1))
GROUPS = [["rail_force", "rail_ratio"]]
TEAMS = {"body": ["rail_force", "rail_ratio", "gauge"], "Seats <A/S>": ["foam"]}


def crash(teams=TEAMS, groups=GROUPS):
    requirements = {"crush": {}, "loaded": {"max": 0.2, "formula": "crush + 0.01 * strap"}}
    return ss.Problem(
        lambda x: ((x - 0.5) ** 2).sum(axis=1), VARIABLES, requirements, groups, teams=teams, vectorized=True
    )


def solved(folder, teams=TEAMS):
    return ss.solve(crash(teams), workers=0, out=folder, start=[0.5] * 5, **QUICK)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return solved(tmp_path_factory.mktemp("teams") / "run")


def test_the_summary_the_page_and_the_exports_name_the_teams(result):
    assert "  body: " in result.summary()
    assert json.loads((result.folder / "result.json").read_text())["teams"] == TEAMS
    output_of("report", result.folder)
    assert "Seats &lt;A/S&gt;: foam" in (result.folder / "report.html").read_text()
    output_of("export", result.folder)
    with (result.folder / "blocks.csv").open(encoding="utf-8-sig") as file:
        assert {row["team"] for row in csv.DictReader(file)} == {*TEAMS, "strap"}


def test_check_names_a_team_once(result, tmp_path):
    (tmp_path / "designs.csv").write_text("rail_force,rail_ratio,gauge,strap\n2,0.5,2,2\n")
    (row,) = csv.DictReader(io.StringIO(output_of("check", result.folder, tmp_path / "designs.csv")))
    assert row["violated_blocks"] == "body; strap"
    assert row["unchecked_blocks"] == "Seats <A/S>"


@pytest.mark.parametrize(
    ("team", "file", "own"),
    [("Seats <A/S>", "report-Seats _A_S_.html", ["foam"]), ("BODY", "report-body.html", TEAMS["body"])],
)
def test_the_page_of_a_team_holds_nothing_of_the_others(result, team, file, own):
    output_of("report", result.folder, "--team", team)
    page = (result.folder / file).read_text()
    assert [name for name in VARIABLES if name in page] == own


def test_the_page_of_a_team_answers_what_is_typed(result, browser, tmp_path):
    result.report(tmp_path / "page.html", team="strap")
    browser.get((tmp_path / "page.html").as_uri())
    browser.find_element("css selector", ".fields input").send_keys("7")
    assert "outside" in browser.find_element("tag name", "output").text.lower()
    assert not browser.get_log("browser")


def test_an_unknown_team_is_refused(result, tmp_path):
    with pytest.raises(ss.InputError, match="body"):
        result.report(tmp_path / "page.html", team="bodi")


def test_teams_may_be_renamed_and_their_old_pages_go(tmp_path):
    first = solved(tmp_path)
    output_of("report", tmp_path, "--team", "body")
    (tmp_path / "report-mine.html").write_text("A user's own file")
    second = solved(tmp_path, {"shell": ["gauge"]})
    assert second.evaluations == first.evaluations
    assert "  shell: " in second.summary()
    assert [path.name for path in tmp_path.glob("report-*")] == ["report-mine.html"]


@pytest.mark.parametrize(
    ("teams", "cause"),
    [
        ({"body": ["rail_force"]}, "splits the block rail_force & rail_ratio"),
        ({"body": ["gauge"], "seats": ["gauge"]}, "and again to 'seats'"),
        ({"body": ["guage"]}, "gauge"),
        ({"body": []}, "give a list"),
        ({"a/b": ["gauge"], "A:B": ["foam"]}, "one file"),
        ({"foam": ["gauge"]}, "also the name of a variable"),
    ],
)
def test_bad_teams_are_refused(teams, cause):
    with pytest.raises(ss.InputError, match=cause):
        crash(teams)


@pytest.mark.usefixtures("hasty")
def test_automatic_pairs_never_join_two_teams():
    """The pairs that would gain most are a with b, and c with d."""
    problem = ss.Problem(
        lambda x: abs(x[:, ::2] - x[:, 1::2]).max(axis=1),
        dict.fromkeys("abcd", (0, 1)),
        {"gap": {"max": 0.2}},
        "auto",
        teams={"one": ["a", "b", "c"]},
        vectorized=True,
    )
    result = ss.solve(problem, workers=0, out=False, budget=400, purity=0.9, promise="on-average")
    assert {block.variables for block in result.space.blocks} == {("a", "b"), ("c",), ("d",)}
