"""Choosing a method, and giving its rows one layout."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridpcb.codes.countries import Regions
from gridpcb.codes.pollutants import pollutant_name
from gridpcb.codes.sectors import source_key, source_name
from gridpcb.core.errors import InputError, listed
from gridpcb.estimates import guidebook
from gridpcb.estimates.audit import mercury_audit
from gridpcb.estimates.building_stock import from_buildings
from gridpcb.estimates.equipment import detailed
from gridpcb.estimates.factors import factors_with, regions_of
from gridpcb.estimates.registers import Request, masses
from gridpcb.estimates.request import EstimateRequest
from gridpcb.readers.people import in_years, population_of, yearly_table
from gridpcb.readers.reading import Reading
from gridpcb.scenario import Estimate

COLUMNS = ["country", "year", "source", "pollutant", "emission", "unit", "low", "high", "error_group", "method"]
COLUMNS += ["activity", "factor", "factor_unit", "quality", "reference"]
_TABLES = {"scrap": "simple", "equipment": "detailed", "audit": "mercury", "buildings": "buildings"}


@dataclass(frozen=True, kw_only=True)
class EstimateInput:
    """An [estimate] block with all that it needs from outside."""

    block: Estimate
    regions: Regions
    reading: Reading
    countries: list[str]
    crs: str | None


def read_estimate(
    block: Estimate, *, regions: Regions, reading: Reading, countries: list[str], crs: str | None
) -> EstimateInput:
    """``countries`` are those that the run names, if any."""
    return EstimateInput(block=block, regions=regions, reading=reading, countries=countries, crs=crs)


def uses_population(block: Estimate) -> bool:
    return block.method in guidebook.PER_PERSON and block.audit is None


def estimate_tables(given: EstimateInput, context: EstimateRequest) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A totals table and a sites table, both as ``run`` reads them. The sites are part of the totals."""
    block = given.block
    for key, method in _TABLES.items():
        if getattr(block, key) is not None and block.method != method:
            raise InputError(
                f"The {key} table belongs to the method {method!r}, not {block.method!r}. Change one of them."
            )
        if getattr(block, key) is None and block.method == method and key in ("equipment", "buildings"):
            raise InputError(f"The method {method!r} works from a register. Give it with --{key} FILE.")
    countries = [given.regions.code(name) for name in block.countries] or given.countries
    factors = factors_with(block.factors)
    request = Request(factors, countries, context.years, block.region, given.regions, given.reading, given.crs)
    sites = pd.DataFrame(columns=["name", "lon", "lat", "country", "year", "source", "pollutant", "emission"])
    if uses_population(block):
        totals = _from_population(block, request, context)
    elif block.method == "mercury":
        totals = mercury_audit(block.audit, request)
    else:
        totals, sites = (
            detailed(block.equipment, request)
            if block.method == "detailed"
            else from_buildings(block.buildings, request)
        )
    chosen, sites = _chosen(totals, block), _chosen(sites, block)
    if chosen.empty:
        raise InputError(
            f"The method {block.method!r} gives {listed(totals.pollutant)} from {listed(totals.source)}, "
            "and none of that is asked for. Change the pollutants or sources."
        )
    totals = chosen.assign(unit="kg", method=block.method).astype({"year": int})
    totals = totals.drop(columns=["people", "scrap", "scrap_until", "region"], errors="ignore")
    totals = totals.reindex(columns=COLUMNS + [name for name in totals if name not in COLUMNS])
    sites = sites.assign(unit="kg").astype({"year": "Int64"}).reset_index(drop=True)
    return totals.sort_values(["country", "year", "pollutant", "source"], ignore_index=True), sites


def _chosen(rows: pd.DataFrame, block: Estimate) -> pd.DataFrame:
    if block.pollutants:
        rows = rows[rows.pollutant.isin([pollutant_name(name) for name in block.pollutants])]
    if block.sources:
        rows = rows[rows.source.map(source_key).isin([source_key(source_name(name)) for name in block.sources])]
    return rows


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
