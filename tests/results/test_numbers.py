import numpy as np
import pytest

from solspace_dist.results.numbers import exact, inward, power_of_ten, readable
from solspace_dist.results.typable import typable

from .kinds import every_kind


@pytest.mark.parametrize(
    ("value", "text"),
    [(235e6, "235e6"), (4.7e-9, "4.7e-9"), (12000, "12000"), (-0.0, "0"), (0.004, "0.004"), (1000000.25, "1000000.25")],
)
def test_exact(value, text):
    assert exact(value) == text


def test_rounding():
    assert readable(235_049_999.0) == "235e6" and readable(float("inf")) == "inf"
    assert inward(1000.000123456, 1000.000987654) == ("1000.0001235", "1000.0009876")
    assert inward(1.23456e-9, 9.87654e-6, is_log=True) == ("1.235e-9", "9.876e-6")
    assert inward(0.1, 0.3) == ("0.1", "0.3")
    assert [power_of_ten(x) for x in (2, 600.5, -400.0, 399.999999)] == ["100", "3.162e600", "1e-400", "1e400"]


def test_rounded_ends_stay_inside_and_close():
    rng = np.random.default_rng(0)
    for _ in range(500):
        low = rng.normal() * 10 ** rng.uniform(-30, 30)
        high = low + abs(low) * 10 ** rng.uniform(-12, 6)
        first, last = map(float, inward(low, high, is_log=low > 0 and rng.random() < 0.5))
        assert low <= first < last <= high and last - first > 0.997 * (high - low)
        assert float(exact(low)) == low


def test_a_design_on_the_edge_is_inside_as_it_is_printed(tmp_path):
    space = every_kind(tmp_path).space
    places = space.in_unit().on_edges().sample(40, np.random.default_rng(0))
    for place in places:
        kinds = zip(space.kinds.items(), place, strict=True)
        design = {name: float(kind.from_unit(np.array([x]))[0]) for (name, kind), x in kinds if kind.is_chosen}
        texts = typable(space, design)
        assert space.contains({name: float(text) for name, text in texts.items()})
        assert max(map(len, texts.values())) <= 15
