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

from gridpcb.core import limits
from gridpcb.core.errors import InputError, warn

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_LATIN_PAGES = ["cp1252", "cp1250", "cp1254", "cp1257"]
_OTHER_PAGES = ["cp1251", "cp1253"]
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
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
    try:
        text, name = _decoded(raw, label, marked, encoding)
    except UnicodeError:
        text, name = "\x00", ""
    except LookupError:
        raise InputError(f"{encoding!r} is not a known encoding. Try utf-8, cp1252 or cp1250.") from None
    text = text.lstrip("\ufeff").rstrip("\x1a") if name else text
    if "\x00" in text:
        raise InputError(f"{label} is not text in a known encoding. Save it as UTF-8, or give --encoding.")
    return text, name.removesuffix("-sig")


def _decoded(raw: bytes, label: str, marked: str | None, stated: str | None) -> tuple[str, str]:
    if marked:
        return raw.decode(marked), marked
    text = raw.decode("utf-8", "surrogateescape")
    strays = len(_STRAY_BYTE.findall(text)) if not text.isascii() else 0
    if not strays:
        return text, "utf-8"
    if stated:
        return raw.decode(stated), stated
    if len(text) - len(text.encode("ascii", "ignore")) > 2 * strays:  # UTF-8, with something pasted in
        name, text = "utf-8 with some cp1252", _STRAY_BYTE.sub(lambda found: _as_cp1252(found[0]), text)
    else:
        name = _guess_code_page(raw)
        text = raw.decode(name, "replace")
    warn(f"{label} is not UTF-8, and was read as {name}. If names look wrong, give --encoding. Numbers are unaffected.")
    return text, name


def _as_cp1252(stray: str) -> str:
    return stray.encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _guess_code_page(raw: bytes) -> str:
    """The detector sees only the words that need it. Whole words beyond ASCII are not in a Latin script."""
    from charset_normalizer import from_bytes

    words = [word for word in re.findall(rb"[A-Za-z\x80-\xff]+", raw[:10_000_000]) if not word.isascii()][:2000]
    is_latin = sum(not re.search(rb"[A-Za-z]", word) and len(word) > 3 for word in words) < len(words) / 3
    pages = _LATIN_PAGES if is_latin else _OTHER_PAGES
    matches = list(from_bytes(b" ".join(words), cp_isolation=pages, threshold=0.5))
    calmest = [match for match in matches if match.chaos <= min(other.chaos for other in matches) + 0.01]
    fitting = {name for match in calmest for name in match.could_be_from_charset}
    return next((name for name in pages if name in fitting), pages[0])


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
