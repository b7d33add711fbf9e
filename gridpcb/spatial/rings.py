"""Lon-lat shapes as flat arrays of segments, cut so that both projections in play can take them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from gridpcb.core.arrays import Array, expand
from gridpcb.core.errors import InputError
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.projection import Projection, with_margin
from gridpcb.spatial.surface import Lattice

BORDER_CHORD = 0.05  # degrees; a border is followed through a projection in steps no longer than this


@dataclass(frozen=True)
class Rings:
    """Polygons ("parts") and their vertices. Segment k runs from vertex ``start[k]`` to the next."""

    region: Array  # of each part
    middle: Array  # longitude of each part
    shift: Array  # whole turns, in degrees, that bring each part onto the raster
    near_grid: Array  # whether each part may be projected onto the grid
    lon: Array
    lat: Array
    part: Array  # of each vertex
    start: Array


def flatten(geometries: Array, lattice: Lattice, grid: Grid) -> Rings:
    parts, region = _polygons(geometries)
    parts, region = _narrow(parts, region)
    if not lattice.projection.is_lonlat:
        parts, region = _clipped(parts, region, with_margin(lattice.outline))
    near_grid = np.ones(len(parts), bool)
    if not grid.is_lonlat:
        reach = with_margin(grid.outline)
        near, far = _clipped(parts, region, reach), _clipped(parts, region, reach, keep_inside=False)
        parts, region = np.r_[near[0], far[0]], np.r_[near[1], far[1]]
        near_grid = np.arange(len(parts)) < len(near[0])
    chosen, shift = _turns_onto(lattice, shapely.bounds(parts))
    parts = shapely.orient_polygons(parts[chosen])
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    if not (type(lattice) is Lattice and lattice.is_plain and grid.projection.is_wgs84):
        points, ring = _densified(points, ring)
    middle = shapely.bounds(parts)[:, ::2].mean(axis=1)
    lon, lat = np.ascontiguousarray(points.T)
    start = np.flatnonzero(ring[:-1] == ring[1:])
    return Rings(region[chosen], middle, shift, near_grid[chosen], lon, lat, part_of_ring[ring], start)


def require_unbroken(x: Array, y: Array, start: Array, metres_per_unit: float, projection: Projection) -> None:
    """Refuse a shape that a projection tears apart: summing over it would give a plausible, wrong number."""
    if projection.is_lonlat:
        return
    with np.errstate(invalid="ignore"):
        length = np.hypot(x[start + 1] - x[start], y[start + 1] - y[start]) * metres_per_unit
    if not (length < 3e6).all():
        raise InputError(
            f"A country crosses the seam of the CRS {projection.crs.name!r}, or lies where that CRS is not defined. "
            "Leave the country out with --countries, or use a raster and grid whose CRS holds it whole."
        )


def _polygons(geometries: Array) -> tuple[Array, Array]:
    """Every polygon in some geometries, and the geometry that it came from."""
    pieces, outer = shapely.get_parts(geometries, return_index=True)
    parts, inner = shapely.get_parts(pieces, return_index=True)
    keep = (shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(parts)
    return parts[keep], outer[inner][keep]


def _narrow(parts: Array, region: Array) -> tuple[Array, Array]:
    """Cut parts that span half the world, so that a longitude near a part is never ambiguous."""
    bounds = shapely.bounds(parts)
    wide = bounds[:, 2] - bounds[:, 0] > 180
    west = np.arange(-180, 180, 90)
    strips, owner = _polygons(shapely.intersection(parts[wide, None], shapely.box(west, -90, west + 90, 90)).ravel())
    return np.r_[parts[~wide], strips], np.r_[region[~wide], region[wide][owner // len(west)]]


def _clipped(parts: Array, region: Array, window: Any, keep_inside: bool = True) -> tuple[Array, Array]:
    shapely.prepare(window)
    inside, touching = shapely.covers(window, parts), shapely.intersects(window, parts)
    whole, crossing = (inside if keep_inside else ~touching), touching & ~inside
    overlay = shapely.intersection if keep_inside else shapely.difference
    cut, owner = _polygons(overlay(parts[crossing], window))
    return np.r_[parts[whole], cut], np.r_[region[whole], region[crossing][owner]]


def _turns_onto(lattice: Lattice, bounds: Array) -> tuple[Array, Array]:
    """List each part once for every turn of longitude at which it meets a lon-lat raster."""
    if not lattice.projection.is_lonlat:
        return np.arange(len(bounds)), np.zeros(len(bounds))
    west, south, east, north = lattice.box.bounds
    shifts = np.array([-360.0, 0.0, 360.0])
    meets = (bounds[:, [0]] + shifts < east + 0.01) & (bounds[:, [2]] + shifts > west - 0.01)
    part, turn = np.nonzero(meets & (bounds[:, [1]] < north + 0.01) & (bounds[:, [3]] > south - 0.01))
    return part, shifts[turn]


def _densified(points: Array, ring: Array) -> tuple[Array, Array]:
    step = np.diff(points, axis=0, append=points[-1:])
    step[np.flatnonzero(ring[:-1] != ring[1:])] = 0
    counts = np.maximum(np.ceil(np.abs(step).max(axis=1, initial=0) / BORDER_CHORD), 1).astype(int)
    vertex, place = expand(counts)
    return points[vertex] + step[vertex] * (place / counts[vertex])[:, None], ring[vertex]
