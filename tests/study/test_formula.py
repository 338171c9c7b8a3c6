import math
import pickle

import numpy as np
import pytest

import solspace_dist as ss
from solspace_dist.study.formula import parse_formula
from solspace_dist.study.problem import formulas

COLUMNS = {"a": np.array([2.0]), "lambda": np.array([3.0]), "wall thickness": np.array([4.0]), "µ": np.array([5.0])}
MATERIAL = {"choices": {"steel": {"E": 210, "card": "s.inp"}, "cast iron": {"E": 110, "card": "c.inp"}}}


def problem(variables=(), requirements=()):
    return ss.Problem(None, {"a": [0, 1], "m": MATERIAL, **dict(variables)}, {"f": {"max": 1}, **dict(requirements)})


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * a ^ 3", 17),
        ("-a**2", -4),
        ("2 ^ 3 ^ 2", 512),
        ("lambda * `wall thickness` + µ", 17),
        (" 1e3 / .5\n + 007", 2007),
        ("7 // a + 7 % a", 4),
        ("min(a, 5, 1) + max(a, 3)", 4),
        ("degrees(atan2(1, 1)) + cos(pi)", 44),
        ("1 < a <= 2", 1),
        ("1 < a < 2", 0),
        ("(a > 1) + (a != 2) + (not a)", 1),
        ("a < 0 and log(-a) > 1", 0),
        ("a > 0 or log(-a) > 1", 1),
        ("where(a > 0, a, sqrt(-a))", 2),
        (" + ".join(["a"] * 200), 400),
        ("sqrt(-a) > 1", math.nan),
        ("not sqrt(-a)", math.nan),
        ("where(log(-a), 1, 1)", math.nan),
        ("max(1, sqrt(-a))", math.nan),
        ("1 / (a - 2)", math.nan),
        ("9 ^ 9 ^ 9 ^ 9", math.nan),
        ("(-8) ^ 0.5", math.nan),
    ],
)
def test_what_a_formula_gives(text, value):
    np.testing.assert_allclose(parse_formula(text)(COLUMNS, 1), [value])


def test_random_arithmetic_agrees_with_python():
    rng = np.random.default_rng(0)
    for _ in range(300):
        text = "a"
        for _ in range(rng.integers(1, 8)):
            other, sign = f"{rng.uniform(0.5, 3):.3f}", rng.choice(["+", "-", "*", "/", "* -"])
            text = rng.choice([f"{text} {sign} {other}", f"{other} {sign} ({text})", f"abs({text}) ** 0.5"])
        assert parse_formula(str(text))(COLUMNS, 1)[0] == pytest.approx(eval(text, {"a": 2.0}))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("aa + 1", "unknown name 'aa'; did you mean 'a'"),
        ("m.e", "did you mean 'm.E'"),
        ("sqr(a)", "unknown function 'sqr'; did you mean 'sqrt'"),
        ("sqrt(a, a)", "sqrt takes 1 argument"),
        ("min()", "two or more"),
        ("0,5 * a", "decimals with a point"),
        ("2 a", "is not arithmetic"),
        ("", "is not arithmetic"),
        ("(a", "do not pair up"),
        ("x = a", "right-hand side"),
        ("{a}", "no braces"),
        ("m * 2", "m is text"),
        ("m.card", "m.card is text"),
        ('m == "stel"', "did you mean 'steel'"),
        ('a == "steel"', "a is a number"),
        ("f", "a variable comes before"),
        ("x + 1", "circle: x needs x"),
        ("a.__class__", "unknown name"),
        ("(a).real", "no meaning"),
        ("a[0]", "no meaning"),
        ("open('study.toml')", "unknown function"),
        ("__import__('os')", "unknown function"),
        ("max(*a)", "not arithmetic"),
        ("max(*a, a)", "is not arithmetic"),
        ("a" + " + a" * 2000, "the limit is 5,000"),
        ("(" * 1000 + "a" + ")" * 1000, "nested too deeply"),
        ("-" * 4000 + "a", "nested too deeply"),
        ("a^" * 2000 + "a", "nested too deeply"),
        ("(1<" * 60 + "a" + "<2)" * 60, "nested too deeply"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_formula_is_refused_with_its_cause(text, words):
    with pytest.raises(ss.InputError, match=words):
        problem({"x": {"formula": text}})


@pytest.mark.parametrize(
    ("variables", "requirements", "words"),
    [
        ({"x": {"formula": "y"}, "y": {"formula": "x"}}, {}, "circle: . needs . needs ."),
        ({}, {"g": {"formula": "h"}, "h": {"formula": "g + f"}}, "circle"),
        ({}, {"f": {"max": 1, "formula": "a"}}, "at least one must depend on an output"),
        ({}, {"g": {"formula": "a", "read": {"after": "x"}}}, "either `formula` or `read`"),
        ({"f": [0, 1]}, {"g": {"formula": "f"}}, "both a variable and an output"),
        ({"x": {"formula": "a", "lower": 0}}, {}, "'lower' does not go with 'formula'"),
        ({"x y": [0, 1], "z": {"formula": "x"}}, {}, "`x y` in backticks"),
        ({"m.E": [0, 1]}, {}, "names a property"),
        ({"m": {"choices": {"p": {"E": 1, "rho": 2}, "q": {"E": 1}}}}, {}, "'q' lacks the property 'rho'"),
        ({"m": {"choices": {"p": {"E": 1}, "q": {"E": "2"}}}}, {}, "a number in both"),
        ({"m": {"choices": {"p": {"E": math.inf}, "q": {"E": 1}}}}, {}, "finite number"),
        ({"m": {"choices": {"p": 1, "q": 2}}}, {}, "properties as a table"),
        ({"m": {"choices": ["p", "p "]}}, {}, "listed twice"),
        ({"m": {"choices": [1, 2]}}, {}, "values = "),
        ({"m": {"choices": ["p"]}}, {}, "2 to 200"),
        ({"m": {"choices": "p, q"}}, {}, "give names"),
        ({"x": {"lower": 0, "upper": 1, "weight": 0}}, {}, "weight: should be greater than 0"),
        ({"x": {"mean": 0, "sd": 1, "weight": 2}}, {}, "'weight' does not go with"),
    ],
)
def test_a_bad_study_is_refused_with_its_cause(variables, requirements, words):
    with pytest.raises(ss.InputError, match=words):
        problem(variables, requirements)


def test_formulas_build_on_each_other_in_any_order():
    variables = {"y": {"formula": "2 * x"}, "x": {"formula": 'a * m.E + (m == "cast iron")'}}
    requirements = {
        "ratio": {"max": 9, "formula": "sum / y"},
        "sum": {"formula": "lift + y"},
        "lift": {},
        "spare": {},
        "y": {"min": 150, "formula": "y"},
    }
    known = pickle.loads(pickle.dumps(formulas(problem(variables, requirements))))
    assert (known.outputs, known.constraints, known.recorded) == (("f", "lift", "spare"), ("y",), ("spare",))
    designs = known.completed(np.array([[0.5, 0, 0, 0], [0.5, 1, 0, 0]]))
    assert designs[:, 2:].tolist() == [[210, 105], [112, 56]]
    assert known.values(designs, np.array([[0, 210, 7], [0, 0, 7]]))[0].tolist() == [0, 2, 420, 210, 7, 210]
    assert known.excluded(designs).tolist() == [False, True]
    assert [known.why_excluded(design) for design in designs] == ["", "y = 112 breaks min 150"]


def test_no_formula_makes_a_failed_design_good():
    known = formulas(problem({}, {"g": {"max": 1, "formula": "where(a > 2, f, 0)"}}))
    assert np.isnan(known.values(np.array([[0.5, 0]]), np.array([[np.nan]]))).all()


def test_the_first_formula_without_a_number_is_blamed():
    known = formulas(problem({"y": {"formula": "x + 1"}, "x": {"formula": "sqrt(a - m.E)"}}))
    reason = known.why_excluded(np.array([0.5, 1, 0, 0]))
    assert reason == "x = sqrt(a - m.E) is not a finite number for a = 0.5, m.E = 110"


def test_rounding_does_not_break_a_constraint():
    known = formulas(problem({}, {"sum": {"max": 0.3, "formula": "a + 0.2"}}))
    assert known.excluded(np.array([[0.1, 0], [0.1 + 1e-9, 0]])).tolist() == [False, True]
