"""Lists of facilities with an activity of E-PRTR, such as 5(d), in place of a source."""

import re

import numpy as np

from gridpcb.codes.activities import activity_code, shipped_activities
from gridpcb.codes.sectors import LANDFILL, LANDFILL_CODE
from gridpcb.core.errors import listed, warn
from gridpcb.readers.official.base import OfficialLayout
from gridpcb.readers.table import Table

_ACTIVITY = re.compile(r"[1-9]\.? ?\([a-z]\).*")  # the bracket tells 5(d) from the NFR code 5D
_HEADERS = {
    "name": ["name of feature"],
    "lon": ["point geometry lon"],
    "lat": ["point geometry lat"],
}


class Facilities(OfficialLayout):
    """Each comes out of the first NFR code of its activity. With no releases and no capacity, only landfills share."""

    def recognises(self, table: Table) -> bool:
        if "source" in table:
            return bool((table.on_trial().matching("source", _ACTIVITY.fullmatch) != "").any())
        has_releases = any(name in table for name in ("emission", "pollutant", "medium"))
        return not has_releases and ("activity" in table or table.has_header("main activity code"))

    def prepare(self, table: Table) -> None:
        for name, titles in _HEADERS.items():
            table.adopt(name, *titles)
        table.adopt("activity", "main activity code")
        if "source" not in table:
            table.fill("source", table.text("activity", activity_code))
        table.cells["is facility"] = table.matching("source", _ACTIVITY.fullmatch) != ""
        table.cells["source"] = table.text("source", _source_of)

    def settle(self, table: Table) -> None:
        if "emission" in table or "capacity" in table:
            return
        has_no_size = table.cells["is facility"].to_numpy(bool) & (table.text("source") != LANDFILL)
        if np.any(has_no_size):
            names = listed(table.text("name")[has_no_size])
            warn(f"{table.label}: with no release and no capacity, only landfills take a share, and not {names}.")
            table.keep(~has_no_size)


def _source_of(text: str) -> str:
    if not _ACTIVITY.fullmatch(text):
        return text
    code = shipped_activities().of(activity_code(text)).codes[0]
    if code == LANDFILL_CODE:
        return LANDFILL
    return code
