"""Every value and correction that the page or `check` offers is inside, according to `check`."""

import csv
import re
from decimal import Decimal
from io import StringIO

import numpy as np
import pytest
from selenium.webdriver.common.by import By

from solspace_dist.results.check import check_table
from solspace_dist.results.limits import shown

from .kinds import BLOCKS, VARIABLES, block, given_space, sliced
from .reading import show, verdict, verdicts

pytestmark = [pytest.mark.xdist_group("browser"), pytest.mark.slow]
SEED, POINTS = 0, 120
RANGES = [
    {"lower": -3, "upper": 7},
    {"lower": 1e-9, "upper": 1e-3, "scale": "log"},
    {"lower": 2e8, "upper": 2.1e8},
    {"lower": 0.3, "upper": 7e4, "scale": "log"},
]


def star(rng, first, second, size):
    """A polygon with sharp corners, cut off at the ends of the ranges if it is large."""
    angles = (np.arange(9) + rng.uniform(0, 0.9, 9)) * 2 * np.pi / 9
    places = 0.5 + size * np.resize([1, 0.05, 0.6], 9) * rng.uniform(0.8, 1, 9) * [np.cos(angles), np.sin(angles)]
    spread = [np.geomspace if "scale" in kind else np.linspace for kind in (first, second)]
    grids = [way(kind["lower"], kind["upper"], 9973) for way, kind in zip(spread, (first, second), strict=True)]
    return np.transpose(
        [np.interp(row, np.linspace(0, 1, 9973), grid) for row, grid in zip(places, grids, strict=True)]
    ).tolist()


@pytest.fixture(scope="module")
def answer(tmp_path_factory):
    rng, variables, blocks = np.random.default_rng(SEED), dict(VARIABLES), list(BLOCKS)
    for k, (first, second) in enumerate([(0, 0), (1, 0), (2, 3), (3, 1)]):
        variables |= {f"p{k}": RANGES[first], f"q{k}": RANGES[second]}
        blocks.append(block(f"p{k} q{k}", vertices=star(rng, RANGES[first], RANGES[second], 0.6)))
    variables |= {
        "i": RANGES[1],
        "j": RANGES[0],
        "l": RANGES[3],
        "metal": {"choices": ["steel", "tin", "oak"]},
        "s": RANGES[1],
    }
    ends = [0.3, 10 / 3, 200 / 7, 7e4]
    sections = [block("i j", vertices=star(rng, RANGES[1], RANGES[0], size)) for size in (0.6, 0.003, 0.3)]
    blocks.append(sliced("i j l", *((block("l", interval=ends[k : k + 2]), sections[k]) for k in range(3))))
    spans = {"steel": [1e-9, 1e-5 / 3], "oak": [1e-6 / 7, 1e-3]}
    blocks.append(sliced("metal s", *((block("metal", values=[n]), block("s", interval=s)) for n, s in spans.items())))
    variables |= {"e": [0, 3], "f2": [0, 0.3]}
    blocks.append(block("e f2", vertices=[[0, 0], [3, 0], [3, 0.1], [1, 0.1], [1, 0.3], [0, 0.2]]))
    return given_space(tmp_path_factory.mktemp("offers"), variables, blocks)._answer


def checked(answer, own, rows):
    """Rows of texts, as `solspace check` judges them."""
    table = answer.folder.path / "typed.csv"
    table.write_text("\n".join(map(",".join, [own.variables, *rows])))
    check_table(answer, table, ".", out := StringIO())
    return list(csv.DictReader(StringIO(out.getvalue())))


def typed_points(own, rng):
    """Anywhere, on corners, at the ends of the ranges and beyond them. Some have few digits, and some all."""
    columns = []
    corners = own.corners[rng.integers(len(own.corners), size=POINTS)]
    for kind, corner in zip(own.kinds.values(), corners.T, strict=True):
        anywhere = kind.from_unit(rng.random(POINTS))
        ways = [anywhere, corner, rng.choice(kind.ends, POINTS)]
        if kind.is_ordered:
            ways += [corner * rng.normal(1, 0.01, POINTS), anywhere * 1.5, corner + (anywhere - corner) * 1e-3]
        values = np.choose(rng.integers(len(ways), size=POINTS), ways)
        digits = rng.choice([3, 6, 17], POINTS)
        columns.append(
            [f"{v:.{n}g}" if kind.is_ordered else shown(kind, v) for v, n in zip(values, digits, strict=True)]
        )
    return [dict(zip(own.variables, row, strict=True)) for row in zip(*columns, strict=True)]


def offers(point, said):
    """Each design that a reader arrives at by following the text."""
    for line in said.splitlines():
        for name, values in re.findall(r"(\w+) may be (.*)\.$", line * (not line.startswith("At best"))):
            yield from (point | {name: value} for value in re.split(r" to |,? or |, ", values.removeprefix("only ")))
        if nearest := line.partition("The nearest allowed point is ")[2]:
            yield dict(part.split(" = ") for part in nearest.removesuffix(".").split(" and "))
        amounts = re.findall(r"(\w+) is (?:not a legal value, and )?(\S+) too (high|low)", line)
        if amounts and "not allowed" not in line:
            signed = {name: Decimal(amount) * (1 if way == "high" else -1) for name, amount, way in amounts}
            yield point | {name: str(Decimal(point[name]) - amount) for name, amount in signed.items()}


def _digits(text):
    """The most that any number in the text has."""
    return max((len(number.replace(".", "").strip("0")) for number in re.findall(r"[\d.]+", text)), default=0)


def test_all_that_the_page_offers_is_inside(browser, answer):
    show(browser, answer.folder.path, models=False)
    rng, nearest = np.random.default_rng(SEED), 0
    for own, card in zip(answer.space.blocks, browser.find_elements(By.CLASS_NAME, "card"), strict=True):
        points = typed_points(own, rng)
        said = verdicts(card, [point.values() for point in points])
        for row, text in zip(checked(answer, own, [point.values() for point in points]), said, strict=True):
            assert (row["inside"] == "true") == ("Inside" in text) != ("Outside" in text), (row, text)
        assert all(list(offers(p, text)) for p, text in zip(points, said, strict=True) if "Outside" in text)
        nearest += sum("nearest" in text for text in said)

        asking = [point | {rng.choice(own.variables): ""} for point in points]
        said += verdicts(card, [point.values() for point in asking])
        for point, text in zip(points + asking, said, strict=True):
            assert "No value" not in text or "The nearest allowed point" in text
            is_typed_short = all(_digits(value) <= 6 for value in point.values())
            assert not is_typed_short or _digits(text) <= 12, (point, text)
        offered = [(new, text) for p, text in zip(points + asking, said, strict=True) for new in offers(p, text)]
        rows = [[new[name] for name in own.variables] for new, _ in offered]
        for row, again, (_, text) in zip(checked(answer, own, rows), verdicts(card, rows), offered, strict=True):
            assert row["inside"] == "true" and "Inside" in again, (row, text)
    assert nearest > POINTS


def test_subtracting_the_excess_leads_inside(answer):
    rng = np.random.default_rng(SEED)
    for own in (own for own in answer.space.blocks if "metal" not in own.variables):
        rows = checked(answer, own, [point.values() for point in typed_points(own, rng)])
        assert any(row["inside"] == "false" for row in rows)
        corrected = [[str(float(row[n]) - float(row[f"{n}_excess"])) for n in own.variables] for row in rows]
        for row, before in zip(checked(answer, own, corrected), rows, strict=True):
            assert row["inside"] == "true", before


def test_a_line_along_an_edge_or_through_a_corner_has_its_values(browser, answer):
    show(browser, answer.folder.path, models=False)
    card = browser.find_element(By.XPATH, "//article[.//h3[starts-with(., 'e & f2')]]")
    asked = [["3", ""], ["0", ""], ["1", ""], ["", "0"], ["", "0.1"], ["", "0.3"], ["", "0.30000000000000004"]]
    values = [said.partition("may be ")[2] for said in verdicts(card, asked)]
    assert values == ["0 to 0.1.", "0 to 0.2.", "0 to 0.3.", "0 to 3.", "0 to 3.", "1.", "1."]
    assert "No value of e" in verdict(card, "", "0.3000001")
