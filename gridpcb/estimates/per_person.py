"""Estimates from population."""

import numpy as np
import pandas as pd

from gridpcb.core.errors import InputError
from gridpcb.estimates import guidebook
from gridpcb.estimates.factors import regions_of
from gridpcb.estimates.registers import Request, masses
from gridpcb.estimates.request import EstimateRequest
from gridpcb.readers.people import in_years, population_of, yearly_table
from gridpcb.scenario import Estimate


def _from_population(block: Estimate, request: Request, context: EstimateRequest) -> pd.DataFrame:
    if not request.years:
        raise InputError("An estimate needs years. Give them, for example --years 2020.")
    own = None
    if block.population is not None:
        own, table = yearly_table(block.population, "population", ["people", "value"], request.regions, request.reading)
        if "unit" in table or "population" in table.units:
            raise InputError(f"{table.label}: the population must be a count of persons, with no unit. Convert it.")
    countries = request.countries or context.default_countries or ([] if own is None else list(own.country.unique()))
    if not countries:
        raise InputError("An estimate needs countries. Give them, for example --countries AT,CH.")
    scrap = _scrap(block, request)
    bases = {block.base_year} if block.base_year else set(guidebook.OWN_YEAR.values())
    years = sorted({*request.years, *((*bases, *map(int, scrap.year.dropna())) if context.with_base_years else ())})
    people = population_of(countries, years, own, named=bool(request.countries)).assign(
        scrap=np.nan, scrap_until=np.nan
    )
    for country, rows in scrap[scrap.country.isin(people.country)].groupby("country"):
        people.loc[people.country == country, "scrap"] = in_years(rows, years, "Scrap")
        people.loc[people.country == country, "scrap_until"] = rows.year.max()
    if block.method == "mercury":
        people["region"] = people.country.map(regions_of(people.country.unique(), "mercury", request.region))
    method = {"tier1": guidebook.tier1, "simple": guidebook.simple, "mercury": guidebook.mercury_products}[block.method]
    totals = method(people, request.factors).reset_index(drop=True)
    if context.with_base_years:  # the years of a series of scrap are given years
        given = totals.scrap_until.where(totals.source == "fragmentisers")
        totals["base_year"] = given.fillna(block.base_year or totals.pollutant.map(guidebook.OWN_YEAR))
    return totals


def _scrap(block: Estimate, request: Request) -> pd.DataFrame:
    """Tonnes by country and year."""
    if block.scrap is None:
        return pd.DataFrame(columns=["country", "year", "value"])
    scrap, table = yearly_table(block.scrap, "scrap", ["ferrous scrap", "tonnes"], request.regions, request.reading)
    scrap["value"] = masses(table, "scrap", "t") / 1000
    table.problems.raise_any()
    return scrap
