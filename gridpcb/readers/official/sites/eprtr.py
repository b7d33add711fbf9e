"""The European Pollutant Release and Transfer Register (E-PRTR)."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd

from gridpcb.codes.activities import activity_sector
from gridpcb.codes.sectors import LANDFILL
from gridpcb.core.errors import listed, warn
from gridpcb.readers.layout import Spellings
from gridpcb.readers.official.base import OfficialLayout, SiteRules
from gridpcb.readers.site_tables.media import keep_stated_releases_to_air
from gridpcb.readers.table import Table


def _landfills_in(releases: pd.DataFrame) -> pd.DataFrame:
    """E-PRTR lists a landfill only in years with a large release, so one report of anything stands for all years."""
    reports = releases[releases.source == LANDFILL]
    is_at_origin = (reports.lon == 0) & (reports.lat == 0)
    reports = reports.assign(
        has_position=reports.lon.notna() & ~is_at_origin,
        site=reports.id.where(reports.id != "", reports.name),
    )
    best_last = reports.sort_values(["has_position", "year"], kind="stable")
    latest = best_last.drop_duplicates(["country", "site"], keep="last")
    # A facility that was registered anew has another identifier, at the same place.
    is_superseded = latest.duplicated(["lon", "lat"], keep="last") & latest.has_position
    landfills = latest[~is_superseded].drop(columns=["has_position", "site"])
    return landfills.assign(pollutant="", substance="", kg=np.nan, release=np.nan, year=np.nan)


class Eprtr(OfficialLayout):
    """Releases of every pollutant to every medium, in kg, with an activity in place of a source."""

    headers: ClassVar[Spellings] = {
        "id": ["facility inspire id"],
        "activity": ["eprtr annex i main activity code", "eprtr annex i main activity"],
        "medium": ["target release", "air"],
        "emission": ["releases"],
    }
    site_rules = SiteRules(
        source_column="activity",
        source_of=activity_sector,
        lists_all_pollutants=True,
        blank_is_unknown=True,
        implied_sites=_landfills_in,
    )

    def recognises(self, table: Table) -> bool:
        has_releases = any(name in table for name in ("emission", "pollutant", "medium"))
        return "activity" in table and "source" not in table and has_releases

    def prepare(self, table: Table) -> None:
        table.require("medium", "year", "emission")
        table.fill("unit", "kg")
        keep_stated_releases_to_air(table)
        _pass_over_broken_lines(table)


def _pass_over_broken_lines(table: Table) -> None:
    broken = table.sheet.broken
    if broken:
        warn(
            f"{table.label}: {len(broken)} rows are cut off within quotation marks and cannot be read "
            f"(row {listed(broken, 5)}). What those sites emit stays in their country's total. Download "
            "the register again to place them."
        )
        table.sheet = replace(table.sheet, broken=[])
