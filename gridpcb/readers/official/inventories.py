"""Read national totals in the official layouts of LRTAP Annex I, EDGAR, CEDS, the EEA, Eurostat and WebDab."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from gridpcb.codes.countries import EMEP_HOMONYMS
from gridpcb.codes.sectors import GNFR, MEMO_SECTORS, NATIONAL_TOTAL, codes_under, source_name
from gridpcb.codes.text import folded
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.readers.nomenclature import mark_parts
from gridpcb.readers.official.layout import OfficialLayout, value_beside
from gridpcb.readers.tables.files import Row, Sheet
from gridpcb.readers.tables.headers import Layout, Selection, Spellings, TableOptions, as_text
from gridpcb.readers.tables.opening import from_sheets
from gridpcb.readers.tables.table import Table

# --- LRTAP Annex I


_HEADER = ["country", "year", "source", "pollutant", "emission", "unit"]
_ANNEX_HEADER_ROWS = 30  # how far down the row of units is looked for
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
    """The Annex I workbook of the LRTAP Convention has a sheet per year, NFR codes down and pollutants across.

    Each sheet becomes a long table. It ends at the national total: all that follows is memo items or repetition.
    """

    def tables_in(
        self, sheets: list[Sheet], layout: Layout, table_options: TableOptions, selection: Selection
    ) -> list[Table]:
        """Return a long table for each Annex I sheet, with a row for each emission that is filled in."""
        tables = []
        for sheet in sheets:
            top = _units_row(sheet)
            if top is None:
                continue
            table = Table(
                sheet=replace(sheet, form="Annex I workbook"),
                cells=_annex_cells(sheet.whole(), top, selection, table_options),
                header=_HEADER,
                layout=layout,
                table_options=replace(table_options, columns={}, values={}),
            )
            tables.append(table)
        return tables


def _units_row(sheet: Sheet) -> int | None:
    """Return the position of the row with "NFR Code" and the units, or None if the sheet is not Annex I.

    The pollutants stand in the row above it.
    """
    for position, row in enumerate(sheet.rows[1:_ANNEX_HEADER_ROWS], 1):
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


def _annex_cells(sheet: Sheet, top: int, selection: Selection, table_options: TableOptions) -> pd.DataFrame:
    entries = list(_entries(sheet, top))
    if not entries:  # a template that nobody filled in need not name a country or a year
        return pd.DataFrame(columns=_HEADER, dtype=object)
    country = table_options.overrides.get("country") or _country(sheet, top, selection)
    year = _year(sheet, top)
    rows = []
    lines = []
    for line, source, column, emission in entries:
        rows.append([country, year, source, column.pollutant, emission, column.unit])
        lines.append(line)
    return pd.DataFrame(rows, index=lines, columns=_HEADER, dtype=object)


def _entries(sheet: Sheet, top: int) -> Iterator[_Entry]:
    """Yield the emission cells that are filled in, down to and including the national total."""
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
    """Return the year in the sheet's year cell, or else the sheet's name. Raise an InputError if they disagree."""
    stated = value_beside("year", sheet.rows[:top])
    name = sheet.name.strip()
    if not stated:
        return name
    if re.fullmatch(r"\d{4}", name) and stated != name:
        raise InputError(f"{sheet.label}: its year cell says {stated}. Make the cell and the sheet's name agree.")
    return stated


def _country(sheet: Sheet, top: int, selection: Selection) -> str:
    """Return the code of the sheet's country or, if that is unknown, of the run's only country, with a warning."""
    stated = value_beside("country", sheet.rows[:top])
    known = selection.regions.find(stated)
    if known:
        return known
    file = sheet.file
    if len(selection.countries) != 1:
        raise InputError(
            f"{file}: the country cell says {stated!r}, which is not a known country. "
            "Name the one country that it stands for with --countries, or bring its shape with --boundaries."
        )
    country = selection.countries[0]
    warn(f"{file}: the country cell says {stated!r}; its totals are spread over all of {country}.")
    return country


# --- EDGAR


_COUNTRY = "Country_code_A3"
_CODES_2006 = "ipcc_code_2006_for_standard_report"
_CODES_1996 = "ipcc_code_1996_for_standard_report"
_FUEL = "fossil_bio"
_YEAR = re.compile(r"Y[_ ]\d{4}", re.IGNORECASE)
_HEADING_ROWS = 30
_STATED = {"unit": "unit", "compound": "pollutant"}  # a label above the table -> our column


class Edgar(OfficialLayout):
    """EDGAR, the JRC's global inventory, has a column per year, and fossil and bio fuels on rows of their own.

    This layout reads its workbooks, and their sheets saved as CSV. A workbook holds the same mass three times.
    """

    headers: ClassVar[Spellings] = {"country": [_COUNTRY], "source": [_CODES_2006, _CODES_1996]}
    may_have_subtotals = False

    def tables_in(
        self, sheets: list[Sheet], layout: Layout, table_options: TableOptions, selection: Selection
    ) -> list[Table]:
        """Return the tables of a workbook's sectors by the newer IPCC codes, and of the national totals to check them.

        With fewer than two of EDGAR's sheets nothing is repeated, so the list is empty and the file is opened as a
        plain one.
        """
        own = list(filter(_is_edgars, sheets))
        if len(own) < 2:
            return []
        for sheet in sheets:
            if not _is_edgars(sheet) and any(map(any, sheet.rows)):
                warn(f"{sheet.label} is not one of EDGAR's tables, and was passed over.")
        tables = []
        for sheet in _without_repeats(own, table_options):
            tables += from_sheets([sheet], layout, table_options)
        return tables

    def recognises(self, table: Table) -> bool:
        """Return whether a table has EDGAR's country header and a year column such as ``Y_2020``."""
        return table.has_header(_COUNTRY) and any(map(_YEAR.fullmatch, table.header))

    def prepare(self, table: Table) -> None:
        """Fill in the unit and pollutant stated above the table, and mark fossil and bio rows as parts of one total.

        A table with no source column holds national totals.
        """
        for row in table.sheet.rows[:_HEADING_ROWS]:
            if len(row) > 1 and as_text(row[1]):
                _fill_stated(table, label=as_text(row[0]), value=as_text(row[1]))
        table.fill("source", NATIONAL_TOTAL)
        _add_up_fuels(table, _FUEL)


def _add_up_fuels(table: Table, title: str) -> None:
    table.map_column("fuel", title)
    if "fuel" in table:
        mark_parts(table, table.text("fuel"))


def _is_edgars(sheet: Sheet) -> bool:
    return _has_title(sheet, _COUNTRY) and any(map(_YEAR.fullmatch, _heading_texts(sheet)))


def _without_repeats(sheets: list[Sheet], table_options: TableOptions) -> list[Sheet]:
    """Return the sheets, less those by the IPCC's 1996 codes if one has the 2006 codes.

    A column that the user names for the sources settles which sheet is meant.
    """
    named = [
        sheet
        for sheet in sheets
        if "source" in table_options.columns and _has_title(sheet, table_options.columns["source"])
    ]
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


# --- CEDS


_CEDS_YEAR = re.compile(r"X\d{4}")
_CEDS_MEMO_ITEM = re.compile(r"(6B|11[A-C])_.*")
_CEDS_UNIT = re.compile(r"^kt[A-Z]\w*$")  # such as ktSO2


class Ceds(OfficialLayout):
    """CEDS, the Community Emissions Data System, has a column per year, and its pollutant under the header ``em``.

    Its country "global" is no sum. It holds what belongs to no country: international shipping, and aviation.
    """

    headers: ClassVar[Spellings] = {"pollutant": ["em"]}

    def recognises(self, table: Table) -> bool:
        """Return whether a table has the header ``em`` and a year column such as ``X2020``."""
        return table.has_header("em") and any(map(_CEDS_YEAR.fullmatch, table.header))

    def prepare(self, table: Table) -> None:
        """Give "global" the code for ships or for aircraft, add up the fuels, and mark the memo items."""
        table.require("country")
        is_global = table.text("country", str.lower) == "global"
        is_aviation = table.matching("source", lambda text: "aviation" in text.lower()) != ""
        table.cells.loc[is_global, "country"] = np.where(is_aviation[is_global], "AIR", "SEA")
        if "source" in table:
            table.cells["source"] = table.text("source", lambda text: _CEDS_MEMO_ITEM.sub(r"\g<0> (memo)", text))
        if "unit" in table:
            table.cells["unit"] = table.text("unit", lambda text: _CEDS_UNIT.sub("kt", text))
        _add_up_fuels(table, "fuel")


# --- European Environment Agency


class EeaTotals(OfficialLayout):
    """The European Environment Agency's table holds the totals reported to the LRTAP Convention.

    It has the headers of a plain table, but notation keys stand in a column of their own, beside an empty emission.
    """

    def recognises(self, table: Table) -> bool:
        """Return whether a table has a column of notation keys as well as one of emissions."""
        return "notation" in table and "emission" in table

    def prepare(self, table: Table) -> None:
        """Fill each empty emission with the notation key beside it."""
        table.cells["emission"] = table.cells["emission"].mask(table.is_blank("emission"), table.cells["notation"])


# --- Eurostat


_LAST_DIMENSION = re.compile(r"(?P<name>\w+)\\time(_period)?", re.IGNORECASE)
_DIMENSIONS = {"geo": "country", "airpol": "pollutant", "airsect": "source", "src_nfr": "source", "unit": "unit"}
_EUROSTAT_HEADER_ROWS = 30
_UNITS = {"THS_T": "kt"}
_TOTALS = {"TOT_NAT": NATIONAL_TOTAL, "NFR_TOT_NAT": NATIONAL_TOTAL, "NFR_TOT_NAT_C": "COMPLIANCE TOTAL"}
_FLAGGED = re.compile(r"(?P<value>:|[-\d.,]+([eE][-+]?\d+)?)\s*(?P<flags>@?[a-zA-Z]*)")
_KEYS_OF_FLAGS = {"z": "NA", "c": "C"}  # not applicable, confidential
_UNKNOWN = "NE"
_NUMERALS = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii")
_NUMERAL = re.compile(r"(?<=\d[a-z])[iv]+|(?<=\()[iv]+")


class EurostatTsv(OfficialLayout):
    """Eurostat's TSV download of env_air_emis has comma-separated codes in the first cell, then a cell per year.

    A colon is a missing value, and letters after a value are flags.
    """

    def tables_in(
        self, sheets: list[Sheet], layout: Layout, table_options: TableOptions, selection: Selection
    ) -> list[Table]:
        """Return a long table for each of Eurostat's sheets, with its codes, units and flags translated."""
        tables = []
        for sheet in sheets:
            top = _header_row(sheet)
            if top is None:
                continue
            cells = _eurostat_cells(sheet.whole(), top)
            table = Table(
                sheet=replace(sheet, form="Eurostat TSV"),
                cells=cells,
                header=list(cells.columns),
                layout=layout,
                table_options=replace(table_options, columns={}),
            )
            table.expect_points("emission")
            _put_in_our_words(table)
            _set_negatives_aside(table, selection)
            tables.append(table)
        return tables


def _fields(row: Row) -> list[str]:
    """Return a row's fields, whether the line was split at its tabs or at its commas.

    Semicolons count as tabs, since a spreadsheet may save them.
    """
    texts = [as_text(cell) for cell in row]
    fields = re.split(r"[\t;]", "\t".join(texts))
    return [field.strip() for field in (*fields[0].split(","), *fields[1:])]


def _header_row(sheet: Sheet) -> int | None:
    for position, row in enumerate(sheet.rows[:_EUROSTAT_HEADER_ROWS]):
        if any(map(_LAST_DIMENSION.fullmatch, _fields(row))):
            return position
    return None


def _eurostat_cells(sheet: Sheet, top: int) -> pd.DataFrame:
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
    """Return a cell as a number without its flags, or as a notation key. Other text stays, to be refused later."""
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
    """Return the NFR code for each of Eurostat's folded codes.

    Eurostat writes Roman numerals as digits: NFR1A3B2 is 1A3bii.
    """
    codes = {}
    for sector in (*GNFR, *MEMO_SECTORS):
        for code in codes_under(sector):
            in_digits = _NUMERAL.sub(lambda numeral: str(_NUMERALS.index(numeral[0]) + 1), code)
            codes[folded(f"NFR{in_digits}")] = code
    return codes


def _set_negatives_aside(table: Table, selection: Selection) -> None:
    """Replace negative emissions with NE, and warn of those in the selected countries.

    Eurostat has published a few, which should not keep the rest of the file from being used.
    """
    is_negative = table.matching("emission", re.compile(r"-[\d.,]*[1-9][\d.,]*([eE][-+]?\d+)?").fullmatch) != ""
    table.cells.loc[is_negative, "emission"] = _UNKNOWN
    countries = pd.Series(table.text("country", selection.regions.code_or_blank))
    is_told = is_negative & countries.isin(selection.countries or countries).to_numpy()
    if is_told.any():
        warn(f"{table.label}, row {listed(table.cells.index[is_told])}: a negative emission was taken as unknown.")


# --- EMEP WebDab


_EMISSION_HEADER = "number/flag"
_PROJECTED_YEAR = re.compile(r"\d{4}p")


class WebDab(OfficialLayout):
    """An export from WebDab, EMEP's emission database, has semicolons as separators but decimal points.

    Projections stand among the reported years.
    """

    headers: ClassVar[Spellings] = {"emission": [_EMISSION_HEADER]}

    def recognises(self, table: Table) -> bool:
        """Return whether a table has WebDab's ``NUMBER/FLAG`` header and a year column."""
        return table.has_header(_EMISSION_HEADER) and "year" in table

    def prepare(self, table: Table) -> None:
        """Expect decimal points, translate EMEP's country codes that clash with ISO's, and drop projected years."""
        table.expect_points("emission")
        if table.has_header("iso2"):
            table.cells["country"] = table.cells["country"].replace(EMEP_HOMONYMS)
        years = table.matching("year", _PROJECTED_YEAR.fullmatch)
        is_projected = years != ""
        if is_projected.any():
            projected = sorted(years[is_projected])
            warn(f"{table.label}: projections were left out ({listed(projected)}). To use one, remove its p.")
        table.leave_out(is_projected, "projections")


# --- List of layouts


# The layouts are tried, and their headers rank, in this order.
INVENTORY_LAYOUTS: list[OfficialLayout] = [
    AnnexI(),
    WebDab(),
    EeaTotals(),
    Edgar(),
    Ceds(),
    EurostatTsv(),
]
