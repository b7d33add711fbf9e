"""Open a table, and find its header and body among titles, notes and sums.

Every table is opened through this module. It also warns of columns that were not read and look as if they matter.
"""

import os
import re
from dataclasses import dataclass, replace

import pandas as pd

from gridpcb.codes.text import folded
from gridpcb.codes.units import is_mass
from gridpcb.core import limits
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.files import existing
from gridpcb.core.types import TableSource
from gridpcb.readers.tables.files import FEWER_ROWS, Row, Sheet, is_error, read_sheets
from gridpcb.readers.tables.headers import (
    Layout,
    TableOptions,
    as_text,
    is_qualified_mass,
    is_row_of_units,
    split_title,
    with_unit,
    words,
)
from gridpcb.readers.tables.table import Table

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
    _Topic(pattern=r"fuels?|technology", settled_by=("emission", "fuel"), only_for=("capacity", "weight")),
    _Topic(pattern=r"capacit(?:y|ies)|mw\w*|size|weight", settled_by=("emission",), only_for=("capacity",)),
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


def from_sheets(sheets: list[Sheet], layout: Layout, table_options: TableOptions) -> list[Table]:
    """Return one table for each sheet that has the header, or raise an InputError if none has.

    A sheet that has content but no such header is skipped with a warning.
    """
    sheets = [sheet for sheet in sheets if _has_content(sheet)] or sheets[:1]
    headers = [_best_header(sheet, layout, table_options) for sheet in sheets]
    sheets, headers = _without_templates(sheets, headers, layout)
    most_known = max(header.known_columns for header in headers)
    if most_known < _fewest_known_columns(layout):
        remedy = f"It needs the columns {', '.join(layout.required)}."
        if layout.what in ("totals", "sites"):
            remedy += f" If they have other headers, name them with --{layout.what}-column NAME=HEADER."
        raise InputError(
            f"{sheets[0].label} has no header with {layout.what} columns. {_describe_start(sheets[0])} {remedy}"
        )
    enough = min(most_known, _ENOUGH_KNOWN_COLUMNS)
    tables = []
    for sheet, header in zip(sheets, headers, strict=True):
        if header.known_columns >= enough:
            tables.append(_table_under(header, sheet, layout, table_options))
        else:
            warn(f"{sheet.label} has no header with {layout.what} columns, and was passed over.")
    return tables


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
        if any(row):
            texts = [as_text(cell)[:_LONGEST_QUOTED] for cell in row]
            return f"Its first row is: {listed(texts, 12)}."
    return "It is empty."


def _best_header(sheet: Sheet, layout: Layout, table_options: TableOptions) -> _Header:
    """Return the header that names the most known columns, or the first of several that tie."""
    best = _Header(cells=[], position=0, known_columns=0)
    for position, row in enumerate(sheet.rows[:_HEADER_ROWS]):
        cells = _uncommented(row)
        known_columns = len(layout.match(cells, table_options).places)
        if known_columns > best.known_columns:
            best = _Header(cells=cells, position=position, known_columns=known_columns)
    return best


def _uncommented(row: Row) -> Row:
    if row and isinstance(row[0], str):
        return [_COMMENT_MARK.sub("", row[0]), *row[1:]]
    return row


def _table_under(header: _Header, sheet: Sheet, layout: Layout, table_options: TableOptions) -> Table:
    header = _with_units_row(header, sheet)
    return Table(
        sheet=sheet,
        cells=_body(sheet, header),
        header=header.cells,
        layout=layout,
        table_options=table_options,
    )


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


def _body(sheet: Sheet, header: _Header) -> pd.DataFrame:
    """Return the rows under the header by row number, without empty rows, comments, notes and repeated headers."""
    titles = tuple(header.cells)
    width = len(titles)
    usable_width = _usable_width(sheet, header)
    first = header.position + 1
    rows = []
    lines = []
    notes = []
    overlong = []
    for line, row in zip(sheet.lines[first:], sheet.rows[first:], strict=True):
        if tuple(row) == titles:
            continue
        is_ordinary = len(row) == width == usable_width and _is_surely_data(row)
        if not is_ordinary:
            filled = _filled_places(row)
            if not filled or _is_comment(row, width):
                continue
            if _is_note([as_text(row[place]) for place in filled], width):
                notes.append(line)
                continue
            if filled[-1] >= usable_width:
                overlong.append(line)
            row = _fitted(row, width)
        rows.append(row)
        lines.append(line)
    _report_odd_rows(sheet, overlong, notes)
    return pd.DataFrame(rows, index=lines, columns=range(width), dtype=object)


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


def _report_odd_rows(sheet: Sheet, overlong: list[int], notes: list[int]) -> None:
    if overlong:
        raise InputError(
            f"{sheet.label}, row {listed(overlong)}: more cells than the header has. "
            f"Put quotation marks round any value that holds a {sheet.separator!r}."
        )
    if notes:
        warn(f"{sheet.label}, row {listed(notes)}: taken for a note or a sum under the table, and passed over.")
