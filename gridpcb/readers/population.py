"""Read national population by year, from the bundled UN table or from the user's own."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from gridpcb.codes.countries import Regions, iso_code
from gridpcb.core.arrays import Floats, Texts
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.files import data_path
from gridpcb.core.types import TableSource
from gridpcb.readers.tables.headers import Layout, TableOptions
from gridpcb.readers.tables.opening import read_one
from gridpcb.readers.tables.table import Table


def un_population_path() -> Path:
    """Return the path of the bundled CSV of the UN's national populations."""
    return data_path("grids", "national_population.csv")


@cache
def un_population() -> pd.DataFrame:
    """Return the number of people, with a row for each country and a column for every fifth year.

    The source is World Population Prospects 2024, medium variant.
    """
    table = pd.read_csv(un_population_path(), index_col=0, keep_default_na=False)
    return table.rename(columns=int)


def yearly_table(
    source: "TableSource | Mapping[str, float]",
    name: str,
    others: list[str],
    regions: Regions,
    table_options: TableOptions,
) -> tuple[pd.DataFrame, Table]:
    """Return a frame of country, year (NaN for any year) and value, and the table that it was read from.

    ``source`` is a table or a mapping of country to value. ``name`` is the header of the values, and ``others`` are its
    synonyms. Units are left to the caller.
    """
    if isinstance(source, Mapping):
        source = pd.DataFrame({"country": list(source), name: list(source.values())})
    table = read_one(source, _yearly_layout(name, others), table_options)
    countries = _keep_known_countries(table, regions)
    frame = pd.DataFrame(
        {
            "country": countries,
            "year": table.years("year", blank=np.nan),
            "value": table.numbers(name, blank=None),
        }
    )
    is_repeated = frame.duplicated(["country", "year"])
    table.refuse(is_repeated, "country", "this country and year stand twice. Keep one.")
    needs_year = frame.year.isna() & frame.country.duplicated(keep=False)
    table.refuse(needs_year, "year", "the country has several rows. Give each a year.")
    table.problems.raise_any()
    return frame, table


def _yearly_layout(name: str, others: list[str]) -> Layout:
    return Layout(
        what=name,
        columns={
            "country": ["country code", "iso2", "iso3", "country name"],
            "year": [],
            name: others,
            "unit": [],
        },
        required=["country", name],
    )


def _keep_known_countries(table: Table, regions: Regions) -> Texts:
    """Drop the rows of unknown countries, and return the codes of the others."""
    codes = table.text("country", regions.code_or_blank, blank=None)
    is_known = codes != ""
    if not is_known.all():
        unknown = table.text("country")[~is_known]
        warn(f"{table.label}: these are not known countries, and were passed over: {listed(unknown)}.")
    table.keep(is_known)
    return codes[is_known]


def in_years(rows: pd.DataFrame, years: Sequence[int], what: str) -> Floats:
    """Return one country's value in each of ``years``: linear between the given years, and held beyond them.

    ``what`` names the quantity in the warning that a value was held.
    """
    rows = rows.sort_values("year")
    if rows.year.isna().all():
        return np.full(len(years), rows.value.iloc[0])
    first = rows.year.iloc[0]
    last = rows.year.iloc[-1]
    if min(years) < first or max(years) > last:
        warn(f"{what} is given for {first:.0f} to {last:.0f}; beyond that, the nearest year is held.")
    return np.interp(years, rows.year, rows.value)


def population_of(countries: list[str], years: Sequence[int], own: pd.DataFrame | None, named: bool) -> pd.DataFrame:
    """Return a frame of country, year and people, from the user's own figures or else from the UN's.

    A country with neither is left out with a warning. That is an InputError if the user ``named`` the countries, or if
    none is left.
    """
    people = {}
    for country in countries:
        if own is not None and country in own.country.to_numpy():
            people[country] = in_years(own[own.country == country], years, "The population")
        elif _is_listed_by_un(country):
            people[country] = _un_people(country, years)
    missing = [country for country in countries if country not in people]
    if missing:
        _report_missing(missing, is_fatal=named or not people)
    return pd.DataFrame(
        {
            "country": np.repeat(list(people), len(years)),
            "year": np.tile(years, len(people)),
            "people": np.concatenate(list(people.values())),
        }
    )


def _is_listed_by_un(country: str) -> bool:
    return country in un_population().index and iso_code(country) == country


def _un_people(country: str, years: Sequence[int]) -> Floats:
    known = un_population()
    first = known.columns[0]
    last = known.columns[-1]
    if min(years) < first or max(years) > last:
        raise InputError(
            f"The UN population runs from {first} to {last}. "
            "Choose --years within that, or give a population of your own."
        )
    return np.interp(years, known.columns, known.loc[country])


def _report_missing(countries: list[str], is_fatal: bool) -> None:
    if is_fatal:
        raise InputError(
            f"No population is known for {listed(countries)}, so there is no estimate. Give --totals, or a population "
            "table in an [estimate] block or to 'gridpcb estimate'."
        )
    warn(f"The UN lists no population of its own for {listed(countries)}, so these have no estimate.")
