"""The Annex I workbook of the LRTAP Convention: a sheet a year, NFR codes down, pollutants across."""

import re
from dataclasses import replace

import pandas as pd

from gridpcb.codes.countries import Regions
from gridpcb.codes.sectors import NATIONAL_TOTAL, source_name
from gridpcb.codes.text import folded
from gridpcb.core.errors import InputError, warn
from gridpcb.readers.reading import Reading
from gridpcb.readers.sheets import Sheet
from gridpcb.readers.table import Layout, Table, as_text

_HEADER = ["country", "year", "source", "pollutant", "emission", "unit"]


def units_row(sheet: Sheet) -> int | None:
    """The position of the row with "NFR Code" and the units, if this is such a sheet."""
    for position, row in enumerate(sheet.rows[:30]):
        keys = [folded(as_text(cell)) for cell in row[:5]]
        if position and len(keys) == 5 and keys[1] == "nfrcode" and keys[2] == "longname":
            return position
    return None


def annex_table(sheet: Sheet, layout: Layout, reading: Reading, regions: Regions, countries: list[str]) -> Table:
    """One sheet as a long table. It ends at the national total: all that follows is memo or repetition."""
    top = units_row(sheet) or 0
    country, year = _country(sheet, top, regions, countries), _year(sheet, top)
    names, units = ([as_text(cell) for cell in sheet.rows[k]] for k in (top - 1, top))
    columns = []
    for k in range(4, min(len(names), len(units))):
        if not names[k]:  # activity data follows after an empty column
            break
        columns.append(k)
    rows, lines, reported = [], [], set()
    for line, row in zip(sheet.lines[top + 1 :], sheet.rows[top + 1 :], strict=True):
        source = as_text(row[1]) if len(row) > 1 else ""
        is_total = source_name(source) == NATIONAL_TOTAL
        for k in columns:
            # The template's formula shows a total of 0 under a column that nobody filled in.
            if (
                source
                and k < len(row)
                and as_text(row[k])
                and (k in reported or not is_total or row[k] not in (0, "0"))
            ):
                rows.append([country, year, source, names[k], row[k], units[k]])
                lines.append(line)
                reported.add(k)
        if is_total:
            break
    cells = pd.DataFrame(rows, index=lines, columns=_HEADER, dtype=object)
    return Table(replace(sheet, form="Annex I workbook"), cells, _HEADER, layout, Reading(decimal=reading.decimal))


def _stated(sheet: Sheet, top: int, key: str) -> str:
    return next((as_text(row[1]) for row in sheet.rows[:top] if len(row) > 1 and folded(as_text(row[0])) == key), "")


def _year(sheet: Sheet, top: int) -> str:
    cell, name = _stated(sheet, top, "year"), sheet.name.strip()
    if re.fullmatch(r"\d{4}", name) and cell and cell != name:
        raise InputError(f"{sheet.label}: its year cell says {cell}. Make the cell and the sheet's name agree.")
    return cell or name


def _country(sheet: Sheet, top: int, regions: Regions, countries: list[str]) -> str:
    cell = _stated(sheet, top, "country")
    known = regions.find(cell)
    if known:
        return known
    file = sheet.label.removesuffix(f", sheet {sheet.name!r}")
    if len(countries) != 1:
        raise InputError(
            f"{file}: the country cell says {cell!r}, which is not a known country. "
            "Name the one country that it stands for with --countries, or bring its shape with --boundaries."
        )
    warn(f"{file}: the country cell says {cell!r}; its totals are spread over all of {countries[0]}.")
    return countries[0]
