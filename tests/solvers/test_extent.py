"""What a reader takes for one table, and what it says of the rest."""

import re

import numpy as np
import pytest

from solspace_dist import InputError
from solspace_dist.solvers.reading.source import Source
from solspace_dist.study.read import Read

from .reading import OFFER, STOPS, pasted, read_stress

PEAK = {"after": "STRESSES", "column": -1, "take": "max"}
PAGE = "1   WING    DEC 1, 2026   PAGE 8\n\n0       SUBCASE 1\n\n0   STRESSES\n  ID  MISES\n"
CASES = "STRESSES\n1 5.0\n2 6.0\nFORCES\n1 70.0\n2 80.0\nSTRESSES\n1 9.0\n2 4.0\nFORCES\n1 1.0\n2 2.0\n"
ITERATIONS = "".join(f"Iteration {k}\n peak stress\n {value}\n" for k, value in enumerate([1.5, 3.5, 9.5], 1))
NAMED = "STRESSES\nweb 5.0\nrib 9.0\nspar 4.5\n"
ENERGY = {"after": "energy", "take": "max"}
CYCLES = "".join(f"energy...... {value}\neroded energy.. 70.0\n" for value in (1.5, 9.5))
UNRELATED = "\n1 3.0\n2 77.0"
HISTORY = "time,stress\n0.0,0\n0.1,9\n0.2,3\n0.3,1\n"


@pytest.mark.parametrize(
    ("text", "keys", "value"),
    [
        (f"0  STRESSES\n  ID  MISES\n1 5.0\n2 6.0\n{PAGE}3 9.0\n4 1.0", PEAK, 9),
        (f"0  STRESSES\n  ID  MISES\n1 G 5.0\n2 G 6.0\n{PAGE}3 G 9.0", PEAK | {"take": "min"}, 5),
        ("STRESSES\n7 5.0\n3 6.0\n\f\nSTRESSES\n5 9.0", PEAK, 9),
        ("STRESSES\n1 5\n2 9\nneighbour lists rebuilt\n3 6", PEAK, 9),
        ("STRESSES\n 1 5.000-2.000\n 2 9.000-2.000", PEAK | {"column": 2}, 9),
        ("part type stress\nweb G 9.0\nrib G 2.0", {"key": "stress", "take": "max"}, 9),
        ("STRESSES\n(5)\n(9)", PEAK, 9),
        (NAMED + "Total 18.5", PEAK | {"take": "min"}, 4.5),
        (NAMED + "lug 18.5", PEAK | {"rows": (1, -1)}, 18.5),
        (NAMED + "lug 18.0", PEAK, 18),
        ("energy 9.0\neroded energy 2.0", ENERGY, 9),
        ("web: energy = 9.0\nrib: energy = 2.0", ENERGY, 9),
        ("step 1 energy 9.0\nstep 2 energy 2.0", ENERGY, 9),
        ("part,stress\nweb,5\nflange,9", {"key": "stress", "take": "max"}, 9),
        ("peak 9\npeak 5.5", {"after": "peak", "column": 1, "take": "max"}, 9),
        ("peak 9.000-3.000", {"pattern": r"^peak\s+(\S+)"}, 9),
        ("# Probe 0 (0.1 0.2)\n# Probe 1 (0.3 0.2)\n1 2.0 3.0\n2 9.0 4.0", {"row": -1, "column": 2}, 9),
        ("STRESSES\n1 5\n2 6\n\n2 9\n3 1\n", PEAK, 9),
        ("STRESSES\n1 G 5\n2 G 9\n3 S 6", PEAK | {"column": 3}, 9),
        ("STRESSES\nweb 5.0\nflange 9.0\n\nrib 2.0", PEAK, 9),
        ("# Time  f(x y z)\n1\t(4 0 1)\n2\t(9 0 1)", {"after": "# Time", "row": -1, "column": 2}, 9),
        ("# Time\n1 ((4 0 1) (2 3 9))", {"after": "# Time", "column": -1}, 9),
        ("STRESSES\n (1) (2)\n1 9.0\n2 3.0", {"after": "STRESSES", "row": 1, "column": 2}, 9),
        ("STRESSES\n1 5.0\n2 9.0\nTotal 14.0", PEAK | {"until": "Total"}, 9),
        ("peak stress = 9.0\n 12 0.001", {"after": "peak stress =", "column": -1}, 9),
        ("!  total energy   =  -9.0 Ry\n 12", {"after": "total energy"}, -9),
        ("peak stress 9\n 12 0.001", {"after": "peak stress"}, 9),
        ("force : (1.0 9.0 3.0)\n 4 5 6", {"after": "force", "column": 2}, 9),
        ("f = 1.5\nf = 9.0\nf = 2.0", {"after": "f =", "take": "max"}, 9),
        ("stress for set A and time 0.1\n\n 9.0", {"after": "stress"}, 9),
        ("LOAD CASE 2\n1 5.0\n2 9.0", PEAK | {"after": "LOAD CASE"}, 9),
        ("CL: 9.0\nCL ( 99%): 9.0", {"after": "CL"}, 9),
        ("peak 9.0e+00 -3.0e-01", {"pattern": r"^peak\s+(\S+)"}, 9),
        ("peak 9.0e+00-3.0e-01", {"pattern": r"^peak\s+(\S+)"}, 9),
        ("# Time\tstress(f)\tstress\tstress(r)\n1\t4\t9\t3", {"key": "stress", "row": -1}, 9),
        (CASES, PEAK | {"occurrence": 1}, 6),
        (CASES, PEAK | {"occurrence": -1, "until": "FORCES"}, 9),
        (CASES, PEAK | {"occurrence": 2, "until": "STRESSES"}, 9),
        ("STRESSES\npart A\n1 5.0\npart B\n1 9.0\nFORCES\n1 70.0", PEAK | {"until": "FORCES"}, 9),
        (ITERATIONS, {"after": "peak stress", "occurrence": 1}, 1.5),
        (ITERATIONS, {"after": "peak stress", "occurrence": -1}, 9.5),
        ("f\n1 5.0\nf\n2 9.0", {"after": "f", "occurrence": 1, "column": 2}, 5),
        ("mass\n5.0\n\nvolume\n7.0", {"after": "mass"}, 5),
        (CASES, PEAK | {"until": "FORCES"}, 9),
        ("peak stress.....  9.0E+00\ngap.....  0.5", {"after": "peak stress", "column": -1}, 9),
        (",Peak stress,9.00\n,Mean stress,4.00", {"after": "Peak stress", "column": -1}, 9),
        (",Peak stress,9.00\n,Mean stress,4.00", {"after": "Peak stress"}, 9),
        ("Peak_____9.0\n4.0", {"after": "Peak"}, 9),
        ("Peak (9.0)\n4.0", {"after": "Peak"}, 9),
        ("<peak>9.0</peak>\n4.0", {"after": "<peak>"}, 9),
        ("stress: MAX(s(web))=9 FROM 0 TO 0.01", {"after": "stress:"}, 9),
        ("STRESSES\n0 1 -0.5 2.0\n 0.5 3.0\n0 2 -0.5 4.0\n 0.5 9.0", PEAK, 9),
        ("STRESSES\n70 1.0\n12 2.0\n\n STEP= 1\nSTRESSES\n8 3.0\n41 9.0", PEAK, 9),
        ("STRESSES\n0 1 1 2.0 1.0\n1  PANEL JOB  PAGE 80\nSTRESSES\n0 2 1 9.0 1.0", PEAK | {"column": 4}, 9),
        ("NODE ID  TYPE   T1   T2\n      1  G     9.0  2.0", {"key": "T1"}, 9),
        ("MOTION\nid T1\n1 9.0\nLOADS\nid T1\n1 70.0", {"after": "MOTION", "key": "T1"}, 9),
        ("A\nf=70\nB\nf=9\nf=2\nC\nf=80", {"after": "B", "until": "C", "pattern": r"f=(\S+)", "take": "max"}, 9),
        (HISTORY, {"key": "stress", "row": -1}, 1),
        (HISTORY, {"key": "stress", "take": "mean"}, 3.25),
        (HISTORY, {"key": "stress", "rows": (2, 3), "take": "mean"}, 6),
        (HISTORY, {"key": "stress", "rows": (-2, -1), "take": "max"}, 3),
        (HISTORY, {"key": "stress", "rows": (2, -1), "take": "min"}, 1),
        (HISTORY + "end\n" + HISTORY.replace("9", "7"), {"key": "stress", "occurrence": 2, "take": "max"}, 7),
        ('{"s": [1, 2, 6]}', {"key": "s", "rows": (-2, -1), "take": "mean"}, 4),
        ('{"s": 9}\n{"s": 2}', {"key": "s", "take": "max"}, 9),
        ("f=1\nf=3\nend\nf=8", {"pattern": r"f=(\S+)", "take": "mean", "until": "end"}, 2),
    ],
)
def test_a_reading_beyond_doubt(text, keys, value):
    assert read_stress(text, Read(**keys)).outputs == (value,)


@pytest.mark.parametrize(
    ("text", "keys", "meant"),
    [
        (ITERATIONS, {"after": "peak stress"}, 9.5),
        ("f = 1.5\nf = 9.0", {"after": "f ="}, 9),
        ("STRESSES\n1 5\n2 6\nWARNING: element 3 is distorted\n3 9", PEAK, 9),
        (f"{PAGE}1 5.0\n{PAGE}2 9.0", PEAK | {"until": "WING"}, 9),
        ("MOTION\nid T1\n1 9.0\nLOADS\nid T1\n1 70.0", {"key": "T1", "take": "max"}, 9),
        ("Peak,MPa,9.0\nMean,MPa,4.2", {"after": "Peak", "column": -1}, 9),
        ("Peak stress is 9.0\nelements\n77", {"after": "Peak stress"}, 9),
        ("Peak (von Mises) = 9.0\n7.7", {"after": "Peak"}, 9),
        ("STRESSES\nweb 5.0\ntop flange 9.0\nrib 1.0", PEAK, 9),
        ("STRESSES\n1 web 5.0\n2 top flange 9.0", PEAK, 9),
        ("STRESSES\n1 9.0\nSTRESSES\nno results\nFORCES\n1 70.0", PEAK, 9),
        ("STRESSES\n1 TOP 5.0\nBOT 9.0", PEAK, 9),
        ("STRESSES\n1 1 5.0\n2 6.0\n2 1 6.0\n2 9.0", PEAK | {"column": 3}, 9),
        ("Peak is 0.45 at grid 1021.\n1 0.25\n2 0.3", PEAK | {"after": "Peak"}, 0.45),
        ("STRESSES\n1 G 9\nSTRESSES\n2 G 5\n3 G 6", PEAK, 9),
        ("STRESSES\nweb 9\nremeshing\nrib 5\nlug 6", PEAK, 9),
        (NAMED + "Summe 18.5", PEAK, 9),
        (NAMED + "Total 18.6", PEAK, 9),
        ((NAMED + "Total 18.5\n") * 2, PEAK, 9),
        ("STRESSES\nall 14.0\nweb 5.0\nrib 9.0", PEAK, 9),
        ("id,stress\n1,5\n2,9\nTotal,14", {"key": "stress", "take": "max"}, 9),
        ("id,stress\n1,5\n2,9\n,14", {"key": "stress", "take": "max"}, 9),
        (CYCLES, ENERGY, 9.5),
        (CYCLES, {"after": "energy", "row": -1}, 9.5),
        (CYCLES, {"after": "energy", "occurrence": -1}, 9.5),
        ("t = 1 energy = 9.0 max_energy = 70.0", ENERGY, 9),
        ("kinetic energy 9.0\ntotal energy 70.0", ENERGY, 9),
        ("kinetic energy 9.0\ntotal energy 70.0", ENERGY, 70),
        ("  STRESSES\n1 9.0\nALLOWED STRESSES\n1 70.0", PEAK, 9),
        ("CASE 1:\n1 9.0\nCASE 12:\n1 70.0", PEAK | {"after": "CASE 1"}, 9),
        ("  MOTION\nid T1\n1 9.0\nBASE MOTION\nid T1\n1 70.0", {"after": "MOTION", "key": "T1", "take": "max"}, 9),
        ("STRESSES reach 9.5 MPa\n" + UNRELATED, PEAK, 9.5),
        ("STRESSES reach 9 MPa\n" + UNRELATED, PEAK, 9),
        ("STRESSES in web 9.5\nSTRESSES in rib 2.5\n" + UNRELATED, PEAK, 9.5),
        ("STRESSES\nThe peak is 9.5 MPa, in the web\n" + UNRELATED, PEAK, 9.5),
        ("STRESSES\nThe peak is 9.5\n" + UNRELATED, PEAK, 9.5),
        ("STRESSES\nnode=1 s=5.0\nnode=2 s=9.0\n" + UNRELATED, PEAK | {"column": 2}, 9),
        ("STRESSES\nnode=1 s=5\nnode=2 s=9\n" + UNRELATED, PEAK, 9),
        ("node=1 s=5.0\nnode=2 s=9.0\n" + UNRELATED, PEAK | {"after": "node", "column": 2}, 9),
        ("STRESSES at time 0.5\n\n1 5.0\n2 9.0", PEAK, 9),
        ("Peak stress is 9.5\n77", {"after": "Peak stress"}, 9.5),
        ("Peak stress, MPa ..... 9.5\n3.2", {"after": "Peak stress"}, 9.5),
        ("stress, 2 cycles: 9.5", {"after": "stress"}, 9.5),
        ("stress = 1.5\nstress (yielded) = 9.5", {"after": "stress", "take": "max"}, 9.5),
        ("MOTION\nid T1\n1 9.0\nLOADS\nid T1\n13 70.0", {"key": "T1", "take": "max"}, 9),
        ("SHELL STRESSES\nid X\n1 9.0\nSHELL STRAINS\nid X\n1 0.1", {"key": "X", "take": "min"}, 9),
        ("STRESSES\n1 5.0\n2 9.0 (limit=8)\n3 4.0", PEAK | {"column": 2}, 9),
        ("PEAK 1.0 9.0\nnodes\n1 2.0\n3 4.0", {"after": "PEAK", "column": 2, "take": "max"}, 9),
        (",Energy,9.0,159.9", {"after": "Energy"}, 9),
        ("STRESSES\n1 5.0\n2 6.0\nFORCES\n1 70.0", PEAK, 6),
        ("STRESSES\n1 5.0\n2 6.0\n\nFORCES\n\n21 70.0", PEAK, 6),
        ("ROD STRESSES\n1 5.0\n2 6.0\nROD FORCES\n3 70.0", PEAK, 6),
        ("STRESSES\n1 5.0\n2 6.0\nFORCES\n3 70.0", PEAK, 6),
        ("STRESSES\n1 5\n2 6\nneighbour lists rebuilt\n3 9", PEAK, 9),
        ("STRESSES\n101 5\n105 6\nElement 107 skipped\n110 9", PEAK, 9),
        ("STRESSES\n1 5.0\n2 6.0\n\n Part 2\n3 9.0", PEAK, 9),
        ("STRESSES\n0.1 5.0\n0.2 6.0\ntime step reduced\n0.25 9.0", PEAK, 9),
        ("STRESSES\nQUAD4 1 5.0\nTRIA3 2 6.0\nremeshing\nQUAD4 3 9.0", PEAK, 9),
        ("STRESSES\n7 5.0\n3 6.0\nWARNING\n5 9.0\nEnd of run", PEAK | {"occurrence": 1}, 9),
        ("STRESSES\n1 5.0\n2 9.0\n\f\nSTRESSES\n3 6.0", PEAK | {"occurrence": -1}, 9),
        ('{"s": 9}\n{"s": 2}', {"key": "s"}, 9),
        (HISTORY, {}, 9),
        ("t = 0.1 stress = 9 MPa\nt = 0.2 stress = 1 MPa", {}, 9),
        ("stress = 0\n" * 30 + "stress = 9\n" + "stress = 0\n" * 30, {}, 9),
        ("results\n9.0\n1.0", {}, 9),
        ("9.0\n\n1.0", {}, 9),
    ],
)
def test_a_refusal_offers_the_read_that_is_meant(text, keys, meant):
    outcome = read_stress(text, Read(**keys))
    assert outcome.status == STOPS
    assert (meant,) in [read_stress(text, pasted(offer)).outputs for offer, _ in OFFER.findall(outcome.reason)]


def test_an_array_holds_no_row_that_sums_it_up():
    text = "STRESSES\nweb 5.0\nrib 9.0\nAverage 7.0"
    keys = PEAK | {"take": "all"}
    assert 'until = "Average"' in read_stress(text, Read(**keys)).reason
    assert read_stress(text, Read(**keys, until="Average")).arrays["stress"].tolist() == [5, 9]


@pytest.mark.parametrize(("keys", "mark"), [(PEAK, " "), ({"key": "MISES", "take": "max"}, ",")])
@pytest.mark.parametrize(("amid", "outputs"), [("", (9,)), ("\n", (9,)), ("FORCES\n", None)])
def test_megabytes_of_rows(keys, mark, amid, outputs):
    rows = "".join(f"{k}{mark}1.5000000000000000000000000\n" for k in range(1, 70_000))
    text = f"STRESSES\nID{mark}MISES\n{rows}{amid}70000{mark}9.0\n" + f"70001{mark}2.5\n" * 99_000
    assert read_stress(text, Read(**keys)).outputs == outputs


@pytest.mark.parametrize("keys", [PEAK, {"key": "MISES", "take": "max"}])
def test_hundreds_of_pages_are_read_like_a_few(keys):
    values = np.random.default_rng(100).uniform(1, 9, (200, 5)).round(3)
    values[150, 2] = 9.5
    pages = [
        f"1  WING  PAGE {k}\nSTRESSES\n  ID  MISES\n"
        + "".join(f"{5 * k + j} {value}\n" for j, value in enumerate(page))
        for k, page in enumerate(values)
    ]
    outcome = read_stress("".join(pages), Read(**keys))
    assert outcome.outputs == (9.5,) and 'line 1206: "752 9.5"' in Source.unpacked(outcome.sources[0]).shown
    assert read_stress("".join(pages), Read(**keys | {"take": "mean"})).outputs == pytest.approx([values.mean()])
    pages[70] += "FORCES\n1 70.0\n"
    assert read_stress("".join(pages), Read(**keys)).status == STOPS


@pytest.mark.parametrize(
    ("text", "keys", "offered"),
    [
        ("stress = 1.5m", {}, []),
        ("stress = 1.5MPa", {"after": "stress"}, [1.5]),
        ("stress 1 = 2.5\nstress 2 = 9.5", {"after": "stress", "take": "max"}, [9.5]),
    ],
)
def test_no_offer_drops_a_factor_or_a_line(text, keys, offered):
    assert {float(value) for _, value in OFFER.findall(read_stress(text, Read(**keys)).reason)} == set(offered)


def test_an_offer_that_leaves_rows_out_says_so_and_comes_last():
    reason = read_stress("STRESSES\n1 5.0\nremeshing\n2 9.0\nEnd", Read(**PEAK)).reason
    whole, part = (line for line in reason.splitlines() if "read = " in line)
    assert "gives 9 (it takes all 2" in whole and "gives 5" in part and "leaves out" in part


@pytest.mark.parametrize("form", ["{} {:.6E} {:.6E}", "{},{:.5g},{:.5g}", "{} G ({:.4f} {:.4f})", "{}\t{:.3f}\t{:.3f}"])
@pytest.mark.parametrize("seed", range(100, 103))
def test_long_tables_are_read_like_short_ones(form, seed):
    rng = np.random.default_rng(seed)
    rows = [form.format(k, *rng.normal(0, 99, 2)) for k in range(1, 900)]
    values = [float(re.split(r"[\s,]", row)[-1].strip(")")) for row in rows]
    for place in rng.integers(1, len(rows), 4):
        rows.insert(place, rng.choice(["", "  ", "-----"]))
    text = "\n".join(["STRESSES", *rows])
    for keys, value in [({"take": "min"}, min(values)), ({"row": 700}, values[699]), ({"row": -1}, values[-1])]:
        outcome = read_stress(text, Read(after="STRESSES", column=-1, **keys))
        line = int(re.search(r"line (\d+)", Source.unpacked(outcome.sources[0]).shown)[1])
        assert outcome.outputs == (value,) and float(re.split(r"[\s,]", rows[line - 2])[-1].strip(")")) == value
    rows[500] = form.format(7, 1, 1e6) + " PLASTIC" * 2
    assert read_stress("\n".join(["STRESSES", *rows]), Read(**PEAK)).status == STOPS


@pytest.mark.parametrize(
    "text",
    [
        "STRESSES\n1 5.0\n2 900.0 <-- above the limit\n3 6.0",
        "STRESSES\n1 900.0 <-- above the limit\n2 5.0\n3 6.0",
        "STRESSES  PAGE 1\n1 5.0\n2 6.0\nFORCES  PAGE 2\n3 70.0",
        "STRESSES\n1 1,900.0\n2 1,234.5",
        "STRESSES 1,234.5",
        "STRESSES\n1 99.0*\n2 4.0",
        "STRESSES\n1 20.0-200\n2 5.0",
        "STRESSES\nweb 5\nFORCES\nweb 900\nskin 6",
        "STRESSES 1\nspar S 900\nflange G 5 *",
        "STRESSES\n1 5\n2 n/a\n3 6",
        "STRESSES\n1 5.0\n2 6.0\nTRIANGLES\n3 1.0 900.0\nQUADS\n4 1.0",
        "STRESSES\nweb 900.0\nflange 5.0\nFORCES\n1 6.0",
    ],
)
def test_a_line_that_may_be_a_row_is_neither_left_nor_joined_in_silence(text):
    assert read_stress(text, Read(**PEAK)).status == STOPS


def test_the_words_of_each_page_are_not_offered_as_the_end_of_a_table():
    reason = read_stress(f"{PAGE}1 5.0\n{PAGE}2 9.0\nFORCES\n1 70.0", Read(**PEAK)).reason
    assert 'until = "FORCES" } gives 9' in reason and 'until = "WING' not in reason


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        ("STRESSES\n1 5.0\n2 6.0", PEAK | {"until": "FORCES"}, "has 'FORCES' of `until`"),
        (HISTORY, {"key": "stress", "rows": (-50, -1), "take": "mean"}, "only 4 rows"),
        (HISTORY, {"key": "stress", "rows": (4, -2), "take": "mean"}, "leaves none"),
        (HISTORY.replace("9", "nan"), {"key": "stress", "take": "mean"}, "[nan]"),
        ("CASE 12\n9.0", {"after": "CASE 1"}, "between the text and the table"),
        ("STRESSES\n3 G 526", PEAK, "not surely rows"),
        ("peak(1) = 9.5", {"after": "peak"}, 'after = "peak(1) =" } gives 9.5'),
        ("peak = ******\n 12 0.001", {"after": "peak =", "column": -1}, "no number"),
        ("peak = 1,5\n 12 0.001", {"after": "peak =", "column": -1}, "only a part"),
        ("peak 3 - 4", {"pattern": r"^peak\s+(\S+)"}, "not one whole number"),
        ("strain/stress = 0.1", {}, "does not give stress"),
    ],
)
def test_a_refusal_names_its_cause(text, keys, cause):
    outcome = read_stress(text, Read(**keys))
    assert outcome.outputs is None and cause in outcome.reason


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('rows = -50, take = "mean"', "the first and the last row"),
        ('rows = [0, 3], take = "max"', "counts from 1"),
        ('rows = [5, 2], take = "max"', r"as in \[2, 5\]"),
        ("rows = [1, 2]", "goes with `take`"),
        ("file_occurrence = -1", "goes with a pattern in `file`"),
        ('python = "post.py"', "post.py:function"),
        ('python = "post.py:f", column = 2', "does not go with `column`"),
    ],
)
def test_a_read_that_makes_no_sense_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        pasted(f"read = {{ {keys} }}")
