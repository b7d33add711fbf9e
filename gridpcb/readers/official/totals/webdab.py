"""Exports from WebDab, the emission database of EMEP."""

import re
from typing import ClassVar

from gridpcb.codes.countries import EMEP_HOMONYMS
from gridpcb.core.errors import listed, warn
from gridpcb.readers.layout import Spellings
from gridpcb.readers.official.base import OfficialLayout
from gridpcb.readers.table import Table

_EMISSION_HEADER = "number/flag"
_PROJECTED_YEAR = re.compile(r"\d{4}p")


class WebDab(OfficialLayout):
    """Semicolons with decimal points, and projections among the reported years."""

    headers: ClassVar[Spellings] = {"emission": [_EMISSION_HEADER]}

    def recognises(self, table: Table) -> bool:
        return table.has_header(_EMISSION_HEADER) and "year" in table

    def prepare(self, table: Table) -> None:
        table.expect_points("emission")
        if table.has_header("iso2"):
            table.cells["country"] = table.cells["country"].replace(EMEP_HOMONYMS)
        years = table.matching("year", _PROJECTED_YEAR.fullmatch)
        is_projected = years != ""
        if is_projected.any():
            projected = sorted(years[is_projected])
            warn(f"{table.label}: projections were left out ({listed(projected)}). To use one, remove its p.")
        table.keep(~is_projected)
