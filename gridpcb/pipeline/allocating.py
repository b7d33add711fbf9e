"""From the inventory to the ledger: the totals of each year, and the part of each that lies at sites and plants."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from gridpcb.codes.sectors import SourceNames
from gridpcb.core.errors import InputError, listed
from gridpcb.pipeline.inputs import Inputs
from gridpcb.pipeline.inventory import Inventory
from gridpcb.pipeline.reader import SectorInputs
from gridpcb.pipeline.spreading import Spreading
from gridpcb.scenario import Scenario
from gridpcb.schema.columns import LOCATED_SITES, OTHER_POLLUTANT
from gridpcb.sites.allocation import Allocation, Allocator
from gridpcb.sites.closures import with_closures
from gridpcb.sites.emitting import take_out
from gridpcb.sites.factors import placement_factors
from gridpcb.sites.lives import facility_lives, warn_of_lives
from gridpcb.sites.missed import Facilities, fill_missed_years
from gridpcb.sites.places import locate_sites, of_countries, within_totals
from gridpcb.sites.policy import SitePolicy
from gridpcb.sites.registers import consolidate, facilities_of, warn_of_repeats
from gridpcb.sites.remainders import Remainders
from gridpcb.sites.sharing import Served, served_evenly, share_out
from gridpcb.sites.takers import (
    PlantTakers,
    RegisterTakers,
    at_home,
    locate_plants,
    plants_as_sites,
    plants_within_totals,
)
from gridpcb.sites.years import RegisterYears, in_years, warn_of_gaps
from gridpcb.totals.decline import Declines
from gridpcb.totals.timeline import build_timeline


@dataclass(frozen=True, kw_only=True)
class Lookups:
    """The questions of planning that only rasters can answer."""

    served: Served
    holding: Callable[[str, list[str]], Collection[str]]  # a proxy, countries -> those in which it holds anything
    spread: Callable[[pd.DataFrame, dict[str, str], shapely.Geometry | None], Spreading]  # see Spreader.spread


# Sites share evenly, and every proxy is taken to be everywhere. Only a local measure would notice in a national sum.
WITHOUT_RASTERS = Lookups(
    served=served_evenly,
    holding=lambda proxy, countries: countries,
    spread=lambda ledger, proxy_of, zone: Spreading.nowhere(ledger, cells=1),
)


@dataclass(frozen=True, kw_only=True)
class Allocated:
    allocation: Allocation
    sites: pd.DataFrame  # those of the run, with the facilities and plants that mass is allocated to
    proxy_of: dict[str, str]  # the user's proxy for each source that has one


def allocate(scenario: Scenario, inputs: Inputs, inventory: Inventory, lookups: Lookups) -> Allocated:
    names = inputs.selection.source_names
    declines = Declines(inputs.decline_rules, names)
    rows = inventory.sites
    activities = None
    factors = placement_factors({})
    if inputs.sector is not None:
        activities = inputs.sector.activities
        factors = inputs.sector.factors
        rows = consolidate(rows, inputs.shapes, activities, inputs.selection.countries)
    warn_of_repeats(rows)
    policy = SitePolicy(
        exceed=scenario.sites_exceed,
        coverage=names.look_up(scenario.coverage, inventory.totals.source.unique(), "coverage"),
        aftercare_years=scenario.aftercare_years,
        names=names,
        factors=factors,
        register_years=RegisterYears.of(rows),
        activities=activities,
    )
    if scenario.closed_sites == "remove":
        rows = with_closures(rows, policy)
    timeline = build_timeline(inventory.totals, inventory.years, declines, policy.register_years.every_year)
    sites = _sites_of_run(rows, inputs, inventory, policy.register_years)
    given = sites[sites.pollutant != OTHER_POLLUTANT]
    policy.warn_of_no_aftercare(given, np.array(inventory.years))
    sources = [*timeline.ledger.source.unique(), *given.source.unique()]
    proxy_of = names.look_up({name: name for name in inputs.proxies}, sources, "proxies")

    allocator = Allocator(timeline, inventory.years)
    take_out(allocator, given[given.kg.notna()], declines, policy)
    share_out(allocator, given, policy, lookups.served)
    if inputs.sector is None:
        warn_of_gaps(_of_chosen_countries(rows, inputs), policy.register_years, inventory.years)
    else:
        facilities = _facilities(rows, sites, inputs, inputs.sector, policy.register_years, inventory.years)
        fill_missed_years(allocator, facilities, policy)
        plants = _plants(inputs, inputs.sector, set(timeline.series.country), first_row=len(sites))
        sites = pd.concat([sites, plants_as_sites(plants)])
        remainders = _remainders(at_home(facilities, inputs.shapes), plants, inputs.sector, names, inventory.years)
        remainders.allocate(allocator, _with_proxy(allocator, proxy_of, inputs, lookups))
    allocation = allocator.close()
    declines.report(sources)
    if allocation.ledger.empty:
        raise InputError(f"The totals hold nothing for {listed(inventory.years)}. Choose other --years.")
    return Allocated(allocation=allocation, sites=sites, proxy_of=proxy_of)


def _of_chosen_countries(rows: pd.DataFrame, inputs: Inputs) -> pd.DataFrame:
    """A row that states no country may yet turn out to lie in one of them."""
    if not inputs.selection.countries:
        return rows
    return rows[rows.country.isin([*inputs.selection.countries, ""])]


def _sites_of_run(
    rows: pd.DataFrame, inputs: Inputs, inventory: Inventory, register_years: RegisterYears
) -> pd.DataFrame:
    """The sites of this run's countries and years, located, and a row for each facility that may be allocated mass."""
    if rows.empty:
        return LOCATED_SITES.empty()
    rows = _of_chosen_countries(rows, inputs)
    sites = in_years(rows, register_years, inventory.years)
    with_totals = set(inventory.totals.country)
    if inputs.sector is not None:
        own = rows[rows.country.isin([*with_totals, ""])]
        sites = pd.concat([sites, facilities_of(own, inputs.sector.activities)], ignore_index=True)
    sites = locate_sites(sites, inputs.shapes, inputs.grid, with_totals)
    if inputs.selection.countries:
        sites = of_countries(sites, inputs.selection.countries)
    return within_totals(sites, inputs.inside_grid).reset_index(drop=True)


def _facilities(
    rows: pd.DataFrame,
    sites: pd.DataFrame,
    inputs: Inputs,
    sector: SectorInputs,
    register_years: RegisterYears,
    years: list[int],
) -> Facilities:
    patience = sector.factors["register.patience"]
    chosen = _of_chosen_countries(rows, inputs)
    if register_years.by_register:
        warn_of_lives(chosen, facility_lives(chosen, register_years, patience), register_years, years)
    located = sites[(sites.pollutant == OTHER_POLLUTANT) & sites.is_placed]
    return Facilities(rows=rows, located=located, register_years=register_years, patience=patience)


def _plants(inputs: Inputs, sector: SectorInputs, countries: set[str], first_row: int) -> pd.DataFrame:
    """Numbered as the rows that they will have among the run's sites."""
    plants = locate_plants(sector.plants, inputs.shapes, inputs.grid, countries)
    plants = plants_within_totals(plants, inputs.inside_grid)
    return plants.set_axis(first_row + np.arange(len(plants)))


def _remainders(
    facilities: Facilities, plants: pd.DataFrame, sector: SectorInputs, names: SourceNames, years: list[int]
) -> Remainders:
    return Remainders(
        register=RegisterTakers.of(facilities, sector.activities, sector.factors, np.array(years)),
        plants=PlantTakers(plants=plants, factors=sector.factors, years=np.array(years)),
        names=names,
        factors=sector.factors,
    )


def _with_proxy(
    allocator: Allocator, proxy_of: dict[str, str], inputs: Inputs, lookups: Lookups
) -> set[tuple[str, str]]:
    """The countries and sources whose proxy holds anything there."""
    if not proxy_of:
        return set()
    series = allocator.timeline.series[allocator.has_anything_left()]
    series = series[series.country.isin(list(inputs.shapes.territory)) & series.source.isin(list(proxy_of))]
    pairs: set[tuple[str, str]] = set()
    for proxy, own in series.groupby(series.source.map(proxy_of)):
        holding = lookups.holding(proxy, sorted(set(own.country)))
        own = own[own.country.isin(list(holding))]
        pairs.update(zip(own.country, own.source, strict=True))
    return pairs
