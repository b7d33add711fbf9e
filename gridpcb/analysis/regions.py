"""Sum a result over the user's regions, year by year or as a ranking."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy import sparse

from gridpcb.analysis.datasets.consistency import without_stale_tables
from gridpcb.analysis.datasets.decomposition import approximate_decomposition, decomposition_for, of_countries
from gridpcb.analysis.datasets.intervals import INTERVAL_COLUMNS, has_draws, intervals_of
from gridpcb.analysis.datasets.layout import (
    flux_of,
    grid_of,
    require_steps_within_years,
    standard,
    standard_stack,
)
from gridpcb.analysis.datasets.mass import ROLES_IN_BUDGET, Span, mass_in, refuse_percentile
from gridpcb.analysis.datasets.units import yearly_totals
from gridpcb.analysis.gis import RATE, LayerFile
from gridpcb.analysis.towns import said_once
from gridpcb.codes.units import GRAMS_PER_KG, M2_PER_KM2
from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.core.errors import in_kg, listed, warn
from gridpcb.core.outputs import files_behind
from gridpcb.core.types import PathLike, ShapesSource
from gridpcb.gridded.datasets import ResultSource, as_dataset, files_of
from gridpcb.gridded.decomposition import Decomposition
from gridpcb.readers.shapes import UserRegions, bundled_shapes, read_regions
from gridpcb.scenario.values import as_whole
from gridpcb.schema.columns import ALLOCATED, ESTIMATED, REPORTED, SCALED
from gridpcb.schema.tables import table_of
from gridpcb.sites.locations import OUTLINE_ERROR_DEGREES
from gridpcb.spatial.grid import Grid, cell_polygons
from gridpcb.spatial.kernel.overlay import Amounts, overlay
from gridpcb.spatial.projection import nearest_turn, polygonal
from gridpcb.spatial.raster import even_surface
from gridpcb.spatial.remap import Remapper

# --- The countries of each region


# These limits are our assumptions.
_MAIN_PART = 0.25  # of a region's land; a country with so much is one of its own
_MOST = 0.5
_CONVEX = 0.98  # of its hull's area
_SLIVER_DEGREES = (0.08, 0.6)  # the least and the most that a coarse outline is taken to stray over a border
_STRAIGHT_DEGREES = 0.005  # points that lie this near a straight line add nothing to an outline


def countries_of(regions: UserRegions, held: Collection[str]) -> list[frozenset[str]]:
    """Return, for each region, the countries whose mass it may hold. The set is empty if it may hold any.

    Where the region's file does not say, they are found from the bundled shapes. Borders are drawn a little differently
    in every file, so a sliver of a neighbour must not bring that neighbour's mass into a region, while a river basin
    truly spans countries. A small region that lies within the error of our outline of one of the result's countries,
    which are ``held``, belongs to that.
    """
    is_convex = shapely.area(regions.shapes) >= _CONVEX * shapely.area(shapely.convex_hull(regions.shapes))
    are_geometric = is_convex.mean() > _MOST  # boxes and circles follow no border, and are taken as they are drawn
    if all(regions.stated) or are_geometric:
        return regions.stated
    land = bundled_shapes().land
    codes = list(land)
    tree = shapely.STRtree(list(land.values()))
    found = []
    for shape, stated in zip(regions.shapes, regions.stated, strict=True):
        own = stated or _by_the_map(shape, {codes[near]: land[codes[near]] for near in tree.query(shape)})
        is_abroad = bool(own) and not stated and own.isdisjoint(held)
        if is_abroad and shape.area < _MAIN_PART * sum(land[code].area for code in own):  # so never a small state
            near = tree.query(shape, predicate="dwithin", distance=OUTLINE_ERROR_DEGREES)
            beside = [codes[number] for number in near if codes[number] in held]
            own = frozenset(code for code in beside if _may_lie_in(shape, land[code])) or own
        found.append(own)
    return found


def _may_lie_in(shape: shapely.Geometry, land: shapely.Geometry) -> bool:
    """Return whether most of a region lies on a country's land, or within the error of its outline."""
    around = shape.envelope.buffer(OUTLINE_ERROR_DEGREES)
    reach = land.intersection(around).buffer(OUTLINE_ERROR_DEGREES)
    return bool(shape.intersection(reach).area > _MOST * shape.area)


def _by_the_map(shape: shapely.Geometry, lands: dict[str, shapely.Geometry]) -> frozenset[str]:
    """Return the countries that a region covers more than a sliver of. One that is mostly sea belongs to none."""
    shapely.prepare(list(lands.values()))
    parts = {code: _on_land(shape, land) for code, land in lands.items() if land.intersects(shape)}
    on_land = sum(part.area for part in parts.values())
    if on_land < _MAIN_PART * shape.area:
        return frozenset()
    least = min(_MAIN_PART * on_land, max(part.area for part in parts.values()))
    main = [code for code, part in parts.items() if part.area >= min(least, _MOST * lands[code].area)]
    others = [code for code in parts if code not in main]
    deep = [code for code in others if _strays_far(parts[code], [lands[own] for own in main], _tolerance(shape))]
    return frozenset([*main, *deep])


def _on_land(shape: shapely.Geometry, land: shapely.Geometry) -> shapely.Geometry:
    if land.contains(shape):
        return shape
    return shape.intersection(land)


def _tolerance(shape: shapely.Geometry) -> float:
    """Return how many degrees an outline may stray over a border. One with long edges cuts more corners."""
    outline = shape.simplify(_STRAIGHT_DEGREES)
    edge = outline.length / shapely.get_num_coordinates(outline)
    return float(np.clip(edge, *_SLIVER_DEGREES))


def _strays_far(part: shapely.Geometry, lands: list[shapely.Geometry], degrees: float) -> bool:
    """Return whether any vertex of ``part`` lies more than ``degrees`` from all of the lands."""
    points = shapely.points(shapely.get_coordinates(part))
    is_near = [shapely.dwithin(land, points, degrees) for land in lands]
    return not np.any(is_near, axis=0).all()


# --- Area and point mass


ANY_COUNTRY = ""  # of mass whose country is not known
_SITE_COLUMNS = ["year", "country", "name", "lon", "lat", "kg", "error", "basis"]
_STRAY_DEGREES = 1  # how far from its country we take a remapping to have moved mass


@dataclass(frozen=True, kw_only=True, eq=False)
class AreaAndPointMass:
    """The mass of one flux is split into each country's area emissions by cell, and the point emissions of sites."""

    keys: pd.DataFrame  # the country, year and class of the draws (error) of each row of ``spread``
    spread: sparse.csr_array  # kg, by key and cell of the Dataset
    sites: pd.DataFrame  # of _SITE_COLUMNS
    decomposition: Decomposition  # that they were taken from


def held_countries(dataset: xr.Dataset) -> list[str]:
    """Return the codes of the countries that a run or a comparison names, even if its fluxes were changed since."""
    for name in ("budget", "changes"):
        table = table_of(dataset, name)
        if table is not None and "country" in table:
            return sorted(set(table.country) - {ANY_COUNTRY})
    return []


def area_and_point_mass(decomposition: Decomposition, variable: str, years: list[int]) -> AreaAndPointMass:
    """Return the kg of a variable in some years, as area emissions by country and point emissions by site."""
    if decomposition.draws is None:
        decomposition = replace(decomposition, components=decomposition.components.assign(error=0))
    is_spread = decomposition.components.share_row < decomposition.spread_rows
    spread = decomposition.of_components(is_spread)
    keys, masses = zip(
        *(spread.yearly_mass_by(variable, year, ["country", "year", "error"]) for year in years), strict=True
    )
    parts = decomposition.of_components(~is_spread).parts(
        decomposition.sites.cell.to_numpy(int), years, [variable], ["error"]
    )
    sites = decomposition.sites.iloc[parts.site_row]
    return AreaAndPointMass(
        decomposition=decomposition,
        keys=pd.concat(keys, ignore_index=True),
        spread=sparse.vstack(masses, format="csr"),
        sites=parts.assign(name=parts.site, lon=sites.lon.to_numpy(), lat=sites.lat.to_numpy())[_SITE_COLUMNS],
    )


def shared_by_land(masses: AreaAndPointMass, grid: Grid, countries: list[str], are_certain: bool) -> AreaAndPointMass:
    """Return the masses with each cell's area emissions shared among countries by their land in it.

    This stands in for an exact decomposition. With no ``countries``, they are inferred from the cells that have mass.
    If they ``are_certain``, mass just beyond them goes to the nearest one.
    """
    cells = np.unique(masses.spread.indices)
    countries = countries or _evident_countries(grid, cells)
    parts = _parts_of_cells(grid, countries)
    if are_certain:
        parts = _with_strays_at_home(parts, grid, cells, countries)
    by_year = [parts @ sparse.diags_array(masses.spread[[row]].toarray()[0]) for row in masses.keys.index]
    keys = pd.MultiIndex.from_product([masses.keys.year, [*countries, ANY_COUNTRY]], names=["year", "country"])
    return replace(masses, keys=keys.to_frame(index=False).assign(error=0), spread=sparse.vstack(by_year, "csr"))


def _evident_countries(grid: Grid, cells: Integers) -> list[str]:
    """Return the countries that meet cells with mass, except any that has cells to itself and mass in none of them."""
    territory = bundled_shapes().territory
    codes = [code for code, shape in territory.items() if shape.envelope.intersects(grid.outline)]
    if not codes:
        return []
    meets = overlay(even_surface(), [territory[code] for code in codes], grid).inside > 0
    has_mass = np.bincount(cells, minlength=grid.size) > 0
    is_unshared = meets.sum(axis=0) == 1
    emits = np.where(meets @ is_unshared, meets @ (has_mass & is_unshared), meets @ has_mass)
    return [code for code, does in zip(codes, emits, strict=True) if does]


def _parts_of_cells(grid: Grid, countries: list[str]) -> sparse.csr_array:
    """Return each country's share of each cell, shaped (countries + 1, cells). Each column adds up to 1.

    A cell is shared by land, or else by coastal waters, or else goes to the last row, which stands for any country.
    """
    shapes = bundled_shapes()
    parts = sparse.csr_array((len(countries), grid.size))
    is_free = np.ones(grid.size, bool)
    for layer in (shapes.land, shapes.territory):
        if layer.keys().isdisjoint(countries):
            continue
        km2 = overlay(even_surface(), [layer.get(code, shapely.Polygon()) for code in countries], grid).inside
        whole = km2.sum(axis=0)
        is_taken = is_free & (whole > 0)
        parts = parts + km2 @ sparse.diags_array(np.divide(1, whole, out=np.zeros(grid.size), where=is_taken))
        is_free &= ~is_taken
    return sparse.vstack([parts, sparse.csr_array(is_free[np.newaxis].astype(float))], format="csr")


def _with_strays_at_home(
    parts: sparse.csr_array, grid: Grid, cells: Integers, countries: list[str]
) -> sparse.csr_array:
    """Return the shares with unclaimed cells given to the nearest country, if one is close.

    Remapping moves some mass into cells just beyond its country.
    """
    territory = bundled_shapes().territory
    strays = np.intersect1d(parts[[-1]].indices, cells)
    if not set(countries) <= territory.keys() or not len(strays):
        return parts
    lon, lat = grid.centres(strays)
    tree = shapely.STRtree([territory[code] for code in countries])
    stray, home = tree.query_nearest(shapely.points(nearest_turn(lon, 0), lat), _STRAY_DEGREES, all_matches=False)
    ones = np.ones(len(stray))
    gained = sparse.csr_array((ones, (home, strays[stray])), parts.shape)
    lost = sparse.csr_array((ones, (np.full(len(stray), len(countries)), strays[stray])), parts.shape)
    return parts + gained - lost


# --- Apportioning mass to regions


NO_REGION = -1
_NEARLY_ALL = 0.9  # of a country's area emissions; a shape whose cells hold less is not that country's
_SPECK = 1e-7  # of a cell's area; less is rounding error
_OVERLAP = 1e-4  # of a cell's area; regions that share less only touch
_DEGREES_AT_ONCE = 100
_NUDGE_DEGREES = 1e-9
_SHARED_COLUMNS = ["region", "country", "year", "error", "kg", "name", "basis"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Apportioner:
    """An apportioner shares each country's mass on a grid among the regions that belong to that country."""

    grid: Grid
    regions: UserRegions
    held: list[str]  # the countries of the result

    @cached_property
    def countries(self) -> list[frozenset[str]]:
        """Return, for each region, the countries whose mass it may hold. The set is empty if it may hold any."""
        return countries_of(self.regions, self.held)

    @cached_property
    def km2(self) -> Amounts:
        """Return the area of each region in km2, in each cell and beyond the grid."""
        return _km2(list(self.regions.shapes), self.grid)

    def shared(self, masses: AreaAndPointMass) -> pd.DataFrame:
        """Return a table of kg by region (its number, or NO_REGION), country and year.

        It also has the class of the draws as ``error``, and for the rows of sites their ``name`` and ``basis``.
        """
        frames = [
            pd.DataFrame(
                {"region": 0, "country": "", "year": 0, "error": 0, "kg": 0.0, "name": "", "basis": ""}, index=[]
            )
        ]
        for country in sorted({*masses.keys.country, *masses.sites.country}):
            rows = np.flatnonzero(masses.keys.country == country)
            spread = masses.spread[rows]
            sites = masses.sites[masses.sites.country == country]
            mass = abs(spread).sum(axis=0)
            land = self._land_of(country, mass)
            is_open = self._is_open_to(country, mass, has_land=land is not None)
            kg = (spread @ self._shares(country, land, is_open, mass > 0).T).tocoo()
            of_spread = masses.keys.iloc[rows[kg.row]].assign(region=kg.col - 1, kg=kg.data, name="", basis="")
            frames += [of_spread[_SHARED_COLUMNS], self._holding(sites, is_open)[_SHARED_COLUMNS]]
        table = pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)
        return table[table.kg != 0]

    def _land_of(self, country: str, mass: Floats) -> shapely.Geometry | None:
        """Return the region that is the country itself, else its bundled land, or None if its mass lies in neither."""
        if country in self.regions.codes:
            number = self.regions.codes.index(country)
            if _holds_nearly_all(self.km2.inside[[number]], mass):
                return self.regions.shapes[number]
        bundled = bundled_shapes()
        if country in bundled.land and _holds_nearly_all(self._areas([bundled.territory[country]]), mass):
            return bundled.land[country]
        return None

    def _is_open_to(self, country: str, mass: Floats, has_land: bool) -> Mask:
        """Return whether each region may hold a country's mass.

        A code with no land, such as a sea or a canton, is bound only by regions that name it and meet its mass.
        """
        is_stated = self._is_stated(country)
        if has_land:
            is_itself = np.array(self.regions.codes) == country
            return is_itself | np.array([not own or country in own for own in self.countries])
        if (self.km2.inside @ mass)[is_stated].any():
            return is_stated | np.array([not own for own in self.regions.stated])
        return np.ones(len(is_stated), bool)

    def _is_stated(self, country: str) -> Mask:
        """Return whether the regions' file assigns each region to this country."""
        return np.array([country in own for own in self.regions.stated])

    def _shares(self, country: str, land: shapely.Geometry | None, is_open: Mask, has_mass: Mask) -> sparse.csr_array:
        """Return the part of each cell's mass that lies in no region (the first row), and in each region.

        The shape is (regions + 1, cells). The mass is taken to be even over the country's part of the cell, or over the
        cell where it has no land there.
        """
        shares = sparse.csr_array((len(is_open) + 1, self.grid.size))
        if land is not None and has_mass.any():
            shares = self._even_shares(self._ground(country, land, is_open), is_open, has_mass)
        is_left = has_mass & (shares.sum(axis=0) == 0)
        if is_left.any():
            around = shapely.box(*shapely.total_bounds(cell_polygons(self.grid, np.flatnonzero(is_left))))
            shares = shares + self._even_shares(self._ground(country, around, is_open), is_open, is_left)
        is_left = has_mass & (shares.sum(axis=0) == 0)
        cells = np.flatnonzero(is_left)
        return shares + sparse.csr_array((np.ones(len(cells)), (np.zeros_like(cells), cells)), shares.shape)

    def _ground(self, country: str, land: shapely.Geometry, is_open: Mask) -> shapely.Geometry:
        """Return the shape in which a country's mass may lie. Along borders, the user's regions overrule our shape."""
        foreign = np.setdiff1d(self._meeting(land), np.flatnonzero(is_open))
        kept = shapely.difference(land, self._union(foreign))
        if len(foreign):  # regions may overlap
            kept = kept.union(polygonal(land.intersection(self._union(self._meeting(land, is_open)))))
        own = np.flatnonzero(self._is_stated(country) & is_open)
        return polygonal(kept.union(self._union(own)))

    def _even_shares(self, ground: shapely.Geometry, is_open: Mask, is_wanted: Mask) -> sparse.csr_array:
        """Return shares as ``_shares`` does, for mass that is even over ``ground`` in each of the wanted cells."""
        met = self._meeting(ground, is_open)
        covered = self._union(met)
        pieces = [_within(shape, ground) for shape in self.regions.shapes[met]]
        km2 = self._areas([polygonal(ground.difference(covered)), *pieces, _within(covered, ground)])
        whole = _whole_areas(km2, self.grid.area.ravel() / M2_PER_KM2)
        per_km2 = np.divide(1, whole, out=np.zeros(len(whole)), where=is_wanted & (whole > 0))
        rows = np.r_[0, met + 1]
        to_rows = sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (len(is_open) + 1, len(rows)))
        return to_rows @ km2[:-1] @ sparse.diags_array(per_km2)

    def _holding(self, sites: pd.DataFrame, is_open: Mask) -> pd.DataFrame:
        """Return a row for each site and open region that it lies in, with NO_REGION for a site in none.

        A site on a border goes to the region to the north-east.
        """
        placed = []
        for nudge in (_NUDGE_DEGREES, 0):
            points = shapely.points(sites.lon.to_numpy(float) + nudge, sites.lat.to_numpy(float) + nudge)
            region, site = shapely.STRtree(points).query(self.regions.shapes[is_open], predicate="intersects")
            placed.append(sites.iloc[site].assign(region=np.flatnonzero(is_open)[region]))
            sites = sites.iloc[np.setdiff1d(np.arange(len(sites)), site)]
        return pd.concat([*placed, sites.assign(region=NO_REGION)])

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.regions.shapes)

    def _meeting(self, shape: shapely.Geometry, is_allowed: Mask | None = None) -> Integers:
        """Return the numbers of the regions, or of the allowed ones, that intersect a shape."""
        met = np.sort(self._tree.query(shape, predicate="intersects"))
        if is_allowed is None:
            return met
        return met[is_allowed[met]]

    def _union(self, numbers: Integers) -> shapely.Geometry:
        return polygonal(shapely.union_all(self.regions.shapes[numbers]))

    def _areas(self, shapes: list[shapely.Geometry]) -> sparse.csr_array:
        return _km2(shapes, self.grid).inside


def _km2(shapes: list[shapely.Geometry], grid: Grid) -> Amounts:
    """Return the area of each shape in km2, in each cell and beyond the grid.

    A few shapes are overlaid at a time, since the kernel's memory grows with the length of all their outlines.
    """
    batches = np.cumsum(shapely.length(shapes)) // _DEGREES_AT_ONCE
    groups = np.split(np.array(shapes, dtype=object), np.flatnonzero(np.diff(batches)) + 1)
    parts = [overlay(even_surface(), list(group), grid) for group in groups]
    return Amounts(
        inside=sparse.vstack([part.inside for part in parts], format="csr"),
        outside=np.concatenate([part.outside for part in parts]),
    )


def _whole_areas(km2: sparse.csr_array, cell_km2: Floats) -> Floats:
    """Return the km2 of ground in each cell, from rows for no region, for each region, and for all together.

    Specks in ``km2`` are set to 0 in place. Unless regions overlap, the area is the very sum of the parts, so that no
    mass is lost to rounding.
    """
    km2.data[km2.data < _SPECK * cell_km2[km2.indices]] = 0
    of_parts = km2[:-1].sum(axis=0)
    of_union = km2[[0, -1]].sum(axis=0)
    return np.where(of_parts - of_union > _OVERLAP * cell_km2, of_union, of_parts)


def _within(shape: shapely.Geometry, ground: shapely.Geometry) -> shapely.Geometry:
    shapely.prepare(ground)
    if ground.covers(shape):
        return shape
    return polygonal(shape.intersection(ground))


def _holds_nearly_all(km2: sparse.csr_array, mass: Floats) -> bool:
    return mass[km2.indices[km2.data > 0]].sum() >= _NEARLY_ALL * mass.sum()


# --- Ranked and yearly tables


IN_NO_REGION = "(in no region)"
_COLUMNS = f"rank,region,name,country,mass_kg,share,{RATE},rank_per_km2,sites_kg,area_km2,on_grid,variable,period"
_BASES = [REPORTED, SCALED, ESTIMATED, ALLOCATED]
_OF_SITES = [f"{basis}_kg" for basis in _BASES]  # the parts of sites_kg
_LAYER_COLUMNS = f"{_COLUMNS}(,{','.join(_OF_SITES)})?(,{','.join(INTERVAL_COLUMNS)})?"
_ROUNDING = 1e-9
_WHOLLY = 0.999  # of a region's area; one with so much on the grid is on it whole


def regions(
    result: ResultSource,
    shapes: ShapesSource,
    field: str | None = None,
    *,
    variable: str | None = None,
    year: int | str | None = None,
    countries: str | Iterable[str] | None = None,
    output: PathLike | None = None,
) -> gpd.GeoDataFrame:
    """Rank your own regions by their emission, in total and per km2.

    A country's mass counts only in the regions of that country, and a site in the region that it lies in.

    Parameters
    ----------
    result : Result, Comparison, xarray.Dataset or path
        The emissions. Differences are ranked by their size, whatever their sign.
    shapes : str, path or geopandas.GeoDataFrame
        The polygons of the regions.
    field : str, optional
        The column that names them. By default, the finest of those with a usual name for a code or a name.
    variable : str, optional
        Such as "hg" or "pcb153". By default, the first flux.
    year : int, optional
        By default, the mean of all years.
    countries : str or list of str, optional
        Sum only the mass of these countries, such as "AT,CH".
    output : str or path, optional
        A file to write, ending in .csv, .gpkg or .geojson.

    Returns
    -------
    geopandas.GeoDataFrame
        A row for each region, by ``rank``: its code as ``region``, its ``name`` and ``country``, ``mass_kg`` (a year),
        its ``share`` of the mass on the grid, ``g_km2_yr`` and ``rank_per_km2``, the ``sites_kg`` in it, ``area_km2``,
        the part of that ``on_grid``, ``variable``, ``period``, the parts of ``sites_kg`` by their basis
        (``reported_kg``, ``scaled_kg``, ``estimated_kg`` and ``allocated_kg``), and its outline. After a run with
        uncertainty also ``low_kg`` and ``high_kg``, and ``rank_low`` and ``rank_high``: the 95 % intervals of its mass
        and of its rank. Then a row "(in no region)" for each country with mass that no region holds.

    Examples
    --------
    >>> import geopandas, shapely
    >>> import gridpcb
    >>> result = gridpcb.run(years=2020, countries="LU", grid="lonlat:5,49,7,51,0.5", cache=False)
    >>> box = geopandas.GeoDataFrame({"name": ["around"]}, geometry=[shapely.box(5, 49, 7, 51)], crs=4326)
    >>> gridpcb.regions(result, box)[["rank", "region", "country", "mass_kg"]].round(2)
       rank  region country  mass_kg
    0     1  around      LU    63.06
    """
    file = None
    if output is not None:
        read = (*files_of([result]), *files_behind([shapes]))
        file = LayerFile(path=Path(output), read=read, layer="regions", columns=_LAYER_COLUMNS)
        file.check()
    whole = as_dataset(result)
    dataset = of_countries(whole, countries)
    tidy = standard(dataset)
    flux = flux_of(tidy, variable)
    refuse_percentile(flux)
    span = Span.of(tidy, as_whole(year, "year"))
    given = read_regions(shapes, field, held_countries(whole), finest=True)
    apportioner = Apportioner(grid=grid_of(tidy), regions=given, held=held_countries(whole))
    masses = _masses(dataset, str(flux.name), span.years)
    shared = apportioner.shared(masses)
    _warn_of_no_region(shared, masses, span.length)
    _warn_of_outside(dataset, flux, span)
    shared = shared.assign(kg=shared.kg / span.length)
    table = _described(apportioner, shared)
    if has_draws(masses.decomposition, dataset):
        table = table.join(_intervals(shared, masses.decomposition, table.mass_kg.dropna().index))
    table = _ranked(table, shared, _size(masses) / span.length).assign(variable=flux.name, period=span.label)
    table = table.filter([*_COLUMNS.split(","), *_OF_SITES, *INTERVAL_COLUMNS, "geometry"])
    if file is not None:
        file.write(table)
    return table


def sums_by_region(
    dataset: xr.Dataset, source: ShapesSource, field: str | None, variable: str | None, by_area: bool
) -> pd.DataFrame:
    """Return a table of ``region``, ``year`` and ``kg``, after a column for each dimension that the user has added.

    With ``by_area``, a cell's mass is shared by area alone, without regard to countries or sites.
    """
    stack = standard_stack(dataset)
    require_steps_within_years(stack)
    flux = flux_of(stack, variable)
    refuse_percentile(flux)
    extra = [str(name) for name in flux.dims[3:]]
    given = read_regions(source, field, held_countries(dataset))
    apportioner = Apportioner(grid=grid_of(stack), regions=given, held=held_countries(dataset))
    if not extra:
        return _yearly_sums(dataset, str(flux.name), apportioner, by_area)
    yearly_totals(stack, (str(flux.name),))  # refuses members that cover different periods
    frames = []
    for positions in np.ndindex(flux.shape[3:]):
        places = dict(zip(extra, positions, strict=True))
        labels = {name: stack[name].values[place] for name, place in places.items()}
        sums = _yearly_sums(stack.isel(places), str(flux.name), apportioner, by_area)
        frames.append(sums.assign(**labels)[[*extra, *sums]])
    return pd.concat(frames, ignore_index=True)


def _yearly_sums(dataset: xr.Dataset, variable: str, apportioner: Apportioner, by_area: bool) -> pd.DataFrame:
    tidy = standard_stack(dataset)
    span = Span.of(tidy, None)
    codes = apportioner.regions.codes
    if by_area:
        remapper = Remapper(apportioner.grid, shapes=list(apportioner.regions.shapes))
        kg = np.ravel([remapper.regions(mass_in(tidy, variable, Span.of(tidy, year).steps)) for year in span.years])
    else:
        masses = _masses(dataset, variable, span.years)
        shared = apportioner.shared(masses)
        _warn_of_no_region(shared, masses, len(span.years))
        every = pd.MultiIndex.from_product([span.years, range(len(codes))])
        kg = shared.groupby(["year", "region"]).kg.sum().reindex(every, fill_value=0).to_numpy(float)
    return pd.DataFrame({"region": codes * len(span.years), "year": np.repeat(span.years, len(codes)), "kg": kg})


def _masses(dataset: xr.Dataset, variable: str, years: list[int]) -> AreaAndPointMass:
    """Return a variable's area and point mass, from the decomposition or else approximated from the maps."""
    tidy = standard_stack(dataset)
    decomposition = decomposition_for(dataset, [variable])
    if decomposition is not None:
        return area_and_point_mass(decomposition, variable, years)
    fitting = without_stale_tables(dataset, variable)
    countries = held_countries(dataset)
    budget = table_of(fitting, "budget")
    if budget is not None:
        rows = Span.of(tidy, None).rows_of(budget, tidy[variable])
        countries = sorted(set(rows.country[rows.total_kg > 0])) or countries
    _warn_of_no_decomposition(countries)
    decomposition = approximate_decomposition(standard_stack(fitting), [variable], years, by_source=False)
    return shared_by_land(
        area_and_point_mass(decomposition, variable, years), decomposition.grid, countries, budget is not None
    )


def _warn_of_no_decomposition(countries: list[str]) -> None:
    if not countries:
        warn(
            "This result names no countries. Those with mass away from their borders are taken to be its own, and "
            "they share a cell on a border by their land in it."
        )
    elif len(countries) > 1:
        warn(
            "This result does not hold its decomposition, so its countries share a cell on their border by their "
            "land in it. For a file of 0.1 or 0.2, 'gridpcb run OLD.nc -o NEW.nc' adds it."
        )


def _size(masses: AreaAndPointMass) -> float:
    """Return the sum of all kg, whatever their sign."""
    return float(abs(masses.spread).sum() + masses.sites.kg.sum())


def _left_over(shared: pd.DataFrame, whole: float) -> pd.DataFrame:
    """Return the kg that lie in no region by country, the largest first."""
    sums = _summed(shared[shared.region == NO_REGION], "country")
    sums = sums[sums.mass_kg.abs() > _ROUNDING**2 * whole]
    return sums.sort_values("mass_kg", key=abs, ascending=False)


def _summed(shared: pd.DataFrame, key: str) -> pd.DataFrame:
    masses = pd.DataFrame({"mass_kg": shared.kg, "sites_kg": shared.kg.where(shared.name != "", 0)})
    for basis, column in zip(_BASES, _OF_SITES, strict=True):
        masses[column] = shared.kg.where(shared.basis == basis, 0)
    return masses.groupby(shared[key]).sum()


def _warn_of_no_region(shared: pd.DataFrame, masses: AreaAndPointMass, years: float) -> None:
    left = _left_over(shared, _size(masses)).mass_kg / years
    if left.abs().sum() <= _ROUNDING * _size(masses) / years:
        return
    by_country = listed(f"{country} {in_kg(kg)}".strip() for country, kg in left.items())
    text = f"{in_kg(left.sum())} a year lie in no region of their own country: {by_country}."
    at_sites = shared[(shared.region == NO_REGION) & (shared.name != "")]
    sites = at_sites.groupby("name").kg.sum().sort_values(ascending=False)
    if len(sites):
        names = [repr(said_once(name)) for name in sites.index]
        text += f" Sites hold {in_kg(sites.sum() / years)} of it: {listed(names, 3)}."
    warn(f"{text} If the regions were to cover it, use finer outlines of their coasts and borders.")


def _warn_of_outside(dataset: xr.Dataset, flux: xr.DataArray, span: Span) -> None:
    budget = table_of(without_stale_tables(dataset), "budget")
    if budget is None or flux.attrs.get("role") not in ROLES_IN_BUDGET:
        return
    rows = span.rows_of(budget, flux)
    rows = rows[rows.outside_kg > _ROUNDING * rows.total_kg]
    if len(rows):
        kg = in_kg(rows.outside_kg.sum() / len(span.years))
        warn(f"{kg} a year of {listed(rows.country)} lie beyond the run's grid, and are not in this table.")


def _intervals(shared: pd.DataFrame, decomposition: Decomposition, numbers: pd.Index) -> pd.DataFrame:
    """Return the interval of the mass and of the rank of the regions with some numbers."""
    assert decomposition.draws is not None
    rows = shared[shared.region.isin(numbers)]
    places = (rows.error, numbers.get_indexer(rows.region))
    kg = sparse.csr_array((rows.kg, places), (len(decomposition.draws.classes), len(numbers)))
    return intervals_of(kg, decomposition).set_axis(numbers).astype({"rank_low": "Int64", "rank_high": "Int64"})


def _ranked(table: pd.DataFrame, shared: pd.DataFrame, whole: float) -> gpd.GeoDataFrame:
    table = table.assign(rank=_ranks(table.mass_kg), rank_per_km2=_ranks(table[RATE]))
    table = table.sort_values("rank", kind="stable")
    left = _left_over(shared, whole).reset_index().assign(region=IN_NO_REGION, name="")
    if len(left):
        table = pd.concat([table, left])
    table = table.assign(share=table.mass_kg.abs() / (whole or np.inf))
    return gpd.GeoDataFrame(table.reset_index(drop=True), geometry="geometry", crs=4326)


def _described(apportioner: Apportioner, shared: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each region, with its mass, area, emission per area and outline.

    A region beyond the grid has no mass that we know of. One that is partly on it has the rate of that part.
    """
    given = apportioner.regions
    area = apportioner.km2.total
    on_grid = apportioner.km2.inside.sum(axis=1)
    part = np.where(on_grid > _WHOLLY * area, 1, on_grid / area)
    table = _summed(shared, "region").reindex(range(len(area)), fill_value=0).astype(float)
    table.loc[on_grid == 0] = np.nan
    held = shared.groupby("region").country.unique()
    countries = [own or held.get(number, ()) for number, own in enumerate(apportioner.countries)]
    return table.assign(
        region=given.codes,
        name=given.names,
        country=[", ".join(sorted(filter(None, own))) for own in countries],
        **{RATE: table.mass_kg * GRAMS_PER_KG / (area * part)},
        area_km2=area,
        on_grid=part,
        geometry=gpd.GeoSeries(given.shapes, crs=4326),
    )


def _ranks(values: pd.Series) -> pd.Series:
    return values.abs().rank(method="min", ascending=False).astype("Int64")
