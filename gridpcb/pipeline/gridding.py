"""Split the annual totals into components, give each its cell shares, and sum the budget from what they place."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from gridpcb.codes.countries import SHAPELESS
from gridpcb.codes.sectors import GNFR, SourceNames, codes_under, is_nfr_code
from gridpcb.core.arrays import Array, Floats, Integers, Mask, Texts
from gridpcb.core.errors import listed, quietly, warn
from gridpcb.gridded.decomposition import MONTHS, Decomposition, TemporalFactors, stacked_shares, with_basis
from gridpcb.profiles.temporal import TemporalAllocation, TemporalProfile
from gridpcb.profiles.vertical import stack_ranges
from gridpcb.proxies.kinds import Proxies
from gridpcb.proxies.shares import CellFractions, Shares
from gridpcb.schema.columns import (
    BUDGET,
    COMPONENTS,
    ERROR_KEY,
    ESTIMATED,
    PLACED_COMPONENTS,
    PLACEMENT,
    REPORTED,
    SCALED,
    SPREAD,
    TOTAL_KEY,
    AllocationMethod,
)
from gridpcb.schema.time_axis import TimeAxis
from gridpcb.schema.variables import OutputVariable
from gridpcb.sites.allocation import Allocation, SiteAllocation
from gridpcb.spatial.grid import OUTSIDE, Grid, compact
from gridpcb.spatial.raster import Surface
from gridpcb.totals.time_series import joined, portion, with_notes
from gridpcb.totals.uncertainty import Samples, errors_of_sites

# --- Spatial allocation of area sources


_NOWHERE = 0  # the row of shares that lies wholly outside


@dataclass(frozen=True, kw_only=True)
class Surfaces:
    """Surfaces are the spatial proxies for area mass: population, and the user's own."""

    population: Surface
    is_users_population: bool
    proxies: Proxies


@dataclass(frozen=True, kw_only=True)
class SpatialAllocation:
    """A spatial allocation holds rows of cell shares, and says which one each annual total takes in each zone.

    It covers the area mass, which no site or plant takes. Each row of shares adds up to 1 with its share outside the
    grid. Zone 0 is the whole country. There are others only where a control measure names an area.
    """

    inside: sparse.csr_array
    outside: Floats
    by_population: Floats  # the part of each row of shares that follows population, or land area for want of people
    share_row: Integers  # by annual total and zone
    part: Floats  # by annual total and zone: the fraction of its area mass that lies there, before any measure
    proxy: Texts  # by annual total: in words, what it follows that is not population
    remarks: Texts  # by annual total
    is_by_land_area: Mask  # by annual total

    @classmethod
    def nowhere(cls, annual_totals: pd.DataFrame, cells: int) -> "SpatialAllocation":
        """Return a spatial allocation that puts all area mass outside the grid."""
        return cls(
            inside=sparse.csr_array((1, cells)),
            outside=np.ones(1),
            by_population=np.zeros(1),
            share_row=np.full((len(annual_totals), 1), _NOWHERE),
            part=np.ones((len(annual_totals), 1)),
            proxy=np.full(len(annual_totals), "", dtype=object),
            remarks=np.full(len(annual_totals), "", dtype=object),
            is_by_land_area=np.zeros(len(annual_totals), bool),
        )

    @property
    def is_placed(self) -> Mask:
        """Return, for each annual total, whether it has any area mass and a shape to spread it in."""
        return self.share_row[:, 0] != _NOWHERE

    @property
    def on_grid(self) -> Floats:
        """Return the fraction of the area mass that lies on the grid, shaped (annual totals, zones)."""
        return self.inside.sum(axis=1)[self.share_row]

    def population_kg(self, zone_kg: Floats) -> Floats:
        """Return the kg of each annual total that follow population, or land area where nobody lives.

        ``zone_kg`` is the area mass, shaped (annual totals, zones).
        """
        return (zone_kg * self.by_population[self.share_row]).sum(axis=1)

    def proxy_kg(self, zone_kg: Floats) -> Floats:
        """Return the kg of each annual total that follow a proxy of the user's.

        ``zone_kg`` is the area mass, shaped (annual totals, zones).
        """
        by_proxy = (1 - self.by_population[self.share_row]) * self.is_placed[:, None]
        return (zone_kg * by_proxy).sum(axis=1)

    def followed(self, rows: Integers, share_rows: Integers) -> list[str]:
        """Return in words what some annual totals are spread by, each in the zone that its share row is for."""
        texts = []
        for row, by_population in zip(rows, self.by_population[share_rows], strict=True):
            people = "population"
            if self.is_by_land_area[row]:
                people = "land area"
            parts = [
                portion(1 - by_population, f"by {self.proxy[row]}"),
                portion(by_population, f"by {people}"),
            ]
            texts.append(joined(*parts))
        return np.where(self.is_placed[rows], texts, "").tolist()

    def notes(self, zone_kg: Floats, total_kg: Floats) -> dict[int, str]:
        """Return the budget's note on the spatial allocation of each annual total that has area mass, by row."""
        proxy_kg = self.proxy_kg(zone_kg)
        population_kg = self.population_kg(zone_kg)
        notes = {}
        for row in np.flatnonzero(zone_kg.any(axis=1)).tolist():
            texts = [portion(proxy_kg[row] / total_kg[row], f"spread by {self.proxy[row]}")]
            if not self.is_by_land_area[row]:
                texts.append(portion(population_kg[row] / total_kg[row], "spread by population"))
            notes[row] = joined(*texts, self.remarks[row])
        return notes


@dataclass(frozen=True, kw_only=True)
class SpatialAllocator:
    """A spatial allocator computes the cell shares of area mass, by the user's proxy and else by population."""

    cell_fractions: CellFractions
    surfaces: Surfaces

    def spread(
        self, annual_totals: pd.DataFrame, proxy_of: dict[str, str], zone: shapely.Geometry | None
    ) -> SpatialAllocation:
        """Return the spatial allocation of the area mass of the annual totals.

        ``proxy_of`` names the proxy of each source that has one. With a ``zone``, each row of shares adds up to the
        zone's part of the country, and not to 1.
        """
        if zone is None:
            return _spread(annual_totals, proxy_of, self.cell_fractions, self.surfaces)
        cell_fractions = replace(self.cell_fractions, zone=zone)
        surfaces = replace(
            self.surfaces, proxies=Proxies(parts=self.surfaces.proxies.parts, cell_fractions=cell_fractions)
        )
        with quietly():  # the whole countries have had the same warnings
            return _spread(annual_totals, proxy_of, cell_fractions, surfaces)


def _spread(
    annual_totals: pd.DataFrame, proxy_of: dict[str, str], cell_fractions: CellFractions, surfaces: Surfaces
) -> SpatialAllocation:
    spatial_allocation = SpatialAllocation.nowhere(annual_totals, cell_fractions.grid.size)
    rows = annual_totals[(annual_totals.spread_kg > 0) & (annual_totals.layer < 0)]
    has_shape = rows.country.isin(list(cell_fractions.shapes.territory))
    shapeless = rows.country[~has_shape]
    spatial_allocation.remarks[shapeless.index] = "no shape: not placed"

    rows = rows.assign(proxy=rows.source.map(defaultdict(str, proxy_of)))[has_shape]
    by_pair = rows.assign(map_year=_first_years_of_maps(rows, surfaces.proxies)).groupby(
        ["proxy", "map_year", "country"]
    )
    pairs = _Pairs.of(by_pair.size().index.to_frame(index=False), cell_fractions, surfaces)
    _warn_of_shapeless(shapeless)
    pair = by_pair.ngroup().to_numpy(int)
    spatial_allocation.share_row[rows.index, 0] = pair + 1
    spatial_allocation.proxy[rows.index] = "the proxy for " + rows.proxy.astype(object)
    spatial_allocation.remarks[rows.index] = np.array(pairs.remarks, dtype=object)[pair]
    spatial_allocation.is_by_land_area[rows.index] = pairs.is_by_land_area[pair]
    return replace(
        spatial_allocation,
        inside=sparse.vstack([spatial_allocation.inside, pairs.inside], format="csr"),
        outside=np.append(spatial_allocation.outside, pairs.outside),
        by_population=np.append(spatial_allocation.by_population, pairs.by_population),
    )


def _first_years_of_maps(rows: pd.DataFrame, proxies: Proxies) -> Integers:
    """Return for each row the first of the rows' years in which its proxy has the same maps. It is 0 with no proxy."""
    first_years = np.zeros(len(rows), int)
    for name in set(rows.proxy) - {""}:
        is_own = (rows.proxy == name).to_numpy()
        firsts: dict[tuple[int, ...], int] = {}
        years = np.unique(rows.year[is_own]).tolist()
        first_of = {year: firsts.setdefault(proxies.years_of_maps(name, year), year) for year in years}
        first_years[is_own] = rows.year[is_own].map(first_of)
    return first_years


@dataclass(kw_only=True)
class _Pairs:
    """Each pair of a proxy's map and a country has one row of cell shares. The proxy "" is plain population."""

    inside: sparse.csr_array
    outside: Floats
    by_population: Floats  # the part of each row that follows population
    remarks: list[str]
    is_by_land_area: Mask

    @classmethod
    def of(cls, keys: pd.DataFrame, cell_fractions: CellFractions, surfaces: Surfaces) -> "_Pairs":
        """Return the shares of the pairs in ``keys``. Population takes whatever a proxy leaves."""
        pairs = cls(
            inside=sparse.csr_array((len(keys), cell_fractions.grid.size)),
            outside=np.zeros(len(keys)),
            by_population=np.ones(len(keys)),
            remarks=[""] * len(keys),
            is_by_land_area=np.zeros(len(keys), bool),
        )
        for (name, year), countries in keys[keys.proxy != ""].groupby(["proxy", "map_year"]).country:
            order, found = surfaces.proxies.shares(name, list(countries), year)
            rows = pd.Index(order).get_indexer(countries)
            pairs.by_population[countries.index] = found.rest[rows]
            pairs._add(countries.index, found.shares, rows, np.ones(len(rows)))
        countries = keys.country[pairs.by_population > 0]
        if len(countries):
            rows, codes = pd.factorize(countries, sort=True)
            shares = cell_fractions.shares(
                surfaces.population, list(codes), compare_with_un=surfaces.is_users_population
            )
            pairs._add(countries.index, shares, rows, pairs.by_population[countries.index])
            pairs.is_by_land_area[countries.index] = countries.isin(list(shares.by_land_area))
            if cell_fractions.zone is not None:
                pairs.by_population[countries.index] *= shares.total[rows]
        return pairs

    def _add(self, pairs: pd.Index, shares: Shares, rows: Integers, weights: Floats) -> None:
        """Add some ``rows`` of shares, times ``weights``, to some pairs, along with their notes."""
        shape = (len(self.outside), len(shares.outside))
        choice = compact(sparse.csr_array((weights, (pairs, rows)), shape=shape))
        self.inside = self.inside + choice @ shares.inside
        self.outside += choice @ shares.outside
        for pair, row in zip(pairs, rows, strict=True):
            if shares.notes[row] not in self.remarks[pair]:
                self.remarks[pair] = joined(self.remarks[pair], shares.notes[row])


def _warn_of_shapeless(countries: pd.Series) -> None:
    if countries.empty:
        return
    names = listed(f"{code} ({SHAPELESS.get(code, 'no country')})" for code in countries.unique())
    warn(f"There is no shape for {names}. The budget lists their mass as outside; --boundaries can bring shapes.")


# --- Components


@dataclass(frozen=True, kw_only=True)
class SiteKinds:
    """Site kinds group the sites that can share a component. Every array is by site.

    Sites of one kind have the same congener profile and, in a run with heights, the same range of stack height in m.
    In a run with uncertainty, they also have the same range and error group.
    """

    kind: Integers
    profile: Texts
    has_stack: Mask
    stack_bottom: Floats
    stack_top: Floats
    errors: dict[str, Array]  # the columns of ERROR_KEY

    @classmethod
    def of(cls, sites: pd.DataFrame, with_heights: bool, with_ranges: bool) -> "SiteKinds":
        """Return the kinds of the run's sites. Stacks count only ``with_heights``, and ranges ``with_ranges``."""
        bottom, top = stack_ranges(sites)
        has_stack = bottom >= 0
        profile = sites.profile.to_numpy(dtype=object)
        if with_heights:
            keys = pd.DataFrame({"profile": profile, "bottom": bottom, "top": top})
            kind = keys.groupby(list(keys), dropna=False).ngroup().to_numpy(int)
        else:
            bottom = top = np.full(len(sites), np.nan)
            kind, _ = pd.factorize(profile, sort=True, use_na_sentinel=False)
        errors = errors_of_sites(sites, sites.low.notna() & with_ranges)
        if errors.low.notna().any():
            kind = errors.assign(kind=kind).groupby(["kind", *ERROR_KEY], dropna=False).ngroup().to_numpy(int)
        return cls(
            kind=kind,
            profile=profile,
            has_stack=has_stack,
            stack_bottom=bottom,
            stack_top=top,
            errors={name: column.to_numpy() for name, column in errors.items()},
        )

    def parts(self, site_allocation: SiteAllocation) -> Integers:
        """Return the part of a site allocation that each of its sites belongs to: one per kind, numbered from 0."""
        kind = self.kind[site_allocation.sites]
        if kind.min() == kind.max():
            return np.zeros(len(kind), int)
        part, _ = pd.factorize(kind)
        return part


def components_of(allocation: Allocation, kinds: SiteKinds, names: SourceNames) -> pd.DataFrame:
    """Return the table of components that the annual totals split into.

    Each component has one place on the map, one congener profile and one vertical profile. The area mass comes first,
    zone by zone, and then the site allocations, kind by kind.
    """
    blocks = [_spread_components(allocation.zone_kg)]
    for number, site_allocation in enumerate(allocation.site_allocations):
        blocks.append(_site_components(number, site_allocation, kinds))
    columns = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    components = pd.DataFrame(columns, copy=False)
    # A site's own source says more than that of the total it came out of, unless it is a whole sector.
    says_less = components.source.isin(["", *GNFR])
    of_total = allocation.annual_totals.source.iloc[components.row].set_axis(components.index)
    source = components.source.mask(says_less, of_total)
    process = _processes(source, of_total, names)
    return COMPONENTS.conform(components.assign(source=source, process=process, component=components.index, mix=0))


def _processes(own: pd.Series, of_total: pd.Series, names: SourceNames) -> pd.Series:
    """Return the source that says how each component is released: its own, or that of its total.

    A total with one NFR code says how it is released. In a wider one, a site that has a code says more. So does a site
    whose source evaporates, or whose total has no source.
    """
    evaporating = [name for name in own.unique() if names.evaporates(name)]
    coded = [name for name in own.unique() if codes_under(names.code(name))]
    single_codes = [name for name in of_total.unique() if is_nfr_code(names.code(name))]
    has_no_source = of_total == ""
    own_says_more = own.isin(evaporating) | has_no_source | (own.isin(coded) & ~of_total.isin(single_codes))
    return own.where(own_says_more, of_total)


def _spread_components(zone_kg: Floats) -> dict[str, Array]:
    """Return the columns of a component for each annual total and zone that has area mass."""
    rows, zones = np.nonzero(zone_kg > 0)
    return {
        "row": rows,
        "kg": zone_kg[rows, zones],
        "site_allocation": np.full(len(rows), SPREAD),
        "part": zones,
        "profile": np.full(len(rows), "", dtype=object),
        "source": np.full(len(rows), "", dtype=object),
        "has_stack": np.full(len(rows), False),
        "stack_bottom": np.full(len(rows), np.nan),
        "stack_top": np.full(len(rows), np.nan),
        "error": np.full(len(rows), "", dtype=object),
        "low": np.full(len(rows), np.nan),
        "high": np.full(len(rows), np.nan),
        "is_at_sites": np.full(len(rows), False),
    }


def _site_components(number: int, site_allocation: SiteAllocation, kinds: SiteKinds) -> dict[str, Array]:
    """Return the columns of a component for each annual total of a site allocation and each kind of its sites."""
    part_of_site = kinds.parts(site_allocation)
    kg_of_part = np.bincount(part_of_site, site_allocation.kg)
    part = np.tile(np.arange(len(kg_of_part)), len(site_allocation.rows))
    example = np.zeros(len(kg_of_part), int)
    example[part_of_site] = site_allocation.sites
    site = example[part]
    return {
        "row": np.repeat(site_allocation.rows, len(kg_of_part)),
        "kg": np.outer(site_allocation.parts, kg_of_part).ravel(),
        "site_allocation": np.full(len(part), number),
        "part": part,
        "profile": kinds.profile[site],
        "has_stack": np.bincount(part_of_site, kinds.has_stack[site_allocation.sites])[part] > 0,
        "stack_bottom": kinds.stack_bottom[site],
        "stack_top": kinds.stack_top[site],
        **{name: values[site] for name, values in kinds.errors.items()},
        "source": np.full(len(part), site_allocation.source, dtype=object),
        "is_at_sites": np.full(len(part), AllocationMethod(site_allocation.how[0]).counts_as_site),
    }


# --- Placement and budget


@dataclass(frozen=True, kw_only=True)
class Placement:
    """A placement holds the components, the cell shares that put them on the map, and the budget summed from both."""

    cell_shares: sparse.csr_array  # each row adds up to 1 with its share outside the grid
    site_shares: sparse.csr_array  # its last rows once more, by row of ``sites``
    sites: pd.DataFrame  # name, lon, lat, cell and how
    components: pd.DataFrame
    budget: pd.DataFrame


@dataclass(frozen=True, kw_only=True)
class _SiteShares:
    """Site shares have a row for each part of each site allocation, which divides it among its sites."""

    by_site: sparse.csr_array
    sites: pd.DataFrame
    outside: Floats
    first_of_site_allocation: Integers


def place(
    allocation: Allocation,
    components: pd.DataFrame,
    sites: pd.DataFrame,
    kinds: SiteKinds,
    spatial_allocation: SpatialAllocation,
) -> Placement:
    """Return the placement in which each component has a row of cell shares, with the budget of what they place.

    Raise an ArithmeticError if the budget does not add up to the annual totals.
    """
    spread_rows = spatial_allocation.inside.shape[0]
    of_sites = _site_shares(allocation.site_allocations, sites, kinds)
    cell_shares = stacked_shares(spatial_allocation.inside, of_sites.by_site, of_sites.sites)
    outside = np.concatenate([spatial_allocation.outside, of_sites.outside])

    share_row = np.zeros(len(components), int)
    spread = components[components.site_allocation == SPREAD]
    share_row[spread.component] = spatial_allocation.share_row[spread.row, spread.part]
    at_sites = components[components.site_allocation != SPREAD]
    share_row[at_sites.component] = (
        spread_rows + of_sites.first_of_site_allocation[at_sites.site_allocation] + at_sites.part
    )
    followed = np.full(len(components), "", dtype=object)
    followed[spread.component] = spatial_allocation.followed(spread.row.to_numpy(), share_row[spread.component])
    components = PLACED_COMPONENTS.conform(components.assign(share_row=share_row, followed=followed))

    annual_totals = allocation.annual_totals
    notes = spatial_allocation.notes(allocation.zone_kg, annual_totals.kg.to_numpy())
    annual_totals = annual_totals.assign(note=with_notes(annual_totals.note, notes))
    budget = _budget(annual_totals, components, cell_shares.sum(axis=1), outside)
    _require_closure(budget)
    return Placement(
        cell_shares=cell_shares,
        site_shares=of_sites.by_site,
        sites=of_sites.sites,
        components=components,
        budget=budget,
    )


def _site_shares(site_allocations: list[SiteAllocation], sites: pd.DataFrame, kinds: SiteKinds) -> _SiteShares:
    cell_of_site = sites.cell.to_numpy(np.int32)
    shares = [np.zeros(0)]
    labels = [np.zeros(0, int)]  # a number for each site and way in which it takes mass
    lengths = [np.zeros(1, int)]  # the 0 that a sparse matrix's row pointers start with
    outside: list[Array] = [np.zeros(0)]
    firsts = [0]
    for site_allocation in site_allocations:
        part = kinds.parts(site_allocation)
        count = int(part.max()) + 1
        share = site_allocation.kg / np.bincount(part, site_allocation.kg)[part]
        cell = cell_of_site[site_allocation.sites]
        inside = np.flatnonzero(cell != OUTSIDE)
        by_part = inside[np.argsort(part[inside], kind="stable")]
        shares.append(share[by_part])
        labels.append(site_allocation.sites[by_part] * len(AllocationMethod) + site_allocation.how[by_part])
        lengths.append(np.bincount(part[inside], minlength=count))
        outside.append(np.bincount(part, share * (cell == OUTSIDE)))
        firsts.append(firsts[-1] + count)
    pointers = np.cumsum(np.concatenate(lengths))
    column, distinct = pd.factorize(np.concatenate(labels), sort=True)
    site, how = np.divmod(distinct, len(AllocationMethod))
    table = sites.iloc[site][["name", "lon", "lat", "cell"]].assign(how=how).reset_index(drop=True)
    by_site = sparse.csr_array((np.concatenate(shares), column, pointers), shape=(firsts[-1], len(table)))
    return _SiteShares(
        by_site=by_site, sites=table, outside=np.concatenate(outside), first_of_site_allocation=np.array(firsts)
    )


def _budget(annual_totals: pd.DataFrame, components: pd.DataFrame, inside: Floats, outside: Floats) -> pd.DataFrame:
    """Return each annual total split into area, point and outside kg. ``inside`` and ``outside`` are by share row."""

    def by_row(kg: pd.Series) -> Floats:
        return np.bincount(components.row, kg, len(annual_totals)).astype(float)

    on_grid = components.kg * inside[components.share_row]
    budget = annual_totals.assign(
        total_kg=annual_totals.kg,
        area_kg=by_row(on_grid * ~components.is_at_sites),
        sites_kg=by_row(on_grid * components.is_at_sites),
        outside_kg=by_row(components.kg * outside[components.share_row]),
    )
    return BUDGET.conform(budget[BUDGET.names])


def placement_table(allocation: Allocation, spatial_allocation: SpatialAllocation) -> pd.DataFrame:
    """Return a table that says in kg where each annual total came from, and what its mass followed."""
    annual_totals = allocation.annual_totals
    basis = np.array([how.basis for how in AllocationMethod])
    is_reported = np.isin(basis, [REPORTED, SCALED])
    proxy_kg = spatial_allocation.proxy_kg(allocation.zone_kg)
    population_kg = spatial_allocation.population_kg(allocation.zone_kg)
    is_spread = proxy_kg + population_kg > 0
    table = annual_totals.assign(
        given_kg=allocation.given_kg,
        added_kg=annual_totals.kg - allocation.given_kg,
        reported_kg=allocation.site_kg[:, is_reported].sum(axis=1),
        allocated_kg=allocation.site_kg[:, ~is_reported].sum(axis=1),
        proxy_kg=proxy_kg,
        population_kg=population_kg,
        unplaced_kg=annual_totals.spread_kg.mask(is_spread, 0),
        background_kg=proxy_kg * (annual_totals.layer >= 0),
        scaled_kg=allocation.site_kg[:, basis == SCALED].sum(axis=1),
        estimated_kg=allocation.site_kg[:, basis == ESTIMATED].sum(axis=1),
    )
    return PLACEMENT.conform(table[PLACEMENT.names])


def _require_closure(budget: pd.DataFrame) -> None:
    parts = budget.area_kg + budget.sites_kg + budget.outside_kg
    closes = np.isclose(parts, budget.total_kg, rtol=1e-9, atol=0)
    if not closes.all():
        raise ArithmeticError(f"The budget does not close, which is a fault in gridpcb:\n{budget[~closes]}")


# --- Decomposition


def decompose(
    *,
    grid: Grid,
    axis: TimeAxis,
    levels: int,
    variables: list[OutputVariable],
    placement: Placement,
    temporal_allocation: TemporalAllocation,
    samples: Samples | None,
) -> Decomposition:
    """Return the decomposition of a run from its placed components, output variables and temporal profiles."""
    components = placement.components
    keys = placement.budget[TOTAL_KEY].iloc[components.row].reset_index(drop=True)
    variables = [variable for variable in variables if variable.percentile is None]
    kind = _kinds(components, keys.pollutant, variables)
    _, examples = np.unique(kind, return_index=True)
    of_examples = (components.iloc[examples], keys.pollutant.iloc[examples])
    own_columns = components[["followed", "kg", "share_row", "row", "mix", "component"]]
    draws = None
    if samples is not None:
        draws = samples.draws
        own_columns = own_columns.assign(error=samples.class_of_component)
    return Decomposition(
        draws=draws,
        grid=grid,
        axis=axis,
        levels=levels,
        components=keys.join(own_columns).assign(kind=kind, profile=temporal_allocation.profile_of_component),
        cell_shares=placement.cell_shares,
        site_shares=placement.site_shares,
        sites=with_basis(placement.sites),
        weights=pd.DataFrame({variable.name: _weights(variable, *of_examples) for variable in variables}),
        totals=[variable.name for variable in variables if variable.role == "total"],
        times=_time_parts(temporal_allocation.profiles, axis),
    )


def _weights(variable: OutputVariable, components: pd.DataFrame, pollutants: pd.Series) -> Floats:
    weights = (pollutants == variable.pollutant).to_numpy(float)
    if variable.factor is None:
        return weights
    return weights * variable.factor[components[variable.by].to_numpy()]


def _kinds(components: pd.DataFrame, pollutants: pd.Series, variables: list[OutputVariable]) -> Integers:
    """Return a number for each component, shared by those with the same weight in every output variable.

    The mix stands for all congeners at once.
    """
    columns = {"pollutant": pollutants, "mix": components.mix}
    for variable in variables:
        if variable.factor is not None and variable.by != "mix":
            columns[f"weight of {variable.name}"] = variable.factor[components[variable.by].to_numpy()]
    return pd.DataFrame(columns).groupby(list(columns)).ngroup().to_numpy(int)


def _time_parts(profiles: list[TemporalProfile], axis: TimeAxis) -> TemporalFactors:
    years, year_of_step = np.unique(axis.years, return_inverse=True)
    is_by_cell = np.array([profile.temperature is not None and axis.step != "year" for profile in profiles], bool)
    rates, rates_of_year = _rates([profiles[number] for number in np.flatnonzero(is_by_cell)], years)
    weights = np.zeros((len(profiles), len(axis)))
    of_months = np.zeros((len(profiles), len(years), MONTHS))
    for number, profile in enumerate(profiles):
        weights[number] = profile.parts_of_steps(axis)
        of_months[number] = [profile.parts_of_months(year) for year in years.tolist()]
    return TemporalFactors(
        weights=weights,
        is_by_cell=is_by_cell.astype(int),
        of_months=of_months,
        rates=rates,
        rates_of_year=rates_of_year,
        year_of_step=year_of_step,
        month_of_step=axis.months,
    )


def _rates(by_cell: list[TemporalProfile], years: Integers) -> tuple[list[Callable[[], Floats]], Integers]:
    """Return a function for each distinct set of temperature-driven rates, and the number of each year's set.

    A run has one temperature input. The years that its file lacks share one set of rates.
    """
    if not by_cell:
        return [], np.zeros(len(years), int)
    (factors,) = {profile.temperature for profile in by_cell}
    assert factors is not None
    own_years = [factors.temperature.own_year(year) or 0 for year in years.tolist()]
    _, firsts, rates_of_year = np.unique(own_years, return_index=True, return_inverse=True)
    return [partial(factors.rates, int(year)) for year in years[firsts]], rates_of_year
