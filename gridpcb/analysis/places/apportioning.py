"""Each country's mass, shared out among the regions that belong to it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from gridpcb.analysis.places.belonging import countries_of
from gridpcb.analysis.places.holdings import Holdings
from gridpcb.codes.units import M2_PER_KM2
from gridpcb.core.arrays import Floats, Integers, Mask
from gridpcb.readers.shapes import UserRegions, bundled_shapes
from gridpcb.spatial.grid import Grid, cell_polygons
from gridpcb.spatial.kernel.overlay import Amounts, overlay
from gridpcb.spatial.projection import polygonal
from gridpcb.spatial.raster import even_surface

NO_REGION = -1
_NEARLY_ALL = 0.9  # of a country's spread mass; a shape whose cells hold less is not that country's
_SPECK = 1e-7  # of a cell's area; less is rounding error
_OVERLAP = 1e-4  # of a cell's area; regions that share less only touch
_DEGREES_AT_ONCE = 100
_NUDGE_DEGREES = 1e-9
_COLUMNS = ["region", "country", "year", "kg"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Apportioner:
    grid: Grid
    regions: UserRegions

    @cached_property
    def countries(self) -> list[frozenset[str]]:
        """Those whose mass each region may hold. Empty for any."""
        return countries_of(self.regions)

    @cached_property
    def km2(self) -> Amounts:
        """Of each region, in each cell and beyond the grid."""
        return _km2(list(self.regions.shapes), self.grid)

    def shared(self, holdings: Holdings) -> pd.DataFrame:
        """kg by region (its number, or NO_REGION), country and year. The rows of sites also have their ``name``."""
        frames = [pd.DataFrame({"region": 0, "country": "", "year": 0, "kg": 0.0, "name": ""}, index=[])]
        for country in sorted({*holdings.keys.country, *holdings.sites.country}):
            rows = np.flatnonzero(holdings.keys.country == country)
            spread = holdings.spread[rows]
            sites = holdings.sites[holdings.sites.country == country]
            mass = abs(spread).sum(axis=0)
            land = self._land_of(country, mass)
            is_open = self._is_open_to(country, mass, has_land=land is not None)
            kg = (spread @ self._shares(country, land, is_open, mass > 0).T).tocoo()
            years = holdings.keys.year.to_numpy()[rows]
            of_spread = pd.DataFrame({"region": kg.col - 1, "country": country, "year": years[kg.row], "kg": kg.data})
            frames += [of_spread.assign(name=""), self._holding(sites, is_open)[[*_COLUMNS, "name"]]]
        table = pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)
        return table[table.kg != 0]

    def _land_of(self, country: str, mass: Floats) -> shapely.Geometry | None:
        """The region that is the country itself, else its bundled land. None if its mass lies in neither."""
        if country in self.regions.codes:
            number = self.regions.codes.index(country)
            if _holds_nearly_all(self.km2.inside[[number]], mass):
                return self.regions.shapes[number]
        bundled = bundled_shapes()
        if country in bundled.land and _holds_nearly_all(self._areas([bundled.territory[country]]), mass):
            return bundled.land[country]
        return None

    def _is_open_to(self, country: str, mass: Floats, has_land: bool) -> Mask:
        """A code with no land, such as a sea or a canton, is bound only by regions that name it and meet its mass."""
        is_stated = self._is_stated(country)
        if has_land:
            is_itself = np.array(self.regions.codes) == country
            return is_itself | np.array([not own or country in own for own in self.countries])
        if (self.km2.inside @ mass)[is_stated].any():
            return is_stated | np.array([not own for own in self.regions.stated])
        return np.ones(len(is_stated), bool)

    def _is_stated(self, country: str) -> Mask:
        return np.array([country in own for own in self.regions.stated])

    def _shares(self, country: str, land: shapely.Geometry | None, is_open: Mask, has_mass: Mask) -> sparse.csr_array:
        """The part of each cell's mass that lies in no region (the first row), and in each region.

        The mass is taken to be even over the country's part of the cell; or over the cell, where it has no land there.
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
        """Where a country's mass may lie. Along borders, the user's regions overrule our shape."""
        foreign = np.setdiff1d(self._meeting(land), np.flatnonzero(is_open))
        kept = shapely.difference(land, self._union(foreign))
        if len(foreign):  # regions may overlap
            kept = kept.union(polygonal(land.intersection(self._union(self._meeting(land, is_open)))))
        own = np.flatnonzero(self._is_stated(country) & is_open)
        return polygonal(kept.union(self._union(own)))

    def _even_shares(self, ground: shapely.Geometry, is_open: Mask, is_wanted: Mask) -> sparse.csr_array:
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
        """A row for each site and region that it lies in. On a border, the region to the north-east has it."""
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
        met = np.sort(self._tree.query(shape, predicate="intersects"))
        if is_allowed is None:
            return met
        return met[is_allowed[met]]

    def _union(self, numbers: Integers) -> shapely.Geometry:
        return polygonal(shapely.union_all(self.regions.shapes[numbers]))

    def _areas(self, shapes: list[shapely.Geometry]) -> sparse.csr_array:
        return _km2(shapes, self.grid).inside


def _km2(shapes: list[shapely.Geometry], grid: Grid) -> Amounts:
    """A few shapes at a time, since the kernel's memory grows with the length of all their outlines."""
    batches = np.cumsum(shapely.length(shapes)) // _DEGREES_AT_ONCE
    groups = np.split(np.array(shapes, dtype=object), np.flatnonzero(np.diff(batches)) + 1)
    parts = [overlay(even_surface(), list(group), grid) for group in groups]
    return Amounts(
        inside=sparse.vstack([part.inside for part in parts], format="csr"),
        outside=np.concatenate([part.outside for part in parts]),
    )


def _whole_areas(km2: sparse.csr_array, cell_km2: Floats) -> Floats:
    """The ground in each cell, from rows for no region, for each region, and for all together. Specks become 0.

    Unless regions overlap, it is the very sum of the parts, so that no mass is lost to rounding.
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
