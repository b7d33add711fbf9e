"""The landfill workbook of the US EPA's Landfill Methane Outreach Program (LMOP)."""

from typing import ClassVar

from gridpcb.codes.sectors import LANDFILL
from gridpcb.readers.layout import Spellings
from gridpcb.readers.official.base import OfficialLayout
from gridpcb.readers.table import Table

_TERRITORIES = ("PR", "GU", "VI", "AS", "MP")  # these have ISO codes of their own
_STATUS = "Current Landfill Status"  # not read, and worth a warning: some closed landfills have no closure year


class Lmop(OfficialLayout):
    """Landfills with a state and no country, which share their total by the waste in place."""

    headers: ClassVar[Spellings] = {
        "name": ["landfill name"],
        "id": ["landfill id"],
        "capacity": ["waste in place (tons)"],
        "opened": ["year landfill opened"],
        "closed": ["landfill closure year"],
    }

    def recognises(self, table: Table) -> bool:
        return table.has_header("Landfill ID") and table.has_header("Waste in Place (tons)")

    def prepare(self, table: Table) -> None:
        table.fill("source", LANDFILL)
        table.fill("country", table.text("state", country_of_state, blank="US"))
        unread = table.unread_places()
        table.pass_over([place for place, title in unread.items() if title != _STATUS])


def country_of_state(state: str) -> str:
    if state in _TERRITORIES:
        return state
    return "US"
