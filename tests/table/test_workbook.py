"""What a workbook shows, beyond the values in its cells."""

import datetime

import openpyxl
import pytest
from openpyxl.styles import Font

from rapidpt_snpm import InputError
from rapidpt_snpm.table.cell_formats import as_shown
from rapidpt_snpm.table.cells import text_of
from rapidpt_snpm.table.columns import numbers
from rapidpt_snpm.table.factors import read_factor
from rapidpt_snpm.table.read import read_table


def sheet_of(values):
    sheet = openpyxl.Workbook().active
    for value in ["x", *values]:
        sheet.append([value])
    return sheet


def reread(sheet, folder):
    sheet.parent.save(folder / "table.xlsx")
    return read_table(folder / "table.xlsx", ["x"])


@pytest.mark.parametrize(
    ("value", "number_format", "shown"),
    [
        (7, "000", "007"),
        (1234, "000", "1234"),
        (7, '"sub-"00', "sub-07"),
        (7, r"\S000;@", "S007"),
        (1007, "00-000", "01-007"),
        (1.5, "0.00", "1.50"),
        (1.234, "0.0", "1.234"),
        (0.5, "0%", "0.5"),
        (1500, "#,##0", "1500"),
        (datetime.datetime(2024, 1, 31), "yyyymmdd", "20240131"),
        (datetime.datetime(2024, 1, 31), r"yyyy\-mm\-dd", "2024-01-31"),
    ],
)
def test_a_value_is_read_as_shown_unless_that_loses_digits(value, number_format, shown):
    assert text_of(as_shown(value, number_format)) == shown


def test_a_format_changes_neither_numbers_nor_levels(tmp_path):
    sheet = sheet_of([7, 7, 8, 8])
    for place in ("A2", "A4", "A5"):
        sheet[place].number_format = "000"
    table = reread(sheet, tmp_path)
    assert [cell.text for cell in table.column("x")] == ["007", "7", "008", "008"]
    assert numbers(table, table.column("x"), None).tolist() == [7, 7, 8, 8]
    found = read_factor(table, "x")
    assert found.codes.tolist() == [0, 0, 1, 1]
    assert found.place("8") == found.place("008") == 1


def test_a_date_in_figures_is_not_a_number(tmp_path):
    sheet = sheet_of([datetime.date(2024, 1, 31)])
    sheet["A2"].number_format = "yyyymmdd"
    table = reread(sheet, tmp_path)
    with pytest.raises(InputError, match="not a number"):
        numbers(table, table.column("x"), None)


def test_rows_that_look_left_out_are_used_and_named(tmp_path):
    sheet = sheet_of("abcdef")
    assert reread(sheet, tmp_path).notes == ()
    sheet.row_dimensions[3].hidden = True
    sheet.row_dimensions.group(6, 6, hidden=True)
    sheet.row_dimensions[40].hidden = True  # empty
    sheet["A4"].font = Font(strike=True)
    table = reread(sheet, tmp_path)
    hidden, struck = table.notes
    assert len(table.rows) == 6
    assert "hidden" in hidden and "2 in all, rows 3, 6." in hidden
    assert "struck" in struck and "row 4." in struck
