"""Read a text file or a workbook into rows of cells, detecting its encoding, separator and quoting."""

import codecs
import csv
import gzip
import io
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridpcb.core import limits
from gridpcb.core.arrays import Array, Integers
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
_STRAYS_AS_CP1252 = "gridpcb.cp1252"  # the name of an error handler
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
    """Return the text of a file's bytes and their encoding, or raise an InputError if the bytes are not text."""
    name = _encoding_of([raw], label, encoding)
    text = b"".join(_as_utf8([raw], name, label)).decode()
    return Decoded(text=text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE), encoding=name.shown)


class _Encoding(NamedTuple):
    codec: str
    errors: str = "strict"

    @property
    def shown(self) -> str:
        if self.errors == _STRAYS_AS_CP1252:
            return "utf-8 with some cp1252"
        return self.codec.removesuffix("-sig")


def _encoding_of(pieces: Iterable[bytes], label: str, stated: str | None) -> _Encoding:
    """Return the encoding of a file, given in pieces that end with a line.

    A byte-order mark, evident UTF-16 or valid UTF-8 settles it. Otherwise the user's is taken, or else the code page
    that fits best, with a warning that it is a guess.
    """
    sample = b""
    is_utf8 = True
    for number, piece in enumerate(pieces):
        if number == 0 and (evident := _evident_encoding(piece)):
            return _Encoding(evident)
        if piece.isascii():
            continue
        is_sound = _is_utf8(piece)
        is_telling = len(sample) < _BYTES_TO_TELL_PAGE or (is_utf8 and not is_sound)
        if is_telling:
            sample += piece
        is_utf8 &= is_sound
    if is_utf8:
        return _Encoding("utf-8")
    if stated:
        return _Encoding(stated)
    guess = _Encoding("utf-8", _STRAYS_AS_CP1252)
    if not _is_mostly_utf8(sample.decode("utf-8", "surrogateescape")):
        guess = _Encoding(_guess_code_page(sample), "replace")
    warn(
        f"{label} is not UTF-8, and was read as {guess.shown}. If names look wrong, give --encoding. "
        "Numbers are unaffected."
    )
    return guess


def _is_utf8(raw: bytes) -> bool:
    try:
        raw.decode()
    except UnicodeError:
        return False
    return True


def _as_utf8(pieces: Iterable[bytes], encoding: _Encoding, label: str) -> Iterator[bytes]:
    """Yield the pieces of a file in UTF-8, or raise an InputError if they are not text in that encoding."""
    not_text = f"{label} is not text in a known encoding. Save it as UTF-8, or give --encoding."
    if encoding != _Encoding("utf-8"):
        pieces = (text.encode() for text in codecs.iterdecode(pieces, *encoding))
    try:
        for piece in pieces:
            if b"\0" in piece:
                raise InputError(not_text)
            yield piece
    except UnicodeError:
        raise InputError(not_text) from None
    except LookupError:
        raise InputError(f"{encoding.codec!r} is not a known encoding. Try utf-8, cp1252 or cp1250.") from None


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


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAYS_AS_CP1252, _as_cp1252)


def _guess_code_page(raw: bytes) -> str:
    """Return the Windows code page that fits best. The detector sees only the words with bytes beyond ASCII."""
    words = re.findall(rb"[A-Za-z\x80-\xff]+", raw)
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


FIRST_CHUNK_BYTES = 250_000
CHUNK_BYTES = 4_000_000
_MOST_LINES_IN_CELL = 100


class Chunk(NamedTuple):
    """A chunk holds some whole lines of a text file in UTF-8, each ending in a line feed."""

    first_line: int
    text: bytes


@dataclass
class Sheet:
    """A sheet holds the rows of a text file or a worksheet as they stand.

    A workbook's numbers are numbers; every other cell is text, an error such as #REF! too. Of a long text file,
    ``rows`` holds only the start, and ``chunks`` reads the rest.
    """

    label: str
    rows: Sequence[Row]
    lines: list[int]  # the row number that the user sees
    form: str
    name: str = ""
    separator: str = ""
    broken: list[int] = field(default_factory=list)  # lines with a quotation mark that never closes
    chunks: Callable[[], Iterator[Chunk]] | None = None

    @property
    def file(self) -> str:
        """Return the label without the name of the sheet."""
        return self.label.removesuffix(f", sheet {self.name!r}")

    def of_chunk(self, chunk: Chunk) -> "Sheet":
        """Return a sheet with the rows of one chunk, and add its broken lines to those of this sheet."""
        lines = chunk.text.decode().split("\n")[:-1]
        lines = [line + "\n" for line in lines]
        empty = replace(self, broken=[], chunks=None)
        part = _read_whole(lines, empty, chunk.first_line) or _read_line_by_line(lines, empty, chunk.first_line)
        self.broken += part.broken
        return part

    def whole(self) -> "Sheet":
        """Return the sheet with all of its rows, for a layout that is not a header over a body."""
        if self.chunks is None:
            return self
        parts = [self, *map(self.of_chunk, self.chunks())]
        rows = [row for part in parts for row in part.rows]
        lines = [line for part in parts for line in part.lines]
        return replace(self, rows=rows, lines=lines, chunks=None)


def read_sheets(path: Path, encoding: str | None = None) -> list[Sheet]:
    """Return the sheets of a workbook, or the one sheet of a text file, which may be gzipped."""
    limits.require(path.stat().st_size, limits.TABLE_BYTES, f"Bytes in {path}", FEWER_ROWS)
    if _start_of(path).startswith((ZIP_START, XLS_START)):
        return _workbook(path, path.read_bytes())
    found = _encoding_of(_pieces(path), str(path), encoding)
    with closing(_chunks(path, found)) as chunks:
        first = next(chunks, Chunk(first_line=1, text=b""))
        is_long = next(chunks, None) is not None
    sheet = _delimited(first, str(path), found.shown)
    if is_long:
        sheet.chunks = lambda: islice(_chunks(path, found), 1, None)
    return [sheet]


def _start_of(path: Path) -> bytes:
    with open(path, "rb") as file:
        return file.read(len(ZIP_START))


def _pieces(path: Path) -> Iterator[bytes]:
    """Yield the bytes of a file, unpacked if it is gzipped, in pieces that end with a line."""
    file: io.BufferedIOBase = open(path, "rb")  # noqa: SIM115
    size = FIRST_CHUNK_BYTES
    read = 0
    with file:
        if _start_of(path).startswith(GZIP_START):
            file = gzip.GzipFile(fileobj=file)
        try:
            while piece := file.read(size) + file.readline(limits.TABLE_BYTES):
                read += len(piece)
                limits.require(read, limits.TABLE_BYTES, f"Bytes in {path}", FEWER_ROWS)
                yield piece
                size = CHUNK_BYTES
        except (gzip.BadGzipFile, zlib.error, EOFError) as error:
            raise InputError(f"{path} is a damaged gzip file ({error}). Fetch it again.") from None


def _chunks(path: Path, encoding: _Encoding) -> Generator[Chunk, None, None]:
    """Yield a text file in chunks that do not end within a quoted cell."""
    line = 1
    rest = b""
    for piece in _as_utf8(_pieces(path), encoding, str(path)):
        text = rest + piece
        end = _end_of_rows(text)
        rest = text[end:]
        if end:
            chunk = _chunk(text[:end], line)
            line += chunk.text.count(b"\n")
            limits.require(line - 1, limits.TABLE_ROWS, f"Rows in {path}", FEWER_ROWS)
            yield chunk
    rest = rest.rstrip(_DOS_END_OF_FILE.encode())
    if rest:
        yield _chunk(rest.removesuffix(b"\n") + b"\n", line)


def _end_of_rows(text: bytes) -> int:
    """Return the position after the last line that leaves no quotation mark open.

    If many lines leave one open, it is a stray one, and the text ends with its last line. A text that does not fill a
    chunk is the end of its file, and is kept for that.
    """
    if len(text) < FIRST_CHUNK_BYTES:
        return 0
    last = end = text.rfind(b"\n") + 1
    quotes = text.count(b'"', 0, end)
    for _ in range(_MOST_LINES_IN_CELL):
        if quotes % 2 == 0:
            return end
        start = text.rfind(b"\n", 0, end - 1) + 1
        quotes -= text.count(b'"', start, end)
        end = start
    return last


def _chunk(text: bytes, first_line: int) -> Chunk:
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    while first_line == 1 and text.startswith(codecs.BOM_UTF8):
        text = text.removeprefix(codecs.BOM_UTF8)
    return Chunk(first_line=first_line, text=text)


class ParsedChunk(NamedTuple):
    """A parsed chunk holds the cells of its regular lines by line number, and the runs of lines that are left."""

    cells: pd.DataFrame
    left: list[Chunk]


def parsed(chunk: Chunk, separator: str, width: int) -> ParsedChunk:
    """Return a chunk as far as pandas' fast parser can read it, with short rows filled up.

    Comments, and rows that span several lines or leave a quotation mark open, are left for ``Sheet.of_chunk``. So is
    the whole chunk if a row is too long.
    """
    codes = np.frombuffer(chunk.text, np.uint8)
    starts = np.append(0, np.flatnonzero(codes == ord("\n")) + 1)  # of each line, and the end of the last
    runs = _irregular_runs(codes, starts)
    left = [Chunk(chunk.first_line + first, chunk.text[starts[first] : starts[end]]) for first, end in runs]
    edges = [0, *chain.from_iterable(runs), len(starts) - 1]
    between = list(zip(edges[::2], edges[1::2], strict=True))
    lines = chunk.first_line + np.concatenate([np.arange(first, end) for first, end in between])
    cells = _fast_cells([chunk.text[starts[first] : starts[end]] for first, end in between], separator, width)
    if cells is None or len(cells) != len(lines):
        return ParsedChunk(cells=pd.DataFrame(columns=range(width), index=lines[:0], dtype=object), left=[chunk])
    return ParsedChunk(cells=pd.DataFrame(cells, index=lines, dtype=object, copy=False), left=left)


def _irregular_runs(codes: Array, starts: Integers) -> list[tuple[int, int]]:
    """Return the first line and the end of each comment, and of each run from an open quotation mark to the next."""
    quotes = np.diff(np.searchsorted(np.flatnonzero(codes == ord('"')), starts))
    is_irregular = codes[starts[:-1]] == ord("#")
    unbalanced = np.flatnonzero(quotes % 2)
    is_irregular[unbalanced] = True
    for first, last in pairwise(unbalanced.tolist()):
        if last - first <= _MOST_LINES_IN_CELL:
            is_irregular[first:last] = True
    edges = np.flatnonzero(np.diff(is_irregular, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _fast_cells(texts: list[bytes], separator: str, width: int) -> Array | None:
    first_row = separator.join("-" * width).encode() + b"\n"  # from which pandas takes the width
    if not separator.isascii():
        return None
    try:
        cells = pd.read_csv(
            io.BytesIO(b"".join([first_row, *texts])),
            sep=separator,
            header=None,
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
        )
    except pd.errors.ParserError:
        return None
    return cells.to_numpy()[1:]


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


def _delimited(first: Chunk, label: str, encoding: str) -> Sheet:
    lines = first.text.decode().split("\n", _LINES_TO_TELL_SEPARATOR)
    separator = _declared_separator(lines) or _likeliest_separator(lines)
    separator_name = _SEPARATORS.get(separator, separator)
    empty = Sheet(
        label=label,
        rows=[],
        lines=[],
        form=f"{encoding}, {separator_name}-separated",
        separator=separator,
    )
    return empty.of_chunk(first)


def _declared_separator(lines: list[str]) -> str | None:
    """Return the separator that Excel declares in a first line such as ``sep=;``, or None."""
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


def _read_whole(lines: list[str], sheet: Sheet, first_line: int) -> Sheet | None:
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
            numbers.append(first_line + lines_read)
            lines_read = reader.line_num
    except csv.Error:
        return None
    return replace(sheet, rows=rows, lines=numbers)


def _holds_a_row(lines: list[str], separator: str, width: int) -> bool:
    """Return whether a line within a quoted cell has enough separators to be a row of its own."""
    enough = max(width - 1, 2)
    return any(line.count(separator) >= enough for line in lines)


def _read_line_by_line(lines: list[str], sheet: Sheet, first_line: int) -> Sheet:
    """Return the sheet with one row per line. Overlong lines and those with an open quote are listed as broken."""
    rows = []
    numbers = []
    broken = []
    for number, line in enumerate(lines, first_line):
        has_open_quote = line.count('"') % 2 == 1
        if has_open_quote or len(line) > csv.field_size_limit():
            broken.append(number)
            continue
        reader = csv.reader([line], delimiter=sheet.separator, skipinitialspace=True)
        rows.append(next(reader, []))
        numbers.append(number)
    return replace(sheet, rows=rows, lines=numbers, broken=broken)
