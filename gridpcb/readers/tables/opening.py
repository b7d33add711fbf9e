"""Open a table, and find its header and body among titles, notes and sums.

Every table is opened through this module. It also warns of columns that were not read and look as if they matter.
"""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np
import pandas as pd

from gridpcb.codes.text import folded
from gridpcb.codes.units import is_mass
from gridpcb.core import limits
from gridpcb.core.arrays import Array, Mask
from gridpcb.core.errors import InputError, listed, quietly, warn
from gridpcb.core.files import existing
from gridpcb.core.types import TableSource
from gridpcb.readers.tables.files import FEWER_ROWS, Chunk, ParsedChunk, Row, Sheet, is_error, parsed, read_sheets
from gridpcb.readers.tables.headers import (
    Layout,
    TableOptions,
    as_text,
    is_qualified_mass,
    is_row_of_units,
    split_title,
    toml_text,
    with_unit,
    words,
)
from gridpcb.readers.tables.table import SEE_CHECK, Table

# --- Warnings of unread columns


@dataclass(frozen=True, kw_only=True)
class _Topic:
    """A topic is a subject, such as the country or the year, that the header of an unread column may mention."""

    pattern: str  # of whole words
    settled_by: tuple[str, ...] = ()  # a table with one of these columns has said it already
    only_for: tuple[str, ...] = ()  # it matters only to the kinds of table that know one of these columns

    def is_open(self, table: Table) -> bool:
        """Return whether the topic matters to this kind of table, and none of the columns read settles it."""
        is_of_kind = not self.only_for or any(name in table.layout.columns for name in self.only_for)
        return is_of_kind and not any(name in table for name in self.settled_by)

    def is_in(self, title: str) -> bool:
        return re.search(rf"\b(?:{self.pattern})\b", words(title)) is not None


CAPACITY_WORDS = r"capacit(?:y|ies|e|a|eit)|kapazitat|capacidade?|leistung|puissance|potencia|[mg]w\w{0,2}"
_EMISSION = _Topic(pattern=r"pcbs?|hg|mercury|emis\w*|emitted|releases?|released")
_TOPICS = [
    _Topic(pattern=r"countr\w+|nation|iso|cntr|member state|land|staat|pays|pais", settled_by=("country",)),
    _Topic(pattern=r"status|active|inactive|operating|operational|in operation|in service|exclude\w*"),
    _Topic(pattern=r"shut\w*|clos(?:ed?|ure|ing)|decommis\w+|retire\w*|end|until|stillleg\w+", settled_by=("closed",)),
    _Topic(pattern=r"open(?:ed|ing)?|commission\w+|start\w*|built|inbetrieb\w+", settled_by=("opened", "made")),
    _Topic(pattern=r"multiplier|mult|scale|scaling|scenario"),
    _Topic(pattern=r"years?|yr|date|period|\w*jahr|annee", settled_by=("year",), only_for=("year",)),
    _Topic(
        pattern=r"sectors?|sources?|g?nfr|snap|category|activity|sektor",
        settled_by=("source", "activity"),
        only_for=("source",),
    ),
    _Topic(pattern=r"pollutants?|substances?|chemical|species", settled_by=("pollutant",), only_for=("pollutant",)),
    _Topic(pattern=r"medium|media|compartment|pathway|air|water", settled_by=("medium",), only_for=("emission",)),
    _Topic(pattern=r"fuels?|coal|technology", settled_by=("emission", "fuel"), only_for=("capacity", "weight")),
    _Topic(pattern=rf"{CAPACITY_WORDS}|size|weight", settled_by=("emission",), only_for=("capacity",)),
    _Topic(pattern=r"(?:stack|chimney) height", settled_by=("stack_height",), only_for=("stack_height",)),
    _Topic(pattern=r"amount|quantity|value|menge", only_for=("emission",)),
]
_FACTOR = _Topic(pattern="factors?")
_REMARK = _Topic(pattern=r"notes?|comments?|remarks?|references?|descriptions?|names?|labels?|covers|unnamed")


def is_like_emission(title: str) -> bool:
    """Return whether a header mentions PCB, mercury, an emission or a release."""
    return _EMISSION.is_in(title)


def has_mass_unit(title: str) -> bool:
    """Return whether a header states a unit of mass, be it plain or in toxic equivalents."""
    unit = split_title(title).unit
    return is_mass(unit) or is_qualified_mass(unit)


def warn_of_unread(table: Table) -> None:
    """Warn of the unread columns whose headers suggest that they matter.

    This suits registers and inventories, which have many columns of no concern.
    """
    topics = [topic for topic in _TOPICS if topic.is_open(table)]

    def matters(title: str) -> bool:
        is_amount = is_like_emission(title) or has_mass_unit(title)
        return (is_amount and not _FACTOR.is_in(title)) or any(topic.is_in(title) for topic in topics)

    places = [place for place, title in table.unread_places().items() if matters(title)]
    _warn(table, places)


def warn_of_all_unread(table: Table) -> None:
    """Warn of every unread column that is not empty, a remark, or another spelling of a known column.

    This suits a table that is made for gridpcb, where any column but a remark is there for a purpose.
    """
    spellings = {folded(title) for name, titles in table.layout.columns.items() for title in (name, *titles)}
    unread = table.unread_places()
    places = [place for place, title in unread.items() if not _REMARK.is_in(title) and folded(title) not in spellings]
    _warn(table, places)


def _warn(table: Table, places: list[int]) -> None:
    titles = [table.header[place] for place in places if not table.is_blank(place).all()]
    if not titles:
        return
    what = table.layout.what
    remedy = f"A {what} table has the columns {', '.join(table.layout.columns)}"
    if what in ("totals", "sites"):
        remedy = f"To use one, name it with --{what}-column NAME=HEADER"
        table.notes.advice += [f"# columns.NAME = {toml_text(title)}" for title in titles]
    warn(f"{table.label}: these columns may matter, and were not read: {listed(map(repr, titles))}. {remedy}.")


# --- Finding the header and body


_HEADER_ROWS = 60  # how far down a header is looked for
_FEWEST_KNOWN_COLUMNS = 2  # in the best header of a file
_ENOUGH_KNOWN_COLUMNS = 3  # for a sheet to be read beside one with a better header
_LONGEST_QUOTED = 40  # characters of a cell
_COMMENT_MARK = re.compile(r"^#\s*(Format:)?", re.IGNORECASE)
_SUM_LABELS = ("total", "sum", "grandtotal")
_LETTER_OF_NO_NUMBER = re.compile("[a-df-z]")
_UNSPLIT_ROW = re.compile(r"\d.*[,;\t]|[,;\t].*\d.*[,;\t]")


Condense = Callable[[Table], None]


@dataclass(frozen=True)
class _Header:
    cells: Row
    position: int  # among the sheet's rows
    known_columns: int


def read_one(source: TableSource, layout: Layout, table_options: TableOptions) -> Table:
    """Return the only table of an input.

    Raise an InputError unless it stands on one sheet, and has rows, all its required columns and no unclosed quotation
    mark.
    """
    table, *others = read_tables(source, layout, table_options)
    if others:
        raise InputError(f"{table.label} and {others[0].label} both hold a {layout.what} table. Keep one.")
    refuse_broken_lines(table)
    table.require(*layout.required)
    if not len(table):
        raise InputError(f"{table.label} has a header and no rows. Add the rows.")
    if not layout.reads_other_columns:
        warn_of_all_unread(table)
    return table


def read_tables(source: TableSource, layout: Layout, table_options: TableOptions) -> list[Table]:
    """Return one table for a text file or a DataFrame, or one for each sheet of a workbook that has the header."""
    if isinstance(source, pd.DataFrame):
        return [from_frame(source, f"the {layout.what} DataFrame", layout, table_options)]
    sheets = load_sheets(source, layout.what, table_options)
    return from_sheets(sheets, layout, table_options)


def load_sheets(source: object, what: str, table_options: TableOptions) -> list[Sheet]:
    """Return the sheets of the file at a path. ``what`` names the input in error messages."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{what} must be a path or a DataFrame, not a {type(source).__name__}.")
    path = existing(source, what)
    return read_sheets(path, table_options.encoding)


def refuse_unused_columns(tables: list[Table], table_options: TableOptions) -> None:
    """Raise an InputError if the user names a header for all files, and none of them has it."""
    for name, title in table_options.columns.items():
        if name in table_options.shared and not any(table.has_header(title) for table in tables):
            files = listed(table.sheet.file for table in tables)
            raise InputError(
                f"None of {files} has a column {title!r}. Correct --{tables[0].layout.what}-column {name}."
            )


def refuse_broken_lines(table: Table) -> None:
    """Raise an InputError if a line of the table's file has a quotation mark that is not closed."""
    if table.sheet.broken:
        raise InputError(
            f"{table.label}, row {listed(table.sheet.broken)}: a quotation mark is not closed. "
            "Close it, or remove the row."
        )


def from_frame(
    frame: pd.DataFrame, label: str, layout: Layout, table_options: TableOptions, form: str = "table"
) -> Table:
    """Return a DataFrame as a table whose rows are numbered from 1. A named index counts as a column."""
    limits.require(len(frame), limits.TABLE_ROWS, f"Rows in {label}", FEWER_ROWS)
    index_names = [name for name in frame.index.names if name is not None]
    if any(name not in frame.columns for name in index_names):
        frame = frame.reset_index()
    cells = _widened(pd.DataFrame(frame)).astype(object)
    row_numbers = range(1, len(frame) + 1)
    return Table(
        sheet=Sheet(label=label, rows=[], lines=[], form=form),
        cells=cells.set_axis(row_numbers),
        header=list(frame.columns),
        layout=layout,
        table_options=table_options,
    )


def _widened(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with its float32 columns as the float64 values of the decimals that they stand for."""
    narrow = frame.select_dtypes("float32").columns
    if narrow.empty:
        return frame
    as_decimals = frame.astype(dict.fromkeys(narrow, str))
    return as_decimals.astype(dict.fromkeys(narrow, float))


def from_sheets(
    sheets: list[Sheet], layout: Layout, table_options: TableOptions, condense: Condense | None = None
) -> list[Table]:
    """Return one table for each sheet that has the header, or raise an InputError if none has.

    A sheet that has content but no such header is skipped with a warning. ``condense`` is called on each chunk of a
    long text file, to shed what the run does not need before the next is read.
    """
    sheets = [sheet for sheet in sheets if _has_content(sheet)] or sheets[:1]
    headers = [_best_header(sheet, layout, table_options) for sheet in sheets]
    sheets, headers = _without_templates(sheets, headers, layout)
    most_known = max(header.known_columns for header in headers)
    if most_known < _fewest_known_columns(layout):
        remedy = f"It needs the columns {', '.join(layout.required)}."
        if layout.what in ("totals", "sites"):
            remedy += f" If they have other headers, name them with --{layout.what}-column NAME=HEADER. {SEE_CHECK}."
            _open_for_inspection(sheets[0], layout, table_options)
        raise InputError(
            f"{sheets[0].label} has no header with {layout.what} columns. {_describe_start(sheets[0])} {remedy}"
        )
    enough = min(most_known, _ENOUGH_KNOWN_COLUMNS)
    tables = []
    for sheet, header in zip(sheets, headers, strict=True):
        if header.known_columns >= enough:
            tables.append(_table_under(header, sheet, layout, table_options, condense))
        else:
            warn(f"{sheet.label} has no header with {layout.what} columns, and was passed over.")
    return tables


def _open_for_inspection(sheet: Sheet, layout: Layout, table_options: TableOptions) -> None:
    """Open the start of a sheet under its first full row, so that ``gridpcb check`` can show its columns."""
    widths = [len(_filled_places(row)) for row in sheet.rows[:_HEADER_ROWS]]
    if not any(widths):
        return
    position = widths.index(max(widths))
    header = _Header(cells=sheet.rows[position], position=position, known_columns=0)
    with quietly(), suppress(InputError):
        _table_under(header, replace(sheet, chunks=None), layout, table_options)


def _fewest_known_columns(layout: Layout) -> int:
    return min(_FEWEST_KNOWN_COLUMNS, len(layout.required))


def _without_templates(
    sheets: list[Sheet], headers: list[_Header], layout: Layout
) -> tuple[list[Sheet], list[_Header]]:
    """Return the sheets and their headers, less those with nothing under the header if another has rows."""
    fewest = _fewest_known_columns(layout)
    pairs = zip(sheets, headers, strict=True)
    kept = [(sheet, header) for sheet, header in pairs if header.known_columns < fewest or _has_rows(sheet, header)]
    if all(header.known_columns < fewest for _, header in kept):
        return sheets, headers
    return [sheet for sheet, _ in kept], [header for _, header in kept]


def _has_rows(sheet: Sheet, header: _Header) -> bool:
    first = _with_units_row(header, sheet).position + 1
    return any(_filled_places(row) for row in sheet.rows[first:])


def _has_content(sheet: Sheet) -> bool:
    return any(_filled_places(row) for row in sheet.rows)


def _filled_places(row: Row) -> list[int]:
    return [place for place, cell in enumerate(row) if as_text(cell)]


def _describe_start(sheet: Sheet) -> str:
    for row in sheet.rows:
        if any(row) and not (len(row) == 1 and _COMMENT_MARK.match(as_text(row[0]))):
            texts = [as_text(cell)[:_LONGEST_QUOTED] for cell in row]
            return f"Its first row is: {listed(texts, 12)}."
    return "It is empty."


def _best_header(sheet: Sheet, layout: Layout, table_options: TableOptions) -> _Header:
    """Return the header that names the most known columns, or the first of several that tie.

    Only where no row names two do the emissions of a wide table count as one.
    """
    best = _Header(cells=[], position=0, known_columns=0)
    wide: dict[int, _Header] = {}  # the first row with each number of such columns
    for position, row in enumerate(sheet.rows[:_HEADER_ROWS]):
        cells = _uncommented(row)
        known_columns = len(layout.match(cells, table_options).places)
        if known_columns > best.known_columns:
            best = _Header(cells=cells, position=position, known_columns=known_columns)
        if known_columns == 1 and layout.is_wide_title:
            count = sum(map(layout.is_wide_title, map(as_text, cells)))
            wide[count] = wide.get(count) or _Header(cells=cells, position=position, known_columns=2)
    if best.known_columns == 1 and max(wide, default=0) > 0:
        return wide[max(wide)]
    return best


def _uncommented(row: Row) -> Row:
    if row and isinstance(row[0], str):
        return [_COMMENT_MARK.sub("", row[0]), *row[1:]]
    return row


def _table_under(
    header: _Header, sheet: Sheet, layout: Layout, table_options: TableOptions, condense: Condense | None = None
) -> Table:
    header = _with_units_row(header, sheet)
    body = _Body(titles=tuple(header.cells), usable_width=_usable_width(sheet, header))
    first = header.position + 1
    cells = body.of_rows(sheet.lines[first:], sheet.rows[first:])
    if sheet.chunks is None:
        body.report_odd_rows(sheet)
    table = Table(sheet=sheet, cells=cells, header=header.cells, layout=layout, table_options=table_options)
    if sheet.chunks is not None:
        _add_chunks(table, body.of_chunks(sheet.chunks(), sheet), condense)
        body.report_odd_rows(sheet)
    return table


def _add_chunks(table: Table, chunks: Iterable[pd.DataFrame], condense: Condense | None) -> None:
    parts = []
    for part in chain([table], map(table.of_other_rows, chunks)):
        if condense:
            condense(part)
        parts.append(part.cells)
    table.cells = pd.concat(parts)


def _with_units_row(header: _Header, sheet: Sheet) -> _Header:
    """Return the header with any row of units under it merged in, as if it read "emission (kg)"."""
    below = header.position + 1
    if below >= len(sheet.rows):
        return header
    units = [as_text(cell).strip("()[]") for cell in sheet.rows[below]]
    if not is_row_of_units(units):
        return header
    titles = list(header.cells)
    for place, text in enumerate(units[: len(titles)]):
        unit = text.strip("-")
        if unit:
            titles[place] = with_unit(as_text(titles[place]), unit, sheet.label)
    return replace(header, cells=titles, position=below)


@dataclass(kw_only=True)
class _Body:
    """A body takes the rows under a header, without empty rows, comments, notes and repeated headers."""

    titles: tuple[object, ...]
    usable_width: int
    notes: list[int] = field(default_factory=list)  # by row number
    overlong: list[int] = field(default_factory=list)

    def of_rows(self, numbers: Iterable[int], given: Iterable[Row]) -> pd.DataFrame:
        """Return the rows of data among some rows, by row number."""
        width = len(self.titles)
        rows = []
        lines = []
        for line, row in zip(numbers, given, strict=True):
            if tuple(row) == self.titles:
                continue
            is_ordinary = len(row) == width == self.usable_width and _is_surely_data(row)
            if not is_ordinary:
                filled = _filled_places(row)
                if not filled or _is_comment(row, width):
                    continue
                if _is_note([as_text(row[place]) for place in filled], width):
                    self.notes.append(line)
                    continue
                if filled[-1] >= self.usable_width:
                    self.overlong.append(line)
                row = _fitted(row, width)
            rows.append(row)
            lines.append(line)
        return pd.DataFrame(rows, index=pd.Index(lines, dtype=int), columns=range(width), dtype=object)

    def of_chunks(self, chunks: Iterator[Chunk], sheet: Sheet) -> Iterator[pd.DataFrame]:
        """Yield the rows of data in each chunk of a text file, while a second thread parses the next."""

        def parse_next() -> ParsedChunk | None:
            chunk = next(chunks, None)
            return chunk and parsed(chunk, sheet.separator, len(self.titles))

        with ThreadPoolExecutor(1) as pool:
            coming = pool.submit(parse_next)
            while chunk := coming.result():
                coming = pool.submit(parse_next)
                yield self._of_chunk(chunk, sheet)

    def _of_chunk(self, chunk: ParsedChunk, sheet: Sheet) -> pd.DataFrame:
        """Return the rows of data in a chunk. Only those that may be something else are looked at one by one."""
        cells = chunk.cells
        is_odd = self._may_be_odd(cells.to_numpy())
        if not is_odd.any() and not chunk.left:
            return cells
        odd = dict(zip(cells.index[is_odd], cells[is_odd].to_numpy().tolist(), strict=True))
        for part in map(sheet.of_chunk, chunk.left):
            odd.update(zip(part.lines, part.rows, strict=True))
        lines = sorted(odd)
        return pd.concat([cells[~is_odd], self.of_rows(lines, map(odd.__getitem__, lines))]).sort_index()

    def _may_be_odd(self, cells: Array) -> Mask:
        """Return a mask of the rows that start as no data does, hold one cell alone, or are too long."""
        first, *others = cells.T
        starts = [text for text in set(first) if not text.isdigit() and _may_start_no_data(text)]
        is_odd = pd.Series(first, dtype=object).isin([*starts, self.titles[0]]).to_numpy(copy=True)
        standing_alone = np.arange(len(cells))
        for column in others:
            standing_alone = standing_alone[column[standing_alone] <= " "]
        is_odd[standing_alone] = True
        for column in others[self.usable_width - 1 :]:
            is_odd |= column != ""
        return is_odd

    def report_odd_rows(self, sheet: Sheet) -> None:
        """Raise an InputError for the rows that were too long, and warn of those that were taken for notes."""
        if self.overlong:
            raise InputError(
                f"{sheet.label}, row {listed(self.overlong)}: more cells than the header has. "
                f"Put quotation marks round any value that holds a {sheet.separator!r}."
            )
        if self.notes:
            warn(
                f"{sheet.label}, row {listed(self.notes)}: taken for a note or a sum under the table, and passed over."
            )


def _may_start_no_data(cell: str) -> bool:
    text = as_text(cell)
    return not text or folded(text) in _SUM_LABELS


def _usable_width(sheet: Sheet, header: _Header) -> int:
    """Return how many cells of a row may be filled.

    In a text file, a cell beyond the last title comes of a stray separator. In a workbook it is a remark.
    """
    if sheet.separator:
        return max(_filled_places(header.cells)) + 1
    return len(header.cells)


def _is_surely_data(row: Row) -> bool:
    """Return whether a row is full, or begins as no note or sum does.

    That is true of nearly all rows, which then need no look at each cell.
    """
    if "" not in row and as_text(row[-1]):
        return True
    first = as_text(row[0])
    return bool(first) and folded(first) not in _SUM_LABELS and any(map(as_text, row[1:]))


def _is_comment(row: Row, width: int) -> bool:
    first = as_text(row[0])
    return len(row) != width and first.startswith("#") and not is_error(first)


def _is_note(cells: list[str], width: int) -> bool:
    """Return whether a row is a footnote or a spreadsheet's sum of the columns, given its filled ``cells``."""
    first, *others = cells
    if folded(first) in _SUM_LABELS:
        return not any(_LETTER_OF_NO_NUMBER.search(cell.lower()) for cell in others)
    stands_alone = not others and width > 2
    return stands_alone and not _UNSPLIT_ROW.search(first)


def _fitted(row: Row, width: int) -> Row:
    padding = [""] * (width - len(row))
    return [*row[:width], *padding]


# --- Problems of several sheets


_ON_SHEET = re.compile(
    r"(?P<file>.+), sheet (?P<sheet>'[^']*'), rows? \d[\d, ]*(and \d+ more, )?(?P<fault>.+)", re.DOTALL
)


def once_for_all_sheets(problems: list[str]) -> list[str]:
    """Return the problems, with one that stands on several sheets of a workbook given once, and those sheets named."""
    firsts: dict[object, str] = {}
    sheets = defaultdict(list)
    for problem in problems:
        found = _ON_SHEET.fullmatch(problem)
        if not found:
            firsts[problem] = problem
            continue
        key = (found["file"], found["fault"])
        firsts.setdefault(key, problem)
        sheets[key].append(found["sheet"])
    for key, (_, *others) in sheets.items():
        if others:
            firsts[key] += f" The same holds on the sheets {listed(others, 4)}."
    return list(firsts.values())
