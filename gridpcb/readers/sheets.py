"""From bytes to rows of cells: encodings, separators, quoting and workbooks."""

import codecs
import csv
import gzip
import io
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gridpcb import limits
from gridpcb.errors import InputError, warn

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "mac_roman"]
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


def decode(raw: bytes, label: str, encoding: str | None = None) -> tuple[str, str]:
    """Text, and its encoding. A byte-order mark or valid UTF-8 settles it; a code page is a guess, and says so."""
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if not marked and raw[:400].count(0) > len(raw[:400]) / 4:
        marked = "utf-16-le" if raw[1:400:2].count(0) > raw[0:400:2].count(0) else "utf-16-be"
    for name in [marked] if marked else ["utf-8", encoding or ""]:
        try:
            name = name or _guess_code_page(raw, label)
            text = raw.decode(name).lstrip("\ufeff").rstrip("\x1a\x00")
        except UnicodeError:
            continue
        except LookupError:
            raise InputError(f"{name!r} is not a known encoding. Try utf-8, cp1252 or cp1250.") from None
        if "\x00" not in text:
            return text, name.removesuffix("-sig")
    raise InputError(
        f"{label} is not text in a known encoding. Save it as UTF-8, or name the encoding with --encoding."
    )


def _guess_code_page(raw: bytes, label: str) -> str:
    from charset_normalizer import from_bytes

    sample = b"\n".join(line for line in raw.splitlines()[:100_000] if not line.isascii())
    matches = list(from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=0.5))
    calmest = [match for match in matches if match.chaos <= min(m.chaos for m in matches) + 0.01]
    fitting = {name for match in calmest for name in match.could_be_from_charset}
    name = next((name for name in _CODE_PAGES if name in fitting), "cp1252")
    warn(f"{label} is not UTF-8, and was read as {name}. If names look wrong, give --encoding. Numbers are unaffected.")
    return name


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
