"""Why a site holds a mass: because it reported it, or because we allocated it."""

from enum import IntEnum
from typing import NamedTuple

REPORTED = "reported"
ALLOCATED = "allocated"
SPREAD_BASIS = "spread"  # of mass that lies at no site
NOT_RECORDED = "not recorded"  # in files of format 1


class How(IntEnum):
    AS_REPORTED = 0
    SCALED_DOWN = 1
    FROM_LAST_REPORT = 2
    AS_A_SHARE = 3
    FOR_MISSED_YEAR = 4
    BY_RELEASES = 5
    BY_CAPACITY = 6

    @property
    def basis(self) -> str:
        if self <= How.SCALED_DOWN:
            return REPORTED
        return ALLOCATED

    @property
    def text(self) -> str:
        """In the table of sites, beside the basis."""
        return _WORDS[self].text

    @property
    def note(self) -> str:
        """In the budget, after a percentage."""
        return _WORDS[self].note

    @property
    def counts_as_site(self) -> bool:
        """Whether the budget has it in ``sites_kg``. The rest is in ``area_kg``."""
        return self <= How.AS_A_SHARE


class _Words(NamedTuple):
    text: str
    note: str


_WORDS = {
    How.AS_REPORTED: _Words("as given", "reported at sites"),
    How.SCALED_DOWN: _Words("scaled down to the total", "reported at sites that were scaled down"),
    How.FROM_LAST_REPORT: _Words("from its last report", "allocated to sites from their last reports"),
    How.AS_A_SHARE: _Words("by capacity or people served", "allocated to sites by capacity or people served"),
    How.FOR_MISSED_YEAR: _Words("for a year with no report", "allocated to sites that have no report for this year"),
    How.BY_RELEASES: _Words("by its releases of all pollutants", "allocated to the register's facilities"),
    How.BY_CAPACITY: _Words("by fuel and capacity", "allocated to the bundled plants"),
}
