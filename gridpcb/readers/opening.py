"""The one way into every table: find its header and body among titles, notes and sums."""

import os
import re
from typing import Any

import pandas as pd

from gridpcb.codes.text import folded
from gridpcb.codes.units import is_mass
from gridpcb.core import limits
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.files import existing
from gridpcb.readers.reading import Reading
from gridpcb.readers.sheets import Sheet, read_sheets
from gridpcb.readers.table import Layout, Table, as_text

_HEADER_ROWS = 60
_OTHER_UNIT = re.compile(r"|-|°\s?[NEC]?|deg\w*|m[2²]?|h|year|[uµ]g/g", re.IGNORECASE)


def load_sheets(source: Any, what: str, reading: Reading) -> list[Sheet]:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{what} must be a path or a DataFrame, not a {type(source).__name__}.")
    return read_sheets(existing(source, what), reading.encoding)


def read_tables(source: Any, layout: Layout, reading: Reading) -> list[Table]:
    """One table for a text file or a DataFrame, and one for each sheet of a workbook that has the header."""
    if isinstance(source, pd.DataFrame):
        return [from_frame(source, f"the {layout.what} DataFrame", layout, reading)]
    return from_sheets(load_sheets(source, layout.what, reading), layout, reading)


def from_frame(frame: pd.DataFrame, label: str, layout: Layout, reading: Reading, form: str = "table") -> Table:
    limits.require(len(frame), limits.TABLE_ROWS, f"Rows in {label}", "Keep only the rows that you need.")
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    cells = pd.DataFrame(frame)
    narrow = dict.fromkeys(cells.select_dtypes("float32"), str)  # read as the decimals that they stand for
    cells = cells.astype(narrow).astype(dict.fromkeys(narrow, float)).astype(object).set_axis(range(1, len(frame) + 1))
    return Table(Sheet(label, [], [], form), cells, list(frame.columns), layout, reading)


def from_sheets(sheets: list[Sheet], layout: Layout, reading: Reading) -> list[Table]:
    sheets = [sheet for sheet in sheets if any(as_text(cell) for row in sheet.rows for cell in row)] or sheets[:1]
    headers = [_header(sheet, layout, reading) for sheet in sheets]
    best = max(score for score, _, _ in headers)
    if best < min(2, len(layout.required)):
        first = next((row for row in sheets[0].rows if any(row)), None)
        seen = f"Its first row is: {listed((as_text(cell)[:40] for cell in first), 12)}." if first else "It is empty."
        raise InputError(
            f"{sheets[0].label} has no header with {layout.what} columns. {seen} "
            f"It needs the columns {', '.join(layout.required)}."
        )
    tables = []
    for sheet, (score, position, header) in zip(sheets, headers, strict=True):
        if score >= min(best, 3):
            position, header = _with_units_row(sheet, position, header)
            tables.append(Table(sheet, _body(sheet, position, header), header, layout, reading))
        else:
            warn(f"{sheet.label} has no header with {layout.what} columns, and was passed over.")
    return tables


def _header(sheet: Sheet, layout: Layout, reading: Reading) -> tuple[int, int, list[Any]]:
    """The number of known columns in the row that names the most, that row's position, and its cells."""
    best: tuple[int, int, list[Any]] = (0, 0, [])
    for position, row in enumerate(sheet.rows[:_HEADER_ROWS]):
        if row and isinstance(row[0], str):
            row = [re.sub(r"^#\s*(Format:)?", "", row[0]), *row[1:]]
        score = len(layout.match(row, reading)[0])
        if score > best[0]:
            best = (score, position, row)
    return best


def _with_units_row(sheet: Sheet, position: int, header: list[Any]) -> tuple[int, list[Any]]:
    """Take a row of units under the header into it, as if it read "emission (kg)"."""
    below = [as_text(cell).strip("()[]") for row in sheet.rows[position + 1 : position + 2] for cell in row]
    if not any(below) or not all(_OTHER_UNIT.fullmatch(cell) or is_mass(cell) for cell in below):
        return position, header
    units = [cell.strip("-") for cell in below] + [""] * len(header)
    return position + 1, [
        f"{as_text(title)} ({unit})" if unit else title for title, unit in zip(header, units, strict=False)
    ]


def _is_note(cells: list[str], width: int) -> bool:
    """A footnote, or a spreadsheet's sum of the columns. ``cells`` are those of a row that are filled."""
    if folded(cells[0]) in ("total", "sum", "grandtotal"):
        return not any(re.search("[a-df-z]", cell.lower()) for cell in cells[1:])
    return len(cells) == 1 and width > 2 and not re.search(r"\d.*[,;\t]|[,;\t].*\d.*[,;\t]", cells[0])


def _body(sheet: Sheet, position: int, header: list[Any]) -> pd.DataFrame:
    """The rows under the header, without empty rows, comments, footnotes and repeats of the header."""
    width, rows, lines, notes, overlong = len(header), [], [], [], []
    named = max(k for k, title in enumerate(header) if as_text(title)) + 1 if sheet.separator else width
    for line, row in zip(sheet.lines[position + 1 :], sheet.rows[position + 1 :], strict=True):
        if len(row) != width or named < width or "" in row or not as_text(row[-1]) or row == header:
            filled = [k for k, cell in enumerate(row) if as_text(cell)]
            if not filled or row == header or (len(row) != width and as_text(row[0]).startswith("#")):
                continue
            if _is_note([as_text(row[k]) for k in filled], width):
                notes.append(line)
                continue
            if filled[-1] >= named:
                overlong.append(line)
            row = (row + [""] * width)[:width]
        rows.append(row)
        lines.append(line)
    if overlong:
        raise InputError(
            f"{sheet.label}, row {listed(overlong)}: more cells than the header has. "
            f"Put quotation marks round any value that holds a {sheet.separator!r}."
        )
    if notes:
        warn(f"{sheet.label}, row {listed(notes)}: taken for a note or a sum under the table, and passed over.")
    return pd.DataFrame(rows, index=lines, columns=range(width), dtype=object)


def refuse_broken_lines(table: Table) -> None:
    if table.sheet.broken:
        raise InputError(
            f"{table.label}, row {listed(table.sheet.broken)}: a quotation mark is not closed. "
            "Close it, or remove the row."
        )


def read_one(source: Any, layout: Layout, reading: Reading) -> Table:
    """A table that must stand on one sheet, with all its required columns."""
    table, *others = read_tables(source, layout, reading)
    if others:
        raise InputError(f"{table.label} and {others[0].label} both hold a {layout.what} table. Keep one.")
    refuse_broken_lines(table)
    table.require(*layout.required)
    if not len(table):
        raise InputError(f"{table.label} has a header and no rows. Add the rows.")
    return table
