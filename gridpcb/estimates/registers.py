"""Define the request and the result that all estimation methods share, and read their registers.

The readers of registers share each row's country and place, masses with units, and years.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridpcb.codes.countries import Regions
from gridpcb.codes.units import is_mass, kilograms
from gridpcb.core.arrays import Floats, Texts
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.types import TableSource
from gridpcb.readers.tables.headers import Layout, TableOptions
from gridpcb.readers.tables.opening import refuse_broken_lines
from gridpcb.readers.tables.table import Table
from gridpcb.readers.vectors import POSITION_COLUMNS, located_tables, positions

# --- Requests and results


SITE_COLUMNS = ["name", "lon", "lat", "country", "year", "source", "pollutant", "emission"]


@dataclass(frozen=True, kw_only=True)
class EstimateRequest:
    """A request names the years and countries of the run that an estimate is made for."""

    years: list[int]
    default_countries: list[str]  # for an estimate per person, where the user named none
    with_base_years: bool = False  # whether the years that a decline starts from are needed too


class EstimateTables(NamedTuple):
    """An estimate gives a table of totals and a table of sites, whose emissions are part of those totals."""

    totals: pd.DataFrame
    sites: pd.DataFrame


def without_sites(totals: pd.DataFrame) -> EstimateTables:
    """Return the totals with an empty table of sites."""
    return EstimateTables(totals=totals, sites=pd.DataFrame(columns=SITE_COLUMNS))


# --- Reading registers


PLACE_COLUMNS = {"name": ["site", "building"], "country": ["country code"], "year": [], **POSITION_COLUMNS}
KG_A_TONNE = 1000


@dataclass(frozen=True, kw_only=True)
class RegisterOptions:
    """These options say how a register is read, and which of its rows are wanted."""

    countries: list[str]  # as named by the user; empty if they named none
    regions: Regions
    table_options: TableOptions
    crs: str | None


class OpenRegister(NamedTuple):
    """An open register pairs a table that is still being read with the place and year of each row."""

    table: Table
    places: pd.DataFrame  # each row's name, country, year, lon and lat


@dataclass(frozen=True, kw_only=True)
class StartYears:
    """Start years say when each row was made or built, which cannot be later than the year that it stands for.

    In a register with no year column, that year is the request's, so the check outlives the table.
    """

    label: str
    column: str
    reason: str
    years: Floats
    cells: Texts  # as they were written
    row_numbers: list[int]

    def refuse_later_than(self, year: int) -> None:
        """Raise an InputError, worded as by ``Table.refuse``, if a row was made or built after ``year``."""
        late = np.flatnonzero(self.years > year)
        if not len(late):
            return
        noun = "row"
        if len(late) > 1:
            noun = "rows"
        numbers = listed([self.row_numbers[row] for row in late], most=5)
        cell = self.cells[late[0]][:80]
        raise InputError(f"{self.label}, {noun} {numbers}, {self.column} {cell!r}: {self.reason}")


def check_start_years(register: OpenRegister, column: str, years: Floats, reason: str) -> StartYears:
    """Return the start years, with what is needed to check them against a request's years.

    A row that starts after its own year is added to the table's problems.
    """
    table = register.table
    table.refuse(years > register.places.year, column, reason)
    return StartYears(
        label=table.label,
        column=column,
        reason=reason,
        years=years,
        cells=table.text(column),
        row_numbers=list(table.cells.index),
    )


def open_register(source: TableSource, layout: Layout, options: RegisterOptions) -> OpenRegister:
    """Return a register's rows for the wanted countries, with their places, and warn of unknown columns.

    If just one country is wanted, the table needs no country column. Raise an InputError if no row is left.
    """
    table, points = _only_table(source, layout, options)
    refuse_broken_lines(table)
    if len(options.countries) == 1:
        table.fill("country", options.countries[0])
    table.require("country", *layout.required)
    if options.countries:
        codes = table.text("country", options.regions.code, blank=None)
        table.keep(np.isin(codes, [*options.countries, ""]))
    if not len(table):
        raise InputError(f"{table.label} has no row for the countries of this run. Add rows, or change --countries.")
    if table.unread():
        warn(f"{table.label}: these columns are not known, and were not read: {listed(table.unread())}.")
    return OpenRegister(table=table, places=_places(table, points, options))


def _only_table(source: TableSource, layout: Layout, options: RegisterOptions) -> tuple[Table, pd.DataFrame | None]:
    found = located_tables(source, layout, options.table_options, options.crs)
    labels = [table.label for table, _ in found]
    if len(labels) > 1:
        raise InputError(f"{labels[0]} and {labels[1]} both hold a {layout.what} table. Keep one.")
    return found[0]


def _places(table: Table, points: pd.DataFrame | None, options: RegisterOptions) -> pd.DataFrame:
    lon = lat = np.full(len(table), np.nan)
    has_coordinates = any(name in table for name in ("lon", "lat", "x", "y"))
    if points is not None or has_coordinates:
        lon, lat = positions(table, points, options.crs)
    names = table.text("name")
    row_names = [f"row {row}" for row in table.cells.index]
    columns = {
        "name": np.where(names == "", row_names, names),
        "country": table.text("country", options.regions.code, blank=None),
        "year": _years(table),
        "lon": lon,
        "lat": lat,
    }
    return pd.DataFrame(columns)


def _years(table: Table) -> Floats:
    """Return each row's year, or NaN throughout: either every row has a year, or none has."""
    if "year" in table:
        return table.years("year", blank=None)
    return np.full(len(table), np.nan)


def masses(table: Table, name: str, default_unit: str | None) -> Floats:
    """Return a column in kg, with NaN for empty cells.

    The unit comes from the unit column, or else from the column's header, or else is ``default_unit``.
    """
    values = table.numbers(name)
    stated = table.units.get(name, default_unit)
    stated_kg = np.nan
    if stated:
        stated_kg = kilograms(stated)
    kg_a_unit = table.convert("unit", lambda cell: kilograms(str(cell)), blank=stated_kg, dtype=float)
    lacks_unit = np.isnan(kg_a_unit) & ~np.isnan(values)
    table.refuse(lacks_unit, name, f"it has no unit. Add a unit column, or head it '{name} (g)'.")
    if is_mass(table.units.get(name, "")):
        disagrees = np.abs(kg_a_unit - stated_kg) > 0
        table.refuse(disagrees, "unit", f"the header says {stated!r}. Make them agree.")
    return values * kg_a_unit


def has_own_years(rows: pd.DataFrame) -> bool:
    """Return whether every row has a year, as in a register with a year column."""
    return bool(rows.year.notna().all())


def require_years(years: list[int], label: str) -> None:
    """Raise an InputError if no years are asked for. Call it for a register with no years of its own."""
    if not years:
        raise InputError(f"{label} has no year column. Add one, or give --years.")


def in_each_year(rows: pd.DataFrame, years: list[int], label: str) -> pd.DataFrame:
    """Return the rows as they are if they have years of their own, and else a copy for each of ``years``."""
    if has_own_years(rows):
        return rows
    require_years(years, label)
    copies = [rows.assign(year=year) for year in years]
    return pd.concat(copies, ignore_index=True)
