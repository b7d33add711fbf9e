"""Estimate by the Guidebook's per-person methods (Tier 1, simple, mercury in products) or its audit of products."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridpcb.codes.countries import Regions
from gridpcb.codes.pollutants import HG, PCB
from gridpcb.codes.sectors import EQUIPMENT_CODE, LANDFILL
from gridpcb.codes.text import folded
from gridpcb.codes.units import GRAMS_PER_KG
from gridpcb.core.arrays import Floats, Texts
from gridpcb.core.errors import InputError, Problems
from gridpcb.core.types import TableSource
from gridpcb.estimates.factors import Factor, Factors, Term, combined, regions_of
from gridpcb.estimates.registers import (
    KG_A_TONNE,
    EstimateRequest,
    EstimateTables,
    RegisterOptions,
    in_each_year,
    masses,
    open_register,
    without_sites,
)
from gridpcb.readers.population import in_years, population_of, yearly_table
from gridpcb.readers.tables.headers import Layout, TableOptions
from gridpcb.readers.tables.table import Table
from gridpcb.scenario import Estimate
from gridpcb.schema.estimate_methods import FACTOR_YEARS

# --- Per-person equations


PRODUCTS = ("batteries", "measuring", "electrical", "lighting")
PATHWAYS = (LANDFILL, "breakage")
_SPLIT_REFERENCE = "split by Tables 3.1 and 3.2 (the release rates are our assumption)"


def tier1(people: pd.DataFrame, factors: Factors) -> pd.DataFrame:
    """Return PCB and mercury in kg as factor x population (Guidebook 2013, 2.K, Table 3.1).

    ``people`` has a row for each country and year, and the result has each of those once for each pollutant.
    """
    pcb = _estimate(people, "people", factors["tier1.pcb"], source=EQUIPMENT_CODE, pollutant=PCB)
    mercury = _estimate(people, "people", factors["tier1.hg"], source=EQUIPMENT_CODE, pollutant=HG)
    return pd.concat([pcb, mercury])


def simple(people: pd.DataFrame, factors: Factors) -> pd.DataFrame:
    """Return PCB from leaks and fragmentisers in kg, by country and year.

    The method is that of Guidebook 2000, electrical equipment, section 4. Where ``scrap`` (t) is known, fragmentisers
    follow it, and not the population.
    """
    with_scrap = people[people.scrap.notna()]
    without_scrap = people[people.scrap.isna()]
    parts = [
        _estimate(people, "people", factors["simple.leaks"], source="leaks", pollutant=PCB),
        _estimate(without_scrap, "people", factors["simple.fragmentisers"], source="fragmentisers", pollutant=PCB),
        _estimate(with_scrap, "scrap", factors["simple.scrap"], source="fragmentisers", pollutant=PCB),
    ]
    return pd.concat(part for part in parts if len(part))


def mercury_products(people: pd.DataFrame, factors: Factors, region: str | None) -> pd.DataFrame:
    """Return mercury from products in kg, by country, year and pathway (landfill or breakage).

    The method is that of Guidebook 2000, products containing mercury, equation 1. With no ``region``, each country
    takes its own.
    """
    regions = regions_of(people.country.unique(), "mercury", region)
    parts = []
    for own_region, rows in people.groupby(people.country.map(regions)):
        for pathway in PATHWAYS:
            parts.append(_by_pathway(rows, own_region, pathway, factors))
    return pd.concat(parts)


def pathway_parts(product: str, region: str, factors: Factors) -> dict[str, float]:
    """Return the fractions of a product's emission that come from landfill and breakage (Tables 3.1 and 3.2)."""
    landfill = factors[f"landfill.{product}.{region}"].value
    broken = factors[f"breakage.{product}.{region}"].value
    breakage = broken * factors["mercury.breakage-rate"].value
    to_landfill = 1.0
    if breakage:
        to_landfill = landfill / (landfill + breakage)
    return {LANDFILL: to_landfill, "breakage": 1 - to_landfill}


def _by_pathway(people: pd.DataFrame, region: str, pathway: str, factors: Factors) -> pd.DataFrame:
    """Return one pathway's estimate, with a column for the kg that each product adds to it."""
    terms = []
    by_product = {}
    for product in PRODUCTS:
        factor = factors[f"mercury.{product}.{region}"]
        part = pathway_parts(product, region, factors)[pathway]
        terms.append(Term(factor=factor, weight=part))
        by_product[f"{product}_kg"] = people.people * factor.value * part / GRAMS_PER_KG
    all_products = combined(f"mercury.{region}", terms, _SPLIT_REFERENCE)
    totals = _estimate(people, "people", all_products, source=pathway, pollutant=HG)
    return totals.assign(**by_product)


def _estimate(rows: pd.DataFrame, activity_column: str, factor: Factor, *, source: str, pollutant: str) -> pd.DataFrame:
    """Return the rows with the emission in kg from an activity column and a factor in grams."""
    activity = rows[activity_column]
    columns = factor.times(activity / GRAMS_PER_KG)
    return rows.assign(source=source, pollutant=pollutant, activity=activity, **columns)


# --- Mercury audit


_PROCESSES = ("manufacturing_kg", "recycling_kg", "fragmentising_kg")
_COLUMNS = [
    "country",
    "year",
    "product",
    "mass",
    "unit",
    "items",
    *_PROCESSES,
    "landfill_share",
    "landfill_rate",
    "breakage_share",
    "breakage_rate",
]
AUDIT = Layout(
    what="audit",
    columns={name: [] for name in _COLUMNS},
    required=["mass", "items", "landfill_rate", "breakage_rate"],
)
_TELLING_LETTERS = 5  # so that "battery" stands for batteries
_SHARE_TOLERANCE = 1e-9


class Pathway(NamedTuple):
    """A pathway is a way by which mercury in products reaches the air: landfill or breakage."""

    name: str
    share: Floats  # of each row's mercury that takes this way
    rate: Floats  # the part of that which reaches the air


@dataclass(frozen=True, kw_only=True)
class Audit:
    """An audit is the user's checked table of products. Each array has an entry for each row of ``places``.

    It follows Guidebook 2000, products containing mercury, equation 2, which prints divisions where it means products.
    Each pathway emits: mass an item x items a year x distribution factor x release rate.
    """

    label: str
    places: pd.DataFrame
    used_kg: Floats  # mercury in a year's products
    pathways: list[Pathway]
    process_kg: Floats | None  # emitted in manufacturing, recycling and fragmentising

    def estimate(self, factors: Factors, request: EstimateRequest) -> EstimateTables:
        """Return mercury totals in kg by country, year and source, with no sites."""
        yearly = in_each_year(self._emissions(), request.years, self.label)
        groups = yearly.groupby(["country", "year", "source"], as_index=False)
        totals = groups[["emission", "activity"]].sum()
        totals = totals.assign(
            pollutant=HG,
            factor=totals.emission / totals.activity,
            factor_unit="kg/kg Hg in products",
            reference="the user's audit, by Guidebook 2000, products containing mercury, equation 2",
        )
        return without_sites(totals)

    def _emissions(self) -> pd.DataFrame:
        rows = self.places.assign(activity=self.used_kg)
        parts = []
        for pathway in self.pathways:
            emission = self.used_kg * pathway.share * pathway.rate
            parts.append(rows.assign(source=pathway.name, emission=emission))
        if self.process_kg is not None:
            parts.append(rows.assign(source="products", emission=self.process_kg))
        return pd.concat(parts)


def read_audit(source: TableSource, options: RegisterOptions, factors: Factors, region: str | None) -> Audit:
    """Return the checked audit in a table. An empty share takes the Guidebook's for the product and region."""
    table, places = open_register(source, AUDIT, options)
    table.numbers("mass", blank=None)  # refuses empty cells, which masses() lets pass
    used_kg = masses(table, "mass", default_unit=None) * table.numbers("items", blank=None)
    products = table.text("product", _product)
    regions = places.country.map(regions_of(places.country.unique(), "mercury", region))
    pathways = []
    for name in PATHWAYS:
        usual_shares = _usual_shares(name, products, regions, factors)
        pathways.append(_read_pathway(table, name, usual_shares))
    shares = sum(pathway.share for pathway in pathways)
    is_too_much = shares > 1 + _SHARE_TOLERANCE
    table.refuse(is_too_much, "landfill_share", "the shares add up to more than 1. Write 40 % as 0.4.")
    process_kg = _read_processes(table)
    table.problems.raise_any()
    return Audit(
        label=table.label,
        places=places,
        used_kg=used_kg,
        pathways=pathways,
        process_kg=process_kg,
    )


def _product(text: str) -> str:
    """Return the Guidebook's product that a cell names, or an empty string."""
    for product in PRODUCTS:
        if folded(text).startswith(product[:_TELLING_LETTERS]):
            return product
    return ""


def _usual_shares(pathway: str, products: Texts, regions: pd.Series, factors: Factors) -> Floats:
    shares = np.full(len(products), np.nan)
    for row, (product, region) in enumerate(zip(products, regions, strict=True)):
        if product:
            shares[row] = factors[f"{pathway}.{product}.{region}"].value
    return shares


def _read_pathway(table: Table, name: str, usual_shares: Floats) -> Pathway:
    own_shares = table.numbers(f"{name}_share", small=True)
    rate = table.numbers(f"{name}_rate", blank=None, small=True)
    share = np.where(np.isnan(own_shares), usual_shares, own_shares)
    table.refuse(np.isnan(share), "product", f"it is none of {', '.join(PRODUCTS)}. Give its {name}_share.")
    table.refuse(rate > 1, f"{name}_rate", "it is over 1. Write 5 % as 0.05.")
    return Pathway(name=name, share=share, rate=rate)


def _read_processes(table: Table) -> Floats | None:
    columns = [table.numbers(name, blank=0.0) for name in _PROCESSES if name in table]
    if not columns:
        return None
    return np.sum(columns, axis=0)


# --- Population and scrap


Equations = Callable[[pd.DataFrame, Factors], pd.DataFrame]  # from people by country and year to totals


@dataclass(frozen=True, kw_only=True)
class PerPerson:
    """A per-person method applies its equations to the population and scrap of some countries and years.

    The tables have a country, a year (NaN for any) and a value.
    """

    equations: Equations
    countries: list[str]  # as named by the user; empty if they named none
    base_year: int | None
    population: pd.DataFrame | None  # the user's own
    scrap: pd.DataFrame  # t

    def estimate(self, factors: Factors, request: EstimateRequest) -> EstimateTables:
        """Return totals in kg by country, year, source and pollutant, with no sites.

        If the request asks for base years, those years are estimated too, and each row gets its ``base_year``.
        """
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
                years.update(FACTOR_YEARS.values())
        return sorted(years)

    def _base_years(self, totals: pd.DataFrame) -> pd.Series:
        """Return the year that each row declines from. The years of a series of scrap count as given years."""
        last_given = totals.scrap_until.clip(upper=totals.year).where(totals.source == "fragmentisers")
        usual = self.base_year or totals.pollutant.map(FACTOR_YEARS)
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
            population = _read_population(block.population, options.regions, options.table_options)
    if block.scrap is not None:
        with problems.attempt():
            scrap = _read_scrap(block.scrap, options.regions, options.table_options)
    problems.raise_any()
    return PerPerson(
        equations=equations,
        countries=options.countries,
        base_year=block.base_year,
        population=population,
        scrap=scrap,
    )


def _read_population(source: TableSource, regions: Regions, table_options: TableOptions) -> pd.DataFrame:
    population, table = yearly_table(source, "population", ["people", "value"], regions, table_options)
    if "unit" in table or "population" in table.units:
        raise InputError(f"{table.label}: the population must be a count of persons, with no unit. Convert it.")
    return population


def _read_scrap(source: TableSource, regions: Regions, table_options: TableOptions) -> pd.DataFrame:
    scrap, table = yearly_table(source, "scrap", ["ferrous scrap", "tonnes"], regions, table_options)
    scrap["value"] = masses(table, "scrap", default_unit="t") / KG_A_TONNE
    table.problems.raise_any()
    return scrap


def _with_scrap(people: pd.DataFrame, scrap: pd.DataFrame, years: list[int]) -> pd.DataFrame:
    """Return the rows with each country's scrap in t, and the last year that it is given for."""
    people = people.assign(scrap=np.nan, scrap_until=np.nan)
    wanted = scrap[scrap.country.isin(people.country)]
    for country, rows in wanted.groupby("country"):
        is_country = people.country == country
        people.loc[is_country, "scrap"] = in_years(rows, years, "Scrap")
        people.loc[is_country, "scrap_until"] = rows.year.max()
    return people
