"""Eurostat's TSV download of env_air_emis: codes parted by commas in the first cell, and then a cell a year."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import pandas as pd

from gridpcb.codes.sectors import GNFR, MEMO_SECTORS, NATIONAL_TOTAL, codes_under
from gridpcb.codes.text import folded
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.readers.layout import Layout, as_text
from gridpcb.readers.official.base import OfficialLayout
from gridpcb.readers.reading import Reading, Selection
from gridpcb.readers.sheets import Row, Sheet
from gridpcb.readers.table import Table

_LAST_DIMENSION = re.compile(r"(?P<name>\w+)\\time(_period)?", re.IGNORECASE)
_DIMENSIONS = {"geo": "country", "airpol": "pollutant", "airsect": "source", "src_nfr": "source", "unit": "unit"}
_HEADER_ROWS = 30
_UNITS = {"THS_T": "kt"}
_TOTALS = {"TOT_NAT": NATIONAL_TOTAL, "NFR_TOT_NAT": NATIONAL_TOTAL, "NFR_TOT_NAT_C": "COMPLIANCE TOTAL"}
_FLAGGED = re.compile(r"(?P<value>:|[-\d.,]+([eE][-+]?\d+)?)\s*(?P<flags>@?[a-zA-Z]*)")
_KEYS_OF_FLAGS = {"z": "NA", "c": "C"}  # not applicable, confidential
_UNKNOWN = "NE"
_NUMERALS = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii")
_NUMERAL = re.compile(r"(?<=\d[a-z])[iv]+|(?<=\()[iv]+")


class EurostatTsv(OfficialLayout):
    """A colon is a missing value, and letters after a value are flags."""

    def tables_in(self, sheets: list[Sheet], layout: Layout, reading: Reading, selection: Selection) -> list[Table]:
        tables = []
        for sheet in sheets:
            top = _header_row(sheet)
            if top is None:
                continue
            cells = _long_cells(sheet, top)
            table = Table(
                sheet=replace(sheet, form="Eurostat TSV"),
                cells=cells,
                header=list(cells.columns),
                layout=layout,
                reading=Reading(decimal=reading.decimal, values=reading.values),
            )
            table.expect_points("emission")
            _put_in_our_words(table)
            _set_negatives_aside(table, selection)
            tables.append(table)
        return tables


def _fields(row: Row) -> list[str]:
    """The same whether the line was cut at its tabs or at its commas. A spreadsheet may save semicolons."""
    texts = [as_text(cell) for cell in row]
    fields = re.split(r"[\t;]", "\t".join(texts))
    return [field.strip() for field in (*fields[0].split(","), *fields[1:])]


def _header_row(sheet: Sheet) -> int | None:
    for position, row in enumerate(sheet.rows[:_HEADER_ROWS]):
        if any(map(_LAST_DIMENSION.fullmatch, _fields(row))):
            return position
    return None


def _long_cells(sheet: Sheet, top: int) -> pd.DataFrame:
    titles = _fields(sheet.rows[top])
    count = next(place for place, title in enumerate(titles, 1) if _LAST_DIMENSION.fullmatch(title))
    dimensions = [title.partition("\\")[0].lower() for title in titles[:count]]
    rows = []
    lines = []
    for line, fields in _body(sheet, top, width=len(titles)):
        for year, cell in zip(titles[count:], fields[count:], strict=True):
            if year[:1].isdigit() and cell:
                rows.append([*fields[:count], year, cell])
                lines.append(line)
    header = [_DIMENSIONS.get(name, name) for name in dimensions]
    return pd.DataFrame(rows, index=lines, columns=[*header, "year", "emission"], dtype=object)


def _body(sheet: Sheet, top: int, width: int) -> Iterator[tuple[int, list[str]]]:
    header = _fields(sheet.rows[top])
    for line, row in zip(sheet.lines[top + 1 :], sheet.rows[top + 1 :], strict=True):
        fields = _fields(row)
        if not any(fields) or fields == header:
            continue
        missing = width - len(fields)
        if any(header[len(fields) :]) or any(fields[width:]):
            raise InputError(
                f"{sheet.label}, row {line}: {len(fields)} fields, where the header has {width}. "
                "Remove the row, or download the file again."
            )
        yield line, [*fields[:width], *[""] * missing]


def _put_in_our_words(table: Table) -> None:
    table.cells["emission"] = table.text("emission", _emission)
    if "source" in table:
        table.cells["source"] = table.text("source", _source)
    if "unit" in table:
        table.cells["unit"] = table.cells["unit"].replace(_UNITS)


def _emission(text: str) -> str:
    """A number or a notation key. Anything else stays, to be refused."""
    cell = _FLAGGED.fullmatch(text)
    if not cell:
        return text
    if cell["value"] != ":":
        return cell["value"]
    keys = [key for flag, key in _KEYS_OF_FLAGS.items() if flag in cell["flags"].lower()]
    return next(iter(keys), _UNKNOWN)


def _source(text: str) -> str:
    return _TOTALS.get(text.upper()) or _nfr_codes().get(folded(text), text)


@cache
def _nfr_codes() -> dict[str, str]:
    """Eurostat writes Roman numerals as digits: NFR1A3B2 is 1A3bii."""
    codes = {}
    for sector in (*GNFR, *MEMO_SECTORS):
        for code in codes_under(sector):
            in_digits = _NUMERAL.sub(lambda numeral: str(_NUMERALS.index(numeral[0]) + 1), code)
            codes[folded(f"NFR{in_digits}")] = code
    return codes


def _set_negatives_aside(table: Table, selection: Selection) -> None:
    """Eurostat has published a few, which should not keep the rest of the file from being used."""
    is_negative = table.matching("emission", re.compile(r"-[\d.]*[1-9][\d.]*").fullmatch) != ""
    table.cells.loc[is_negative, "emission"] = _UNKNOWN
    countries = pd.Series(table.text("country", selection.regions.code_or_blank))
    is_told = is_negative & countries.isin(selection.countries or countries).to_numpy()
    if is_told.any():
        warn(f"{table.label}, row {listed(table.cells.index[is_told])}: a negative emission was taken as unknown.")
