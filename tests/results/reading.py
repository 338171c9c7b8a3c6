"""Using the page as a reader does."""

import base64
import csv
from contextlib import contextmanager, nullcontext
from unittest.mock import patch

from selenium.webdriver.common.by import By

from solspace_dist.results.page.forecast import Forecast
from solspace_dist.results.page.writing import write_report

PHONE = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": False}


def show(browser, folder, models=True):
    """Fitting models takes most of the time."""
    with nullcontext() if models else patch.object(Forecast, "of", return_value=None):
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
        return [...card.querySelector("output").children].map(line => line.textContent).join("\\n");
    })"""
    return card.parent.execute_script(script, card, [[str(value) for value in point] for point in points])


def download(card):
    data = card.find_element(By.CLASS_NAME, "download").get_attribute("href").partition(",")[2]
    return list(csv.reader(base64.b64decode(data).decode("utf-8-sig").splitlines()))


@contextmanager
def on_a_phone(browser):
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", PHONE)
    try:
        yield
    finally:
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


@contextmanager
def on_paper(browser):
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    try:
        yield
    finally:
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
