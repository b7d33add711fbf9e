"""National population by year."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridpcb.codes.countries import Regions, iso_code
from gridpcb.core.errors import InputError, listed, warn
from gridpcb.core.resources import data_path
from gridpcb.readers.opening import read_one
from gridpcb.readers.reading import Reading
from gridpcb.readers.table import Layout, Table


def bundled_path() -> Path:
    return data_path("grids", "national_population.csv")


@cache
def un_population() -> pd.DataFrame:
    """World Population Prospects 2024, medium variant: countries by every fifth year."""
    return pd.read_csv(bundled_path(), index_col=0, keep_default_na=False).rename(columns=int)


def yearly_table(
    source: Any, name: str, others: list[str], regions: Regions, reading: Reading
) -> tuple[pd.DataFrame, Table]:
    """Country, year (NaN for any year) and ``value``, from a table or from a mapping of country to value."""
    if isinstance(source, Mapping):
        source = pd.DataFrame({"country": list(source), name: list(source.values())})
    columns = {"country": ["country code", "iso2", "iso3", "country name"], "year": [], name: others, "unit": []}
    table = read_one(source, Layout(name, columns, ["country", name]), reading)
    country = table.text("country", lambda text: regions.find(text) or "", blank=None)
    if (country == "").any():
        warn(
            f"{table.label}: these are not known countries, and were passed over: "
            f"{listed(table.text('country')[country == ''])}."
        )
    table.keep(country != "")
    frame = pd.DataFrame(
        {
            "country": country[country != ""],
            "year": table.years("year", np.nan),
            "value": table.numbers(name, blank=None),
        }
    )
    table.refuse(frame.duplicated(["country", "year"]), "country", "this country and year stand twice. Keep one.")
    table.refuse(
        frame.year.isna() & frame.country.duplicated(keep=False),
        "year",
        "the country has several rows. Give each a year.",
    )
    table.problems.raise_any()
    return frame, table


def in_years(rows: pd.DataFrame, years: Sequence[int], what: str) -> np.ndarray:
    """Linear between the given years, and held beyond them."""
    rows = rows.sort_values("year")
    if rows.year.isna().all():
        return np.full(len(years), rows.value.iloc[0])
    first, last = rows.year.iloc[[0, -1]]
    if min(years) < first or max(years) > last:
        warn(f"{what} is given for {first:.0f} to {last:.0f}; beyond that, the nearest year is held.")
    return np.interp(years, rows.year, rows.value)


def population_of(countries: list[str], years: Sequence[int], own: pd.DataFrame | None, named: bool) -> pd.DataFrame:
    """Country, year and people. The user's own figures come first; ``named`` countries must have some."""
    known, people, missing = un_population(), {}, []
    for country in countries:
        if own is not None and (own.country == country).any():
            people[country] = in_years(own[own.country == country], years, "The population")
        elif country in known.index and iso_code(country) == country:
            if min(years) < known.columns[0] or max(years) > known.columns[-1]:
                raise InputError(
                    f"The UN population runs from {known.columns[0]} to {known.columns[-1]}. "
                    "Choose --years within that, or give a population of your own."
                )
            people[country] = np.interp(years, known.columns, known.loc[country])
        else:
            missing.append(country)
    if missing and (named or not people):
        raise InputError(
            f"No population is known for {listed(missing)}, so there is no estimate. Give --totals, or a population "
            "table in an [estimate] block or to 'gridpcb estimate'."
        )
    if missing:
        warn(f"The UN lists no population of its own for {listed(missing)}, so these have no estimate.")
    return pd.DataFrame(
        {
            "country": np.repeat(list(people), len(years)),
            "year": np.tile(years, len(people)),
            "people": np.concatenate(list(people.values())),
        }
    )
