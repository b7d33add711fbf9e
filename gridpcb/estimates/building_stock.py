"""From a table of buildings to yearly totals and sites, each with its own congener mix."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from gridpcb.codes.congeners import congener_number
from gridpcb.codes.pollutants import PCB
from gridpcb.codes.text import folded
from gridpcb.core.arrays import Array
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.estimates.building_sources import (
    _AROCLOR,
    _ballasts,
    _caulk,
)
from gridpcb.estimates.registers import PLACE_COLUMNS, Request, open_register
from gridpcb.readers.amounts import mix_text
from gridpcb.readers.table import Layout, Table

_NUMBERS = ("area", "content", "count", "hours", "thickness", "density", "vapour_pressure")
BUILDINGS = Layout(
    "buildings",
    {
        **PLACE_COLUMNS,
        **{name: [] for name in ("type", "congener", "temperature", "sample", *_NUMBERS)},
        "built": ["year built"],
    },
    ["type"],
)
_UNITS = {"area": "m2", "content": "ugg", "thickness": "m", "density": "gcm3", "temperature": "c", "hours": "h"}
_TYPES = {"caulk": "caulk", "ballast": "ballast", "ballasts": "ballast", "burst": "burst", "burstballast": "burst"}
_NEEDS = {"caulk": ("area", "content"), "ballast": ("count",), "burst": ("count", "hours")}


def from_buildings(source: Any, request: Request) -> tuple[pd.DataFrame, pd.DataFrame]:
    table, rows = open_register(source, BUILDINGS, request)
    rows = rows.assign(**_columns(table))
    years = np.array(request.years or sorted(rows.year.dropna().unique()), dtype=int)
    if not len(years):
        raise InputError(f"{table.label} has no year column. Add one, or give --years.")
    rows["year"] = rows.year.fillna(years[0])
    table.refuse(
        rows.built > rows.year, "built", "it is later than the year of the survey. Give that in a year column."
    )
    table.problems.raise_any()
    outdoors, records, exhausted = request.factors["buildings.outdoors"].value, [], []
    for k, row in enumerate(rows.itertuples()):
        try:
            micrograms, mix, ran_out = _caulk(row, years, request) if row.type == "caulk" else _ballasts(row, years)
        except InputError as error:
            table.refuse(np.arange(len(rows)) == k, "congener", str(error))
            continue
        exhausted += [row.name] * ran_out
        records += [
            (row.name, row.lon, row.lat, row.country, y, kg, mix)
            for y, kg in zip(years, micrograms * outdoors / 1e9, strict=True)
        ]
    table.problems.raise_any()
    if exhausted:
        warn(f"At the chamber rates, these run out of PCB, and emit no more than they hold: {listed(exhausted)}.")
    each = pd.DataFrame(records, columns=["name", "lon", "lat", "country", "year", "emission", "mix"])
    reference = f"Guo et al. 2011; that {outdoors:.0%} reaches outdoor air is our assumption"
    totals = _summed(each, ["country", "year"]).assign(
        reference=reference, factor=outdoors, factor_unit="kg/kg emitted indoors"
    )
    totals["activity"] = totals.emission / outdoors
    return totals, _summed(each.dropna(subset=["lon", "lat"]), ["name", "lon", "lat", "country", "year"])


def _columns(table: Table) -> dict[str, Array]:
    def kind(text: str) -> str:
        if folded(text) not in _TYPES:
            raise InputError("it is not known. Write caulk, ballast or burst.")
        return _TYPES[folded(text)]

    def congener(cell: Any) -> int:
        found = congener_number(str(cell).removesuffix(".0"))
        if found is None and folded(str(cell)) not in ("aroclor1254", "1254"):
            raise InputError("it is not known. Write a number from 1 to 209, or Aroclor 1254.")
        return found or _AROCLOR

    for name, unit in table.units.items():
        if name in _UNITS and folded(unit).replace("μ", "u").replace("mgkg", "ugg").removeprefix("deg") != _UNITS[name]:
            raise InputError(f"{table.label}: {name} is in {unit!r}. Convert it to the unit in docs/estimates.md.")
    columns = {
        name: table.numbers(name, small=name in ("thickness", "density", "vapour_pressure")) for name in _NUMBERS
    }
    columns |= {
        "type": table.text("type", kind, blank=None),
        "congener": table.convert("congener", congener, _AROCLOR, float),
        "temperature": table.numbers("temperature", signed=True, small=True),
        "sample": table.text("sample"),
        "built": table.years("built", blank=np.nan),
    }
    for name, needed in _NEEDS.items():
        for column in needed:
            table.refuse(
                (columns["type"] == name) & (table.text(column) == ""), column, f"a row of type {name} needs it."
            )
    table.refuse(np.abs(columns["temperature"]) > 80, "temperature", "it is not in degrees Celsius. Convert it.")
    columns["number"] = columns.pop("count")
    return columns


def _summed(each: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    sums: dict[tuple[Any, ...], Counter[Any]] = {}
    for *key, kg, mix in each[[*keys, "emission", "mix"]].itertuples(index=False, name=None):
        whole = sum(mix.values()) or 1
        sums.setdefault(tuple(key), Counter()).update({name: kg * part / whole for name, part in mix.items()})
    rows = [(*key, sum(mix.values()), mix_text(mix)) for key, mix in sums.items()]
    return pd.DataFrame(rows, columns=[*keys, "emission", "profile"]).assign(source="buildings", pollutant=PCB)
