"""From bytes to rows of cells: encodings, separators, quoting and workbooks."""

import csv
import gzip
import io
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gridpcb.core import limits
from gridpcb.core.errors import InputError
from gridpcb.readers.decoding import decode

_SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar"}
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass
class Sheet:
    """Rows as they stand. A workbook's numbers are numbers; every other cell is text."""

    label: str
    rows: list[list[Any]]
    lines: list[int]  # the row number that the user sees
    form: str
    name: str = ""
    separator: str = ""
    broken: list[int] = field(default_factory=list)  # lines with a quotation mark that never closes


def read_sheets(path: Path, encoding: str | None = None) -> list[Sheet]:
    limits.require(path.stat().st_size, limits.TABLE_BYTES, f"Bytes in {path}", "Keep only the rows that you need.")
    raw = path.read_bytes()
    if raw.startswith(_WORKBOOK_STARTS):
        return _workbook(path, raw)
    if raw.startswith(b"\x1f\x8b"):
        raw = _gunzipped(path, raw)
    limits.require(raw.count(b"\n"), limits.TABLE_ROWS, f"Rows in {path}", "Keep only the rows that you need.")
    text, encoding = decode(raw, str(path), encoding)
    return [_delimited(text, str(path), encoding)]


def _gunzipped(path: Path, raw: bytes) -> bytes:
    try:
        raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(limits.TABLE_BYTES + 1)
    except (OSError, EOFError) as error:
        raise InputError(f"{path} is a damaged gzip file ({error}). Fetch it again.") from None
    limits.require(len(raw), limits.TABLE_BYTES, f"Bytes in {path}", "Keep only the rows that you need.")
    return raw


def _workbook(path: Path, raw: bytes) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    sheets = []
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        for name in book.sheet_names:
            rows: list[list[Any]] = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            sheets.append(Sheet(f"{path}, sheet {name!r}", rows, list(range(1, len(rows) + 1)), "workbook", name))
    except CalamineError as error:
        raise InputError(
            f"{path} is not a readable workbook ({error}). Unzip it, or save it as .xlsx or CSV."
        ) from None
    return sheets


def _delimited(text: str, label: str, encoding: str) -> Sheet:
    lines = io.StringIO(text, newline=None).readlines()
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE) if lines else None
    separator = declared[1] if declared else _separator(lines)
    sheet = Sheet(label, [], [], f"{encoding}, {_SEPARATORS.get(separator, separator)}-separated", "", separator)
    if not _read_whole(lines, sheet):
        _read_line_by_line(lines, sheet)
    return sheet


def _separator(lines: list[str]) -> str:
    """The one that cuts the most lines into the same number of cells."""
    sample = [re.sub(r'"[^"]*"', "", line) for line in lines[:300] if line.strip() and not line.startswith("#")]

    sample = sample or [line for line in lines[:300] if line.strip()][-1:]

    def agreement(separator: str) -> tuple[int, int]:
        counts = Counter(line.count(separator) for line in sample if separator in line)
        return max(((times, cuts) for cuts, times in counts.items()), default=(0, 0))

    return max(_SEPARATORS, key=agreement)


def _read_whole(lines: list[str], sheet: Sheet) -> bool:
    """Standard CSV. False if quoting is damaged: an open quotation mark would swallow the rows after it."""
    reader, last = csv.reader(lines, delimiter=sheet.separator, strict=True, skipinitialspace=True), 0
    try:
        for row in reader:
            inner = lines[last + 1 : reader.line_num - 1]
            if any(line.count(sheet.separator) >= max(len(row) - 1, 2) for line in inner):
                return False
            sheet.rows.append(row)
            sheet.lines.append(last + 1)
            last = reader.line_num
    except csv.Error:
        return False
    return True


def _read_line_by_line(lines: list[str], sheet: Sheet) -> None:
    sheet.rows, sheet.lines = [], []
    for number, line in enumerate(lines, 1):
        if line.count('"') % 2 or len(line) > csv.field_size_limit():
            sheet.broken.append(number)
        else:
            sheet.rows.append(next(csv.reader([line], delimiter=sheet.separator, skipinitialspace=True), []))
            sheet.lines.append(number)
