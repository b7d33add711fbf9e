"""Read a text file or a workbook into rows of cells, detecting its encoding, separator and quoting."""

import codecs
import csv
import gzip
import io
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from gridpcb.core import limits
from gridpcb.core.errors import InputError, listed, warn

# --- Text encodings


# The mark of UTF-32 LE starts with that of UTF-16 LE, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LATIN_PAGES = ["cp1252", "cp1250", "cp1254", "cp1257"]
_OTHER_PAGES = ["cp1251", "cp1253"]
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_DOS_END_OF_FILE = "\x1a"
_BYTES_TO_TELL_UTF16 = 400
_BYTES_TO_TELL_PAGE = 10_000_000
_WORDS_TO_TELL_PAGE = 2000
_LONGEST_RUN_OF_ACCENTS = 3
_MOST_CHAOS = 0.5  # the detector's measure of how garbled a text looks, from 0 to 1
_CHAOS_TOLERANCE = 0.01


class Decoded(NamedTuple):
    """A decoded file holds its text and the name of the encoding in which it was read."""

    text: str
    encoding: str


def decode(raw: bytes, label: str, encoding: str | None = None) -> Decoded:
    """Return the text of a file's bytes, and their encoding.

    A byte-order mark, evident UTF-16 or valid UTF-8 settles the encoding. Otherwise the user's ``encoding`` is taken,
    or else the code page that fits best, with a warning that it is a guess. Raise an InputError if the bytes are not
    text.
    """
    not_text = f"{label} is not text in a known encoding. Save it as UTF-8, or give --encoding."
    try:
        text, name = _decoded(raw, label, encoding)
    except UnicodeError:
        raise InputError(not_text) from None
    except LookupError:
        raise InputError(f"{encoding!r} is not a known encoding. Try utf-8, cp1252 or cp1250.") from None
    if "\x00" in text:
        raise InputError(not_text)
    return Decoded(
        text=text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE),
        encoding=name.removesuffix("-sig"),
    )


def _decoded(raw: bytes, label: str, stated: str | None) -> Decoded:
    evident = _evident_encoding(raw)
    if evident:
        return Decoded(text=raw.decode(evident), encoding=evident)
    text = raw.decode("utf-8", "surrogateescape")
    if text.isascii() or not _STRAY_BYTE.search(text):
        return Decoded(text=text, encoding="utf-8")
    if stated:
        return Decoded(text=raw.decode(stated), encoding=stated)
    if _is_mostly_utf8(text):
        name = "utf-8 with some cp1252"
        text = _STRAY_BYTE.sub(_as_cp1252, text)
    else:
        name = _guess_code_page(raw)
        text = raw.decode(name, "replace")
    warn(f"{label} is not UTF-8, and was read as {name}. If names look wrong, give --encoding. Numbers are unaffected.")
    return Decoded(text=text, encoding=name)


def _evident_encoding(raw: bytes) -> str | None:
    """Return the encoding shown by a byte-order mark or by UTF-16's zero byte beside each Latin letter, or None."""
    for mark, name in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return name
    start = raw[:_BYTES_TO_TELL_UTF16]
    if start.count(0) <= len(start) / 4:
        return None
    even_zeros = start[0::2].count(0)
    odd_zeros = start[1::2].count(0)
    if odd_zeros > even_zeros:
        return "utf-16-le"
    return "utf-16-be"


def _is_mostly_utf8(text: str) -> bool:
    """Return whether sound non-ASCII characters outnumber stray bytes, as in UTF-8 with something pasted in."""
    strays = len(_STRAY_BYTE.findall(text))
    within_ascii = len(text.encode("ascii", "ignore"))
    sound = len(text) - within_ascii - strays
    return sound > strays


def _as_cp1252(stray: re.Match[str]) -> str:
    byte = stray[0].encode("utf-8", "surrogateescape")
    return byte.decode("cp1252", "replace")


def _guess_code_page(raw: bytes) -> str:
    """Return the Windows code page that fits best. The detector sees only the words with bytes beyond ASCII."""
    words = re.findall(rb"[A-Za-z\x80-\xff]+", raw[:_BYTES_TO_TELL_PAGE])
    beyond_ascii = [word for word in words if not word.isascii()]
    sample = beyond_ascii[:_WORDS_TO_TELL_PAGE]
    pages = _pages_for_script(sample)
    fitting = _best_fitting(sample, pages)
    for page in pages:
        if page in fitting:
            return page
    return pages[0]


def _pages_for_script(words: list[bytes]) -> list[str]:
    """Return the candidate code pages for some words. Words wholly beyond ASCII are not in a Latin script."""
    long_words = [word for word in words if len(word) > _LONGEST_RUN_OF_ACCENTS]
    not_latin = [word for word in long_words if not re.search(rb"[A-Za-z]", word)]
    if len(not_latin) < len(words) / 3:
        return _LATIN_PAGES
    return _OTHER_PAGES


def _best_fitting(words: list[bytes], pages: list[str]) -> set[str]:
    from charset_normalizer import from_bytes

    matches = from_bytes(b" ".join(words), cp_isolation=pages, threshold=_MOST_CHAOS)
    least_chaos = min((match.chaos for match in matches), default=0)
    fitting = set()
    for match in matches:
        if match.chaos <= least_chaos + _CHAOS_TOLERANCE:
            fitting.update(match.could_be_from_charset)
    return fitting


# --- Workbooks and their error cells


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
    """Return whether a text is a spreadsheet's error value.

    >>> [is_error(text) for text in ("#DIV/0!", "#N/A", "#WERT!", "#3", "# note")]
    [True, True, True, False, False]
    """
    return text.startswith(("#", "Err:")) and _ERROR_TEXT.fullmatch(text) is not None


def read_book(raw: bytes, label: str) -> Book:
    """Return the rows of each sheet of an .xlsx, .ods or .xls workbook, with errors such as #REF! as their text.

    Calamine gives an error as an empty cell, so it is handed a copy in which each error is a cell of another type.
    """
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
    """Return an .xlsx or .ods file with its error cells retyped as text, or unchanged if it has none."""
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
    """Return a cell's opening tag without its value attributes, so that its value is the text that it shows."""
    return b'<table:table-cell office:value-type="string"%b>' % _ODS_VALUE.sub(b"", cell[1])


def _warn_of_uncalculated(sheet: bytes, label: str) -> None:
    """Warn of formulas with no stored result: a program that writes a formula seldom writes its result."""
    if not any(ending in sheet for ending in _XLSX_NO_VALUE):
        return
    cells = [cell.decode() for cell in _XLSX_UNCALCULATED.findall(sheet)]
    if cells:
        warn(
            f"{label}: the formulas in {listed(cells)} have no result, and are read as empty cells. Open the workbook "
            "in a spreadsheet and save it."
        )


def _xls_cells(raw: bytes) -> Book:
    """Return the rows of each sheet of an .xls workbook, with errors as their text.

    The patched copy only shows where the errors are, so bytes that merely look like such a record change no cell.
    """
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


# --- Sheets, separators and quoting


Row = Sequence[object]

FEWER_ROWS = "Keep only the rows that you need."
GZIP_START = b"\x1f\x8b"
_SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar"}
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_LINES_TO_TELL_SEPARATOR = 300


@dataclass
class Sheet:
    """A sheet holds the rows of a text file or a worksheet as they stand.

    A workbook's numbers are numbers; every other cell is text, an error such as #REF! too.
    """

    label: str
    rows: Sequence[Row]
    lines: list[int]  # the row number that the user sees
    form: str
    name: str = ""
    separator: str = ""
    broken: list[int] = field(default_factory=list)  # lines with a quotation mark that never closes


def read_sheets(path: Path, encoding: str | None = None) -> list[Sheet]:
    """Return the sheets of a workbook, or the one sheet of a text file, which may be gzipped."""
    limits.require(path.stat().st_size, limits.TABLE_BYTES, f"Bytes in {path}", FEWER_ROWS)
    raw = path.read_bytes()
    if raw.startswith((ZIP_START, XLS_START)):
        return _workbook(path, raw)
    if raw.startswith(GZIP_START):
        raw = _gunzipped(path, raw)
    limits.require(raw.count(b"\n"), limits.TABLE_ROWS, f"Rows in {path}", FEWER_ROWS)
    label = str(path)
    text, encoding = decode(raw, label, encoding)
    return [_delimited(text, label, encoding)]


def _gunzipped(path: Path, raw: bytes) -> bytes:
    file = gzip.GzipFile(fileobj=io.BytesIO(raw))
    try:
        unpacked = file.read(limits.TABLE_BYTES + 1)
    except (OSError, EOFError) as error:
        raise InputError(f"{path} is a damaged gzip file ({error}). Fetch it again.") from None
    limits.require(len(unpacked), limits.TABLE_BYTES, f"Bytes in {path}", FEWER_ROWS)
    return unpacked


def _workbook(path: Path, raw: bytes) -> list[Sheet]:
    sheets = []
    for name, rows in read_book(raw, str(path)).items():
        sheet = Sheet(
            label=f"{path}, sheet {name!r}",
            rows=rows,
            lines=list(range(1, len(rows) + 1)),
            form="workbook",
            name=name,
        )
        sheets.append(sheet)
    return sheets


def _delimited(text: str, label: str, encoding: str) -> Sheet:
    lines = io.StringIO(text, newline=None).readlines()
    separator = _declared_separator(lines) or _likeliest_separator(lines)
    separator_name = _SEPARATORS.get(separator, separator)
    empty = Sheet(
        label=label,
        rows=[],
        lines=[],
        form=f"{encoding}, {separator_name}-separated",
        separator=separator,
    )
    return _read_whole(lines, empty) or _read_line_by_line(lines, empty)


def _declared_separator(lines: list[str]) -> str | None:
    """Return the separator that Excel declares in a first line such as ``sep=;``, or None."""
    if not lines:
        return None
    declared = _DECLARED_SEPARATOR.fullmatch(lines[0])
    if not declared:
        return None
    return declared[1]


def _likeliest_separator(lines: list[str]) -> str:
    """Return the separator that splits the most lines into the same number of cells."""
    filled = [line for line in lines[:_LINES_TO_TELL_SEPARATOR] if line.strip()]
    sample = [_QUOTED.sub("", line) for line in filled if not line.startswith("#")]
    if not sample:
        sample = filled[-1:]

    def agreement(separator: str) -> tuple[int, int]:
        counts = Counter(line.count(separator) for line in sample if separator in line)
        scores = [(times, cuts) for cuts, times in counts.items()]
        return max(scores, default=(0, 0))

    return max(_SEPARATORS, key=agreement)


def _read_whole(lines: list[str], sheet: Sheet) -> Sheet | None:
    """Return the sheet parsed as standard CSV, or None if its quoting is damaged.

    An open quotation mark would swallow the rows after it.
    """
    reader = csv.reader(lines, delimiter=sheet.separator, strict=True, skipinitialspace=True)
    rows = []
    numbers = []
    lines_read = 0
    try:
        for row in reader:
            inner_lines = lines[lines_read + 1 : reader.line_num - 1]
            if inner_lines and _holds_a_row(inner_lines, sheet.separator, len(row)):
                return None
            rows.append(tuple(row))  # the garbage collector soon stops visiting a tuple of texts, but never a list
            numbers.append(lines_read + 1)
            lines_read = reader.line_num
    except csv.Error:
        return None
    return replace(sheet, rows=rows, lines=numbers)


def _holds_a_row(lines: list[str], separator: str, width: int) -> bool:
    """Return whether a line within a quoted cell has enough separators to be a row of its own."""
    enough = max(width - 1, 2)
    return any(line.count(separator) >= enough for line in lines)


def _read_line_by_line(lines: list[str], sheet: Sheet) -> Sheet:
    """Return the sheet with one row per line. Overlong lines and those with an open quote are listed as broken."""
    rows = []
    numbers = []
    broken = []
    for number, line in enumerate(lines, 1):
        has_open_quote = line.count('"') % 2 == 1
        if has_open_quote or len(line) > csv.field_size_limit():
            broken.append(number)
            continue
        reader = csv.reader([line], delimiter=sheet.separator, skipinitialspace=True)
        rows.append(next(reader, []))
        numbers.append(number)
    return replace(sheet, rows=rows, lines=numbers, broken=broken)
