import base64
import csv
import json
import re
import shutil
from io import BytesIO

import numpy as np
import pytest
from matplotlib.image import imread
from selenium import webdriver
from selenium.webdriver.common.by import By

import solspace_dist as ss
from solspace_dist.results.page.changes import Earlier
from solspace_dist.results.page.writing import write_report
from solspace_dist.results.pictures import space_figure, warning
from solspace_dist.storage.reuse import keep_sources, read_source

from ..helpers import QUICK, ROOT, ball, interrupted_after, output_of
from .kinds import GAUGE, block, every_kind, given_space, sliced
from .reading import PHONE, download, on_a_phone, on_paper, show, verdict, verdicts
from .test_exchange import fixed_space
from .test_options import named_space

pytestmark = pytest.mark.xdist_group("browser")


def colour_at(card, x, y):
    """Behind the block, at shares of the picture's width and height."""
    data = card.find_element(By.TAG_NAME, "image").get_dom_attribute("href").partition(",")[2]
    pixels = imread(BytesIO(base64.b64decode(data)))
    return pixels[int((1 - y) * len(pixels)), int(x * pixels.shape[1]), :3]


@pytest.mark.slow
def test_a_reader_can_type_or_click(browser, tmp_path):
    fixed_space(tmp_path / "wing rib")
    text = show(browser, tmp_path / "wing rib", models=False)
    assert "not about every point" in text("#summary") and "at least 95.12 %" in text("#summary")
    polygon, interval = browser.find_elements(By.CLASS_NAME, "card")
    assert "b [m]: 0 to 2" in polygon.text and "keep 50 %" in polygon.text
    assert "Inside" in verdict(polygon, "1,5", "2")
    assert verdict(polygon, "2.1", "2").splitlines() == [
        "\u2717 Outside",
        "Change just one of these.",
        "Either: Größe is 0.1 too high. With b = 2, Größe may be 0 to 2.",
        "Or: b is 0.1 too high. With Größe = 2.1, b may be 0 to 1.9.",
    ]
    assert "nearest allowed point is Größe = 2 and b = 2" in verdict(polygon, "5", "5")
    assert verdict(polygon, "1", "") == "With Größe = 1, b may be 0 to 3."
    assert "Inside" in verdict(interval, "3000") and "Outside" in verdict(interval, "3001")
    assert "Leave one field empty" in polygon.text and "a range: Größe = 0, Größe = 4, b = 0, b = 4" in polygon.text
    assert verdict(polygon, "4.5", "").splitlines() == [
        "No value of b goes with Größe = 4.5.",
        "The nearest allowed point is Größe = 4 and b = 0.",
    ]
    assert verdict(interval, "1,500").startswith("1,500 could mean 1.5 or 1500.")
    assert all(
        "Inside" in said for said in verdicts(interval, [["1,500.5"], ["1.500,5"], ["1 500"], ["1500,5"], ["1,5e3"]])
    )
    assert all("type a number" in said for said in verdicts(interval, [["0x7d0"], ["1,500,5"], ["2e999"], ["2 m"]]))
    assert "998.5 too low" in verdict(interval, "1.500")
    name = polygon.find_element(By.CLASS_NAME, "download").get_attribute("download")
    assert name == "wing-rib-block-1-Größe-b-uncertified.csv"
    for offset, expected in [((-40, 40), "Inside"), ((40, -40), "Outside")]:
        plane = polygon.find_element(By.CLASS_NAME, "plane")
        browser.execute_script("arguments[0].scrollIntoView()", plane)
        webdriver.ActionChains(browser).move_to_element_with_offset(plane, *offset).click().perform()
        assert expected in verdict(polygon)

    said = verdict(polygon, "1", "2")
    assert said.startswith("Inside, but UNCERTIFIED")
    polygon.find_elements(By.CSS_SELECTOR, "svg > text")[-1].click()
    assert verdict(polygon) == said
    browser.refresh()
    assert verdict(browser.find_element(By.CLASS_NAME, "card")) == said


@pytest.mark.slow
def test_names_and_errors_stay_text(browser, tmp_path):
    names = ["</script><b id=x>", "'\"><i id=x>$\\frac$", "={{ 7 * 7 }}"]

    def simulate(x):
        if x[2] > 0.8:
            raise ValueError("<u id=x>")
        return sum((x - 0.5) ** 2)

    variables = {name: {"lower": 0, "upper": 1, "unit": "<s id=x>"} for name in names}
    problem = ss.Problem(simulate, variables, {"<em id=x>": {"max": 0.16}}, [names[:2]], settings=QUICK)
    ss.solve_many(problem, 2, workers=0, out=tmp_path)
    text = show(browser, tmp_path)
    assert not browser.find_elements(By.ID, "x") and all(name in text(".cards") for name in names)
    assert download(browser.find_elements(By.CLASS_NAME, "card")[1])[0][0] == "'={{ 7 * 7 }} [<s id=x>]"
    assert "raised an exception" in text("#failures") and len(text("#runs").splitlines()) == 3


@pytest.mark.slow
def test_each_block_is_matched_with_the_requirement_that_limits_it(browser, tmp_path):
    variables = {name: [0, 1] for name in "abc"}
    limits = {"sum": {"max": 1}, "third": {"max": 0.5}, "idle": {"min": -9}, "mass": {}}
    problem = ss.Problem(lambda x: [x[0] + x[1], x[2], x[0], x[1]], variables, limits, [["a", "b"]], settings=QUICK)
    ss.solve(problem, workers=0, out=tmp_path, exploration_steps=30)
    text = show(browser, tmp_path)
    assert text("#block-1 .causes").splitlines()[0] == "sum at most 1 (predicted)" and "third" not in text(
        "#block-1 .causes"
    )
    assert "third at most 0.5 (predicted)" in text("#block-2 .causes") and "sum" not in text("#block-2 .causes")

    pair, single = browser.find_elements(By.CLASS_NAME, "card")
    assert "sum too high (predicted)" in pair.text and "third too high (predicted)" in single.text
    assert "idle" not in text(".cards")
    beyond = colour_at(pair, 0.55, 0.55), colour_at(single, 0.55, 0.5)
    assert min(colour_at(pair, 0.2, 0.2)) == 1 and max(map(min, beyond)) < 0.7 and np.ptp(beyond, axis=0).any()

    # The triangle grows as the square of its limit, and the interval as the limit itself.
    _, sum_row, third_row, idle, mass = text("#requirements").splitlines()
    for row, old, power in (sum_row, 1, 2), (third_row, 0.5, 1):
        limit, gain = map(float, re.search(r"At (\S+): about (\d+) % more room", row).groups())
        assert gain / 100 == pytest.approx((limit / old) ** power - 1, rel=0.4)
    assert sum_row.startswith("sum at most 1 a & b At") and third_row.startswith("third at most 0.5 c At")
    assert "no team Does not bind" in idle and "only recorded" in mass


@pytest.mark.slow
def test_every_kind_of_block_has_its_card(browser, tmp_path):
    space = every_kind(tmp_path).space
    text = show(browser, tmp_path)
    assert "Resistor" in text("#overview") and "is always 7850" in text("#given") and "about 500" in text("#given")
    for own, card in zip(space.blocks, browser.find_elements(By.CLASS_NAME, "card"), strict=True):
        header, *rows = download(card)
        printed = [row[:-2] for row in rows]
        assert not own.way_in(np.array(printed, dtype=float)).any()
        assert all("Inside" in said for said in verdicts(card, printed))
        (tmp_path / "block.csv").write_text("\n".join(map(",".join, [header, *rows])))
        checked = csv.DictReader(output_of("check", tmp_path, tmp_path / "block.csv").splitlines())
        assert [row["inside"] for row in checked] == len(rows) * ["true"]
        assert ("straight in the logarithm of R and C" in rows[0][-1]) == (own.variables == ("R", "C"))

    with on_a_phone(browser):
        assert browser.execute_script("return document.documentElement.scrollWidth") <= PHONE["width"]
        numbers = "[...document.querySelectorAll('.number')]"
        assert "1e-6" in browser.execute_script(f"return {numbers}.map(number => number.textContent)")
        assert browser.execute_script(f"return {numbers}.every(number => number.getClientRects().length < 2)")

    triple = browser.find_element(By.CLASS_NAME, "triple")
    slider = triple.find_element(By.CSS_SELECTOR, ".slider input")

    def colours():
        parts = (triple.find_element(By.CSS_SELECTOR, f".leaf:not(.away) {part}") for part in (".marker", "path.block"))
        return np.array([part.value_of_css_property("fill") for part in parts])

    assert "Inside" in verdict(triple, "0.7", "0.7", "0.9")
    allowed = colours()
    assert "z is 0.05 too high" in verdict(triple, "0.7", "0.7", "0.95") and (colours() != allowed).all()
    assert "Inside" in verdict(triple, "0.3", "0.3", "0.4") and "z: 0.1 to 0.4" in triple.text
    slider.send_keys(webdriver.Keys.RIGHT)
    assert "z: 0.4 to 0.9" in triple.text and "z: 0.1" not in triple.text and "Outside" in triple.text
    assert slider.get_attribute("aria-valuetext") == "z: 0.4 to 0.9"
    with on_paper(browser):
        assert "z: 0.1 to 0.4" in triple.text and "z: 0.4 to 0.9" in triple.text

    table = ".triple .leaf:not(.away) .rows"
    for is_open, key in (False, webdriver.Keys.LEFT), (True, webdriver.Keys.RIGHT):
        browser.find_element(By.CSS_SELECTOR, f"{table} summary").click()
        slider.send_keys(key)
        assert browser.find_element(By.CSS_SELECTOR, table).get_property("open") == is_open
    with_z, with_x, beyond = verdicts(triple, [["", "", "0.7"], ["0.95", "", ""], ["", "", "0.95"]])
    assert "x can reach 0.5 to 1, and y can reach 0.5 to 1." in with_z
    assert "y can reach 0.5 to 1, and z can reach 0.4 to 0.9." in with_x
    assert "At best, z may be 0.1 to 0.9" in beyond
    assert "g may be only 0.8, 1 or 2." in verdict(browser.find_element(By.ID, "block-3"), "", "0.6")

    slider.send_keys(webdriver.Keys.LEFT)
    browser.get("about:blank")
    browser.back()
    place = int(browser.find_element(By.CSS_SELECTOR, ".triple .slider input").get_property("value"))
    assert text(".triple .leaf:not(.away) h4") == ["z: 0.1 to 0.4", "z: 0.4 to 0.9"][place]


@pytest.mark.slow
def test_the_overview_says_depending_on_only_where_it_does(browser, tmp_path):
    square, triangle = [[0, 0], [0.5, 0], [0.5, 0.5], [0, 0.5]], [[0, 0], [0.5, 0], [0, 0.5]]
    halves = [block("z", interval=[0, 0.5]), block("z", interval=[0.5, 0.7])]
    blocks = [
        block("a b", vertices=square),
        block("c d", vertices=[[0, 0], [0.5, 0], [0.5, 0.4999], [0, 0.5]]),
        block("g h", combinations=[[g, h] for g in (1, 2) for h in (0.8, 1)]),
        block("m n", combinations=[[1, 1], [1, 2], [2, 1]]),
        sliced("x y z", *((half, block("x y", vertices=triangle)) for half in halves)),
    ]
    given_space(tmp_path, {name: [0, 1] for name in "abcdxyz"} | dict.fromkeys("ghmn", GAUGE), blocks)
    overview = show(browser, tmp_path, models=False)("#overview")
    assert dict(re.findall(r"^(\w) .*depending on (\w(?: and \w)?)", overview, re.M)) == dict(
        zip("mnxy", "nmyx", strict=True)
    )
    assert "d 0 to 0.4999" in overview


@pytest.mark.slow
def test_a_preview_is_marked_everywhere_and_says_what_changed(browser, tmp_path):
    ss.solve(ball(), workers=0, out=tmp_path / "first")
    guided = ss.Problem(sum, ball().variables, {"f": {"max": 0.12}}, [["a", "c"]])
    preview = ss.solve(guided, workers=0, out=tmp_path / "second", reuse=[tmp_path / "first"], preview=True)
    text = show(browser, tmp_path / "second")
    assert "UNCERTIFIED preview" in text("#notice") and "f at most 0.16 at most 0.12" in text("#changed-limits")
    assert text("#changed-blocks").count("cannot be compared") == 2
    for card in browser.find_elements(By.CLASS_NAME, "card"):
        assert "UNCERTIFIED" in card.text and all("UNCERTIFIED" in row[-1] for row in download(card)[1:])
        assert "the earlier run, first" in card.text and card.find_elements(By.CSS_SELECTOR, "path.earlier")
    assert space_figure(guided, preview.space, warning(preview._answer)).get_suptitle() == "UNCERTIFIED preview"
    with on_paper(browser):
        flag = browser.find_element(By.ID, "margin-flag")
        assert "UNCERTIFIED preview" in flag.text and flag.value_of_css_property("position") == "fixed"


@pytest.mark.slow
def test_every_option_has_its_name_on_an_axis(browser, tmp_path):
    alloys = [f"precipitation-hardened aluminium alloy T{k}" for k in range(7)]
    bolts = [f"bolt M{k}" for k in range(25)]
    variables = {"alloy": {"choices": alloys}, "bolt": {"choices": bolts}}
    given_space(tmp_path, variables, [block("alloy bolt", combinations=[[a, b] for a in alloys for b in bolts[::2]])])
    show(browser, tmp_path, models=False)
    picture = browser.find_element(By.CSS_SELECTOR, "figure > svg")
    texts = [text.text for text in picture.find_elements(By.TAG_NAME, "text")]
    assert set(bolts) <= set(texts)
    assert all(any(text.endswith(alloy[-8:]) for text in texts) for alloy in alloys)


def test_what_a_team_lost_and_gained(tmp_path):
    variables = {"a": [0, 1], "b": [0, 1], "R": {"lower": 1, "upper": 1e4, "scale": "log"}, "g": GAUGE}
    before = [block("a", interval=[0, 0.5]), block("b", interval=[0, 1]), block("R", interval=[1, 100])]
    now = [block("b a", vertices=[[0, 0], [1, 0], [0, 1]]), block("R", interval=[10, 1e4]), block("g", values=[1, 2])]
    given_space(tmp_path / "old", variables, [*before, block("g", values=[0.8, 1, 1.5, 2])])
    new = given_space(tmp_path / "new", variables, now)
    problem, folder = new._answer.problem, new._answer.folder
    keep_sources(folder, [read_source(tmp_path / "old", problem)])
    earlier = Earlier.of(problem, folder)
    shares = {own.variables[0]: earlier.change_of(own).shares for own in new.space.blocks}
    assert np.allclose([shares[name] for name in "bRg"], [(0.25, 0.25), (0.5, 1), (0.5, 0)], atol=0.02)
    assert earlier.requirements and not earlier.changed_limits(problem)

    stored = json.loads((folder.path / "reused.json").read_text())
    (folder.path / "reused.json").write_text(json.dumps({key: stored[key] for key in ("format", "sources")}))
    assert Earlier.of(problem, folder).requirements is None


@pytest.mark.slow
def test_the_warnings_of_a_stored_result_are_flagged_without_their_text(browser, tmp_path):
    folder = shutil.copytree(ROOT / "tests/data/format-3/warned", tmp_path / "run")
    assert "There are doubts" in show(browser, folder)("#notice") and "distorted" not in browser.page_source
    assert "the mesh is distorted" in output_of("status", folder)


@pytest.mark.slow
def test_two_hundred_variables_have_a_volume_beyond_any_float(tmp_path):
    variables = {f"x{k}": [0, 1000] for k in range(200)}
    start = [{"variables": [name], "interval": [0, 100]} for name in variables]
    problem = ss.Problem(sum, variables, {"f": {"max": 2e4}}, settings=QUICK)
    ss.solve(problem, workers=0, out=tmp_path, start=start, exploration_steps=0, consolidation_steps=0)
    page = write_report(tmp_path).read_text()
    assert (
        re.search(r"volume is 1(\.0*)?e\+?400", page) and page.count("Download as CSV") == 200 and "no models" in page
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["finished", "interrupted-guided"])
def test_folders_of_format_1_get_predictions_too(browser, tmp_path, name):
    folder = shutil.copytree(ROOT / "tests/data/format-1" / name, tmp_path / name)
    assert "(predicted)" in show(browser, folder)(".card")


@pytest.mark.slow
@pytest.mark.parametrize(("evaluations", "words"), [(0, "no space so far"), (100, "work in progress")])
@pytest.mark.parametrize("runs", [None, 3])
def test_interrupted_runs(browser, tmp_path, evaluations, words, runs):
    problem = interrupted_after(evaluations)
    with pytest.raises(KeyboardInterrupt):
        ss.solve_many(problem, runs, workers=0, out=tmp_path) if runs else ss.solve(problem, workers=0, out=tmp_path)
    summary = show(browser, tmp_path)("#notice")
    assert "nothing is certified" in summary and words in summary


@pytest.mark.slow
def test_options_are_shown_and_typed_by_name_and_formulas_are_stated(browser, tmp_path, monkeypatch):
    monkeypatch.setattr("solspace_dist.results.page.writing.relaxations", lambda forecast: [])  # they are slow
    named_space(tmp_path)
    text = show(browser, tmp_path)
    assert not browser.find_elements(By.ID, "x") and "steel, cast iron, 1.4301, =<b id=x>" in text("#overview")
    assert "is always metal.E * t" in text("#given")
    assert "stiff at least 0.1\nstiff = stiffness\nstiffness = metal.E * t" in text("#requirements")
    assert "stiff at most 150\nstiff = stiffness\nstiffness = metal.E * t" in text("#block-1 .causes")
    assert "stiff" not in text("#block-2") + text("#block-3")  # though it breaks in the first block
    metal, grade, scheme = browser.find_elements(By.CLASS_NAME, "card")
    assert "stiff too high" in metal.text and "stiff too high (predicted)" not in metal.text
    inside, outside, blank, unknown = verdicts(metal, [["1.4301", 0.2], ["Steel", 0.7], ["", 0.2], ["0", 0.2]])
    assert "Inside" in inside and blank == "With t = 0.2, metal may be steel, or 1.4301, or =<b id=x>."
    assert "metal is not allowed. With t = 0.7, metal may be cast iron." in outside and "t is 0.2 too high" in outside
    assert unknown.startswith("For metal, type one of steel, cast iron")
    assert ["Inside" in line for line in verdicts(grade, [["m"], ["A"], ["2"]])] == [True, False, True]
    assert {row[0] for row in download(metal)[1:]} == {"steel", "cast iron", "1.4301", "'=<b id=x>"}
    assert [row[:2] for row in download(scheme)[1:]] == [["upwind", "1"], ["upwind", "2"], ["cubic", "3"]]
