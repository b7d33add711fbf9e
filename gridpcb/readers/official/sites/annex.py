"""The Annex VI workbook of the LRTAP Convention: large point sources down, pollutants across."""

from typing import ClassVar

from gridpcb.core.errors import warn
from gridpcb.readers.layout import Layout, Spellings, as_text
from gridpcb.readers.official.base import OfficialLayout, SiteRules, value_beside
from gridpcb.readers.opening import from_sheets
from gridpcb.readers.reading import Reading, Selection
from gridpcb.readers.sheets import Sheet
from gridpcb.readers.table import Table
from gridpcb.readers.unread import has_mass_unit

_HEADER_ROWS = 60


class AnnexVI(OfficialLayout):
    """The country and the year stand above the table, and a blank is no emission."""

    headers: ClassVar[Spellings] = {"name": ["lps"], "id": ["e-prtr/prtr facility id"]}
    site_rules = SiteRules(lists_all_pollutants=True, blank_is_none=True)

    def tables_in(self, sheets: list[Sheet], layout: Layout, reading: Reading, selection: Selection) -> list[Table]:
        if not any(map(_has_the_header, sheets)):
            return []
        sheets = [sheet for sheet in sheets if sheet.name != "Introduction" or _has_the_header(sheet)]
        tables = from_sheets(sheets, layout, reading)
        for table in tables:
            _fill_country(table, selection)
            year = _stated(table.sheet, "year")
            if year:
                table.fill("year", year)
        return tables

    def recognises(self, table: Table) -> bool:
        return table.has_header("LPS") and table.has_header("GNFR")

    def settle(self, table: Table) -> None:
        """The template's other pollutants need no warning, unless the user has picked one column by hand."""
        if "emission" not in table.reading.columns:
            unread = table.unread_places()
            table.pass_over([place for place, title in unread.items() if has_mass_unit(title)])


def _has_the_header(sheet: Sheet) -> bool:
    return any({"LPS", "GNFR"} <= set(map(as_text, row)) for row in sheet.rows[:_HEADER_ROWS])


def _stated(sheet: Sheet, key: str) -> str:
    """The colon tells a label from the header of a column."""
    labelled = [row for row in sheet.rows[:_HEADER_ROWS] if row and as_text(row[0]).endswith(":")]
    return value_beside(key, labelled)


def _fill_country(table: Table, selection: Selection) -> None:
    stated = _stated(table.sheet, "country")
    if not stated or "country" in table:
        return
    if selection.regions.find(stated):
        table.fill("country", stated)
    else:
        warn(f"{table.label}: the country cell says {stated!r}, which is not known. Each site counts where it lies.")
