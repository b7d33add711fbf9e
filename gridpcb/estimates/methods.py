"""Choosing a method, and giving its rows one layout."""

from dataclasses import dataclass

import pandas as pd

from gridpcb.codes.countries import Regions
from gridpcb.codes.pollutants import pollutant_name
from gridpcb.codes.sectors import source_key, source_name
from gridpcb.core.errors import InputError, listed
from gridpcb.estimates import guidebook
from gridpcb.estimates.audit import mercury_audit
from gridpcb.estimates.building_stock import from_buildings
from gridpcb.estimates.equipment import detailed
from gridpcb.estimates.factors import factors_with
from gridpcb.estimates.per_person import _from_population
from gridpcb.estimates.registers import Request
from gridpcb.estimates.request import EstimateRequest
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
