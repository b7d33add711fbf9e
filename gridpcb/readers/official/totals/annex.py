"""The Annex I workbook of the LRTAP Convention: a sheet a year, NFR codes down, pollutants across."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from gridpcb.codes.sectors import NATIONAL_TOTAL, source_name
from gridpcb.codes.text import folded
from gridpcb.core.errors import InputError, warn
from gridpcb.readers.layout import Layout, as_text
from gridpcb.readers.official.base import OfficialLayout, value_beside
from gridpcb.readers.reading import Reading, Selection
from gridpcb.readers.sheets import Row, Sheet
from gridpcb.readers.table import Table

_HEADER = ["country", "year", "source", "pollutant", "emission", "unit"]
_HEADER_ROWS = 30  # how far down the row of units is looked for
_CODE_COLUMN = 1
_NAME_COLUMN = 2
_FIRST_POLLUTANT_COLUMN = 4


class _Column(NamedTuple):
    place: int
    pollutant: str
    unit: str


class _Entry(NamedTuple):
    line: int
    source: str
    column: _Column
    emission: object


class AnnexI(OfficialLayout):
    """Each sheet becomes a long table. It ends at the national total: all that follows is memo or repetition."""

    def tables_in(self, sheets: list[Sheet], layout: Layout, reading: Reading, selection: Selection) -> list[Table]:
        tables = []
        for sheet in sheets:
            top = _units_row(sheet)
            if top is None:
                continue
            table = Table(
                sheet=replace(sheet, form="Annex I workbook"),
                cells=_long_cells(sheet, top, selection),
                header=_HEADER,
                layout=layout,
                reading=Reading(decimal=reading.decimal),
            )
            tables.append(table)
        return tables


def _units_row(sheet: Sheet) -> int | None:
    """The position of the row with "NFR Code" and the units, if this is such a sheet. Pollutants stand above it."""
    for position, row in enumerate(sheet.rows[1:_HEADER_ROWS], 1):
        if len(row) <= _FIRST_POLLUTANT_COLUMN:
            continue
        code_title = folded(_text_at(row, _CODE_COLUMN))
        name_title = folded(_text_at(row, _NAME_COLUMN))
        if code_title == "nfrcode" and name_title == "longname":
            return position
    return None


def _text_at(row: Row, place: int) -> str:
    if place < len(row):
        return as_text(row[place])
    return ""


def _long_cells(sheet: Sheet, top: int, selection: Selection) -> pd.DataFrame:
    entries = list(_entries(sheet, top))
    if not entries:  # a template that nobody filled in need not name a country or a year
        return pd.DataFrame(columns=_HEADER, dtype=object)
    country = _country(sheet, top, selection)
    year = _year(sheet, top)
    rows = []
    lines = []
    for line, source, column, emission in entries:
        rows.append([country, year, source, column.pollutant, emission, column.unit])
        lines.append(line)
    return pd.DataFrame(rows, index=lines, columns=_HEADER, dtype=object)


def _entries(sheet: Sheet, top: int) -> Iterator[_Entry]:
    """The cells that are filled in, down to the national total."""
    columns = _pollutant_columns(names=sheet.rows[top - 1], units=sheet.rows[top])
    reported = set()
    first = top + 1
    for line, row in zip(sheet.lines[first:], sheet.rows[first:], strict=True):
        source = _text_at(row, _CODE_COLUMN)
        if not source:
            continue
        is_total = source_name(source) == NATIONAL_TOTAL
        filled = [column for column in columns if _text_at(row, column.place)]
        for column in filled:
            emission = row[column.place]
            # The template's formula shows a total of 0 under a column that nobody filled in.
            is_empty_sum = is_total and column not in reported and emission in (0, "0")
            if not is_empty_sum:
                reported.add(column)
                yield _Entry(line=line, source=source, column=column, emission=emission)
        if is_total:
            return


def _pollutant_columns(names: Row, units: Row) -> list[_Column]:
    columns = []
    for place in range(_FIRST_POLLUTANT_COLUMN, len(units)):
        pollutant = _text_at(names, place)
        if not pollutant:  # activity data follows after an empty column
            break
        column = _Column(place=place, pollutant=pollutant, unit=as_text(units[place]))
        columns.append(column)
    return columns


def _year(sheet: Sheet, top: int) -> str:
    stated = value_beside("year", sheet.rows[:top])
    name = sheet.name.strip()
    if not stated:
        return name
    if re.fullmatch(r"\d{4}", name) and stated != name:
        raise InputError(f"{sheet.label}: its year cell says {stated}. Make the cell and the sheet's name agree.")
    return stated


def _country(sheet: Sheet, top: int, selection: Selection) -> str:
    stated = value_beside("country", sheet.rows[:top])
    known = selection.regions.find(stated)
    if known:
        return known
    file = sheet.label.removesuffix(f", sheet {sheet.name!r}")
    if len(selection.countries) != 1:
        raise InputError(
            f"{file}: the country cell says {stated!r}, which is not a known country. "
            "Name the one country that it stands for with --countries, or bring its shape with --boundaries."
        )
    country = selection.countries[0]
    warn(f"{file}: the country cell says {stated!r}; its totals are spread over all of {country}.")
    return country
