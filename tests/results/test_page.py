import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

import solspace_dist as ss
from solspace_dist.results.page.writing import write_report

from ..helpers import QUICK, interrupted_after
from .test_exchange import fixed_space

pytestmark = pytest.mark.xdist_group("browser")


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
    return lambda selector: browser.find_element(By.CSS_SELECTOR, selector).text


def test_a_reader_can_type_or_click(browser, tmp_path):
    fixed_space(tmp_path)
    text = show(browser, tmp_path)
    assert "not about every point" in text("#summary") and "at least 95.12 %" in text("#summary")
    polygon, interval = browser.find_elements(By.CLASS_NAME, "card")
    assert "b [m] from 0 to 2" in polygon.text and "keep 50 %" in polygon.text

    def verdict(card, *values):
        for field, value in zip(card.find_elements(By.TAG_NAME, "input"), values, strict=False):
            field.clear()
            field.send_keys(value)
        return card.find_element(By.TAG_NAME, "output").text

    assert "Inside" in verdict(polygon, "1,5", "2") and "Outside" in verdict(polygon, "2.1", "2")
    assert "Inside" in verdict(interval, "3000") and "Outside" in verdict(interval, "3001")
    assert "Type a number" in verdict(interval, "1,500")
    for offset, expected in [((-40, 40), "Inside"), ((40, -40), "Outside")]:
        plane = polygon.find_element(By.CLASS_NAME, "plane")
        webdriver.ActionChains(browser).move_to_element_with_offset(plane, *offset).click().perform()
        assert expected in verdict(polygon)


def test_names_and_errors_stay_text(browser, tmp_path):
    names = ["</script><b id=x>", "'\"><i id=x>$\\frac$", "{{ 7 * 7 }}"]

    def simulate(x):
        if x[2] > 0.8:
            raise ValueError("<u id=x>")
        return sum((x - 0.5) ** 2)

    variables = {name: {"lower": 0, "upper": 1, "unit": "<s id=x>"} for name in names}
    problem = ss.Problem(simulate, variables, {"<em id=x>": {"max": 0.16}}, [names[:2]], settings=QUICK)
    ss.solve_many(problem, 2, workers=0, out=tmp_path)
    text = show(browser, tmp_path)
    assert not browser.find_elements(By.ID, "x") and all(name in text(".cards") for name in names)
    assert "ValueError: <u id=x>" in text("#failures") and len(text("#runs").splitlines()) == 3


def test_each_block_is_matched_with_the_requirement_that_limits_it(browser, tmp_path):
    variables, limits = {name: [0, 1] for name in "abc"}, {"sum": {"max": 1}, "third": {"max": 0.5}}
    problem = ss.Problem(lambda x: [x[0] + x[1], x[2]], variables, limits, [["a", "b"]], settings=QUICK)
    ss.solve(problem, workers=0, out=tmp_path, exploration_steps=30)
    text = show(browser, tmp_path)
    assert text("#limits tr:nth-child(2) div").startswith("sum") and text("#limits tr:nth-child(3) div").startswith(
        "third"
    )
    assert "a = 0" in text("#limits tr:nth-child(2)") and "%" in text("#workers")


@pytest.mark.parametrize(("evaluations", "words"), [(0, "no space so far"), (100, "work in progress")])
@pytest.mark.parametrize("runs", [None, 3])
def test_interrupted_runs(browser, tmp_path, evaluations, words, runs):
    problem = interrupted_after(evaluations)
    with pytest.raises(KeyboardInterrupt):
        ss.solve_many(problem, runs, workers=0, out=tmp_path) if runs else ss.solve(problem, workers=0, out=tmp_path)
    summary = show(browser, tmp_path)("#summary")
    assert "nothing is certified" in summary and words in summary
