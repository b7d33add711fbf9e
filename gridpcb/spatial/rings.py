"""Lon-lat shapes as flat arrays of segments, cut so that both projections in play can take them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from gridpcb.core.arrays import Floats, Geometries, Integers, Mask, expand
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.lattice import Lattice
from gridpcb.spatial.projection import with_margin

BORDER_CHORD = 0.05  # degrees; a border is followed through a projection in steps no longer than this
_TURNS = np.array([-360.0, 0.0, 360.0])
_NEARLY_TOUCHING = 0.01  # degrees; a part this close to a raster counts as meeting it


@dataclass(frozen=True)
class Rings:
    """Polygons ("parts") and their vertices. Segment k runs from vertex ``start[k]`` to the next."""

    region: Integers  # of each part
    middle: Floats  # longitude of each part
    shift: Floats  # whole turns, in degrees, that bring each part onto the raster
    near_grid: Mask  # whether each part may be projected onto the grid
    lon: Floats
    lat: Floats
    part: Integers  # of each vertex
    start: Integers


class _Parts(NamedTuple):
    """Polygons, and the region that each belongs to."""

    polygons: Geometries
    region: Integers

    def take(self, chosen: Mask | Integers) -> "_Parts":
        return _Parts(polygons=self.polygons[chosen], region=self.region[chosen])

    def followed_by(self, other: "_Parts") -> "_Parts":
        return _Parts(
            polygons=np.r_[self.polygons, other.polygons],
            region=np.r_[self.region, other.region],
        )


def flatten(geometries: Geometries, lattice: Lattice, grid: Grid) -> Rings:
    """The vertices of some regions, with the land to the left of every ring."""
    parts = _parts_of(geometries, region=np.arange(len(geometries)))
    parts = _narrowed(parts)
    if not lattice.projection.is_lonlat:
        parts = _inside(parts, with_margin(lattice.outline))
    parts, near_grid = _split_at_reach(parts, grid)
    chosen, shift = _turns_onto(lattice, parts.polygons)

    polygons = shapely.orient_polygons(parts.polygons[chosen])
    rings, part_of_ring = shapely.get_rings(polygons, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    if not lattice.keeps_lines_straight(grid):
        points, ring = _densified(points, ring)
    lon, lat = np.ascontiguousarray(points.T)
    return Rings(
        region=parts.region[chosen],
        middle=_middle_longitude(polygons),
        shift=shift,
        near_grid=near_grid[chosen],
        lon=lon,
        lat=lat,
        part=part_of_ring[ring],
        start=np.flatnonzero(ring[:-1] == ring[1:]),
    )


def _parts_of(geometries: Geometries, region: Integers) -> _Parts:
    """Every polygon in some geometries, which may be collections of multipolygons."""
    members, geometry_of_member = shapely.get_parts(geometries, return_index=True)
    singles, member_of_single = shapely.get_parts(members, return_index=True)
    is_polygon = shapely.get_type_id(singles) == shapely.GeometryType.POLYGON
    owner = geometry_of_member[member_of_single]
    parts = _Parts(polygons=singles, region=region[owner])
    return parts.take(is_polygon & ~shapely.is_empty(singles))


def _narrowed(parts: _Parts) -> _Parts:
    """Cut parts that span half the world, so that a longitude near a part is never ambiguous."""
    west, _, east, _ = shapely.bounds(parts.polygons).T
    is_wide = east - west > 180
    wide = parts.take(is_wide)
    meridians = np.arange(-180, 180, 90)
    quarters = shapely.box(meridians, -90, meridians + 90, 90)
    strips = shapely.intersection(wide.polygons[:, None], quarters)
    cut = _parts_of(strips.ravel(), np.repeat(wide.region, len(quarters)))
    return parts.take(~is_wide).followed_by(cut)


def _split_at_reach(parts: _Parts, grid: Grid) -> tuple[_Parts, Mask]:
    """Cut parts where the grid's projection stops being safe, and say which lie on the near side."""
    if grid.is_lonlat:
        return parts, np.ones(len(parts.region), bool)
    reach = with_margin(grid.outline)
    near = _inside(parts, reach)
    both = near.followed_by(_outside(parts, reach))
    is_near = np.arange(len(both.region)) < len(near.region)
    return both, is_near


def _inside(parts: _Parts, window: shapely.Geometry) -> _Parts:
    is_covered, is_touched = _relation(parts, window)
    crossing = parts.take(is_touched & ~is_covered)
    cut = shapely.intersection(crossing.polygons, window)
    return parts.take(is_covered).followed_by(_parts_of(cut, crossing.region))


def _outside(parts: _Parts, window: shapely.Geometry) -> _Parts:
    is_covered, is_touched = _relation(parts, window)
    crossing = parts.take(is_touched & ~is_covered)
    cut = shapely.difference(crossing.polygons, window)
    return parts.take(~is_touched).followed_by(_parts_of(cut, crossing.region))


def _relation(parts: _Parts, window: shapely.Geometry) -> tuple[Mask, Mask]:
    """Which parts a window covers, and which it touches at all."""
    shapely.prepare(window)
    return shapely.covers(window, parts.polygons), shapely.intersects(window, parts.polygons)


def _turns_onto(lattice: Lattice, polygons: Geometries) -> tuple[Integers, Floats]:
    """List each part once for every turn of longitude at which it meets a lon-lat raster."""
    if not lattice.projection.is_lonlat:
        return np.arange(len(polygons)), np.zeros(len(polygons))
    raster_west, raster_south, raster_east, raster_north = lattice.box.bounds
    west, south, east, north = np.hsplit(shapely.bounds(polygons), 4)
    meets = west + _TURNS < raster_east + _NEARLY_TOUCHING
    meets &= east + _TURNS > raster_west - _NEARLY_TOUCHING
    meets &= south < raster_north + _NEARLY_TOUCHING
    meets &= north > raster_south - _NEARLY_TOUCHING
    part, turn = np.nonzero(meets)
    return part, _TURNS[turn]


def _middle_longitude(polygons: Geometries) -> Floats:
    west, _, east, _ = shapely.bounds(polygons).T
    return (west + east) / 2


def _densified(points: Floats, ring: Integers) -> tuple[Floats, Integers]:
    """Add points, evenly along each segment, until none is longer than ``BORDER_CHORD``."""
    to_next = np.diff(points, axis=0, append=points[-1:])
    ring_ends = np.flatnonzero(ring[:-1] != ring[1:])
    to_next[ring_ends] = 0
    counts = _chords_along(to_next)
    vertex, place = expand(counts)
    fraction = place / counts[vertex]
    return points[vertex] + to_next[vertex] * fraction[:, None], ring[vertex]


def _chords_along(vectors: Floats) -> Integers:
    length = np.abs(vectors).max(axis=1, initial=0)
    return np.maximum(np.ceil(length / BORDER_CHORD), 1).astype(int)
