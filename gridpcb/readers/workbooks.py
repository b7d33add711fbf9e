"""The cells of a workbook, with errors such as #REF! as their text.

Calamine gives an error as an empty cell. So it is handed a copy in which each error is a cell of another type.
"""

import io
import re
import zipfile
import zlib
from collections.abc import Sequence

from gridpcb.core import limits
from gridpcb.core.errors import InputError, listed, warn

Book = dict[str, Sequence[Sequence[object]]]  # the rows of each sheet

ZIP_START = b"PK\x03\x04"
XLS_START = b"\xd0\xcf\x11\xe0"

# Excel's errors in any language, as in #REF!, #NAME?, #N/A, #BEZUG! and #NV, and those of LibreOffice.
_ERROR = r"#[^\s\d#<][^\s<]{1,14}[!?]|#N/[ABD]|#NV|Err:\d{3}"
_ERROR_TEXT = re.compile(_ERROR)

_XLSX_ERROR = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*?\bt=)["']e["']""")
_XLSX_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?![^<>]*t="str")[^<>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')
_XLSX_NO_VALUE = (b"</f></c>", b"</f><v></v>", b"</f><v/>", b"</f><v />")
_ODS_ERROR = re.compile(rb"<table:table-cell\b([^<>]*)(?<!/)>(?=\s*<text:p>(?:%b)</text:p>)" % _ERROR.encode())
_ODS_VALUE = re.compile(rb'\s(?:office|calcext):[\w-]*value(?:-type)?="[^"]*"')
_XLS_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
# The records BoolErr and Formula of [MS-XLS]. In each, one byte tells an error from a truth value.
_XLS_CONSTANT = rb"(\x05\x02\x08\x00.{6}\x%02x)\x01"
_XLS_FORMULA = rb"(\x06\x00.{8})\x02(.\x%02x.{3}\xff\xff)"


def is_error(text: str) -> bool:
    """
    >>> [is_error(text) for text in ("#DIV/0!", "#N/A", "#WERT!", "#3", "# note")]
    [True, True, True, False, False]
    """
    return text.startswith(("#", "Err:")) and _ERROR_TEXT.fullmatch(text) is not None


def read_book(raw: bytes, label: str) -> Book:
    from python_calamine import CalamineError

    try:
        if raw.startswith(ZIP_START):
            return _cells(_with_errors_as_text(raw, label))
        return _xls_cells(raw)
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"{label} is not a readable workbook ({error}). Unzip it, or save it as .xlsx or CSV."
        ) from None


def _cells(raw: bytes) -> Book:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    return {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}


def _with_errors_as_text(raw: bytes, label: str) -> bytes:
    """An .xlsx or .ods file. One with no error is returned as it is."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.require(size, limits.TABLE_BYTES, f"Bytes in {label}", "Keep only the sheets that you need.")
        parts = {name: archive.read(name) for name in archive.namelist()}
    retyped = {name: _retyped(name, part, label) for name, part in parts.items()}
    if retyped == parts:
        return raw
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as archive:
        for name, part in retyped.items():
            archive.writestr(name, part)
    return copy.getvalue()


def _retyped(name: str, part: bytes, label: str) -> bytes:
    if name == "content.xml":
        return _ODS_ERROR.sub(_ods_text_cell, part)
    if "worksheets/" not in name or not name.endswith(".xml"):
        return part
    _warn_of_uncalculated(part, label)
    if b't="e"' in part or b"t='e'" in part:
        return _XLSX_ERROR.sub(rb'\1"str"', part)
    return part


def _ods_text_cell(cell: re.Match[bytes]) -> bytes:
    """With no value among its attributes, a cell's value is the text that it shows."""
    return b'<table:table-cell office:value-type="string"%b>' % _ODS_VALUE.sub(b"", cell[1])


def _warn_of_uncalculated(sheet: bytes, label: str) -> None:
    """A program that writes a formula seldom writes its result."""
    if not any(ending in sheet for ending in _XLSX_NO_VALUE):
        return
    cells = [cell.decode() for cell in _XLSX_UNCALCULATED.findall(sheet)]
    if cells:
        warn(
            f"{label}: the formulas in {listed(cells)} have no result, and are read as empty cells. Open the workbook "
            "in a spreadsheet and save it."
        )


def _xls_cells(raw: bytes) -> Book:
    """The copy only shows where the errors are. So bytes that merely look like such a record change no cell."""
    book = _cells(raw)
    for code, text in _XLS_CODES.items():
        copy = re.sub(_XLS_CONSTANT % code, rb"\1\000", raw, flags=re.DOTALL)
        copy = re.sub(_XLS_FORMULA % code, rb"\1\001\2", copy, flags=re.DOTALL)
        if copy != raw:
            marked = _cells(copy)
            book = {name: _with_error(rows, marked[name], text) for name, rows in book.items()}
    return book


def _with_error(rows: Sequence[Sequence[object]], marked: Sequence[Sequence[object]], text: str) -> list[list[object]]:
    mended = [list(row) for row in rows]
    for row, marks in zip(mended, marked, strict=False):
        for place, (cell, mark) in enumerate(zip(row, marks, strict=False)):
            if cell == "" and isinstance(mark, bool):
                row[place] = text
    return mended
