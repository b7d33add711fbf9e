"""Break the borders of regions into segments, and walk along them with a stop at every grid line.

The lines of one axis cut the plane into *slabs*: slab k lies below line k. From one stop to the next, the border stays
in one slab of each axis, and so in one cell.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from gridpcb.core.arrays import Array, Floats, Geometries, Integers, Mask, expand
from gridpcb.core.errors import InputError
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.projection import Projection, with_margin
from gridpcb.spatial.raster import Lattice

# --- Rings of vertices


BORDER_CHORD = 0.05  # degrees; a border is followed through a projection in steps no longer than this
_TURNS = np.array([-360.0, 0.0, 360.0])
_NEARLY_TOUCHING = 0.01  # degrees; a part this close to a raster counts as meeting it


@dataclass(frozen=True)
class Rings:
    """Rings hold polygons ("parts") as flat arrays of vertices.

    Segment k runs from vertex ``start[k]`` to the next vertex.
    """

    region: Integers  # of each part
    middle: Floats  # longitude of each part
    shift: Floats  # whole turns, in degrees, that bring each part onto the raster
    near_grid: Mask  # whether each part may be projected onto the grid
    lon: Floats
    lat: Floats
    part: Integers  # of each vertex
    start: Integers


class _Parts(NamedTuple):
    """Each part is a polygon, with the region that it belongs to."""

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
    """Return the vertices of some lon-lat regions, with the land to the left of every ring.

    The regions are cut so that both the raster's projection and the grid's can take them.
    """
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
    """Return every polygon in some geometries, which may be collections of multipolygons."""
    members, geometry_of_member = shapely.get_parts(geometries, return_index=True)
    singles, member_of_single = shapely.get_parts(members, return_index=True)
    is_polygon = shapely.get_type_id(singles) == shapely.GeometryType.POLYGON
    owner = geometry_of_member[member_of_single]
    parts = _Parts(polygons=singles, region=region[owner])
    return parts.take(is_polygon & ~shapely.is_empty(singles))


def _narrowed(parts: _Parts) -> _Parts:
    """Return the parts, with those over half the world wide cut, so that a longitude near one is never ambiguous."""
    west, _, east, _ = shapely.bounds(parts.polygons).T
    is_wide = east - west > 180
    wide = parts.take(is_wide)
    meridians = np.arange(-180, 180, 90)
    quarters = shapely.box(meridians, -90, meridians + 90, 90)
    strips = shapely.intersection(wide.polygons[:, None], quarters)
    cut = _parts_of(strips.ravel(), np.repeat(wide.region, len(quarters)))
    return parts.take(~is_wide).followed_by(cut)


def _split_at_reach(parts: _Parts, grid: Grid) -> tuple[_Parts, Mask]:
    """Return the parts, cut where the grid's projection stops being safe, and which lie on the near side."""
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
    """Return which parts a window covers, and which it touches at all."""
    shapely.prepare(window)
    return shapely.covers(window, parts.polygons), shapely.intersects(window, parts.polygons)


def _turns_onto(lattice: Lattice, polygons: Geometries) -> tuple[Integers, Floats]:
    """Return a part's index and shift in degrees for every turn of longitude at which it meets a lon-lat raster."""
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
    """Return the points and their rings, with points added evenly until no segment exceeds ``BORDER_CHORD``."""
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


# --- The walk along borders


X, Y = 0, 1  # the axes, as indices into an XY
_SNAP = 1e-6  # pixels; a point this close to a pixel edge is on it, so 10.1 meets a raster edge at 10.1
_ON_LINE = 1e-8  # cells; a vertex this close to a grid line is on it
_TORN = 3e6  # m; a segment is this long only if a projection has torn it


class XY(NamedTuple):
    """An XY holds an array for each axis, and can be indexed with ``X`` and ``Y``."""

    x: Array
    y: Array


class Walk(NamedTuple):
    """A walk lists its stops in order along each ring: every vertex, and every crossing of a grid line."""

    part: Integers
    pixel: XY  # the position on the raster
    plane: XY  # the position in the grid's CRS
    slab: XY  # the slabs that the border enters here
    move: XY  # +1 or -1 where a line of that axis is crossed, else 0
    start: Integers  # the stops from which the border goes on to the next


class _Crossings(NamedTuple):
    """A crossing is a point at which the border passes over a grid line."""

    vertex: Integers  # the first of the segment that crosses
    fraction: Floats  # of the way along that segment
    move: Integers  # +1 into the next slab, or -1 into the one before
    axis: Integers


class _Stops:
    """The stops are each vertex, followed by the crossings on the way to the next.

    The methods carry values from vertices to stops.
    """

    def __init__(self, crossings: _Crossings, vertex_count: int) -> None:
        self.crossings = crossings
        crossings_after = np.bincount(crossings.vertex, minlength=vertex_count)
        self.vertex, self.place = expand(crossings_after + 1)
        self.at_crossing = np.flatnonzero(self.place)

    def interpolated(self, values: Floats) -> Floats:
        before = self.crossings.vertex
        change = values[before + 1] - values[before]
        at_stops = values[self.vertex]
        at_stops[self.at_crossing] += self.crossings.fraction * change
        return at_stops

    def pixels(self, values: Floats) -> Floats:
        return snapped(self.interpolated(snapped(values)))

    def moves(self, axis: int) -> Integers:
        own = self.crossings.axis == axis
        moves = np.zeros(len(self.vertex), int)
        moves[self.at_crossing[own]] = self.crossings.move[own]
        return moves

    def slabs(self, slab_of_vertex: Integers, moves: Integers) -> Integers:
        """Return the slab at each stop: that of the latest vertex, plus the moves made since."""
        moved = np.cumsum(moves)
        at_latest_vertex = np.arange(len(self.vertex)) - self.place
        return slab_of_vertex[self.vertex] + moved - moved[at_latest_vertex]


def walk_borders(rings: Rings, lattice: Lattice, grid: Grid) -> Walk:
    """Return the walk along all rings, with each stop's position on the raster and on the grid.

    Raise an InputError if either projection tears a ring apart.
    """
    pixel = _on_raster(rings, lattice)
    x_slabs, y_slabs = grid.slabs()
    lines = XY(x=x_slabs.lines, y=y_slabs.lines)
    plane = _on_grid(rings, grid.projection, lines)
    slab = XY(
        x=_slab_of_vertices(X, plane, lines.x, rings.start),
        y=_slab_of_vertices(Y, plane, lines.y, rings.start),
    )
    crossings = _in_walking_order(
        _crossings(X, plane.x, slab.x, lines.x, rings.start),
        _crossings(Y, plane.y, slab.y, lines.y, rings.start),
    )
    stops = _Stops(crossings, vertex_count=len(rings.part))
    move = XY(x=stops.moves(X), y=stops.moves(Y))
    has_next = np.zeros(len(rings.part), bool)
    has_next[rings.start] = True
    return Walk(
        part=rings.part[stops.vertex],
        pixel=XY(x=stops.pixels(pixel.x), y=stops.pixels(pixel.y)),
        plane=XY(x=stops.interpolated(plane.x), y=stops.interpolated(plane.y)),
        slab=XY(x=stops.slabs(slab.x, move.x), y=stops.slabs(slab.y, move.y)),
        move=move,
        start=np.flatnonzero(has_next[stops.vertex]),
    )


def snapped(pixels: Floats) -> Floats:
    """Return pixel coordinates, with those that all but lie on a pixel edge put on it."""
    edge = np.rint(pixels)
    is_close = np.abs(pixels - edge) < _SNAP
    return np.where(is_close, edge, pixels)


def _on_raster(rings: Rings, lattice: Lattice) -> XY:
    lon = rings.lon + rings.shift[rings.part]
    pixel = XY(*lattice.to_pixels(lon, rings.lat))
    _require_unbroken(pixel, rings.start, lattice.pixel_metres, lattice.projection)
    return pixel


def _on_grid(rings: Rings, projection: Projection, lines: XY) -> XY:
    """Return the vertices in the grid's plane. Parts too far away to be projected go to one point outside it."""
    near = rings.near_grid[rings.part]
    x = np.full(len(near), lines.x[0] - 1)
    y = np.full(len(near), lines.y[0] - 1)
    x[near], y[near] = projection.forward(rings.lon[near], rings.lat[near])
    plane = XY(x=x, y=y)
    _require_unbroken(plane, rings.start, projection.metres_per_unit, projection)
    return plane


def _require_unbroken(points: XY, start: Integers, metres_per_unit: float, projection: Projection) -> None:
    """Raise an InputError if a projection tears a shape apart: its sum would be a plausible, wrong number."""
    if projection.is_lonlat:
        return
    with np.errstate(invalid="ignore"):
        dx = _change(points.x, start)
        dy = _change(points.y, start)
        length = np.hypot(dx, dy) * metres_per_unit
    if not (length < _TORN).all():
        raise InputError(
            f"A country crosses the seam of the CRS {projection.crs.name!r}, or lies where that CRS is not defined. "
            "Leave the country out with --countries, or use a raster and grid whose CRS holds it whole."
        )


def _change(values: Array, vertex: Integers) -> Array:
    """Return the change in the values from each of some vertices to the next."""
    return values[vertex + 1] - values[vertex]


def _slab_of_vertices(axis: int, plane: XY, lines: Floats, start: Integers) -> Integers:
    """Return the slab of each vertex on one axis.

    A border that runs along a grid line counts to the side of its own land, and leaves no sliver on the other.
    """
    tolerance = _ON_LINE * (lines[1] - lines[0])
    below = np.searchsorted(lines, plane[axis] - tolerance)
    above = np.searchsorted(lines, plane[axis] + tolerance)
    along_line = _along_one_line(below, above, start)
    lowered = _with_land_below(axis, plane, along_line)

    slab = above
    slab[lowered] = below[lowered]
    slab[lowered + 1] = below[lowered + 1]
    _close_rings(slab, start)
    return slab


def _along_one_line(below: Integers, above: Integers, start: Integers) -> Integers:
    """Return the segments with both ends on one grid line, given the slabs just below and above each vertex."""
    on_line = start[below[start] < above[start]]
    same_below = _change(below, on_line) == 0
    same_above = _change(above, on_line) == 0
    return on_line[same_below & same_above]


def _with_land_below(axis: int, plane: XY, start: Integers) -> Integers:
    """Return those of the segments along a grid line that have their land in the slab below it.

    The land lies to the left: west of a border that runs north, and south of one that runs west.
    """
    if axis == X:
        runs_north = _change(plane.y, start) > 0
        return start[runs_north]
    runs_west = _change(plane.x, start) < 0
    return start[runs_west]


def _close_rings(slab: Integers, start: Integers) -> None:
    """Put the first and last vertex of each ring in one slab, in place, as they are one point."""
    opens_ring = np.diff(start, prepend=-2) > 1
    closes_ring = np.diff(start, append=len(slab) + 1) > 1
    first = start[opens_ring]
    last = start[closes_ring] + 1
    lower = np.minimum(slab[first], slab[last])
    slab[first] = lower
    slab[last] = lower


def _crossings(axis: int, position: Floats, slab: Integers, lines: Floats, start: Integers) -> _Crossings:
    """Return where segments cross the lines of one axis."""
    slabs_gained = _change(slab, start)
    segment, place = expand(np.abs(slabs_gained))
    vertex = start[segment]
    move = np.sign(slabs_gained[segment])
    line = slab[vertex] + np.where(move > 0, place, -1 - place)
    span = _change(position, vertex)
    span[span == 0] = np.inf
    fraction = (lines[line] - position[vertex]) / span
    return _Crossings(
        vertex=vertex,
        fraction=np.clip(fraction, 0, 1),
        move=move,
        axis=np.full(len(vertex), axis, np.int8),
    )


def _in_walking_order(of_x: _Crossings, of_y: _Crossings) -> _Crossings:
    both = _Crossings._make(map(np.concatenate, zip(of_x, of_y, strict=True)))
    order = np.lexsort((both.fraction, both.vertex))
    return _Crossings._make(column[order] for column in both)
