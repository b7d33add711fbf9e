"""The workbooks of EDGAR, the JRC's global inventory, and their sheets saved as CSV."""

import re
from typing import ClassVar

from gridpcb.codes.sectors import NATIONAL_TOTAL
from gridpcb.codes.text import folded
from gridpcb.core.errors import warn
from gridpcb.readers.layout import Layout, Spellings, as_text
from gridpcb.readers.official.base import OfficialLayout
from gridpcb.readers.opening import from_sheets
from gridpcb.readers.parts import mark_parts
from gridpcb.readers.reading import Reading, Selection
from gridpcb.readers.sheets import Sheet
from gridpcb.readers.table import Table

_COUNTRY = "Country_code_A3"
_CODES_2006 = "ipcc_code_2006_for_standard_report"
_CODES_1996 = "ipcc_code_1996_for_standard_report"
_FUEL = "fossil_bio"
_YEAR = re.compile(r"Y[_ ]\d{4}", re.IGNORECASE)
_HEADING_ROWS = 30
_STATED = {"unit": "unit", "compound": "pollutant"}  # a label above the table -> our column


class Edgar(OfficialLayout):
    """A column a year, with fossil and bio fuels on rows of their own. A workbook holds the same mass three times."""

    headers: ClassVar[Spellings] = {"country": [_COUNTRY], "source": [_CODES_2006, _CODES_1996]}

    def tables_in(self, sheets: list[Sheet], layout: Layout, reading: Reading, selection: Selection) -> list[Table]:
        """The sectors by the newer codes, and the national totals to check them."""
        own = list(filter(_is_edgars, sheets))
        if len(own) < 2:
            return []
        for sheet in sheets:
            if not _is_edgars(sheet) and any(map(any, sheet.rows)):
                warn(f"{sheet.label} is not one of EDGAR's tables, and was passed over.")
        tables = []
        for sheet in _without_repeats(own, reading):
            tables += from_sheets([sheet], layout, reading)
        return tables

    def recognises(self, table: Table) -> bool:
        return table.has_header(_COUNTRY) and any(map(_YEAR.fullmatch, table.header))

    def prepare(self, table: Table) -> None:
        for row in table.sheet.rows[:_HEADING_ROWS]:
            if len(row) > 1 and as_text(row[1]):
                _fill_stated(table, label=as_text(row[0]), value=as_text(row[1]))
        table.fill("source", NATIONAL_TOTAL)
        for place, title in enumerate(table.header):
            if folded(title) == folded(_FUEL) and place in table.cells:
                mark_parts(table, table.cells[place].map(as_text).to_numpy(dtype=object))


def _is_edgars(sheet: Sheet) -> bool:
    return _has_title(sheet, _COUNTRY) and any(map(_YEAR.fullmatch, _heading_texts(sheet)))


def _without_repeats(sheets: list[Sheet], reading: Reading) -> list[Sheet]:
    """A column that the user names for the sources settles which sheet is meant."""
    named = [sheet for sheet in sheets if "source" in reading.columns and _has_title(sheet, reading.columns["source"])]
    if named:
        return named
    if any(_has_title(sheet, _CODES_2006) for sheet in sheets):
        return [sheet for sheet in sheets if not _has_title(sheet, _CODES_1996)]
    return sheets


def _has_title(sheet: Sheet, title: str) -> bool:
    return folded(title) in map(folded, _heading_texts(sheet))


def _heading_texts(sheet: Sheet) -> list[str]:
    return [cell for row in sheet.rows[:_HEADING_ROWS] for cell in row if isinstance(cell, str)]


def _fill_stated(table: Table, label: str, value: str) -> None:
    name = _STATED.get(folded(label))
    if name:
        table.fill(name, value)
