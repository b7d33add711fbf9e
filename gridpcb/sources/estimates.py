"""Choosing a method, giving its rows one layout, and setting estimates beside reported totals."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from gridpcb.codes.countries import Regions
from gridpcb.codes.pollutants import HG, PCB, pollutant_name
from gridpcb.codes.sectors import nfr_code, official_sector, source_key, source_name
from gridpcb.errors import InputError, listed, warn
from gridpcb.readers.table import Reading
from gridpcb.scenario import Estimate
from gridpcb.sources import guidebook
from gridpcb.sources.audit import mercury_audit
from gridpcb.sources.building_stock import from_buildings
from gridpcb.sources.equipment import detailed
from gridpcb.sources.factors import factors_with, regions_of
from gridpcb.sources.people import in_years, population_of, yearly_table
from gridpcb.sources.registers import Request, masses

COLUMNS = ["country", "year", "source", "pollutant", "emission", "unit", "low", "high", "error_group", "method"]
COLUMNS += ["activity", "factor", "factor_unit", "quality", "reference"]
_TABLES = {"scrap": "simple", "equipment": "detailed", "audit": "mercury", "buildings": "buildings"}
# What each method's rows account for. Two rows that share an entry would count one emission twice.
_COVERS = {
    ("tier1", PCB): {"leaks", "fragmentisers"},
    ("tier1", HG): {"products"},
    ("detailed", PCB): {"leaks"},
    ("mercury", HG): {"products"},
}


@dataclass(frozen=True)
class Context:
    """The run that an estimate is made for."""

    regions: Regions
    reading: Reading
    years: list[int]
    countries: list[str]  # named by the user
    default_countries: list[str]
    crs: str | None = None


def uses_population(block: Estimate) -> bool:
    return block.method in ("tier1", "simple", "mercury") and block.audit is None


def estimate_tables(block: Estimate, context: Context) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A totals table and a sites table, both as ``run`` reads them. The sites are part of the totals."""
    for key, method in _TABLES.items():
        if getattr(block, key) is not None and block.method != method:
            raise InputError(
                f"The {key} table belongs to the method {method!r}, not {block.method!r}. Change one of them."
            )
        if getattr(block, key) is None and block.method == method and key in ("equipment", "buildings"):
            raise InputError(f"The method {method!r} works from a register. Give it with --{key} FILE.")
    countries = [context.regions.code(name) for name in block.countries] or context.countries
    factors = factors_with(block.factors)
    request = Request(factors, countries, context.years, block.region, context.regions, context.reading, context.crs)
    sites = pd.DataFrame(columns=["name", "lon", "lat", "country", "year", "source", "pollutant", "emission"])
    if uses_population(block):
        totals = _from_population(block, request, context.default_countries)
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
    totals = totals.drop(columns=["people", "scrap", "region"], errors="ignore")
    totals = totals.reindex(columns=COLUMNS + [name for name in totals if name not in COLUMNS])
    sites = sites.assign(unit="kg").astype({"year": "Int64"}).reset_index(drop=True)
    return totals.sort_values(["country", "year", "pollutant", "source"], ignore_index=True), sites


def _chosen(rows: pd.DataFrame, block: Estimate) -> pd.DataFrame:
    if block.pollutants:
        rows = rows[rows.pollutant.isin([pollutant_name(name) for name in block.pollutants])]
    if block.sources:
        rows = rows[rows.source.map(source_key).isin([source_key(source_name(name)) for name in block.sources])]
    return rows


def _from_population(block: Estimate, request: Request, default_countries: list[str]) -> pd.DataFrame:
    if not request.years:
        raise InputError("An estimate needs years. Give them, for example --years 2020.")
    own = None
    if block.population is not None:
        own, table = yearly_table(block.population, "population", ["people", "value"], request.regions, request.reading)
        if "unit" in table or "population" in table.units:
            raise InputError(f"{table.label}: the population must be a count of persons, with no unit. Convert it.")
    countries = request.countries or default_countries or ([] if own is None else list(own.country.unique()))
    if not countries:
        raise InputError("An estimate needs countries. Give them, for example --countries AT,CH.")
    people = population_of(countries, request.years, own, named=bool(request.countries))
    if block.method == "tier1":
        return guidebook.tier1(people, request.factors)
    if block.method == "mercury":
        regions = regions_of(people.country.unique(), "mercury", request.region)
        return guidebook.mercury_products(people.assign(region=people.country.map(regions)), request.factors)
    people["scrap"] = np.nan
    if block.scrap is not None:
        scrap, table = yearly_table(block.scrap, "scrap", ["ferrous scrap", "tonnes"], request.regions, request.reading)
        scrap["value"] = masses(table, "scrap", "t") / 1000
        table.problems.raise_any()
        for country, rows in scrap[scrap.country.isin(people.country)].groupby("country"):
            people.loc[people.country == country, "scrap"] = in_years(rows, request.years, "Scrap")
    return guidebook.simple(people, request.factors)


def refuse_double_counting(totals: pd.DataFrame) -> None:
    """Estimates that are alternatives to each other, or to a total that is reported beside them."""
    estimated = totals[totals.method != ""].drop_duplicates(["country", "pollutant", "source", "method"])
    for (country, pollutant), rows in estimated.groupby(["country", "pollutant"]):
        for a, b in combinations(rows.itertuples(), 2) if rows.method.nunique() > 1 else ():
            first, second = (_COVERS.get((row.method, pollutant), {row.source}) for row in (a, b))
            if a.method != b.method and first & second:
                raise InputError(
                    f"The methods {a.method!r} and {b.method!r} both estimate {pollutant} from "
                    f"{listed(first & second)} "
                    f"in {country}, which would count it twice. Keep one, or limit each by countries, pollutants "
                    "or sources."
                )
    clash = estimated[~is_gap(estimated, totals[totals.method == ""], "sources")]
    if len(clash):
        row = clash.iloc[0]
        raise InputError(
            f"{row.country} has a reported total that covers {row.pollutant} from {row.source}, and a {row.method} "
            "estimate of it too. Keep one, or use an [estimate] block, which fills only the gaps."
        )


def is_gap(estimated: pd.DataFrame, reported: pd.DataFrame, fill: str) -> np.ndarray:
    """Whether nothing reported stands for each estimated row."""
    known, unknown = (
        set(rows[["country", "pollutant", "source"]].drop_duplicates().itertuples(index=False, name=None))
        for rows in (reported[reported.kg.notna()], reported[reported.kg.isna()])
    )
    known, unknown = ({(c, p, nfr_code(source)) for c, p, source in keys} for keys in (known, unknown))
    reporting = {key[:2] for key in known}

    def gap(country: str, pollutant: str, source: str) -> bool:
        names = {(country, pollutant, name) for name in (nfr_code(source), official_sector(nfr_code(source)), "")}
        if names & known:
            return False
        return fill == "sources" or (country, pollutant) not in reporting or bool(names & unknown)

    return np.array(list(map(gap, estimated.country, estimated.pollutant, estimated.source)), dtype=bool)


def filling_gaps(estimated: pd.DataFrame, reported: pd.DataFrame, fill: str) -> np.ndarray:
    gap = is_gap(estimated, reported, fill)
    if not gap.all():
        unused = estimated[~gap]
        warn(
            f"Reported totals come first, so the {unused.method.iloc[0]} estimate is not used for "
            f"{listed(unused.country + ' ' + unused.pollutant)}."
        )
    return gap


def is_filled(reported: pd.DataFrame, estimated: pd.DataFrame) -> np.ndarray:
    """The unknown rows (NE, C) that an estimate now stands in for."""
    keys = set(zip(estimated.country, estimated.pollutant, estimated.source.map(nfr_code), strict=True))
    rows = zip(reported.country, reported.pollutant, reported.source, reported.kg.isna(), strict=True)
    whole = {key[:2] for key in keys}
    return np.array(
        [unknown and ((c, p, nfr_code(s)) in keys or (not s and (c, p) in whole)) for c, p, s, unknown in rows], bool
    )
