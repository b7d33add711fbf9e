"""Turn the inventory into annual totals, allocate part of each to point sources, and apply the control measures."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from gridpcb.codes.sectors import SourceNames
from gridpcb.control_measures import History, Matcher, check_match, effects_of, portions_of, scaled, zones_of
from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.core.errors import InputError, Problems, listed, quietly
from gridpcb.pipeline.background import with_background
from gridpcb.pipeline.gridding import SpatialAllocation
from gridpcb.pipeline.inputs import Inputs, SectorInputs
from gridpcb.pipeline.inventory import Inventory
from gridpcb.readers.plants import bundled_plants
from gridpcb.scenario import Scenario
from gridpcb.schema.columns import LOCATED_SITES, OTHER_POLLUTANT
from gridpcb.schema.status import BY_MEASURES
from gridpcb.sites.allocation import Allocation, Allocator
from gridpcb.sites.capacity import Served, allocate_by_capacity, served_evenly
from gridpcb.sites.locations import locate_sites, of_countries, within_totals
from gridpcb.sites.policy import SitePolicy, placement_factors, with_closures
from gridpcb.sites.registers import (
    RegisterYears,
    consolidate,
    facilities_of,
    in_years,
    operating_periods,
    warn_of_gaps,
    warn_of_operating_periods,
    warn_of_repeats,
)
from gridpcb.sites.reported import subtract_point_sources
from gridpcb.sites.surrogates import (
    Facilities,
    PlantSurrogates,
    RegisterSurrogates,
    ResidualAllocator,
    at_home,
    fill_reporting_gaps,
    locate_plants,
    plants_as_sites,
    plants_within_totals,
    with_fuels,
)
from gridpcb.spatial.grid import Grid
from gridpcb.totals.decline import Declines
from gridpcb.totals.time_series import build_time_series

# --- Annual totals and point sources


_DECIMALS = 4  # of a degree: about 10 m


@dataclass(frozen=True, kw_only=True)
class Lookups:
    """Lookups answer the questions of planning that only rasters can answer."""

    served: Served
    holding: Callable[[str, list[str], list[int]], Collection[str]]  # see Proxies.holding
    spread: Callable[
        [pd.DataFrame, dict[str, str], shapely.Geometry | None], SpatialAllocation
    ]  # see SpatialAllocator.spread
    on_grid: Callable[[Grid], "Lookups"] | None = None  # the same for another grid


# Sites share evenly, and every proxy is taken to be everywhere. Only a local measure would notice in a national sum.
WITHOUT_RASTERS = Lookups(
    served=served_evenly,
    holding=lambda proxy, countries, years: countries,
    spread=lambda annual_totals, proxy_of, zone: SpatialAllocation.nowhere(annual_totals, cells=1),
)


@dataclass(frozen=True, kw_only=True)
class Allocated:
    """An allocated run holds the baseline annual totals and their point sources, before any control measure."""

    allocation: Allocation
    sites: pd.DataFrame  # those of the run, with the facilities and plants that mass is allocated to
    proxy_of: dict[str, str]  # the user's proxy for each source that has one


def allocate(scenario: Scenario, inputs: Inputs, inventory: Inventory, lookups: Lookups) -> Allocated:
    """Return the annual totals of each year of the run, with the part of each that lies at sites and plants.

    Reported emissions are subtracted first, and sites with no emission then share their source's total. With placement
    by sector, gaps in the registers are filled next, and point surrogates take their part of what remains. Raise an
    InputError if the years of the run have no totals.
    """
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
    time_series = build_time_series(inventory.totals, inventory.years, declines, policy.register_years.every_year)
    sites = _sites_of_run(rows, inputs, inventory, policy.register_years)
    sites = with_fuels(sites, bundled_plants(), factors)
    given = sites[sites.pollutant != OTHER_POLLUTANT]
    policy.warn_of_no_aftercare(given, np.array(inventory.years))
    sources = [*time_series.annual_totals.source.unique(), *given.source.unique()]
    proxy_of = names.look_up({name: name for name in inputs.proxies}, sources, "proxies")

    allocator = Allocator(time_series, inventory.years)
    subtract_point_sources(allocator, given[given.kg.notna()], declines, policy)
    allocate_by_capacity(allocator, given, policy, lookups.served)
    if inputs.sector is None:
        warn_of_gaps(_of_chosen_countries(rows, inputs), policy.register_years, inventory.years)
    else:
        facilities = _facilities(rows, sites, inputs, inputs.sector, policy.register_years, inventory.years)
        fill_reporting_gaps(allocator, facilities, policy)
        plants = _plants(inputs, inputs.sector, set(time_series.series.country), first_row=len(sites))
        sites = pd.concat([sites, plants_as_sites(plants)])
        residuals = _residual_allocator(
            at_home(facilities, inputs.shapes), plants, inputs.sector, names, inventory.years
        )
        residuals.allocate(allocator, _with_proxy(allocator, proxy_of, inputs, lookups))
    allocation = with_background(allocator.close(), inventory.layers, inventory.years, declines)
    declines.report([*sources, *(merged.layer.source for merged in inventory.layers)])
    if allocation.annual_totals.empty:
        raise InputError(f"The totals hold nothing for {listed(inventory.years)}. Choose other --years.")
    return Allocated(allocation=allocation, sites=_with_identifiers(sites), proxy_of=proxy_of)


def _with_identifiers(sites: pd.DataFrame) -> pd.DataFrame:
    """Return the sites, with an id such as "Kiln@15.1/47.2" for each that has none."""
    lacking = sites[sites.id == ""]
    places = zip(lacking.name, lacking.lon.round(_DECIMALS), lacking.lat.round(_DECIMALS), strict=True)
    made_up = pd.Series([f"{name}@{lon}/{lat}" for name, lon, lat in places], index=lacking.index, dtype=object)
    return sites.assign(id=sites.id.mask(sites.id == "", made_up))


def _of_chosen_countries(rows: pd.DataFrame, inputs: Inputs) -> pd.DataFrame:
    """Return the rows of the chosen countries, and those with no country, which may yet turn out to lie in one."""
    if not inputs.selection.countries:
        return rows
    return rows[rows.country.isin([*inputs.selection.countries, ""])]


def _sites_of_run(
    rows: pd.DataFrame, inputs: Inputs, inventory: Inventory, register_years: RegisterYears
) -> pd.DataFrame:
    """Return the located sites of the run's countries and years, plus a row for each facility that may take mass."""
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
        warn_of_operating_periods(chosen, operating_periods(chosen, register_years, patience), register_years, years)
    located = sites[(sites.pollutant == OTHER_POLLUTANT) & sites.is_placed]
    return Facilities(rows=rows, located=located, register_years=register_years, patience=patience)


def _plants(inputs: Inputs, sector: SectorInputs, countries: set[str], first_row: int) -> pd.DataFrame:
    """Return the located bundled plants, indexed by the rows that they will have among the run's sites."""
    plants = locate_plants(sector.plants, inputs.shapes, inputs.grid, countries)
    plants = plants_within_totals(plants, inputs.inside_grid)
    return plants.set_axis(first_row + np.arange(len(plants)))


def _residual_allocator(
    facilities: Facilities, plants: pd.DataFrame, sector: SectorInputs, names: SourceNames, years: list[int]
) -> ResidualAllocator:
    return ResidualAllocator(
        register=RegisterSurrogates.of(facilities, sector.activities, sector.factors, np.array(years)),
        plants=PlantSurrogates(plants=plants, factors=sector.factors, years=np.array(years)),
        names=names,
        factors=sector.factors,
    )


def _with_proxy(
    allocator: Allocator, proxy_of: dict[str, str], inputs: Inputs, lookups: Lookups
) -> set[tuple[str, str]]:
    """Return the pairs of country and source that have mass left and a proxy that holds anything in that country."""
    if not proxy_of:
        return set()
    series = allocator.time_series.series[allocator.has_anything_left()]
    series = series[series.country.isin(list(inputs.shapes.territory)) & series.source.isin(list(proxy_of))]
    pairs: set[tuple[str, str]] = set()
    for proxy, own in series.groupby(series.source.map(proxy_of)):
        holding = lookups.holding(proxy, sorted(set(own.country)), allocator.years.tolist())
        own = own[own.country.isin(list(holding))]
        pairs.update(zip(own.country, own.source, strict=True))
    return pairs


# --- Cell shares by zone


@dataclass(frozen=True, kw_only=True)
class _Rows:
    """These rows of cell shares have one more column, the last, for the share outside the grid."""

    shares: sparse.csr_array
    by_population: Floats

    @classmethod
    def of(cls, spatial_allocation: SpatialAllocation, annual_totals_rows: Integers) -> "_Rows":
        """Return the shares that a spatial allocation with a single zone gives to some rows of the annual totals."""
        rows = spatial_allocation.share_row[annual_totals_rows, 0]
        outside = sparse.csr_array(spatial_allocation.outside[rows, None])
        shares = sparse.hstack([spatial_allocation.inside[rows], outside], format="csr")
        return cls(shares=shares, by_population=spatial_allocation.by_population[rows])


def divided(whole: SpatialAllocation, zones: list[SpatialAllocation], is_zoned: Mask) -> SpatialAllocation:
    """Return the spatial allocation with the shares of whole countries divided among the zones of control measures.

    Each row of the annual totals that ``is_zoned`` takes a row of shares in each zone, instead of that of its whole
    country. The other rows stay in zone 0.
    """
    is_zoned = is_zoned & whole.is_placed
    if not is_zoned.any():
        return whole
    _, first, kind = np.unique(whole.share_row[is_zoned, 0], return_index=True, return_inverse=True)
    examples = np.flatnonzero(is_zoned)[first]
    own = [_Rows.of(zone, examples) for zone in zones]
    shares = sparse.vstack(_fitted(own, _Rows.of(whole, examples)), format="csr")
    parts = shares.sum(axis=1)
    scale = np.divide(1, parts, out=np.zeros(len(parts)), where=parts > 0)
    shares = sparse.csr_array(sparse.diags_array(scale) @ shares)
    by_population = np.concatenate([rows.by_population for rows in own]) * scale

    new_row = kind[:, None] + len(examples) * np.arange(len(zones))
    share_row = np.zeros((len(is_zoned), len(zones)), int)
    share_row[is_zoned] = len(whole.outside) + new_row
    part = np.zeros(share_row.shape)
    part[is_zoned] = parts[new_row]
    part = np.column_stack([~part.any(axis=1), part])
    return replace(
        whole,
        inside=sparse.vstack([whole.inside, shares[:, :-1]], format="csr"),
        outside=np.append(whole.outside, shares[:, [-1]].toarray()),
        by_population=np.append(whole.by_population, np.minimum(by_population, 1)),
        share_row=np.hstack([whole.share_row, share_row]),
        part=part / part.sum(axis=1, keepdims=True),
    )


def _fitted(zones: list[_Rows], whole: _Rows) -> list[sparse.csr_array]:
    """Return the shares of each zone, scaled so that in each cell the zones add up to the whole.

    A cell that no measure touches thus keeps its mass. Through a projection the sums would otherwise differ a little,
    since a border that a zone splits is followed in other steps.
    """
    together = sparse.csr_array(whole.shares.shape)
    for zone in zones:
        together = together + zone.shares
    together.eliminate_zeros()
    together.data = 1 / together.data
    ratio = whole.shares.multiply(together)
    return [zone.shares.multiply(ratio) for zone in zones]


# --- Control measures


@dataclass(frozen=True, kw_only=True)
class Measured:
    """A measured run holds the allocation after control measures, its cell shares, and the mass each measure avoids."""

    allocation: Allocation
    spatial_allocation: SpatialAllocation
    effects: pd.DataFrame


def allocate_from_start(scenario: Scenario, inputs: Inputs, inventory: Inventory, lookups: Lookups) -> Allocated | None:
    """Return the baseline in every year from the first of any local measure, or None if the run's own will do.

    What such a measure removes stays removed, so a year's result depends on all the years before it.
    """
    starts = [measure.block.start for measure in inputs.measures if measure.is_lasting]
    if not starts or inventory.totals.empty:
        return None
    first, last = inventory.years[0], inventory.years[-1]
    given = inventory.totals.year
    base = max(given[given <= first], default=first)
    earliest = max(min(start or base for start in starts), min(given.min(), first))
    years = sorted({*range(earliest, last + 1), *inventory.years})
    if years == inventory.years:
        return None
    if scenario.sites_exceed == "stop":  # which holds for the run's own years
        scenario = scenario.model_copy(update={"sites_exceed": "scale"})
    with quietly():
        return allocate(scenario, inputs, replace(inventory, years=years, layers=[]), lookups)


def apply_measures(allocated: Allocated, from_start: Allocated, inputs: Inputs, lookups: Lookups) -> Measured:
    """Return the baseline scaled by the control measures, with its spatial allocation and the table of effects.

    Measures apply once the point sources are subtracted and it is known where the rest is spread.
    """
    measures = inputs.measures
    annual_totals = allocated.allocation.annual_totals
    names = inputs.selection.source_names
    matcher = Matcher(annual_totals=annual_totals, sites=allocated.sites, given_sites=inputs.sites, names=names)

    # A row that a control measure changes in some area is spread zone by zone, so that the area splits cells exactly.
    zones = zones_of(measures)
    is_zoned = np.zeros(len(annual_totals), bool)
    for measure in measures:
        if measure.area is not None:
            is_zoned |= matcher.rows(measure)
    spatial_allocation = lookups.spread(annual_totals, allocated.proxy_of, None)
    zoned = annual_totals.assign(spread_kg=annual_totals.spread_kg * is_zoned)
    in_zones = [lookups.spread(zoned, allocated.proxy_of, zone.shape) for zone in zones]
    spatial_allocation = divided(spatial_allocation, in_zones, is_zoned)
    baseline = replace(allocated.allocation, zone_kg=annual_totals[["spread_kg"]].to_numpy() * spatial_allocation.part)

    portions = portions_of(baseline, allocated.sites, spatial_allocation.on_grid)
    taken = [matcher.portions(measure, portions, zones) for measure in measures]
    problems = Problems()
    for measure, is_taken in zip(measures, taken, strict=True):
        with problems.attempt():
            check_match(measure, matcher, portions, is_taken)
    problems.raise_any()

    history = History(
        from_start.allocation,
        replace(matcher, annual_totals=from_start.allocation.annual_totals, sites=from_start.sites),
    )
    effects = effects_of(measures, taken, portions, annual_totals, history.passed_on(measures))
    allocation = scaled(baseline, effects.factors).with_new_totals(effects.notes)
    allocation = allocation.with_projection(effects.notes, BY_MEASURES)
    return Measured(allocation=allocation, spatial_allocation=spatial_allocation, effects=effects.table)
