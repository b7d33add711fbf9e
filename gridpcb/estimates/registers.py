"""What estimates from a register share: each row's country and place, and the sum into totals and sites."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridpcb.codes.countries import Regions
from gridpcb.codes.units import is_mass, kilograms
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.estimates.factors import Factor
from gridpcb.readers.opening import refuse_broken_lines
from gridpcb.readers.positions import POSITION_COLUMNS, located_tables, positions
from gridpcb.readers.reading import Reading
from gridpcb.readers.table import Layout, Table

PLACE_COLUMNS = {"name": ["site", "building"], "country": ["country code"], "year": [], **POSITION_COLUMNS}


@dataclass(frozen=True)
class Request:
    """What every method is given."""

    factors: dict[str, Factor]
    countries: list[str]  # as named by the user; empty if they named none
    years: list[int]
    region: str | None
    regions: Regions
    reading: Reading
    crs: str | None = None


def open_register(source: Any, layout: Layout, request: Request) -> tuple[Table, pd.DataFrame]:
    """The rows of the requested countries, and their name, country, year, lon and lat."""
    (table, points), *others = located_tables(source, layout, request.reading, request.crs)
    if others:
        raise InputError(f"{table.label} and {others[0][0].label} both hold a {layout.what} table. Keep one.")
    refuse_broken_lines(table)
    if len(request.countries) == 1:
        table.fill("country", request.countries[0])
    table.require("country", *layout.required)
    if request.countries:
        table.keep(np.isin(table.text("country", request.regions.code, blank=None), [*request.countries, ""]))
    if not len(table):
        raise InputError(f"{table.label} has no row for the countries of this run. Add rows, or change --countries.")
    if table.unread():
        warn(f"{table.label}: these columns are not known, and were not read: {listed(table.unread())}.")
    is_located = points is not None or any(name in table for name in ("lon", "lat", "x", "y"))
    lon, lat = positions(table, points, request.crs) if is_located else (np.nan, np.nan)
    names = table.text("name")
    places = pd.DataFrame(
        {
            "name": np.where(names == "", [f"row {row}" for row in table.cells.index], names),
            "country": table.text("country", request.regions.code, blank=None),
            "year": table.years("year", blank=None if "year" in table else np.nan),
            "lon": lon,
            "lat": lat,
        }
    )
    return table, places


def masses(table: Table, name: str, default_unit: str | None) -> np.ndarray:
    """A column in kg, with its unit from the unit column or from its header."""
    stated = table.units.get(name, default_unit)
    values = table.numbers(name)
    units = table.convert("unit", lambda cell: kilograms(str(cell)), kilograms(stated) if stated else np.nan, float)
    table.refuse(
        np.isnan(units) & ~np.isnan(values), name, f"it has no unit. Add a unit column, or head it '{name} (g)'."
    )
    if is_mass(table.units.get(name, "")):
        table.refuse(
            np.abs(units - kilograms(table.units[name])) > 0, "unit", f"the header says {stated!r}. Make them agree."
        )
    return values * units


def in_each_year(rows: pd.DataFrame, years: list[int], label: str) -> pd.DataFrame:
    """A register with no year of its own stands for every year that is asked for."""
    if rows.year.notna().all():
        return rows
    if not years:
        raise InputError(f"{label} has no year column. Add one, or give --years.")
    return pd.concat([rows.assign(year=year) for year in years], ignore_index=True)
