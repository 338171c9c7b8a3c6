import base64
import csv
import os
import re
import shutil
from io import BytesIO

import numpy as np
import pytest
from matplotlib.image import imread
from selenium import webdriver
from selenium.webdriver.common.by import By

import solspace_dist as ss
from solspace_dist.results.page.writing import write_report
from solspace_dist.results.pictures import space_figure, warning

from ..helpers import QUICK, ROOT, ball, interrupted_after, output_of
from .kinds import every_kind
from .test_exchange import fixed_space
from .test_options import named_space

pytestmark = pytest.mark.xdist_group("browser")
PHONE = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": False}


@pytest.fixture(scope="module")
def browser():
    if not (shutil.which("chromium") and shutil.which("chromedriver")):
        pytest.skip("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    flags = "headless disable-gpu disable-quic no-first-run disable-sync"
    flags += " disable-background-networking disable-component-update"
    for flag in [*flags.split(), "window-size=1200,1400", *["no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


def show(browser, folder):
    browser.get(write_report(folder).as_uri())
    assert not browser.get_log("browser")
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.execute_script("return [...document.images].every(image => image.naturalWidth > 0)")
    assert not browser.find_element(By.ID, "appendix").get_attribute("open")
    browser.execute_script("document.querySelectorAll('details').forEach(details => details.open = true)")
    return lambda selector: browser.find_element(By.CSS_SELECTOR, selector).text


def verdict(card, *values):
    for field, value in zip(card.find_elements(By.CSS_SELECTOR, ".fields input"), values, strict=False):
        field.clear()
        field.send_keys(value or " ")
    return card.find_element(By.TAG_NAME, "output").text


def verdicts(card, points):
    """As if each point were typed, but far quicker."""
    script = """const [card, points] = arguments, fields = card.querySelectorAll(".fields input");
    return points.map(point => {
        point.forEach((text, k) => fields[k].value = text);
        fields[0].dispatchEvent(new Event("input"));
        return card.querySelector("output").innerText;
    })"""
    return card.parent.execute_script(script, card, [[str(value) for value in point] for point in points])


def download(card):
    data = card.find_element(By.CLASS_NAME, "download").get_attribute("href").partition(",")[2]
    return list(csv.reader(base64.b64decode(data).decode("utf-8-sig").splitlines()))


def colour_at(card, x, y):
    """Behind the block, at shares of the picture's width and height."""
    data = card.find_element(By.TAG_NAME, "image").get_dom_attribute("href").partition(",")[2]
    pixels = imread(BytesIO(base64.b64decode(data)))
    return pixels[int((1 - y) * len(pixels)), int(x * pixels.shape[1]), :3]


@pytest.mark.slow
def test_a_reader_can_type_or_click(browser, tmp_path):
    fixed_space(tmp_path)
    text = show(browser, tmp_path)
    assert "not about every point" in text("#summary") and "at least 95.12 %" in text("#summary")
    polygon, interval = browser.find_elements(By.CLASS_NAME, "card")
    assert "b [m]: 0 to 2" in polygon.text and "keep 50 %" in polygon.text
    assert "Inside" in verdict(polygon, "1,5", "2")
    assert verdict(polygon, "2.1", "2").splitlines() == [
        "\u2717 Outside",
        "Größe is 0.1 too high. With b = 2, Größe may be 0 to 2.",
        "b is 0.1 too high. With Größe = 2.1, b may be 0 to 1.9.",
    ]
    assert "nearest allowed point is Größe = 2 and b = 2" in verdict(polygon, "5", "5")
    assert verdict(polygon, "1", "") == "With Größe = 1, b may be 0 to 3."
    assert "Inside" in verdict(interval, "3000") and "Outside" in verdict(interval, "3001")
    assert "Type a number" in verdict(interval, "1,500")
    for offset, expected in [((-40, 40), "Inside"), ((40, -40), "Outside")]:
        plane = polygon.find_element(By.CLASS_NAME, "plane")
        browser.execute_script("arguments[0].scrollIntoView()", plane)
        webdriver.ActionChains(browser).move_to_element_with_offset(plane, *offset).click().perform()
        assert expected in verdict(polygon)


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
    assert "ValueError: <u id=x>" in text("#failures") and len(text("#runs").splitlines()) == 3


@pytest.mark.slow
def test_each_block_is_matched_with_the_requirement_that_limits_it(browser, tmp_path):
    variables = {name: [0, 1] for name in "abc"}
    limits = {"sum": {"max": 1}, "third": {"max": 0.5}, "idle": {"min": -9}, "mass": {}}
    problem = ss.Problem(lambda x: [x[0] + x[1], x[2], x[0], x[1]], variables, limits, [["a", "b"]], settings=QUICK)
    ss.solve(problem, workers=0, out=tmp_path, exploration_steps=30)
    text = show(browser, tmp_path)
    assert text("#limits tr:nth-child(2) div").startswith("sum") and text("#limits tr:nth-child(3) div").startswith(
        "third"
    )
    assert "a = 0" in text("#limits tr:nth-child(2)") and "%" in text("#workers")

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
    assert "Does not bind" in idle and "only recorded" in mass


@pytest.mark.slow
def test_every_kind_of_block_is_judged_as_in_python(browser, tmp_path):
    space, rng = every_kind(tmp_path).space, np.random.default_rng(0)
    text = show(browser, tmp_path)
    assert "Resistor" in text("#overview") and "is always 7850" in text("#given") and "about 500" in text("#given")
    for block, card in zip(space.blocks, browser.find_elements(By.CLASS_NAME, "card"), strict=True):
        header, *rows = download(card)
        printed = [row[:-2] for row in rows]
        assert not block.way_in(np.array(printed, dtype=float)).any()
        assert all("Inside" in said for said in verdicts(card, printed))
        (tmp_path / "block.csv").write_text("\n".join(map(",".join, [header, *rows])))
        checked = csv.DictReader(output_of("check", tmp_path, tmp_path / "block.csv").splitlines())
        assert [row["inside"] for row in checked] == len(rows) * ["true"]
        assert ("straight in the logarithm of R and C" in rows[0][-1]) == (block.variables == ("R", "C"))

        points = np.column_stack([kind.from_unit(rng.random(40)) for kind in block.kinds.values()])
        points[:15] = space.sample(15, rng)[:, [space.variables.index(name) for name in block.variables]]
        points[:5] *= 1.001  # no legal value of a discrete variable
        for point, way_in, said in zip(points, block.way_in(points), verdicts(card, points), strict=True):
            assert ("Outside" in said and "too" in said) == way_in.any() != ("Inside" in said), said
            for name, values in re.findall(r"(\w+) may be (.*)\.", said):
                for value in re.split(r" to |, or |, ", values):
                    moved = np.where(np.array(block.variables) == name, float(value), point)
                    assert not block.way_in(moved[None]).any(), said

    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", PHONE)
    width = browser.execute_script("return document.documentElement.scrollWidth")
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert width <= PHONE["width"]

    triple = browser.find_element(By.CLASS_NAME, "triple")
    assert "Inside" in verdict(triple, "0.3", "0.3", "0.2") and "z: 0.1 to 0.4" in triple.text
    triple.find_element(By.CSS_SELECTOR, ".slider input").send_keys(webdriver.Keys.RIGHT)
    assert "z: 0.4 to 0.9" in triple.text and "z: 0.1" not in triple.text and "Outside" in triple.text
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    on_paper = triple.text
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
    assert "z: 0.1 to 0.4" in on_paper and "z: 0.4 to 0.9" in on_paper


@pytest.mark.slow
def test_a_preview_is_marked_everywhere_beside_the_old_outline(browser, tmp_path):
    ss.solve(ball(), workers=0, out=tmp_path / "first")
    guided = ss.Problem(sum, ball().variables, {"f": {"max": 0.12}}, [["a", "c"]])
    preview = ss.solve(guided, workers=0, out=tmp_path / "second", reuse=[tmp_path / "first"], preview=True)
    assert "UNCERTIFIED preview" in show(browser, tmp_path / "second")("#notice")
    for card in browser.find_elements(By.CLASS_NAME, "card"):
        assert "UNCERTIFIED" in card.text and all("UNCERTIFIED" in row[-1] for row in download(card)[1:])
        assert "the earlier run, first" in card.text and card.find_elements(By.CSS_SELECTOR, "path.earlier")
    assert space_figure(guided, preview.space, warning(preview._answer)).get_suptitle() == "UNCERTIFIED preview"


@pytest.mark.slow
def test_two_hundred_variables_have_a_volume_beyond_any_float(tmp_path):
    variables = {f"x{k}": [0, 1000] for k in range(200)}
    start = [{"variables": [name], "interval": [0, 100]} for name in variables]
    problem = ss.Problem(sum, variables, {"f": {"max": 2e4}}, settings=QUICK)
    ss.solve(problem, workers=0, out=tmp_path, start=start, exploration_steps=0, consolidation_steps=0)
    page = write_report(tmp_path).read_text()
    assert re.search(r"volume 1(\.0*)?e\+?400", page) and page.count("Download as CSV") == 200 and "no models" in page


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
    assert "stiff at least 0.1\nstiff = stiffness" in text("#requirements")
    metal, grade, scheme = browser.find_elements(By.CLASS_NAME, "card")
    assert "stiff too high" in metal.text and "stiff too high (predicted)" not in metal.text
    inside, outside, blank, unknown = verdicts(metal, [["1.4301", 0.2], ["Steel", 0.7], ["", 0.2], ["0", 0.2]])
    assert "Inside" in inside and blank == "With t = 0.2, metal may be steel, or 1.4301, or =<b id=x>."
    assert "metal is not allowed. With t = 0.7, metal may be cast iron." in outside and "t is 0.2 too high" in outside
    assert unknown.startswith("Type one of steel, cast iron")
    assert ["Inside" in line for line in verdicts(grade, [["m"], ["A"], ["2"]])] == [True, False, True]
    assert {row[0] for row in download(metal)[1:]} == {"steel", "cast iron", "1.4301", "'=<b id=x>"}
    assert [row[:2] for row in download(scheme)[1:]] == [["upwind", "1"], ["upwind", "2"], ["cubic", "3"]]
