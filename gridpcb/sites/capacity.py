"""Share a source's total among its sites that give no emission, such as landfills, by capacity or people served."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import shapely

from gridpcb.codes.sectors import LANDFILL, codes_under, source_key
from gridpcb.core.arrays import Floats, Integers, Mask, as_parts, unit_vectors
from gridpcb.readers.shapes import Shapes
from gridpcb.schema.columns import AllocationMethod
from gridpcb.sites.allocation import Allocator
from gridpcb.sites.policy import SitePolicy
from gridpcb.sites.registers import by_site, is_current
from gridpcb.spatial.grid import Grid, whole_world
from gridpcb.spatial.kernel.overlay import overlay
from gridpcb.spatial.projection import METRES_PER_DEGREE, polygonal
from gridpcb.spatial.raster import Surface, even_surface

if TYPE_CHECKING:
    from scipy.spatial import KDTree

# --- Catchments


_STEPS = (0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25)  # degrees
_COARSEST_PIXEL = 0.025  # degrees; a coarser raster does not make the cells any larger
_SLACK = 0.99  # lets a cell be a little smaller than a pixel
_MOST_CELLS = 1_500_000
_SPLIT = 4
_CELLS_ACROSS_TILE = 8
_CELLS_AT_ONCE = 100_000


class _Cells(NamedTuple):
    """These small cells are those of one country that hold people."""

    lon: Floats
    lat: Floats
    people: Floats
    step: float  # degrees

    def only(self, chosen: Integers) -> "_Cells":
        return _Cells(lon=self.lon[chosen], lat=self.lat[chosen], people=self.people[chosen], step=self.step)


@dataclass(kw_only=True)
class Catchments:
    """Catchments count the people that each site serves: those of its country to whom it is nearest on the globe.

    People are summed exactly in small cells. A cell that may straddle two catchments is split 4 by 4.
    """

    surface: Surface
    shapes: Shapes
    grid: Grid
    inside_grid: Collection[str]  # countries whose totals cover only their part inside the grid
    _nearest: dict[str, "_NearestPlaces"] = field(default_factory=dict)

    def served(self, country: str, lon: Floats, lat: Floats) -> Floats:
        """Return the number of people nearest to each site. Sites at one place share them equally.

        Each site gets 1 if all lie at one place, or if the country has no shape.
        """
        positions = np.c_[lon, lat]
        places, place_of_site, sharers = np.unique(positions, axis=0, return_inverse=True, return_counts=True)
        if len(places) == 1 or country not in self.shapes.territory:
            return np.ones(len(lon))
        if country not in self._nearest:
            self._nearest[country] = _NearestPlaces(self._populated_cells(country))
        per_site = self._nearest[country].people(places) / sharers
        return per_site[place_of_site.ravel()]

    def _populated_cells(self, country: str) -> _Cells:
        """Return the country's small cells that hold people. Where the raster holds nobody, land area stands in."""
        territory = self._within_total(self.shapes.territory[country], country)
        step = self._step(territory)
        fine = whole_world(step)
        people = overlay(self.surface, [territory], fine).inside
        if not people.nnz:
            land = self._within_total(self.shapes.land[country], country)
            people = overlay(even_surface(), [land], fine).inside
        lon, lat = fine.centres(people.indices)
        return _Cells(lon=lon, lat=lat, people=people.data, step=step)

    def _within_total(self, shape: shapely.Geometry, country: str) -> shapely.Geometry:
        """Return the shape, clipped to the grid if the total covers only that, as people beyond have no part in it."""
        if country not in self.inside_grid:
            return shape
        return polygonal(shape.intersection(self.grid.outline))

    def _step(self, territory: shapely.Geometry) -> float:
        """Return the finest cell size in degrees that is no finer than the raster and does not make too many cells."""
        pixel = self.surface.lattice.pixel_metres / METRES_PER_DEGREE
        for_raster = min(pixel, _COARSEST_PIXEL) * _SLACK
        boxes = shapely.envelope(shapely.get_parts(territory))
        for_extent = (shapely.area(boxes).sum() / _MOST_CELLS) ** 0.5
        least = max(for_raster, for_extent)
        large_enough = [step for step in _STEPS if step >= least]
        return min(large_enough, default=_STEPS[-1])


class _NearestPlaces:
    """This counter keeps, for tiles of a country's cells, the people who are nearest to each place.

    From one year to the next few sites open or close, so only the tiles within their reach are counted again.
    """

    def __init__(self, cells: _Cells) -> None:
        self._cells = cells
        size = cells.step * _CELLS_ACROSS_TILE
        corners = np.floor(cells.lon / size) + 1j * np.floor(cells.lat / size)
        self._tile_of_cell, distinct = pd.factorize(corners)
        self._centres = unit_vectors((distinct.real + 0.5) * size, (distinct.imag + 0.5) * size)
        self._diagonal = np.radians(size) * 2**0.5
        self._numbers: dict[tuple[float, float], int] = {}  # of every place that has been asked about
        self._open: set[tuple[float, float]] = set()  # the places that were last counted
        self._distance = np.full(len(distinct), np.inf)  # from the centre of each tile to the nearest of those
        self._counts = pd.DataFrame({"tile": [], "place": [], "people": []}).astype({"tile": int, "place": int})
        self._known: dict[bytes, Floats] = {}

    def people(self, places: Floats) -> Floats:
        """Return the number of people to whom each place, a row of longitude and latitude, is the nearest."""
        if places.tobytes() not in self._known:
            self._known[places.tobytes()] = self._recounted(places)
        return self._known[places.tobytes()]

    def _recounted(self, places: Floats) -> Floats:
        from scipy.spatial import KDTree

        keys = [(lon, lat) for lon, lat in places.tolist()]
        numbers = np.array([self._numbers.setdefault(key, len(self._numbers)) for key in keys])
        changed = np.array(list(self._open.symmetric_difference(keys)))
        to_change, _ = KDTree(unit_vectors(*changed.T)).query(self._centres)
        is_stale = to_change <= self._distance + self._diagonal
        tree = KDTree(unit_vectors(*places.T))
        counts = [self._counts[~is_stale[self._counts.tile]]]
        stale_cells = np.flatnonzero(is_stale[self._tile_of_cell])
        for first in range(0, len(stale_cells), _CELLS_AT_ONCE):
            batch = stale_cells[first : first + _CELLS_AT_ONCE]
            cell, place, people = _nearest_people(tree, self._cells.only(batch))
            parts = pd.DataFrame({"tile": self._tile_of_cell[batch][cell], "place": numbers[place], "people": people})
            counts.append(parts.groupby(["tile", "place"], as_index=False).sum())
        self._counts = pd.concat(counts)
        self._distance[is_stale], _ = tree.query(self._centres[is_stale])
        self._open = set(keys)
        return np.bincount(self._counts.place, self._counts.people, len(self._numbers))[numbers]


def _nearest_people(tree: "KDTree", cells: _Cells) -> tuple[Integers, Integers, Floats]:
    """Return a cell, one of a tree's places, and the people of that cell to whom the place is nearest, for each pair.

    Most cells lie in one catchment, and most of the others in two.
    """
    distance, nearest = tree.query(unit_vectors(cells.lon, cells.lat), k=3, workers=-1)
    diagonal = np.radians(cells.step) * 2**0.5
    catchments = (distance - distance[:, :1] < diagonal).sum(axis=1)
    whole, in_two, in_more = (np.flatnonzero(catchments == count) for count in (1, 2, 3))
    first, second = nearest[in_two, 0], nearest[in_two, 1]
    of_first = _part_on_side(cells.only(in_two), tree.data[first] - tree.data[second])
    east, north = np.array(list(product(_split_offsets(cells.step), repeat=2))).T
    parts = unit_vectors((cells.lon[in_more, None] + east).ravel(), (cells.lat[in_more, None] + north).ravel())
    _, of_parts = tree.query(parts, workers=-1)
    cell = np.concatenate([whole, in_two, in_two, np.repeat(in_more, _SPLIT**2)])
    fractions = np.concatenate([np.ones(len(whole)), of_first, 1 - of_first, np.full(len(parts), 1 / _SPLIT**2)])
    return cell, np.concatenate([nearest[whole, 0], first, second, of_parts]), cells.people[cell] * fractions


def _part_on_side(cells: _Cells, normals: Floats) -> Floats:
    """Return the fraction of each cell's parts that lie on the side of a great circle to which its normal points."""
    offsets = _split_offsets(cells.step)
    lon = np.radians(cells.lon[:, None] + offsets)
    lat = np.radians(cells.lat[:, None] + offsets)
    x, y, z = normals.T[:, :, None]
    level = np.cos(lon) * x + np.sin(lon) * y
    is_on_side = level[:, :, None] > -(np.tan(lat) * z)[:, None, :]
    return is_on_side.mean(axis=(1, 2))


def _split_offsets(step: float) -> Floats:
    """Return the offsets in degrees from the centre of a cell to the centres of its parts, along one axis."""
    fractions = (np.arange(_SPLIT) + 0.5) / _SPLIT
    return (fractions - 0.5) * step


# --- Sharing a total among sites


Served = Callable[[str, Floats, Floats], Floats]  # country, lon, lat -> the people nearest to each site
_ONE_LANDFILL = (
    "One landfill takes most of a national total. If the register lists only some, as E-PRTR does, give their part "
    "with --coverage; if it lists all, give --coverage 1"
)
_MOST = 0.5
_MOSTLY_CLOSED = (
    "Closed landfills hold most of the listed capacity, and get nothing. If they still emit, give --aftercare-years"
)
_NOTHING_TO_SHARE = "These sites have no emission, and there is no total of their source to share"


def served_evenly(country: str, lon: Floats, lat: Floats) -> Floats:
    """Return 1 for each site, as a stand-in for the people served where no raster is to be read."""
    return np.ones(len(lon))


def allocate_by_capacity(allocator: Allocator, sites: pd.DataFrame, policy: SitePolicy, served: Served) -> None:
    """Share what is left of each source's total among its sites that give no emission.

    They share by capacity or, lacking one, by the people that they serve. A total of landfills that no open site takes
    gets a note in the budget.
    """
    series_keys = allocator.time_series.series.source.map(_sharing_key)
    shared: set[int] = set()
    if sites.kg.isna().any():
        shared = _share_all(allocator, series_keys, sites, policy, served)
    is_covered = allocator.time_series.series.source.map(policy.coverage.get) != 0
    is_for_landfills = ((series_keys == LANDFILL) & is_covered).to_numpy()[allocator.time_series.annual_totals.series]
    for row in np.flatnonzero(is_for_landfills & (allocator.left > 0)).tolist():
        if row not in shared:
            allocator.note(row, "no open landfill is known to take it")


def _share_all(
    allocator: Allocator, series_keys: pd.Series, sites: pd.DataFrame, policy: SitePolicy, served: Served
) -> set[int]:
    """Share the totals of every country and source, and return the rows of the annual totals that sites took from."""
    series = allocator.time_series.series
    placed = _weighted_by_fuel(sites[sites.is_placed], policy)
    shared: set[int] = set()
    for (country, key), members in placed.groupby(["country", placed.source.map(_sharing_key)]):
        if members.kg.notna().all():
            continue
        matching = series[(series.country == country) & (series_keys == key)]
        if matching.empty:
            allocator.remark(_NOTHING_TO_SHARE, f"{country} {members.source.iloc[0]}")
        for one in matching.itertuples():
            sharers = _Sharers(members[members.pollutant.isin(["", one.pollutant])], allocator.years, policy, served)
            shared |= _share_series(allocator, one.Index, sharers, policy.coverage.get(one.source))
    return shared


def _sharing_key(source: str) -> str:
    """Return the key that matches sites to series. A sector of a single code, like A_PublicPower, has that code's."""
    codes = codes_under(source)
    if len(codes) == 1:
        return source_key(min(codes))
    return source_key(source)


def _weighted_by_fuel(sites: pd.DataFrame, policy: SitePolicy) -> pd.DataFrame:
    weights = {fuel: policy.factors.get(f"fuel.{fuel}", 1.0) for fuel in sites.fuel.unique()}
    return sites.assign(capacity=sites.capacity * sites.fuel.map(weights).astype(float))


@dataclass(frozen=True)
class _Sharers:
    """Sharers are the sites of one series: those that share it, and those that report an emission of their own."""

    sites: pd.DataFrame
    years: Integers
    policy: SitePolicy
    served: Served
    _known_weights: dict[bytes, Floats] = field(default_factory=dict)

    def weights(self, year_index: int) -> Floats:
        """Return each site's part in the year at ``year_index``. The parts add up to 1, or are all 0."""
        reports = self._reports[:, year_index]
        shares = self._may_share[:, year_index] & ~self._is_among(reports)
        signature = shares.tobytes() + reports.tobytes()
        if signature not in self._known_weights:
            weights = np.zeros(len(self.sites))
            weights[shares] = _weights(self.sites[shares], self.sites[reports], self.served)
            self._known_weights[signature] = weights
        return self._known_weights[signature]

    def closed_part(self, year_index: int) -> float:
        """Return the part of the landfills' listed capacity that has closed by a year, and takes no share of it."""
        is_gone = self.years[year_index] > self._last_years
        capacity = self._landfill_capacity[:, year_index]
        return capacity[is_gone].sum() / (capacity.sum() or 1)

    @cached_property
    def _last_years(self) -> Floats:
        return self.sites.closed.to_numpy() + self.policy.aftercare_of(self.sites)

    @cached_property
    def _landfill_capacity(self) -> Floats:
        """Return the capacity of each sharing landfill that has opened, shaped (sites, years), and 0 for any other."""
        sites = self.sites
        is_listed = by_site(sites.kg.isna() & self.policy.is_landfill(sites)) & is_current(sites, self.years)
        return by_site(sites.capacity.fillna(0)) * (is_listed & ~(by_site(sites.opened) > self.years))

    @cached_property
    def _reports(self) -> Mask:
        """Return whether a row's own emission stands for each year, shaped (sites, years)."""
        sites = self.sites
        own_year = by_site(sites.year)
        serving = self.policy.register_years.serving_each(sites.register.to_numpy(), self.years)
        is_of_year = np.isnan(own_year) | (own_year == serving)
        is_there = self.policy.is_emitting(sites, self.years) | (own_year == self.years)
        return by_site(sites.kg.notna()) & is_of_year & is_there

    @cached_property
    def _may_share(self) -> Mask:
        """Return whether a row gives no emission, is current and is of an emitting site, shaped (sites, years)."""
        has_no_emission = self.sites.kg.isna().to_numpy()
        may_share = has_no_emission[:, None] & self.policy.is_emitting(self.sites, self.years)
        may_share[has_no_emission] &= is_current(self.sites[has_no_emission], self.years)
        return may_share

    @cached_property
    def _identities(self) -> tuple[Integers, Integers]:
        """Return a number for each site's identifier, or -1 if it has none, and one for its position."""
        identifier, _ = pd.factorize(self.sites.id.mask(self.sites.id == ""))
        position = self.sites.groupby(["lon", "lat"]).ngroup().to_numpy()
        return identifier, position

    def _is_among(self, chosen: Mask) -> Mask:
        """Return which rows are of the same site as a chosen row, by their identifier or their position."""
        identifier, position = self._identities
        has_same_id = (identifier >= 0) & np.isin(identifier, identifier[chosen])
        return has_same_id | np.isin(position, position[chosen])


def _share_series(allocator: Allocator, series: int, sharers: _Sharers, stated_coverage: float | None) -> set[int]:
    """Share one series in each year, and return the rows of the annual totals that sites took from."""
    coverage = 1.0
    if stated_coverage is not None:
        coverage = stated_coverage
    sites = sharers.sites
    sources = sites.source.to_numpy(dtype=object)
    shared = set()
    for year_index in range(len(allocator.years)):
        rows = allocator.rows(np.array([series]), year_index)
        for row in rows[allocator.left[rows] > 0].tolist():
            parts = coverage * sharers.weights(year_index)
            if coverage and sharers.closed_part(year_index) > _MOST:
                allocator.remark(_MOSTLY_CLOSED, sites.country.iloc[0])
            if not parts.any():
                continue
            largest = parts.argmax()
            takes_most = parts.max() * allocator.left[row] > allocator.total[row] / 2
            if takes_most and stated_coverage is None and source_key(sources[largest]) == LANDFILL:
                allocator.remark(_ONE_LANDFILL, f"{sites.name.iloc[largest]} ({sites.country.iloc[largest]})")
            allocator.give_part(row, sites.index.to_numpy(), parts, AllocationMethod.AS_A_SHARE, sources[largest])
            allocator.note(row, _note(int(np.count_nonzero(parts)), coverage))
            shared.add(row)
    return shared


def _note(count: int, coverage: float) -> str:
    if coverage == 1:
        return f"shared among {count} sites"
    return f"shared among {count} sites, which cover {coverage:.0%}"


def _weights(sharing: pd.DataFrame, reporting: pd.DataFrame, served: Served) -> Floats:
    """Return each sharing site's part: that of the people if it has no capacity, else of the rest by capacity."""
    capacity = sharing.capacity.to_numpy()
    has_capacity = ~np.isnan(capacity)
    weights = np.zeros(len(sharing))
    if not has_capacity.all():
        weights[~has_capacity] = _parts_of_people(sharing, reporting, served)[~has_capacity]
    whole_capacity = capacity[has_capacity].sum()
    if whole_capacity > 0:
        rest = max(1 - weights.sum(), 0)
        weights[has_capacity] = rest * capacity[has_capacity] / whole_capacity
    return as_parts(weights)


def _parts_of_people(sharing: pd.DataFrame, reporting: pd.DataFrame, served: Served) -> Floats:
    """Return each sharing site's part of the people that the sharing sites serve.

    A site with a reported emission takes no more, but the people nearest to it are its own.
    """
    both = pd.concat([sharing, reporting])
    people = served(sharing.country.iloc[0], both.lon.to_numpy(), both.lat.to_numpy())
    return as_parts(people[: len(sharing)])
