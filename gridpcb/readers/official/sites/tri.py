"""The US EPA's Toxics Release Inventory (TRI), as its basic data files."""

import numpy as np

from gridpcb.core.errors import InputError
from gridpcb.readers.layout import Layout, as_text
from gridpcb.readers.official.base import OfficialLayout, SiteRules
from gridpcb.readers.official.sites.lmop import country_of_state
from gridpcb.readers.reading import Reading, Selection
from gridpcb.readers.sheets import Sheet
from gridpcb.readers.table import Table

_TO_AIR = {"fugitive air": "5.1 - FUGITIVE AIR", "stack air": "5.2 - STACK AIR"}
_HEADERS = {"id": "TRIFD", "state": "ST", "pollutant": "CHEMICAL", "unit": "UNIT OF MEASURE"}
_SUMMARY_HEADERS = {"Chemical", "Point Source Air Emissions"}
_AS_TOTALS = (
    "--totals-column pollutant=Chemical --totals-column 'emission=Point Source Air Emissions' "
    "--totals-value country=US --totals-value unit=lb --totals-value year=YEAR"
)


class Tri(OfficialLayout):
    """A row for each facility and chemical, under numbered headers. Its release to air stands in two columns."""

    site_rules = SiteRules(lists_all_pollutants=True, blank_is_unknown=True)

    def tables_in(self, sheets: list[Sheet], layout: Layout, reading: Reading, selection: Selection) -> list[Table]:
        for sheet in sheets:
            if _is_summary(sheet, layout, reading):
                raise InputError(
                    f"{sheet.label} is TRI's sum for each chemical, and names no site. For the sites, give a TRI "
                    f"basic data file. To read its stack air as totals, give it with --totals and {_AS_TOTALS}."
                )
        return []

    def recognises(self, table: Table) -> bool:
        return any(map(table.has_header, _TO_AIR.values()))

    def prepare(self, table: Table) -> None:
        for name, title in _HEADERS.items():
            table.adopt(name, title)
        table.fill("country", table.text("state", country_of_state, blank="US"))
        if "emission" not in table:
            _add_up_releases_to_air(table)
        unused_air = table.find_unread(*_TO_AIR.values())
        table.pass_over([place for place in table.unread_places() if place not in unused_air])


def _is_summary(sheet: Sheet, layout: Layout, reading: Reading) -> bool:
    if not sheet.rows:
        return False
    header = sheet.rows[0]
    has_positions = not {"lon", "x"}.isdisjoint(layout.match(header, reading).places)
    return set(map(as_text, header)) >= _SUMMARY_HEADERS and not has_positions


def _add_up_releases_to_air(table: Table) -> None:
    for name, title in _TO_AIR.items():
        table.adopt(name, title)
    table.require(*_TO_AIR)
    parts = np.array([table.numbers(name, skip=("NA", ".")) for name in _TO_AIR])
    is_given = ~np.isnan(parts).all(axis=0)
    table.fill("emission", np.where(is_given, np.nansum(parts, axis=0), np.nan))
