"""Workbooks as openpyxl and XlsxWriter write them. Neither calculates formulas."""

import re
from zipfile import ZipFile

import numpy as np
import openpyxl
import pytest
import xlsxwriter

import solspace_dist as ss
from solspace_dist.study.tables.reading import read_designs

NAN = float("nan")


def by_openpyxl(path, rows, number_format="General"):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell in book.active["A"]:
        cell.number_format = number_format
    book.save(path)
    return path


def by_xlsxwriter(path, rows, number_format="General", mode="auto"):
    """A tuple is a formula with its result."""
    with xlsxwriter.Workbook(path) as book:
        book.set_calc_mode(mode)
        sheet, first = book.add_worksheet(), book.add_format({"num_format": number_format})
        for r, row in enumerate(rows):
            for c, cell in enumerate(row):
                content, *result = cell if isinstance(cell, tuple) else [cell]
                sheet.write(r, c, content, None if c else first, *result)
    return path


def by_xlsxwriter_for_manual_calculation(path, rows):
    return by_xlsxwriter(path, rows, mode="manual")


def as_if_calculated(path):
    """A spreadsheet program no longer asks for a calculation, and marks an empty result as text."""
    with ZipFile(path) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    with ZipFile(path, "w") as new:
        for name, xml in parts.items():
            xml = re.sub(rb">(<f>[^<]*</f><v></v>)", rb' t="str">\1', xml)
            new.writestr(name, xml.replace(b' fullCalcOnLoad="1"', b""))
    return path


@pytest.mark.parametrize("write", [by_openpyxl, by_xlsxwriter, by_xlsxwriter_for_manual_calculation])
def test_formulas_that_were_never_calculated_are_neither_dropped_nor_zero(tmp_path, write):
    rows = [["a", "b"], ["=A3+1", "=B3+1"], [0, 2], [3, "=A4*2"], ["=A4", "=B4"]]
    table = read_designs(write(tmp_path / "t.xlsx", rows), {"a": "", "b": ""})
    np.testing.assert_array_equal(table.values, [[NAN, NAN], [0, 2], [3, NAN], [NAN, NAN]])
    assert list(table.unreadable) == [0, 2, 3]
    assert re.match(r"line 4, column 'b': the formula '=A4\*2' has not been calculated; open", table.unreadable[2])


def test_the_zeros_that_fill_an_array_formula_are_no_data(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column("A1", ["a", 1, 2, 0])
        sheet.write("B1", "b")
        sheet.write_array_formula("B2:B3", "{=2*A2:A3}")
        sheet.write("B4", 0)
    table = read_designs(tmp_path / "t.xlsx", {"a": "", "b": ""})
    np.testing.assert_array_equal(table.values, [[1, NAN], [2, NAN], [0, 0]])


def test_stored_results_are_read_and_zero_is_one_once_the_workbook_was_calculated(tmp_path):
    path = by_xlsxwriter(tmp_path / "t.xlsx", [["a"], [("=1+1", 2)], [("=1-1", 0)], [('=""', "")]])
    np.testing.assert_array_equal(read_designs(path, {"a": ""}).values, [[2], [NAN], [NAN]])
    np.testing.assert_array_equal(read_designs(as_if_calculated(path), {"a": ""}).values, [[2], [0]])


@pytest.mark.parametrize("write", [by_openpyxl, by_xlsxwriter])
@pytest.mark.parametrize(
    ("head", "unit", "number_format", "stored", "read"),
    [
        (["a [%]"], "%", "0%", 0.35, 35),
        (["a [%]"], "", "0.0 %", 0.07, 7),  # 0.07 * 100 is not 7
        (["a"], "wt%", "0.00%;[Red]-0.00%", -0.29, -29),
        (["a", "%"], "", "0%", 1, 100),
        (["a"], "", "0%", 0.35, 0.35),
        (["a [%]"], "%", "General", 35, 35),
        (["a [%]"], "%", '0" %"', 35, 35),
        (["a [%]"], "%", r"0\%", 35, 35),
        (["a [%]"], "%", "0.0_%", 35, 35),
        (["a [%]"], "%", "0%", "35,5 %", 35.5),
    ],
)
def test_a_column_in_percent_is_read_as_it_is_shown(tmp_path, write, head, unit, number_format, stored, read):
    path = write(tmp_path / "t.xlsx", [[cell] for cell in (*head, stored)], number_format)
    assert read_designs(path, {"a": unit}).values.tolist() == [[read]]


def test_a_sheet_saved_as_text_keeps_its_percent_signs(tmp_path):
    (tmp_path / "t.csv").write_text("a [%];b\n35,5%;1\n7 %;2%\n")
    table = read_designs(tmp_path / "t.csv", {"a": "", "b": ""})
    np.testing.assert_array_equal(table.values, [[35.5, 1], [7, NAN]])


def test_reuse_says_why_a_workbook_of_formulas_is_of_no_use(tmp_path):
    path = by_xlsxwriter(tmp_path / "t.xlsx", [["a", "f"], [0.5, "=2*A2"]])
    with pytest.raises(ss.InputError, match=r"no row.*column 'f'.*has not been calculated"):
        ss.solve(ss.Problem(sum, {"a": [0, 1]}, {"f": {"max": 1}}), reuse=[str(path)], workers=0)
