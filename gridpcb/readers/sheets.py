"""From a file to rows of cells: separators, quoting and workbooks."""

import csv
import gzip
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from gridpcb.core import limits
from gridpcb.core.errors import InputError
from gridpcb.readers.decoding import decode
from gridpcb.readers.workbooks import XLS_START, ZIP_START, read_book

Row = Sequence[object]

FEWER_ROWS = "Keep only the rows that you need."
GZIP_START = b"\x1f\x8b"
_SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar"}
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_LINES_TO_TELL_SEPARATOR = 300


@dataclass
class Sheet:
    """Rows as they stand. A workbook's numbers are numbers; every other cell is text, an error such as #REF! too."""

    label: str
    rows: Sequence[Row]
    lines: list[int]  # the row number that the user sees
    form: str
    name: str = ""
    separator: str = ""
    broken: list[int] = field(default_factory=list)  # lines with a quotation mark that never closes


def read_sheets(path: Path, encoding: str | None = None) -> list[Sheet]:
    """The sheets of a workbook, or the one sheet of a text file, which may be gzipped."""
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
    """Excel's first line, such as ``sep=;``."""
    if not lines:
        return None
    declared = _DECLARED_SEPARATOR.fullmatch(lines[0])
    if not declared:
        return None
    return declared[1]


def _likeliest_separator(lines: list[str]) -> str:
    """The one that cuts the most lines into the same number of cells."""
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
    """Standard CSV. None if quoting is damaged: an open quotation mark would swallow the rows after it."""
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
    """Whether a line within a quoted cell has enough separators to be a row of its own."""
    enough = max(width - 1, 2)
    return any(line.count(separator) >= enough for line in lines)


def _read_line_by_line(lines: list[str], sheet: Sheet) -> Sheet:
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
