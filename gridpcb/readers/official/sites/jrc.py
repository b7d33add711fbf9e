"""The open list of power plants of the Joint Research Centre (JRC-PPDB-OPEN): one row for each generating unit."""

import numpy as np
import pandas as pd

from gridpcb.codes.activities import NO_FUEL, fuel_class
from gridpcb.codes.sectors import POWER_CODE
from gridpcb.core.errors import listed, warn
from gridpcb.readers.official.base import OfficialLayout, SiteRules
from gridpcb.readers.table import Table

_UNIT_HEADERS = {"name": "name_g", "capacity": "capacity_g", "id": "eic_g", "fuel": "type_g", "status": "status_g"}


class JrcUnits(OfficialLayout):
    """Units with no emission, which share public power. A header in _p is the plant's, and one in _g the unit's."""

    site_rules = SiteRules(weights_by_fuel=True)

    def recognises(self, table: Table) -> bool:
        return table.has_header("capacity_g") and table.has_header("type_g")

    def prepare(self, table: Table) -> None:
        for name, title in _UNIT_HEADERS.items():
            table.adopt(name, title)
        table.fill("source", POWER_CODE)
        table.keep(table.text("fuel", fuel_class) != NO_FUEL)
        _name_units(table)
        _keep_last_of_each_unit(table)
        table.pass_over(table.find_unread("capacity_p", "water_type", "water_withdrawal", "water_consumption"))


def _name_units(table: Table) -> None:
    """A unit's own name may be no more than a number, or be missing."""
    table.adopt("plant", "name_p")
    if "name" in table.reading.columns or "plant" not in table:
        return
    pairs = zip(table.text("plant"), table.text("name"), strict=True)
    names = [_full_name(plant, unit) for plant, unit in pairs]
    table.cells["name"] = np.array(names, dtype=object)


def _full_name(plant: str, unit: str) -> str:
    if unit == "NA":
        return plant
    if plant.casefold() in unit.casefold():
        return unit
    return f"{plant} {unit}".strip()


def _keep_last_of_each_unit(table: Table) -> None:
    if "id" in table.reading.columns:
        return
    codes = table.text("id")
    is_repeat = pd.Series(codes).duplicated(keep="last").to_numpy() & (codes != "")
    if is_repeat.any():
        warn(f"{table.label}: these units stand twice, and count once: {listed(table.text('name')[is_repeat])}.")
        table.keep(~is_repeat)
