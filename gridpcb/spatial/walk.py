"""A walk along every border."""

from typing import NamedTuple

import numpy as np

from gridpcb.core.arrays import Array, expand
from gridpcb.spatial.grid import Grid
from gridpcb.spatial.rings import Rings, require_unbroken
from gridpcb.spatial.surface import Lattice

_SNAP = 1e-6  # pixels; a point this close to a pixel edge is on it, so 10.1 meets a raster edge at 10.1


class _Walk(NamedTuple):
    """The border's vertices and grid crossings in order, each with the slabs that the border enters there."""

    part: Array
    pixel: tuple[Array, Array]
    plane: tuple[Array, Array]
    slab: tuple[Array, Array]
    move: tuple[Array, Array]  # +1 or -1 where a line of that axis is crossed
    start: Array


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
