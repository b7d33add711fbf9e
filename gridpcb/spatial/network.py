"""The boundary of every piece "region within cell", as directed segments in pixel coordinates.

No polygon is clipped. A piece is bounded by the stretches of border inside its cell, and by the stretches of cell
edge inside its region. Both follow from where the border crosses the grid lines. See docs/method.md.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridpcb.core.arrays import Array, expand
from gridpcb.spatial.grid import OUTSIDE, Grid
from gridpcb.spatial.projection import nearest_turn
from gridpcb.spatial.rings import Rings, flatten, require_unbroken
from gridpcb.spatial.surface import Lattice

# A cell edge is followed through a projection in steps no longer than these, in metres. A projected grid may hold
# the pole, where lon-lat rasters bend the most.
_LONLAT_CHORD, _PROJECTED_CHORD = 11_200, 5_000
_SNAP = 1e-6  # pixels; a point this close to a pixel edge is on it, so 10.1 meets a raster edge at 10.1


class Segments(NamedTuple):
    x0: Array
    y0: Array
    x1: Array
    y1: Array
    part: Array

    def take(self, index: Array) -> "Segments":
        return Segments(*(column[index] for column in self))


class _Sides(NamedTuple):
    """A segment's integral, times ``weight``, is added to the piece on its left and taken from that on its right."""

    weight: Array
    left: Array
    right: Array


class _Walk(NamedTuple):
    """The border's vertices and grid crossings in order, each with the slabs that the border enters there."""

    part: Array
    pixel: tuple[Array, Array]
    plane: tuple[Array, Array]
    slab: tuple[Array, Array]
    move: tuple[Array, Array]  # +1 or -1 where a line of that axis is crossed
    start: Array


class _Slots:
    """Numbers the pieces: for each part, one for all that is outside the grid, then its block of slabs."""

    def __init__(self, walk: _Walk, grid: Grid, parts: int) -> None:
        (_, self.columns), (_, self.rows) = grid.slabs()
        self.nx = grid.shape[1]
        first = np.searchsorted(walk.part, np.arange(parts))
        self.i0, self.j0 = (np.minimum.reduceat(slab, first) for slab in walk.slab)
        self.width = np.maximum.reduceat(walk.slab[0], first) - self.i0 + 1
        height = np.maximum.reduceat(walk.slab[1], first) - self.j0 + 1
        self.offset = np.r_[0, np.cumsum(self.width * height + 1)]
        self.origin = self.offset[:-1] + 1 - self.j0 * self.width - self.i0
        self.count = int(self.offset[-1])

    def number(self, part: Array, i: Array, j: Array) -> Array:
        slot = self.origin[part] + j * self.width[part] + i
        outside = np.flatnonzero((self.columns < 0)[i] | (self.rows < 0)[j])
        slot[outside] = self.offset[part[outside]]
        return slot

    def part_and_cell(self, slot: Array) -> tuple[Array, Array]:
        part = np.searchsorted(self.offset, slot, "right") - 1
        place = slot - self.offset[part] - 1
        j, i = np.divmod(np.maximum(place, 0), self.width[part])
        cell = self.rows[j + self.j0[part]] * self.nx + self.columns[i + self.i0[part]]
        return part, np.where(place < 0, OUTSIDE, cell)


@dataclass(frozen=True)
class Network:
    segments: Segments
    sides: _Sides
    slots: _Slots
    region: Array  # of each part

    def pieces(self, integrals: Array) -> tuple[Array, Array, Array]:
        """Region, cell and amount of each piece that holds something, from the integral along each segment."""
        weight, left, right = self.sides
        signed, size = integrals * weight, self.slots.count + 1
        amount = np.bincount(left, signed, size) - np.bincount(right, signed, size)
        magnitude = np.bincount(left, np.abs(signed), size) + np.bincount(right, np.abs(signed), size)
        # In an empty piece large terms cancel. What rounding leaves of them is not people.
        slot = np.flatnonzero((amount > 5e-14 * magnitude)[:-1])
        part, cell = self.slots.part_and_cell(slot)
        return self.region[part], cell, amount[slot]


def trace(geometries: Array, lattice: Lattice, grid: Grid) -> Network:
    """Lay lon-lat shapes and a grid over a raster's lattice."""
    rings = flatten(geometries, lattice, grid)
    walk = _walk(rings, lattice, grid)
    slots = _Slots(walk, grid, len(rings.region))
    found = [_border(walk, slots), _cell_edges(walk, 0, rings, lattice, grid, slots)]
    # Parallels run along the rows of a plain lon-lat raster, where the line integral is zero.
    if not (type(lattice) is Lattice and lattice.is_plain and grid.projection.is_wgs84):
        found.append(_cell_edges(walk, 1, rings, lattice, grid, slots))
    segments = Segments(*map(np.concatenate, zip(*(segments for segments, _ in found), strict=True)))
    weight, left, right = map(np.concatenate, zip(*(sides for _, sides in found), strict=True))
    # A raster stored north-up is a mirror image, in which rings run the other way round.
    border = found[0][0]
    doubled_area = np.bincount(border.part, (border.x0 + border.x1) * (border.y1 - border.y0), len(rings.region))
    return Network(segments, _Sides(weight * np.sign(doubled_area)[segments.part], left, right), slots, rings.region)


def _snapped(values: Array) -> Array:
    whole = np.rint(values)
    return np.where(np.abs(values - whole) < _SNAP, whole, values)


def _walk(rings: Rings, lattice: Lattice, grid: Grid) -> _Walk:
    pixel = lattice.to_pixels(rings.lon + rings.shift[rings.part], rings.lat)
    pixel_size = lattice.pixel_area**0.5 * lattice.projection.metres_per_unit
    require_unbroken(*pixel, rings.start, pixel_size, lattice.projection)
    near = rings.near_grid[rings.part]
    lines = [axis[0] for axis in grid.slabs()]
    plane = np.full((2, len(near)), [[lines[0][0] - 1], [lines[1][0] - 1]])
    plane[:, near] = grid.projection.forward(rings.lon[near], rings.lat[near])
    require_unbroken(plane[0], plane[1], rings.start, grid.projection.metres_per_unit, grid.projection)
    slab = [_slab_of(plane, axis, lines[axis], rings.start) for axis in (0, 1)]

    (vertex_x, t_x, move_x), (vertex_y, t_y, move_y) = (
        _crossings(rings.start, plane[axis], slab[axis], lines[axis]) for axis in (0, 1)
    )
    order = np.lexsort((np.r_[t_x, t_y], np.r_[vertex_x, vertex_y]))
    crossed_after = np.r_[vertex_x, vertex_y][order]
    vertex, place = expand(np.bincount(crossed_after, minlength=len(near)) + 1)
    crossing = np.flatnonzero(place)
    t = np.r_[t_x, t_y][order]

    def along(values: Array) -> Array:
        points = values[vertex]
        points[crossing] += t * (values[crossed_after + 1] - values[crossed_after])
        return points

    moves = np.zeros((2, len(vertex)), int)
    moves[:, crossing] = np.r_[move_x, 0 * move_y][order], np.r_[0 * move_x, move_y][order]
    moved = np.cumsum(moves, axis=1)
    i, j = (slab[axis][vertex] + moved[axis] - moved[axis][np.arange(len(vertex)) - place] for axis in (0, 1))
    has_next = np.zeros(len(near), bool)
    has_next[rings.start] = True
    return _Walk(
        rings.part[vertex],
        (_snapped(along(_snapped(pixel[0]))), _snapped(along(_snapped(pixel[1])))),
        (along(plane[0]), along(plane[1])),
        (i, j),
        (moves[0], moves[1]),
        np.flatnonzero(has_next[vertex]),
    )


def _slab_of(plane: Array, axis: int, lines: Array, start: Array) -> Array:
    """A border that runs along a grid line counts to the side of its own land, and leaves no sliver on the other."""
    tolerance = 1e-8 * (lines[1] - lines[0])
    below, above = (np.searchsorted(lines, plane[axis] + nudge) for nudge in (-tolerance, tolerance))
    along = start[
        (below[start] < above[start]) & (below[start] == below[start + 1]) & (above[start] == above[start + 1])
    ]
    # The land lies to the left: west of a border that runs north, and south of one that runs west.
    heading = plane[1 - axis][along + 1] - plane[1 - axis][along]
    along = along[heading < 0 if axis else heading > 0]
    above[along], above[along + 1] = below[along], below[along + 1]
    first, last = start[np.diff(start, prepend=-2) > 1], start[np.diff(start, append=len(above) + 1) > 1] + 1
    above[first] = above[last] = np.minimum(above[first], above[last])
    return above


def _crossings(start: Array, position: Array, slab: Array, lines: Array) -> tuple[Array, Array, Array]:
    """Where segments cross the lines of one axis: the segment's first vertex, the fraction along it, the direction."""
    change = slab[start + 1] - slab[start]
    segment, place = expand(np.abs(change))
    vertex, move = start[segment], np.sign(change)[segment]
    line = slab[vertex] + np.where(move > 0, place, -1 - place)
    span = position[vertex + 1] - position[vertex]
    return vertex, np.clip((lines[line] - position[vertex]) / np.where(span == 0, np.inf, span), 0, 1), move


def _border(walk: _Walk, slots: _Slots) -> tuple[Segments, _Sides]:
    (x, y), k = walk.pixel, walk.start
    k = k[y[k] != y[k + 1]]
    left = slots.number(walk.part[k], walk.slab[0][k], walk.slab[1][k])
    sides = _Sides(np.ones(len(k)), left, np.full(len(k), slots.count))
    return Segments(x[k], y[k], x[k + 1], y[k + 1], walk.part[k]), sides


def _cell_edges(
    walk: _Walk, axis: int, rings: Rings, lattice: Lattice, grid: Grid, slots: _Slots
) -> tuple[Segments, _Sides]:
    """The stretches of one axis's grid lines that lie inside a part, cut at every cell corner."""
    other = 1 - axis
    lines, (corners, cell_between) = grid.slabs()[axis][0], grid.slabs()[other]
    chord = (_LONLAT_CHORD if grid.is_lonlat else _PROJECTED_CHORD) / grid.projection.metres_per_unit
    nodes, slab_after = _nodes(
        corners, cell_between, np.inf if lattice.is_plain and grid.projection.is_wgs84 else chord
    )

    k = np.flatnonzero(walk.move[axis])
    line, slab = walk.slab[axis][k] - (walk.move[axis][k] > 0), walk.slab[other][k]
    order = np.lexsort((walk.plane[other][k], slab, line, walk.part[k]))
    k, line, slab = k[order], line[order], slab[order]
    # Counting windings, not pairing crossings, keeps every piece closed when crossings coincide.
    winding = np.cumsum(walk.move[axis][k])
    passed = np.clip(
        np.searchsorted(nodes, walk.plane[other][k], "right"),
        np.searchsorted(slab_after, slab, "left"),
        np.searchsorted(slab_after, slab, "right") - 1,
    )

    first = np.flatnonzero(winding)
    counts = passed[first + 1] - passed[first] + 1
    stretch, place = expand(counts)
    gap, line_of, part = passed[first][stretch] + place, line[first][stretch], walk.part[k[first]][stretch]
    later = np.flatnonzero(place)
    plane = [lines[line_of[later]], nodes[gap[later] - 1]]
    lon, lat = grid.projection.inverse(plane[axis], plane[other])
    if not grid.is_lonlat:
        lon = nearest_turn(lon, rings.middle[part[later]])
    at_nodes = lattice.to_pixels(lon + rings.shift[part[later]], lat)

    last, ends = np.cumsum(counts) - 1, []
    for border, node in zip(walk.pixel, at_nodes, strict=True):
        begin = np.empty(len(stretch))
        begin[later], begin[last - counts + 1] = _snapped(node), border[k[first]]
        end = np.roll(begin, -1)
        end[last] = border[k[first + 1]]
        ends.append((begin, end))
    below, above = [line_of, slab_after[gap]], [line_of + 1, slab_after[gap]]
    left, right = slots.number(part, below[axis], below[other]), slots.number(part, above[axis], above[other])
    segments = Segments(ends[0][0], ends[1][0], ends[0][1], ends[1][1], part)
    useful = np.flatnonzero((left != right) & (segments.y0 != segments.y1))
    return segments.take(useful), _Sides(winding[first][stretch[useful]], left[useful], right[useful])


def _nodes(corners: Array, cell_between: Array, chord: float) -> tuple[Array, Array]:
    """The points at which a grid line is followed, and the slab that lies after 0, 1, 2... of them."""
    widths = np.diff(corners)
    counts = np.maximum(np.ceil(widths / chord) * (cell_between[1:-1] >= 0), 1).astype(int)
    cell, place = expand(counts)
    return np.r_[corners[cell] + widths[cell] * place / counts[cell], corners[-1]], np.r_[0, cell + 1, len(corners)]
