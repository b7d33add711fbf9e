"""Estimates per person: the user's population and scrap, and the countries and years that a method is applied to."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from gridpcb.codes.countries import Regions
from gridpcb.core.errors import InputError, Problems
from gridpcb.core.types import TableSource
from gridpcb.estimates.audit import Audit, read_audit
from gridpcb.estimates.factors import Factors
from gridpcb.estimates.guidebook import OWN_YEAR, mercury_products, simple, tier1
from gridpcb.estimates.registers import KG_A_TONNE, RegisterOptions, masses
from gridpcb.estimates.request import EstimateRequest, EstimateTables, without_sites
from gridpcb.readers.population import in_years, population_of, yearly_table
from gridpcb.readers.tables.headers import Reading
from gridpcb.scenario import Estimate

Equations = Callable[[pd.DataFrame, Factors], pd.DataFrame]  # from people by country and year to totals


@dataclass(frozen=True, kw_only=True)
class PerPerson:
    """What a per-person method works from. The tables have a country, a year (NaN for any) and a value."""

    equations: Equations
    countries: list[str]  # as named by the user; empty if they named none
    base_year: int | None
    population: pd.DataFrame | None  # the user's own
    scrap: pd.DataFrame  # t

    def estimate(self, factors: Factors, request: EstimateRequest) -> EstimateTables:
        if not request.years:
            raise InputError("An estimate needs years. Give them, for example --years 2020.")
        years = self._years(request)
        people = population_of(self._countries(request), years, self.population, named=bool(self.countries))
        people = _with_scrap(people, self.scrap, years)
        totals = self.equations(people, factors).reset_index(drop=True)
        if request.with_base_years:
            totals["base_year"] = self._base_years(totals)
        totals = totals.drop(columns=["people", "scrap", "scrap_until"])
        return without_sites(totals)

    def _countries(self, request: EstimateRequest) -> list[str]:
        countries = self.countries or request.default_countries
        if not countries and self.population is not None:
            countries = list(self.population.country.unique())
        if not countries:
            raise InputError("An estimate needs countries. Give them, for example --countries AT,CH.")
        return countries

    def _years(self, request: EstimateRequest) -> list[int]:
        years = set(request.years)
        if request.with_base_years:
            years.update(int(year) for year in self.scrap.year.dropna())
            if self.base_year:
                years.add(self.base_year)
            else:
                years.update(OWN_YEAR.values())
        return sorted(years)

    def _base_years(self, totals: pd.DataFrame) -> pd.Series:
        """The year that each row declines from. The years of a series of scrap are given years."""
        last_given = totals.scrap_until.where(totals.source == "fragmentisers")
        usual = self.base_year or totals.pollutant.map(OWN_YEAR)
        return last_given.fillna(usual)


def read_tier1(block: Estimate, options: RegisterOptions, factors: Factors) -> PerPerson:
    """Return what the Guidebook's Tier 1 works from."""
    return read_per_person(tier1, block, options)


def read_simple(block: Estimate, options: RegisterOptions, factors: Factors) -> PerPerson:
    """Return what the Guidebook's simple method works from, with any table of scrap."""
    return read_per_person(simple, block, options)


def read_mercury(block: Estimate, options: RegisterOptions, factors: Factors) -> PerPerson | Audit:
    """Return the user's audit of products containing mercury, or else what the estimate per person works from."""
    if block.audit is not None:
        return read_audit(block.audit, options, factors, block.region)
    return read_per_person(partial(mercury_products, region=block.region), block, options)


def read_per_person(equations: Equations, block: Estimate, options: RegisterOptions) -> PerPerson:
    """Return some equations with the block's own population and scrap, if it has any."""
    problems = Problems()
    population = None
    scrap = pd.DataFrame(columns=["country", "year", "value"])
    if block.population is not None:
        with problems.attempt():
            population = _read_population(block.population, options.regions, options.reading)
    if block.scrap is not None:
        with problems.attempt():
            scrap = _read_scrap(block.scrap, options.regions, options.reading)
    problems.raise_any()
    return PerPerson(
        equations=equations,
        countries=options.countries,
        base_year=block.base_year,
        population=population,
        scrap=scrap,
    )


def _read_population(source: TableSource, regions: Regions, reading: Reading) -> pd.DataFrame:
    population, table = yearly_table(source, "population", ["people", "value"], regions, reading)
    if "unit" in table or "population" in table.units:
        raise InputError(f"{table.label}: the population must be a count of persons, with no unit. Convert it.")
    return population


def _read_scrap(source: TableSource, regions: Regions, reading: Reading) -> pd.DataFrame:
    scrap, table = yearly_table(source, "scrap", ["ferrous scrap", "tonnes"], regions, reading)
    scrap["value"] = masses(table, "scrap", default_unit="t") / KG_A_TONNE
    table.problems.raise_any()
    return scrap


def _with_scrap(people: pd.DataFrame, scrap: pd.DataFrame, years: list[int]) -> pd.DataFrame:
    """Add each country's scrap, and the last year that it is given for."""
    people = people.assign(scrap=np.nan, scrap_until=np.nan)
    wanted = scrap[scrap.country.isin(people.country)]
    for country, rows in wanted.groupby("country"):
        is_country = people.country == country
        people.loc[is_country, "scrap"] = in_years(rows, years, "Scrap")
        people.loc[is_country, "scrap_until"] = rows.year.max()
    return people
