import zipfile
from pathlib import Path

import openpyxl
import pytest
from helpers import toy

from gridpcb import GridpcbWarning, InputError
from gridpcb.readers.tables.files import read_sheets

HEADER = ["name", "lon", "lat", "source", "pollutant", "emission (kg)", "capacity", "closed", "country"]
ROW = ["Kiln", 10.5, 50.5, "2A1", "PCB", 5, 1, 2030, "A"]
ODS = """<?xml version="1.0"?><office:document-content><office:body><office:spreadsheet>
<table:table table:name="s"><table:table-row>{}</table:table-row></table:table>
</office:spreadsheet></office:body></office:document-content>"""


def workbook(path, *rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("place", range(1, len(HEADER)))
def test_an_error_is_refused_in_its_own_column_and_no_other(place, tmp_path):
    row = [*ROW[:place], "#REF!", *ROW[place + 1 :]]
    with pytest.raises(InputError) as error:
        toy(sites=workbook(tmp_path / "s.xlsx", HEADER, ROW, row))
    (problem,) = error.value.problems
    assert f"row 3, {HEADER[place].split()[0]} '#REF!'" in problem


def test_an_error_in_a_name_or_a_remark_stops_nothing(tmp_path):
    path = workbook(tmp_path / "s.xlsx", [*HEADER, "remark"], ["#N/A", *ROW[1:], "#DIV/0!"])
    assert toy(sites=path).budget.sites_kg.sum() == 5


def test_a_formula_with_no_result_is_named(tmp_path):
    with pytest.warns(GridpcbWarning, match="formulas in B1 have no result"):
        read_sheets(workbook(tmp_path / "s.xlsx", [1, "=A1*2", 3]))


def test_errors_of_an_xls_file():
    # Written with xlwt: constants in C1 and G1, and a formula's result in D1. xlrd reads the same three errors.
    other, sheet = read_sheets(Path(__file__).with_name("error_cells.xls"))
    assert other.rows == [[True]]
    assert sheet.rows == [["text", True, "#REF!", "#DIV/0!", "", 1.5, "#N/A"]]


def test_errors_of_an_ods_file(tmp_path):
    cells = [
        ('office:value-type="string" office:string-value="" calcext:value-type="error"', "#DIV/0!"),
        ('table:number-columns-repeated="2" office:value-type="float" office:value="0"', "Err:502"),
        ('office:value-type="float" office:value="2"', "###"),
    ]
    row = "".join(f"<table:table-cell {kind}><text:p>{text}</text:p></table:table-cell>" for kind, text in cells)
    with zipfile.ZipFile(tmp_path / "s.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", ODS.format(row).replace("\n", ""))
    assert read_sheets(tmp_path / "s.ods")[0].rows == [["#DIV/0!", "Err:502", "Err:502", 2]]
