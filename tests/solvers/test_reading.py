import json
import math

import numpy as np
import pytest

from solspace_dist.solvers.failure_words import line_of_failure
from solspace_dist.solvers.reading.source import Source
from solspace_dist.study.read import Read

from .reading import OFFER, STOPS, parse_text, pasted, read_stress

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


@pytest.mark.parametrize(
    "text",
    [
        '{"mass": 1500, "Stress": -0.25, "other": "x"}',
        'starting\n{\n "stress": -0.25,\n "mass": 1.5e3\n}\ndone',
        '{"mass": "1500", "stress": [-0.25], "converged": true, "error": null, "failed": 0}',
        'RESULT {"mass": 1500, "stress": -0.25}',
        "[INFO] go\n[1500, -0.25]",
        "[\n 1500,\n -0.25\n]",
        "mass = 1.5D+03 kg\r\nstress: \u22120.25\nmax_stress = 4\nstress = -0.25",
        "mass = 1500 kg stress = -0.25 MPa failed plies 0",
        "mass ......: 1500\nstress [MPa] = -0.25",
        "iteration 1 of 2\n1 0.5 0.1\n2 0.1 0.1\n1500 -0.25",
        "MASS=1500, STRESS=-2.5d-1",
        "limit = 235, stress = -0.25, mass = 1500",
        "mass =\n\n   1500\n\nstress =\n\n  -0.25\n",
        "stress\n-0.25\nmass\n1500",
        "Computing stress: done\n1500 -0.25",
        "Reading input file\n1500 -0.25\nwarning: could not delete a file",
        "Input: a=1 -> mass=1500 stress=-0.25",
        "default solver: mass = 1500, stress = -0.25",
        "step 1 of 2\n 1.5D+03  -2.5E-01\n",
        "1500\n-0.25",
        "0.15+004 -0.25",
        "stress,mass\n-0.25,1500",
        "case;Stress [MPa];mass\nA;-0.25;1500",
        "# stress [MPa]  mass [kg]\n-0.25 1500",
        "| stress | mass |\n|---|---|\n| -0.25 | 1500 |",
        "mass,sigma\n1500,-0.25",
        '"stress","mass"\n"-0.25","1500"',
    ],
)
def test_outputs_are_read(text):
    assert parse_text(text, NAMES).outputs == (1500, -0.25)


@pytest.mark.parametrize(
    "text",
    [
        '{"mass": 1, "stress": 1}\n{"mass": 1500, "stress": -0.25}\n{"event": "done"}',
        '{"results": {"mass": 1500, "stress": -0.25}, "limits": {"mass": 9, "stress": 9}}',
        '{"history": [{"mass": 1, "stress": 1}, {"mass": 1500, "stress": -0.25}]}',
        "mass = 7\nMASS = 7\nmass = 1.5D+03 kg\r\nstress: -.25\nyield stress = 9\nmax_stress = 4",
        "result: mass = 1500 and stress = -0.25",
        "[12:00:01] INFO mass = 3\n[12:00:02] INFO mass = 1500\n[12:00:02] stress = \u22120.25",
        "iter 1: mass = 3, stress = 4\niter 2: mass = 1500, stress = -0.25, error = 1e-9\n0 errors",
        "iter 1 mass = 3 stress = 4\nfinal mass = 1500\nfinal stress = -0.25",
        "Total mass = 1500  at x = 0.3\n Max stress = -0.25 (limit 235)",
        "mass = 1500 +/- 2\nstress = -0.25\nstress = 235 (allowable)\nlimit: mass = 9",
        "Results:\n mass = 1500\n stress = -0.25\n\nLimits:\n mass = 9\n stress = 9",
        "mass = 0 (failed)\nretrying\nmass = 1500\nstress = -0.25",
        "1 0.5\n2 0.1\n1500,-0.25",
        "iter residual\n1 0.5\n2 0.1\ndone\n1500 -0.25",
        "iter stress mass\n1 3 4\n2 -0.25 1500",
        "max_stress mass_kg\n-0.25 1500",
        " totals (stress,mass) for set END\n\n -2.5E-01 1.5E+03",
        "mass = 1\nUltimate load\nstress = 9\nService load\nstress = 3",
        "mass = 1\nallowable stress = 235",
        "mass = 1\nmax stress = 5\nmin stress = 2",
        "mass = 1\nstress: v(out)=2",
        "Results\n9 3\nTiming summary\n0.31 0.42",
        '{"mass": 1, "web": {"stress": 1}, "flange": {"stress": 2}}',
        "node,mass,stress\n1,1,5\n2,1,2",
        "cost,volume\n5,1",
    ],
)
def test_whatever_needs_a_guess_stops_the_run_and_offers_a_read(text):
    outcome = parse_text(text, NAMES)
    assert outcome.status == STOPS and " gives " in outcome.reason and "  line " in outcome.reason
    offers = OFFER.findall(outcome.reason)
    assert offers
    for offer, value in offers:
        assert read_stress(text, pasted(offer)).outputs == (float(value),)


def test_each_candidate_is_shown_under_its_title():
    reason = read_stress("Ultimate load\nstress = 9\nService load\nstress = 3", Read()).reason
    assert 'line 2 gives 9: "stress = 9", under "Ultimate load"' in reason


CUT = "1,5|1 234 567.5|1\u202f234|1'234|2.35*10^8|2.35 x 10^8|2.35\u00d710\u2078|1/3|12:30|1.2.3|10k|10 k|5e|1.5 E+03"


@pytest.mark.parametrize("stress", f"{CUT}|1.#INF|1+2j|3-4|100-200|20.0-200|0x1F|1_000|1.5 2.5".split("|"))
def test_part_of_a_value_is_no_value(stress):
    assert parse_text(f"mass = 1\nstress = {stress}\n", NAMES).status == STOPS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "it is empty"),
        ("mass = 1", "does not give stress: "),
        ("1 2 3", 'it ends with "1 2 3"'),
        ("mass = 1\nstres = 2", "did you mean 'stres'"),
        ("7 0.1\nmass = 1", "does not give stress"),
        ("mass = 1\nstress = 3\nstress = *****", "no number"),
        ("mass = 1\nstress = 3\nstress: n/a", "no number"),
        ("5 2\n******** 2", "not a number"),
        ('{"mass": "heavy", "stress": 1}', "not a number"),
        ('{"mass": 1, "stress": 12', "cut off"),
    ],
)
def test_a_design_that_leaves_no_number_fails_for_a_stated_cause(text, cause):
    outcome = parse_text(text, NAMES)
    assert outcome.status == "unreadable" and cause in outcome.reason


@pytest.mark.parametrize(
    ("text", "keys", "unit", "is_read"),
    [
        ("stress = 9 MPa", {}, "Pa", False),
        ("stress = 9 MPA", {}, "Pa", False),
        ("stress [MPa]: 9", {}, "Pa", False),
        ("stress = 9 mPa", {}, "MPa", False),
        ("peak 9 rad/s", {"after": "peak"}, "Hz", False),
        ("peak 9 MPa", {"pattern": r"peak (\S+)"}, "Pa", False),
        ("t,stress [MPa]\n1,9", {"key": "stress"}, "Pa", False),
        ("t  stress\n(s)  (kPa)\n1  9", {"key": "stress"}, "Pa", False),
        ("MODES\n no  f [rad/s]  f [Hz]\n1 56.5 9.0", {"after": "MODES", "column": 2}, "Hz", False),
        ("Stresses [MPa]\n1 9.0", {"after": "Stresses", "column": 2}, "Pa", False),
        ("s = 9 MPa\ns = 800 kPa", {"after": "s =", "take": "min"}, "", False),
        ("MODES\n no  f [rad/s]  f [Hz]\n1 56.5 9.0", {"after": "MODES", "column": 3}, "Hz", True),
        ("stress = 9 N/mm^2", {}, "MPa", True),
        ("stress = 9 MPA", {}, "MPa", True),
        ("stress = 9 um", {}, "\u00b5m", True),
        ("stress = 9 in element 7", {}, "MPa", True),
        ("stress = 9 t = 0.5", {}, "MPa", True),
        ("stress = 9 MPa", {}, "", True),
    ],
)
def test_a_unit_that_is_not_the_studys_stops_the_run(text, keys, unit, is_read):
    outcome = read_stress(text, Read(**keys), unit)
    assert outcome.outputs == (9,) if is_read else outcome.status == STOPS and ("unit" in outcome.reason)


@pytest.mark.parametrize(
    "line",
    [
        " *ERROR in e_c3d: nonpositive jacobian",
        "--> FOAM FATAL ERROR:",
        "Solution diverged at t = 0.5",
        "Error: 12 elements are inverted",
        "Error: 1.5 exceeds the range",
        "rank 0 error: singular matrix",
        "Newton did not converge.",
        "STEP 3 NOT CONVERGED",
        '{"converged": false, "stress": 0}',
        '{"status": "failed"}',
        "meas stress=0 rise=1 failed!",
    ],
)
def test_the_default_fail_on_finds_a_failure(line):
    assert line.strip() in line_of_failure(f"start\n{line}\nstress = 1", NAMES)


@pytest.mark.parametrize(
    "line",
    [
        "time step continuity errors : sum local = 0.1",
        "iteration 3, error = 1e-9, mass = 2",
        "Error estimate: 0.02",
        '{"error": null, "failed": 0, "diverged": false}',
        "stress = 120.5 failed plies 0",
        "0 error(s), 2 warning(s)",
        "finished with no error",
        "messages go to error.log",
        "converged in 12 steps",
    ],
)
def test_the_default_fail_on_leaves_other_lines(line):
    assert not line_of_failure(line, NAMES)


def test_outputs_may_be_named_like_trouble():
    assert parse_text("error = 0.5\nfailure index: 2", ["error", "failure index"]).outputs == (0.5, 2)
    assert not line_of_failure("error,mass\n1,2", ["error"])
    assert parse_text("stress = 1\nyield stress = 2", ["stress", "yield stress"]).outputs == (1, 2)


@pytest.mark.parametrize("text", ["mass = NaN\nstress = 1", "1 -Infinity", '{"mass": null, "stress": 1}'])
def test_undefined_outputs_are_failures(text):
    assert parse_text(text, NAMES).status == "non-finite"


@pytest.mark.parametrize(
    ("usual", "other", "alike"),
    [
        ("f = 1 MPa", "f = 900 kPa", False),
        ("result\n0.5", "elements\n42", False),
        ("f = 1", '{"f": 2}', True),
        ("after 5 iterations: f = 1", "after 1 iteration: f = 2", True),
        ("/tmp/ab_c/x.inp status=ok, f = 1", "/tmp/zz/x.inp status=slow, f = 1", True),
    ],
)
def test_kinds_of_line_are_told_apart(usual, other, alike):
    one, two = (Source.unpacked(parse_text(text, ["f"]).sources[0]).kind for text in (usual, other))
    assert (one == two) == alike


@pytest.mark.parametrize(
    ("text", "read", "expected"),
    [
        (LISTING, Read(after="displacements", column=4, take="max-abs"), 0.6),
        (LISTING, Read(after="displacements", column=-1, take="max"), "column = 4, take"),
        (LISTING, Read(after="displacements", column=3, take="min"), -0.1),
        (LISTING, Read(after="displacements", occurrence=1, row=-2, column=2), 1e-9),
        (LISTING, Read(after="displacements", occurrence=-1, column=4), -0.6),
        (LISTING, Read(after="volume"), 1.5e-3),
        (LISTING, Read(row=1, column=3), 1e-5),
        (LISTING, Read(after="Displacements"), "did you mean 'displacements'"),
        (LISTING, Read(after="displacements", column=4), "4 values"),
        (LISTING, Read(after="displacements", row=1), "4 columns"),
        (LISTING, Read(after="displacements", row=1, column=5), "4 columns"),
        (LISTING, Read(after="volume", occurrence=2), "only 1 lines"),
        (LISTING.replace("-7.0E-03", "********"), Read(after="displ", column=4, take="max"), "not a number"),
        (LISTING.replace("-7.0E-03", "-7.0E"), Read(after="displ", column=4, take="max"), "not a number"),
        (LISTING.replace("-7.0E-03", "NaN"), Read(after="displ", column=4, take="max"), "[nan]"),
        ("points\n1 G 0.5 2.0\n\n7", Read(after="points"), "4 columns"),
        ("points\n1 G 5 2\n\n7", Read(after="points"), "between the text and the table"),
        ("Total mass = 5 kg\nnodes\n7", Read(after="Total mass"), 5),
        (PAGES, Read(after="Index", column=3, take="max"), 9),
        ("fc   =  1.5e3\nx fc = 2", Read(pattern=r"^fc\s*=\s*(\S+)"), 1500),
        ("f=1, f=3, f=2", Read(pattern=r"f=(\S+)", take="max"), 3),
        ("f=1, f=3, f=2", Read(pattern=r"f=(\S+)", occurrence=-1), 2),
        ("f=1, f=3, f=2", Read(pattern=r"f=(\S+)"), "occurrence = -1"),
        ("f=12MPa", Read(pattern=r"f=([\d.]+)"), 12),
        ("a,1.5,2.5", Read(pattern=r"^a,([^,]+)"), 1.5),
        ("f=1.5e-3", Read(pattern=r"f=([\d.]+)"), "not one whole number"),
        ("f=1,5", Read(pattern=r"f=(\d+)"), "not one whole number"),
        ("f=-15", Read(pattern=r"f=\D*(\d+)"), "not one whole number"),
        ("f=125", Read(pattern=r"f.*(\d+)"), "not one whole number"),
        ("f = 120.5 failed plies 0", Read(pattern=r"f = (\S+)"), 120.5),
        ('log\n{"a": {"b.c": [1, {"d": 4}]}}', Read(key="a.b.c[1].d"), 4),
        ('{"a": [1, -5, 2]}', Read(key="a.-1"), 2),
        ('{"a": [1, -5, 2]}', Read(key="a", take="max-abs"), 5),
        ('{"a": [1, -5, 2]}', Read(key="a"), "3 values"),
        ('{"a": {"b": 1}}', Read(key="a.c"), "has no 'c', but b"),
        ('{"a": 1, "a": 2}', Read(key="a"), "twice"),
        (CSV + '\nnode,"stress [MPa]",zone\n4,11,web', Read(key="stress", take="max"), 11),
        (CSV, Read(key="stress", take="max-abs"), 9),
        (CSV, Read(key="stress [MPa]", row=-1), 7),
        (CSV, Read(key="stress"), "3 values"),
        (CSV.replace("-9", ""), Read(key="stress", take="max"), "not a number"),
        (CSV.replace("-9", "9,5"), Read(key="stress", take="max"), "almost rows"),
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
    log = ["reading mesh", "3 0.25", "max_stress = 235", "mass/volume = 9", "", "t = 0.5 s", "[INFO] 12 nodes"]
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
