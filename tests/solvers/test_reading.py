import json
import math

import numpy as np
import pytest

from solspace_dist.solvers.reading import find, outcome_of
from solspace_dist.solvers.reading.found import Found, Source
from solspace_dist.study.read import Read

NAMES = ("mass", "stress")
LISTING = """
 displacements (vx,vy,vz) for set ALL and time  0.1000000E+01

   1  0.0E+00  1.0E-05 -2.0E-03
   2  1.0E-09 -3.0E-05 -7.0E-03
   3  0.0E+00  2.0E-05  4.0E-03

 total volume for set ALL and time  0.1000000E+01

   1.500000E-03

 displacements (vx,vy,vz) for set ALL and time  0.2000000E+01

   1  0.0E+00-1.0E-01-6.0E-01
"""
CSV = 'node,"stress [MPa]",zone\n1,5,web\n2,-9,flange\n3,7,web\n'
PAGES = "Index f v\n---\n0 1 5\n1 2 6\n\f\nIndex f v\n---\n2 3 9\n"


def parse_text(text, names, reads=None):
    rules = {name: (reads or {}).get(name, Read()) for name in names}
    return outcome_of(find(text, rules), dict.fromkeys(names, "the output"))


@pytest.mark.parametrize(
    "text",
    [
        '{"mass": 1500, "Stress": -0.25, "other": "x"}',
        'starting\n{\n "stress": -0.25,\n "mass": 1.5e3\n}\ndone',
        '{"mass": 1, "stress": 1}\n{"mass": 1500, "stress": -0.25}\n{"event": "done"}',
        '{"mass": "1500", "stress": [-0.25], "converged": true, "error": null, "failed": 0}',
        '{"results": {"mass": 1500, "stress": -0.25}, "limits": {"mass": 9, "stress": 9}}',
        '{"history": [{"mass": 1, "stress": 1}, {"mass": 1500, "stress": -0.25}]}',
        'RESULT {"mass": 1500, "stress": -0.25}',
        "[INFO] go\n[1500, -0.25]",
        "[\n 1500,\n -0.25\n]",
        "mass = 7\nMASS = 7\nmass = 1.5D+03 kg\r\nstress: -.25\nyield stress = 9\nmax_stress = 4",
        "MASS=1500, STRESS=-2.5d-1",
        "result: mass = 1500 and stress = -0.25",
        "[12:00:01] INFO mass = 3\n[12:00:02] INFO mass = 1500\n[12:00:02] stress = \u22120.25",
        "iter 1: mass = 3, stress = 4\niter 2: mass = 1500, stress = -0.25, error = 1e-9\n0 errors",
        "iter 1 mass = 3 stress = 4\nfinal mass = 1500\nfinal stress = -0.25",
        "Total mass = 1500  at x = 0.3\n Max stress = -0.25 (limit 235)",
        "mass = 1500 +/- 2\nstress = -0.25\nstress = 235 (allowable)\nlimit: mass = 9",
        "Results:\n mass = 1500\n stress = -0.25\n\nLimits:\n mass = 9\n stress = 9",
        "limit = 235, stress = -0.25, mass = 1500, 20 iterations",
        "mass = 0 (failed)\nretrying\nmass = 1500\nstress = -0.25",
        "mass =\n\n   1500\n\nstress =\n\n  -0.25\n",
        "stress\n-0.25\nmass\n1500",
        "Computing stress: done\n1500 -0.25",
        "Reading input file\n1500 -0.25\nwarning: could not delete a file",
        "Input: a=1 -> mass=1500 stress=-0.25",
        "default solver: mass = 1500, stress = -0.25",
        "step 1 of 2\n 1.5D+03  -2.5E-01\n",
        "1500\n-0.25",
        "1 0.5\n2 0.1\n1500,-0.25",
        "iter residual\n1 0.5\n2 0.1\ndone\n1500 -0.25",
        "0.15+004 -0.25",
        "stress,mass\n-0.25,1500",
        "case;Stress [MPa];mass\nA;-0.25;1500",
        "# stress [MPa]  mass [kg]\n-0.25 1500",
        "| stress | mass |\n|---|---|\n| -0.25 | 1500 |",
        "iter stress mass\n1 3 4\n2 -0.25 1500",
        "max_stress mass_kg\n-0.25 1500",
        "mass,sigma\n1500,-0.25",
        " totals (stress,mass) for set END\n\n -2.5E-01 1.5E+03",
    ],
)
def test_outputs_are_read(text):
    assert parse_text(text, NAMES).outputs == (1500, -0.25)


CUT = "1,5|1 234 567.5|1\u202f234|1'234|2.35*10^8|2.35 x 10^8|2.35\u00d710\u2078|1/3|12:30|1.2.3|10k|10 k|5e|1.5 E+03"


@pytest.mark.parametrize("stress", f"{CUT}|1.#INF|1+2j|3-4|100-200|0x1F|1_000|1.5 2.5|<1|***|".split("|"))
def test_part_of_a_value_is_no_value(stress):
    outcome = parse_text(f"1 0.5\n7 0.1\nstress = 3\nmass = 1\nstress = {stress}\n", NAMES)
    assert outcome.status == "unreadable" and "does not give stress: there is not one whole" in outcome.reason


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "mass, stress: it is empty"),
        ("mass = 1", "does not give stress: "),
        ("1 2 3", "`read`"),
        ("mass = 1\nstres = 2", "did you mean 'stres'"),
        ("7 0.1\nmass = 1", "does not give stress"),
        ("iter residual\n1 0.5\n2 0.001", "does not give mass, stress"),
        ("mass = 1\n meas stress=0 rise=1 failed!", "reports a failure"),
        ("mass = 1\nstress = 3\nERROR: no result, stress = 0", "reports a failure"),
        ("mass = 1, stress = 3, converged = false", "reports a failure"),
        ('{"status": "diverged", "mass": 0, "stress": 0}', "reports a failure"),
        ('{"error": "no mesh", "out": {"mass": 0, "stress": 0}}', "reports a failure"),
        ("1 2\nSolver did not converge", "followed by"),
        ("5 2\n******** 2", "not a number"),
        ("mass = 1\nallowable stress = 235", "is a limit"),
        ("mass = 1\nmax stress = 5\nmin stress = 2", "two values"),
        ("mass = 1\nmode 1 stress = 5\nmode 2 stress = 2", "two values"),
        ("mass = 1\nroot: stress = 5\ntip: stress = 2", "two values"),
        ('{"mass": 1, "stress": 1, "stress": 2}', "two values"),
        ('{"mass": 1, "web": {"stress": 1}, "flange": {"stress": 2}}', "two values"),
        ('{"case": 1, "mass": 1, "stress": 1}\n{"case": 2, "mass": 1, "stress": 2}', "two values"),
        ('{"mass": "heavy", "stress": 1}', "not one whole number"),
        ('{"mass": 1, "stress": 12', "not one whole number"),
        ("node,mass,stress\n1,1,5\n2,1,2", "several values"),
        ("sigma,mass\n5,1", "does not give stress: it has other numbers"),
        ("cost,volume\n5,1", "names other columns"),
        ("mass;stress\n1,5;2,5", "not a number"),
        ("mass = 1\nLoad case 1\nstress = 9\nLoad case 2\nstress = 5", "two values"),
        ("mass = 1\nstress = 0 (not computed)", "reports a failure"),
        ("stress 5\nmass 2\n1 0.5", "disagrees with"),
        ("forces on A\n5 1\nforces on B\n7 3", "`read`"),
    ],
)
def test_doubtful_outputs_are_unreadable_for_a_stated_cause(text, cause):
    outcome = parse_text(text, NAMES)
    assert outcome.status == "unreadable" and cause in outcome.reason


@pytest.mark.parametrize("name", ["displacement", "sag"])
def test_the_last_number_of_a_listing_is_not_guessed(name):
    assert 'after = "displacements"' in parse_text(LISTING.rpartition(" displ")[0], [name]).reason


def test_outputs_may_be_named_like_trouble():
    assert parse_text("error = 0.5\nfailure index: 2", ["error", "failure index"]).outputs == (0.5, 2)


@pytest.mark.parametrize("text", ["mass = NaN\nstress = 1", "1 -Infinity", '{"mass": null, "stress": 1}'])
def test_undefined_outputs_are_failures(text):
    assert parse_text(text, NAMES).status == "non-finite"


def test_an_echo_of_the_input_is_no_result():
    def stress(text, given):
        found = find(text, {"stress": Read()}, [given])["stress"]
        return found.value if isinstance(found, Found) else None

    assert stress("stress = 120\n 7: STRESS = 2.35E+02\nstress = 235.0", "load = 5\nstress = 235") == 120
    assert stress("called with stress=235", "--stress=235") is None
    assert stress("stress = 0", "stress = 0\nprint('stress =', stress)") == 0


@pytest.mark.parametrize(
    ("usual", "other", "alike"),
    [
        ("f = 1", "initial f = 1", False),
        ("iter 1: f = 3\nf = 1", "iter 1: f = 3", False),
        ("f = 1 MPa", "f = 900 kPa", False),
        ("f = 1", "17", False),
        ("result\n0.5", "elements\n42", False),
        ("f = 1", '{"f": 2}', True),
        ("after 5 iterations: f = 1", "after 1 iteration: f = 2", True),
        ("/tmp/ab_c/x.inp status=ok f = 1", "/tmp/zz/x.inp status=slow f = 1", True),
    ],
)
def test_kinds_of_line_are_told_apart(usual, other, alike):
    one, two = (Source.unpacked(parse_text(text, ["f"]).sources[0]).kind for text in (usual, other))
    assert (one == two) == alike


@pytest.mark.parametrize(
    ("text", "read", "expected"),
    [
        (LISTING, Read(after="displacements", column=4, take="max-abs"), 7e-3),
        (LISTING, Read(after="displacements", column=-1, take="max"), 4e-3),
        (LISTING, Read(after="displacements", column=3, take="min"), -3e-5),
        (LISTING, Read(after="displacements", row=-2, column=2), 1e-9),
        (LISTING, Read(after="displacements", occurrence=-1, column=4), -0.6),
        (LISTING, Read(after="volume"), 1.5e-3),
        (LISTING, Read(row=1, column=3), 1e-5),
        (LISTING, Read(after="Displacements"), "did you mean 'displacements'"),
        (LISTING, Read(after="displacements", column=4), "3 rows"),
        (LISTING, Read(after="displacements", row=1), "several columns"),
        (LISTING, Read(after="displacements", row=1, column=5), "only 4 columns"),
        (LISTING, Read(after="volume", occurrence=2), "only 1 lines"),
        (LISTING.replace("-7.0E-03", "********"), Read(after="displ", column=4, take="max"), "not a number"),
        (LISTING.replace("-7.0E-03", "-7.0E"), Read(after="displ", column=4, take="max"), "broken by"),
        (LISTING.replace("-7.0E-03", "NaN"), Read(after="displ", column=4, take="max"), "[nan]"),
        ("modes\nsolver failed\nmasses\n5", Read(after="modes"), "stands before its table"),
        ("points\n1 G 0.5 2.0\n\n7", Read(after="points"), "several columns"),
        ("points\n1 G 5 2\n\n7", Read(after="points"), "stands before its table"),
        ("Total mass = 5 kg\nnodes\n7", Read(after="Total mass"), 5),
        (PAGES, Read(after="Index", column=3, take="max"), 9),
        ("fc   =  1.5e3\nx fc = 2", Read(pattern=r"^fc\s*=\s*(\S+)"), 1500),
        ("f=1, f=3, f=2", Read(pattern=r"f=(\S+)", take="max"), 3),
        ("f=1, f=3, f=2", Read(pattern=r"f=(\S+)", occurrence=-1), 2),
        ("f=1, f=3, f=2", Read(pattern=r"f=(\S+)"), "`occurrence` or `take`"),
        ("f=12MPa", Read(pattern=r"f=([\d.]+)"), 12),
        ("a,1.5,2.5", Read(pattern=r"^a,([^,]+)"), 1.5),
        ("f=1.5e-3", Read(pattern=r"f=([\d.]+)"), "not a whole number"),
        ("f=1,5", Read(pattern=r"f=(\d+)"), "not a whole number"),
        ("f=-15", Read(pattern=r"f=\D*(\d+)"), "not a whole number"),
        ("f=125", Read(pattern=r"f.*(\d+)"), "not a whole number"),
        ("f=0 failed!", Read(pattern=r"f=(\S+)"), "reports a failure"),
        ('log\n{"a": {"b.c": [1, {"d": 4}]}}', Read(key="a.b.c[1].d"), 4),
        ('{"a": [1, -5, 2]}', Read(key="a.-1"), 2),
        ('{"a": [1, -5, 2]}', Read(key="a", take="max-abs"), 5),
        ('{"a": [1, -5, 2]}', Read(key="a"), "`row` or `take`"),
        ('{"a": {"b": 1}}', Read(key="a.c"), "has no 'c', but b"),
        ('{"a": 1, "a": 2}', Read(key="a"), "twice"),
        ('{"converged": false, "a": 0}', Read(key="a"), "reports a failure"),
        (CSV + "\nstress,node\n11,4", Read(key="stress", take="max"), 11),
        (CSV, Read(key="stress", take="max-abs"), 9),
        (CSV, Read(key="stress [MPa]", row=-1), 7),
        (CSV, Read(key="stress"), "3 rows"),
        (CSV.replace("-9", ""), Read(key="stress", take="max"), "not a number"),
        (CSV.replace("-9", "9,5"), Read(key="stress", take="max"), "broken by"),
    ],
)
def test_a_read_gives_its_value_or_the_cause(text, read, expected):
    outcome = parse_text(text, ["y"], {"y": read})
    assert expected in outcome.reason if isinstance(expected, str) else outcome.outputs == (expected,)


def test_any_number_survives_fortran_and_c_formats():
    rng = np.random.default_rng(0)
    for value in rng.standard_normal(100) * 10.0 ** rng.integers(-200, 200, 100):
        for text in (f"{value:.17e}", f"f = {value:.17E}".replace("E", "D"), f'{{"f": {value}}}'):
            assert parse_text(text, ("f",)).outputs == (value,)


@pytest.mark.parametrize("seed", range(4))
def test_named_values_are_found_in_any_order_and_amid_any_log(seed):
    rng = np.random.default_rng(seed)
    log = ["reading mesh", "3 0.25", "yield stress = 235", "limit: mass = 9", "", "t = 0.5 s", "[INFO] 12 nodes"]
    for _ in range(50):
        values = dict(zip(rng.permutation(NAMES).tolist(), rng.normal(0, 1e3, 2).tolist(), strict=True))
        forms = [json.dumps(values, indent=1), json.dumps({"out": values})]
        forms += [mark.join(f"{k} = {v}" for k, v in values.items()) for mark in ("\n", ", ", " ")]
        text = "\n".join([*rng.choice(log, 3), rng.choice(forms), *rng.choice(log, 3)])
        assert parse_text(text, NAMES).outputs == (values["mass"], values["stress"]), text


@pytest.mark.parametrize("seed", range(4))
def test_any_text_gives_a_number_that_is_in_it_or_a_reason(seed):
    rng = np.random.default_rng(seed)
    numbers = ["1.5", "-2e3", "70", "0.25"]
    pieces = [f" {number} " for number in numbers] * 3 + ["\n"] * 8 + [*'=:,;{}[]"|\t\f', "f", "f =", "***", "failed"]
    reads = [Read(), Read(after="f", row=-1, column=1), Read(key="f", take="max"), Read(pattern=r"f = *(\S+)")]
    read_ones = 0
    for _ in range(300):
        text = "".join(rng.choice(pieces, rng.integers(1, 20)))
        for read in reads:
            outcome = parse_text(text, ["f"], {"f": read})
            assert outcome.reason or any(math.isclose(outcome.outputs[0], float(n)) for n in numbers if n in text)
            read_ones += not outcome.reason
    assert read_ones > 50
