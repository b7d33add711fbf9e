"""A run's tables, for some countries and summed."""

from collections.abc import Iterable

import pandas as pd
import xarray as xr

from gridpcb.analysis.datasets.make_ups import country_codes
from gridpcb.codes.sectors import plain_name
from gridpcb.core.errors import InputError, listed, suggestion, warn
from gridpcb.scenario.values import parse_names
from gridpcb.schema.tables import summarised
from gridpcb.schema.variables import source_groups

_KEYS = ("measure", "country", "year", "source", "sector", "pollutant")
_OTHER_NAMES = {"countries": "country", "nfr": "source", "gnfr": "sector"} | {f"{key}s": key for key in _KEYS}


def rows_of_countries(table: pd.DataFrame, dataset: xr.Dataset, countries: str | Iterable[str] | None) -> pd.DataFrame:
    """The rows of one of the Dataset's tables. With no country, all."""
    if not countries or not parse_names(countries):
        return table
    return table[table.country.isin(country_codes(dataset, countries))]


def sums_by(table: pd.DataFrame, by: str | Iterable[str]) -> pd.DataFrame:
    """The masses of a budget or of measures, summed over all but some columns. Pollutants are never added up."""
    table = table.assign(sector=source_groups(table.source))
    kept = _columns(by, [key for key in _KEYS if key in table])
    years = sorted(set(table.year))
    if "year" not in kept and len(years) > 1:
        warn(f"These are sums over {len(years)} years from {years[0]} to {years[-1]}. Add year to --by for each one.")
    if "alone_kg" in table and "measure" not in kept:  # what measures would avoid alone does not add up
        table = table.drop(columns="alone_kg")
    sums = summarised(table, kept)
    if "source" in kept:
        sums.insert(kept.index("source") + 1, "source_name", sums.source.map(plain_name))
    return sums


def _columns(by: str | Iterable[str], known: list[str]) -> list[str]:
    names = [_OTHER_NAMES.get(name.lower(), name.lower()) for name in parse_names(by)]
    for name in names:
        if name not in known:
            raise InputError(f"There are no sums by {name!r}.{suggestion(name, known)} Choose from {listed(known)}.")
    return list(dict.fromkeys([*names, "pollutant"]))
