import csv
import json
from io import BytesIO, StringIO

import numpy as np
import openpyxl
import pandas as pd
import pytest

import solspace_dist as ss
from solspace_dist.results.check import check_table

from ..helpers import QUICK, ball, output_of

CLEAN = "Größe,b,c,note\n1.5,0.25,2000.5,first\n3.0,3.0,2500.25,second\n1.25,0.5,3500.0,third\n"
TRIANGLE = {"variables": ["Größe", "b"], "vertices": [[0, 0], [4, 0], [0, 4]]}


def fixed_space(folder, names=("Größe", "b", "c")):
    variables = dict(zip(names, ([0, 4], {"lower": 0, "upper": 4, "unit": "m"}, [0, 4000]), strict=True))
    start = [TRIANGLE | {"variables": list(names[:2])}, {"variables": [names[2]], "interval": [1000, 3000]}]
    problem = ss.Problem(lambda x: 0, variables, {"+f": {"max": 1, "flat": True}}, [names[:2]], settings=QUICK)
    return ss.solve(problem, workers=0, out=folder, start=start, exploration_steps=0, consolidation_steps=0)


@pytest.fixture
def check(tmp_path):
    result = fixed_space(tmp_path / "run")

    def checked(content, decimal=None):
        (tmp_path / "designs.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        check_table(result._answer, tmp_path / "designs.csv", decimal, out := StringIO())
        return list(csv.DictReader(StringIO(out.getvalue())))

    return checked


def test_check_says_which_blocks_are_violated_and_by_how_much(check):
    rows = [[row[key] for key in ("note", "inside", "violated_blocks", "b_excess", "c_excess")] for row in check(CLEAN)]
    assert rows == [
        ["first", "true", "", "0", "0"],
        ["second", "false", "Größe & b", "1", "0"],
        ["third", "false", "c", "0", "500"],
    ]


def test_one_teams_columns_check_only_its_blocks(check, caplog):
    assert [row["inside"] for row in check("c\n999\n1000\n2000,5\n")] == ["false", "true", "true"]
    assert "not checked" in caplog.text and "Größe & b" in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("cp1252"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", ";").replace(".", ",").replace("2000", "2.000").replace("2500", "2 500"),
        CLEAN.replace("2000.5", '"2,000.5"').replace("3500.0", "3.5D+03"),
        CLEAN.replace(",", " , ").replace("Größe", "GRÖSSE").replace(" b ", "B [m]"),
        "Designs of team b\n\n" + CLEAN.replace("\n", ",\n\n,,,\n"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "# " + CLEAN.replace(",", "  "),
        CLEAN.replace(",", " ").replace(" b ", " b [m] "),
        CLEAN.replace(",b,", ",b_m,").replace("Größe", "Gro\u0308ße\u200b"),
        CLEAN.replace("note\n", "note\n-,[m],kg,\n"),
        CLEAN.replace("first\n", "first\nGröße,b,c,note\n"),
        CLEAN.replace("1.25,0.5,3500.0,third", "\nnote,c,B,Größe\nthird,3500,0.5,1.25"),
    ],
)
def test_tables_as_people_save_them(check, content):
    assert check(content) == check(CLEAN)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "header that names a variable"),
        ("b,c\n1,2", "no column 'Größe'"),
        ("c,C\n1,2", "names 'c' twice"),
        ("c;note\n1,500;x", "line 2, column 'c': '1,500' could have a decimal mark or a thousands mark"),
        ("c,note\n1500,5,x", "line 2: it has 3 cells"),
        ("c,note\n", "no row below the header"),
        ("name,x,y\nGröße,1,2\nb,1,2", "each must be a column"),
        ("c,1500,2500", "each must be a column"),
        ("Größe,b\n,mm\n1,1", "is in mm, but the study has b in m"),
        ("Größe,b_mm\n1,1", "is in mm, but the study has b in m"),
        ("Grösze,b\n1,1", "no column 'Größe', but there is 'Grösze'"),
        ('c,note\n1,"open\n2,x\n3,y', "line 2 opens a quotation mark"),
        ("Größe,b,c\n1,1,1\nGröße,b\n1,1", "line 3 begins a table with other columns"),
        ("c\nnan", "not a finite number"),
        ("Größe,b [mm]\n1,1", "is in mm, but the study has b in m"),
        (b"PK\x03\x04\x00\x00\x00\x00\xff\xd8", "not a text file"),
    ],
)
def test_doubtful_tables_are_refused_with_the_cause(check, content, message):
    with pytest.raises(ss.InputError, match=message):
        check(content)


@pytest.mark.parametrize(
    ("row", "inside", "cause"),
    [
        ("1,,2000,x", "unknown", "line 3, column 'b': the cell is empty"),
        ("1,n/a,5,x", "false", "'n/a' is not a finite number"),
        ('1,"0,5",2000,x', "unknown", "with the decimal mark '.'"),
        ("Values from a supplier. See p. 3", "unknown", "line 3, column 'Größe'"),
        ("1,0,5,2000,x", "unknown", "it has 5 cells"),
    ],
)
def test_a_row_that_cannot_be_read_is_marked_and_the_others_are_judged(check, row, inside, cause):
    first, marked, *rest = check(CLEAN.replace("first\n", f"first\n{row}\n"))
    assert [first, *rest] == check(CLEAN)
    assert marked["inside"] == inside and cause in marked["unreadable"] and "Größe & b" in marked["unchecked_blocks"]


def test_rows_above_the_header_are_shown(check):
    rows = check("Größe,b\n1,1\n" + CLEAN)
    assert len(rows) == 4 and "above the header" in rows[0]["unreadable"]


def test_a_partial_verdict_shows_in_the_output_and_numbers_stay_numbers(check):
    (row,) = check("Größe,b,offset,cost\n1,1,-5,+3.5")
    assert (row["unchecked_blocks"], row["offset"], row["cost"]) == ("c", "-5", "+3.5")
    with pytest.raises(ss.InputError, match="no column 'c', but there is 'c_total'"):
        check("Größe,b,c_total\n1,1,9")


def test_the_first_sheet_of_a_workbook_is_read(check):
    book = openpyxl.Workbook()
    rows = [[1.5, "0,25", 2000.5, "first"], [3, 3, 2500.25, "second"], [1.25, 0.5, 3500, "third"]]
    for row in [["Designs"], [], ["Größe", "b [m]", "c", "note"], *rows, [1.125, 1, "=C4", "formula"]]:
        book.active.append(row)
    book.create_sheet().append(["c"])
    book.save(file := BytesIO())
    *judged, formula = check(file.getvalue())
    assert judged == check(CLEAN) and (formula["Größe"], formula["inside"]) == ("1.125", "unknown")


def test_notes_and_old_verdicts_do_not_mislead(check):
    assert [row["inside"] for row in check("c,team,inside\n5,b,true\n2000,c,false")] == ["false", "true"]


def test_the_decimal_mark_can_be_stated(check):
    assert [check("c;note\n1,500;x", mark)[0]["c"] for mark in ".,"] == ["1500.0", "1.5"]


@pytest.mark.parametrize("seed", range(6))
def test_random_tables_agree_with_contains(check, tmp_path, seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.uniform(-1, [4, 4, 4000], (200, 3)), columns=["Größe", "b", "c"])
    text = frame[rng.permutation(frame.columns)].to_csv(
        sep=rng.choice([";", "\t", ","]), decimal=rng.choice([".", ","])
    )
    inside = (frame["Größe"] >= 0) & (frame.b >= 0) & (frame["Größe"] + frame.b <= 4) & frame.c.between(1000, 3000)
    assert [row["inside"] == "true" for row in check(text)] == inside.tolist()
    assert (ss.load(tmp_path / "run").space.contains(frame) == inside).all()


def test_names_stay_text_in_every_csv_and_exports_can_be_checked(tmp_path):
    fixed_space(tmp_path, names=("=1+1", '@x,"y"', "-z"))
    output_of("export", tmp_path)
    checked = output_of("check", tmp_path, tmp_path / "evaluations.csv")
    assert set(pd.read_csv(StringIO(checked)).inside) == {True}
    (tmp_path / "mine.csv").write_text("-z,note\n0,=cmd()")
    outside = output_of("check", tmp_path, tmp_path / "mine.csv")
    for text in (checked, outside, *((tmp_path / name).read_text() for name in ("blocks.csv", "evaluations.csv"))):
        cells = [cell for row in csv.reader(StringIO(text)) for cell in row]
        assert "'-z" in cells and not [cell for cell in cells if cell.startswith(("=", "@", "+", "-z"))]


@pytest.mark.parametrize(("purity", "notes"), [(0.5, None), (0.999, {"UNCERTIFIED"})])
def test_exported_blocks_say_if_they_are_uncertified(tmp_path, purity, notes):
    ss.solve(ball(), workers=0, purity=purity, out=tmp_path).export_blocks(tmp_path / "blocks.csv")
    frame = pd.read_csv(tmp_path / "blocks.csv")
    assert list(frame)[:5] == ["a", "b", "c", "block", "corner"]
    assert (set(frame.note) if "note" in frame else None) == notes
    assert len(pd.read_csv(StringIO(output_of("check", tmp_path, tmp_path / "blocks.csv")))) == len(frame)


def test_a_result_in_python(tmp_path):
    result = ss.solve(ball(), workers=0)
    space, frame = result.space, result.to_dataframe()
    assert space.contains(space.sample(500)).all() and space.contains([2, 2, 2]) is False
    assert space.contains(dict(zip("cab", space.sample(1)[0, [2, 0, 1]], strict=True))) is True
    assert not space.contains([np.nan, 0.5, 0.5])
    assert space.blocks[0].to_shapely().area * space.blocks[1].to_shapely().length == pytest.approx(result.volume)
    assert len(frame) == result.evaluations and (frame.good == (frame.f <= 0.16)).all()
    assert result._repr_png_().startswith(b"\x89PNG")
    result.export_blocks(tmp_path / "blocks.csv")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "blocks.csv")[["a", "b"]].dropna(), space.blocks[0].vertices)


def test_result_json_is_strict_and_has_the_agreed_keys(tmp_path):
    fixed_space(tmp_path)
    data = json.loads((tmp_path / "result.json").read_text(), parse_constant=pytest.fail)
    assert (data["format"], data["method"], data["seed"], data["evaluations"]) == (4, "polytope", 0, 60)
    assert data["variables"][2] == {"name": "c", "lower": 0, "upper": 4000}
    assert data["blocks"][1] == {"variables": ["c"], "interval": [1000, 3000]}
    assert (data["volume"], data["normalized_volume"]) == pytest.approx((16_000, 0.25))
    assert data["certificate"]["purity_at_least"] == pytest.approx(0.05 ** (1 / 60))
